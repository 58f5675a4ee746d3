//! The options that several commands share, and their way into the library's builders.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, ValueEnum};

use super::failure::Result;
use super::parse;
use super::parse::choice;
use super::units::Given;
use crate::device::parallel;
use crate::{Algorithm, Backend, Job, Model, Noise, Preconditioner, Real, Solver, Steps};

/// Calls the builder's method of the same name for each option that was given.
macro_rules! forward {
    ($builder:expr, $options:expr => $($name:ident),+) => {{
        let mut builder = $builder;
        $(if let Some(value) = $options.$name.clone() {
            builder = builder.$name(value);
        })+
        builder
    }};
}
pub(super) use forward;

#[derive(Args)]
#[command(next_help_heading = "Reporting")]
pub struct RecordOptions {
    /// Write how the solve went as JSON
    #[arg(long, value_name = "FILE")]
    pub report: Option<PathBuf>,
    /// Write every convergence check as CSV
    #[arg(long, value_name = "FILE.csv")]
    pub history: Option<PathBuf>,
    /// Draw the convergence, as .png or .svg
    #[arg(long, value_name = "FILE")]
    pub plot: Option<PathBuf>,
    /// Draw input, result and residual side by side
    #[arg(long, value_name = "FILE.png")]
    pub compare: Option<PathBuf>,
    /// Record the RMS distance to this image in the history and the plot
    #[arg(long, value_name = "FILE")]
    pub reference: Option<PathBuf>,
    /// Print only warnings and errors
    #[arg(short, long)]
    pub quiet: bool,
}

#[derive(Args)]
#[command(next_help_heading = "Model")]
pub struct ModelOptions {
    /// The regulariser [default: tgv]
    #[arg(long, value_parser = choice(Model::ALL))]
    pub model: Option<Model>,
    /// The first-order weight α, for integers scaled to 0–1 unless --units file [default: chosen from the data]
    #[arg(long, value_parser = parse::non_negative)]
    pub alpha: Option<f64>,
    /// TGV's second-order weight β [default: 2α with --alpha, else chosen]
    #[arg(long, value_parser = parse::non_negative)]
    beta: Option<f64>,
    /// Huber's λ [default: 0.05]
    #[arg(long, value_name = "LAMBDA", value_parser = parse::non_negative)]
    huber: Option<f64>,
    /// How much harder to smooth colour than brightness [default: 1 with --alpha, else chosen]
    #[arg(long, value_name = "K", value_parser = parse::positive)]
    chroma: Option<f64>,
    /// The kind of noise, which sets the data term [default: gaussian]
    #[arg(long, value_parser = choice(Noise::ALL))]
    noise: Option<Noise>,
    #[command(flatten)]
    data: DataOptions,
}

impl ModelOptions {
    pub fn levels(&self) -> Given {
        let amounts = [("alpha", self.alpha), ("beta", self.beta), ("huber", self.huber)];
        // The weights of the other data terms have no unit.
        let is_gaussian = self.noise.is_none_or(|noise| noise == Noise::Gaussian);
        self.data.levels(&amounts[if is_gaussian { 0 } else { 2 }..])
    }

    pub fn apply<'a, T: Real>(&self, job: Job<'a, T>) -> Job<'a, T> {
        self.data.apply(forward!(job, self => model, alpha, beta, huber, chroma, noise))
    }
}

#[derive(Args)]
pub struct DataOptions {
    /// The standard deviation of the noise [default: estimated]
    #[arg(long, value_parser = parse::non_negative)]
    sigma: Option<f64>,
    /// Keep the result between two values; either side may be empty
    #[arg(long, value_name = "LO:HI", value_parser = parse::bounds, allow_hyphen_values = true)]
    bounds: Option<(f64, f64)>,
}

impl DataOptions {
    pub fn levels(&self, others: &[(&'static str, Option<f64>)]) -> Given {
        let amounts = others.iter().copied().chain([("sigma", self.sigma)]);
        Given {
            amounts: amounts.filter_map(|(name, amount)| Some((name, amount?))).collect(),
            bounds: self.bounds,
        }
    }

    pub fn apply<'a, T: Real>(&self, job: Job<'a, T>) -> Job<'a, T> {
        let job = forward!(job, self => sigma);
        self.bounds.into_iter().fold(job, |job, (lower, upper)| job.bounds(lower, upper))
    }
}

#[derive(Args)]
#[command(next_help_heading = "Machine")]
pub struct MachineOptions {
    /// The adapter, by its number in `saddlepoint devices` or a part of its name
    #[arg(long)]
    pub device: Option<String>,
    /// How many threads to use [default: one a core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    pub threads: Option<u16>,
}

impl MachineOptions {
    /// For another command that is to run on the same.
    pub fn flags(&self) -> Vec<String> {
        let threads = self.threads.map(|threads| format!("--threads={threads}"));
        threads
            .into_iter()
            .chain(self.device.iter().map(|device| format!("--device={device}")))
            .collect()
    }

    /// Does `work` with a solver for the chosen device. Files too are converted on the chosen threads.
    pub fn install<R: Send>(&self, work: impl FnOnce(Solver) -> Result<R> + Send) -> Result<R> {
        let solver = self.device.iter().fold(Solver::new(), |solver, device| solver.device(device));
        let pool = self.threads.map(|threads| parallel::pool(threads.into()));
        parallel::install(pool.transpose()?.as_ref(), || work(solver))
    }
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum PrecisionName {
    F32,
    F64,
}

#[derive(Args)]
#[command(next_help_heading = "Solver")]
pub struct SolverOptions {
    /// The method [default: auto, the fastest for the problem]
    #[arg(long, value_name = "NAME", value_parser = choice(Algorithm::ALL))]
    algorithm: Option<Algorithm>,
    /// Stop at this RMS distance to the minimiser, as a share of the data's range [default: 1e-3]
    #[arg(long = "tol", value_name = "T", value_parser = parse::positive)]
    tolerance: Option<f64>,
    /// Stop at this certified gap per pixel instead
    #[arg(long, value_name = "G", value_parser = parse::positive, conflicts_with = "tolerance")]
    gap: Option<f64>,
    /// Give up after this many iterations [default: 20000]
    #[arg(long = "max-iter", value_name = "N")]
    max_iterations: Option<usize>,
    /// Do exactly this many iterations, with no test
    #[arg(long, value_name = "N", conflicts_with_all = ["tolerance", "gap", "max_iterations"])]
    pub iterations: Option<usize>,
    /// Stop after about this long for each input, such as 90, 20m or 1.5h, and write the iterate
    #[arg(long, value_name = "TIME", value_parser = parse::duration)]
    time_limit: Option<Duration>,
    /// Test for convergence after every N iterations [default: at growing intervals]
    #[arg(long, value_name = "N", value_parser = parse::count)]
    check_every: Option<usize>,
    #[command(flatten)]
    steps: StepOptions,
    #[command(flatten)]
    pub machine: MachineOptions,
    /// Where to compute; auto takes a real GPU where it pays [default: auto]
    #[arg(long, value_parser = choice(Backend::ALL))]
    backend: Option<Backend>,
    /// The floats to compute in; f64 runs on the CPU
    #[arg(long, default_value = "f32")]
    pub precision: PrecisionName,
    /// Work in tiles to stay below this much memory beyond input and output, such as 500M
    #[arg(long, value_name = "SIZE", value_parser = parse::size)]
    max_memory: Option<u64>,
}

impl SolverOptions {
    pub fn apply(&self, solver: Solver) -> Solver {
        let solver = solver.steps(self.steps.get()).ergodic(self.steps.ergodic);
        forward!(solver, self => algorithm, tolerance, gap, max_iterations, iterations, time_limit, check_every, backend, max_memory)
    }
}

/// These are left out of the short help.
#[derive(Args)]
#[command(next_help_heading = "Steps (all have good defaults)")]
struct StepOptions {
    /// The first primal step τ
    #[arg(long = "primal-step", value_name = "TAU", hide_short_help = true, value_parser = parse::any)]
    tau: Option<f64>,
    /// The first dual step σ, or one a term: first order, second order, data
    #[arg(long, value_name = "SIGMA", value_delimiter = ',', hide_short_help = true)]
    dual_step: Vec<f64>,
    /// The first primal step outside the accelerated subspace; for TGV, that of w
    #[arg(long = "perp-step", value_name = "TAU", hide_short_help = true, value_parser = parse::any)]
    tau_perp: Option<f64>,
    /// ρ of pdhg-relaxed, between 0 and 2
    #[arg(long, value_name = "RHO", hide_short_help = true, value_parser = parse::any)]
    relaxation: Option<f64>,
    /// How hard to accelerate: γ of the PDHG variants, g of the Douglas–Rachford ones
    #[arg(long = "acceleration", value_name = "GAMMA", hide_short_help = true, value_parser = parse::any)]
    gamma: Option<f64>,
    /// ζ of pdhg-partial
    #[arg(long, hide_short_help = true, value_parser = parse::any)]
    zeta: Option<f64>,
    /// q of pdhg-partial-dual, above 0 and at most 1
    #[arg(long, value_name = "Q", hide_short_help = true, value_parser = parse::any)]
    exponent: Option<f64>,
    /// The ratio of the dual and primal domains' radii, for clo
    #[arg(long, value_name = "R", hide_short_help = true, value_parser = parse::any)]
    radius_ratio: Option<f64>,
    /// What replaces the linear solve in pdr, padr and padr-sc
    #[arg(long, value_name = "NAME", value_parser = choice(Preconditioner::ALL), hide_short_help = true)]
    preconditioner: Option<Preconditioner>,
    /// How many times an iteration applies the preconditioner
    #[arg(long, value_name = "N", hide_short_help = true)]
    sweeps: Option<usize>,
    /// The over-relaxation ω of ssor, between 0 and 2
    #[arg(long, value_name = "OMEGA", hide_short_help = true, value_parser = parse::any)]
    ssor_omega: Option<f64>,
    /// Accept steps that break the method's condition
    #[arg(long, hide_short_help = true)]
    unchecked_steps: bool,
    /// Return the average of the iterates, with the weights of the method's paper
    #[arg(long, hide_short_help = true)]
    ergodic: bool,
}

impl StepOptions {
    fn get(&self) -> Steps {
        let steps = match self.dual_step[..] {
            [] => Steps::new(),
            [sigma] => Steps::new().sigma(sigma),
            _ => Steps::new().term_sigmas(self.dual_step.clone()),
        };
        forward!(steps.unchecked(self.unchecked_steps), self =>
            tau, tau_perp, relaxation, gamma, zeta, exponent, radius_ratio, preconditioner, sweeps, ssor_omega)
    }
}
