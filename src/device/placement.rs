//! Chooses the backend, and moves to the CPU if a GPU that `auto` chose fails.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use super::backend_choice::{BackendChoice, Extent};
use super::gpu::Gpu;
use super::launch::Regime;
use super::place::Place;
use super::program::Program;
use super::simd;
use crate::base::choices::{Backend, WarningKind};
use crate::base::device_info::DeviceInfo;
use crate::base::fault::{Diagnosis, Fault, Result};
use crate::base::real::Precision;
use crate::base::report::Report;

/// Work is counted in values denoised. The CPU does the first amount in about the time it takes to
/// open a GPU and compile its pipelines, and the second in that of the transfers and round trips.
const WORTH_OPENING: usize = 1 << 22;
const WORTH_USING: usize = 1 << 18;

const DRY_RUN: &str =
    "The GPU's driver ran no shader at all, so the result means nothing; use the CPU backend.";

/// Every adapter, best first; none without a driver or without the `gpu` feature.
///
/// [`Backend::Gpu`] takes the first. So does [`Backend::Auto`] for a large enough problem, unless
/// it is software or slower than the CPU.
pub fn devices() -> Vec<DeviceInfo> {
    Gpu::list()
}

#[derive(Clone, Default)]
pub(crate) struct Placement {
    pub backend: Backend,
    pub regime: Regime,
    selector: Option<String>,
    provided: Option<Gpu>,
    shared: Arc<Shared>,
}

#[derive(Default)]
struct Shared {
    /// The outcome of opening a real GPU, and of opening any adapter.
    opened: Mutex<[Option<Result<Gpu>>; 2]>,
    /// So that a batch of small images comes to be worth opening the GPU for.
    work: AtomicUsize,
}

/// What is to be placed.
pub(crate) struct Workload<'a> {
    pub precision: Precision,
    pub work: usize,
    /// What, if anything, keeps it off a GPU.
    pub host_only: Option<&'a str>,
    /// See [`timed_as`](Self::timed_as).
    pub kind: Option<String>,
    /// A guess at its count.
    pub iterations: f64,
    /// Those that it is known to need.
    pub programs: &'a (dyn Fn(&Gpu) -> Vec<Program> + Sync),
}

impl Workload<'_> {
    /// One of which only the size is known.
    pub fn of_size(precision: Precision, work: usize) -> Self {
        Self {
            precision,
            work,
            host_only: None,
            kind: None,
            iterations: 0.0,
            programs: &|_| Vec::new(),
        }
    }

    /// Both backends can be timed on it, and all of this `kind` would time alike. The processor is named
    /// here, as another thread would count other threads.
    pub fn timed_as(self, kind: Option<String>) -> Self {
        Self { kind: kind.map(|kind| format!("{kind} beside {}", simd::describe())), ..self }
    }

    fn obstacle(&self) -> Option<&str> {
        self.host_only
            .or((self.precision == Precision::F64).then_some("the GPU computes in f32 only"))
    }
}

impl Placement {
    /// The work per value of a solve without a gap: on the fused kernels alone, and with operators.
    pub const POINTWISE_COST: usize = 4;
    pub const COMPOSED_COST: usize = 16;

    pub fn select(&mut self, selector: &str) {
        (self.selector, self.provided, self.shared) =
            (Some(selector.to_owned()), None, Arc::default());
    }

    pub fn provide(&mut self, gpu: Gpu) {
        self.provided = Some(gpu);
    }

    #[cfg(feature = "gpu")]
    pub fn provided(&self) -> Option<&Gpu> {
        self.provided.as_ref()
    }

    /// As if this were the real GPU that was found, and large jobs had been seen.
    #[cfg(all(test, feature = "gpu"))]
    pub fn find(&mut self, gpu: Gpu) {
        let opened = Mutex::new([Some(Ok(gpu)), None]);
        self.shared = Arc::new(Shared { opened, work: WORTH_OPENING.into() });
    }

    pub fn open(&self, software: bool) -> Result<Gpu> {
        if let Some(gpu) = &self.provided {
            return Ok(gpu.clone());
        }
        let mut opened = self.shared.opened.lock().unwrap_or_else(PoisonError::into_inner);
        for outcome in &mut *opened {
            outcome.take_if(|outcome| outcome.as_ref().is_ok_and(Gpu::has_failed));
        }
        let slot = usize::from(software && !matches!(opened[0], Some(Ok(_))));
        opened[slot].get_or_insert_with(|| Gpu::open(self.selector.as_deref(), software)).clone()
    }

    /// Whether the job's size or the user's word speaks for a GPU, after so much work in all.
    fn is_worth_opening(&self, work: usize, so_far: usize) -> bool {
        self.is_named() || (work >= WORTH_USING && so_far >= WORTH_OPENING)
    }

    fn is_named(&self) -> bool {
        self.provided.is_some() || self.selector.is_some()
    }

    /// Whether work of this size may go to a GPU. It opens none to find out.
    pub fn may_take_gpu(&self, precision: Precision, work: usize) -> bool {
        let so_far = self.shared.work.load(Ordering::Relaxed).saturating_add(work);
        precision == Precision::F32
            && match self.backend {
                Backend::Cpu => false,
                Backend::Gpu => true,
                _ => self.is_worth_opening(work, so_far),
            }
    }

    /// Does `work` while the GPU that the `workload` is likely to take is opened and compiles its
    /// programs. Also gives the seconds that this has outlasted `work`.
    pub fn while_preparing<R>(
        &self,
        workload: &Workload<'_>,
        work: impl FnOnce() -> R,
    ) -> (R, f64) {
        if !self.may_take_gpu(workload.precision, workload.work) {
            return (work(), 0.0);
        }
        let (threads, done) =
            (rayon::current_num_threads(), self.shared.work.load(Ordering::Relaxed));
        let prepare = || {
            let (place, _) = self.choose_after(workload, done).ok()?;
            let Place::Gpu { gpu, .. } = &place else { return None };
            let began = Instant::now();
            gpu.compile(&(workload.programs)(gpu), threads);
            Some((place.choice()?.clone(), began.elapsed()))
        };
        std::thread::scope(|scope| {
            // Without a thread to spare, the job does all that when it gets there.
            let preparing = std::thread::Builder::new().spawn_scoped(scope, prepare);
            let (result, ended) = (work(), Instant::now());
            let prepared = preparing.ok().and_then(|thread| thread.join().ok()?);
            let waited = ended.elapsed();
            if let Some((choice, compiling)) = prepared {
                choice.note_compiling(waited.min(compiling).as_secs_f64());
            }
            (result, waited.as_secs_f64())
        })
    }

    /// The backend, and why.
    pub fn choose(&self, workload: &Workload<'_>) -> Result<(Place, String)> {
        let counts = self.backend == Backend::Auto && workload.obstacle().is_none();
        let work = if counts { workload.work } else { 0 };
        self.choose_after(workload, self.shared.work.fetch_add(work, Ordering::Relaxed))
    }

    /// After jobs that have `done` so much work.
    fn choose_after(&self, workload: &Workload<'_>, done: usize) -> Result<(Place, String)> {
        let &Workload { precision, work, iterations, .. } = workload;
        let cpu = |reason: &str| Ok((Place::Cpu(precision), reason.to_owned()));
        let regime = Regime { allows_dry_run: self.backend == Backend::Gpu, ..self.regime };
        let gpu = |gpu, reason: &str| Ok((Place::gpu(gpu, regime, None), reason.into()));
        match (self.backend, workload.obstacle()) {
            (Backend::Cpu, _) => return cpu("the CPU was asked for"),
            (Backend::Gpu, Some(obstacle)) => {
                return Err(Fault::Input(format!("{obstacle}; use the CPU backend")));
            }
            (Backend::Gpu, None) => return gpu(self.open(true)?, "the GPU was asked for"),
            (_, Some(obstacle)) => return cpu(obstacle),
            _ => {}
        }
        let so_far = done.saturating_add(work);
        if !self.is_worth_opening(work, so_far) {
            return cpu("the CPU finishes a problem of this size before a GPU would pay");
        }
        match self.open(false) {
            Ok(opened) if self.is_named() => gpu(opened, "this GPU was named"),
            Ok(gpu) => {
                let is_compiled = (workload.programs)(&gpu).iter().all(|own| gpu.has_compiled(own));
                // A batch is taken to go on for as long again, and so to share the compiling.
                let compiling = if is_compiled { 0.0 } else { work as f64 / so_far as f64 };
                let extent = Extent { work: work as f64, iterations, compiling };
                let choice = BackendChoice::new(&gpu, workload.kind.as_deref(), extent);
                let (is_open, reason) = (choice.is_open(), choice.reason());
                let place = Place::gpu(gpu, regime, Some(choice));
                Ok((if is_open { place } else { place.settled() }, reason))
            }
            Err(Fault::Gpu(Diagnosis { cause, .. })) => cpu(&cause),
            Err(error) => Err(error),
        }
    }

    /// Runs `solve` where it should run, and says in its report where that was.
    pub fn run<R>(
        &self,
        workload: &Workload<'_>,
        mut solve: impl FnMut(&Place) -> Result<(R, Report)>,
    ) -> Result<(R, Report)> {
        let began = Instant::now();
        let (mut place, mut reason) = self.choose(workload)?;
        let opening = began.elapsed().as_secs_f64();
        let (result, mut report) = match solve(&place) {
            Err(Fault::Gpu(fault) | Fault::Memory(fault))
                if self.backend == Backend::Auto && matches!(place, Place::Gpu { .. }) =>
            {
                (place, reason) = (Place::Cpu(workload.precision), fault.cause);
                let (result, mut report) = solve(&place)?;
                report.warn([WarningKind::GpuFault
                    .says(format!("The job was finished on the CPU, as {reason}."))]);
                (result, report)
            }
            outcome => outcome?,
        };
        let stages = &mut report.stages;
        stages.compiling = opening + place.compiling();
        stages.iterations = (began.elapsed().as_secs_f64() - stages.total()).max(0.0);
        (report.backend, report.device) = match place.settled() {
            Place::Cpu(_) => (Backend::Cpu, simd::describe()),
            Place::Gpu { gpu, .. } => {
                report.warn(gpu.is_dry().then(|| WarningKind::GpuFault.says(DRY_RUN)));
                (Backend::Gpu, gpu.info().name.clone())
            }
        };
        report.backend_reason = place.choice().map_or(reason, |choice| choice.reason());
        Ok((result, report))
    }
}
