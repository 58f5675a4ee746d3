use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use saddlepoint::Algorithm::*;
use saddlepoint::ndarray::{Array2, array};
use saddlepoint::problem::{Border, Function, LinearMap, Problem};
use saddlepoint::{
    Algorithm, Boundary, Error, Job, Model, Preconditioner, Result, Status, Steps, synthetic,
};

use crate::support::{Denoising, cpu};

#[track_caller]
fn refusal<T: std::fmt::Debug>(outcome: Result<T>, words: &str) -> String {
    match outcome {
        Err(Error::Refused(reason)) if reason.contains(words) => reason,
        other => panic!("no refusal with '{words}': {other:?}"),
    }
}

#[test]
fn steps_that_are_too_long_are_refused_unless_unchecked() {
    let huber = Denoising::new(0.05);
    let (long, tau) = (Steps::new().tau(0.5).sigma(0.5), |tau| Steps::new().tau(tau));
    for (algorithm, steps, condition) in [
        (Pdhg, long.clone(), "τσ‖K‖² is 2.0000 and must be at most 1"),
        (PdhgRelaxed, long.clone(), "τσ‖K‖²"),
        (PdhgLinear, long.clone(), "τσ‖K‖²"),
        (PdhgAccel, Steps::new().gamma(1.5), "γ is 1.5"),
        (PdhgPartial, tau(1.0).tau_perp(0.5).zeta(8.0), "ζτ⊥² is 2"),
        (Padr, tau(1.0).sigma(15.0).gamma(0.5), "the acceleration g"),
        (CondatVu, tau(2.5), "Lip ∇h/2"),
        (Fbf, tau(0.3), "τ·Lip ∇h + √(τσ)‖K‖"),
        (Papc, tau(1.5), "τ·Lip ∇h is 1.5"),
        (Papc, long, "τσ‖K‖²"),
        (Fista, tau(0.2), "τ‖K‖²/γ"),
        (Fdr, tau(0.2), "τ‖K‖²/γ"),
    ] {
        let (problem, solver) = (huber.problem(algorithm), cpu(algorithm).iterations(1));
        refusal(solver.clone().steps(steps.clone()).minimize::<f64>(&problem), condition);
        assert!(solver.steps(steps.unchecked(true)).minimize::<f64>(&problem).is_ok());
    }
}

#[test]
fn unchecked_steps_that_explode_end_as_diverged() {
    let solver = cpu(Papc).steps(Steps::new().tau(5.0).unchecked(true));
    let solution = solver.minimize::<f64>(&Denoising::new(0.0).problem(Papc)).unwrap();
    assert_eq!(solution.report.status, Status::Diverged);
}

/// Section 3.1 of Boţ and Csetnek has the two dual steps the wrong way round.
#[test]
fn the_misprinted_steps_are_refused_and_the_right_ones_taken() {
    let (shape, mean) = ([16, 16], Array2::from_elem((3, 3), 1.0 / 9.0));
    let problem = Problem::new(256)
        .term(LinearMap::convolution(&shape, mean.view(), Boundary::Reflect), Function::l1(1.0))
        .term(LinearMap::gradient(&shape, Border::Neumann), Function::group_l1(0.001, 2));
    let with = |sigmas| cpu(CondatVu).steps(Steps::new().tau(0.49).term_sigmas(sigmas));
    refusal(with(vec![0.01, 0.7]).iterate::<f64>(&problem), "is 2.74");
    assert!(with(vec![0.7, 0.01]).iterate::<f64>(&problem).is_ok());
}

#[test]
fn padr_on_tgv_is_refused_with_methods_that_do_work() {
    let image = synthetic::scene::<f32>(&[9, 11], 1);
    let job = Job::denoise(image.view()).model(Model::Tgv).alpha(0.1);
    let reason = refusal(cpu(Padr).run(&job), "strongly convex");
    let advised: Vec<&str> = reason.split_once("would work: ").unwrap().1.split(", ").collect();
    assert!(advised.contains(&"pdr"));
    for &algorithm in &Algorithm::ALL[1..] {
        let runs = cpu(algorithm).iterations(2).run(&job).is_ok();
        assert_eq!(runs, advised.contains(&algorithm.name()), "{algorithm}");
    }
}

#[test]
fn a_method_is_refused_for_parts_that_it_does_not_take() {
    let (identity, square) = (LinearMap::identity(3), Function::squared_l2(1.0));
    let lasso = Problem::new(3).primal(square.clone()).term(identity.clone(), Function::l1(1.0));
    let mismatched = identity.clone().mismatched(identity.clone());
    for (solver, problem, words) in [
        (cpu(Pdhg), lasso.clone().linear(&[1.0; 3]), "no smooth or linear term"),
        (cpu(Papc), lasso.clone(), "no term G"),
        (cpu(Fbf), lasso.clone().infimal_term(identity, square.clone(), square.clone()), "infimal"),
        (cpu(Pdr), lasso.clone().term(mismatched, square), "mismatched"),
        (cpu(PdhgLinear), lasso.clone(), "F* to be strongly convex"),
        (cpu(PdhgPartial), lasso.clone().primal(Function::l1(1.0)), "on a subspace"),
        (cpu(Dr), lasso.clone(), "the gradient alone"),
        (
            cpu(Pdr).steps(Steps::new().preconditioner(Preconditioner::Ssor)),
            lasso.clone(),
            "use richardson",
        ),
        (cpu(Fista).ergodic(true), lasso.clone(), "no ergodic average"),
        (cpu(Auto).gap(1e-6), lasso, "no certified gap"),
    ] {
        refusal(solver.minimize::<f64>(&problem), words);
    }
}

#[test]
fn bad_parts_are_named() {
    let (identity, l1) = (|| LinearMap::identity(4), || Function::l1(1.0));
    let map = |map| Problem::new(4).term(map, l1());
    let function = |function| Problem::new(4).term(identity(), function);
    let (block, nan) = (|len| Some(LinearMap::identity(len)), [f64::NAN; 4]);
    for (problem, words) in [
        (Problem::new(4), "no term"),
        (map(LinearMap::sparse((2, 4), &[(2, 0, 1.0)])), "does not fit"),
        (map(LinearMap::sparse((2, 4), &[(1, 0, f64::NAN)])), "does not fit"),
        (map(LinearMap::centered_fourier(&[0])), "not valid"),
        (Problem::new(0).term(identity(), l1()), "no unknowns"),
        (map(LinearMap::identity(5)), "takes 5 values"),
        (map(LinearMap::identity(usize::MAX)), "memory"),
        (map(LinearMap::mask(&[])), "no rows or no columns"),
        (map(LinearMap::gradient(&[], Border::Neumann)), "one to three"),
        (map(LinearMap::gradient(&[usize::MAX, 3], Border::Neumann)), "memory"),
        (map(LinearMap::symmetrized_gradient(&[2, 0])), "above zero"),
        (map(LinearMap::dense(array![[1.0, f64::INFINITY]].view())), "NaN or infinity"),
        (
            map(LinearMap::convolution(&[4], array![[1.0], [1.0]].view(), Boundary::Reflect)),
            "more axes",
        ),
        (map(LinearMap::radon(2, &[])), "angles is empty"),
        (map(LinearMap::radon(2, &nan)), "angles holds NaN"),
        (map(identity().scaled(f64::NAN)), "factor is NaN"),
        (map(identity().then(LinearMap::identity(3))), "gives 4 values to one that takes 3"),
        (map(identity().mismatched(LinearMap::identity(3))), "another shape"),
        (map(LinearMap::blocks(vec![])), "no rows or no columns"),
        (map(LinearMap::blocks(vec![vec![block(4)], vec![]])), "differ in length"),
        (map(LinearMap::blocks(vec![vec![block(1), block(3)]])), "block (0, 1)"),
        (map(LinearMap::blocks(vec![vec![block(4), None]])), "all None"),
        (function(Function::l1(-1.0)), "weight is -1"),
        (function(Function::group_l1(1.0, 3)), "3 equal planes"),
        (function(Function::group_l1(1.0, 0)), "0 equal planes"),
        (function(Function::huber(1.0, f64::NAN, 1)), "lambda is NaN"),
        (function(Function::bounds(1.0, 0.0)), "hold no value"),
        (function(Function::bounds(f64::INFINITY, f64::INFINITY)), "hold no value"),
        (function(Function::kullback_leibler(&[-1.0; 4])), "negative"),
        (function(Function::kullback_leibler(&[1.0; 4]).within(-2.0, -1.0)), "positive values"),
        (function(l1().centered(&[1.0])), "1 values where 4"),
        (function(l1().weighted(&nan)), "weights holds NaN"),
        (function(l1().conjugate().weighted(&[1.0; 4])), "call it before"),
        (function(Function::group_l1(1.0, 2).within(0.0, 1.0)), "without groups"),
        (function(l1()).smooth(identity(), l1()), "added as smooth is not"),
        (function(l1()).smooth(identity().mismatched(identity()), l1()), "no mismatched adjoint"),
        (function(l1()).infimal_term(identity(), l1(), l1()), "not strongly convex"),
        (function(l1()).linear(&[1.0]), "the linear term"),
        (function(l1()).start(&nan), "the start holds NaN"),
        (function(l1()).dual_start(&[1.0]), "the dual start"),
    ] {
        let message = cpu(Auto).minimize::<f64>(&problem).expect_err(words).to_string();
        assert!(message.contains(words), "'{words}' is not in: {message}");
    }
}

fn number() -> impl Strategy<Value = f64> {
    let odd = select(vec![0.0, -1.0, 1e-300, 1e-30, 1e30, 1e300, f64::INFINITY, f64::NAN]);
    prop_oneof![4 => 0.01..3.0, 1 => odd]
}

fn any_function(len: usize) -> impl Strategy<Value = Function> {
    (0..9, number(), number()).prop_map(move |(kind, a, b)| match kind {
        0 => Function::huber(a, b, 1),
        1 => Function::bounds(-a, b),
        2 => Function::kullback_leibler(&vec![a; len]),
        3 => Function::l1(a).conjugate(),
        4 => Function::squared_l2(a).weighted(&vec![b; len]),
        _ => Function::squared_l2(a).centered(&vec![b; len]),
    })
}

fn any_problem() -> impl Strategy<Value = Problem> {
    let parts = |len| (Just(len), 0..4, number(), 0..4, any_function(len), any_function(len));
    (1..5_usize).prop_flat_map(parts).prop_map(|(len, kind, factor, role, first, second)| {
        let map = match kind {
            0 => LinearMap::identity(len).scaled(factor),
            1 => LinearMap::convolution(
                &[len],
                array![1.0, factor, 0.0, 2.0, 1.0, 1.0, 3.0].view(),
                Boundary::Reflect,
            ),
            2 => LinearMap::gradient(&[len], Border::Dirichlet),
            _ => LinearMap::gradient(&[len], Border::Neumann),
        };
        match role {
            0 => Problem::new(len).infimal_term(map, first, second),
            1 => Problem::new(len).smooth(map.clone(), second).term(map, first),
            _ => Problem::new(len).primal(second).term(map, first),
        }
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1500,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn odd_numbers_give_an_error_or_a_status_and_no_silent_nan(
        problem in any_problem(),
        algorithm in select(Algorithm::ALL),
        tau in proptest::option::of(number()),
    ) {
        let steps = tau.map_or(Steps::new(), |tau| Steps::new().tau(tau));
        if let Ok(solution) = cpu(algorithm).steps(steps).max_iterations(24).minimize::<f32>(&problem) {
            let finite = solution.x.iter().chain(&solution.y).all(|value| value.is_finite());
            prop_assert!(finite || solution.report.status == Status::Diverged, "{solution:?}");
        }
    }
}
