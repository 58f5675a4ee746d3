//! How to solve: the backend, the algorithm and when to stop.

use std::ops::ControlFlow;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use crate::base::builder::setters;
use crate::base::cancellation::stay_cancelled;
use crate::base::choices::*;
use crate::base::error::Result;
use crate::base::fault::Fault;
use crate::base::real::{Precision, Real};
use crate::base::report::{Progress, Report};
use crate::base::steps::Steps;
use crate::device::{Gpu, parallel};
use crate::driver::{Composed, Settings};
use crate::imaging;
use crate::imaging::{Job, Output, Plan, Request, Restored};
use crate::method::Point;
use crate::options::{self, Value, solver_setters};
use crate::problem::{Iterates, Problem, Solution, solution};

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
    pub(crate) settings: Settings,
    threads: Option<usize>,
    pool: Arc<OnceLock<Result<rayon::ThreadPool, Fault>>>,
}

impl Solver {
    /// All defaults: the fastest algorithm, on the backend that pays, to a tolerance of 1e-3.
    pub fn new() -> Self {
        Self::default()
    }

    solver_setters!();

    setters! {
        /// Sets steps by hand.
        settings.steps => steps: Steps;
    }

    /// Gives the option of this name to the job or to the solver, whichever has it.
    #[doc(hidden)]
    pub fn set<T>(&mut self, job: &mut Job<'_, T>, name: &str, value: Value) -> Result<()> {
        options::set(&mut job.request.options, &mut self.settings, name, value)
    }

    /// Picks the adapter by its index in [`devices`](crate::devices()), or by a part of its name.
    pub fn device(mut self, selector: &str) -> Self {
        self.settings.placement.select(selector);
        self
    }

    /// Uses a GPU that is already open, such as the application's own.
    pub fn gpu(mut self, gpu: Gpu) -> Self {
        self.settings.placement.provide(gpu);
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
        self.settings.callback = Some(Arc::new(callback));
        self
    }

    /// Restores an image.
    pub fn run<T: Real>(&self, job: &Job<'_, T>) -> Result<Restored<T>> {
        let (Output { image, state, steering, psf }, report) = self.restore(&job.request)?;
        let typed = |array| T::typed(array).expect("the precision of the data");
        Ok(Restored {
            image: typed(image.into_floats()),
            report,
            state,
            steering: steering.map(typed),
            psf: psf.map(|psf| psf.mapv(T::narrow)),
        })
    }

    /// Chooses the weights of a job, and says how it may be cut into pieces, without solving it.
    pub fn plan<T: Real>(&self, job: &Job<'_, T>) -> Result<Plan> {
        self.plan_request(&job.request)
    }

    /// Sets a job up once on the application's [GPU](Self::gpu), for frames that lie in wgpu buffers.
    /// The job's data is a typical frame: it gives the shape, the range, and the weights that were left out.
    #[cfg(feature = "gpu")]
    pub fn prepare<'a>(&self, job: &Job<'a, f32>) -> Result<Prepared<'a>> {
        let series =
            self.within_pool(|| imaging::Series::new(&self.stay_cancelled(), &job.request))?;
        Ok(Prepared { solver: self.clone(), series })
    }

    /// Solves a problem of one's own in the precision `T`.
    pub fn minimize<T: Real>(&self, problem: &Problem) -> Result<Solution<T>> {
        self.minimize_in(T::PRECISION, problem).map(Solution::new)
    }

    /// Steps through the iterates of a problem of one's own, without end.
    pub fn iterate<T: Real>(&self, problem: &Problem) -> Result<Iterates<T>> {
        self.start_in(T::PRECISION, problem).map(Iterates::new)
    }

    /// Does `work` while the GPU is opened, if an input of so many values will be worth that. Also
    /// gives the seconds that the opening has outlasted it.
    #[cfg(feature = "cli")]
    pub(crate) fn while_opening<R>(
        &self,
        precision: Precision,
        values: usize,
        work: impl FnOnce() -> R,
    ) -> (R, f64) {
        let programs = &|_: &Gpu| imaging::COMMON_PROGRAMS.to_vec();
        let workload = crate::device::Workload {
            programs,
            ..crate::device::Workload::of_size(precision, values)
        };
        self.settings.placement.while_preparing(&workload, work)
    }

    /// Whether the method can solve the job at all.
    #[cfg(feature = "cli")]
    pub(crate) fn admit(&self, job: &Job<'_, f32>) -> Result<(), Fault> {
        imaging::admit(&self.settings, &job.request)
    }

    // From here on nothing has a type parameter, so it is compiled in this crate and not the user's.

    pub(crate) fn restore(&self, request: &Request<'_>) -> Result<(Output, Report)> {
        self.within_pool(|| imaging::restore(&self.stay_cancelled(), request))
    }

    /// The settings for one job, which a single cancellation ends for good.
    fn stay_cancelled(&self) -> Settings {
        Settings {
            callback: self.settings.callback.clone().map(stay_cancelled),
            ..self.settings.clone()
        }
    }

    fn plan_request(&self, request: &Request<'_>) -> Result<Plan> {
        self.within_pool(|| imaging::plan(&self.settings, request))
    }

    fn minimize_in(&self, precision: Precision, problem: &Problem) -> Result<(Point, Report)> {
        self.within_pool(|| solution::minimize(problem, &self.settings, precision))
    }

    fn start_in(&self, precision: Precision, problem: &Problem) -> Result<Composed> {
        self.within_pool(|| solution::start(problem, &self.settings, precision))
    }

    /// Checks the settings, then does `work` on the solver's threads.
    fn within_pool<R: Send>(&self, work: impl FnOnce() -> Result<R, Fault> + Send) -> Result<R> {
        self.settings.validate()?;
        let pool = self.threads.map(|threads| self.pool.get_or_init(|| parallel::pool(threads)));
        let pool = pool.map(|pool| pool.as_ref().map_err(Fault::clone)).transpose()?;
        Ok(parallel::install(pool, work)?)
    }
}

/// A job that [`Solver::prepare`] has set up on a GPU.
///
/// Denoising and deblurring then run without the host, and after the first frames without allocating
/// on the GPU. A job whose set-up depends on the values of each frame, such as one with Poisson noise
/// or with weights that follow the brightness, goes through the host, and its reports say so.
///
/// ```no_run
/// # use saddlepoint::{Gpu, Job, Solver, ndarray::Array3, wgpu};
/// # fn film(device: wgpu::Device, queue: wgpu::Queue, typical: Array3<f32>,
/// #     frames: &[wgpu::Buffer], restored: &wgpu::Buffer) -> saddlepoint::Result<()> {
/// let solver = Solver::new().gpu(Gpu::from_wgpu(device, queue));
/// let mut prepared = solver.prepare(&Job::denoise(typical.view()).alpha(0.05))?;
/// for frame in frames {
///     let report = prepared.run(frame, restored)?;
///     println!("within {:?}", report.error_bound);
/// }
/// # Ok(())
/// # }
/// ```
#[cfg(feature = "gpu")]
pub struct Prepared<'a> {
    solver: Solver,
    series: imaging::Series<'a>,
}

#[cfg(feature = "gpu")]
impl Prepared<'_> {
    /// Restores the frame that it was prepared on.
    pub(crate) fn run_typical(&mut self) -> Result<(Vec<f32>, Report)> {
        let Self { solver, series } = self;
        solver.within_pool(|| series.run_typical(&solver.stay_cancelled()))
    }

    /// Restores the frame in `input`, and returns once the result is in `output`.
    ///
    /// Both are storage buffers of the solver's device, and may be the same. They start with `f32` values
    /// in row-major order, in the shape of the job's data and of its result. What writes the frame must have
    /// been submitted. After an [`Error::Gpu`](crate::Error::Gpu), prepare the job again.
    pub fn run(&mut self, input: &wgpu::Buffer, output: &wgpu::Buffer) -> Result<Report> {
        let Self { solver, series } = self;
        solver.within_pool(|| series.run(&solver.stay_cancelled(), [input, output]))
    }
}

#[cfg(feature = "gpu")]
impl std::fmt::Debug for Prepared<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Prepared").field("solver", &self.solver).finish_non_exhaustive()
    }
}

impl std::fmt::Debug for Solver {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("Solver")
            .field("backend", &self.settings.placement.backend)
            .field("algorithm", &self.settings.algorithm)
            .field("steps", &self.settings.steps)
            .field("stopping", &self.settings.stopping)
            .finish_non_exhaustive()
    }
}
