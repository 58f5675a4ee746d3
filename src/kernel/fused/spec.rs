//! The problem that the fused kernels solve, the order of its fields, and its steps.

use crate::base::grid::{Grid, Region, symmetric_len};
use crate::kernel::pointwise::UNBOUNDED;

/// Pixels behind it that the gap at a pixel reads. A margin is this much wider than the number of
/// iterations that it lasts for.
pub(crate) const GAP_REACH: usize = 2;

/// A data value that marks a pixel as missing. NaN would do, but GPUs need not honour it.
pub(crate) const MISSING: f64 = 1e30;

/// Whether a data value is [`MISSING`], give or take its rounding.
pub(crate) fn is_missing(value: f64) -> bool {
    value > 0.1 * MISSING
}

/// The fields that steer a channel: `a`, `b`, `β`, and the parts of `n` down and across.
pub(crate) const STEERING_PLANES: usize = 5;

/// The data term, numbered as in `cell.wgsl`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Fidelity {
    Gaussian,
    Impulse,
    Poisson,
    /// Has an operator, so it is handled outside. An iteration takes the force `A*r` from the data
    /// field, and leaves the extrapolated image there.
    External,
}

/// `min_u,w fidelity(u) + Σ r (α|∇u − w| + β|Ew|)`, where `w = 0` for order 1, and the factor `r` of
/// each pixel is 1 until the engine is given others.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Spec {
    /// Of rank 2 or 3, and possibly of several [frames](Grid::frames).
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
    /// Whether memory counts for more than speed.
    pub is_frugal: bool,
    /// Whether each channel has the regulariser `Σ a|n·g| + b|n⊥·g| + ½ min(a, b)|g_z| + β|Ew|` of its
    /// own, with `g = ∇u − w` and `n` within a slice. Then `alpha` is only a typical weight. It takes no factors.
    pub is_steered: bool,
}

/// The common problems have kernels of their own: isotropic ones, without bounds, on square pixels.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Case {
    /// Gaussian noise, in all pixels or in some.
    Plain,
    Holes,
    /// An external data term.
    Beside,
    General,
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

    /// From the axes z, y, x to the CPU's slab, row and column.
    pub(super) fn by_slab<V>(&self, [z, y, x]: [V; 3]) -> [V; 3] {
        if self.grid.rank == 3 { [z, y, x] } else { [y, z, x] }
    }

    /// The channels that a term joins, and so one engine holds.
    pub fn joined_channels(&self) -> usize {
        if self.is_steered { 1 } else { self.channels }
    }

    /// Values in one field.
    pub fn field_len(&self) -> usize {
        self.channels * self.grid.pixels()
    }

    pub fn has_gap(&self) -> bool {
        self.fidelity == Fidelity::Gaussian && !self.masked
    }

    /// Whether it lacks that gap, but has a box that makes the conjugate of the data term finite.
    pub fn has_box_gap(&self) -> bool {
        !self.has_gap() && (self.bounds.1 - self.bounds.0).is_finite()
    }

    pub fn data_weight(&self, channel: usize) -> f64 {
        if channel == 0 { 1.0 } else { self.chroma_weight }
    }

    pub(super) fn case(&self) -> Case {
        let is_common =
            self.bounds == UNBOUNDED && !self.anisotropic && self.grid.scale[1..] == [1.0; 2];
        match self.fidelity {
            Fidelity::Gaussian if is_common && self.masked => Case::Holes,
            Fidelity::Gaussian if is_common => Case::Plain,
            Fidelity::External if is_common => Case::Beside,
            _ => Case::General,
        }
    }

    /// Whether the prox of the data term is an affine map.
    pub(super) fn is_affine(&self) -> bool {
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
    /// If the channels after the first have steps of their own: the factor on their primal steps,
    /// and one over it on their dual ones. Only for isotropic models without Huber's term or steering.
    pub chroma: Option<f64>,
}

impl FusedStep {
    /// The factor on the primal steps of a channel.
    pub fn stretch(&self, channel: usize) -> f64 {
        self.chroma.filter(|_| channel > 0).unwrap_or(1.0)
    }
}

/// What to measure.
#[derive(Debug, Clone)]
pub(crate) struct Probe {
    pub region: Region,
    /// The step by which the forces on `u` are weighed.
    pub tau: f64,
    /// Whether later movement counts from here.
    pub marks: bool,
}

impl Probe {
    /// For a stack, all of whose frames are measured alike.
    pub(super) fn of_first_frame(&self) -> Self {
        let [_, rows, columns] = self.region.clone();
        Self { region: [0..1, rows, columns], ..*self }
    }
}
