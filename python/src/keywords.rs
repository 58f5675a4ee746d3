//! Keyword arguments, taken one at a time so that none is ignored.

use std::str::FromStr;

use pyo3::exceptions::{PyOverflowError, PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::worker::exception;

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

    /// One of the library's named choices.
    pub fn choose<T: FromStr<Err = saddlepoint::Error>>(
        &mut self,
        name: &str,
    ) -> PyResult<Option<T>> {
        self.take::<String>(name)?.map(|choice| choice.parse().map_err(exception)).transpose()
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

/// Calls the builder's method for each keyword that was given. The method has the keyword's name,
/// unless an arrow gives another.
macro_rules! forward {
    ($builder:ident, $keywords:ident.$read:ident: $($name:ident $(-> $method:ident)?),+) => {$(
        if let Some(value) = $keywords.$read(stringify!($name))? {
            $builder = forward!(@call $builder, value, $($method)? $name);
        }
    )+};
    (@call $builder:ident, $value:ident, $method:ident $($_keyword:ident)?) => {
        $builder.$method($value)
    };
}
pub(crate) use forward;
