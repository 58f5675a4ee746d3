//! Gathers dispatches into submissions of bounded length.
//!
//! A submission is one compute pass that ends with the tally, and then at most one copy to the host.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use super::buffer::Buffer;
use super::context::{Gpu, SLOT_BYTES, lock};
use super::ledger::{Ledger, PROOF_BYTES};
use super::pacing::Pacing;
use super::pipeline::Pipeline;
use super::timer::Timer;
use crate::base::fault::Result;
use crate::base::report::GpuWork;
use crate::device::launch::{CountArgs, Launch, Regime, TALLY};
use crate::device::program::ProgramKey;

/// Dispatches per submission, each with its own slot of the uniform buffer.
const SLOTS: usize = 256;
/// What every device allows a dispatch.
const MAX_WORKGROUPS: usize = 65_535;
/// A slot holds the start of each binding, then the first workgroup, then the arguments.
const MAX_BINDINGS: usize = 7;
const ARGS_START: usize = MAX_BINDINGS + 1;

/// A buffer, and where some bytes of it start.
pub(super) type Location<'a> = (&'a wgpu::Buffer, u64);

struct Dispatch {
    pipeline: wgpu::ComputePipeline,
    group: wgpu::BindGroup,
    workgroups: usize,
}

struct Bound {
    pipeline: Pipeline,
    group: wgpu::BindGroup,
    buffers: Vec<Weak<Buffer>>,
}

struct Submitted {
    index: wgpu::SubmissionIndex,
    effort: u64,
    at: Instant,
}

/// What travels with a submission beside its dispatches.
#[derive(Clone, Copy)]
pub(super) enum Cargo<'a> {
    Nothing,
    Upload(&'a [u8], Location<'a>),
    /// So many bytes go to a staging buffer, after the proof.
    Readback(Location<'a>, u64, &'a wgpu::Buffer),
    #[cfg(feature = "cli")]
    Copy(&'a wgpu::Buffer, &'a wgpu::Buffer),
}

pub(super) struct Recorder {
    gpu: Gpu,
    uniforms: wgpu::Buffer,
    slots: Vec<[u32; 64]>,
    dispatches: Vec<Dispatch>,
    effort: u64,
    pacing: Pacing,
    /// Iterations reuse their buffers, so after the first few every bind group is found here.
    groups: HashMap<(ProgramKey, [u64; MAX_BINDINGS]), Bound>,
    programs: HashSet<ProgramKey>,
    /// The last two submissions, older first.
    submitted: [Option<Submitted>; 2],
    tally: Arc<Buffer>,
    pub ledger: Ledger,
    /// The time that compiling and binding have taken.
    pub compiling: Duration,
    pub timer: Option<Timer>,
    pub work: GpuWork,
}

impl Recorder {
    pub fn new(gpu: &Gpu, regime: Regime) -> Result<Self> {
        use wgpu::BufferUsages as Usages;
        let usage = Usages::UNIFORM | Usages::COPY_DST | Usages::COPY_SRC;
        Ok(Self {
            gpu: gpu.clone(),
            uniforms: gpu.buffer(SLOTS as u64 * SLOT_BYTES, usage)?,
            slots: Vec::with_capacity(SLOTS),
            dispatches: Vec::with_capacity(SLOTS),
            effort: 0,
            pacing: Pacing::new(regime.submission_effort),
            groups: HashMap::new(),
            programs: HashSet::new(),
            submitted: [None, None],
            tally: gpu.storage(1)?,
            ledger: Ledger::default(),
            compiling: Duration::ZERO,
            timer: (regime.profile && gpu.info().timestamps)
                .then(|| Timer::new(gpu))
                .transpose()?,
            work: GpuWork::default(),
        })
    }

    pub fn work(&self) -> GpuWork {
        GpuWork { pipelines: self.programs.len() as u64, ..self.work }
    }

    /// `bindings` are buffers with the index of their first value.
    pub fn launch<'a>(
        &mut self,
        launch: &Launch,
        bindings: impl Iterator<Item = (&'a Arc<Buffer>, usize)> + Clone,
    ) -> Result<()> {
        let each = launch.effort.div_ceil(launch.workgroups.max(1)).max(1) as u64;
        let mut first = 0;
        while first < launch.workgroups {
            let most = (self.pacing.effort / each).clamp(1, MAX_WORKGROUPS as u64) as usize;
            let count = most.min(launch.workgroups - first);
            let effort = count as u64 * each;
            if self.slots.len() + 1 == SLOTS || self.effort + effort > self.pacing.effort {
                self.flush()?;
            }
            self.dispatch(launch, [first, count], bindings.clone())?;
            (self.effort, first) = (self.effort + effort, first + count);
        }
        self.work.traffic_bytes += 4 * launch.traffic as u64;
        Ok(())
    }

    fn dispatch<'a>(
        &mut self,
        launch @ Launch { program, args, .. }: &Launch,
        [first, workgroups]: [usize; 2],
        bindings: impl Iterator<Item = (&'a Arc<Buffer>, usize)> + Clone,
    ) -> Result<()> {
        if let Some(trace) = &self.gpu.trace {
            lock(trace).add(launch, bindings.clone());
        }
        let (mut ids, mut slot) = ([0; MAX_BINDINGS], [0; 64]);
        for (index, (buffer, start)) in bindings.clone().enumerate() {
            (ids[index], slot[index]) = (buffer.id, start as u32);
        }
        slot[MAX_BINDINGS] = first as u32;
        slot[ARGS_START..].copy_from_slice(args);
        let key = (program.key(), ids);
        if !self.groups.contains_key(&key) {
            let (began, buffers) = (Instant::now(), Vec::from_iter(bindings.map(|bound| bound.0)));
            let pipeline = self.gpu.pipeline(program)?;
            self.groups.insert(key, self.bind(pipeline, &buffers)?);
            self.programs.insert(program.key());
            self.work.bind_groups += 1;
            self.compiling += began.elapsed();
        }
        let Bound { pipeline, group, .. } = &self.groups[&key];
        let (pipeline, group) = (pipeline.compute.clone(), group.clone());
        let workgroups = if self.gpu.shared.sabotage.skips(program.entry) { 0 } else { workgroups };
        self.dispatches.push(Dispatch { pipeline, group, workgroups });
        self.slots.push(slot);
        self.work.dispatches += 1;
        Ok(())
    }

    fn bind(&self, pipeline: Pipeline, buffers: &[&Arc<Buffer>]) -> Result<Bound> {
        let parts = buffers.iter().map(|buffer| (&buffer.raw, buffer.bytes));
        let entry = |((buffer, bytes), binding)| {
            let part =
                wgpu::BufferBinding { buffer, offset: 0, size: wgpu::BufferSize::new(bytes) };
            wgpu::BindGroupEntry { binding, resource: wgpu::BindingResource::Buffer(part) }
        };
        let slot = std::iter::once((&self.uniforms, SLOT_BYTES));
        let entries = &Vec::from_iter(slot.chain(parts).zip(0..).map(entry));
        let descriptor =
            wgpu::BindGroupDescriptor { label: None, layout: &pipeline.layout, entries };
        let group = self.gpu.guarded(|device| device.create_bind_group(&descriptor))?;
        Ok(Bound {
            pipeline,
            group,
            buffers: buffers.iter().copied().map(Arc::downgrade).collect(),
        })
    }

    /// A bind group keeps its buffers' memory, even once their vectors are gone.
    pub fn release(&mut self) {
        self.groups.retain(|_, bound| bound.buffers.iter().all(|life| life.strong_count() > 0));
    }

    /// After a fault: lets go of all buffers.
    pub fn abandon(&mut self) {
        self.dispatches.clear();
        self.groups.clear();
    }

    /// Submits what has been gathered, if anything has.
    pub fn flush(&mut self) -> Result<()> {
        if self.dispatches.is_empty() { Ok(()) } else { self.submit(Cargo::Nothing).map(drop) }
    }

    /// Waits until all that has been gathered is done.
    pub fn finish(&mut self) -> Result<()> {
        self.flush()?;
        self.wait(0).and_then(|()| self.wait(1))
    }

    /// For one of the last two submissions, whose time then sizes the next.
    fn wait(&mut self, which: usize) -> Result<()> {
        let Some(Submitted { index, effort, at }) = self.submitted[which].take() else {
            return Ok(());
        };
        let began = Instant::now();
        self.gpu.wait(index)?;
        self.pacing.observe(effort, at.elapsed(), began.elapsed());
        Ok(())
    }

    /// An upload takes effect before the dispatches, and a readback after them.
    pub fn submit(&mut self, cargo: Cargo<'_>) -> Result<wgpu::SubmissionIndex> {
        // Two submissions in flight keep the GPU busy; more would only delay a cancellation.
        self.wait(0)?;
        self.ledger.count_submission();
        let (gpu, tally) = (self.gpu.clone(), self.tally.clone());
        let launch = Launch::new(TALLY, CountArgs { count: self.ledger.submissions }, 1, 0);
        self.dispatch(&launch, [0, 1], std::iter::once((&tally, 0)))?;
        let at = Instant::now();
        let index = gpu.guarded(|device| {
            let commands = self.encode(device, cargo);
            // Another solve's submission would take the uploads along, but not answer for them.
            let queue = lock(&gpu.shared.queue);
            if gpu.shared.sabotage.spares_part() {
                if let Cargo::Upload(bytes, (buffer, offset)) = cargo {
                    queue.write_buffer(buffer, offset, bytes);
                }
                queue.write_buffer(&self.uniforms, 0, bytemuck::cast_slice(&self.slots));
            }
            queue.submit([commands])
        })?;
        let index = index.ok_or_else(|| gpu.failure("the device was lost"))?;
        self.submitted = [
            self.submitted[1].take(),
            Some(Submitted { index: index.clone(), effort: self.effort, at }),
        ];
        self.dispatches.clear();
        self.slots.clear();
        self.effort = 0;
        self.work.submissions += 1;
        Ok(index)
    }

    fn encode(&mut self, device: &wgpu::Device, cargo: Cargo<'_>) -> wgpu::CommandBuffer {
        let mut encoder = device.create_command_encoder(&Default::default());
        if self.gpu.shared.sabotage.spares_part() {
            let timestamp_writes = self.timer.as_mut().and_then(Timer::next_pass);
            let mut pass = encoder
                .begin_compute_pass(&wgpu::ComputePassDescriptor { label: None, timestamp_writes });
            for (Dispatch { pipeline, group, workgroups }, slot) in self.dispatches.iter().zip(0..)
            {
                pass.set_pipeline(pipeline);
                pass.set_bind_group(0, group, &[slot * SLOT_BYTES as u32]);
                pass.dispatch_workgroups(*workgroups as u32, 1, 1);
            }
        }
        if let Cargo::Readback((from, offset), bytes, staging) = cargo
            && self.gpu.shared.sabotage.spares_part()
        {
            let count = (self.slots.len() as u64 - 1) * SLOT_BYTES + 4 * ARGS_START as u64;
            encoder.copy_buffer_to_buffer(&self.tally.raw, 0, staging, 0, 4);
            encoder.copy_buffer_to_buffer(&self.uniforms, count, staging, 4, 4);
            encoder.copy_buffer_to_buffer(from, offset, staging, PROOF_BYTES as u64, bytes);
        }
        #[cfg(feature = "cli")]
        if let Cargo::Copy(from, to) = cargo {
            encoder.copy_buffer_to_buffer(from, 0, to, 0, None);
        }
        encoder.finish()
    }
}
