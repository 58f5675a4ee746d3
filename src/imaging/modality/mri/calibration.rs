//! The centre of k-space, where all is measured, and the blurred images that it gives.

use std::f64::consts::PI;
use std::ops::Range;

use ndarray::{Array4, ArrayView3};
use rustfft::FftDirection;
use rustfft::num_complex::Complex64;

use super::energy::Energy;
use super::images::Images;
use super::kspace;
use crate::base::choices::WarningKind;
use crate::base::fault::{Result, ensure};
use crate::base::grid::{Shape, flat, position, volume};
use crate::base::real::Precision;
use crate::base::warning::Warning;
use crate::imaging::data::samples::Data;
use crate::kernel::fft::transform;

/// Samples on each side of the centre: the most that are used, and the fewest that give good maps.
const MOST_REACH: usize = 12;
const GOOD_REACH: usize = 5;

/// A box around the centre.
#[derive(Clone, Copy)]
struct Bounds {
    centre: [usize; 3],
    reach: [usize; 3],
    shape: Shape,
}

impl Bounds {
    /// The largest in which all is measured.
    fn new(energy: &Energy) -> Self {
        let mut grown =
            Self { centre: energy.centre(), reach: [0; 3], shape: energy.0.dim().into() };
        for axis in (0..3).cycle().take(3 * MOST_REACH) {
            let mut wider = grown;
            wider.reach[axis] += 1;
            if wider.reach[axis] <= grown.most_reach(axis)
                && wider.samples().all(|(at, _)| !energy.0[at].is_nan())
            {
                grown = wider;
            }
        }
        grown
    }

    fn most_reach(&self, axis: usize) -> usize {
        (self.shape[axis] - 1) / 2
    }

    /// The reach along the axis that is worst off, unless the box fills all axes that it is short on.
    fn shortest(&self) -> usize {
        let short = (0..3).filter(|&axis| self.reach[axis] < self.most_reach(axis));
        short.map(|axis| self.reach[axis]).min().unwrap_or(MOST_REACH)
    }

    fn size(&self) -> Shape {
        self.reach.map(|reach| 2 * reach + 1)
    }

    /// Each with its weight in Hann's window.
    fn samples(&self) -> impl Iterator<Item = ([usize; 3], f64)> {
        let size = self.size();
        (0..volume(size)).map(move |index| {
            let local = position(size, index);
            let Self { centre, reach, shape } = self;
            let at = [0, 1, 2].map(|a| (centre[a] + shape[a] + local[a] - reach[a]) % shape[a]);
            let weight =
                |a: usize| (PI * (local[a] + 1) as f64 / (size[a] + 1) as f64).sin().powi(2);
            (at, (0..3).map(weight).product())
        })
    }
}

pub(super) struct Calibration {
    bounds: Bounds,
    /// By coil, over the box.
    pub values: Array4<Complex64>,
    precision: Precision,
}

impl Calibration {
    /// Each sample is the mean of those of the `frames` that have it.
    pub fn new(data: &Data<'_>, frames: Range<usize>) -> Self {
        let each = frames.clone().map(|frame| Energy::of(data, frame));
        let bounds = Bounds::new(&each.reduce(Energy::joined).expect("a frame"));
        let ([depth, rows, columns], count) = (bounds.size(), data.dim()[1] / 2);
        let mean = |coil: usize, [z, y, x]: [usize; 3]| {
            let known = frames.clone().filter(|&frame| !data.is_missing([frame, 0, z, y, x]));
            let value = |frame: usize| {
                let [re, im] = [coil, count + coil].map(|part| data.get([frame, part, z, y, x]));
                Complex64::new(re, im)
            };
            known.clone().map(value).sum::<Complex64>() / known.count().max(1) as f64
        };
        let all = (0..count).flat_map(|coil| bounds.samples().map(move |(at, _)| mean(coil, at)));
        let values = Array4::from_shape_vec((count, depth, rows, columns), all.collect());
        Self { bounds, values: values.expect("the box"), precision: data.precision() }
    }

    /// Of all k-space.
    pub fn shape(&self) -> Shape {
        self.bounds.shape
    }

    pub fn reach(&self) -> usize {
        self.bounds.shortest()
    }

    pub fn is_good(&self) -> bool {
        self.reach() >= GOOD_REACH
    }

    pub fn warning(&self) -> Option<Warning> {
        (!self.is_good()).then(|| WarningKind::CoarseCoilMaps.advises(format!(
            "Only {} lines around the centre of k-space are all measured, so the coil maps are coarse and the image may fold; measure {} or more, or give `coil_maps`.",
            2 * self.reach() + 1,
            2 * GOOD_REACH + 1
        )))
    }

    /// The share of the variance of white noise that the images keep.
    pub fn noise_share(&self) -> f64 {
        self.bounds.samples().map(|own| own.1 * own.1).sum::<f64>() / volume(self.shape()) as f64
    }

    pub fn images(&self) -> Result<Images> {
        let count = self.values.dim().0;
        ensure!(
            self.reach() > 0 || count == 1,
            "the lines around the centre of k-space are not measured, so the coils' sensitivities cannot be estimated; give --coil-maps (coil_maps)"
        );
        let mut images = Images::zeros(self.precision, count, volume(self.shape()))?;
        for (coil, values) in self.values.outer_iter().enumerate() {
            images.set(coil, self.image(values));
        }
        Ok(images)
    }

    fn image(&self, values: ArrayView3<'_, Complex64>) -> Vec<Complex64> {
        let shape = self.shape();
        let mut spectrum = vec![Complex64::ZERO; volume(shape)];
        let scale = (spectrum.len() as f64).sqrt().recip();
        for ((at, weight), value) in self.bounds.samples().zip(values) {
            let (frequency, turn) = kspace::plain_frequency(at, shape);
            spectrum[flat(shape, frequency)] = scale * weight * turn * value;
        }
        transform(&mut spectrum, shape, FftDirection::Inverse);
        spectrum
    }
}
