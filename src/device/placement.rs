//! Chooses the backend, and moves to the CPU if a GPU that `auto` chose fails.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use super::dispatch::Device;
use super::gpu::{Gpu, Session};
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

/// Every adapter, best first; none without a driver or without the `gpu` feature.
///
/// [`Backend::Gpu`] takes the first. So does [`Backend::Auto`] for a large enough problem, unless
/// it is software.
pub fn devices() -> Vec<DeviceInfo> {
    Gpu::list()
}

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
            Self::Gpu { gpu, profile } => Device::Gpu(Arc::new(Session::new(gpu, *profile)?)),
        })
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
            Ok(opened) => gpu(
                opened,
                if named {
                    "this GPU was named"
                } else {
                    "the problem is large enough for the GPU to pay"
                },
            ),
            Err(Fault::Gpu(Diagnosis { cause, .. })) => cpu(&cause),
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
            Err(Fault::Gpu(fault) | Fault::Memory(fault))
                if self.backend == Backend::Auto && matches!(place, Place::Gpu { .. }) =>
            {
                (place, reason) = (Place::Cpu(precision), fault.cause);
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
