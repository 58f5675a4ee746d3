//! From keywords to the library's builders.

use numpy::{Element, PyArrayDyn, PyArrayMethods, PyReadonlyArrayDyn};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use saddlepoint::options::{OPTIONS, Task};
use saddlepoint::{Job, Real, Steps, Weights};

use crate::keywords::Keywords;
use crate::parts;
use crate::state::State;
use crate::worker::{Worker, exception, shared_solver};

/// What a job borrows from Python.
pub struct Request<'py, T: Element> {
    task: Task,
    data: PyReadonlyArrayDyn<'py, T>,
    psf: Option<PyReadonlyArrayDyn<'py, T>>,
    trajectory: Option<PyReadonlyArrayDyn<'py, T>>,
    noise_scan: Option<PyReadonlyArrayDyn<'py, T>>,
    flat: Option<PyReadonlyArrayDyn<'py, T>>,
    dark: Option<PyReadonlyArrayDyn<'py, T>>,
    mask: Option<PyReadonlyArrayDyn<'py, bool>>,
    valid: Option<PyReadonlyArrayDyn<'py, bool>>,
    weight_map: Option<PyReadonlyArrayDyn<'py, T>>,
    coil_maps: Option<PyReadonlyArrayDyn<'py, T>>,
    steering: Option<PyReadonlyArrayDyn<'py, T>>,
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
            task: task_named(task)?,
            data: data.try_readonly()?,
            psf: keywords.take("psf")?,
            trajectory: keywords.take("trajectory")?,
            noise_scan: keywords.take("noise_scan")?,
            flat: keywords.take("flat")?,
            dark: keywords.take("dark")?,
            mask: keywords.take("mask")?,
            valid: keywords.take("valid")?,
            weight_map: keywords.take("weight_map")?,
            coil_maps: keywords.take("coil_maps")?,
            steering: keywords.take("steering")?,
            start: keywords.take("start")?,
            reference: keywords.take("reference")?,
            resume: keywords.take("resume")?,
        })
    }

    pub fn job(&self, keywords: &mut Keywords<'py>) -> PyResult<(Job<'_, T>, Worker<'py>)> {
        let (mut job, mut worker) = (Job::new(self.task, self.data.as_array()), worker(keywords)?);
        if let Some(map) = keywords.take::<Bound<'py, PyAny>>("_map")? {
            let shape: Vec<usize> = keywords.take("_shape")?.unwrap_or_default();
            job = Job::inverse(self.data.as_array(), parts::map(&map)?, &shape);
        }
        // Dask hands each chunk that of the plan.
        if let Some(context) = keywords.take::<String>("_context")? {
            let mut weights = Weights::default();
            weights.context = serde_json::from_str(&context)
                .map_err(|error| PyValueError::new_err(error.to_string()))?;
            job = job.weights(weights);
        }
        for row in OPTIONS {
            if let Some(value) = keywords.value(row)? {
                worker.solver.set(&mut job, row.name, value).map_err(exception)?;
            }
        }
        job = keywords.take::<String>("axes")?.iter().fold(job, |job, axes| job.axes(axes));
        job = self.psf.iter().fold(job, |job, psf| job.psf(psf.as_array()));
        job = self.trajectory.iter().fold(job, |job, own| job.trajectory(own.as_array()));
        job = self.noise_scan.iter().fold(job, |job, own| job.noise_scan(own.as_array()));
        job = self.flat.iter().fold(job, |job, frames| job.flat(frames.as_array()));
        job = self.dark.iter().fold(job, |job, frames| job.dark(frames.as_array()));
        job = self.mask.iter().fold(job, |job, mask| job.mask(mask.as_array()));
        job = self.valid.iter().fold(job, |job, valid| job.valid(valid.as_array()));
        job = self.weight_map.iter().fold(job, |job, map| job.weight_map(map.as_array()));
        job = self.coil_maps.iter().fold(job, |job, maps| job.coil_maps(maps.as_array()));
        job = self.steering.iter().fold(job, |job, fields| job.steering(fields.as_array()));
        job = self.start.iter().fold(job, |job, image| job.start(image.as_array()));
        job = self.reference.iter().fold(job, |job, image| job.reference(image.as_array()));
        job = self.resume.iter().fold(job, |job, state| job.resume(&state.get().0));
        Ok((job, worker))
    }
}

pub fn task_named(name: &str) -> PyResult<Task> {
    let task = Task::ALL.iter().copied().find(|task| task.name() == name);
    task.ok_or_else(|| PyValueError::new_err(format!("there is no job '{name}'")))
}

pub fn worker<'py>(keywords: &mut Keywords<'py>) -> PyResult<Worker<'py>> {
    // The package has told one dual step for all terms from a list, even of one.
    let steps = keywords.take("dual_step")?.into_iter().fold(Steps::new(), Steps::sigma);
    let steps = keywords.take("dual_steps")?.into_iter().fold(steps, Steps::term_sigmas);
    let solver = shared_solver(keywords.take("device")?).steps(steps);
    Ok(Worker { solver, threads: keywords.take("threads")?, progress: keywords.take("progress")? })
}
