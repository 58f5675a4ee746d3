//! `(I + c∇*∇) d = b`, exactly.

use super::coupling::StencilForm;
use super::saddle::Saddle;
use crate::base::fault::{Fault, Result};
use crate::base::grid::volume;
use crate::device::Vector;
use crate::function::{Pointwise, Proximal};
use crate::kernel::pointwise::{Formula, Kind};
use crate::kernel::prox::ProxStep;
use crate::operator::Operator;
use crate::operator::cosine::{cosine, laplacian_eigenvalues};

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
        let eigenvalues = laplacian_eigenvalues(grid);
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
