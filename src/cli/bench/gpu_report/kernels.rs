//! The time of each kernel, on launches that real solves have made.

use std::collections::HashSet;

use serde_json::json;

use super::device::{Timer, brief, gigabytes};
use super::pace::pace;
use super::part::Row;
use crate::cli::failure::Result;
use crate::device::{Launch, Program, Traced};
use crate::verify::cases::{Case, Pictures};
use crate::verify::check::on_gpu;
use crate::{Backend, Error, Gpu, Solver};

/// What all cases and their repeats cost for each value of a picture: in TGV iterations on the GPU, and
/// in seconds on the host.
const ITERATIONS_A_VALUE: f64 = 3000.0;
const HOST_SECONDS_A_VALUE: f64 = 3e-6;
/// Enough for the longest launch of the blocked kernel.
const ITERATIONS: usize = 4;

/// The longest launch of each program in a case. None if it does not fit.
fn launches(gpu: &Gpu, solver: &Solver, case: &Case<'_>) -> Result<Vec<Traced>> {
    let solver = case.solver(solver).iterations(ITERATIONS);
    match gpu.traced(|gpu| on_gpu(&solver.gpu(gpu), case)) {
        (Err(Error::Memory(_)), _) => Ok(Vec::new()),
        (outcome, launches) => Ok(outcome.map(|_| launches)?),
    }
}

pub fn measure(solver: &Solver, seconds: f64, tell: &mut dyn FnMut(Row)) -> Result<()> {
    let gpu = solver.settings.placement.open(true)?;
    let timer = Timer::new(&gpu)?;
    let copy = timer.copies()?.into_iter().fold(0.0, f64::max);
    let values =
        seconds / (ITERATIONS_A_VALUE * pace(solver, Backend::Gpu)? + HOST_SECONDS_A_VALUE);
    let (pictures, mut seen) = (Pictures::of_about(values.min(4e6)), HashSet::new());
    for case in pictures.cases(None) {
        for traced in launches(&gpu, solver, &case)? {
            let Launch { program: program @ Program { entry, .. }, workgroups, traffic, .. } =
                traced.launch;
            if !seen.insert(program.key()) {
                continue;
            }
            let seconds = timer.seconds(|| timer.session.repeat(&traced))?;
            let (bytes, rate) = (4 * traffic, 4.0 * traffic as f64 / seconds);
            let record = json!({
                "name": entry, "case": case.name, "workgroups": workgroups, "bytes": bytes, "seconds": seconds,
                "bytes_per_second": rate, "share_of_copy": rate / copy,
            });
            let figures = [
                workgroups.to_string(),
                brief(seconds),
                gigabytes(rate),
                format!("{:.0}%", 100.0 * rate / copy),
            ];
            tell(Row {
                record,
                cells: [entry, case.name].map(str::to_owned).into_iter().chain(figures).collect(),
            });
        }
    }
    Ok(())
}
