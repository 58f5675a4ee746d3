//! The storage of one vector, counted against the GPU's memory limit.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

/// Bytes that are taken.
pub(super) type Allocated = Arc<AtomicU64>;

pub(crate) struct Buffer {
    pub(super) raw: wgpu::Buffer,
    pub(super) id: u64,
    /// How much of it is bound.
    pub(super) bytes: u64,
    /// `None` for an application's.
    counted_in: Option<Allocated>,
}

impl Buffer {
    pub(super) fn new(raw: wgpu::Buffer, bytes: u64, counted_in: Option<Allocated>) -> Arc<Self> {
        static NEXT_ID: AtomicU64 = AtomicU64::new(1);
        if let Some(allocated) = &counted_in {
            allocated.fetch_add(bytes, Ordering::Relaxed);
        }
        Arc::new(Self { raw, id: NEXT_ID.fetch_add(1, Ordering::Relaxed), bytes, counted_in })
    }

    /// What so many values take.
    pub(super) fn bytes_for(len: usize) -> u64 {
        4 * len.max(4) as u64
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        if let Some(allocated) = &self.counted_in {
            allocated.fetch_sub(self.bytes, Ordering::Relaxed);
        }
    }
}
