//! The GPU backend's place without the `gpu` feature: types that have no values.

use super::launch::Launch;
use super::vector::{Span, SpanMut, Vector};
use crate::base::device_info::DeviceInfo;
use crate::base::fault::{Fault, Result};
use crate::base::report::GpuWork;

#[derive(Debug, Clone, Copy)]
enum Never {}

/// An open GPU. There is none without the `gpu` feature.
#[derive(Debug, Clone)]
pub struct Gpu(Never);
pub(crate) struct Session(Never);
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
}

impl Session {
    pub fn new(gpu: &Gpu, _profile: bool) -> Result<Self> {
        match gpu.0 {}
    }

    pub fn check(&self) -> Result<()> {
        match self.0 {}
    }

    pub fn max_len(&self) -> usize {
        match self.0 {}
    }

    pub fn zeros(&self, _len: usize) -> Result<Vector> {
        match self.0 {}
    }

    pub fn copy(&self, _from: Span<'_>, _to: SpanMut<'_>) {}

    pub fn launch(&self, _launch: &Launch, _outputs: &[Span<'_>], _inputs: &[Span<'_>]) {}

    pub fn with_scratch<R>(&self, _work: impl FnOnce(&Vector, &Vector) -> R) -> R {
        match self.0 {}
    }

    pub fn request(&self, _values: Span<'_>) -> Receipt {
        match self.0 {}
    }

    pub fn receive(&self, _receipt: Receipt, _out: &mut [f32]) {}

    pub fn submit(&self) {}

    pub fn fastest(
        &self,
        _key: [u32; 3],
        _variants: usize,
        _trial: impl FnMut(usize),
    ) -> Option<usize> {
        match self.0 {}
    }

    pub fn work(&self) -> GpuWork {
        match self.0 {}
    }
}
