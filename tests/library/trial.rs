//! Holds solves against the oracle.

use std::ops::ControlFlow;

use saddlepoint::{Real, Solver};

use crate::common::case::{Case, narrow};
use crate::common::max_difference;
use crate::common::oracle::Optimum;

/// The largest error at any pixel, for data from about 0 to 1.
pub const DOUBLE: f64 = 1e-4;
pub const SINGLE: f64 = 1e-3;
const MOST_ITERATIONS: usize = 100_000;

/// Gathers failures, so that one run shows all of them.
#[derive(Default)]
pub struct Failures(Vec<String>);

impl Failures {
    pub fn check(&mut self, holds: bool, message: impl FnOnce() -> String) {
        self.0.extend((!holds).then(message));
    }

    /// Iterates until the result is close, so that the stopping rule plays no part.
    pub fn reach<T: Real + Into<f64>>(&mut self, solver: &Solver, case: &Case, optimum: &Optimum) {
        let tolerance = if size_of::<T>() == 8 { DOUBLE } else { SINGLE };
        // The largest of n errors is at most √n times their RMS.
        let close = tolerance / (optimum.image.len() as f64).sqrt();
        let solver = solver.clone().iterations(MOST_ITERATIONS).check_every(50).progress(
            move |now| match now.latest.and_then(|sample| sample.distance) {
                Some(distance) if distance < close => ControlFlow::Break(()),
                _ => ControlFlow::Continue(()),
            },
        );
        let (data, reference) = (case.arrays::<T>(), narrow(&optimum.image));
        let restored = solver
            .run(&case.job(&data).reference(reference.view()))
            .unwrap_or_else(|error| panic!("{case}: {error}"));
        let (report, error) = (restored.report, max_difference(&restored.image, &optimum.image));
        let summary = format!(
            "{case}; {} on the {} in f{}: off by {error:.1e} after {} iterations, objective {} for {}",
            report.algorithm,
            report.backend,
            8 * size_of::<T>(),
            report.iterations,
            report.objective,
            optimum.objective
        );
        println!("{summary}");
        // The objective has kinks, so its error is of the first order in that of the image.
        let slack = 10.0 * tolerance * optimum.objective.abs();
        let agrees = (report.objective - optimum.objective).abs() <= slack;
        self.check(error <= tolerance && agrees, || summary);
    }

    #[track_caller]
    pub fn assert_none(self) {
        assert!(self.0.is_empty(), "\n{}", self.0.join("\n"));
    }
}
