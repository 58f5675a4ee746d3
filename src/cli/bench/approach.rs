//! How soon a solver comes how near to the minimiser.

use std::ops::ControlFlow;

use ndarray::ArrayD;
use serde::Serialize;

use crate::cli::console::duration;
use crate::io::extremes;
use crate::{Job, Report, Result, Solver};

/// How near a reference must be to the minimiser, as a share of the data's range.
pub const REFERENCE_TOLERANCE: f64 = 1e-5;

/// The first check at which an accuracy held.
#[derive(Serialize)]
pub struct Milestone {
    /// The RMS distance to the minimiser, as a share of the data's range.
    pub accuracy: f64,
    pub iterations: Option<usize>,
    /// Of a separate solve with just that many iterations and no checks.
    pub seconds: Option<f64>,
}

impl Milestone {
    pub fn cell(&self) -> String {
        let reached = self.iterations.zip(self.seconds);
        reached.map_or("not reached".into(), |(iterations, seconds)| {
            format!("{} ({iterations})", duration(seconds))
        })
    }
}

pub fn range(data: &ArrayD<f32>) -> f64 {
    let (low, high) = extremes(data.view());
    high - low
}

/// A job, and what counts as its minimiser.
pub struct Course<'a> {
    pub job: Job<'a, f32>,
    pub minimiser: &'a ArrayD<f32>,
    pub range: f64,
    /// The finest comes last.
    pub accuracies: &'a [f64],
    pub check_every: usize,
    pub max_iterations: usize,
}

impl Course<'_> {
    /// The report, whose history has the distances, and a milestone for each accuracy.
    pub fn run(&self, solver: &Solver) -> Result<(Report, Vec<Milestone>)> {
        let goal = self.range * self.accuracies.last().copied().unwrap_or_default();
        let watched = solver.clone().iterations(self.max_iterations).check_every(self.check_every);
        let watched =
            watched.progress(move |progress| match progress.latest.and_then(|s| s.distance) {
                Some(distance) if distance <= goal => ControlFlow::Break(()),
                _ => ControlFlow::Continue(()),
            });
        let report = watched.run(&self.job.clone().reference(self.minimiser.view()))?.report;

        let milestone = |&accuracy: &f64| {
            let is_near = |distance| distance <= accuracy * self.range;
            let iterations = report
                .history
                .iter()
                .find(|s| s.distance.is_some_and(is_near))
                .map(|s| s.iteration);
            let timed = iterations
                .map(|count| fastest(&solver.clone().iterations(count), &self.job))
                .transpose()?;
            Ok(Milestone { accuracy, iterations, seconds: timed.map(|report| report.seconds) })
        };
        let milestones = self.accuracies.iter().map(milestone).collect::<Result<_>>()?;
        Ok((report, milestones))
    }
}

/// The fastest of up to three solves; a long one is steady enough alone.
pub fn fastest(solver: &Solver, job: &Job<'_, f32>) -> Result<Report> {
    let mut best = solver.run(job)?.report;
    let repeats = if best.seconds < 0.5 { 2 } else { 0 };
    for _ in 0..repeats {
        best =
            std::cmp::min_by(best, solver.run(job)?.report, |a, b| a.seconds.total_cmp(&b.seconds));
    }
    Ok(best)
}
