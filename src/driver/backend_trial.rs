//! A solve that times its first iterations on the CPU and its next on a GPU, and goes on with the faster.

use std::sync::Arc;
use std::time::Duration;

use super::fused::Fused;
use super::run::{Check, HolesState, Measurement, Run};
use crate::base::fault::Result;
use crate::device::{BackendChoice, Cost, Device, Vector};
use crate::method::Residual;

/// The iterations at which the timed phases end: one on the CPU, then two on the GPU, of which the
/// faster counts. The first check, and so the first mark, is at the end of the CPU's.
const PHASE_ENDS: [usize; 3] = [8, 12, 16];

pub(crate) struct BackendTrial {
    active: Fused,
    /// The run on the other backend, until the choice is made.
    standby: Option<Fused>,
    choice: Arc<BackendChoice>,
    seconds: [f64; 3],
    /// The seconds that the CPU and the GPU took to set up, and the work that this stands for.
    set_up: [f64; 2],
    work: f64,
    /// The seconds that the iterates took to reach the GPU.
    transfer: f64,
    done: usize,
    marked: Option<usize>,
}

fn seconds(taken: Option<Duration>) -> f64 {
    taken.map_or(f64::INFINITY, |taken| taken.as_secs_f64())
}

impl BackendTrial {
    /// The iterations that the timing takes.
    pub const LENGTH: usize = PHASE_ENDS[2];

    /// Both are at the same start, and come with the seconds that they took to get there.
    pub fn new([cpu, gpu]: [(Fused, f64); 2], work: usize, choice: Arc<BackendChoice>) -> Self {
        let (seconds, transfer, done, marked) = Default::default();
        let (set_up, work, active, standby) = ([cpu.1, gpu.1], work as f64, cpu.0, Some(gpu.0));
        Self { active, standby, choice, seconds, set_up, work, transfer, done, marked }
    }

    fn transfer(&mut self) -> Result<()> {
        let Some(standby) = &mut self.standby else { return Ok(()) };
        standby.copy_from(&self.active)?;
        std::mem::swap(&mut self.active, standby);
        Ok(())
    }

    /// Does iterations of the present phase, at most up to the count `end`.
    fn run_phase(&mut self, end: usize) -> Result<()> {
        if self.done == PHASE_ENDS[0] {
            let gpu = self.standby.as_ref().unwrap_or(&self.active).state.device.clone();
            let mut outcome = Ok(());
            self.transfer = seconds(gpu.timed(|| outcome = self.transfer()));
            outcome?;
            if self.marked == Some(self.done) {
                self.active.advance(0, Some(Check::Mark))?;
                self.active.measurement(Check::Mark)?;
            }
        }
        let phase = PHASE_ENDS.partition_point(|&phase_end| phase_end <= self.done);
        let (count, device) =
            (end.min(PHASE_ENDS[phase]) - self.done, self.active.state.device.clone());
        let mut outcome = Ok(());
        let taken = device.timed(|| outcome = self.active.advance(count, None));
        outcome.and_then(|()| device.check())?;
        self.seconds[phase] += seconds(taken);
        self.done += count;
        if self.done == PHASE_ENDS[2] { self.finish(&device) } else { Ok(()) }
    }

    fn finish(&mut self, gpu: &Device) -> Result<()> {
        let starts = [0, PHASE_ENDS[0], PHASE_ENDS[1]];
        let per_step =
            |phase: usize| self.seconds[phase] / (PHASE_ENDS[phase] - starts[phase]) as f64;
        let step_seconds = [per_step(0), per_step(1).min(per_step(2))];
        // The result is one field, and downloads as fast as each field was uploaded.
        let fetching = [0.0, self.transfer / self.active.state.spec.layout().data as f64];
        let costs = [0, 1].map(|side| Cost {
            once: (self.set_up[side] + fetching[side]) / self.work,
            iteration: step_seconds[side] / self.work,
        });
        // To go on with the CPU, all iterates must come back.
        let rest = (self.choice.iterations() - self.done as f64).max(self.done as f64);
        let left = [self.transfer + rest * step_seconds[0], fetching[1] + rest * step_seconds[1]];
        self.choice.decide(costs, left, self.work);
        if !self.choice.takes_gpu() {
            self.transfer()?;
        }
        self.standby = None;
        if let Device::Gpu(session) = gpu {
            session.release();
        }
        Ok(())
    }
}

impl Run for BackendTrial {
    fn iterate_on_holes(&mut self, tolerance: f64) -> HolesState {
        self.active.iterate_on_holes(tolerance)
    }

    fn advance(&mut self, iterations: usize, check: Option<Check>) -> Result<()> {
        let end = self.done + iterations;
        while self.standby.is_some() && self.done < end {
            self.run_phase(end)?;
        }
        let rest = end - std::mem::replace(&mut self.done, end);
        self.active.advance(rest, check)
    }

    fn measurement(&mut self, check: Check) -> Result<Measurement> {
        if check == Check::Mark {
            self.marked = Some(self.done);
        }
        self.active.measurement(check)
    }

    fn adapts(&self) -> bool {
        self.active.adapts()
    }

    fn update_steps(&mut self, residual: Residual, from: usize) {
        self.active.update_steps(residual, from);
    }

    fn is_queued(&self) -> bool {
        self.standby.is_none() && self.active.is_queued()
    }

    fn download(&mut self, len: usize) -> Result<Vector> {
        self.active.download(len)
    }
}
