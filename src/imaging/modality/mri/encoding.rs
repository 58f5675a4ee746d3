//! The Fourier transform as a modality, after the coils' sensitivities if there are any.

use std::sync::Arc;

use rustfft::num_complex::Complex64;

use super::coil_maps::{Maps, Sets};
use super::mixing::Mixing;
use super::noise::Outskirts;
use super::sampling::Sampling;
use super::{kspace, weight};
use crate::base::choices::WarningKind;
use crate::base::fault::Result;
use crate::base::fitted::fitted;
use crate::base::grid::{Region, Shape, volume, whole};
use crate::base::real::{Scalar, with_precision};
use crate::base::report::Fit;
use crate::base::warning::Warning;
use crate::device::{Device, Placement, Program, Vector};
use crate::imaging::data::quantile::rms;
use crate::imaging::data::samples::split_missing;
use crate::imaging::modality::interface::{
    Diagonal, Modality, Properties, Residual, Spectral, StepFactors, StepHints, scaled_adjoint,
    size_class, transform_memory,
};
use crate::imaging::noise::survey::{LEAST_KNOWN, LEAST_NOISE, Source, Survey};
use crate::kernel::{axis_map, butterflies, coils, gridding};
use crate::operator::coils::Coils;
use crate::operator::fourier::fourier;
use crate::operator::{Operator, chain};
use crate::options::JobOptions;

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

#[derive(Debug, Clone)]
pub(super) struct Encoding {
    maps: Option<Maps>,
    /// Unless k-space is Cartesian.
    pub sampling: Option<Arc<Sampling>>,
    mixing: Option<Mixing>,
    /// In the user's units.
    noise: f64,
    /// The samples for each pixel.
    known: f64,
}

impl Encoding {
    /// Without maps, for an image of so many `pixels`.
    pub fn new(
        options: &JobOptions,
        (outskirts, pixels): (&Outskirts, usize),
        warnings: &mut Vec<Warning>,
    ) -> Result<Self> {
        let whitening = |scan: &Arc<_>| Mixing::whitening(scan, outskirts.coils());
        let mut mixing = options.noise_scan.as_ref().map(whitening).transpose()?;
        let noise = outskirts.noise(mixing.as_ref());
        let looks = mixing.is_none() && options.weights.mend_scan != Some(false);
        if let Some(weights) = looks.then(|| outskirts.coil_weights()).flatten() {
            let count = weights.iter().filter(|&&own| own < 1.0).count();
            mixing = options.mends_scan().then(|| Mixing::of_weights(&weights));
            let end = match mixing {
                Some(_) => ", and count for less",
                None => "; give `mend_scan` to let them count for less",
            };
            warnings.push(WarningKind::NoisyCoils.advises(format!(
                "Some coils are much noisier than the others (coils: {count}){end}."
            )));
        }
        let known = (outskirts.measured as f64 / pixels as f64).max(LEAST_KNOWN);
        Ok(Self { maps: None, sampling: None, mixing, noise, known })
    }

    /// With maps that are estimated from data of this RMS. Few samples leave nothing to average their
    /// error out, so it counts as noise.
    pub fn with_estimated(&self, maps: Sets, rms: f64) -> Result<Self> {
        Ok(Self { noise: self.noise.hypot(MAP_ERROR * rms), ..self.with(maps)? })
    }

    pub fn with(&self, maps: Sets) -> Result<Self> {
        Ok(Self { maps: Some(Maps::new(maps, self.mixing.as_ref())?), ..self.clone() })
    }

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
        let diagonal = if self.maps.is_some() || self.sampling.is_some() {
            Diagonal::Never
        } else {
            Diagonal::Always
        };
        Properties { is_complex: true, is_scan: true, diagonal, ..Properties::default() }
    }

    fn name(&self) -> String {
        let coils = self.coils().map(|_| format!(" from {}+ coils", size_class(self.count())));
        let along = self
            .sampling
            .as_ref()
            .map(|own| format!(" along {}+ samples", size_class(own.nufft.samples())));
        format!("MRI{}{}", coils.unwrap_or_default(), along.unwrap_or_default())
    }

    fn operator(&self, device: &Device, shape: Shape, _: usize) -> Result<Operator> {
        match (&self.sampling, self.coils()) {
            (Some(sampling), coils) => sampling.nufft.operator(device, coils),
            (None, Some(coils)) => coils.operator(device, shape),
            (None, None) => fourier(device, shape, 1, true),
        }
    }

    fn norm(&self, device: &Device) -> Result<f64> {
        let Some(Sampling { nufft, norms, .. }) = self.sampling.as_deref() else {
            return Ok(self.gain());
        };
        norms.plain(device, || nufft.operator(device, self.coils()))
    }

    /// The inverse transform of what is measured, with any trajectory's density evened out.
    fn reconstruct(
        &self,
        device: &Device,
        shape: Shape,
        _: usize,
        data: &Vector,
    ) -> Result<Vector> {
        let mut operator = self.operator(device, shape, 2)?;
        if let Some(sampling) = &self.sampling {
            operator = chain(device, vec![operator, sampling.evening(device, self.count())?])?;
        }
        scaled_adjoint(device, operator, data, self.gain())
    }

    fn dual_filter(&self, device: &Device, shape: Shape) -> Result<Option<(Operator, f64)>> {
        let Some(sampling) = &self.sampling else { return Ok(None) };
        let evening = || sampling.evening(device, self.count());
        let both = || Ok([self.operator(device, shape, 2)?, evening()?]);
        Ok(Some((evening()?, sampling.norms.filtered(device, both)?)))
    }

    fn forget_norms(&self) {
        self.sampling.iter().for_each(|own| own.norms.forget());
    }

    /// The image of a second set of maps lies below that of the first.
    fn domain(&self, shape @ [depth, rows, columns]: Shape) -> (Shape, Region) {
        ([depth, self.sets() * rows, columns], whole(shape))
    }

    fn data_len(&self, shape: Shape, _: usize) -> usize {
        2 * self.count() * self.sampling.as_ref().map_or(volume(shape), |own| own.nufft.samples())
    }

    fn reorder(&self, mut data: Vector, shape: Shape) -> Result<Vector> {
        if self.sampling.is_none() {
            let mut plain = Vector::host(data.precision(), data.len())?;
            with_precision!(data.precision(), T => {
                kspace::uncentre::<T>(data.values(), shape, plain.values_mut());
            });
            data = plain;
        }
        self.mixing.iter().for_each(|mixing| mixing.apply(&mut data));
        Ok(data)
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
        let size =
            |all: &[f64]| self.sampling.as_ref().map_or_else(|| rms(all), |own| own.rms(all));
        let noise = (self.noise / unit).max(*least_noise).max(LEAST_NOISE);
        let ratio = size(values) / noise.hypot(MAP_ERROR * size(data));
        let sampled = if self.sampling.is_some() { "trajectory" } else { "mask" };
        let warning = (ratio > POOR).then(|| WarningKind::PoorFit.advises(format!(
            "The result misses the data by {ratio:.1} times its noise; check the `axes`, the `{sampled}` and any `coil_maps`, and whether the object moved."
        )));
        Some(Fit { ratio, warning })
    }

    fn survey(&self, source: &Source<'_>) -> Result<Survey> {
        let sigma = source.sigma.unwrap_or(self.noise / source.units.scale);
        Ok(Survey { known: self.known, ..Survey::white(sigma, 2) })
    }

    fn alpha(&self, survey: &Survey) -> f64 {
        weight::gaussian(survey, self.gain())
    }

    fn gains_from_guide(&self, _: usize) -> bool {
        self.sampling.is_none()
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
        if let Some(Sampling { nufft, .. }) = self.sampling.as_deref() {
            let grids = if device.is_gpu() { 4 } else { 1 } * nufft.cells();
            let of_coils = 2 * self.count() * (grids + 2 * volume(shape));
            // The tables, and the larger transform that gives the density.
            let rest = 64 * nufft.samples() + 32 * nufft.cells();
            return of_coils + 3 * self.data_len(shape, channels) + rest;
        }
        // The stacked data, the maps, and the weights that say what is measured.
        let of_coils = if self.maps.is_some() { 4 + 4 * self.sets() } else { 0 };
        (transform_memory(device) / 2 + of_coils) * self.data_len(shape, channels)
    }

    fn programs(&self) -> &'static [Program] {
        const ALL: &[Program] = &[
            gridding::SPREAD,
            gridding::INTERPOLATE,
            axis_map::PROGRAM,
            butterflies::PROGRAM,
            coils::PROGRAM,
        ];
        &ALL[if self.sampling.is_some() { 0 } else { 3 }..4 + usize::from(self.maps.is_some())]
    }
}
