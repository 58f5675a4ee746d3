//! How to solve: the backend, the algorithm and when to stop.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use crate::backend::Gpu;
use crate::error::{Error, Result, ensure, ensure_positive};
use crate::job::{Job, Plan, Restored};
use crate::options::{Algorithm, Backend, Steps, setters};
use crate::placement::Placement;
use crate::problem::{Iterates, Problem, Solution};
use crate::real::Real;
use crate::report::Progress;
use crate::solve::{Callback, Stopping};

/// Runs [`Job`]s and [`Problem`]s.
///
/// A solver opens its GPU when it first needs it and keeps it, with its pipelines. Clones share
/// it, so reuse one solver, or clones of it with other settings, across images.
///
/// ```
/// # use saddlepoint::{Backend, Job, Solver, Status, synthetic};
/// let solver = Solver::new().backend(Backend::Cpu).tolerance(1e-4);
/// for seed in 0..2 {
///     let noisy = synthetic::add_noise(synthetic::scene::<f32>(&[40, 40], 1), 0.1, seed);
///     let restored = solver.run(&Job::denoise(noisy.view()).alpha(0.08))?;
///     assert_eq!(restored.report.status, Status::Converged);
/// }
/// # Ok::<(), saddlepoint::Error>(())
/// ```
#[derive(Clone, Default)]
#[must_use]
pub struct Solver {
    pub(crate) placement: Placement,
    pub(crate) algorithm: Algorithm,
    pub(crate) steps: Steps,
    pub(crate) stopping: Stopping,
    pub(crate) ergodic: bool,
    pub(crate) max_memory: Option<u64>,
    pub(crate) callback: Option<Arc<Callback>>,
    threads: Option<usize>,
    pool: Arc<OnceLock<Result<rayon::ThreadPool>>>,
}

impl Solver {
    /// All defaults: the fastest algorithm, on the backend that pays, to a tolerance of 1e-3.
    pub fn new() -> Self {
        Self::default()
    }

    setters! {
        /// Where to compute. The GPU takes `f32` only.
        placement.backend => backend: Backend;
        /// Times the GPU's passes with timestamp queries, where the adapter has them.
        placement.profile => profile: bool;
        /// The method.
        algorithm => algorithm: Algorithm;
        /// Sets steps by hand.
        steps => steps: Steps;
        /// Returns and measures the average of the iterates, with the weights of the method's
        /// paper, in place of the last one.
        ergodic => ergodic: bool;
        /// Stops once the RMS distance to the minimiser is judged to be below this share of the
        /// data's range. Default: 1e-3.
        stopping.tolerance => tolerance: f64;
        /// Stops at this certified gap per pixel, in place of the tolerance. Only denoising with
        /// the Gaussian data term has one.
        stopping.gap => gap: f64;
        /// Gives up after this many iterations. Default: 20,000.
        stopping.max_iterations => max_iterations: usize;
        /// Does exactly this many iterations, with no test.
        stopping.iterations => iterations: usize;
        /// Checks after every so many iterations. Default: at growing intervals.
        stopping.check_every => check_every: usize;
        /// Works in tiles, if need be, to use at most this many bytes beyond input and output.
        max_memory => max_memory: u64;
    }

    /// Picks the adapter by its index in [`devices`](crate::devices()), or by a part of its name.
    pub fn device(mut self, selector: &str) -> Self {
        self.placement.select(selector);
        self
    }

    /// Uses a GPU that is already open, such as the application's own.
    pub fn gpu(mut self, gpu: Gpu) -> Self {
        self.placement.provide(gpu);
        self
    }

    /// Uses a pool of this many threads in place of rayon's current one. The result is the same to
    /// the last bit for any number.
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = Some(threads);
        self.pool = Arc::default();
        self
    }

    /// Calls `callback` as the solve goes on. `ControlFlow::Break` ends it, with the present
    /// iterate and [`Status::Cancelled`](crate::Status::Cancelled).
    pub fn progress(
        mut self,
        callback: impl Fn(&Progress) -> ControlFlow<()> + Send + Sync + 'static,
    ) -> Self {
        self.callback = Some(Arc::new(callback));
        self
    }

    /// Restores an image.
    pub fn run<T: Real>(&self, job: &Job<'_, T>) -> Result<Restored<T>> {
        self.within_pool(|| T::restore(&self.latched(), job))
    }

    /// Chooses the weights of a job, and says how it may be cut into pieces, without solving it.
    pub fn plan<T: Real>(&self, job: &Job<'_, T>) -> Result<Plan> {
        self.within_pool(|| T::plan(self, job))
    }

    /// Solves a problem of one's own in the precision `T`.
    pub fn minimize<T: Real>(&self, problem: &Problem) -> Result<Solution<T>> {
        self.within_pool(|| problem.minimize(self))
    }

    /// Steps through the iterates of a problem of one's own, without end.
    pub fn iterate<T: Real>(&self, problem: &Problem) -> Result<Iterates<T>> {
        self.within_pool(|| problem.iterate(self))
    }

    /// A copy whose callback, once it has cancelled, cancels every later stage of the job too.
    fn latched(&self) -> Self {
        let Some(callback) = self.callback.clone() else { return self.clone() };
        let cancelled = AtomicBool::new(false);
        self.clone().progress(move |progress| {
            if cancelled.load(Ordering::Relaxed) || callback(progress).is_break() {
                cancelled.store(true, Ordering::Relaxed);
                return ControlFlow::Break(());
            }
            ControlFlow::Continue(())
        })
    }

    /// Checks the settings, then does `work` on the solver's threads.
    fn within_pool<R: Send>(&self, work: impl FnOnce() -> Result<R> + Send) -> Result<R> {
        self.steps.validate()?;
        ensure_positive("the tolerance", self.stopping.tolerance)?;
        ensure_positive("the gap", self.stopping.gap)?;
        ensure!(self.stopping.check_every != Some(0), "check_every is 0; give at least 1");
        ensure!(self.threads != Some(0), "the number of threads is 0; give at least 1");
        let Some(threads) = self.threads else { return work() };
        let pool = self.pool.get_or_init(|| {
            rayon::ThreadPoolBuilder::new().num_threads(threads).build().map_err(|error| {
                Error::Input(format!("cannot start {threads} threads ({error}); ask for fewer"))
            })
        });
        pool.as_ref().map_err(Error::clone)?.install(work)
    }
}

impl std::fmt::Debug for Solver {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("Solver")
            .field("backend", &self.placement.backend)
            .field("algorithm", &self.algorithm)
            .field("steps", &self.steps)
            .field("stopping", &self.stopping)
            .finish_non_exhaustive()
    }
}
