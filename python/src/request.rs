//! From keywords to the library's builders.

use std::time::Duration;

use numpy::{Element, PyArrayDyn, PyArrayMethods, PyReadonlyArrayDyn};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use saddlepoint::{Job, Real, Steps};

use crate::keywords::{Keywords, forward};
use crate::state::State;
use crate::worker::{Worker, shared_solver};

/// What a job borrows from Python.
pub struct Request<'py, T: Element> {
    task: String,
    data: PyReadonlyArrayDyn<'py, T>,
    psf: Option<PyReadonlyArrayDyn<'py, T>>,
    flat: Option<PyReadonlyArrayDyn<'py, T>>,
    dark: Option<PyReadonlyArrayDyn<'py, T>>,
    mask: Option<PyReadonlyArrayDyn<'py, bool>>,
    valid: Option<PyReadonlyArrayDyn<'py, bool>>,
    weight_map: Option<PyReadonlyArrayDyn<'py, T>>,
    coil_maps: Option<PyReadonlyArrayDyn<'py, T>>,
    start: Option<PyReadonlyArrayDyn<'py, T>>,
    reference: Option<PyReadonlyArrayDyn<'py, T>>,
    resume: Option<Bound<'py, State>>,
}

impl<'py, T: Real + Element> Request<'py, T> {
    pub fn read(
        task: &str,
        data: &Bound<'py, PyArrayDyn<T>>,
        keywords: &mut Keywords<'py>,
    ) -> PyResult<Self> {
        Ok(Self {
            task: task.to_owned(),
            data: data.try_readonly()?,
            psf: keywords.take("psf")?,
            flat: keywords.take("flat")?,
            dark: keywords.take("dark")?,
            mask: keywords.take("mask")?,
            valid: keywords.take("valid")?,
            weight_map: keywords.take("weight_map")?,
            coil_maps: keywords.take("coil_maps")?,
            start: keywords.take("start")?,
            reference: keywords.take("reference")?,
            resume: keywords.take("resume")?,
        })
    }

    pub fn job(&self, keywords: &mut Keywords<'py>) -> PyResult<Job<'_, T>> {
        let data = self.data.as_array();
        let mut job = match self.task.as_str() {
            "denoise" => Job::denoise(data),
            "deblur" => Job::deblur(data),
            "inpaint" => Job::inpaint(data),
            "mri" => Job::mri(data),
            "ct" => Job::ct(data),
            "fbp" => Job::fbp(data),
            "smre" => Job::smre(data),
            other => return Err(PyValueError::new_err(format!("there is no job '{other}'"))),
        };
        forward!(job, keywords.choose: model, noise, boundary, backprojector, prior, microscope);
        forward!(job, keywords.take:
            alpha, beta, huber, chroma, sigma, spacing, data_range -> range, keep_state, gaussian,
            mend_psf, angles, center, fbp_start, levels, threshold, decay, thresholds, confidence,
            weight_curve, channel_scales, channel_weights, offset, keep_counts, nodata, saturation,
            fan, size, extent, rings, psf_scale, aperture, wavelength, refractive_index, pinhole);
        if let Some(axes) = keywords.take::<String>("axes")? {
            job = job.axes(&axes);
        }
        if let Some([lower, upper]) = keywords.take::<[Option<f64>; 2]>("bounds")? {
            job = job.bounds(lower.unwrap_or(f64::NEG_INFINITY), upper.unwrap_or(f64::INFINITY));
        }
        job = self.psf.iter().fold(job, |job, psf| job.psf(psf.as_array()));
        job = self.flat.iter().fold(job, |job, frames| job.flat(frames.as_array()));
        job = self.dark.iter().fold(job, |job, frames| job.dark(frames.as_array()));
        job = self.mask.iter().fold(job, |job, mask| job.mask(mask.as_array()));
        job = self.valid.iter().fold(job, |job, valid| job.valid(valid.as_array()));
        job = self.weight_map.iter().fold(job, |job, map| job.weight_map(map.as_array()));
        job = self.coil_maps.iter().fold(job, |job, maps| job.coil_maps(maps.as_array()));
        job = self.start.iter().fold(job, |job, image| job.start(image.as_array()));
        job = self.reference.iter().fold(job, |job, image| job.reference(image.as_array()));
        Ok(self.resume.iter().fold(job, |job, state| job.resume(&state.get().0)))
    }
}

pub fn worker<'py>(keywords: &mut Keywords<'py>) -> PyResult<Worker<'py>> {
    let mut steps = Steps::new();
    forward!(steps, keywords.choose: preconditioner);
    forward!(steps, keywords.take:
        primal_step -> tau, dual_step -> sigma, dual_steps -> term_sigmas, perp_step -> tau_perp,
        relaxation, acceleration -> gamma, zeta, exponent, radius_ratio, sweeps, ssor_omega,
        unchecked_steps -> unchecked);
    let mut solver = shared_solver(keywords.take("device")?).steps(steps);
    forward!(solver, keywords.choose: backend, algorithm);
    forward!(solver, keywords.take:
        tol -> tolerance, gap, max_iter -> max_iterations, iterations, check_every, max_memory,
        ergodic, profile);
    if let Some(seconds) = keywords.take::<f64>("time_limit")? {
        if seconds.is_nan() || seconds < 0.0 {
            return Err(PyValueError::new_err(format!(
                "time_limit is {seconds}; give seconds, 0 or more"
            )));
        }
        solver = solver.time_limit(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX));
    }
    Ok(Worker { solver, threads: keywords.take("threads")?, progress: keywords.take("progress")? })
}
