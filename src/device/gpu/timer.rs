//! Timestamp queries around the compute passes of a session.

use super::context::Gpu;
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

    /// Puts the timestamps into `resolved` and returns their count, unless some are missing.
    pub fn resolve(&self, gpu: &Gpu) -> Option<usize> {
        if !(1..=QUERIES).contains(&self.used) {
            return None;
        }
        let resolve = |device: &wgpu::Device| {
            let mut encoder = device.create_command_encoder(&Default::default());
            encoder.resolve_query_set(&self.queries, 0..self.used, &self.resolved, 0);
            gpu.shared.queue.submit([encoder.finish()]);
            self.used as usize
        };
        gpu.guarded(resolve).ok()
    }

    pub fn seconds(gpu: &Gpu, timestamps: &[u64]) -> f64 {
        let ticks: u64 =
            timestamps.chunks_exact(2).map(|pass| pass[1].saturating_sub(pass[0])).sum();
        ticks as f64 * f64::from(gpu.shared.queue.get_timestamp_period()) * 1e-9
    }
}
