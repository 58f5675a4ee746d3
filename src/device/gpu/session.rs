//! The GPU as one job sees it: vectors, launches, and the first fault.

use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex, OnceLock};

use wgpu::BufferUsages;

use super::buffer::Buffer;
use super::context::{Gpu, lock};
use super::recorder::Recorder;
use crate::base::fault::{Fault, Result};
use crate::device::launch::{Launch, Regime, Runs};
use crate::device::vector::{Memory, Span, Vector};

/// Values in each of the two vectors that reductions work in.
const SCRATCH_LEN: usize = 1 << 14;
/// Uploads go in pieces of this size, so that they never double the memory in use.
pub(super) const UPLOAD_BYTES: usize = 2 << 20;
/// What wgpu stages at once: the uploads of three submissions, and their uniforms.
const STAGED_BYTES: u64 = 3 * UPLOAD_BYTES as u64;
const STAGED_UNIFORMS: u64 = 1 << 18;
/// Lavapipe leaves all loops of an invocation after so many turns, and reports nothing.
const LAVAPIPE_TURNS: usize = 65_535;

pub(crate) struct Session {
    pub gpu: Gpu,
    pub regime: Regime,
    pub(super) recorder: Mutex<Recorder>,
    scratch: [Vector; 2],
    pub(super) zero: Vector,
    /// While buffers are reused: all of them. Those that no vector holds are free.
    pool: Mutex<Option<Vec<Arc<Buffer>>>>,
    pub(super) spare_staging: Mutex<Vec<wgpu::Buffer>>,
    fault: OnceLock<Fault>,
}

fn vector(gpu: &Gpu, len: usize) -> Result<Vector> {
    Ok(Vector { len, memory: Memory::Gpu(gpu.storage(len)?) })
}

pub(super) fn binding(span: Span<'_>) -> (&Arc<Buffer>, usize) {
    match &span.vector.memory {
        Memory::Gpu(buffer) => (buffer, span.start),
        Memory::Host(..) => unreachable!("a host vector was handed to the GPU"),
    }
}

impl Vector {
    /// Of one on the GPU.
    pub fn raw_buffer(&self) -> &wgpu::Buffer {
        &binding(self.all()).0.raw
    }
}

impl Session {
    pub fn new(gpu: &Gpu, regime: Regime) -> Result<Self> {
        Ok(Self {
            gpu: gpu.clone(),
            regime,
            recorder: Mutex::new(Recorder::new(gpu, regime)?),
            scratch: [vector(gpu, SCRATCH_LEN)?, vector(gpu, SCRATCH_LEN)?],
            zero: vector(gpu, 1)?,
            pool: Mutex::default(),
            spare_staging: Mutex::default(),
            fault: OnceLock::new(),
        })
    }

    pub fn check(&self) -> Result<()> {
        self.fault.get().cloned().map_or(Ok(()), Err)
    }

    /// Does `work` unless there has been a fault, and remembers its fault.
    pub(super) fn attempt<R>(&self, work: impl FnOnce(&mut Recorder) -> Result<R>) -> Option<R> {
        self.check().ok()?;
        let mut recorder = lock(&self.recorder);
        let give_up = |fault| {
            self.fault.set(fault).ok();
            self.reuse_buffers(false);
        };
        let outcome = work(&mut recorder).map_err(give_up).ok();
        if outcome.is_none() {
            recorder.abandon();
        }
        outcome
    }

    /// The most values that one vector can hold. Shaders index with `i32`.
    pub fn max_len(&self) -> usize {
        let info = self.gpu.info();
        let most = (info.max_binding_bytes.min(info.max_buffer_bytes).min(1 << 31) / 4) as usize;
        self.regime.max_len.unwrap_or(most).min(most)
    }

    /// The most vectors that one launch can take.
    pub fn max_bindings(&self) -> usize {
        self.gpu.shared.max_bindings
    }

    fn admit(&self, len: usize) -> Result<()> {
        if len > self.max_len() {
            let cause = format!(
                "this job needs {} KiB in one buffer, and the GPU {} binds at most {} KiB",
                len / 256,
                self.gpu.info().name,
                self.max_len() / 256,
            );
            return Err(Fault::memory(cause, "use the CPU backend"));
        }
        Ok(())
    }

    /// The first values of an application's buffer.
    pub fn borrow_buffer(&self, buffer: &wgpu::Buffer, len: usize) -> Result<Vector> {
        self.admit(len)?;
        Ok(Vector { len, memory: Memory::Gpu(Buffer::new(buffer.clone(), 4 * len as u64, None)) })
    }

    /// Whether the buffer of a vector that is gone is kept for the next of about its length, as one time
    /// point or tile needs what the one before did.
    pub fn reuse_buffers(&self, reuses: bool) {
        let mut pool = lock(&self.pool);
        *pool = reuses.then(|| pool.take().unwrap_or_default());
    }

    pub fn zeros(&self, len: usize) -> Result<Vector> {
        self.admit(len)?;
        if let Some(vector) = self.reused(len) {
            let zeros = Runs { count: len, len: 1, pitches: [0, 1] };
            self.launch(&Launch::copy(zeros), &[vector.all()], &[self.zero.all()]);
            return Ok(vector);
        }
        self.release();
        let vector = self.allocate(len).or_else(|fault| {
            // Free buffers, and those of work that is still to be done, may be what fills the memory.
            self.reuse_buffers(false);
            self.release();
            self.attempt(Recorder::finish).ok_or(fault)?;
            self.allocate(len)
        })?;
        lock(&self.recorder).work.buffers += 1;
        lock(&self.pool).iter_mut().for_each(|pool| pool.push(binding(vector.all()).0.clone()));
        Ok(vector)
    }

    fn reused(&self, len: usize) -> Option<Vector> {
        let fitting = Buffer::bytes_for(len)..=Buffer::bytes_for(len + len / 2);
        let is_free = |buffer: &&Arc<Buffer>| {
            Arc::strong_count(buffer) == 1 && fitting.contains(&buffer.bytes)
        };
        let buffer =
            lock(&self.pool).as_ref()?.iter().filter(is_free).min_by_key(|own| own.bytes)?.clone();
        Some(Vector { len, memory: Memory::Gpu(buffer) })
    }

    fn allocate(&self, len: usize) -> Result<Vector> {
        let vector = vector(&self.gpu, len)?;
        // wgpu gives the device up if it finds no room to stage an upload. This is a gentler way to learn it.
        let allocated = self.gpu.shared.allocated.load(Ordering::Relaxed);
        self.gpu.buffer(allocated.min(STAGED_BYTES) + STAGED_UNIFORMS, BufferUsages::MAP_WRITE)?;
        Ok(vector)
    }

    /// Records a dispatch. The outputs, and only they, may be written.
    pub fn launch(&self, launch: &Launch, outputs: &[Span<'_>], inputs: &[Span<'_>]) {
        let bindings = outputs.iter().chain(inputs).map(|&span| binding(span));
        self.attempt(|recorder| {
            self.admit_loops(launch.turns)?;
            recorder.launch(launch, bindings)
        });
    }

    fn admit_loops(&self, turns: usize) -> Result<()> {
        if turns >= LAVAPIPE_TURNS && self.gpu.info().name.starts_with("llvmpipe") {
            let cause = format!(
                "this job sums up to {turns} terms for one value, and lavapipe stops at {LAVAPIPE_TURNS}"
            );
            return Err(Fault::gpu(cause, "use the CPU backend, or a real GPU"));
        }
        Ok(())
    }

    /// Lends two small vectors, for the two stages of a reduction.
    pub fn with_scratch<R>(&self, work: impl FnOnce(&Vector, &Vector) -> R) -> R {
        work(&self.scratch[0], &self.scratch[1])
    }

    /// Lets the GPU start on what has been recorded.
    pub fn submit(&self) {
        self.attempt(Recorder::flush);
    }

    /// Frees the memory of vectors that are gone.
    pub fn release(&self) {
        lock(&self.recorder).release();
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.gpu.save_pipelines();
    }
}
