//! All algorithms on one image: iterations and time to each accuracy.

use ndarray::ArrayD;
use serde::Serialize;

use super::approach;
use super::approach::{Course, Milestone, REFERENCE_TOLERANCE};
use crate::base::fault::Fault;
use crate::cli::chart::{Chart, Series};
use crate::cli::console::{Console, dimensions};
use crate::cli::failure::Result;
use crate::cli::table;
use crate::{Algorithm, Backend, Error, Job, Model, Solver, devices};

const ACCURACIES: [f64; 3] = [1e-2, 1e-3, 1e-4];

pub struct Rules {
    pub model: Model,
    pub alpha: Option<f64>,
    pub algorithms: Vec<Algorithm>,
    pub max_iterations: usize,
}

#[derive(Serialize)]
pub struct Race {
    model: Model,
    alpha: f64,
    shape: Vec<usize>,
    max_iterations: usize,
    device: String,
    /// The winner first.
    runners: Vec<Runner>,
    refused: Vec<Refusal>,
}

#[derive(Serialize)]
struct Runner {
    algorithm: Algorithm,
    milestones: Vec<Milestone>,
    /// Without checks, so that the curve over time is that of the method alone.
    seconds_per_iteration: f64,
    /// Iterations done, and the distance then as a share of the range.
    #[serde(skip)]
    trail: Vec<(f64, f64)>,
}

#[derive(Serialize)]
struct Refusal {
    algorithm: Algorithm,
    reason: String,
    /// Without what would work instead, which the table shows.
    #[serde(skip)]
    cause: String,
}

pub fn run(image: &ArrayD<f32>, rules: &Rules, solver: &Solver, console: Console) -> Result<Race> {
    let (model, referee) = (rules.model, Solver::new().backend(Backend::Cpu));
    let alpha = match rules.alpha {
        Some(alpha) => alpha,
        None => referee
            .plan(&Job::denoise(image.view()).model(model))?
            .weights
            .alpha
            .unwrap_or_default(),
    };
    console.note("finding the minimiser");
    let exact = image.mapv(f64::from);
    let minimiser = referee
        .tolerance(REFERENCE_TOLERANCE)
        .run(&Job::denoise(exact.view()).model(model).alpha(alpha))?;
    let course = Course {
        job: Job::denoise(image.view()).model(model).alpha(alpha),
        minimiser: &minimiser.image.mapv(|value| value as f32),
        range: approach::range(image),
        accuracies: &ACCURACIES,
        check_every: 1,
        max_iterations: rules.max_iterations,
    };

    let (mut runners, mut refused, mut device) = (Vec::new(), Vec::new(), String::new());
    for &algorithm in &rules.algorithms {
        console.note(&format!("racing {algorithm}"));
        let solver = solver.clone().algorithm(algorithm);
        if let Err(Fault::Refused(diagnosis)) = solver.admit(&course.job) {
            let cause = diagnosis.cause.clone();
            let reason = Error::from(Fault::Refused(diagnosis)).to_string();
            refused.push(Refusal { algorithm, reason, cause });
            continue;
        }
        let (report, milestones) = course.run(&solver)?;
        let (count, seconds) =
            match milestones.iter().rev().find_map(|m| m.iterations.zip(m.seconds)) {
                Some(timed) => timed,
                None => (
                    report.iterations,
                    solver.iterations(report.iterations).run(&course.job)?.report.seconds,
                ),
            };
        let trail = report
            .history
            .iter()
            .filter_map(|s| Some((s.iteration as f64, s.distance? / course.range)));
        let seconds_per_iteration = seconds / count.max(1) as f64;
        runners.push(Runner {
            algorithm,
            milestones,
            seconds_per_iteration,
            trail: trail.collect(),
        });
        let is_software =
            || devices().iter().any(|a| a.is_software() && report.device.contains(&a.name));
        if device.is_empty() {
            let is_imitation = report.backend == Backend::Gpu && is_software();
            let caveat = if is_imitation {
                " (a software adapter: its timings say nothing about any GPU)"
            } else {
                ""
            };
            device = report.device + caveat;
        }
    }
    // By the time to the finest accuracy, then to the next.
    let times = |runner: &Runner| {
        runner
            .milestones
            .iter()
            .rev()
            .map(|m| m.seconds.map_or(u64::MAX, f64::to_bits))
            .collect::<Vec<_>>()
    };
    runners.sort_by_cached_key(times);
    let shape = image.shape().to_vec();
    Ok(Race { model, alpha, shape, max_iterations: rules.max_iterations, device, runners, refused })
}

impl Race {
    fn title(&self) -> String {
        format!("{}, α = {:.3}, {}", self.model, self.alpha, dimensions(&self.shape))
    }

    pub fn markdown(&self) -> String {
        let header: Vec<_> = ["algorithm".to_owned()]
            .into_iter()
            .chain(ACCURACIES.map(|a| format!("to {a:e}")))
            .collect();
        let row = |runner: &Runner| {
            [runner.algorithm.to_string()]
                .into_iter()
                .chain(runner.milestones.iter().map(Milestone::cell))
                .collect()
        };
        let refused = self.refused.iter().map(|refusal| format!("\n- {}", refusal.cause));
        format!(
            "### {} on {}\n\n{}\nTime (and iterations, at most {}) to an RMS distance from the minimiser, as a share of the\n\
             data's range, in f32.\n{}\n",
            self.title(),
            self.device,
            table::markdown(&header, self.runners.iter().map(row)),
            self.max_iterations,
            refused.collect::<String>(),
        )
    }

    /// The distance over iterations, and over time.
    pub fn charts(&self) -> [Chart; 2] {
        let chart = |name, cost: fn(&Runner) -> f64| {
            let series = |runner: &Runner| Series {
                label: runner.algorithm.to_string(),
                points: runner
                    .trail
                    .iter()
                    .map(|&(iteration, distance)| (iteration * cost(runner), distance))
                    .collect(),
            };
            Chart {
                title: self.title(),
                axes: [name, "RMS distance to the minimiser / range"],
                logarithmic: [true; 2],
                series: self.runners.iter().map(series).collect(),
            }
        };
        [
            chart("iterations", |_| 1.0),
            chart("milliseconds", |runner| 1e3 * runner.seconds_per_iteration),
        ]
    }
}
