//! Solves a problem of one's own: to the end, or step by step.

use std::sync::Mutex;

use numpy::{Element, IntoPyArray};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use saddlepoint::options::of_solver;
use saddlepoint::problem::{Iterate, Iterates, Problem, Solution};
use saddlepoint::{Job, Real, ndarray};

use crate::callbacks::guarded;
use crate::keywords::Keywords;
use crate::report::to_json;
use crate::request;
use crate::worker::{Worker, exception};

/// The primal and the dual variables.
type Point<'py> = [Bound<'py, PyAny>; 2];

pub fn worker<'py>(function: &str, mut keywords: Keywords<'py>) -> PyResult<Worker<'py>> {
    let (mut worker, mut none) =
        (request::worker(&mut keywords)?, Job::denoise(ndarray::aview1::<f32>(&[])));
    for row in of_solver() {
        if let Some(value) = keywords.value(row)? {
            worker.solver.set(&mut none, row.name, value).map_err(exception)?;
        }
    }
    keywords.finish(function).map(|()| worker)
}

fn arrays<T: Element>(py: Python<'_>, both: [Vec<T>; 2]) -> Point<'_> {
    both.map(|own| own.into_pyarray(py).into_any())
}

pub fn minimize<'py, T: Real + Element>(
    py: Python<'py>,
    problem: &Problem,
    worker: Worker<'py>,
) -> PyResult<(Point<'py>, String)> {
    let Solution { x, y, report, .. } = worker.run(py, |solver| solver.minimize::<T>(problem))?;
    Ok((arrays(py, [x, y]), to_json(report)))
}

enum Either {
    Single(Iterates<f32>),
    Double(Iterates<f64>),
}

#[pyclass(frozen, module = "saddlepoint._native")]
pub struct Steps(Mutex<Either>);

impl Steps {
    pub fn new(
        py: Python<'_>,
        problem: &Problem,
        worker: Worker<'_>,
        is_double: bool,
    ) -> PyResult<Self> {
        let iterates = worker.run(py, |solver| match is_double {
            true => solver.iterate(problem).map(Either::Double),
            false => solver.iterate(problem).map(Either::Single),
        });
        iterates.map(|own| Self(Mutex::new(own)))
    }
}

fn advance<'py, T: Real + Element>(
    py: Python<'py>,
    iterates: &mut Iterates<T>,
    skipped: usize,
) -> PyResult<(usize, Point<'py>, f64)> {
    let next = py.detach(|| guarded(|| iterates.nth(skipped)))?.expect("iterates without end");
    let Iterate { iteration, x, y, objective, .. } = next.map_err(exception)?;
    Ok((iteration, arrays(py, [x, y]), objective))
}

#[pymethods]
impl Steps {
    /// The count, the point and the objective after so many `skipped` iterations and one more.
    fn nth<'py>(&self, py: Python<'py>, skipped: u32) -> PyResult<(usize, Point<'py>, f64)> {
        // To wait here with the GIL would keep the other thread from ending its step.
        let busy =
            |_| PyRuntimeError::new_err("these iterates are in use; give each thread its own");
        match &mut *self.0.try_lock().map_err(busy)? {
            Either::Single(own) => advance(py, own, skipped as usize),
            Either::Double(own) => advance(py, own, skipped as usize),
        }
    }
}
