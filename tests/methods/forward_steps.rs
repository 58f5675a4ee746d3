use saddlepoint::Algorithm::{Auto, Clo, CondatVu, Fbf, Papc};
use saddlepoint::Steps;
use saddlepoint::ndarray::{Array2, aview1};
use saddlepoint::problem::{Border, Function, LinearMap, Problem};

use crate::support::{after, assert_close, cpu, distance, random, random_matrix, solve_linear};

/// All parts are quadratic, and `(a‖·‖²/2) □ (b‖·‖²/2) = (ab/(a + b))‖·‖²/2`.
#[test]
fn condat_vu_takes_every_kind_of_term_at_once() {
    let [first, second, third] =
        [(7, 1), (4, 2), (6, 3)].map(|(rows, seed)| random_matrix(rows, 5, 0.5, seed));
    let (r, z) = (random(7, 4), random(5, 5));
    let square = Function::squared_l2;
    let problem = Problem::new(5)
        .primal(square(0.1))
        .infimal_term(LinearMap::dense(first.view()), square(2.0).centered(&r), square(3.0))
        .term(LinearMap::dense(second.view()), square(0.7))
        .smooth(LinearMap::dense(third.view()), square(0.4))
        .linear(&z);
    let system = 0.1 * Array2::<f64>::eye(5)
        + 1.2 * first.t().dot(&first)
        + 0.7 * second.t().dot(&second)
        + 0.4 * third.t().dot(&third);
    let right = 1.2 * first.t().dot(&aview1(&r)) - aview1(&z);
    let x = solve_linear(system, &right.to_vec());
    let minimum = 0.6 * aview1(&r).pow2().sum() - 0.5 * right.dot(&aview1(&x));

    for steps in [Steps::new(), Steps::new().tau(0.1).term_sigmas(vec![0.3, 0.1])] {
        let solution = cpu(Auto).steps(steps).tolerance(1e-11).minimize(&problem).unwrap();
        assert_eq!(solution.report.algorithm, CondatVu);
        assert_close("x", &solution.x, &x, 1e-9);
        assert_close("the objective", &[solution.report.objective], &[minimum], 1e-9);
    }
}

/// `α|·| □ |·|²/2λ` is Huber's function, whose prox has a closed form.
#[test]
fn an_infimal_convolution_of_a_norm_and_a_square_is_hubers_function() {
    let (f, alpha, lambda) = (random(21, 1), 0.5, 0.8);
    let problem = Problem::new(21).primal(Function::squared_l2(1.0).centered(&f)).infimal_term(
        LinearMap::identity(21),
        Function::l1(alpha),
        Function::squared_l2(1.0 / lambda),
    );
    let shrunk: Vec<f64> =
        f.iter().map(|f| f - (f / (1.0 + lambda)).clamp(-alpha, alpha)).collect();
    assert_close("x", &after(&cpu(CondatVu), &problem, 300).x, &shrunk, 1e-12);
}

/// `½‖x − f‖² + ⟨z, x⟩ + α‖x‖₁` is solved by a soft threshold of `f − z`.
#[test]
fn every_forward_method_takes_smooth_and_linear_terms() {
    let (f, z) = (random(21, 1), random(21, 2));
    let problem = Problem::new(21)
        .smooth(LinearMap::identity(21), Function::squared_l2(1.0).centered(&f))
        .linear(&z)
        .term(LinearMap::identity(21), Function::l1(0.5));
    let x: Vec<f64> = f.iter().zip(&z).map(|(f, z)| f - z - (f - z).clamp(-0.5, 0.5)).collect();
    // What clo reports is an average, which closes in like 1/k² and not linearly.
    for (algorithm, within) in [(CondatVu, 1e-12), (Fbf, 1e-12), (Papc, 1e-12), (Clo, 1e-4)] {
        assert_close(algorithm, &after(&cpu(algorithm), &problem, 1000).x, &x, within);
    }
}

#[test]
fn every_forward_method_runs_without_a_smooth_term() {
    let f = random(21, 1);
    let problem = Problem::new(21).term(LinearMap::identity(21), Function::l1(1.0).centered(&f));
    // What clo reports is an average, so the first iterates fade only like 1/k².
    for (algorithm, within) in [(CondatVu, 1e-12), (Fbf, 1e-12), (Papc, 1e-12), (Clo, 1e-4)] {
        assert_close(algorithm, &after(&cpu(algorithm), &problem, 1000).x, &f, within);
    }
}

#[test]
fn the_ergodic_average_of_condat_vu_is_the_mean_of_its_iterates() {
    let problem = Problem::new(5)
        .linear(&random(5, 1))
        .term(LinearMap::dense(random_matrix(9, 5, 1.0, 2).view()), Function::l1(1.0));
    let solver = cpu(CondatVu).steps(Steps::new().tau(0.1));
    let mut mean = [0.0; 5];
    for iterate in solver.iterate::<f64>(&problem).unwrap().take(20) {
        mean.iter_mut().zip(iterate.unwrap().x).for_each(|(mean, x)| *mean += x / 20.0);
    }
    assert_close("x", &after(&solver.ergodic(true), &problem, 20).x, &mean, 1e-13);
}

#[test]
fn papc_estimates_its_error_within_a_small_factor() {
    let f: Vec<f64> = random(96, 1)
        .iter()
        .zip(0..)
        .map(|(noise, i)| 0.03 * noise + f64::from(i / 24 % 2))
        .collect();
    let problem = Problem::new(96)
        .smooth(LinearMap::identity(96), Function::squared_l2(1.0).centered(&f))
        .term(LinearMap::gradient(&[96], Border::Dirichlet), Function::l1(0.05));
    let solver = cpu(Papc).steps(Steps::new().tau(0.5));
    let minimiser = after(&solver, &problem, 20_000).x;
    for iterations in [200, 400, 800] {
        let solution =
            solver.clone().iterations(iterations).check_every(20).minimize(&problem).unwrap();
        let error = distance(&solution.x, &minimiser) / 96.0_f64.sqrt();
        let ratio = solution.report.error_estimate.unwrap() / error;
        assert!(
            error > 1e-13 && (1.0..10.0).contains(&ratio),
            "{ratio} times {error} after {iterations}"
        );
    }
}
