//! Parts of a problem in Python's own code, which the solver calls from its threads.
//!
//! Their traits cannot fail, so an exception unwinds the solve, and [`guarded`] raises it again.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use saddlepoint::problem::{Operator, Precondition, Prox, Smooth};

/// Does `work`, which may call Python's code.
pub fn guarded<R>(work: impl FnOnce() -> R) -> PyResult<R> {
    catch_unwind(AssertUnwindSafe(work))
        .map_err(|payload| *payload.downcast().unwrap_or_else(|other| resume_unwind(other)))
}

/// Functions that take flat arrays of `f64` and return one, and the numbers that go with them.
pub struct Callbacks {
    pub functions: Vec<Py<PyAny>>,
    pub numbers: Vec<f64>,
}

impl Callbacks {
    fn call(&self, function: usize, arguments: &[&[f64]], out: &mut [f64]) {
        let outcome = Python::try_attach(|py| {
            let arrays =
                PyTuple::new(py, arguments.iter().map(|own| PyArray1::from_slice(py, own)))?;
            let result: PyReadonlyArray1<'_, f64> =
                self.functions[function].bind(py).call1(arrays)?.extract()?;
            let values = result.as_slice()?;
            if values.len() != out.len() {
                let (given, wanted) = (values.len(), out.len());
                let message =
                    format!("a function of your own has returned {given} values; return {wanted}");
                return Err(PyValueError::new_err(message));
            }
            out.copy_from_slice(values);
            Ok(())
        });
        if let Err(error) =
            outcome.unwrap_or_else(|| Err(PyRuntimeError::new_err("Python has ended")))
        {
            resume_unwind(Box::new(error));
        }
    }

    fn number(&self, function: usize, argument: &[f64]) -> f64 {
        let mut out = [0.0];
        self.call(function, &[argument], &mut out);
        out[0]
    }
}

impl Operator for Callbacks {
    fn shape(&self) -> (usize, usize) {
        (self.numbers[0] as usize, self.numbers[1] as usize)
    }

    fn apply(&self, x: &[f64], out: &mut [f64]) {
        self.call(0, &[x], out);
    }

    fn adjoint(&self, y: &[f64], out: &mut [f64]) {
        self.call(1, &[y], out);
    }
}

impl Prox for Callbacks {
    fn value(&self, x: &[f64]) -> f64 {
        self.number(0, x)
    }

    fn prox(&self, x: &mut [f64], step: f64) {
        let given = x.to_vec();
        self.call(1, &[&given, &[step]], x);
    }

    fn strong_convexity(&self) -> f64 {
        self.numbers[0]
    }

    fn conjugate_strong_convexity(&self) -> f64 {
        self.numbers[1]
    }
}

impl Smooth for Callbacks {
    fn value(&self, x: &[f64]) -> f64 {
        self.number(0, x)
    }

    fn gradient(&self, x: &[f64], out: &mut [f64]) {
        self.call(1, &[x], out);
    }

    fn lipschitz(&self) -> f64 {
        self.numbers[0]
    }
}

impl Precondition for Callbacks {
    fn solve(&self, factors: &[f64], residual: &mut [f64]) {
        let given = residual.to_vec();
        self.call(0, &[factors, &given], residual);
    }

    fn solve_adjoint(&self, factors: &[f64], residual: &mut [f64]) {
        let given = residual.to_vec();
        self.call(1, &[factors, &given], residual);
    }

    fn norm(&self, factors: &[f64]) -> f64 {
        self.number(2, factors)
    }
}
