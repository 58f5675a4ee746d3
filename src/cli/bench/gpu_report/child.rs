//! One part, in the process that the report has started for it. Each row is a line of standard output.

use std::time::Duration;

use serde_json::json;

use super::part::{Part, Row};
use crate::Solver;
use crate::cli::failure::Result;
use crate::cli::{check, console};
use crate::verify::check::check_each;

/// It sizes its work to take about the `planned` time.
pub fn measure(part: Part, solver: &Solver, planned: Duration) -> Result<()> {
    let tell = &mut |row: Row| drop(console::print(&format!("{}\n", json!(row))));
    match part {
        Part::Check => Ok(check_each(solver, None, &mut |comparison| {
            tell(Row { record: json!(comparison), cells: check::row(&comparison) });
        })?),
        _ => on_gpu(part, solver, planned.as_secs_f64(), tell),
    }
}

#[cfg(feature = "gpu")]
fn on_gpu(part: Part, solver: &Solver, seconds: f64, tell: &mut dyn FnMut(Row)) -> Result<()> {
    use super::{device, kernels, sweeps};
    match part {
        Part::Adapters => device::adapters(tell),
        Part::Device => device::measure(solver, tell),
        Part::Kernels => kernels::measure(solver, seconds, tell),
        Part::Sweeps => sweeps::measure(solver, seconds, tell),
        Part::Check | Part::Jobs => Ok(()),
    }
}

/// It can only say that there is none.
#[cfg(not(feature = "gpu"))]
fn on_gpu(_: Part, solver: &Solver, _: f64, _: &mut dyn FnMut(Row)) -> Result<()> {
    Ok(solver.settings.placement.open(true).map(drop)?)
}
