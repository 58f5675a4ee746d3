//! What a [`Job`](crate::Job) has been told, as plain data in either precision.

use ndarray::{ArrayViewD, IxDyn};

use super::warm_start::WarmStart;
use crate::base::choices::{Noise, Steer};
use crate::base::real::View;
use crate::base::samples::{Rounding, Samples, with_samples};
use crate::options::{JobOptions, Task};

#[derive(Debug, Clone)]
pub(crate) struct Request<'a> {
    pub task: Task,
    pub data: Samples<'a, IxDyn>,
    /// Lets the result be integers, if the job is the Gaussian denoising of one picture with its channels last.
    pub rounding: Option<Rounding>,
    pub mask: Option<ArrayViewD<'a, bool>>,
    pub valid: Option<ArrayViewD<'a, bool>>,
    pub weight_map: Option<View<'a, IxDyn>>,
    pub coil_maps: Option<View<'a, IxDyn>>,
    pub steering: Option<View<'a, IxDyn>>,
    pub start: Option<View<'a, IxDyn>>,
    pub reference: Option<View<'a, IxDyn>>,
    pub resume: Option<&'a WarmStart>,
    pub options: JobOptions,
}

impl<'a> Request<'a> {
    pub fn new(task: Task, data: impl Into<Samples<'a, IxDyn>>) -> Self {
        let options = JobOptions::default();
        Self {
            task,
            data: data.into(),
            rounding: None,
            mask: None,
            valid: None,
            weight_map: None,
            coil_maps: None,
            steering: None,
            start: None,
            reference: None,
            resume: None,
            options,
        }
    }

    /// Whether the option of this name was given, with a value that asks for something.
    pub fn has(&self, name: &str) -> bool {
        let options = &self.options;
        match name {
            "psf" => options.psf.is_some(),
            "trajectory" => options.trajectory.is_some(),
            "noise_scan" => options.noise_scan.is_some(),
            "flat" => options.flat.is_some(),
            "dark" => options.dark.is_some(),
            "mask" => self.mask.is_some(),
            "valid" => self.valid.is_some(),
            "weight_map" => self.weight_map.is_some(),
            "coil_maps" => self.coil_maps.is_some(),
            "steering" => self.steering.is_some(),
            // The weights of any report suit any job.
            "steer" => {
                options.weights.steer == Some(Steer::Auto) && options.weights.context.is_none()
            }
            "start" => self.start.is_some(),
            "resume" => self.resume.is_some(),
            "chroma" => options.weights.chroma.is_some_and(|chroma| chroma != 1.0),
            "noise" => options.noise() != Noise::Gaussian,
            "psf_width" => options.weights.psf_width.is_some() && self.task == Task::Deblur,
            "time_weight" | "average_frames" | "mosaic" | "stripes" | "floor" => {
                options.get(name).is_some()
                    && (self.task == Task::Denoise || options.is_automatic())
            }
            "mend_scan" => options.weights.mend_scan.is_some() && options.is_automatic(),
            "keep_counts" => options.weights.keep_counts == Some(true),
            _ => options.get(name).is_some(),
        }
    }

    /// The same for other data, which may not live as long.
    pub fn with_data<'b>(&'b self, data: View<'b, IxDyn>) -> Request<'b> {
        Request { data: data.into(), ..self.shortened() }
    }

    /// A copy that can take arrays which do not live as long. Its result is not rounded.
    pub fn shortened<'b>(&'b self) -> Request<'b> {
        use crate::base::real::Floats::{F32, F64};
        let shorten = |image: &'b Option<View<'a, IxDyn>>| {
            image.as_ref().map(|image| match image {
                F32(values) => F32(values.view()),
                F64(values) => F64(values.view()),
            })
        };
        Request {
            task: self.task,
            data: with_samples!(&self.data => Samples, |values| values.view()),
            rounding: None,
            mask: self.mask.as_ref().map(|mask| mask.view()),
            valid: self.valid.as_ref().map(|valid| valid.view()),
            weight_map: shorten(&self.weight_map),
            coil_maps: shorten(&self.coil_maps),
            steering: shorten(&self.steering),
            start: shorten(&self.start),
            reference: shorten(&self.reference),
            resume: self.resume,
            options: self.options.clone(),
        }
    }
}
