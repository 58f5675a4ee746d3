//! From the objects of `saddlepoint.problem` to the library's. Each is the name of a builder's method
//! and its arguments.

use numpy::{PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArrayDyn};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use saddlepoint::problem::{Border, Function, LinearMap, Problem};

use crate::callbacks::Callbacks;
use crate::worker::exception;

struct Call<'py>(Bound<'py, PyTuple>);

impl<'py> Call<'py> {
    fn of(part: &Bound<'py, PyAny>) -> PyResult<(String, Self)> {
        Ok((part.getattr("_name")?.extract()?, Self(part.getattr("_arguments")?.cast_into()?)))
    }

    fn get<T: FromPyObjectOwned<'py>>(&self, index: usize) -> PyResult<T> {
        self.0.get_item(index)?.extract().map_err(Into::into)
    }

    fn shape(&self) -> PyResult<Vec<usize>> {
        self.get(0)
    }

    fn values(&self, index: usize) -> PyResult<Vec<f64>> {
        Ok(self.get::<PyReadonlyArray1<'py, f64>>(index)?.as_array().to_vec())
    }

    fn map(&self, index: usize) -> PyResult<LinearMap> {
        map(&self.0.get_item(index)?)
    }

    fn function(&self, index: usize) -> PyResult<Function> {
        function(&self.0.get_item(index)?)
    }

    fn callbacks(&self, index: usize) -> PyResult<Callbacks> {
        Ok(Callbacks { functions: self.get(index)?, numbers: self.get(index + 1)? })
    }
}

fn unknown<T>(what: &str, name: &str) -> PyResult<T> {
    Err(PyValueError::new_err(format!("there is no {what} '{name}'")))
}

pub fn map(part: &Bound<'_, PyAny>) -> PyResult<LinearMap> {
    let (name, call) = Call::of(part)?;
    Ok(match name.as_str() {
        "identity" => LinearMap::identity(call.get(0)?),
        "gradient" => match call.get::<String>(1)?.as_str() {
            "neumann" => LinearMap::gradient(&call.shape()?, Border::Neumann),
            "dirichlet" => LinearMap::gradient(&call.shape()?, Border::Dirichlet),
            other => return unknown("border", other),
        },
        "symmetrized_gradient" => LinearMap::symmetrized_gradient(&call.shape()?),
        "mask" => LinearMap::mask(&Vec::from_iter(call.values(0)?.iter().map(|&own| own != 0.0))),
        "dense" => LinearMap::dense(call.get::<PyReadonlyArray2<'_, f64>>(0)?.as_array()),
        "sparse" => {
            let (rows, columns) = (
                call.get::<PyReadonlyArray1<'_, usize>>(1)?,
                call.get::<PyReadonlyArray1<'_, usize>>(2)?,
            );
            let all = rows.as_array().into_iter().zip(columns.as_array()).zip(call.values(3)?);
            let entries = Vec::from_iter(all.map(|((&row, &column), value)| (row, column, value)));
            LinearMap::sparse(call.get(0)?, &entries)
        }
        "fourier" => LinearMap::fourier(&call.shape()?),
        "centered_fourier" => LinearMap::centered_fourier(&call.shape()?),
        "cosine" => LinearMap::cosine(&call.shape()?),
        "convolution" => {
            let boundary = call.get::<String>(2)?.parse().map_err(exception)?;
            let kernel = call.get::<PyReadonlyArrayDyn<'_, f64>>(1)?;
            LinearMap::convolution(&call.shape()?, kernel.as_array(), boundary)
        }
        "radon" => LinearMap::radon(call.get(0)?, &call.values(1)?),
        "blocks" => {
            let block = |own: Option<Bound<'_, PyAny>>| own.as_ref().map(map).transpose();
            let row = |row: Vec<_>| row.into_iter().map(block).collect();
            LinearMap::blocks(call.get::<Vec<_>>(0)?.into_iter().map(row).collect::<PyResult<_>>()?)
        }
        "custom" => LinearMap::custom(call.callbacks(0)?),
        "scaled" => call.map(0)?.scaled(call.get(1)?),
        "then" => call.map(0)?.then(call.map(1)?),
        "adjoint" => call.map(0)?.adjoint(),
        "mismatched" => call.map(0)?.mismatched(call.map(1)?),
        other => return unknown("map", other),
    })
}

fn function(part: &Bound<'_, PyAny>) -> PyResult<Function> {
    let (name, call) = Call::of(part)?;
    Ok(match name.as_str() {
        "huber" => Function::huber(call.get(0)?, call.get(1)?, call.get(2)?),
        "squared_l2" => Function::squared_l2(call.get(0)?),
        "bounds" => Function::bounds(call.get(0)?, call.get(1)?),
        "kullback_leibler" => Function::kullback_leibler(&call.values(0)?),
        "custom" => Function::custom(call.callbacks(0)?),
        "centered" => call.function(0)?.centered(&call.values(1)?),
        "conjugate" => call.function(0)?.conjugate(),
        "weighted" => call.function(0)?.weighted(&call.values(1)?),
        "within" => call.function(0)?.within(call.get(1)?, call.get(2)?),
        other => return unknown("function", other),
    })
}

/// From its length and its steps.
pub fn problem(len: usize, steps: &[Bound<'_, PyAny>]) -> PyResult<Problem> {
    steps.iter().try_fold(Problem::new(len), |problem, step| {
        let (name, call) = Call::of(step)?;
        Ok(match name.as_str() {
            "primal" => problem.primal(call.function(0)?),
            "term" => problem.term(call.map(0)?, call.function(1)?),
            "infimal_term" => {
                problem.infimal_term(call.map(0)?, call.function(1)?, call.function(2)?)
            }
            "smooth" => problem.smooth(call.map(0)?, call.function(1)?),
            "custom_smooth" => problem.custom_smooth(call.callbacks(0)?),
            "linear" => problem.linear(&call.values(0)?),
            "preconditioner" => {
                problem.preconditioner(call.get(0)?..call.get(1)?, call.callbacks(2)?)
            }
            "start" => problem.start(&call.values(0)?),
            "dual_start" => problem.dual_start(&call.values(0)?),
            other => return unknown("term", other),
        })
    })
}
