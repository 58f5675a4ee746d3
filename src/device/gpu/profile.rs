//! What a session has done, and how long that took.

use std::time::{Duration, Instant};

use super::context::lock;
use super::session::Session;
use super::timer;
#[cfg(feature = "cli")]
use super::trace::Traced;
use crate::base::report::GpuWork;
#[cfg(feature = "cli")]
use crate::device::vector::Span;

impl Session {
    /// The time that compiling and binding have taken so far.
    pub fn compiling(&self) -> Duration {
        lock(&self.recorder).compiling
    }

    /// How long the GPU takes for what `work` records, once that is compiled. `None` after a fault,
    /// and for work that the GPU has not really done.
    pub fn timed(&self, work: impl FnOnce()) -> Option<Duration> {
        let idle = || self.attempt(|recorder| recorder.finish().map(|()| recorder.compiling));
        let (before, began) = (idle(), Instant::now());
        work();
        let (compiling, taken) = (idle()? - before?, began.elapsed());
        let taken = self.gpu.shared.sabotage.timing(taken.saturating_sub(compiling));
        (self.confirm().is_ok() && !self.gpu.is_dry()).then_some(taken)
    }

    /// What has been asked of the GPU since this was last called.
    pub fn work(&self) -> GpuWork {
        self.submit();
        let (work, mut timer) = {
            let mut recorder = lock(&self.recorder);
            (recorder.work(), recorder.timer.take())
        };
        let seconds = timer.as_mut().and_then(|timer| {
            let mut timestamps = vec![0_u64; timer.resolve(&self.gpu)?];
            let receipt = self.request_bytes((&timer.resolved, 0), 8 * timestamps.len() as u64);
            self.receive(receipt, bytemuck::cast_slice_mut(&mut timestamps));
            timer::seconds(&timestamps, lock(&self.gpu.shared.queue).get_timestamp_period())
        });
        self.free_staging();
        let mut recorder = lock(&self.recorder);
        (recorder.work, recorder.timer) = (GpuWork::default(), timer);
        GpuWork { seconds, ..work }
    }
}

#[cfg(feature = "cli")]
impl Session {
    /// Records a launch of an earlier solve again, on that solve's buffers.
    pub fn repeat(&self, Traced { launch, bindings }: &Traced) {
        let bindings = bindings.iter().map(|(buffer, start)| (buffer, *start));
        self.attempt(|recorder| recorder.launch(launch, bindings));
    }

    /// Copies a whole vector by the driver's own means, and not by a shader of ours.
    pub fn copy_by_driver(&self, from: Span<'_>, to: Span<'_>) {
        use super::recorder::Cargo;
        let [source, target] = [from, to].map(|span| &super::session::binding(span).0.raw);
        self.attempt(|recorder| recorder.submit(Cargo::Copy(source, target)));
    }
}
