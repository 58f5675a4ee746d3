//! The Fourier transform as a modality, after the coils' sensitivities if there are any.

use rustfft::num_complex::Complex64;

use super::coil_maps::Maps;
use super::{kspace, weight};
use crate::base::choices::WarningKind;
use crate::base::fault::Result;
use crate::base::fitted::fitted;
use crate::base::grid::{Region, Shape, volume, whole};
use crate::base::real::{Scalar, with_precision};
use crate::base::report::Fit;
use crate::device::{Device, Placement, Program, Vector};
use crate::imaging::data::quantile::rms;
use crate::imaging::data::samples::split_missing;
use crate::imaging::modality::interface::{
    Diagonal, Modality, Properties, Residual, Spectral, StepFactors, StepHints, size_class,
    transform_memory,
};
use crate::imaging::noise::survey::{LEAST_NOISE, Source, Survey};
use crate::kernel::fused::is_missing;
use crate::kernel::{butterflies, coils};
use crate::operator::Operator;
use crate::operator::coils::Coils;
use crate::operator::fourier::fourier;

fitted! {
    /// The [`StepFactors`] of these names.
    struct MriSteps {
        tau = 1.8,
        rate = 1.8,
        perp = 0.55,
        second = 1.8,
    }
}

/// What estimated maps get wrong, as a share of the data's RMS.
const MAP_ERROR: f64 = 0.02;
/// Beyond so many times the noise and that, the fit is poor.
const POOR: f64 = 2.0;

#[derive(Debug)]
pub(super) struct Encoding {
    pub maps: Option<Maps>,
    /// In the user's units.
    pub noise: f64,
}

impl Encoding {
    fn coils(&self) -> Option<&Coils> {
        self.maps.as_ref().map(|maps| &maps.coils)
    }

    fn count(&self) -> usize {
        self.coils().map_or(1, |coils| coils.count)
    }

    fn sets(&self) -> usize {
        self.coils().map_or(1, |coils| coils.sets)
    }

    fn gain(&self) -> f64 {
        self.coils().map_or(1.0, |coils| coils.gain)
    }
}

impl Modality for Encoding {
    fn properties(&self) -> Properties {
        let diagonal = if self.maps.is_some() { Diagonal::Never } else { Diagonal::Always };
        Properties { is_complex: true, diagonal, ..Properties::default() }
    }

    fn name(&self) -> String {
        let from = |_: &Coils| format!("MRI from {}+ coils", size_class(self.count()));
        self.coils().map_or("MRI".to_owned(), from)
    }

    fn operator(&self, device: &Device, shape: Shape, _: usize) -> Result<Operator> {
        match self.coils() {
            Some(coils) => coils.operator(device, shape),
            None => fourier(device, shape, 1, true),
        }
    }

    fn norm(&self, _: &Device) -> Result<f64> {
        Ok(self.gain())
    }

    /// The image of a second set of maps lies below that of the first.
    fn domain(&self, shape @ [depth, rows, columns]: Shape) -> (Shape, Region) {
        ([depth, self.sets() * rows, columns], whole(shape))
    }

    fn data_len(&self, shape: Shape, _: usize) -> usize {
        2 * self.count() * volume(shape)
    }

    fn reorder(&self, centred: Vector, shape: Shape) -> Result<Vector> {
        let mut plain = Vector::host(centred.precision(), centred.len())?;
        with_precision!(centred.precision(), T => {
            kspace::uncentre::<T>(centred.values(), shape, plain.values_mut());
            let weights = self.maps.iter().flat_map(|maps| maps.weights.iter().cycle());
            for (plane, &weight) in plain.values_mut::<T>().chunks_mut(volume(shape)).zip(weights) {
                let known = plane.iter_mut().filter(|own| !is_missing(own.widen()));
                known.for_each(|own| *own *= T::narrow(weight));
            }
        });
        Ok(plain)
    }

    /// The root sum of squares of both sets, with the phase of the first.
    fn finish(&self, image: &mut Vector) {
        let Some(second) = self.maps.as_ref().and_then(|maps| maps.second.as_ref()) else { return };
        let pixels = second.len();
        with_precision!(image.precision(), T => {
            let (real, imaginary) = image.values_mut::<T>().split_at_mut(2 * pixels);
            for (at, squares) in second.iter().enumerate() {
                let [own, other] =
                    [at, pixels + at].map(|at| Complex64::new(real[at].widen(), imaginary[at].widen()));
                let size = (own.norm_sqr() + squares * other.norm_sqr()).sqrt();
                let both = Complex64::from_polar(size, own.arg());
                (real[at], imaginary[at]) = (T::narrow(both.re), T::narrow(both.im));
            }
        });
    }

    fn judge(&self, Residual { data, values, unit, least_noise }: &Residual<'_>) -> Option<Fit> {
        let noise = (self.noise / unit).max(*least_noise).max(LEAST_NOISE);
        let ratio = rms(*values) / noise.hypot(MAP_ERROR * rms(*data));
        let warning = (ratio > POOR).then(|| WarningKind::PoorFit.advises(format!(
            "The result misses the data by {ratio:.1} times its noise; check the `axes`, the `mask` and any `coil_maps`, and whether the object moved."
        )));
        Some(Fit { ratio, warning })
    }

    fn survey(&self, source: &Source<'_>) -> Result<Survey> {
        Ok(weight::survey(source))
    }

    fn alpha(&self, survey: &Survey) -> f64 {
        weight::gaussian(survey, self.gain())
    }

    fn steps(&self) -> StepHints {
        let MriSteps { tau, rate, perp, second } = MriSteps::get();
        let factors = StepFactors { tau, rate, perp, second, ..StepFactors::NONE };
        StepHints { factors: Some(factors), ..StepHints::default() }
    }

    fn in_spectrum(
        &self,
        device: &Device,
        shape: Shape,
        data: Vec<f64>,
    ) -> Result<Option<Spectral>> {
        let (centres, weights) = split_missing(data);
        Ok(Some(Spectral { transform: fourier(device, shape, 1, true)?, centres, weights }))
    }

    fn work(&self) -> usize {
        Placement::COMPOSED_COST * self.count()
    }

    fn memory(&self, device: &Device, shape: Shape, channels: usize) -> usize {
        // The stacked data, the maps, and the weights that say what is measured.
        let of_coils = if self.maps.is_some() { 4 + 4 * self.sets() } else { 0 };
        (transform_memory(device) / 2 + of_coils) * self.data_len(shape, channels)
    }

    fn programs(&self) -> &'static [Program] {
        match self.maps {
            Some(_) => &[butterflies::PROGRAM, coils::PROGRAM],
            None => &[butterflies::PROGRAM],
        }
    }
}
