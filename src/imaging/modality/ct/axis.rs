//! The axis of rotation in a slice, and along a stack.

use ndarray::ArrayView2;

use super::estimate::Estimate;
use super::sinogram::reached_ends;
use super::{centroids, opposites};
use crate::base::choices::WarningKind;
use crate::base::warning::Warning;
use crate::operator::scan::Scan;

/// An estimate is sure within so many bins, and better than none within so many.
const SURE: f64 = 0.25;
const USABLE: f64 = 1.5;
/// An axis is the usual one, and upright, unless it differs by so many bins and so many of its errors.
const LEAST_BINS: f64 = 0.15;
const LEAST_ERRORS: f64 = 2.5;

/// Its bin in the first and in the last slice.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct RotationAxis(pub [f64; 2]);

impl RotationAxis {
    /// At a `place` from 0 in the first slice to 1 in the last.
    pub fn at(self, place: f64) -> f64 {
        self.0[0] + place * (self.0[1] - self.0[0])
    }

    pub fn upright_at(self, place: f64) -> Self {
        if self.is_tilted() { Self([rounded(self.at(place)); 2]) } else { self }
    }

    pub fn is_tilted(self) -> bool {
        self.0[0] != self.0[1]
    }
}

fn rounded(bin: f64) -> f64 {
    (100.0 * bin).round() / 100.0
}

pub(super) fn place(slice: usize, slices: usize) -> f64 {
    if slices > 1 { slice as f64 / (slices - 1) as f64 } else { 0.5 }
}

/// From a sinogram without gaps, if that tells anything.
pub(super) fn in_slice(sinogram: ArrayView2<'_, f64>, scan: &Scan) -> Option<Estimate> {
    let stays_in_view = reached_ends(sinogram) == [false; 2];
    let both = [
        stays_in_view.then(|| centroids::estimate(sinogram, scan)).flatten(),
        opposites::estimate(sinogram, scan),
    ];
    let is_usable =
        |own: &Estimate| own.error < USABLE && (0.0..=(scan.bins - 1) as f64).contains(&own.bin);
    Estimate::of_all(&Vec::from_iter(both.into_iter().flatten().filter(is_usable)))
}

/// The line through the estimates of slices, each with its place. It is the `usual` axis unless they
/// say otherwise.
pub(super) fn along_stack(all: &[(f64, Estimate)], usual: f64) -> (RotationAxis, Option<Warning>) {
    let Some(mean) = Estimate::of_all(&Vec::from_iter(all.iter().map(|own| own.1))) else {
        let warning = WarningKind::RotationAxis.advises(format!(
            "The axis of rotation cannot be told from this scan, and is taken to be at bin {usual}; give it with `center`."
        ));
        return (RotationAxis([usual; 2]), Some(warning));
    };
    let sum = |term: &dyn Fn(f64, f64) -> f64| {
        all.iter().map(|(place, own)| own.weight() * term(*place, own.bin - mean.bin)).sum::<f64>()
    };
    let middle = sum(&|place, _| place) / sum(&|_, _| 1.0);
    let spread = sum(&|place, _| (place - middle).powi(2));
    let tilt = if all.len() > 1 { sum(&|place, off| (place - middle) * off) / spread } else { 0.0 };
    // Slices that scatter more than their errors allow have larger ones.
    let left = sum(&|place, off| (off - tilt * (place - middle)).powi(2));
    let excess = (left / all.len().saturating_sub(2).max(1) as f64).max(1.0).sqrt();
    let error = excess * mean.error;

    let differs = |by: f64, error: f64| by.abs() > LEAST_BINS.max(LEAST_ERRORS * error);
    let bins = match () {
        () if differs(tilt, excess / spread.sqrt()) => {
            [0.0, 1.0].map(|place| mean.bin + tilt * (place - middle))
        }
        () if differs(mean.bin - usual, error) => [mean.bin; 2],
        () => [usual; 2],
    };
    let axis = RotationAxis(bins.map(rounded));
    let warning = (error > SURE).then(|| WarningKind::RotationAxis.advises(format!(
        "The axis of rotation seems to be near bin {:.1}, but may be {:.1} bins from there; if the result is blurred, give it with `center`.",
        mean.bin,
        2.0 * error
    )));
    (axis, warning)
}
