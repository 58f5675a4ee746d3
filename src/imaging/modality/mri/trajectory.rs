//! The frequencies of k-space that is not Cartesian, the image that they span, and how densely they lie.

use std::sync::Arc;

use ndarray::{ArrayD, ArrayView1, Axis};

use crate::base::choices::WarningKind;
use crate::base::fault::{Result, ensure};
use crate::base::grid::{Shape, align, position, volume};
use crate::base::real::Precision;
use crate::base::warning::Warning;
use crate::device::Device;
use crate::operator::nufft::Nufft;

/// A trajectory that stays within this is in radians or in cycles a pixel, unless its image is no wider than the second.
const RADIANS: f64 = 3.2;
const TINY_SIDE: f64 = 16.0;
/// Axes whose frequencies reach this share of the highest have the same side.
const ALIKE: f64 = 0.9;
const LARGEST_SIDE: usize = 1 << 14;
const MOST_PIXELS: usize = 1 << 31;

pub(super) struct Trajectory {
    /// In cycles across the image, along z, y and x.
    pub frequencies: Vec<[f64; 3]>,
    /// Of the image.
    pub lengths: Vec<usize>,
}

/// That of the image along a trajectory: of the `size`, or else that of any coil maps, or the one that holds
/// all frequencies.
pub(crate) fn shape_along(
    given: &ArrayD<f64>,
    size: Option<usize>,
    of_maps: Option<&[usize]>,
) -> Result<Vec<usize>> {
    let (rank, count) = (given.shape().last().copied().unwrap_or(0), given.len());
    ensure!(
        given.ndim() >= 2 && (1..=3).contains(&rank) && count > 0 && count < 1 << 32,
        "the trajectory has the shape {:?}; give it a last axis with each sample's 2 or 3 coordinates",
        given.shape()
    );
    ensure!(
        given.iter().all(|own| own.abs() <= LARGEST_SIDE as f64),
        "the trajectory holds NaN or huge values; give cycles across the field of view"
    );
    let last = Axis(given.ndim() - 1);
    let reaches =
        Vec::from_iter(given.axis_iter(last).map(|own| own.fold(0.0, |a, b| b.abs().max(a))));
    let highest = reaches.iter().copied().fold(0.0, f64::max);
    let side = size.map_or(((count / rank) as f64).powf(1.0 / rank as f64), |own| own as f64);
    ensure!(
        highest > RADIANS || side <= TINY_SIDE,
        "the trajectory reaches only {highest:.2}; give cycles across the field of view, from -n/2 to n/2 for n pixels"
    );
    // Rounding may leave a sample just beyond n/2.
    let holding = |reach: f64| (2 * (reach - 0.01).ceil() as usize).max(1);
    let length = |&reach: &f64| match reach >= ALIKE * highest {
        true => size.unwrap_or(holding(highest)),
        false => holding(reach),
    };
    let lengths = match of_maps.filter(|own| size.is_none() && own.len() == rank) {
        Some(own) => own.to_vec(),
        None => reaches.iter().map(length).collect(),
    };
    ensure!(
        lengths.iter().all(|own| (1..=LARGEST_SIDE).contains(own))
            && lengths.iter().product::<usize>() <= MOST_PIXELS,
        "the image would have the shape {lengths:?}; give a size from 1 to {LARGEST_SIDE}, and at most {MOST_PIXELS} pixels"
    );
    Ok(lengths)
}

impl Trajectory {
    pub fn new(
        given: &ArrayD<f64>,
        size: Option<usize>,
        of_maps: Option<&[usize]>,
    ) -> Result<Self> {
        let (lengths, last) = (shape_along(given, size, of_maps)?, Axis(given.ndim().max(1) - 1));
        let of_sample = |own: ArrayView1<'_, f64>| {
            std::array::from_fn(|axis| (axis + own.len()).checked_sub(3).map_or(0.0, |at| own[at]))
        };
        Ok(Self { frequencies: given.lanes(last).into_iter().map(of_sample).collect(), lengths })
    }

    pub fn shape(&self) -> Shape {
        align(&self.lengths, 1)
    }

    /// Of each sample from the centre, as a share of the highest frequency that the image has.
    pub fn radius(&self, sample: usize) -> f64 {
        let (own, shape) = (self.frequencies[sample], self.shape());
        (0..3).map(|axis| (2.0 * own[axis] / shape[axis] as f64).powi(2)).sum::<f64>().sqrt()
    }

    pub fn warning(&self) -> Option<Warning> {
        let shape = self.shape();
        let is_beyond =
            |own: &&[f64; 3]| (0..3).any(|a| own[a].abs() > shape[a] as f64 / 2.0 + 1.0);
        let count = self.frequencies.iter().filter(is_beyond).count();
        (count > 0).then(|| WarningKind::Trajectory.advises(format!(
            "{count} samples lie beyond the image's highest frequency, and are taken for lower ones; give a larger `size`, or leave them out."
        )))
    }

    /// One over `Σ_j |⟨a_i, a_j⟩|²` for each row `a_i` of the transform, which is the share of a cell of
    /// k-space that the sample stands for. After Ong, Uecker and Lustig, "Accelerating non-Cartesian MRI
    /// reconstruction convergence using k-space preconditioning".
    pub fn shares(&self, precision: Precision) -> Result<Vec<f64>> {
        let (host, shape) = (Device::Cpu(precision), self.shape());
        let doubled = shape.map(|len| if len > 1 { 2 * len } else { 1 });
        let frequencies = Vec::from_iter(self.frequencies.iter().map(|own| own.map(|k| 2.0 * k)));
        let mut transform = Arc::new(Nufft::new(doubled, &frequencies)?).operator(&host, None)?;
        let [mut spread, mut samples] =
            [host.zeros(2 * volume(doubled))?, host.zeros(2 * frequencies.len())?];
        samples.part_mut(0..frequencies.len()).write_f64(&vec![1.0; frequencies.len()]);
        transform.adjoint(samples.all(), spread.all_mut());
        // How many pairs of pixels lie so far apart.
        let pairs = |axis: usize, at: usize| {
            let own = 1.0 - at.abs_diff(doubled[axis] / 2) as f64 / shape[axis] as f64;
            own * (doubled[axis] / shape[axis]) as f64
        };
        for (row, first) in
            (0..spread.len()).step_by(doubled[2]).map(|first| (position(doubled, first), first))
        {
            let (range, factor) = (first..first + doubled[2], pairs(0, row[0]) * pairs(1, row[1]));
            let mut line = spread.part(range.clone()).to_f64();
            line.iter_mut().enumerate().for_each(|(x, own)| *own *= factor * pairs(2, x));
            spread.part_mut(range).write_f64(&line);
        }
        transform.apply(spread.all(), samples.all_mut());
        let densities = samples.part(0..frequencies.len()).to_f64();
        Ok(densities.into_iter().map(|own| own.max(1.0).recip()).collect())
    }
}
