//! `(I + c∇*∇) d = b`, exactly.

use std::f64::consts::PI;

use super::coupling::StencilForm;
use super::saddle::Saddle;
use crate::base::fault::{Fault, Result};
use crate::base::grid::{position, volume};
use crate::device::Vector;
use crate::function::{Pointwise, Proximal};
use crate::kernel::pointwise::{Formula, Kind};
use crate::kernel::prox::ProxStep;
use crate::operator::Operator;
use crate::operator::fourier::cosine;

/// The DCT diagonalises `∇*∇`.
pub(super) struct CosineSolve {
    transform: Operator,
    /// Its prox with the step `c` divides by `1 + c·eigenvalue`.
    eigenvalues: Pointwise,
    coefficients: Vector,
    pixels: usize,
}

impl CosineSolve {
    pub fn new(problem: &Saddle) -> Result<Self> {
        let (device, balance) = (&problem.device, &problem.constants.balance);
        let Some(StencilForm { taps, grid, .. }) =
            problem.stencil.as_ref().filter(|_| balance.iter().all(|&b| b == balance[0]))
        else {
            return Err(Fault::refused(
                "the exact solve needs one dual step for all terms",
                "set sigma alone, or use pdr",
            ));
        };
        let along = |axis: usize, k: usize| {
            (2.0 * grid.scale[axis] * (0.5 * PI * k as f64 / grid.shape[axis] as f64).sin()).powi(2)
        };
        let tables: [Vec<f64>; 3] =
            std::array::from_fn(|axis| (0..grid.shape[axis]).map(|k| along(axis, k)).collect());
        let eigenvalue = |index: usize| {
            position(grid.shape, index).iter().zip(&tables).map(|(&k, table)| table[k]).sum()
        };
        let eigenvalues: Vec<f64> = (0..grid.pixels()).map(eigenvalue).collect();
        Ok(Self {
            transform: cosine(device, grid.shape, taps.channels)?,
            eigenvalues: Pointwise::new(device, Formula::new(Kind::Squares, balance[0]))
                .weighted(Some(&eigenvalues))?,
            coefficients: device.zeros(taps.len_of(taps.input))?,
            pixels: volume(grid.shape),
        })
    }

    /// `c` gives the factor for the channel that starts at an index.
    pub fn run(&mut self, c: impl Fn(usize) -> f64, b: &Vector, d: &mut Vector) {
        self.transform.apply(b.all(), self.coefficients.all_mut());
        for start in (0..b.len()).step_by(self.pixels) {
            self.eigenvalues.prox(
                ProxStep::primal(c(start)),
                self.coefficients.part_mut(start..start + self.pixels),
            );
        }
        self.transform.adjoint(self.coefficients.all(), d.all_mut());
    }
}
