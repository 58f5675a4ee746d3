//! The storage of one vector, counted against the GPU's memory limit.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use wgpu::BufferUsages;

use super::context::{Gpu, Shared};
use crate::base::fault::Result;

pub(crate) struct Buffer {
    pub(super) raw: wgpu::Buffer,
    pub(super) id: u64,
    owner: Arc<Shared>,
}

impl Buffer {
    /// Room for `len` values, which start at zero.
    pub(super) fn new(gpu: &Gpu, len: usize) -> Result<Self> {
        static NEXT_ID: AtomicU64 = AtomicU64::new(1);
        let bytes = 4 * len.max(4) as u64;
        if !gpu.has_room_for(bytes) {
            return Err(gpu.out_of_memory());
        }
        let usage = BufferUsages::STORAGE | BufferUsages::COPY_SRC | BufferUsages::COPY_DST;
        let raw = gpu.buffer(bytes, usage)?;
        gpu.shared.allocated.fetch_add(bytes, Ordering::Relaxed);
        Ok(Self { raw, id: NEXT_ID.fetch_add(1, Ordering::Relaxed), owner: gpu.shared.clone() })
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        self.owner.allocated.fetch_sub(self.raw.size(), Ordering::Relaxed);
    }
}
