//! The iterator, and where a solve of a problem of one's own ends.

use saddlepoint::problem::{Function, LinearMap, Problem};
use saddlepoint::{Algorithm, Status, Steps};

use crate::support::{
    Denoising, after, assert_close, cpu, distance, length, random, random_matrix, widen,
};

#[test]
fn the_iterator_passes_through_the_iterates_of_a_solve() {
    let (tv, solver) = (Denoising::new(0.0), cpu(Algorithm::Auto));
    let problem = tv.problem(Algorithm::Auto);
    let all: Vec<_> =
        solver.iterate::<f64>(&problem).unwrap().take(30).map(Result::unwrap).collect();
    let solved = solver.clone().iterations(30).minimize::<f64>(&problem).unwrap();
    assert_eq!((&all[29].x, &all[29].y), (&solved.x, &solved.y));
    assert_close(
        "the objective",
        &[all[29].objective, solved.report.objective],
        &[tv.primal(&solved.x); 2],
        1e-12,
    );
    for iterate in solver.iterate::<f64>(&problem).unwrap().step_by(7).take(4).map(Result::unwrap) {
        assert_eq!((iterate.iteration % 7, &iterate.x), (1, &all[iterate.iteration - 1].x));
    }
}

#[test]
fn methods_stay_at_a_saddle_point_that_they_start_from() {
    let huber = Denoising::new(0.05);
    let solved = after::<f64>(&cpu(Algorithm::PdhgLinear), &huber.problem(Algorithm::Pdhg), 600);
    // As in its paper, fdr takes the start for its own variable v, whose fixed point is not y.
    for &algorithm in Algorithm::ALL.iter().filter(|&&algorithm| algorithm != Algorithm::Fdr) {
        let problem = huber.problem(algorithm).start(&solved.x).dual_start(&solved.y);
        assert_close(algorithm, &after(&cpu(algorithm), &problem, 20).x, &solved.x, 1e-11);
    }
}

/// `‖x‖₁/scale + ½‖Ax/scale − b‖²` has `scale` times the minimiser, and wants `scale²` times the `τ`.
#[test]
fn the_default_solve_meets_its_tolerance_at_any_scale() {
    let (a, b) = (LinearMap::dense(random_matrix(20, 40, 1.0, 1).view()), random(20, 2));
    let lasso = |scale: f64| {
        let (map, fit) = (a.clone().scaled(scale.recip()), Function::squared_l2(1.0).centered(&b));
        Problem::new(40).primal(Function::l1(scale.recip())).term(map, fit)
    };
    let minimiser = after::<f64>(&cpu(Algorithm::Pdhg), &lasso(1.0), 20_000).x;
    for scale in [1e-4, 1.0, 1e4] {
        let solution = cpu(Algorithm::Auto).minimize::<f64>(&lasso(scale)).unwrap();
        let x: Vec<f64> = solution.x.iter().map(|x| x / scale).collect();
        let (error, iterations) =
            (distance(&x, &minimiser) / length(&minimiser), solution.report.iterations);
        assert!(
            error < 1e-3 && iterations < 1000,
            "{error} after {iterations} at the scale {scale}"
        );
    }
}

#[test]
fn a_solve_converges_where_x_or_y_is_zero() {
    let (a, x) = (LinearMap::dense(random_matrix(12, 5, 1.0, 1).view()), random(5, 2));
    let fit = Function::squared_l2(1.0).centered(&a.apply(&x).unwrap());
    let exact_fit = Problem::new(5).term(a.clone(), fit.clone());
    let all_shrunk = exact_fit.clone().term(LinearMap::identity(5), Function::l1(1e3));
    let nothing = Problem::new(5).term(a.scaled(0.0), fit);
    for (problem, expected) in [(exact_fit, x), (all_shrunk, vec![0.0; 5]), (nothing, vec![0.0; 5])]
    {
        let solution = cpu(Algorithm::Auto).tolerance(1e-7).minimize::<f64>(&problem).unwrap();
        assert_eq!(solution.report.status, Status::Converged, "for {expected:?}");
        assert_close("x", &solution.x, &expected, 1e-6);
    }
}

#[test]
fn a_problem_without_a_minimiser_is_never_called_converged() {
    let identity = LinearMap::identity(3);
    let unbounded = Problem::new(3).term(identity.clone(), Function::l1(0.5)).linear(&[1.0; 3]);
    let infeasible = Problem::new(3)
        .primal(Function::bounds(0.0, 1.0))
        .term(identity, Function::bounds(2.0, 3.0));
    for problem in [unbounded, infeasible] {
        let report =
            cpu(Algorithm::Auto).max_iterations(5000).minimize::<f64>(&problem).unwrap().report;
        assert_ne!(report.status, Status::Converged);
    }
}

#[test]
fn a_step_that_is_far_too_short_does_not_pass_for_arrival() {
    let (huber, start) = (Denoising::new(0.05), random(Denoising::LEN, 1));
    let problem = huber.problem(Algorithm::Pdhg);
    let minimiser = after(&cpu(Algorithm::PdhgLinear), &problem, 600).x;
    for steps in [Steps::new().tau(1e-9), Steps::new().tau(1e-4), Steps::new().sigma(1e-9)] {
        let solver = cpu(Algorithm::Pdhg).steps(steps.clone()).max_iterations(2000);
        let solution = solver.minimize::<f32>(&problem.clone().start(&start)).unwrap();
        let error = distance(&widen(&solution.x), &minimiser) / length(&minimiser);
        assert!(solution.report.status != Status::Converged || error < 2e-3, "{steps:?}: {error}");
    }
}
