//! Measuring the machine: its name, its memory bandwidth, and how much memory a solve takes.

use std::hint::black_box;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use sysinfo::{CpuRefreshKind, ProcessRefreshKind, ProcessesToUpdate, System};

use crate::device::parallel;

pub fn describe() -> String {
    let mut system = System::new();
    system.refresh_cpu_list(CpuRefreshKind::nothing());
    let processor = system.cpus().first().map_or("unknown processor", |cpu| cpu.brand().trim());
    format!("{processor}, {} {}", std::env::consts::OS, std::env::consts::ARCH)
}

/// Bytes read and written per second by all threads, updating an array far larger than the caches.
pub fn bandwidth() -> f64 {
    let mut values = vec![0f32; 1 << 26];
    let mut pass = || {
        let start = Instant::now();
        parallel::for_each_chunk(&mut values, |_, chunk| {
            chunk.iter_mut().for_each(|value| *value += 1.0)
        });
        2.0 * size_of_val(black_box(&values[..])) as f64 / start.elapsed().as_secs_f64()
    };
    // The first pass pays for the pages.
    (0..5).map(|_| pass()).fold(0.0, f64::max)
}

/// By how many bytes the resident memory rose at most during `work`, sampled every millisecond.
pub fn peak_memory<R>(work: impl FnOnce() -> R) -> (R, Option<u64>) {
    let mut system = System::new();
    let mut resident = move || {
        let process = sysinfo::get_current_pid().ok()?;
        let memory = ProcessRefreshKind::nothing().without_tasks().with_memory();
        system.refresh_processes_specifics(ProcessesToUpdate::Some(&[process]), false, memory);
        system.process(process).map(sysinfo::Process::memory)
    };
    let before = resident();
    let (busy, watch) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        let sampler = scope.spawn(move || {
            let mut peak = None;
            while watch.recv_timeout(Duration::from_millis(1)) == Err(RecvTimeoutError::Timeout) {
                peak = peak.max(resident());
            }
            peak.max(resident())
        });
        let outcome = work();
        drop(busy);
        let peak = sampler.join().ok().flatten();
        (outcome, peak.zip(before).map(|(peak, before)| peak.saturating_sub(before)))
    })
}
