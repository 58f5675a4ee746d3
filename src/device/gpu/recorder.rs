//! Gathers dispatches and copies into submissions of bounded length.

use std::collections::HashMap;

use super::buffer::Buffer;
use super::context::{Gpu, Pipeline, SLOT_BYTES};
use super::timer::Timer;
use crate::base::fault::Result;
use crate::base::report::GpuWork;
use crate::device::launch::Launch;

/// Dispatches per submission, each with its own slot of the uniform buffer.
const SLOTS: usize = 256;
/// Traffic per submission: 50 ms on a slow integrated GPU, far below any driver's watchdog.
const SUBMISSION_BYTES: u64 = 1 << 30;
/// Workgroups per row of the dispatch grid, as in `common.wgsl`.
const GRID_WIDTH: usize = 32768;
const MAX_BINDINGS: usize = 8;

enum Command {
    Dispatch {
        pipeline: wgpu::ComputePipeline,
        group: wgpu::BindGroup,
        slot: usize,
        workgroups: usize,
    },
    Copy {
        from: (wgpu::Buffer, u64),
        to: (wgpu::Buffer, u64),
        bytes: u64,
    },
}

type GroupKey = (&'static str, [u32; 3], [u64; MAX_BINDINGS]);

pub(super) struct Recorder {
    gpu: Gpu,
    uniforms: wgpu::Buffer,
    slots: Vec<[u32; 64]>,
    commands: Vec<Command>,
    pending_bytes: u64,
    /// Iterations reuse their buffers, so after the first few every bind group is found here.
    groups: HashMap<GroupKey, (Pipeline, wgpu::BindGroup)>,
    /// The last two submissions, older first.
    submitted: [Option<wgpu::SubmissionIndex>; 2],
    pub timer: Option<Timer>,
    pub work: GpuWork,
}

impl Recorder {
    pub fn new(gpu: &Gpu, profile: bool) -> Result<Self> {
        let usage = wgpu::BufferUsages::UNIFORM | wgpu::BufferUsages::COPY_DST;
        Ok(Self {
            gpu: gpu.clone(),
            uniforms: gpu.buffer(SLOTS as u64 * SLOT_BYTES, usage)?,
            slots: Vec::with_capacity(SLOTS),
            commands: Vec::new(),
            pending_bytes: 0,
            groups: HashMap::new(),
            submitted: [None, None],
            timer: (profile && gpu.info().timestamps).then(|| Timer::new(gpu)).transpose()?,
            work: GpuWork::default(),
        })
    }

    /// `bindings` are buffers with the index of their first value; the first `outputs` are written.
    pub fn dispatch<'a>(
        &mut self,
        launch: &Launch,
        outputs: usize,
        bindings: impl Iterator<Item = (&'a Buffer, usize)> + Clone,
    ) -> Result<()> {
        let bytes = 4 * launch.traffic as u64;
        if self.slots.len() == SLOTS || self.pending_bytes + bytes > SUBMISSION_BYTES {
            self.submit()?;
        }
        let (mut ids, mut slot) = ([0; MAX_BINDINGS], [0; 64]);
        for (index, (buffer, start)) in bindings.clone().enumerate() {
            (ids[index], slot[index]) = (buffer.id, start as u32);
        }
        slot[MAX_BINDINGS..].copy_from_slice(&launch.args);
        let key = (launch.program.entry, launch.program.constants, ids);
        if !self.groups.contains_key(&key) {
            let buffers: Vec<_> = bindings.map(|(buffer, _)| &buffer.raw).collect();
            let pipeline = self.gpu.pipeline(&launch.program, outputs, buffers.len() - outputs)?;
            let group = self.bind(&pipeline.layout, &buffers)?;
            self.groups.insert(key, (pipeline, group));
            self.work.bind_groups += 1;
        }
        let (pipeline, group) = &self.groups[&key];
        self.commands.push(Command::Dispatch {
            pipeline: pipeline.compute.clone(),
            group: group.clone(),
            slot: self.slots.len(),
            workgroups: launch.workgroups,
        });
        self.slots.push(slot);
        self.pending_bytes += bytes;
        self.work.traffic_bytes += bytes;
        self.work.dispatches += 1;
        Ok(())
    }

    fn bind(
        &self,
        layout: &wgpu::BindGroupLayout,
        buffers: &[&wgpu::Buffer],
    ) -> Result<wgpu::BindGroup> {
        let slot = wgpu::BindingResource::Buffer(wgpu::BufferBinding {
            buffer: &self.uniforms,
            offset: 0,
            size: wgpu::BufferSize::new(SLOT_BYTES),
        });
        let resources = std::iter::once(slot).chain(buffers.iter().map(|b| b.as_entire_binding()));
        let entries: Vec<_> = resources
            .zip(0..)
            .map(|(resource, binding)| wgpu::BindGroupEntry { binding, resource })
            .collect();
        let descriptor = wgpu::BindGroupDescriptor { label: None, layout, entries: &entries };
        self.gpu.guarded(|device| device.create_bind_group(&descriptor))
    }

    /// Offsets and length are in bytes.
    pub fn copy(&mut self, from: (&wgpu::Buffer, u64), to: (&wgpu::Buffer, u64), bytes: u64) {
        self.commands.push(Command::Copy {
            from: (from.0.clone(), from.1),
            to: (to.0.clone(), to.1),
            bytes,
        });
        self.pending_bytes += 2 * bytes;
        self.work.traffic_bytes += 2 * bytes;
    }

    /// Submits what has been gathered, and returns the latest submission.
    pub fn submit(&mut self) -> Result<Option<wgpu::SubmissionIndex>> {
        if !self.commands.is_empty() {
            // Two submissions in flight keep the GPU busy; more would only delay a cancellation.
            if let Some(older) = self.submitted[0].take() {
                self.wait(Some(older))?;
            }
            let gpu = self.gpu.clone();
            let index = gpu.guarded(|device| {
                gpu.shared.queue.write_buffer(&self.uniforms, 0, bytemuck::cast_slice(&self.slots));
                gpu.shared.queue.submit([self.encode(device)])
            })?;
            self.submitted = [self.submitted[1].take(), index];
            self.commands.clear();
            self.slots.clear();
            self.pending_bytes = 0;
            self.work.submissions += 1;
        }
        Ok(self.submitted[1].clone())
    }

    pub fn wait(&self, submission_index: Option<wgpu::SubmissionIndex>) -> Result<()> {
        let until = wgpu::PollType::Wait { submission_index, timeout: None };
        let polled = self.gpu.guarded(|device| device.poll(until))?;
        polled.map(drop).map_err(|error| self.gpu.failure(&error.to_string()))
    }

    fn encode(&mut self, device: &wgpu::Device) -> wgpu::CommandBuffer {
        let mut encoder = device.create_command_encoder(&Default::default());
        let is_dispatch = |command: &Command| matches!(command, Command::Dispatch { .. });
        for run in self.commands.chunk_by(|a, b| is_dispatch(a) && is_dispatch(b)) {
            if let [Command::Copy { from, to, bytes }] = run {
                encoder.copy_buffer_to_buffer(&from.0, from.1, &to.0, to.1, *bytes);
                continue;
            }
            let timestamp_writes = self.timer.as_mut().and_then(Timer::next_pass);
            let mut pass = encoder
                .begin_compute_pass(&wgpu::ComputePassDescriptor { label: None, timestamp_writes });
            for command in run {
                if let Command::Dispatch { pipeline, group, slot, workgroups } = command {
                    pass.set_pipeline(pipeline);
                    pass.set_bind_group(0, group, &[*slot as u32 * SLOT_BYTES as u32]);
                    let (across, down) =
                        (GRID_WIDTH.min(*workgroups), workgroups.div_ceil(GRID_WIDTH));
                    pass.dispatch_workgroups(across as u32, down as u32, 1);
                }
            }
        }
        encoder.finish()
    }
}
