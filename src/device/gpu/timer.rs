//! Timestamp queries around the compute passes of a session.

use super::context::{Gpu, lock};
use crate::base::fault::Result;

const QUERIES: u32 = wgpu::QUERY_SET_MAX_QUERIES;

pub(super) struct Timer {
    queries: wgpu::QuerySet,
    pub resolved: wgpu::Buffer,
    /// Two per pass; more than `QUERIES` once some passes went untimed.
    used: u32,
}

impl Timer {
    pub fn new(gpu: &Gpu) -> Result<Self> {
        let descriptor = wgpu::QuerySetDescriptor {
            label: None,
            ty: wgpu::QueryType::Timestamp,
            count: QUERIES,
        };
        let usage = wgpu::BufferUsages::QUERY_RESOLVE | wgpu::BufferUsages::COPY_SRC;
        Ok(Self {
            queries: gpu.guarded(|device| device.create_query_set(&descriptor))?,
            resolved: gpu.buffer(u64::from(QUERIES) * 8, usage)?,
            used: 0,
        })
    }

    pub fn next_pass(&mut self) -> Option<wgpu::ComputePassTimestampWrites<'_>> {
        self.used = self.used.saturating_add(2);
        (self.used <= QUERIES).then(|| wgpu::ComputePassTimestampWrites {
            query_set: &self.queries,
            beginning_of_pass_write_index: Some(self.used - 2),
            end_of_pass_write_index: Some(self.used - 1),
        })
    }

    /// Puts the timestamps into `resolved` and returns their count, unless some are missing. It then
    /// starts anew.
    pub fn resolve(&mut self, gpu: &Gpu) -> Option<usize> {
        let used =
            Some(std::mem::take(&mut self.used)).filter(|used| (1..=QUERIES).contains(used))?;
        let resolve = |device: &wgpu::Device| {
            let mut encoder = device.create_command_encoder(&Default::default());
            encoder.resolve_query_set(&self.queries, 0..used, &self.resolved, 0);
            lock(&gpu.shared.queue).submit([encoder.finish()]);
            used as usize
        };
        gpu.guarded(resolve).ok()
    }
}

/// The time in all passes. Some drivers offer timestamps, and then give zeros or run backwards.
pub(super) fn seconds(timestamps: &[u64], nanoseconds_per_tick: f32) -> Option<f64> {
    let of_pass = |pass: &[u64]| pass[1].checked_sub(pass[0]).filter(|_| pass[0] > 0);
    let ticks = timestamps
        .chunks_exact(2)
        .map(of_pass)
        .try_fold(0.0, |sum, own| Some(sum + own? as f64))?;
    Some(ticks * f64::from(nanoseconds_per_tick) * 1e-9).filter(|&seconds| seconds > 0.0)
}
