//! One report for a job that is solved in parts: time points, or overlapping tiles.

use crate::base::choices::Status;
use crate::base::fault::Result;
use crate::base::report::Report;
use crate::driver::Observer;

/// Solves parts of these sizes in turn. After a cancellation the remaining parts stop at their
/// start, so that the result is whole.
pub(crate) fn in_parts(
    sizes: &[usize],
    observer: Observer<'_>,
    mut solve: impl FnMut(usize, Observer<'_>) -> Result<Report>,
) -> Result<Report> {
    let (mut report, mut done) = (solve(0, observer.part(0, sizes.len()))?, sizes[0]);
    for (index, &size) in sizes.iter().enumerate().skip(1) {
        let observer = match report.status {
            Status::Cancelled => Observer::cancelled(),
            _ => observer.part(index, sizes.len()),
        };
        done += size;
        report.join(solve(index, observer)?, size as f64 / done as f64);
    }
    Ok(report)
}
