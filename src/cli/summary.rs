//! What the user is told when a result has been written.

use std::path::Path;

use super::console;
use super::console::{Console, duration};
use super::options::PrecisionName;
use crate::{Backend, Report, Status};

/// What the advice after a solve depends on.
pub struct SolverOptions {
    pub iterations: Option<usize>,
    pub precision: Option<PrecisionName>,
}

pub fn summarise(console: Console, options: &SolverOptions, output: &Path, report: &Report) {
    let Report { iterations, algorithm, device, backend_reason, .. } = report;
    let name = output.display();
    match report.status {
        Status::MaxIterations if options.iterations.is_none() => console::warn(&format!(
            "{name}: did not converge in {iterations} iterations; raise --max-iter or loosen the tolerance"
        )),
        Status::TimeLimit => console::warn(&format!(
            "{name}: is unfinished, as the time was up after {iterations} iterations; raise --time-limit, or go on with --start"
        )),
        Status::Stalled => console::warn(&format!(
            "{name}: stalled before it converged, as rounding stops all progress; loosen the tolerance{}",
            if options.precision == Some(PrecisionName::F32) {
                " or pass --precision f64"
            } else {
                ""
            }
        )),
        _ => {}
    }
    let mut facts = vec![match iterations {
        0 => format!("done in {}", duration(report.seconds)),
        _ => format!("{iterations} iterations of {algorithm} in {}", duration(report.seconds)),
    }];
    facts.extend((report.tiles > 1).then(|| format!("{} tiles", report.tiles)));
    facts.extend(report.error_estimate.map(|error| format!("RMS error about {error:.1e}")));
    facts.extend(report.error_bound.map(|bound| format!("certified below {bound:.1e}")));
    facts.extend(report.max_violation.map(|excess| format!("largest violation {excess:.1e}")));
    // The CPU's description names it as such.
    let kind = if report.backend == Backend::Gpu { "GPU, " } else { "" };
    console.note(&format!("{name}: {}", facts.join(", ")));
    console.note(&format!("{name}: on the {kind}{device} ({backend_reason})"));
}
