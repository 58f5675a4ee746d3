//! The GPU as one solve sees it: vectors, launches, copies, and the first fault.

use std::sync::atomic::Ordering;
use std::sync::{Mutex, OnceLock, mpsc};
use std::time::{Duration, Instant};

use wgpu::BufferUsages;

use super::buffer::Buffer;
use super::context::{Gpu, lock};
use super::ledger::{Audit, Ledger, PROOF_BYTES};
use super::recorder::{Cargo, Location, Recorder};
use super::timer;
use crate::base::fault::{Fault, Result};
use crate::base::report::GpuWork;
use crate::device::launch::{COPY, CountArgs, Launch, Regime};
use crate::device::vector::{Memory, Span, SpanMut, Vector};

/// Values in each of the two vectors that reductions work in.
const SCRATCH_LEN: usize = 1 << 14;
/// Transfers go in pieces of these sizes, so that they never double the memory in use.
const UPLOAD_BYTES: usize = 2 << 20;
const READBACK_BYTES: usize = 8 << 20;
/// What wgpu stages at once: the uploads of three submissions, and their uniforms.
const STAGED_BYTES: u64 = 3 * UPLOAD_BYTES as u64;
const STAGED_UNIFORMS: u64 = 1 << 18;
/// The staging buffer of checks, which is reused.
const SMALL_BYTES: u64 = 256;

/// A copy to the host that has been submitted and not yet waited for. Empty after a fault.
pub(crate) struct Receipt(Option<Transfer>);

struct Transfer {
    staging: wgpu::Buffer,
    submission: wgpu::SubmissionIndex,
    ledger: Ledger,
    mapped: mpsc::Receiver<Result<(), wgpu::BufferAsyncError>>,
}

pub(crate) struct Session {
    pub gpu: Gpu,
    pub regime: Regime,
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

fn location(span: Span<'_>) -> Location<'_> {
    let (buffer, start) = binding(span);
    (&buffer.raw, 4 * start as u64)
}

impl Session {
    pub fn new(gpu: &Gpu, regime: Regime) -> Result<Self> {
        Ok(Self {
            gpu: gpu.clone(),
            regime,
            recorder: Mutex::new(Recorder::new(gpu, regime.profile)?),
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
        Ok(Vector { len, memory: Memory::Gpu(Buffer::around(buffer.clone(), 4 * len as u64)) })
    }

    pub fn zeros(&self, len: usize) -> Result<Vector> {
        self.admit(len)?;
        self.release();
        lock(&self.recorder).work.buffers += 1;
        let vector = vector(&self.gpu, len)?;
        // wgpu gives the device up if it finds no room to stage an upload. This is a gentler way to learn it.
        let allocated = self.gpu.shared.allocated.load(Ordering::Relaxed);
        self.gpu.buffer(allocated.min(STAGED_BYTES) + STAGED_UNIFORMS, BufferUsages::MAP_WRITE)?;
        Ok(vector)
    }

    /// Records a dispatch. The outputs, and only they, may be written.
    pub fn launch(&self, launch: &Launch, outputs: &[Span<'_>], inputs: &[Span<'_>]) {
        let bindings = outputs.iter().chain(inputs).map(|&span| binding(span));
        self.attempt(|recorder| recorder.launch(launch, outputs.len(), bindings));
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

    pub fn copy(&self, from: Span<'_>, to: SpanMut<'_>) {
        if from.is_host() {
            self.attempt(|recorder| write(recorder, from.values(), to.as_span()));
        } else if to.as_span().is_host() {
            let pieces = to.values_mut::<f32>().chunks_mut(READBACK_BYTES / 4);
            for (piece, start) in pieces.zip((0..).step_by(READBACK_BYTES / 4)) {
                self.receive(self.request(from.part(start..start + piece.len())), piece);
            }
        } else {
            let launch = Launch::over(COPY, CountArgs { count: from.len() as u32 }, from.len(), 2);
            self.launch(&launch, &[to.as_span()], &[from]);
        }
    }

    /// Starts a copy to the host. Work that is recorded next overlaps with it.
    pub fn request(&self, values: Span<'_>) -> Receipt {
        self.request_bytes(location(values), 4 * values.len() as u64)
    }

    fn request_bytes(&self, from: Location<'_>, bytes: u64) -> Receipt {
        Receipt(self.attempt(|recorder| {
            let usage = BufferUsages::MAP_READ | BufferUsages::COPY_DST;
            let size = SMALL_BYTES.max(bytes + PROOF_BYTES as u64);
            let spare = lock(&self.spare_staging).take_if(|_| size == SMALL_BYTES);
            let staging = spare.map_or_else(|| self.gpu.buffer(size, usage), Ok)?;
            let submission = recorder.submit(Cargo::Readback(from, bytes, &staging))?;
            let (sender, mapped) = mpsc::channel();
            let notify = move |result| drop(sender.send(result));
            self.gpu.guarded(|_| staging.map_async(wgpu::MapMode::Read, .., notify))?;
            recorder.work.readbacks += 1;
            recorder.work.readback_bytes += bytes;
            recorder.work.traffic_bytes += 2 * bytes;
            Ok(Transfer { staging, submission, ledger: recorder.ledger, mapped })
        }))
    }

    /// Waits for a copy, and sees that all work before it was done. After a fault `out` is left as it is.
    pub fn receive(&self, receipt: Receipt, out: &mut [f32]) {
        let Some(Transfer { staging, submission, ledger, mapped }) = receipt.0 else { return };
        self.attempt(|_| {
            let lost = || self.gpu.failure("the device was lost");
            self.gpu.wait(submission)?;
            // Another thread's poll may be the one that runs the callback.
            mapped.recv().map_err(|_| lost())?.map_err(|_| lost())?;
            let out = bytemuck::cast_slice_mut::<_, u8>(out);
            let read = self.gpu.guarded(|_| {
                let view = staging.get_mapped_range(..).map_err(|_| lost())?;
                self.accept(ledger.audit(bytemuck::pod_read_unaligned(&view[..PROOF_BYTES])))?;
                out.copy_from_slice(&view[PROOF_BYTES..][..out.len()]);
                drop(view);
                staging.unmap();
                Ok(())
            })?;
            if staging.size() == SMALL_BYTES {
                *lock(&self.spare_staging) = Some(staging);
            }
            read
        });
    }

    fn accept(&self, audit: Audit) -> Result<()> {
        match audit {
            Audit::Complete => {}
            Audit::DryRun if self.regime.allows_dry_run => {
                self.gpu.shared.is_dry.store(true, Ordering::Relaxed);
            }
            _ => return Err(self.gpu.failure("its driver dropped some of the work")),
        }
        Ok(())
    }

    /// Waits until all that was recorded is done, and sees that it is.
    pub fn confirm(&self) -> Result<()> {
        self.receive(self.request(self.scratch[0].part(0..1)), &mut [0.0]);
        self.check()
    }

    /// How long the GPU takes for what `work` records, once that is compiled. `None` after a fault,
    /// and for work that the GPU has not really done.
    pub fn timed(&self, work: impl FnOnce()) -> Option<Duration> {
        let idle = || self.attempt(|recorder| recorder.finish().map(|()| recorder.setting_up));
        let (before, began) = (idle(), Instant::now());
        work();
        let (setting_up, taken) = (idle()? - before?, began.elapsed());
        let taken = self.gpu.shared.sabotage.timing(taken.saturating_sub(setting_up));
        (self.confirm().is_ok() && !self.gpu.is_dry()).then_some(taken)
    }

    /// What has been asked of the GPU since this was last called.
    pub fn work(&self) -> GpuWork {
        self.submit();
        let (work, mut timer) = {
            let mut recorder = lock(&self.recorder);
            (recorder.work, recorder.timer.take())
        };
        let seconds = timer.as_mut().and_then(|timer| {
            let mut timestamps = vec![0_u64; timer.resolve(&self.gpu)?];
            let receipt = self.request_bytes((&timer.resolved, 0), 8 * timestamps.len() as u64);
            self.receive(receipt, bytemuck::cast_slice_mut(&mut timestamps));
            timer::seconds(&timestamps, lock(&self.gpu.shared.queue).get_timestamp_period())
        });
        let mut recorder = lock(&self.recorder);
        (recorder.work, recorder.timer) = (GpuWork::default(), timer);
        GpuWork { seconds, ..work }
    }
}

fn write(recorder: &mut Recorder, values: &[f32], to: Span<'_>) -> Result<()> {
    // An upload takes effect before its submission's dispatches, so earlier ones must go first.
    recorder.flush()?;
    let (buffer, offset) = location(to);
    let pieces = bytemuck::cast_slice::<_, u8>(values).chunks(UPLOAD_BYTES);
    for (piece, offset) in pieces.zip((offset..).step_by(UPLOAD_BYTES)) {
        recorder.submit(Cargo::Upload(piece, (buffer, offset)))?;
    }
    recorder.work.uploads += 1;
    Ok(())
}
