use saddlepoint::ndarray::{Array2, aview1};
use saddlepoint::problem::{Function, LinearMap, Problem};
use saddlepoint::{Algorithm, Error, Status};

use crate::support::{assert_close, cpu, distance, random, random_matrix, solve_linear};

const ALPHA: f64 = 0.15;

/// `α‖x‖²/2 + ‖Ax − b‖²/2`.
fn quadratic(map: LinearMap, b: &[f64]) -> Problem {
    let fit = Function::squared_l2(1.0).centered(b);
    Problem::new(map.shape().unwrap().1).primal(Function::squared_l2(ALPHA)).term(map, fit)
}

/// `V*(αI + AV*)⁻¹b`.
fn fixed_point(a: &Array2<f64>, v: &Array2<f64>, b: &[f64]) -> Vec<f64> {
    let system = ALPHA * Array2::<f64>::eye(b.len()) + a.dot(&v.t());
    v.t().dot(&aview1(&solve_linear(system, b))).to_vec()
}

#[test]
fn the_quadratic_problem_reaches_its_fixed_point_inside_the_bound() {
    let (a, error, b) =
        (random_matrix(20, 40, 0.15, 1), random_matrix(20, 40, 0.01, 2), random(20, 3));
    let v = &a + &error;
    let [dense_a, dense_v] = [&a, &v].map(|matrix| LinearMap::dense(matrix.view()));
    let [turned_a, turned_v] = [&a, &v].map(|matrix| LinearMap::dense(matrix.t()));
    for (algorithm, map) in [
        (Algorithm::Auto, dense_a.clone().mismatched(dense_v.clone())),
        (Algorithm::PdhgLinear, dense_a.mismatched(dense_v)),
        (Algorithm::Pdhg, turned_a.mismatched(turned_v).adjoint()),
    ] {
        let solution = cpu(algorithm).tolerance(1e-11).minimize(&quadratic(map, &b)).unwrap();
        let report = solution.report;
        assert_eq!(report.status, Status::Converged);
        assert!(report.warnings[0].contains("another fixed point"));
        assert!(report.iterations < 400, "{} iterations are no linear rate", report.iterations);
        assert_close(algorithm, &solution.x, &fixed_point(&a, &v, &b), 1e-9);

        let (off, bound) =
            (distance(&solution.x, &fixed_point(&a, &a, &b)), report.mismatch_bound.unwrap());
        assert!(off <= bound && bound < 3.0 * off, "{off} against the bound {bound}");
        let norm = LinearMap::dense(error.view()).norm().unwrap();
        assert_close("the mismatch", &[report.mismatch.unwrap()], &[norm], 1e-6);
    }
}

/// Lorenz and Schneppe's Example 1.1: `‖x‖₁` with `V = −αI`.
#[test]
fn the_counterexample_ends_as_diverged() {
    for alpha in [0.1, 1.0] {
        let map = LinearMap::identity(3).mismatched(LinearMap::identity(3).scaled(-alpha));
        let problem = Problem::new(3)
            .term(map, Function::l1(1.0))
            .start(&[1.0, 2.0, 0.5])
            .dual_start(&[0.5; 3]);
        let report = cpu(Algorithm::Auto).minimize::<f64>(&problem).unwrap().report;
        assert_eq!((report.status, report.mismatch_bound), (Status::Diverged, None));
    }
}

#[test]
fn a_linear_rate_is_not_promised_for_a_large_mismatch() {
    let map = LinearMap::identity(3).mismatched(LinearMap::identity(3).scaled(1.5));
    let refusal =
        cpu(Algorithm::PdhgLinear).minimize::<f64>(&quadratic(map, &[1.0; 3])).unwrap_err();
    assert!(matches!(&refusal, Error::Refused(why) if why.contains("γδ > 2‖K − V‖²")), "{refusal}");
}
