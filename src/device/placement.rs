//! Chooses the backend, and moves to the CPU if a GPU that `auto` chose fails.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use super::contest::Contest;
use super::dispatch::Device;
use super::gpu::{Gpu, Session};
use super::launch::Regime;
use super::simd;
use crate::base::choices::Backend;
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
    /// If both backends can be timed on it: a name for all that would time alike.
    pub kind: Option<String>,
}

/// A backend that has been chosen, or a GPU that has yet to win its `contest`.
#[derive(Clone)]
pub(crate) enum Place {
    Cpu(Precision),
    Gpu { gpu: Gpu, regime: Regime, contest: Option<Arc<Contest>> },
}

impl Place {
    /// A device for one solve. What the solve allocates on a GPU is freed with it.
    pub fn device(&self) -> Result<Device> {
        Ok(match self {
            Self::Cpu(precision) => Device::Cpu(*precision),
            Self::Gpu { gpu, regime, .. } => Device::Gpu(Arc::new(Session::new(gpu, *regime)?)),
        })
    }

    pub fn contest(&self) -> Option<&Arc<Contest>> {
        if let Self::Gpu { contest, .. } = self { contest.as_ref() } else { None }
    }

    /// The CPU, unless the GPU has won or needs no contest.
    pub fn settled(&self) -> Self {
        match self.contest() {
            Some(contest) if !contest.is_won() => Self::Cpu(Precision::F32),
            _ => self.clone(),
        }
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

    /// The backend, and why.
    pub fn choose(&self, workload: &Workload<'_>) -> Result<(Place, String)> {
        let &Workload { precision, work, host_only, .. } = workload;
        let cpu = |reason: &str| Ok((Place::Cpu(precision), reason.to_owned()));
        let regime = Regime { allows_dry_run: self.backend == Backend::Gpu, ..self.regime };
        let gpu =
            |gpu, reason: &str| Ok((Place::Gpu { gpu, regime, contest: None }, reason.into()));
        let obstacle =
            host_only.or((precision == Precision::F64).then_some("the GPU computes in f32 only"));
        match (self.backend, obstacle) {
            (Backend::Cpu, _) => return cpu("the CPU was asked for"),
            (Backend::Gpu, Some(obstacle)) => {
                return Err(Fault::Input(format!("{obstacle}; use the CPU backend")));
            }
            (Backend::Gpu, None) => return gpu(self.open(true)?, "the GPU was asked for"),
            (_, Some(obstacle)) => return cpu(obstacle),
            _ => {}
        }
        let so_far = self.shared.work.fetch_add(work, Ordering::Relaxed).saturating_add(work);
        let named = self.provided.is_some() || self.selector.is_some();
        if !named && (work < WORTH_USING || so_far < WORTH_OPENING) {
            return cpu("the CPU finishes a problem of this size before a GPU would pay");
        }
        match self.open(false) {
            Ok(opened) if named => gpu(opened, "this GPU was named"),
            Ok(gpu) => {
                let contest = Arc::new(Contest::new(&gpu, workload.kind.as_deref()));
                let (is_open, reason) = (contest.is_open(), contest.reason());
                let place = Place::Gpu { gpu, regime, contest: Some(contest) };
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
        let (mut place, mut reason) = self.choose(workload)?;
        let (result, mut report) = match solve(&place) {
            Err(Fault::Gpu(fault) | Fault::Memory(fault))
                if self.backend == Backend::Auto && matches!(place, Place::Gpu { .. }) =>
            {
                (place, reason) = (Place::Cpu(workload.precision), fault.cause);
                let (result, mut report) = solve(&place)?;
                report.warnings.push(format!("The job was finished on the CPU, as {reason}."));
                (result, report)
            }
            outcome => outcome?,
        };
        (report.backend, report.device) = match place.settled() {
            Place::Cpu(_) => (Backend::Cpu, simd::describe()),
            Place::Gpu { gpu, .. } => {
                report.warnings.extend(gpu.is_dry().then(|| DRY_RUN.to_owned()));
                (Backend::Gpu, gpu.info().name.clone())
            }
        };
        report.backend_reason = place.contest().map_or(reason, |contest| contest.reason());
        Ok((result, report))
    }
}
