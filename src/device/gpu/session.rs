//! The GPU as one solve sees it: vectors, launches, copies, and the first fault.

use std::sync::{Mutex, OnceLock, mpsc};
use std::time::Instant;

use wgpu::BufferUsages;

use super::buffer::Buffer;
use super::context::{Gpu, lock};
use super::recorder::Recorder;
use super::timer::Timer;
use crate::base::fault::{Fault, Result};
use crate::base::report::GpuWork;
use crate::device::launch::Launch;
use crate::device::vector::{Memory, Span, SpanMut, Vector};

/// Values in each of the two vectors that reductions work in.
const SCRATCH_LEN: usize = 1 << 14;
/// Transfers go in pieces of this size, so that they never double the memory in use.
const TRANSFER_BYTES: usize = 32 << 20;
/// The staging buffer of checks, which is reused.
const SMALL_BYTES: u64 = 256;

/// A copy to the host that has been submitted and not yet waited for. Empty after a fault.
pub(crate) struct Receipt(Option<Transfer>);

struct Transfer {
    staging: wgpu::Buffer,
    submission: Option<wgpu::SubmissionIndex>,
    mapped: mpsc::Receiver<Result<(), wgpu::BufferAsyncError>>,
}

pub(crate) struct Session {
    gpu: Gpu,
    recorder: Mutex<Recorder>,
    scratch: [Vector; 2],
    spare_staging: Mutex<Option<wgpu::Buffer>>,
    fault: OnceLock<Fault>,
}

fn vector(gpu: &Gpu, len: usize) -> Result<Vector> {
    Ok(Vector { len, memory: Memory::Gpu(Buffer::new(gpu, len)?) })
}

fn binding(span: Span<'_>) -> (&Buffer, usize) {
    match &span.vector.memory {
        Memory::Gpu(buffer) => (buffer, span.start),
        Memory::Host(..) => unreachable!("a host vector was handed to the GPU"),
    }
}

fn location(span: Span<'_>) -> (&wgpu::Buffer, u64) {
    let (buffer, start) = binding(span);
    (&buffer.raw, 4 * start as u64)
}

impl Session {
    pub fn new(gpu: &Gpu, profile: bool) -> Result<Self> {
        Ok(Self {
            gpu: gpu.clone(),
            recorder: Mutex::new(Recorder::new(gpu, profile)?),
            scratch: [vector(gpu, SCRATCH_LEN)?, vector(gpu, SCRATCH_LEN)?],
            spare_staging: Mutex::new(None),
            fault: OnceLock::new(),
        })
    }

    pub fn check(&self) -> Result<()> {
        self.fault.get().cloned().map_or(Ok(()), Err)
    }

    /// Does `work` unless there has been a fault, and remembers its fault.
    fn attempt<R>(&self, work: impl FnOnce(&mut Recorder) -> Result<R>) -> Option<R> {
        self.check().ok()?;
        work(&mut lock(&self.recorder)).map_err(|error| self.fault.set(error)).ok()
    }

    /// The most values that one vector can hold. Shaders index with `i32`.
    pub fn max_len(&self) -> usize {
        let info = self.gpu.info();
        (info.max_binding_bytes.min(info.max_buffer_bytes).min(1 << 31) / 4) as usize
    }

    pub fn zeros(&self, len: usize) -> Result<Vector> {
        if len > self.max_len() {
            let cause = format!(
                "this job needs {} KiB in one buffer, and the GPU {} binds at most {} KiB",
                len / 256,
                self.gpu.info().name,
                self.max_len() / 256,
            );
            return Err(Fault::memory(cause, "use the CPU backend"));
        }
        lock(&self.recorder).work.buffers += 1;
        vector(&self.gpu, len)
    }

    /// Records a dispatch. The outputs, and only they, may be written.
    pub fn launch(&self, launch: &Launch, outputs: &[Span<'_>], inputs: &[Span<'_>]) {
        let bindings = outputs.iter().chain(inputs).map(|&span| binding(span));
        self.attempt(|recorder| recorder.dispatch(launch, outputs.len(), bindings));
    }

    /// Lends two small vectors, for the two stages of a reduction.
    pub fn with_scratch<R>(&self, work: impl FnOnce(&Vector, &Vector) -> R) -> R {
        work(&self.scratch[0], &self.scratch[1])
    }

    /// Lets the GPU start on what has been recorded.
    pub fn submit(&self) {
        self.attempt(Recorder::submit);
    }

    pub fn copy(&self, from: Span<'_>, to: SpanMut<'_>) {
        if from.is_host() {
            self.attempt(|recorder| self.write(recorder, from.values(), to.as_span()));
        } else if to.as_span().is_host() {
            let pieces = to.values_mut::<f32>().chunks_mut(TRANSFER_BYTES / 4);
            for (piece, start) in pieces.zip((0..).step_by(TRANSFER_BYTES / 4)) {
                self.receive(self.request(from.part(start..start + piece.len())), piece);
            }
        } else if from.len() > 0 {
            lock(&self.recorder).copy(
                location(from),
                location(to.as_span()),
                4 * from.len() as u64,
            );
        }
    }

    fn write(&self, recorder: &mut Recorder, values: &[f32], to: Span<'_>) -> Result<()> {
        // A write takes effect before the next submission, so earlier commands must go first.
        recorder.submit()?;
        let (queue, (buffer, offset)) = (&self.gpu.shared.queue, location(to));
        let pieces = bytemuck::cast_slice::<_, u8>(values).chunks(TRANSFER_BYTES);
        for (piece, offset) in pieces.zip((offset..).step_by(TRANSFER_BYTES)) {
            self.gpu.guarded(|_| queue.write_buffer(buffer, offset, piece))?;
            if piece.len() >= TRANSFER_BYTES / 8 {
                recorder.wait(self.gpu.guarded(|_| queue.submit([]))?)?;
            }
        }
        recorder.work.uploads += 1;
        Ok(())
    }

    /// Starts a copy to the host. Work that is recorded next overlaps with it.
    pub fn request(&self, values: Span<'_>) -> Receipt {
        self.request_bytes(location(values), 4 * values.len() as u64)
    }

    fn request_bytes(&self, from: (&wgpu::Buffer, u64), bytes: u64) -> Receipt {
        Receipt(self.attempt(|recorder| {
            let usage = BufferUsages::MAP_READ | BufferUsages::COPY_DST;
            let spare = lock(&self.spare_staging).take_if(|_| bytes <= SMALL_BYTES);
            let staging =
                spare.map_or_else(|| self.gpu.buffer(bytes.max(SMALL_BYTES), usage), Ok)?;
            recorder.copy(from, (&staging, 0), bytes);
            let submission = recorder.submit()?;
            let (sender, mapped) = mpsc::channel();
            let notify = move |result| drop(sender.send(result));
            self.gpu.guarded(|_| staging.map_async(wgpu::MapMode::Read, .., notify))?;
            recorder.work.readbacks += 1;
            recorder.work.readback_bytes += bytes;
            Ok(Transfer { staging, submission, mapped })
        }))
    }

    /// Waits for a copy. After a fault `out` is left as it is.
    pub fn receive(&self, receipt: Receipt, out: &mut [f32]) {
        let Some(Transfer { staging, submission, mapped }) = receipt.0 else { return };
        self.attempt(|recorder| {
            let lost = || self.gpu.failure("the device was lost");
            recorder.wait(submission)?;
            // Another thread's poll may be the one that runs the callback.
            mapped.recv().map_err(|_| lost())?.map_err(|_| lost())?;
            let out = bytemuck::cast_slice_mut::<_, u8>(out);
            let read = self.gpu.guarded(|_| {
                let view = staging.get_mapped_range(..);
                let read = view.map(|view| out.copy_from_slice(&view[..out.len()]));
                staging.unmap();
                read
            })?;
            if staging.size() == SMALL_BYTES {
                *lock(&self.spare_staging) = Some(staging);
            }
            read.map_err(|_| lost())
        });
    }

    /// Which of some variants of a kernel is fastest here, timed once per device and `key`.
    /// A software adapter is not asked, as its answer would mean nothing.
    pub fn fastest(
        &self,
        key: [u32; 3],
        variants: usize,
        mut trial: impl FnMut(usize),
    ) -> Option<usize> {
        if let Some(&winner) = lock(&self.gpu.shared.winners).get(&key) {
            return Some(winner);
        }
        if self.gpu.info().is_software() {
            return None;
        }
        let counted = lock(&self.recorder).work;
        let mut time = |variant: usize| {
            let start = Instant::now();
            trial(variant);
            self.attempt(|recorder| recorder.submit().and_then(|last| recorder.wait(last)));
            start.elapsed()
        };
        // The first trial compiles the pipelines and raises the clocks.
        let winner = (0..variants).min_by_key(|&variant| time(variant).min(time(variant)))?;
        lock(&self.recorder).work = counted;
        self.check().ok()?;
        lock(&self.gpu.shared.winners).insert(key, winner);
        Some(winner)
    }

    /// What has been asked of the GPU so far.
    pub fn work(&self) -> GpuWork {
        self.submit();
        let (work, timer) = {
            let mut recorder = lock(&self.recorder);
            (recorder.work, recorder.timer.take())
        };
        let seconds = timer.and_then(|timer| {
            let mut timestamps = vec![0_u64; timer.resolve(&self.gpu)?];
            let receipt = self.request_bytes((&timer.resolved, 0), 8 * timestamps.len() as u64);
            self.receive(receipt, bytemuck::cast_slice_mut(&mut timestamps));
            Some(Timer::seconds(&self.gpu, &timestamps))
        });
        GpuWork { seconds, ..work }
    }
}
