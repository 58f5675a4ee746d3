//! Chooses the backend, and moves to the CPU if a GPU that `auto` chose fails.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use crate::backend::{Device, Gpu, Precision, simd};
use crate::error::{Error, Result};
use crate::options::Backend;
use crate::report::Report;

/// Work is counted in values denoised. The CPU does the first amount in about the time it takes to
/// open a GPU and compile its pipelines, and the second in that of the transfers and round trips.
const WORTH_OPENING: usize = 1 << 22;
const WORTH_USING: usize = 1 << 18;

#[derive(Clone, Default)]
pub(crate) struct Placement {
    pub backend: Backend,
    pub profile: bool,
    selector: Option<String>,
    provided: Option<Gpu>,
    shared: Arc<Shared>,
}

#[derive(Default)]
struct Shared {
    /// The outcome of opening a real GPU, and of opening any adapter.
    opened: [OnceLock<Result<Gpu>>; 2],
    /// So that a batch of small images comes to be worth opening the GPU for.
    work: AtomicUsize,
}

/// A backend that has been chosen.
pub(crate) enum Place {
    Cpu(Precision),
    Gpu { gpu: Gpu, profile: bool },
}

impl Place {
    /// A device for one solve. What the solve allocates on a GPU is freed with it.
    pub fn device(&self) -> Result<Device> {
        Ok(match self {
            Self::Cpu(precision) => Device::Cpu(*precision),
            Self::Gpu { gpu, profile } => Device::Gpu(Arc::new(gpu.session(*profile)?)),
        })
    }
}

impl Placement {
    pub fn select(&mut self, selector: &str) {
        (self.selector, self.provided, self.shared) =
            (Some(selector.to_owned()), None, Arc::default());
    }

    pub fn provide(&mut self, gpu: Gpu) {
        self.provided = Some(gpu);
    }

    fn open(&self, software: bool) -> Result<Gpu> {
        let [real, any] = &self.shared.opened;
        match (&self.provided, real.get()) {
            (Some(gpu), _) | (_, Some(Ok(gpu))) => Ok(gpu.clone()),
            _ => if software { any } else { real }
                .get_or_init(|| Gpu::open(self.selector.as_deref(), software))
                .clone(),
        }
    }

    /// The backend, and why. `host_only` is what, if anything, keeps the problem off a GPU.
    pub fn choose(
        &self,
        precision: Precision,
        work: usize,
        host_only: Option<&str>,
    ) -> Result<(Place, String)> {
        let cpu = |reason: &str| Ok((Place::Cpu(precision), reason.to_owned()));
        let gpu =
            |gpu, reason: &str| Ok((Place::Gpu { gpu, profile: self.profile }, reason.to_owned()));
        let obstacle =
            host_only.or((precision == Precision::F64).then_some("the GPU computes in f32 only"));
        match (self.backend, obstacle) {
            (Backend::Cpu, _) => return cpu("the CPU was asked for"),
            (Backend::Gpu, Some(obstacle)) => {
                return Err(Error::Input(format!("{obstacle}; use the CPU backend")));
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
            Ok(opened) => gpu(
                opened,
                if named {
                    "this GPU was named"
                } else {
                    "the problem is large enough for the GPU to pay"
                },
            ),
            Err(Error::Gpu(problem)) => cpu(problem.split(';').next().unwrap_or_default()),
            Err(error) => Err(error),
        }
    }

    /// Runs `solve` where it should run, and says in its report where that was.
    pub fn run<R>(
        &self,
        precision: Precision,
        work: usize,
        host_only: Option<&str>,
        mut solve: impl FnMut(&Place) -> Result<(R, Report)>,
    ) -> Result<(R, Report)> {
        let (mut place, mut reason) = self.choose(precision, work, host_only)?;
        let (result, mut report) = match solve(&place) {
            Err(Error::Gpu(fault) | Error::Memory(fault))
                if self.backend == Backend::Auto && matches!(place, Place::Gpu { .. }) =>
            {
                (place, reason) = (
                    Place::Cpu(precision),
                    fault.rsplit_once(';').map_or(&*fault, |parts| parts.0).to_owned(),
                );
                let (result, mut report) = solve(&place)?;
                report.warnings.push(format!("The job was finished on the CPU, as {reason}."));
                (result, report)
            }
            outcome => outcome?,
        };
        (report.backend, report.device) = match &place {
            Place::Cpu(_) => (Backend::Cpu, simd::describe()),
            Place::Gpu { gpu, .. } => (Backend::Gpu, gpu.info().name.clone()),
        };
        report.backend_reason = reason;
        Ok((result, report))
    }
}
