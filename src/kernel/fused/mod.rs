//! Whole PDHG iterations for TV and TGV, and their gap, each fused into one sweep.

mod block;
mod cell;
mod cpu;
pub(super) mod gpu;
mod iterate;
mod measure;
mod pass;
#[cfg(test)]
mod tests;

use std::ops::Range;

use super::pointwise::UNBOUNDED;
use super::reduce::{TOTALS, Totals};
use crate::backend::{Device, Span, SpanMut, with_precision};
use crate::error::Result;
use crate::grid::{Grid, Region, symmetric_len};

/// A data value that marks a pixel as missing. NaN would do, but GPUs need not honour it.
pub(crate) const MISSING: f64 = 1e30;

/// The data term, numbered as in `iterate.wgsl`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Fidelity {
    Gaussian,
    Impulse,
    Poisson,
    /// Has an operator, so it is handled outside. An iteration takes the force `A*r` from the data
    /// field, and leaves the extrapolated image there.
    External,
}

/// `min_u,w fidelity(u) + α Σ|∇u − w| + β Σ|Ew|`, where `w = 0` for order 1.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Spec {
    /// Of rank 2 or 3.
    pub grid: Grid,
    pub channels: usize,
    pub order: usize,
    pub anisotropic: bool,
    pub alpha: f64,
    pub beta: f64,
    pub huber: f64,
    pub fidelity: Fidelity,
    /// Whether any data value is [`MISSING`].
    pub masked: bool,
    /// The Gaussian term's weight in every channel but the first.
    pub chroma_weight: f64,
    pub bounds: (f64, f64),
}

/// Where each unknown's fields start. Each field has one plane per channel.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Layout {
    pub p: usize,
    pub q: usize,
    pub data: usize,
}

impl Layout {
    pub const W: usize = 1;

    pub const fn new(rank: usize, order: usize) -> Self {
        let p = Self::W + (order - 1) * rank;
        Self { p, q: p + rank, data: p + rank + (order - 1) * symmetric_len(rank) }
    }

    pub const fn fields(self) -> usize {
        self.data + 1
    }
}

impl Spec {
    pub fn layout(&self) -> Layout {
        Layout::new(self.grid.rank, self.order)
    }

    /// Values in one field.
    pub fn field_len(&self) -> usize {
        self.channels * self.grid.pixels()
    }

    pub fn has_gap(&self) -> bool {
        self.fidelity == Fidelity::Gaussian && !self.masked
    }

    pub fn data_weight(&self, channel: usize) -> f64 {
        if channel == 0 { 1.0 } else { self.chroma_weight }
    }

    /// Whether it is the common case, which has kernels of its own: isotropic denoising of Gaussian
    /// noise, without bounds, on square pixels.
    fn is_plain(&self) -> bool {
        self.has_gap() && self.is_affine() && !self.anisotropic && self.grid.scale[1..] == [1.0; 2]
    }

    /// Whether the prox of the data term is an affine map.
    fn is_affine(&self) -> bool {
        self.bounds == UNBOUNDED && (self.has_gap() || self.fidelity == Fidelity::External)
    }
}

/// The steps of one iteration.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct FusedStep {
    pub tau_u: f64,
    pub tau_w: f64,
    pub sigma_p: f64,
    pub sigma_q: f64,
    pub omega: f64,
    pub rho: f64,
}

/// Sums over pixels at the present iterate, with `p` and `q` projected onto their balls and
/// `p̃ = E*q`. Without a gap only `objective`, which then lacks the data term, and `movement` hold.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Sums(Totals);

impl Sums {
    pub const ZERO: Self = Self([0.0; TOTALS]);

    const OBJECTIVE: usize = 0;
    /// `P(u, w) + G*(div p)`, gathered from terms that do not cancel.
    const GAP: usize = 1;
    const MOVEMENT: usize = 2;
    /// The gap for `c·(p̃, q)` is at most `constant + (1 − c)·linear + (1 − c)²·quadratic`.
    const CONSTANT: usize = 3;
    const LINEAR: usize = 4;
    const QUADRATIC: usize = 5;
    const W_SQUARED: usize = 6;
    /// `|p̃ − p|²`.
    const DEFECT_SQUARED: usize = 7;
    /// The largest `|p̃|²`.
    const LARGEST: usize = TOTALS - 1;

    pub fn join(self, other: Self) -> Self {
        Self(super::reduce::join(self.0, &other.0))
    }

    pub fn objective(&self) -> f64 {
        self.0[Self::OBJECTIVE]
    }

    /// The squared distance of `u` from what it was at the previous measurement.
    pub fn movement(&self) -> f64 {
        self.0[Self::MOVEMENT]
    }

    /// A true bound on the objective's distance from its minimum, but for rounding.
    pub fn certified_gap(&self, spec: &Spec) -> f64 {
        if spec.order == 1 {
            return self.0[Self::GAP];
        }
        let largest = self.0[Self::LARGEST].sqrt();
        let excess = if largest > spec.alpha { 1.0 - spec.alpha / largest } else { 0.0 };
        self.0[Self::CONSTANT] + excess * (self.0[Self::LINEAR] + excess * self.0[Self::QUADRATIC])
    }

    /// The gap if the minimiser's `w` is no longer than the present one. Not a certificate.
    pub fn pseudo_gap(&self) -> f64 {
        self.0[Self::GAP] + (self.0[Self::W_SQUARED] * self.0[Self::DEFECT_SQUARED]).sqrt()
    }
}

/// The iterates of a [`Spec`] in a backend's own layout. They start at zero.
pub(crate) trait Engine: Send {
    /// Sets fields from planes on the engine's device or on the host.
    fn import(&mut self, fields: Range<usize>, planes: Span<'_>);
    fn export(&self, fields: Range<usize>, planes: SpanMut<'_>);
    /// One iteration per step. With a region, the sums over it then await [`sums`](Self::sums).
    fn advance(&mut self, steps: &[FusedStep], measured: Option<&Region>);
    fn sums(&mut self) -> Sums;
}

pub(crate) fn engine(device: &Device, spec: &Spec) -> Result<Box<dyn Engine>> {
    Ok(match device {
        Device::Cpu(precision) => {
            with_precision!(*precision, T => Box::new(cpu::CpuEngine::<T>::new(spec)?))
        }
        Device::Gpu(session) => Box::new(gpu::GpuEngine::new(session.clone(), spec, None)?),
    })
}

/// The bytes that an engine takes.
pub(crate) fn footprint(device: &Device, spec: &Spec) -> usize {
    match device {
        Device::Cpu(precision) => {
            with_precision!(*precision, T => block::Partition::new::<T>(spec).bytes())
        }
        Device::Gpu(_) => gpu::footprint(spec),
    }
}
