//! A scan as a modality. The depth of a shape is the number of its slices.

use std::f64::consts::PI;
use std::sync::Arc;

use ndarray::{ArrayView2, s};

use super::exterior::Exterior;
use super::{backprojection, fit, weight};
use crate::base::fault::Result;
use crate::base::fitted::fitted;
use crate::base::grid::{Region, Shape, volume};
use crate::base::report::Fit;
use crate::device::{Device, Program, Vector};
use crate::imaging::data::fill;
use crate::imaging::modality::interface::{
    Geometry, Modality, Properties, Residual, StepHints, size_class, transform_memory, with_gaps_as,
};
use crate::imaging::modality::norms::Norms;
use crate::imaging::noise::survey::{Source, Survey};
use crate::kernel::fused::MISSING;
use crate::kernel::{fan, filter, radon};
use crate::operator::scan::Scan;
use crate::operator::{Mismatched, Operator, difference_of};

fitted! {
    struct CtSteps {
        first_tau = 0.007,
        /// The ramp filter on the dual step is flat from this share of the sampling rate on.
        ramp_cutoff = 0.1,
    }
}

/// Keeps the steps finite for a scan whose rays all miss the image.
const LEAST_NORM: f64 = 1e-3;

#[derive(Debug, Clone)]
pub(super) struct Projection {
    /// Of one slice, with the bins that the `exterior` adds.
    pub scan: Scan,
    pub exterior: Option<Exterior>,
    /// The axis in the first and the last slice, if those differ.
    pub tilt: Option<[f64; 2]>,
    /// Whether filtered backprojection stands in for the adjoint.
    pub is_mismatched: bool,
    pub starts_from_zero: bool,
    /// A tilt changes them by less than their accuracy.
    pub norms: Arc<Norms>,
}

impl Projection {
    /// With its axis so many bins further.
    pub fn shifted(&self, bins: f64) -> Self {
        let mut own = self.clone();
        own.scan.centre += bins;
        own.exterior.iter_mut().for_each(|exterior| exterior.measured.centre += bins);
        own
    }

    /// The filter on the dual step.
    pub fn ramp(scan: &Scan, device: &Device) -> Result<Operator> {
        scan.preconditioner(device, CtSteps::get().ramp_cutoff)
    }

    fn angles(&self) -> f64 {
        self.scan.degrees.len() as f64
    }

    /// As the detector has measured it, and the bins that were added before that.
    fn measured(&self) -> (&Scan, usize) {
        self.exterior.as_ref().map_or((&self.scan, 0), |own| (&own.measured, own.margins[0]))
    }

    fn rows<'a>(&self, values: &'a [f64]) -> ArrayView2<'a, f64> {
        let angles = self.scan.degrees.len();
        ArrayView2::from_shape((angles, values.len() / angles), values).expect("whole rows")
    }

    fn backprojector_gain(&self) -> f64 {
        if self.is_mismatched { PI } else { self.angles() }
    }
}

impl Modality for Projection {
    fn properties(&self) -> Properties {
        let is_mismatched = self.is_mismatched;
        let takes_stacks = !is_mismatched && self.tilt.is_none();
        Properties { is_mismatched, takes_stacks, is_scan: true, ..Properties::default() }
    }

    fn name(&self) -> String {
        let beam = if self.scan.fan.is_some() { "fan" } else { "parallel" };
        format!("{beam} CT from {}+ angles", size_class(self.scan.degrees.len()))
    }

    fn operator(&self, device: &Device, [slices, ..]: Shape, _: usize) -> Result<Operator> {
        let scan = self.scan.with_slices(slices);
        let forward = scan.projector(device)?;
        if !self.is_mismatched {
            return Ok(forward);
        }
        Ok(Box::new(Mismatched { forward, surrogate: scan.filtered_projector(device)? }))
    }

    fn norm(&self, device: &Device) -> Result<f64> {
        Ok(self.norms.plain(device, || self.operator(device, [1; 3], 1))?.max(LEAST_NORM))
    }

    fn domain(&self, [slices, ..]: Shape) -> (Shape, Region) {
        let Scan { size, extent, .. } = self.scan;
        let side = extent / 2 - size / 2..extent / 2 - size / 2 + size;
        ([slices, extent, extent], [0..slices, side.clone(), side])
    }

    fn data_len(&self, [slices, ..]: Shape, _: usize) -> usize {
        slices * self.scan.degrees.len() * self.scan.bins
    }

    fn reorder(&self, data: Vector, _: Shape) -> Result<Vector> {
        let Some(exterior) = &self.exterior else { return Ok(data) };
        let widened = exterior.widened(self.rows(&with_gaps_as(f64::NAN, &data)))?;
        let marked =
            Vec::from_iter(widened.iter().map(|&own| if own.is_nan() { MISSING } else { own }));
        Device::Cpu(data.precision()).upload(&marked)
    }

    fn judge(&self, Residual { data, values, least_noise, .. }: &Residual<'_>) -> Option<Fit> {
        let (scan, first) = self.measured();
        let [data, residual] =
            [data, values].map(|own| self.rows(own).slice_move(s![.., first..first + scan.bins]));
        Some(fit::judge(data, residual, *least_noise))
    }

    /// Filtered backprojection, with the sinogram's gaps interpolated.
    fn reconstruct(&self, device: &Device, _: Shape, _: usize, data: &Vector) -> Result<Vector> {
        let mut sinogram = with_gaps_as(f64::NAN, data);
        fill::holes(&mut sinogram, [1, self.scan.degrees.len(), self.scan.bins]);
        backprojection::reconstruct(&self.scan, device, &sinogram)
    }

    fn start(
        &self,
        device: &Device,
        shape: Shape,
        channels: usize,
        data: &Vector,
    ) -> Result<Vector> {
        if self.starts_from_zero {
            return Vector::host(data.precision(), volume(self.domain(shape).0));
        }
        self.reconstruct(device, shape, channels, data)
    }

    fn survey(&self, source: &Source<'_>) -> Result<Survey> {
        Ok(weight::survey(source))
    }

    fn alpha(&self, survey: &Survey) -> f64 {
        weight::gaussian(survey, self.angles(), self.backprojector_gain())
    }

    fn impulse_alpha(&self, _: &Survey, of_denoising: f64) -> f64 {
        weight::impulse(of_denoising, self.angles(), self.backprojector_gain())
    }

    fn steps(&self) -> StepHints {
        StepHints { first_tau: Some(CtSteps::get().first_tau), ..StepHints::default() }
    }

    fn dual_filter(&self, device: &Device, [slices, ..]: Shape) -> Result<Option<(Operator, f64)>> {
        if self.is_mismatched {
            return Ok(None);
        }
        let both = || Ok([self.scan.projector(device)?, Self::ramp(&self.scan, device)?]);
        let norm = self.norms.filtered(device, both)?;
        Ok(Some((Self::ramp(&self.scan.with_slices(slices), device)?, norm)))
    }

    fn mismatch(&self, device: &Device) -> Result<Option<f64>> {
        let Self { scan, norms, .. } = self;
        let apart =
            || difference_of(device, scan.filtered_projector(device)?, scan.projector(device)?);
        self.is_mismatched.then(|| norms.mismatch(device, apart)).transpose()
    }

    fn forget_norms(&self) {
        self.norms.forget();
    }

    fn geometry(&self) -> Geometry {
        let Scan { centre, size, extent, .. } = *self.measured().0;
        Geometry {
            center: Some(centre),
            centers: self.tilt,
            size: Some(size),
            extent: Some(extent),
        }
    }

    fn work(&self) -> usize {
        self.scan.degrees.len()
    }

    fn memory(&self, device: &Device, shape: Shape, _: usize) -> usize {
        3 * volume(self.domain(shape).0) + transform_memory(device) * self.data_len(shape, 1)
    }

    fn programs(&self) -> &'static [Program] {
        match self.scan.fan {
            Some(_) => &[filter::PROGRAM, fan::PROJECT, fan::BACKPROJECT, radon::TRANSPOSE],
            None => &[filter::PROGRAM, radon::PROJECT, radon::BACKPROJECT, radon::TRANSPOSE],
        }
    }
}
