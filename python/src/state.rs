//! What one job hands to the next.

use pyo3::prelude::*;
use saddlepoint::WarmStart;

/// All iterates of a finished job, to pass as `resume`.
#[pyclass(frozen, module = "saddlepoint")]
pub struct State(pub WarmStart);
