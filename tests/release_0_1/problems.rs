//! Problems of one's own.

use saddlepoint::ndarray::{arr1, arr2};
use saddlepoint::problem::{Border, Function, LinearMap, Operator, Problem, Prox, Smooth};
use saddlepoint::{Algorithm, Backend, Boundary, Solver};

use crate::{Minimiser, assert_near};

const DATA: [f64; 6] = [0.1, 0.9, 0.7, 0.2, 1.0, 0.4];

/// Sums of neighbours.
struct Pairs;

impl Operator for Pairs {
    fn shape(&self) -> (usize, usize) {
        (5, 6)
    }

    fn apply(&self, x: &[f64], out: &mut [f64]) {
        (0..5).for_each(|i| out[i] += x[i] + x[i + 1]);
    }

    fn adjoint(&self, y: &[f64], out: &mut [f64]) {
        (0..10).for_each(|i| out[i / 2 + i % 2] += y[i / 2]);
    }
}

/// `0.3‖x‖₁`, with only the methods that are required.
struct Shrink;

impl Prox for Shrink {
    fn value(&self, x: &[f64]) -> f64 {
        x.iter().map(|value| 0.3 * value.abs()).sum()
    }

    fn prox(&self, x: &mut [f64], step: f64) {
        x.iter_mut().for_each(|value| *value -= value.clamp(-0.3 * step, 0.3 * step));
    }
}

/// `½‖x − DATA‖²`.
struct Fit;

impl Prox for Fit {
    fn value(&self, x: &[f64]) -> f64 {
        x.iter().zip(DATA).map(|(value, datum)| (value - datum).powi(2) / 2.0).sum()
    }

    fn prox(&self, x: &mut [f64], step: f64) {
        (0..6).for_each(|i| x[i] = (x[i] + step * DATA[i]) / (1.0 + step));
    }

    fn strong_convexity(&self) -> f64 {
        1.0
    }

    fn conjugate_strong_convexity(&self) -> f64 {
        1.0
    }
}

impl Smooth for Fit {
    fn value(&self, x: &[f64]) -> f64 {
        Prox::value(self, x)
    }

    fn gradient(&self, x: &[f64], out: &mut [f64]) {
        (0..6).for_each(|i| out[i] += x[i] - DATA[i]);
    }

    fn lipschitz(&self) -> f64 {
        1.0
    }
}

/// The traits can be made into objects.
const _: (&dyn Operator, &dyn Prox, &dyn Smooth) = (&Pairs, &Shrink, &Fit);

fn fitted() -> Problem {
    Problem::new(6).primal(Function::squared_l2(1.0).centered(&DATA))
}

#[rustfmt::skip]
pub fn problems() -> Vec<(&'static str, Problem, Minimiser)> {
    let (empty, identity) = (|| Problem::new(6), || LinearMap::identity(6));
    let slope = || LinearMap::gradient(&[6], Border::Neumann);
    let gradient = || LinearMap::gradient(&[2, 3], Border::Neumann);
    let (l1, square) = (|| Function::l1(0.1), || Function::squared_l2(1.0));
    let factors = [1.0, 0.2, 3.0, 1.0, 0.5, 2.0];
    vec![
        ("l1", fitted().term(slope(), l1()).start(&DATA).dual_start(&[0.05; 6]),
            [0.2000, 0.7000, 0.7000, 0.4000, 0.8000, 0.5000]),
        ("group_l1", fitted().term(gradient(), Function::group_l1(0.1, 2)),
            [0.2128, 0.7440, 0.6932, 0.2863, 0.7638, 0.6000]),
        ("huber", fitted().term(gradient(), Function::huber(0.2, 3.0, 2)),
            [0.2725, 0.7350, 0.6725, 0.3275, 0.7650, 0.5275]),
        ("bounds", fitted().term(slope(), Function::bounds(-0.2, 0.3)),
            [0.3500, 0.6500, 0.6250, 0.4250, 0.7250, 0.5250]),
        ("conjugate", fitted().term(slope(), Function::l1(0.2).conjugate()),
            [0.4000, 0.6000, 0.6750, 0.4750, 0.6750, 0.4750]),
        ("kullback_leibler", empty().primal(Function::kullback_leibler(&DATA)).term(slope(), l1()),
            [0.1111, 0.7500, 0.7000, 0.2500, 0.8333, 0.4444]),
        ("weighted, within",
            empty().primal(square().weighted(&factors).within(-0.08, 0.1).centered(&DATA))
                .term(slope(), l1()),
            [0.2000, 0.8200, 0.7000, 0.3000, 0.9200, 0.4500]),
        ("infimal_term", fitted().infimal_term(slope(), Function::l1(0.3), square()),
            [0.3611, 0.6222, 0.6056, 0.4944, 0.6778, 0.5389]),
        ("smooth, linear",
            empty().smooth(identity(), square().centered(&DATA)).linear(&[0.1; 6])
                .term(slope(), l1()),
            [0.1000, 0.6000, 0.6000, 0.3000, 0.7000, 0.4000]),
        ("custom_smooth", empty().custom_smooth(Fit).term(identity(), Function::custom(Shrink)),
            [0.0000, 0.6000, 0.4000, 0.0000, 0.7000, 0.1000]),
        ("custom", empty().primal(Function::custom(Fit)).term(LinearMap::custom(Pairs), square()),
            [-0.0833, 0.2667, 0.1833, -0.1167, 0.3667, 0.0167]),
    ]
}

fn tight() -> Solver {
    Solver::new().backend(Backend::Cpu).tolerance(1e-6)
}

#[test]
fn problems_keep_their_minimisers() {
    for (name, problem, recorded) in problems() {
        assert_near(name, tight().minimize::<f64>(&problem).unwrap().x, recorded);
        let single = tight().tolerance(1e-5).minimize::<f32>(&problem).unwrap().x;
        assert_near(name, single.into_iter().map(f64::from), recorded);
    }
}

#[test]
fn iterates_approach_the_primal_and_the_dual_solution() {
    let problem = fitted().term(LinearMap::identity(6), Function::l1(0.3));
    let (x, y) = (DATA.map(|datum| (datum - 0.3).max(0.0)), DATA.map(|datum| datum.min(0.3)));
    assert_near("y", tight().minimize::<f64>(&problem).unwrap().y, y);
    let mut iterates = tight().algorithm(Algorithm::Pdhg).iterate::<f64>(&problem).unwrap();
    assert_eq!(iterates.next().unwrap().unwrap().iteration, 1);
    let late = iterates.nth(998).unwrap().unwrap();
    assert_eq!(late.iteration, 1000);
    assert!((late.objective - Prox::value(&Fit, &x) - Shrink.value(&x)).abs() < 1e-4);
    assert_near("late x", late.x, x);
    assert_near("late y", late.y, y);
}

#[test]
fn a_mismatched_adjoint_is_measured() {
    let map = LinearMap::identity(6).mismatched(LinearMap::identity(6).scaled(1.1));
    let solution = tight().minimize::<f64>(&fitted().term(map, Function::squared_l2(1.0))).unwrap();
    assert!((solution.report.mismatch.unwrap() - 0.1).abs() < 0.01);
    assert!(solution.report.mismatch_bound.is_some());
    assert_near("the fixed point", solution.x, DATA.map(|datum| datum / 2.1));
}

/// A map, its rows and columns, and its image of the squares `1, 4, 9, …` over 10.
#[rustfmt::skip]
pub fn maps() -> Vec<(LinearMap, (usize, usize), Minimiser)> {
    let blur = |boundary| LinearMap::convolution(&[6], arr1(&[1.0, 2.0, 4.0]).view(), boundary);
    let dense = || LinearMap::dense(arr2(&[[1.0, 2.0], [0.0, -1.0], [3.0, 0.5]]).view());
    let identity = LinearMap::identity;
    vec![
        (LinearMap::gradient(&[3], Border::Dirichlet), (3, 3),
            [0.3000, 0.3000, 0.3000, 0.5000, 0.5000, -0.9000]),
        (LinearMap::gradient(&[2, 3], Border::Neumann), (12, 6),
            [1.5000, 2.7000, 0.0000, 0.3000, 0.0000, 0.0000]),
        (LinearMap::symmetrized_gradient(&[3, 4]), (36, 24),
            [2.4000, 0.0000, 0.0000, 4.5000, 11.5258, 0.0000]),
        (LinearMap::mask(&[true, false, true]), (3, 3),
            [0.1000, 0.1000, 0.1000, 0.0000, 0.0000, 0.9000]),
        (blur(Boundary::Unknown), (6, 8),
            [2.1000, 5.0000, 9.3000, 15.0000, 22.1000, 30.6000]),
        (blur(Boundary::Reflect), (6, 6),
            [1.0000, 2.1000, 5.0000, 9.3000, 15.0000, 20.8000]),
        (blur(Boundary::Periodic), (6, 6),
            [15.0000, 2.1000, 5.0000, 9.3000, 15.0000, 17.3000]),
        (LinearMap::radon(5, &[0.0, 60.0, 120.0]), (15, 25),
            [85.5000, 123.0000, 191.0388, 49.2878, 185.7082, 6.3128]),
        (dense().adjoint().then(identity(2).scaled(-2.0)), (2, 3),
            [-5.6000, -5.6000, -5.6000, -5.6000, -5.6000, -0.5000]),
        (LinearMap::blocks(vec![vec![Some(dense()), None], vec![None, Some(identity(3))]]), (6, 5),
            [0.9000, -0.4000, 0.5000, 0.9000, 1.6000, 2.5000]),
    ]
}

pub fn squares(len: usize) -> Vec<f64> {
    (1..=len).map(|index| (index * index) as f64 / 10.0).collect()
}

#[test]
fn maps_keep_their_values() {
    for (index, (map, shape, recorded)) in maps().into_iter().enumerate() {
        let name = format!("map {index}");
        assert_eq!(map.shape().unwrap(), shape, "{name}");
        assert_near(&name, map.apply(&squares(shape.1)).unwrap(), recorded);
        assert!(map.adjoint_error().unwrap() < 1e-10, "{name}");
    }
    let norm: f64 = LinearMap::identity(3).scaled(-2.0).norm().unwrap();
    assert!((norm - 2.0).abs() < 0.02);
}
