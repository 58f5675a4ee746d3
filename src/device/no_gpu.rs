//! The GPU backend's place without the `gpu` feature: types that have no values.

use std::time::Duration;

use super::launch::{Launch, Regime, Runs};
use super::program::Program;
use super::vector::{Span, SpanMut, Vector};
use crate::base::device_info::DeviceInfo;
use crate::base::fault::{Fault, Result};
use crate::base::report::GpuWork;

#[derive(Debug, Clone, Copy)]
enum Never {}

/// An open GPU. There is none without the `gpu` feature.
#[derive(Debug, Clone)]
pub struct Gpu(Never);
pub(crate) struct Session {
    pub gpu: Gpu,
    pub regime: Regime,
}
pub(crate) struct Receipt(Never);

impl Gpu {
    pub(crate) fn list() -> Vec<DeviceInfo> {
        Vec::new()
    }

    pub(crate) fn open(_selector: Option<&str>, _software: bool) -> Result<Self> {
        Err(Fault::gpu("this build has no GPU support", "enable the `gpu` feature"))
    }

    pub(crate) fn info(&self) -> &DeviceInfo {
        match self.0 {}
    }

    pub(crate) fn memory(&self) -> Option<u64> {
        match self.0 {}
    }

    pub(crate) fn has_failed(&self) -> bool {
        match self.0 {}
    }

    pub(crate) fn is_dry(&self) -> bool {
        match self.0 {}
    }

    pub(crate) fn verdict(&self, _question: &str) -> Option<String> {
        match self.0 {}
    }

    pub(crate) fn has_compiled(&self, _program: &Program) -> bool {
        match self.0 {}
    }

    pub(crate) fn compile(&self, _programs: &[Program], _threads: usize) {}

    pub(crate) fn remember(&self, _question: &str, _answer: &str) {}
}

impl Session {
    pub fn new(gpu: &Gpu, _regime: Regime) -> Result<Self> {
        match gpu.0 {}
    }

    pub fn check(&self) -> Result<()> {
        match self.gpu.0 {}
    }

    pub fn max_len(&self) -> usize {
        match self.gpu.0 {}
    }

    pub fn zeros(&self, _len: usize) -> Result<Vector> {
        match self.gpu.0 {}
    }

    pub fn copy(&self, _from: Span<'_>, _to: SpanMut<'_>) {}

    pub fn copy_runs(&self, _from: Span<'_>, _to: SpanMut<'_>, _runs: Runs) {}

    pub fn reuse_buffers(&self, _reuses: bool) {}

    pub fn compiling(&self) -> Duration {
        match self.gpu.0 {}
    }

    pub fn launch(&self, _launch: &Launch, _outputs: &[Span<'_>], _inputs: &[Span<'_>]) {}

    pub fn with_scratch<R>(&self, _work: impl FnOnce(&Vector, &Vector) -> R) -> R {
        match self.gpu.0 {}
    }

    pub fn request(&self, _values: Span<'_>) -> Receipt {
        match self.gpu.0 {}
    }

    pub fn receive(&self, _receipt: Receipt, _out: &mut [f32]) {}

    pub fn submit(&self) {}

    pub fn release(&self) {}

    pub fn max_bindings(&self) -> usize {
        match self.gpu.0 {}
    }

    pub fn timed(&self, _work: impl FnOnce()) -> Option<Duration> {
        match self.gpu.0 {}
    }

    pub fn work(&self) -> GpuWork {
        match self.gpu.0 {}
    }
}
