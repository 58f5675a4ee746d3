//! A wgpu device, and what is kept with it between solves.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::adapter;
use super::sabotage::Sabotage;
use super::verdicts::Verdicts;
use crate::base::device_info::DeviceInfo;
use crate::base::fault::{Fault, Result};
use crate::base::quiet;
use crate::device::program::{Constants, Program};

/// Bytes of uniform data per dispatch, and the alignment that every device accepts for it.
pub(super) const SLOT_BYTES: u64 = 256;

/// An open GPU with its compiled pipelines. Clones share them.
///
/// A [`Solver`](crate::Solver) opens one by itself; make one to hand in a device of your own.
#[derive(Clone)]
pub struct Gpu {
    pub(super) shared: Arc<Shared>,
    memory_limit: Option<u64>,
}

pub(super) struct Shared {
    device: wgpu::Device,
    pub queue: Mutex<wgpu::Queue>,
    info: DeviceInfo,
    pipelines: Mutex<HashMap<(&'static str, Constants), Pipeline>>,
    pub max_bindings: usize,
    verdicts: Verdicts,
    pub allocated: AtomicU64,
    has_failed: AtomicBool,
    pub is_dry: AtomicBool,
    pub sabotage: Sabotage,
}

#[derive(Clone)]
pub(super) struct Pipeline {
    pub compute: wgpu::ComputePipeline,
    pub layout: wgpu::BindGroupLayout,
}

pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Gpu {
    /// Uses an application's own device, which needs no more than WebGPU's default limits. Its
    /// error handlers are left alone. [`Backend::Auto`](crate::Backend::Auto) always takes it.
    /// With it, [`Solver::prepare`](crate::Solver::prepare) works on the application's buffers.
    pub fn from_wgpu(device: wgpu::Device, queue: wgpu::Queue) -> Self {
        let info = adapter::describe(device.adapter_info(), &device.limits(), device.features());
        let verdicts = Verdicts::of(&info, Verdicts::users_folder());
        Self::new(device, queue, info, verdicts)
    }

    pub(super) fn new(
        device: wgpu::Device,
        queue: wgpu::Queue,
        info: DeviceInfo,
        verdicts: Verdicts,
    ) -> Self {
        let (pipelines, allocated, has_failed, is_dry, sabotage) = Default::default();
        let shared = Shared {
            max_bindings: device.limits().max_storage_buffers_per_shader_stage as usize,
            device,
            queue: Mutex::new(queue),
            info,
            pipelines,
            verdicts,
            allocated,
            has_failed,
            is_dry,
            sabotage,
        };
        Self { shared: Arc::new(shared), memory_limit: None }
    }

    /// Leaves the rest of the GPU's memory to others: beyond this many bytes it counts as full.
    #[must_use]
    pub fn memory_limit(mut self, bytes: u64) -> Self {
        self.memory_limit = Some(bytes);
        self
    }

    pub(crate) fn list() -> Vec<DeviceInfo> {
        adapter::list()
    }

    /// Opens the best adapter, or the one with this index or this in its name.
    pub(crate) fn open(selector: Option<&str>, software: bool) -> Result<Self> {
        adapter::open(selector, software).map(|(device, queue)| Self::from_wgpu(device, queue))
    }

    pub(crate) fn info(&self) -> &DeviceInfo {
        &self.shared.info
    }

    pub(crate) fn memory(&self) -> Option<u64> {
        self.memory_limit
    }

    /// Whether it has been lost, or may have been.
    pub(crate) fn has_failed(&self) -> bool {
        self.shared.has_failed.load(Ordering::Relaxed)
    }

    /// Whether it has been found to run no shader at all.
    pub(crate) fn is_dry(&self) -> bool {
        self.shared.is_dry.load(Ordering::Relaxed)
    }

    /// The answer that timings on this device and driver have given to a question.
    pub(crate) fn verdict(&self, question: &str) -> Option<String> {
        self.shared.verdicts.get(question)
    }

    pub(crate) fn remember(&self, question: &str, answer: &str) {
        self.shared.verdicts.set(question, answer);
    }

    pub(super) fn wait(&self, submission: wgpu::SubmissionIndex) -> Result<()> {
        let until = wgpu::PollType::Wait { submission_index: Some(submission), timeout: None };
        let polled = self.guarded(|device| device.poll(until))?;
        polled.map(drop).map_err(|error| self.failure(&error.to_string()))
    }

    /// Calls wgpu, and turns whatever it objects to into an error.
    pub(super) fn guarded<R>(&self, work: impl FnOnce(&wgpu::Device) -> R) -> Result<R> {
        use wgpu::ErrorFilter::{Internal, OutOfMemory, Validation};
        let device = &self.shared.device;
        let scopes = [Validation, Internal, OutOfMemory].map(|kind| device.push_error_scope(kind));
        let result = quiet::catch(|| work(device));
        let errors = scopes.into_iter().rev().map(|scope| pollster::block_on(scope.pop()));
        match errors.fold(None, Option::or) {
            None => result.ok_or_else(|| self.failure("the device was lost")),
            Some(wgpu::Error::OutOfMemory { .. }) => Err(self.out_of_memory()),
            Some(_) if self.is_lost() => Err(self.failure("the device was lost")),
            Some(error) => Err(self.failure(&error.to_string())),
        }
    }

    /// A lost device still hands out buffers, and complains only when they are used.
    fn is_lost(&self) -> bool {
        let (device, usage) = (&self.shared.device, wgpu::BufferUsages::MAP_WRITE);
        let probe =
            wgpu::BufferDescriptor { label: None, size: 4, usage, mapped_at_creation: false };
        let _invalid = device.push_error_scope(wgpu::ErrorFilter::Validation);
        let _full = device.push_error_scope(wgpu::ErrorFilter::OutOfMemory);
        let (sender, refused) = std::sync::mpsc::channel();
        let asked = quiet::catch(|| {
            let buffer = device.create_buffer(&probe);
            buffer.map_async(wgpu::MapMode::Write, .., move |outcome| drop(sender.send(outcome)));
            refused.try_recv().is_ok_and(|outcome| outcome.is_err())
        });
        asked.unwrap_or(true)
    }

    pub(super) fn failure(&self, cause: &str) -> Fault {
        self.shared.has_failed.store(true, Ordering::Relaxed);
        let cause = cause.split_whitespace().collect::<Vec<_>>().join(" ");
        Fault::gpu(format!("the GPU {} failed ({cause})", self.info().name), "use the CPU backend")
    }

    pub(super) fn out_of_memory(&self) -> Fault {
        Fault::memory(
            format!("the GPU {} is out of memory", self.info().name),
            "set a memory limit to work in tiles, or use the CPU backend",
        )
    }

    pub(super) fn buffer(&self, size: u64, usage: wgpu::BufferUsages) -> Result<wgpu::Buffer> {
        let descriptor =
            wgpu::BufferDescriptor { label: None, size, usage, mapped_at_creation: false };
        self.guarded(|device| device.create_buffer(&descriptor))
    }

    pub(super) fn has_room_for(&self, bytes: u64) -> bool {
        let allocated = self.shared.allocated.load(Ordering::Relaxed);
        self.memory_limit.is_none_or(|limit| allocated + bytes <= limit)
    }

    /// Binding 0 is the uniform slot; then come the outputs, then the inputs.
    pub(super) fn pipeline(
        &self,
        program: &Program,
        outputs: usize,
        inputs: usize,
    ) -> Result<Pipeline> {
        let mut pipelines = lock(&self.shared.pipelines);
        if let Some(pipeline) = pipelines.get(&(program.entry, program.constants)) {
            return Ok(pipeline.clone());
        }
        let entry = |binding: usize| wgpu::BindGroupLayoutEntry {
            binding: binding as u32,
            visibility: wgpu::ShaderStages::COMPUTE,
            ty: wgpu::BindingType::Buffer {
                ty: match binding {
                    0 => wgpu::BufferBindingType::Uniform,
                    _ => wgpu::BufferBindingType::Storage { read_only: binding > outputs },
                },
                has_dynamic_offset: binding == 0,
                min_binding_size: None,
            },
            count: None,
        };
        let entries: Vec<_> = (0..=outputs + inputs).map(entry).collect();
        let label = Some(program.entry);
        let pipeline = self.guarded(|device| {
            let source = wgpu::ShaderSource::Wgsl(program.source().into());
            let module =
                device.create_shader_module(wgpu::ShaderModuleDescriptor { label, source });
            let layout = device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor {
                label,
                entries: &entries,
            });
            let compute = device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
                label,
                layout: Some(&device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
                    label,
                    bind_group_layouts: &[Some(&layout)],
                    immediate_size: 0,
                })),
                module: &module,
                entry_point: label,
                // Every shader writes its shared memory before it reads it.
                compilation_options: wgpu::PipelineCompilationOptions {
                    constants: &[],
                    zero_initialize_workgroup_memory: false,
                },
                cache: None,
            });
            Pipeline { compute, layout }
        })?;
        pipelines.insert((program.entry, program.constants), pipeline.clone());
        Ok(pipeline)
    }
}

impl std::fmt::Debug for Gpu {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_tuple("Gpu").field(&self.info().name).finish()
    }
}
