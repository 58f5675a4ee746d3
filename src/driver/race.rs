//! A solve that times its first iterations on the CPU and its next on a GPU, and goes on with the faster.

use std::sync::Arc;
use std::time::Duration;

use super::fused::Fused;
use super::run::{Check, Measurement, Run, Start};
use crate::base::fault::Result;
use crate::device::{Contest, Cost, Device, Vector};
use crate::method::Residual;

/// The counts at which the CPU's lap ends, and the GPU's two, of which the better one counts. The
/// first check, and so the first mark, is at the end of the CPU's.
const LAPS: [usize; 3] = [8, 12, 16];
/// Steps that follow the image are first renewed after these, so only one backend has to.
const SHORT_LAPS: [usize; 3] = [4, 6, 8];

pub(crate) struct Race {
    leader: Fused,
    /// The other one, until the race is over.
    rival: Option<Fused>,
    contest: Arc<Contest>,
    laps: [usize; 3],
    seconds: [f64; 3],
    /// The seconds that the CPU and the GPU took to set up, and the work that this stands for.
    set_up: [f64; 2],
    work: f64,
    /// The seconds that the iterates took to reach the GPU.
    hand_over: f64,
    done: usize,
    marked: Option<usize>,
}

fn seconds(taken: Option<Duration>) -> f64 {
    taken.map_or(f64::INFINITY, |taken| taken.as_secs_f64())
}

impl Race {
    /// A solve with fewer iterations would not finish it.
    pub const LENGTH: usize = LAPS[2];

    /// Both are at the same start, and come with the seconds that they took to get there.
    pub fn new([cpu, gpu]: [(Fused, f64); 2], work: usize, contest: Arc<Contest>) -> Self {
        let laps = if cpu.0.renews_steps() { SHORT_LAPS } else { LAPS };
        let (seconds, hand_over, done, marked) = Default::default();
        let (set_up, work, leader, rival) = ([cpu.1, gpu.1], work as f64, cpu.0, Some(gpu.0));
        Self { leader, rival, contest, laps, seconds, set_up, work, hand_over, done, marked }
    }

    fn hand_over(&mut self) -> Result<()> {
        let Some(rival) = &mut self.rival else { return Ok(()) };
        rival.take_over(&self.leader)?;
        std::mem::swap(&mut self.leader, rival);
        Ok(())
    }

    /// Does iterations of the present lap, at most up to the count `end`.
    fn run_lap(&mut self, end: usize) -> Result<()> {
        if self.done == self.laps[0] {
            let gpu = self.rival.as_ref().unwrap_or(&self.leader).device().clone();
            let mut outcome = Ok(());
            self.hand_over = seconds(gpu.timed(|| outcome = self.hand_over()));
            outcome?;
            if self.marked == Some(self.done) {
                self.leader.advance(0, Some(Check::Mark))?;
                self.leader.measurement(Check::Mark)?;
            }
        }
        let lap = self.laps.partition_point(|&lap_end| lap_end <= self.done);
        let (count, device) = (end.min(self.laps[lap]) - self.done, self.leader.device().clone());
        let mut outcome = Ok(());
        let taken = device.timed(|| outcome = self.leader.advance(count, None));
        outcome.and_then(|()| device.check())?;
        self.seconds[lap] += seconds(taken);
        self.done += count;
        if self.done == self.laps[2] { self.finish(&device) } else { Ok(()) }
    }

    fn finish(&mut self, gpu: &Device) -> Result<()> {
        let starts = [0, self.laps[0], self.laps[1]];
        let pace = |lap: usize| self.seconds[lap] / (self.laps[lap] - starts[lap]) as f64;
        let paces = [pace(0), pace(1).min(pace(2))];
        // The result is one field, and comes down as fast as the others went up.
        let fetching = [0.0, self.hand_over / self.leader.fields() as f64];
        let costs = [0, 1].map(|side| Cost {
            once: (self.set_up[side] + fetching[side]) / self.work,
            iteration: paces[side] / self.work,
        });
        // To go on with the CPU, all iterates must come back.
        let rest = (self.contest.iterations() - self.done as f64).max(self.done as f64);
        let left = [self.hand_over + rest * paces[0], fetching[1] + rest * paces[1]];
        self.contest.decide(costs, left, self.work);
        if !self.contest.is_won() {
            self.hand_over()?;
        }
        self.rival = None;
        if let Device::Gpu(session) = gpu {
            session.release();
        }
        Ok(())
    }
}

impl Run for Race {
    fn improve_start(&mut self, tolerance: f64) -> Start {
        self.leader.improve_start(tolerance)
    }

    fn advance(&mut self, iterations: usize, check: Option<Check>) -> Result<()> {
        let end = self.done + iterations;
        while self.rival.is_some() && self.done < end {
            self.run_lap(end)?;
        }
        let rest = end - std::mem::replace(&mut self.done, end);
        self.leader.advance(rest, check)
    }

    fn measurement(&mut self, check: Check) -> Result<Measurement> {
        if check == Check::Mark {
            self.marked = Some(self.done);
        }
        self.leader.measurement(check)
    }

    fn adapts(&self) -> bool {
        self.leader.adapts()
    }

    fn retune(&mut self, residual: Residual, from: usize) {
        self.leader.retune(residual, from);
    }

    fn is_queued(&self) -> bool {
        self.rival.is_none() && self.leader.is_queued()
    }

    fn download(&mut self, len: usize) -> Result<Vector> {
        self.leader.download(len)
    }
}
