//! Runs the solver on threads of its own, while the calling thread answers signals and callbacks.
//!
//! Python handles Ctrl-C on its main thread only, and a solver that took the GIL to ask would wait
//! for every busy Python thread. So the solver touches Python only to call the user's own parts.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use pyo3::exceptions::{PyMemoryError, PyRuntimeError, PyStopIteration, PyValueError};
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use saddlepoint::{Error, Progress, Solver};
use serde_json::json;

use crate::callbacks::guarded;

const SIGNAL_POLL: Duration = Duration::from_millis(50);
const MOST_THREADS: usize = 4096;

/// What is kept between calls.
struct Kept {
    process: u32,
    /// By device selector. Each holds its GPU open.
    solvers: Vec<(Option<String>, Solver)>,
    /// By the number of threads that was asked for. A call takes a pool for itself, so that calls
    /// from several threads, or from a callback, never wait for each other.
    idle_pools: Vec<(Option<usize>, ThreadPool)>,
}

impl Kept {
    const fn new(process: u32) -> Self {
        Self { process, solvers: Vec::new(), idle_pools: Vec::new() }
    }

    /// Locked only under the GIL, so never at the moment of a fork.
    fn lock() -> MutexGuard<'static, Self> {
        static KEPT: Mutex<Kept> = Mutex::new(Kept::new(0));
        let mut kept = KEPT.lock().unwrap_or_else(PoisonError::into_inner);
        if kept.process != std::process::id() {
            // A forked child has none of its parent's threads, and would wait for them forever.
            std::mem::forget(std::mem::replace(&mut *kept, Self::new(std::process::id())));
        }
        kept
    }
}

/// A solver with default settings that shares its GPU with all earlier ones for this device.
pub fn shared_solver(device: Option<String>) -> Solver {
    let solvers = &mut Kept::lock().solvers;
    if let Some((_, solver)) = solvers.iter().find(|(known, _)| *known == device) {
        return solver.clone();
    }
    let solver = device.iter().fold(Solver::new(), |solver, device| solver.device(device));
    solvers.push((device, solver.clone()));
    solver
}

fn take_pool(threads: Option<usize>) -> PyResult<ThreadPool> {
    if let Some(count) = threads.filter(|count| !(1..=MOST_THREADS).contains(count)) {
        return Err(PyValueError::new_err(format!(
            "threads is {count}; give from 1 to {MOST_THREADS}"
        )));
    }
    let idle = &mut Kept::lock().idle_pools;
    match idle.iter().rposition(|(asked, _)| *asked == threads) {
        Some(index) => Ok(idle.remove(index).1),
        None => {
            ThreadPoolBuilder::new().num_threads(threads.unwrap_or(0)).build().map_err(|error| {
                PyRuntimeError::new_err(format!(
                    "cannot start the threads ({error}); ask for fewer"
                ))
            })
        }
    }
}

pub fn exception(error: Error) -> PyErr {
    match error {
        Error::Input(message) | Error::Refused(message) => PyValueError::new_err(message),
        Error::Memory(message) => PyMemoryError::new_err(message),
        other => PyRuntimeError::new_err(other.to_string()),
    }
}

/// Progress for the Python callback. The solver waits until the sender is dropped.
type Message = (Progress, Sender<()>);

/// A solver, and how to run it.
pub struct Worker<'py> {
    pub solver: Solver,
    pub threads: Option<usize>,
    pub progress: Option<Bound<'py, PyAny>>,
}

impl Worker<'_> {
    /// Does `work` without the GIL. An exception from a signal or the callback cancels it.
    pub fn run<R: Send>(
        self,
        py: Python<'_>,
        work: impl FnOnce(&Solver) -> saddlepoint::Result<R> + Send,
    ) -> PyResult<R> {
        let (result, attended) = self.run_and_keep(py, work)?;
        attended.and(result)
    }

    /// The same, with the result of the cancelled work beside that exception.
    pub fn run_and_keep<R: Send>(
        self,
        py: Python<'_>,
        work: impl FnOnce(&Solver) -> saddlepoint::Result<R> + Send,
    ) -> PyResult<(PyResult<R>, PyResult<()>)> {
        let (sender, receiver) = mpsc::channel::<Message>();
        let (callback, cancelled) =
            (self.progress.map(Bound::unbind), Arc::new(AtomicBool::new(false)));
        let (stop, has_callback) = (Arc::clone(&cancelled), callback.is_some());
        let solver = self.solver.progress(move |progress| {
            if has_callback && !stop.load(Ordering::Relaxed) {
                let (done, wait) = mpsc::channel();
                sender.send((*progress, done)).ok();
                wait.recv().ok();
            }
            if stop.load(Ordering::Relaxed) {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        });

        let (pool, mut result) = (take_pool(self.threads)?, None);
        let attended = py.detach(|| {
            pool.in_place_scope(|scope| {
                // Dropping the solver closes the channel, which ends the attending.
                scope.spawn(|_| result = Some(guarded(|| work(&{ solver }))));
                attend(receiver, callback.as_ref(), &cancelled)
            })
        });
        Kept::lock().idle_pools.push((self.threads, pool));
        let result = result.expect("the scope waits for its work");
        Ok((result.and_then(|own| own.map_err(exception)), attended))
    }
}

/// Serves a solve until it ends or Python raises. `StopIteration` cancels it without an error.
fn attend(
    messages: Receiver<Message>,
    callback: Option<&Py<PyAny>>,
    cancelled: &AtomicBool,
) -> PyResult<()> {
    loop {
        let message = match messages.recv_timeout(SIGNAL_POLL) {
            Err(RecvTimeoutError::Disconnected) => return Ok(()),
            message => message.ok(),
        };
        let served = Python::try_attach(|py| {
            py.check_signals()?;
            let Some((callback, (progress, _))) = callback.zip(message.as_ref()) else {
                return Ok(true);
            };
            let latest = progress.latest.map(|sample| json!(sample).to_string());
            match callback.call1(py, (progress.iteration, progress.fraction, latest)) {
                Err(error) if error.is_instance_of::<PyStopIteration>(py) => Ok(false),
                outcome => outcome.map(|_| true),
            }
        });
        // Without an interpreter, as for a daemon thread at exit, nobody wants the result.
        match served.unwrap_or(Ok(false)) {
            Ok(true) => {}
            outcome => {
                cancelled.store(true, Ordering::Relaxed);
                return outcome.map(drop);
            }
        }
    }
}
