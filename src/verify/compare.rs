//! One job on the CPU and on the GPU: their pixels in the maximum norm, and what each says of them.

use serde::{Serialize, Serializer};

use crate::base::choices::Backend;
use crate::base::device_info::DeviceInfo;
use crate::base::error::Result;
use crate::base::report::Report;
use crate::imaging::Job;
use crate::solver::Solver;

/// Iterations of each solve, unless the solver sets a count.
const ITERATIONS: usize = 20;
/// GPUs round divisions and roots more loosely than CPUs, and order their sums differently.
pub(crate) const TOLERANCE: f64 = 1e-4;
/// The share of itself by which an objective may differ, and a gap or a residual. Those are
/// differences of larger numbers.
const OF_OBJECTIVE: f64 = 1e-3;
const OF_REMAINDER: f64 = 2e-2;
/// What each may differ by beyond that, for data that spans 0 to 1. A solve ends in rounding noise.
const ROUNDING: f64 = 1e-5;

const DRY_RUN: &str = "its driver ran no shader at all, or not the one that proves the others";

/// How far the two backends are apart on one job. Serialises to an entry of `check --json`.
#[derive(Debug, Clone, Serialize)]
#[serde(remote = "Self")]
#[non_exhaustive]
pub struct Comparison {
    /// What was solved.
    pub name: String,
    /// The largest difference at any pixel, as a share of the range of the CPU's result.
    pub difference: f64,
    /// The largest difference that passes.
    pub tolerance: f64,
    /// The adapter.
    pub device: String,
    /// Whether that runs on the CPU. A pass then proves the shaders, and nothing about any GPU.
    pub software: bool,
    /// Why the GPU gave no result, if it gave none. The difference is then infinite.
    pub failure: Option<String>,
    /// What both backends have measured beside the pixels.
    pub figures: Vec<Figure>,
    /// Whether the GPU gave the same bits again, if it was asked twice.
    pub repeatable: Option<bool>,
}

/// A number that both backends give.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Figure {
    /// `objective`, `gap`, `primal residual`, `dual residual`, `violation`, or `stop` for the
    /// iteration at which a solve ends by itself. Residuals are shares of the data's range, and the
    /// others are as in a [`Report`].
    pub name: String,
    /// On the CPU.
    pub cpu: f64,
    /// On the GPU. NaN if it gave none.
    pub gpu: f64,
    /// The largest difference between the two that passes.
    pub tolerance: f64,
}

impl Figure {
    /// Whether the difference is within the tolerance.
    pub fn passed(&self) -> bool {
        (self.cpu - self.gpu).abs() <= self.tolerance
    }
}

impl Comparison {
    /// Whether the pixels and all figures are within their tolerances, and a repetition gave the same.
    pub fn passed(&self) -> bool {
        self.difference <= self.tolerance
            && self.figures.iter().all(Figure::passed)
            && self.repeatable != Some(false)
    }

    /// Of a solve for which the GPU gave no result.
    pub(super) fn failed(name: String, device: &DeviceInfo, failure: String) -> Self {
        Self {
            name,
            difference: f64::INFINITY,
            tolerance: TOLERANCE,
            device: device.name.clone(),
            software: device.is_software(),
            failure: Some(failure),
            figures: Vec::new(),
            repeatable: None,
        }
    }

    /// Of results in row-major order, the CPU's first.
    pub(super) fn of(name: String, solver: &Solver, [cpu, gpu]: [&Outcome; 2]) -> Result<Self> {
        let device = solver.settings.placement.open(true)?;
        let dry_run = Self::failed(name, device.info(), DRY_RUN.to_owned());
        if device.is_dry() {
            return Ok(dry_run);
        }
        let (low, high) = cpu
            .image
            .iter()
            .fold((f32::MAX, f32::MIN), |(low, high), &v| (low.min(v), high.max(v)));
        let scale = if high > low { high - low } else { high.abs().max(1.0) };
        let differences = cpu.image.iter().zip(&gpu.image).map(|(a, b)| (a - b).abs());
        let largest = differences.max_by(f32::total_cmp).unwrap_or(0.0);
        let figures = figures(&cpu.report, &gpu.report, scale.into());
        Ok(Self { difference: f64::from(largest / scale), failure: None, figures, ..dry_run })
    }
}

impl Serialize for Comparison {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        struct Judged<'a> {
            #[serde(flatten, serialize_with = "Comparison::serialize")]
            fields: &'a Comparison,
            passed: bool,
        }
        Judged { fields: self, passed: self.passed() }.serialize(serializer)
    }
}

/// What a solve has given.
pub(crate) struct Outcome {
    pub image: Vec<f32>,
    pub report: Report,
}

impl Outcome {
    pub fn of(solver: &Solver, backend: Backend, job: &Job<'_, f32>) -> Result<Self> {
        let restored = solver.clone().backend(backend).run(job)?;
        Ok(Self { image: restored.image.into_iter().collect(), report: restored.report })
    }
}

/// `range` is that of the result.
fn figures(cpu: &Report, gpu: &Report, range: f64) -> Vec<Figure> {
    let (both, unit) = ([cpu, gpu], cpu.objective_unit);
    let iterated = |value: f64| (!cpu.history.is_empty()).then_some(value);
    let all = [
        ("objective", both.map(|own| iterated(own.objective)), OF_OBJECTIVE, unit),
        ("gap", both.map(|own| own.gap), OF_REMAINDER, unit),
        ("primal residual", both.map(|own| iterated(own.residuals[0])), OF_REMAINDER, 1.0),
        ("dual residual", both.map(|own| iterated(own.residuals[1])), OF_REMAINDER, 1.0),
        ("violation", both.map(|own| own.max_violation), OF_REMAINDER, range),
    ];
    let figure = |(name, [cpu, gpu], share, unit): (&str, [Option<f64>; 2], f64, f64)| {
        let (cpu, gpu) = (cpu.filter(|cpu| cpu.is_finite())?, gpu.unwrap_or(f64::NAN));
        Some(Figure {
            name: name.to_owned(),
            cpu,
            gpu,
            tolerance: share * cpu.abs() + ROUNDING * unit,
        })
    };
    all.into_iter().filter_map(figure).collect()
}

/// With a fixed count: its own, or else this one.
pub(super) fn counted(solver: &Solver, count: Option<usize>) -> Solver {
    solver.clone().iterations(solver.settings.stopping.iterations.or(count).unwrap_or(ITERATIONS))
}

/// Runs one job for the same number of iterations on both backends, and compares the pixels, the
/// objective, the gap and the residuals.
///
/// ```no_run
/// # use saddlepoint::{Job, Solver, synthetic};
/// let image = synthetic::scene::<f32>(&[37, 53], 3);
/// let comparison = saddlepoint::compare(&Solver::new(), &Job::denoise(image.view()).alpha(0.1))?;
/// assert!(comparison.passed());
/// # Ok::<(), saddlepoint::Error>(())
/// ```
pub fn compare(solver: &Solver, job: &Job<'_, f32>) -> Result<Comparison> {
    let solver = counted(solver, None);
    let gpu = Outcome::of(&solver, Backend::Gpu, job)?;
    let cpu = Outcome::of(&solver, Backend::Cpu, job)?;
    let name = format!("{} {}", job.request.task.name(), cpu.report.algorithm);
    Comparison::of(name, &solver, [&cpu, &gpu])
}
