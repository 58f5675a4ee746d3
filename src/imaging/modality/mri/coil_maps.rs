//! Coil maps: the user's, or from the centre of k-space. There a map is a coil's blurred image, over the root sum of squares of all.

use std::f64::consts::PI;

use ndarray::{Ix5, IxDyn};
use rustfft::FftDirection;
use rustfft::num_complex::Complex64;

use super::energy::Energy;
use super::kspace;
use crate::base::choices::WarningKind;
use crate::base::fault::{Result, ensure};
use crate::base::grid::{Shape, flat, position, volume, whole};
use crate::base::real::{Scalar, View, with_floats, with_precision};
use crate::base::warning::Warning;
use crate::device::Vector;
use crate::imaging::data::axes::Axes;
use crate::imaging::data::extremes::extremes;
use crate::imaging::data::samples::Data;
use crate::imaging::data::units::Units;
use crate::imaging::data::window::Window;
use crate::kernel::fft::transform;
use crate::operator::coils::{Coils, sum_of_squares};

/// Samples on each side of the centre: the most that are used, and the fewest that give good maps.
const MOST_REACH: usize = 12;
const GOOD_REACH: usize = 5;
/// Beyond these, the steps would overflow.
const GAINS: std::ops::RangeInclusive<f64> = 1e-6..=1e6;

/// Stacked maps, which have the `axes` of the data or lack their time.
pub(super) fn checked_maps<'a>(maps: &'a View<'_, IxDyn>, axes: &Axes) -> Result<View<'a, Ix5>> {
    let has_all = with_floats!(maps, |maps| maps.ndim()) == axes.names().len();
    let own = axes.only(if has_all { "tczyx" } else { "czyx" });
    extremes("the coil maps", maps, &own)?;
    Ok(own.arrange_floats(maps))
}

/// Those of a time point.
pub(super) fn coils(data: &Data<'_>, given: Option<&View<'_, Ix5>>, frame: usize) -> Result<Coils> {
    let Some(maps) = given else {
        return Calibration::new(&Energy::of(data, frame)).coils(data, frame);
    };
    let last = with_floats!(maps, |maps| maps.dim().0) - 1;
    let planes = Units::USERS
        .gather(&Window::new(frame.min(last), &whole(data.shape())).of_floats(maps).into())?;
    let coils = Coils::new(planes, volume(data.shape()));
    ensure!(
        GAINS.contains(&coils.gain),
        "the coil maps reach {:e}; give maps whose squares sum to about 1",
        coils.gain
    );
    Ok(coils)
}

/// The box around the centre of k-space in which all is measured.
pub(super) struct Calibration {
    centre: [usize; 3],
    reach: [usize; 3],
    shape: Shape,
}

impl Calibration {
    pub fn new(energy: &Energy) -> Self {
        let mut grown =
            Self { centre: energy.centre(), reach: [0; 3], shape: energy.0.dim().into() };
        for axis in (0..3).cycle().take(3 * MOST_REACH) {
            let mut wider = Self { ..grown };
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

    /// Each with its weight in Hann's window.
    fn samples(&self) -> impl Iterator<Item = ([usize; 3], f64)> {
        let size = self.reach.map(|reach| 2 * reach + 1);
        (0..volume(size)).map(move |index| {
            let local = position(size, index);
            let Self { centre, reach, shape } = self;
            let at = [0, 1, 2].map(|a| (centre[a] + shape[a] + local[a] - reach[a]) % shape[a]);
            let weight =
                |a: usize| (PI * (local[a] + 1) as f64 / (size[a] + 1) as f64).sin().powi(2);
            (at, (0..3).map(weight).product())
        })
    }

    pub fn warning(&self) -> Option<Warning> {
        (self.shortest() < GOOD_REACH).then(|| WarningKind::CoarseCoilMaps.advises(format!(
            "Only {} lines around the centre of k-space are all measured, so the coil maps are coarse and the image may fold; measure {} or more, or give `coil_maps`.",
            2 * self.shortest() + 1,
            2 * GOOD_REACH + 1
        )))
    }

    pub fn coils(&self, data: &Data<'_>, frame: usize) -> Result<Coils> {
        let (count, pixels) = (data.dim()[1] / 2, volume(self.shape));
        ensure!(
            self.shortest() > 0 || count == 1,
            "the lines around the centre of k-space are not measured, so the coils' sensitivities cannot be estimated; give --coil-maps (coil_maps)"
        );
        let mut maps = Vector::host(data.values.precision(), 2 * count * pixels)?;
        for coil in 0..count {
            let image = self.blurred_image(data, [frame, coil, count + coil]);
            let (real, imaginary): (Vec<f64>, Vec<f64>) =
                image.iter().map(|z| (z.re, z.im)).unzip();
            for (plane, values) in [(coil, real), (count + coil, imaginary)] {
                maps.part_mut(plane * pixels..(plane + 1) * pixels).write_f64(&values);
            }
        }
        let mut lengths = sum_of_squares(&maps, pixels);
        lengths.iter_mut().for_each(|length| *length = length.sqrt());
        with_precision!(maps.precision(), T => {
            for (index, plane) in maps.values_mut::<T>().chunks_mut(pixels).enumerate() {
                // Where no coil sees anything, the first stands for all.
                let blind = f64::from(index == 0);
                for (value, &length) in plane.iter_mut().zip(&lengths) {
                    *value = T::narrow(if length > 0.0 { value.widen() / length } else { blind });
                }
            }
        });
        Ok(Coils::new(maps, pixels))
    }

    /// Of the coil whose parts are these channels of a time point, up to a factor that all share.
    fn blurred_image(
        &self,
        data: &Data<'_>,
        [frame, real, imaginary]: [usize; 3],
    ) -> Vec<Complex64> {
        let mut spectrum = vec![Complex64::ZERO; volume(self.shape)];
        let scale = (spectrum.len() as f64).sqrt().recip();
        for (at @ [z, y, x], weight) in self.samples() {
            if !data.is_missing([frame, real, z, y, x]) {
                let [re, im] = [real, imaginary].map(|part| data.get([frame, part, z, y, x]));
                let (frequency, turn) = kspace::plain_frequency(at, self.shape);
                spectrum[flat(self.shape, frequency)] =
                    scale * weight * turn * Complex64::new(re, im);
            }
        }
        transform(&mut spectrum, self.shape, FftDirection::Inverse);
        spectrum
    }
}
