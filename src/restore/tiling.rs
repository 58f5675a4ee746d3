//! How to cut up an image that takes too much memory.

use crate::grid::{Region, Shape, piece, volume};
use crate::model::{Formulation, Forward};
use crate::options::{Boundary, Noise};

/// The difference between a tiled result and the whole one that overlaps are sized for, as a share
/// of the range.
const SEAM: f64 = 1e-3;
/// Under weights that are small beside the noise, TGV's `w` is rigid and follows the mean slope of
/// the whole window. This margin keeps the seams of denoising below `SEAM`, by measurement.
const LEAST_TGV_REACH: f64 = 80.0;

/// Windows of one shape, whose cores cover the image and keep a margin from every cut.
#[derive(Debug, Clone)]
pub(super) struct Tiling {
    pub window: Shape,
    /// The core and the window of each tile.
    pub tiles: Vec<(Region, Region)>,
}

impl Tiling {
    /// The largest windows that `fit`, if they are wider than their margins.
    pub fn new(
        shape: Shape,
        margins: impl Fn(Shape) -> Shape,
        fits: impl Fn(Shape) -> bool,
    ) -> Option<Self> {
        let mut window = shape;
        while !fits(window) {
            let room = |&axis: &usize| window[axis] * 1024 / margins(window)[axis].max(1);
            let axis = (0..3).rev().filter(|&axis| window[axis] > 1).max_by_key(room)?;
            window[axis] -= window[axis].div_ceil(16);
        }
        let margins = margins(window);
        let count = |axis: usize| match window[axis] == shape[axis] {
            true => Some(1),
            false => window[axis]
                .checked_sub(2 * margins[axis])
                .filter(|&core| core > 0)
                .map(|core| shape[axis].div_ceil(core)),
        };
        let counts = [count(0)?, count(1)?, count(2)?];
        // With the count settled, the windows need be no larger than it takes.
        let window: Shape = std::array::from_fn(|axis| {
            window[axis].min(shape[axis].div_ceil(counts[axis]) + 2 * margins[axis])
        });
        let tile = |index: usize| {
            let at = crate::grid::position(counts, index);
            let core: Region =
                std::array::from_fn(|axis| piece(shape[axis], counts[axis], at[axis]));
            let start = |axis: usize| {
                core[axis].start.saturating_sub(margins[axis]).min(shape[axis] - window[axis])
            };
            let window = std::array::from_fn(|axis| start(axis)..start(axis) + window[axis]);
            (core, window)
        };
        Some(Self { window, tiles: (0..volume(counts)).map(tile).collect() })
    }

    /// The pixels of all windows over those of the image.
    pub fn overhead(&self, shape: Shape) -> f64 {
        (self.tiles.len() * volume(self.window)) as f64 / volume(shape) as f64
    }
}

impl Formulation {
    /// How far windows must reach beyond their cores to be solved apart, if they can be.
    ///
    /// A cut drops a flux of at most `α`. It spreads over a flat region that must reach the core to
    /// matter there, so with the margin `m` it moves that by `α/m` at most; the moment `β` likewise
    /// tilts it by `6β/m²`. A blur ties pixels together over a few times its own width.
    pub(super) fn overlap(&self) -> Option<Shape> {
        let psf: Shape = match &self.forward {
            _ if self.masked || self.multiresolution.is_some() => return None,
            Forward::Identity if self.noise == Noise::Gaussian => [0; 3],
            Forward::Blur(blur) if blur.boundary != Boundary::Periodic => blur.psf.dim().into(),
            _ => return None,
        };
        // Other terms' weights are not in units of the image. They pull about as hard as this.
        let gain =
            if self.noise == Noise::Gaussian { self.units.chroma.max(1.0).powi(2) } else { 0.5 };
        let reach = 8.0 + gain * self.alpha / SEAM + (6.0 * gain * self.beta / SEAM).sqrt();
        let reach = if self.beta > 0.0 { reach.max(LEAST_TGV_REACH) } else { reach };
        Some(std::array::from_fn(|axis| {
            (reach * self.grid.scale[axis]).min(1e9).ceil() as usize + 3 * psf[axis]
        }))
    }
}
