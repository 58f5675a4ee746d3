//! Problems of one's own.

use std::f64::consts::{PI, TAU};
use std::sync::atomic::{AtomicBool, Ordering};

use saddlepoint::problem::{Border, Function, LinearMap, Precondition, Problem};
use saddlepoint::{Algorithm, Backend, Solver};

use crate::assert_close;

const DATA: [f64; 6] = [0.1, 0.9, 0.7, 0.2, 1.0, 0.4];

static WAS_CALLED: AtomicBool = AtomicBool::new(false);

/// A multiple of the identity, for one term of differences. It has only the required method.
pub struct Bound;

impl Precondition for Bound {
    fn solve(&self, factors: &[f64], residual: &mut [f64]) {
        WAS_CALLED.store(true, Ordering::Relaxed);
        residual.iter_mut().for_each(|value| *value /= 1.0 + 4.0 * factors[0]);
    }
}

/// The same with every method.
struct Complete;

impl Precondition for Complete {
    fn solve(&self, factors: &[f64], residual: &mut [f64]) {
        Bound.solve(factors, residual);
    }

    fn solve_adjoint(&self, factors: &[f64], residual: &mut [f64]) {
        Bound.solve_adjoint(factors, residual);
    }

    fn norm(&self, factors: &[f64]) -> f64 {
        1.0 + 4.0 * factors[0]
    }
}

/// The trait can be made into an object.
const _: &dyn Precondition = &Bound;

#[test]
fn an_own_preconditioner_is_used_and_keeps_the_minimiser() {
    let problem = || {
        let fitted = Problem::new(6).primal(Function::squared_l2(1.0).centered(&DATA));
        fitted.term(LinearMap::gradient(&[6], Border::Neumann), Function::huber(0.1, 0.5, 1))
    };
    let solver = || Solver::new().backend(Backend::Cpu).tolerance(1e-6);
    let wanted = solver().algorithm(Algorithm::Pdhg).minimize::<f64>(&problem()).unwrap().x;
    for (algorithm, problem) in [
        (Algorithm::Pdr, problem().preconditioner(0..1, Bound)),
        (Algorithm::Padr, problem().preconditioner(0..1, Complete)),
        (Algorithm::PadrSc, problem().preconditioner(0..1, Complete)),
    ] {
        let found = solver().algorithm(algorithm).minimize::<f64>(&problem).unwrap().x;
        assert_close(algorithm.name(), &found, &wanted, 2e-3);
        assert!(WAS_CALLED.swap(false, Ordering::Relaxed), "{algorithm}");
    }
    assert_eq!(Bound.norm(&[1.0]), f64::INFINITY);
}

#[track_caller]
fn assert_is_matrix(name: &str, map: LinearMap, entry: &dyn Fn(usize, usize) -> f64, len: usize) {
    let x: Vec<f64> = (1..=len).map(|index| (index * index % 11) as f64).collect();
    let product: Vec<f64> = (0..len).map(|i| (0..len).map(|j| entry(i, j) * x[j]).sum()).collect();
    assert_close(name, &map.apply(&x).unwrap(), &product, 1e-9);
    assert!(map.adjoint_error().unwrap() < 1e-10, "{name}");
}

#[test]
fn transforms_keep_their_definitions() {
    // Of 3 × 4 values: all real parts, and then all imaginary ones.
    let fourier = |[row, column]: [f64; 2], i: usize, j: usize| {
        let place = |index: usize| [(index % 12 / 4) as f64 - row, (index % 4) as f64 - column];
        let (k, at) = (place(i), place(j));
        let (sin, cos) = (-TAU * (k[0] * at[0] / 3.0 + k[1] * at[1] / 4.0)).sin_cos();
        [[cos, -sin], [sin, cos]][i / 12][j / 12] / 12f64.sqrt()
    };
    assert_is_matrix("fourier", LinearMap::fourier(&[3, 4]), &|i, j| fourier([0.0; 2], i, j), 24);
    let centered = LinearMap::centered_fourier(&[3, 4]);
    assert_is_matrix("centered_fourier", centered, &|i, j| fourier([1.0, 2.0], i, j), 24);

    let wave = |k: usize, at: usize, n: f64| {
        (if k == 0 { 1.0 } else { 2.0 } / n).sqrt() * (PI * k as f64 * (at as f64 + 0.5) / n).cos()
    };
    let cosine = |i: usize, j: usize| wave(i / 4, j / 4, 3.0) * wave(i % 4, j % 4, 4.0);
    assert_is_matrix("cosine", LinearMap::cosine(&[3, 4]), &cosine, 12);
}

#[test]
fn sparse_entries_come_in_any_order_and_add_up() {
    let map = LinearMap::sparse((2, 3), &[(1, 2, 4.0), (0, 1, -1.0), (1, 2, 0.5), (1, 0, 2.0)]);
    assert_eq!(map.shape().unwrap(), (2, 3));
    assert_close("sparse", &map.apply(&[1.0, 10.0, 100.0]).unwrap(), &[-10.0, 452.0], 1e-9);
    assert!(map.adjoint_error().unwrap() < 1e-10);
}
