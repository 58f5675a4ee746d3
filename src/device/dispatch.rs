//! The place of one solve, and how a kernel runs there.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::gpu::Session;
use super::parallel;
use super::vector::{Span, SpanMut, Vector};
use crate::base::fault::Result;
use crate::base::real::{Precision, Scalar, with_precision};
use crate::base::report::GpuWork;

/// A computation that exists twice, as Rust and as WGSL, with the same meaning.
pub(crate) trait Kernel {
    fn cpu<T: Scalar>(&self, out: &mut [T], inputs: &[&[T]]);
    /// Records the dispatches that do what [`cpu`](Self::cpu) does.
    fn gpu(&self, gpu: &Session, out: SpanMut<'_>, inputs: &[Span<'_>]);
}

/// The place of one solve.
///
/// Running a kernel cannot fail. A GPU remembers its first fault and does nothing from then on,
/// until [`check`](Self::check) is asked.
#[derive(Clone)]
pub(crate) enum Device {
    Cpu(Precision),
    Gpu(Arc<Session>),
}

impl Device {
    pub fn precision(&self) -> Precision {
        match self {
            Self::Cpu(precision) => *precision,
            Self::Gpu(_) => Precision::F32,
        }
    }

    pub fn is_gpu(&self) -> bool {
        matches!(self, Self::Gpu(_))
    }

    pub fn check(&self) -> Result<()> {
        match self {
            Self::Cpu(_) => Ok(()),
            Self::Gpu(gpu) => gpu.check(),
        }
    }

    /// How long `work` takes here. `None` if a GPU has not done it.
    pub fn timed(&self, work: impl FnOnce()) -> Option<Duration> {
        if let Self::Gpu(gpu) = self {
            return gpu.timed(work);
        }
        let began = Instant::now();
        work();
        Some(began.elapsed())
    }

    /// Does `work`, and gives the seconds that the host spent on it other than compiling.
    pub fn clocked<R>(&self, work: impl FnOnce() -> R) -> (R, f64) {
        let (before, began) = (self.compiling(), Instant::now());
        let result = work();
        (result, began.elapsed().saturating_sub(self.compiling() - before).as_secs_f64())
    }

    fn compiling(&self) -> Duration {
        if let Self::Gpu(gpu) = self { gpu.compiling() } else { Duration::ZERO }
    }

    /// As [`Session::reuse_buffers`].
    pub fn reuse_buffers(&self, reuses: bool) {
        if let Self::Gpu(gpu) = self {
            gpu.reuse_buffers(reuses);
        }
    }

    /// What a GPU has been asked to do since this was last called.
    pub fn work(&self) -> Option<GpuWork> {
        match self {
            Self::Cpu(_) => None,
            Self::Gpu(gpu) => Some(gpu.work()),
        }
    }

    pub fn zeros(&self, len: usize) -> Result<Vector> {
        match self {
            Self::Cpu(precision) => Vector::host(*precision, len),
            Self::Gpu(gpu) => gpu.zeros(len),
        }
    }

    /// A copy on this device of values that are on it or on the host.
    pub fn duplicate(&self, values: Span<'_>) -> Result<Vector> {
        let mut copy = self.zeros(values.len())?;
        self.copy(values, copy.all_mut());
        Ok(copy)
    }

    /// Moves a host vector to this device.
    pub fn adopt(&self, host: Vector) -> Result<Vector> {
        if self.is_gpu() { self.duplicate(host.all()) } else { Ok(host) }
    }

    pub fn upload(&self, values: &[f64]) -> Result<Vector> {
        self.adopt(Vector::from_f64(self.precision(), values)?)
    }

    /// A host copy of values that are on this device.
    pub fn download(&self, values: Span<'_>) -> Result<Vector> {
        let mut host = Vector::host(self.precision(), values.len())?;
        self.copy(values, host.all_mut());
        self.check()?;
        Ok(host)
    }

    /// The words of a shader's look-up table. The CPU has no use for them.
    pub fn table(&self, words: impl FnOnce() -> Vec<u32>) -> Result<Vector> {
        match self {
            Self::Cpu(precision) => Vector::host(*precision, 0),
            Self::Gpu(_) => {
                let words = words();
                let mut host = Vector::host(Precision::F32, words.len())?;
                host.values_mut::<f32>().copy_from_slice(bytemuck::cast_slice(&words));
                self.adopt(host)
            }
        }
    }

    /// Copies between two spans of one length, each on this device or on the host.
    pub fn copy(&self, from: Span<'_>, to: SpanMut<'_>) {
        assert_eq!(from.len(), to.len());
        match self {
            Self::Gpu(gpu) if !(from.is_host() && to.as_span().is_host()) => gpu.copy(from, to),
            _ => with_precision!(self.precision(), T => {
                let from = from.values::<T>();
                parallel::for_each_chunk(to.values_mut::<T>(), |start, to| {
                    to.copy_from_slice(&from[start..][..to.len()]);
                });
            }),
        }
    }

    pub fn run<const N: usize>(
        &self,
        kernel: &impl Kernel,
        out: SpanMut<'_>,
        inputs: [Span<'_>; N],
    ) {
        match self {
            _ if out.len() == 0 => {}
            Self::Cpu(precision) => with_precision!(*precision, T => {
                kernel.cpu::<T>(out.values_mut(), &inputs.map(Span::values));
            }),
            Self::Gpu(gpu) => kernel.gpu(gpu, out, &inputs),
        }
    }
}
