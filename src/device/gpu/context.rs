//! A wgpu device, and what is kept with it between solves.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use super::buffer::{Allocated, Buffer};
use super::driver_cache::DriverCache;
use super::pipeline::Pipeline;
use super::sabotage::Sabotage;
use super::trace::Trace;
use super::verdicts::Verdicts;
use super::{adapter, cache};
use crate::base::device_info::DeviceInfo;
use crate::base::fault::{Fault, Result};
use crate::base::quiet;
use crate::device::program::{Program, ProgramKey};

/// Bytes of uniform data per dispatch, and the alignment that every device accepts for it.
pub(super) const SLOT_BYTES: u64 = 256;

/// An open GPU with its compiled pipelines. Clones share them.
///
/// A [`Solver`](crate::Solver) opens one by itself; make one to hand in a device of your own.
#[derive(Clone)]
pub struct Gpu {
    pub(super) shared: Arc<Shared>,
    memory_limit: Option<u64>,
    pub(super) trace: Option<Arc<Mutex<Trace>>>,
}

pub(super) struct Shared {
    device: wgpu::Device,
    pub queue: Mutex<wgpu::Queue>,
    info: DeviceInfo,
    pipelines: Mutex<HashMap<ProgramKey, Pipeline>>,
    folder: Option<PathBuf>,
    /// Opened with the first pipeline.
    driver_cache: OnceLock<Option<DriverCache>>,
    has_new_pipelines: AtomicBool,
    pub max_bindings: usize,
    verdicts: Verdicts,
    pub allocated: Allocated,
    has_failed: AtomicBool,
    pub is_dry: AtomicBool,
    pub sabotage: Sabotage,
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
        Self::new(device, queue, info, cache::users_folder())
    }

    /// What it learns is kept in the `folder`.
    pub(super) fn new(
        device: wgpu::Device,
        queue: wgpu::Queue,
        info: DeviceInfo,
        folder: Option<PathBuf>,
    ) -> Self {
        let (pipelines, has_new_pipelines, allocated, has_failed, is_dry, sabotage) =
            Default::default();
        let shared = Shared {
            max_bindings: device.limits().max_storage_buffers_per_shader_stage as usize,
            driver_cache: OnceLock::new(),
            verdicts: Verdicts::of(&info, folder.clone()),
            folder,
            device,
            queue: Mutex::new(queue),
            info,
            pipelines,
            has_new_pipelines,
            allocated,
            has_failed,
            is_dry,
            sabotage,
        };
        Self { shared: Arc::new(shared), memory_limit: None, trace: None }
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
        let (device, queue) = adapter::open(selector, software)?;
        let gpu = Self::from_wgpu(device, queue);
        Ok(Self { memory_limit: adapter::own_budget(gpu.info(), adapter::total_memory), ..gpu })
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

    /// Room for `len` values, which start at zero.
    pub(super) fn storage(&self, len: usize) -> Result<Arc<Buffer>> {
        use wgpu::BufferUsages as Usages;
        let (bytes, allocated) = (Buffer::bytes_for(len), &self.shared.allocated);
        if self.memory_limit.is_some_and(|most| allocated.load(Ordering::Relaxed) + bytes > most) {
            return Err(self.out_of_memory());
        }
        let raw = self.buffer(bytes, Usages::STORAGE | Usages::COPY_SRC | Usages::COPY_DST)?;
        Ok(Buffer::new(raw, bytes, Some(allocated.clone())))
    }

    pub(crate) fn has_compiled(&self, program: &Program) -> bool {
        lock(&self.shared.pipelines).contains_key(&program.key())
    }

    pub(super) fn pipeline(&self, program: &Program) -> Result<Pipeline> {
        let Shared { pipelines, folder, driver_cache, has_new_pipelines, .. } = &*self.shared;
        if let Some(pipeline) = lock(pipelines).get(&program.key()) {
            return Ok(pipeline.clone());
        }
        let compiled = self.guarded(|device| {
            let cache = driver_cache.get_or_init(|| DriverCache::open(device, folder.as_ref()?));
            Pipeline::compile(device, program, cache.as_ref())
        })?;
        has_new_pipelines.store(true, Ordering::Relaxed);
        Ok(lock(pipelines).entry(program.key()).or_insert(compiled).clone())
    }

    /// Compiles programs side by side before they are needed. A solve meets any fault again.
    pub(crate) fn compile(&self, programs: &[Program], threads: usize) {
        let fits = |program: &&Program| {
            program.bindings().into_iter().sum::<usize>() <= self.shared.max_bindings
        };
        let missing = programs.iter().filter(|program| !self.has_compiled(program)).filter(fits);
        let missing = Vec::from_iter(missing);
        let (helpers, queue) = (threads.min(missing.len()), Mutex::new(missing.into_iter()));
        let next = || lock(&queue).next();
        let work = || std::iter::from_fn(next).for_each(|program| drop(self.pipeline(program)));
        // Not rayon's threads: they are busy with the weights, and a driver may block for long.
        std::thread::scope(|scope| {
            (1..helpers).for_each(|_| drop(std::thread::Builder::new().spawn_scoped(scope, work)));
            work();
        });
        self.save_pipelines();
    }

    pub(super) fn save_pipelines(&self) {
        if let Some(Some(cache)) = self.shared.driver_cache.get()
            && self.shared.has_new_pipelines.swap(false, Ordering::Relaxed)
            && !self.has_failed()
        {
            self.guarded(|_| cache.save()).ok();
        }
    }
}

#[cfg(any(feature = "cli", test))]
impl Gpu {
    /// The longest launch of each program that `work` runs on the GPU which it is given.
    pub(crate) fn traced<R>(&self, work: impl FnOnce(Self) -> R) -> (R, Vec<super::trace::Traced>) {
        let trace = Arc::new(Mutex::new(Trace::default()));
        let result = work(Self { trace: Some(trace.clone()), ..self.clone() });
        (result, std::mem::take(&mut lock(&trace).0))
    }

    /// Whether it allows workgroups of twice WebGPU's default limits.
    #[cfg(feature = "cli")]
    pub(crate) fn has_large_workgroups(&self) -> bool {
        let limits = self.shared.device.limits();
        let invocations = limits.max_compute_invocations_per_workgroup;
        invocations.min(limits.max_compute_workgroup_size_x) >= 512
            && limits.max_compute_workgroup_storage_size >= 32 << 10
    }
}

impl std::fmt::Debug for Gpu {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_tuple("Gpu").field(&self.info().name).finish()
    }
}
