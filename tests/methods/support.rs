use std::sync::LazyLock;

use saddlepoint::ndarray::{Array1, Array2, Axis, aview1};
use saddlepoint::problem::{Border, Function, Iterate, LinearMap, Problem};
use saddlepoint::synthetic::{add_noise, scene};
use saddlepoint::{Algorithm, Backend, Real, Solver};

pub fn cpu(algorithm: Algorithm) -> Solver {
    Solver::new().backend(Backend::Cpu).algorithm(algorithm)
}

/// Clones share one open adapter.
pub fn gpu() -> Option<Solver> {
    static GPU: LazyLock<Option<Solver>> = LazyLock::new(|| {
        (!saddlepoint::devices().is_empty()).then(|| Solver::new().backend(Backend::Gpu))
    });
    if GPU.is_none() {
        assert!(std::env::var_os("CI").is_none(), "CI needs a GPU adapter; install lavapipe");
        eprintln!("skipped: no GPU adapter");
    }
    GPU.clone()
}

pub fn random(len: usize, seed: u64) -> Vec<f64> {
    add_noise(Array1::zeros(len), 1.0, seed).to_vec()
}

pub fn random_matrix(rows: usize, columns: usize, size: f64, seed: u64) -> Array2<f64> {
    add_noise(Array2::zeros((rows, columns)), size, seed)
}

pub fn widen<T: Copy + Into<f64>>(values: &[T]) -> Vec<f64> {
    values.iter().map(|&value| value.into()).collect()
}

pub fn length(values: &[f64]) -> f64 {
    aview1(values).pow2().sum().sqrt()
}

pub fn distance(first: &[f64], second: &[f64]) -> f64 {
    (&aview1(first) - &aview1(second)).pow2().sum().sqrt()
}

#[track_caller]
pub fn assert_close(what: impl std::fmt::Display, found: &[f64], expected: &[f64], within: f64) {
    assert_eq!(found.len(), expected.len(), "{what}");
    for (index, (found, expected)) in found.iter().zip(expected).enumerate() {
        assert!((found - expected).abs() <= within, "{what}: [{index}] is {found}, not {expected}");
    }
}

pub fn after<T: Real>(solver: &Solver, problem: &Problem, iterations: usize) -> Iterate<T> {
    solver.iterate(problem).unwrap().nth(iterations - 1).unwrap().unwrap()
}

/// Gauss–Jordan elimination, for matrices whose symmetric part is positive definite.
pub fn solve_linear(mut matrix: Array2<f64>, right: &[f64]) -> Vec<f64> {
    matrix.push_column(aview1(right)).unwrap();
    for pivot in 0..right.len() {
        let unit = &matrix.row(pivot) / matrix[[pivot, pivot]];
        for mut row in matrix.rows_mut() {
            let factor = row[pivot];
            row.scaled_add(-factor, &unit);
        }
        matrix.row_mut(pivot).assign(&unit);
    }
    matrix.index_axis(Axis(1), right.len()).to_vec()
}

/// `½‖x − f‖² + Σ h(|∇x|)` on a small image, with its objectives written out apart from the library.
pub struct Denoising {
    pub f: Vec<f64>,
    pub alpha: f64,
    pub lambda: f64,
}

impl Denoising {
    pub const SHAPE: [usize; 2] = [13, 11];
    pub const LEN: usize = 13 * 11;

    pub fn new(lambda: f64) -> Self {
        let f = add_noise(scene::<f64>(&Self::SHAPE, 1), 0.1, 1).flatten().to_vec();
        Self { f, alpha: 0.1, lambda }
    }

    /// With the data term in the form that `algorithm` is meant for.
    pub fn problem(&self, algorithm: Algorithm) -> Problem {
        let (fit, gradient) = (
            Function::squared_l2(1.0).centered(&self.f),
            LinearMap::gradient(&Self::SHAPE, Border::Neumann),
        );
        let problem =
            Problem::new(Self::LEN).term(gradient, Function::huber(self.alpha, self.lambda, 2));
        match algorithm {
            Algorithm::CondatVu | Algorithm::Fbf | Algorithm::Papc | Algorithm::Clo => {
                problem.smooth(LinearMap::identity(Self::LEN), fit)
            }
            _ => problem.primal(fit),
        }
    }

    /// The pixel below and the one to the right; at the border, the pixel itself.
    fn neighbours(pixel: usize) -> [usize; 2] {
        let width = Self::SHAPE[1];
        let below = if pixel + width < Self::LEN { pixel + width } else { pixel };
        [below, pixel + usize::from(pixel % width + 1 < width)]
    }

    pub fn primal(&self, x: &[f64]) -> f64 {
        let penalty = |pixel: usize| {
            let slope = length(&Self::neighbours(pixel).map(|other| x[other] - x[pixel]));
            match slope < self.alpha * self.lambda {
                true => slope * slope / (2.0 * self.lambda),
                false => self.alpha * (slope - 0.5 * self.lambda * self.alpha),
            }
        };
        0.5 * distance(x, &self.f).powi(2) + (0..Self::LEN).map(penalty).sum::<f64>()
    }

    pub fn dual(&self, y: &[f64]) -> f64 {
        let mut x = self.f.clone();
        for pixel in 0..Self::LEN {
            let vector = [y[pixel], y[Self::LEN + pixel]];
            assert!(length(&vector) <= self.alpha * (1.0 + 1e-12), "y is not feasible");
            for (other, flow) in Self::neighbours(pixel).into_iter().zip(vector) {
                x[pixel] += flow;
                x[other] -= flow;
            }
        }
        0.5 * (length(&self.f).powi(2) - length(&x).powi(2) - self.lambda * length(y).powi(2))
    }

    pub fn gap(&self, iterate: &Iterate<f64>) -> f64 {
        self.primal(&iterate.x) - self.dual(&iterate.y)
    }
}
