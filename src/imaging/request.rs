//! What a [`Job`](crate::Job) has been told, as plain data in either precision.

use ndarray::{ArrayD, ArrayViewD, IxDyn};

use super::warm_start::WarmStart;
use crate::base::choices::{Backprojector, Boundary, Microscope, Noise, Prior};
use crate::base::real::View;
use crate::base::report::Weights;

#[derive(Debug, Clone)]
pub(crate) struct Request<'a> {
    pub task: Task,
    pub data: View<'a, IxDyn>,
    pub mask: Option<ArrayViewD<'a, bool>>,
    pub valid: Option<ArrayViewD<'a, bool>>,
    pub weight_map: Option<View<'a, IxDyn>>,
    pub coil_maps: Option<View<'a, IxDyn>>,
    pub start: Option<View<'a, IxDyn>>,
    pub reference: Option<View<'a, IxDyn>>,
    pub resume: Option<&'a WarmStart>,
    pub options: JobOptions,
}

impl<'a> Request<'a> {
    pub fn new(task: Task, data: View<'a, IxDyn>) -> Self {
        let options = JobOptions::default();
        Self {
            task,
            data,
            mask: None,
            valid: None,
            weight_map: None,
            coil_maps: None,
            start: None,
            reference: None,
            resume: None,
            options,
        }
    }

    /// The same for other data, which may not live as long.
    pub fn with_data<'b>(&'b self, data: View<'b, IxDyn>) -> Request<'b> {
        use crate::base::real::Floats::{F32, F64};
        let shorten = |image: &'b Option<View<'a, IxDyn>>| {
            image.as_ref().map(|image| match image {
                F32(values) => F32(values.view()),
                F64(values) => F64(values.view()),
            })
        };
        Request {
            task: self.task,
            data,
            mask: self.mask.as_ref().map(|mask| mask.view()),
            valid: self.valid.as_ref().map(|valid| valid.view()),
            weight_map: shorten(&self.weight_map),
            coil_maps: shorten(&self.coil_maps),
            start: shorten(&self.start),
            reference: shorten(&self.reference),
            resume: self.resume,
            options: self.options.clone(),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Task {
    Denoise,
    Deblur,
    Inpaint,
    Mri,
    Ct,
    Fbp,
    Smre,
}

impl Task {
    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }
}

/// The settings of a job as the user gave them.
#[derive(Debug, Clone, Default)]
pub(crate) struct JobOptions {
    pub weights: Weights,
    pub noise: Option<Noise>,
    pub bounds: Option<(f64, f64)>,
    pub axes: Option<String>,
    pub spacing: Option<Vec<f64>>,
    pub range: Option<f64>,
    pub keep_state: bool,
    pub psf: Option<ArrayD<f64>>,
    pub gaussian: Option<f64>,
    pub boundary: Option<Boundary>,
    pub mend_psf: bool,
    pub psf_scale: Option<Vec<f64>>,
    pub microscope: Option<Microscope>,
    pub aperture: Option<f64>,
    pub wavelength: Option<Vec<f64>>,
    pub refractive_index: Option<f64>,
    pub pinhole: Option<f64>,
    /// Not the user's word: whether the channels of k-space have been stacked from coils.
    pub has_coils: bool,
    pub angles: Option<Vec<f64>>,
    pub center: Option<f64>,
    pub fan: Option<f64>,
    pub size: Option<usize>,
    pub extent: Option<usize>,
    pub flat: Option<ArrayD<f64>>,
    pub dark: Option<ArrayD<f64>>,
    pub rings: bool,
    /// Not the user's either: what was found while the data was prepared.
    pub warnings: Vec<String>,
    pub backprojector: Option<Backprojector>,
    pub fbp_start: Option<bool>,
    pub levels: Option<usize>,
    pub decay: Option<f64>,
    pub thresholds: Option<Vec<f64>>,
    pub confidence: Option<f64>,
    pub prior: Option<Prior>,
}

impl JobOptions {
    pub fn noise(&self) -> Noise {
        self.noise.unwrap_or_default()
    }

    /// Whether the PSF is to be computed.
    pub fn has_optics(&self) -> bool {
        let numbers = self.aperture.or(self.refractive_index).or(self.pinhole);
        self.microscope.is_some() || self.wavelength.is_some() || numbers.is_some()
    }

    /// Whether the main weight is left to the library, which then also judges the data.
    pub fn is_automatic(&self) -> bool {
        self.weights.alpha.or(self.weights.threshold).is_none() && self.thresholds.is_none()
    }
}
