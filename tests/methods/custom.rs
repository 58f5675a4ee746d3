use saddlepoint::ndarray::{Array2, aview_mut1, aview1};
use saddlepoint::problem::{Function, LinearMap, Operator, Problem, Prox, Smooth};
use saddlepoint::{Algorithm, Backend, Solver, Status, Steps};

use crate::support::{after, assert_close, cpu, gpu, length, random, random_matrix, widen};

/// A matrix, and what it takes for its own transpose.
struct Matrix(Array2<f64>, Array2<f64>);

impl Operator for Matrix {
    fn shape(&self) -> (usize, usize) {
        self.0.dim()
    }

    fn apply(&self, x: &[f64], out: &mut [f64]) {
        aview_mut1(out).scaled_add(1.0, &self.0.dot(&aview1(x)));
    }

    fn adjoint(&self, y: &[f64], out: &mut [f64]) {
        aview_mut1(out).scaled_add(1.0, &self.1.dot(&aview1(y)));
    }
}

/// `weight·‖x‖²/2`.
struct Square(f64);

impl Prox for Square {
    fn value(&self, x: &[f64]) -> f64 {
        0.5 * self.0 * length(x).powi(2)
    }

    fn prox(&self, x: &mut [f64], step: f64) {
        x.iter_mut().for_each(|x| *x /= 1.0 + step * self.0);
    }

    fn strong_convexity(&self) -> f64 {
        self.0
    }

    fn conjugate_strong_convexity(&self) -> f64 {
        self.0.recip()
    }
}

impl Smooth for Square {
    fn value(&self, x: &[f64]) -> f64 {
        Prox::value(self, x)
    }

    fn gradient(&self, x: &[f64], out: &mut [f64]) {
        aview_mut1(out).scaled_add(self.0, &aview1(x));
    }

    fn lipschitz(&self) -> f64 {
        self.0
    }
}

fn least_squares(map: LinearMap) -> Problem {
    Problem::new(5).term(map, Function::squared_l2(1.0).centered(&random(8, 2)))
}

#[test]
fn parts_of_ones_own_give_the_iterates_of_ready_ones_in_every_role() {
    let (a, b, identity) = (random_matrix(8, 5, 0.5, 1), random(8, 2), LinearMap::identity(5));
    let in_every_role = |map: LinearMap, square: fn(f64) -> Function| {
        Problem::new(5)
            .primal(square(0.3))
            .term(map.clone(), square(2.0).centered(&b))
            .infimal_term(identity.clone(), square(0.5).conjugate(), square(1.5))
            .smooth(map, square(0.2).centered(&b))
    };
    let ready = in_every_role(LinearMap::dense(a.view()), Function::squared_l2)
        .smooth(identity.clone(), Function::squared_l2(0.7));
    let own = LinearMap::custom(Matrix(a.clone(), a.t().to_owned()));
    let own =
        in_every_role(own, |weight| Function::custom(Square(weight))).custom_smooth(Square(0.7));

    let expected = after::<f64>(&cpu(Algorithm::Auto), &ready, 7);
    let found = after::<f64>(&Solver::new(), &own, 7);
    assert_close("in f64", &found.x, &expected.x, 1e-7);
    assert_close("the objective", &[found.objective], &[expected.objective], 1e-6);
    assert_close("in f32", &widen(&after::<f32>(&Solver::new(), &own, 7).x), &expected.x, 1e-5);
}

#[test]
fn a_wrong_adjoint_is_refused_and_unchecked_it_is_watched() {
    let a = random_matrix(8, 5, 0.5, 1);
    let problem = least_squares(LinearMap::custom(Matrix(a.clone(), -&a.t())));
    let refusal = Solver::new().minimize::<f64>(&problem).unwrap_err().to_string();
    assert!(refusal.contains("fails the adjoint test"), "{refusal}");
    let unchecked = Solver::new().steps(Steps::new().unchecked(true));
    assert_eq!(unchecked.minimize::<f64>(&problem).unwrap().report.status, Status::Diverged);
}

#[test]
fn parts_of_ones_own_stay_on_the_cpu_and_say_so() {
    let problem = least_squares(LinearMap::dense(random_matrix(8, 5, 0.5, 1).view()))
        .custom_smooth(Square(1.0));
    assert_eq!(Solver::new().minimize::<f32>(&problem).unwrap().report.backend, Backend::Cpu);
    let Some(gpu) = gpu() else { return };
    let refusal = gpu.minimize::<f32>(&problem).unwrap_err().to_string();
    assert!(refusal.contains("CPU only"), "{refusal}");
}

#[test]
fn parts_that_break_their_contract_are_named() {
    let nan = Array2::from_elem((8, 5), f64::NAN);
    let fine = || least_squares(LinearMap::dense(random_matrix(8, 5, 0.5, 1).view()));
    for (problem, words) in [
        (least_squares(LinearMap::custom(Matrix(nan.clone(), nan.t().to_owned()))), "gives NaN"),
        (fine().primal(Function::custom(Square(-1.0))), "strong convexity is -1"),
        (fine().custom_smooth(Square(f64::NAN)), "Lipschitz constant is NaN"),
    ] {
        let message = Solver::new().minimize::<f64>(&problem).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}
