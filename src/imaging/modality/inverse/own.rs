//! The user's map as a modality.

use std::sync::OnceLock;

use super::start::least_squares;
use super::weight::{self, Roughness};
use crate::base::choices::{Noise, WarningKind};
use crate::base::fault::{Result, ensure};
use crate::base::grid::{Shape, volume, whole};
use crate::base::report::Fit;
use crate::device::{Device, Program, Vector};
use crate::imaging::data::quantile::rms;
use crate::imaging::data::window::Window;
use crate::imaging::modality::interface::{
    Modality, Properties, Residual, size_class, with_gaps_as,
};
use crate::imaging::modality::norms::Norms;
use crate::imaging::noise::survey::{LEAST_NOISE, Source, Survey};
use crate::kernel::axis_map::AxisMatrix;
use crate::operator::{Adjoint, Operator, chain, matrix, norm};
use crate::problem::LinearMap;

/// Beyond these, the steps would overflow.
const NORMS: std::ops::RangeInclusive<f64> = 1e-6..=1e6;
/// Beyond so many times the noise, the fit is poor.
const POOR: f64 = 3.0;

#[derive(Debug)]
pub(super) struct Own {
    map: LinearMap,
    /// Where the map takes each value of the solver's planes, unless that is their own order.
    places: Option<Vec<usize>>,
    /// Between values of the data that may be neighbours.
    strides: Vec<usize>,
    data_len: usize,
    norms: Norms,
    /// The norm and the RMS length of the columns, once it has been surveyed.
    sizes: OnceLock<[f64; 2]>,
}

impl Own {
    pub fn new(
        map: LinearMap,
        places: Option<Vec<usize>>,
        (data_len, strides): (usize, Vec<usize>),
    ) -> Self {
        Self { map, places, strides, data_len, norms: Norms::default(), sizes: OnceLock::new() }
    }

    fn build(&self, device: &Device) -> Result<Operator> {
        let own = self.map.build_as_used(device)?;
        let Some(places) = &self.places else { return Ok(own) };
        let gathering = AxisMatrix::new(places.len(), places.len(), |at| [(places[at], 1.0)]);
        chain(device, vec![Box::new(Adjoint(matrix(device, gathering)?)), own])
    }

    fn sizes(&self) -> [f64; 2] {
        self.sizes.get().copied().unwrap_or([1.0; 2])
    }
}

impl Modality for Own {
    fn properties(&self) -> Properties {
        let (is_host_only, is_mismatched) = (self.map.custom, self.map.mismatched);
        Properties {
            is_host_only,
            is_mismatched,
            differs_by_channel: true,
            ..Properties::default()
        }
    }

    fn name(&self) -> String {
        format!("a map to {}+ values", size_class(self.data_len))
    }

    fn operator(&self, device: &Device, _: Shape, _: usize) -> Result<Operator> {
        self.build(device)
    }

    fn norm(&self, device: &Device) -> Result<f64> {
        let norm = self.norms.plain(device, || self.build(device))?;
        ensure!(
            NORMS.contains(&norm),
            "the map has the norm {norm:.1e}; scale it and the data, so that this is from 1e-6 to 1e6"
        );
        Ok(norm)
    }

    fn data_len(&self, _: Shape, _: usize) -> usize {
        self.data_len
    }

    fn reconstruct(&self, device: &Device, _: Shape, _: usize, data: &Vector) -> Result<Vector> {
        let data = with_gaps_as(f64::NAN, data);
        let Roughness { noise, is_doubtful } = Roughness::of(&data, &self.strides);
        least_squares(
            device,
            &mut *self.build(device)?,
            &data,
            if is_doubtful { 0.5 * noise } else { noise },
        )
    }

    fn judge(&self, Residual { data, values, least_noise, .. }: &Residual<'_>) -> Option<Fit> {
        let noise = Roughness::of(data, &self.strides).noise.max(*least_noise);
        let ratio = rms(*values) / noise.max(LEAST_NOISE * self.sizes()[0]);
        let warning = (ratio > POOR).then(|| WarningKind::PoorFit.says(format!(
            "The result misses the data by {ratio:.1} times its noise; check the operator, and the order of the data and of the image."
        )));
        Some(Fit { ratio, warning })
    }

    fn survey(&self, source: &Source<'_>) -> Result<Survey> {
        let Source { data, units, .. } = source;
        let host = Device::Cpu(data.precision());
        let length = norm::column_length(&host, &mut *self.build(&host)?)?;
        let sizes = [self.norm(&host)?, length.max(f64::MIN_POSITIVE)];
        self.sizes.get_or_init(|| sizes);
        let (mut survey, _) = Survey::of_values(source, None);
        if source.sigma.is_none() && source.noise == Noise::Gaussian {
            let values = data.read(&Window::new(0, &whole(data.shape())));
            let own = Roughness::of(values.as_slice().expect("one row"), &self.strides);
            survey.noise = Survey::white(own.noise / units.scale, 1).noise;
            survey.noise.is_doubtful = own.is_doubtful;
        }
        Ok(survey)
    }

    fn alpha(&self, survey: &Survey) -> f64 {
        let [norm, length] = self.sizes();
        weight::gaussian(survey, norm, length)
    }

    fn impulse_alpha(&self, survey: &Survey, of_denoising: f64) -> f64 {
        weight::impulse(survey, self.sizes()[1], of_denoising)
    }

    fn mismatch(&self, device: &Device) -> Result<Option<f64>> {
        let difference = self.map.mismatch(device)?;
        difference.map(|own| self.norms.mismatch(device, || Ok(own))).transpose()
    }

    fn forget_norms(&self) {
        // Its own code always runs on the CPU.
        if !self.map.custom {
            self.norms.forget();
        }
    }

    fn memory(&self, _: &Device, shape: Shape, channels: usize) -> usize {
        6 * (channels * volume(shape) + self.data_len)
    }

    fn programs(&self) -> &'static [Program] {
        &[]
    }
}
