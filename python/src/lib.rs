//! The extension module `saddlepoint._native`.
//!
//! The Python package converts arrays; this crate hands them and the keywords to the
//! library and runs it without the GIL. Records go back as JSON, so that their fields have the same
//! names as in `--report`.

#![deny(unsafe_code)]

mod callbacks;
mod keywords;
mod parts;
mod report;
mod request;
mod solving;
mod state;
mod worker;

use std::ffi::OsString;

use numpy::{Element, IntoPyArray, PyArray1, PyArrayDyn, PyReadonlyArray1, PyReadonlyArrayDyn};
use pyo3::exceptions::{PyBaseException, PyKeyboardInterrupt};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use saddlepoint::problem::LinearMap;
use saddlepoint::{FrontEnd, Plan, Real};
use serde_json::json;

use keywords::Keywords;
use request::Request;
use state::State;

/// The result, its report, its state and its steering if those were asked for, any estimated PSF, and the Ctrl-C that has cut it short.
type Outcome<'py> = (
    Bound<'py, PyAny>,
    String,
    Option<State>,
    [Option<Bound<'py, PyAny>>; 2],
    Option<Py<PyBaseException>>,
);

fn restore_as<'py, T: Real + Element>(
    task: &str,
    data: &Bound<'py, PyArrayDyn<T>>,
    mut keywords: Keywords<'py>,
) -> PyResult<Outcome<'py>> {
    let request = Request::read(task, data, &mut keywords)?;
    let (job, worker) = request.job(&mut keywords)?;
    keywords.finish(task)?;
    let py = data.py();
    let (restored, interrupt) = match worker.run_and_keep(py, |solver| solver.run(&job))? {
        (Ok(restored), Err(error)) if error.is_instance_of::<PyKeyboardInterrupt>(py) => {
            (restored, Some(error.into_value(py)))
        }
        (result, attended) => (attended.and(result)?, None),
    };
    let report = report::to_json(restored.report);
    let image = restored.image.into_pyarray(py).into_any();
    let arrays =
        [restored.steering, restored.psf].map(|own| Some(own?.into_pyarray(py).into_any()));
    Ok((image, report, restored.state.map(State), arrays, interrupt))
}

/// Does `work` on a map, without the GIL.
fn with_map<R: Send>(
    part: &Bound<'_, PyAny>,
    work: impl FnOnce(&LinearMap) -> saddlepoint::Result<R> + Send,
) -> PyResult<R> {
    let (map, py) = (parts::map(part)?, part.py());
    request::worker(&mut Keywords::new(&PyDict::new(py))?)?.run(py, |_| work(&map))
}

#[pymodule]
mod _native {
    use super::*;

    #[pymodule_export]
    use super::State;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// Runs a job in the precision of `data`.
    #[pyfunction]
    fn restore<'py>(
        task: &str,
        data: &Bound<'py, PyAny>,
        options: &Bound<'py, PyDict>,
    ) -> PyResult<Outcome<'py>> {
        let keywords = Keywords::new(options)?;
        match data.cast::<PyArrayDyn<f32>>() {
            Ok(single) => restore_as(task, single, keywords),
            Err(_) => restore_as(task, data.cast::<PyArrayDyn<f64>>()?, keywords),
        }
    }

    /// The weights of a job, and the overlap that its pieces need.
    #[pyfunction]
    fn plan<'py>(
        task: &str,
        data: &Bound<'py, PyArrayDyn<f64>>,
        options: &Bound<'py, PyDict>,
    ) -> PyResult<String> {
        let mut keywords = Keywords::new(options)?;
        let request = Request::read(task, data, &mut keywords)?;
        let (job, worker) = request.job(&mut keywords)?;
        keywords.finish(task)?;
        let plan = worker.run(data.py(), |solver| solver.plan(&job))?;
        let Plan {
            weights,
            axes,
            overlap,
            range,
            center,
            centers,
            size,
            extent,
            psf,
            mut diagnostics,
            ..
        } = plan;
        diagnostics.iter_mut().for_each(|warning| warning.reword(FrontEnd::Python));
        let fields = json!({
            "weights": weights, "axes": axes, "overlap": overlap, "range": range, "diagnostics": diagnostics,
            "context": weights.context, "center": center, "centers": centers, "size": size, "extent": extent,
            "psf": psf.map(|psf| json!({ "shape": psf.shape(), "values": Vec::from_iter(&psf) })),
        });
        Ok(fields.to_string())
    }

    /// Solves a problem of one's own.
    #[pyfunction]
    fn minimize<'py>(
        length: usize,
        steps: Vec<Bound<'py, PyAny>>,
        is_double: bool,
        options: &Bound<'py, PyDict>,
    ) -> PyResult<([Bound<'py, PyAny>; 2], String)> {
        let solve = if is_double { solving::minimize::<f64> } else { solving::minimize::<f32> };
        let worker = solving::worker("minimize", Keywords::new(options)?)?;
        solve(options.py(), &parts::problem(length, &steps)?, worker)
    }

    /// Begins its iterates.
    #[pyfunction]
    fn iterate(
        length: usize,
        steps: Vec<Bound<'_, PyAny>>,
        is_double: bool,
        options: &Bound<'_, PyDict>,
    ) -> PyResult<solving::Steps> {
        let worker = solving::worker("iterate", Keywords::new(options)?)?;
        solving::Steps::new(options.py(), &parts::problem(length, &steps)?, worker, is_double)
    }

    #[pyfunction]
    fn map_shape(part: &Bound<'_, PyAny>) -> PyResult<(usize, usize)> {
        with_map(part, LinearMap::shape)
    }

    #[pyfunction]
    fn map_apply<'py>(
        part: &Bound<'py, PyAny>,
        x: PyReadonlyArray1<'py, f64>,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let x = x.as_slice()?;
        Ok(with_map(part, |map| map.apply(x))?.into_pyarray(part.py()))
    }

    #[pyfunction]
    fn map_norm(part: &Bound<'_, PyAny>) -> PyResult<f64> {
        with_map(part, LinearMap::norm)
    }

    #[pyfunction]
    fn map_adjoint_error(part: &Bound<'_, PyAny>) -> PyResult<f64> {
        with_map(part, LinearMap::adjoint_error)
    }

    /// The name, the type and the help of each keyword of a job.
    #[pyfunction]
    fn describe(task: &str) -> PyResult<Vec<(&'static str, String, String)>> {
        let rows = saddlepoint::options::offered_by(request::task_named(task)?);
        Ok(rows
            .iter()
            .map(|row| (row.keyword(), row.python_type(), row.help_with(row.python_help)))
            .collect())
    }

    /// Compares the backends.
    #[pyfunction]
    fn check(
        image: Option<PyReadonlyArrayDyn<'_, f32>>,
        options: &Bound<'_, PyDict>,
    ) -> PyResult<String> {
        let worker = request::worker(&mut Keywords::new(options)?)?;
        let image = image.as_ref().map(|image| image.as_array());
        let comparisons = worker.run(options.py(), |solver| saddlepoint::check(solver, image))?;
        Ok(json!(comparisons).to_string())
    }

    /// The adapters, best first.
    #[pyfunction]
    fn devices(py: Python<'_>) -> String {
        json!(py.detach(saddlepoint::devices)).to_string()
    }

    /// Runs the command line, and returns its exit status. The `launcher` starts it as a child process.
    #[pyfunction]
    fn main(py: Python<'_>, arguments: Vec<OsString>, launcher: Vec<OsString>) -> u8 {
        saddlepoint::cli::set_launcher(launcher);
        py.detach(|| saddlepoint::cli::run(arguments))
    }
}
