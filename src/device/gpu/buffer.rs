//! The storage of one vector, counted against the GPU's memory limit.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Weak};

use wgpu::BufferUsages;

use super::context::{Gpu, Shared};
use crate::base::fault::Result;

pub(crate) struct Buffer {
    pub(super) raw: wgpu::Buffer,
    pub(super) id: u64,
    /// How much of it is bound.
    pub(super) bytes: u64,
    life: Arc<()>,
    /// `None` for an application's.
    owner: Option<Arc<Shared>>,
}

impl Buffer {
    /// Room for `len` values, which start at zero.
    pub(super) fn new(gpu: &Gpu, len: usize) -> Result<Self> {
        let bytes = 4 * len.max(4) as u64;
        if !gpu.has_room_for(bytes) {
            return Err(gpu.out_of_memory());
        }
        let usage = BufferUsages::STORAGE | BufferUsages::COPY_SRC | BufferUsages::COPY_DST;
        let mut buffer = Self::around(gpu.buffer(bytes, usage)?, bytes);
        gpu.shared.allocated.fetch_add(bytes, Ordering::Relaxed);
        buffer.owner = Some(gpu.shared.clone());
        Ok(buffer)
    }

    pub(super) fn around(raw: wgpu::Buffer, bytes: u64) -> Self {
        static NEXT_ID: AtomicU64 = AtomicU64::new(1);
        let id = NEXT_ID.fetch_add(1, Ordering::Relaxed);
        Self { raw, id, bytes, life: Arc::default(), owner: None }
    }

    /// What tells whether it is still there.
    pub(super) fn life(&self) -> Weak<()> {
        Arc::downgrade(&self.life)
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        if let Some(owner) = &self.owner {
            owner.allocated.fetch_sub(self.bytes, Ordering::Relaxed);
        }
    }
}
