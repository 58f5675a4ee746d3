//! Copies to, from and within the GPU.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::atomic::Ordering;
use std::sync::mpsc;

use wgpu::BufferUsages;

use super::context::lock;
use super::ledger::{Audit, Ledger, PROOF_BYTES};
use super::recorder::{Cargo, Location, Recorder};
use super::session::{Session, UPLOAD_BYTES, binding};
use crate::base::fault::Result;
use crate::device::launch::{Launch, Runs};
use crate::device::vector::{Span, SpanMut};

/// A readback goes in pieces of so many values. The GPU fills the next ones while the host empties one.
const READBACK_LEN: usize = 1 << 20;
const READBACKS_IN_FLIGHT: usize = 3;
/// The least staging buffer, which holds the sums of a check.
const SMALL_BYTES: u64 = 256;

/// A copy to the host that has been submitted and not yet waited for. Empty after a fault.
pub(crate) struct Receipt(Option<Transfer>);

struct Transfer {
    staging: wgpu::Buffer,
    submission: wgpu::SubmissionIndex,
    ledger: Ledger,
    mapped: mpsc::Receiver<Result<(), wgpu::BufferAsyncError>>,
}

fn location(span: Span<'_>) -> Location<'_> {
    let (buffer, start) = binding(span);
    (&buffer.raw, 4 * start as u64)
}

impl Session {
    pub fn copy(&self, from: Span<'_>, to: SpanMut<'_>) {
        self.copy_runs(from, to, Runs::one(from.len()));
    }

    /// The first of the `runs` starts each span.
    pub fn copy_runs(&self, from: Span<'_>, to: SpanMut<'_>, runs: Runs) {
        if from.is_host() {
            self.attempt(|recorder| upload(recorder, from.values(), to.as_span(), runs));
        } else if to.as_span().is_host() {
            self.download(from, to.values_mut(), runs);
        } else {
            self.launch(&Launch::copy(runs), &[to.as_span()], &[from]);
        }
    }

    fn download(&self, from: Span<'_>, to: &mut [f32], runs: Runs) {
        let mut in_flight = VecDeque::<(Receipt, Range<usize>)>::new();
        let mut receive = |(receipt, target)| self.receive(receipt, &mut to[target]);
        for [source, target] in runs.pieces(READBACK_LEN) {
            if in_flight.len() == READBACKS_IN_FLIGHT {
                in_flight.pop_front().map(&mut receive);
            }
            in_flight.push_back((self.request(from.part(source)), target));
        }
        in_flight.into_iter().for_each(receive);
        self.free_staging();
    }

    /// Keeps only what checks need.
    pub(super) fn free_staging(&self) {
        lock(&self.spare_staging).retain(|staging| staging.size() == SMALL_BYTES);
    }

    /// Starts a copy to the host. Work that is recorded next overlaps with it.
    pub fn request(&self, values: Span<'_>) -> Receipt {
        self.request_bytes(location(values), 4 * values.len() as u64)
    }

    pub(super) fn request_bytes(&self, from: Location<'_>, bytes: u64) -> Receipt {
        Receipt(self.attempt(|recorder| {
            let staging = self.staging(SMALL_BYTES.max(bytes + PROOF_BYTES as u64))?;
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

    fn staging(&self, size: u64) -> Result<wgpu::Buffer> {
        let mut spare = lock(&self.spare_staging);
        match spare.iter().position(|staging| staging.size() == size) {
            Some(place) => Ok(spare.swap_remove(place)),
            None => self.gpu.buffer(size, BufferUsages::MAP_READ | BufferUsages::COPY_DST),
        }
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
            lock(&self.spare_staging).push(staging);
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
        self.receive(self.request(self.zero.all()), &mut [0.0]);
        self.check()
    }
}

fn upload(recorder: &mut Recorder, values: &[f32], to: Span<'_>, runs: Runs) -> Result<()> {
    // An upload takes effect before its submission's dispatches, so earlier ones must go first.
    recorder.flush()?;
    for [source, target] in runs.pieces(UPLOAD_BYTES / 4) {
        let bytes = bytemuck::cast_slice(&values[source]);
        recorder.submit(Cargo::Upload(bytes, location(to.part(target))))?;
    }
    recorder.work.uploads += 1;
    Ok(())
}
