//! Keyword arguments, taken one at a time so that none is ignored.

use std::time::Duration;

use pyo3::exceptions::{PyOverflowError, PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use saddlepoint::options::{Kind, Row, Value};

/// The keywords that have not been taken yet.
pub struct Keywords<'py>(Bound<'py, PyDict>);

impl<'py> Keywords<'py> {
    pub fn new(options: &Bound<'py, PyDict>) -> PyResult<Self> {
        options.copy().map(Self)
    }

    /// `None` stands for a keyword that was left out.
    pub fn take<T: FromPyObjectOwned<'py>>(&mut self, name: &str) -> PyResult<Option<T>> {
        let Some(value) = self.0.get_item(name)? else { return Ok(None) };
        self.0.del_item(name)?;
        value.extract::<Option<T>>().map_err(|error| {
            let (py, error): (_, PyErr) = (value.py(), error.into());
            if error.is_instance_of::<PyOverflowError>(py) {
                PyValueError::new_err(format!("{name} is {value}, which is negative or too large"))
            } else {
                PyTypeError::new_err(format!("{name} has the wrong type: {}", error.value(py)))
            }
        })
    }

    /// The value of an option of the table. `None` also for one that needs code of its own.
    pub fn value(&mut self, row: &Row) -> PyResult<Option<Value>> {
        let name = row.keyword();
        Ok(match row.kind {
            Kind::Number => self.take(name)?.map(Value::Number),
            Kind::Numbers => self.take(name)?.map(Value::Numbers),
            Kind::Count => self.take(name)?.map(Value::Count),
            Kind::Bytes => self.take(name)?.map(Value::Bytes),
            Kind::Time => match self.take::<f64>(name)? {
                Some(seconds) if seconds.is_nan() || seconds < 0.0 => {
                    let message = format!("{name} is {seconds}; give seconds, 0 or more");
                    return Err(PyValueError::new_err(message));
                }
                seconds => seconds.map(|seconds| {
                    Value::Time(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
                }),
            },
            Kind::Switch => self.take(name)?.map(Value::Switch),
            Kind::Curve => self.take(name)?.map(Value::Curve),
            Kind::Bounds => self.take::<[Option<f64>; 2]>(name)?.map(|[lower, upper]| {
                Value::Bounds((lower.unwrap_or(f64::NEG_INFINITY), upper.unwrap_or(f64::INFINITY)))
            }),
            Kind::Choice(_) => self.take(name)?.map(Value::Choice),
            Kind::Array | Kind::Other => None,
        })
    }

    /// Refuses whatever is left.
    pub fn finish(self, function: &str) -> PyResult<()> {
        match self.0.keys().iter().next() {
            Some(name) => Err(PyTypeError::new_err(format!(
                "{function}() got an unexpected keyword argument '{name}'"
            ))),
            None => Ok(()),
        }
    }
}
