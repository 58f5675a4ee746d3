//! The GPU's ways to do an iteration, which differ only in rounding, and the choice between them.

use std::time::Duration;

use super::spec::{Fidelity, Spec};
use crate::device::{Gpu, Session};

/// What one pass can hold of a pixel before Intel's registers spill.
const HELD_DUALS: usize = 20;
/// Below this many pixels, a timing would measure only overhead.
const TIMED_PIXELS: usize = 1 << 18;
/// Iterations that raise the clocks, and those that each variant is then timed on.
const WARM_UP: usize = 16;
const TIMED: usize = 4;
/// So short a timing is rough. A variant that moves more bytes must take less than this share of the time.
const CLEAR_GAIN: f64 = 0.8;

/// Each moves more bytes than the one before, and needs fewer registers and barriers.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Variant {
    /// Several iterations on a tile that stays in registers.
    Blocked,
    OnePass,
    TwoPass,
}

impl Variant {
    /// Those that suit the problem: a projection holds all channels of a pixel, unless it is the second pass.
    pub fn all_for(spec: &Spec) -> Vec<Self> {
        let is_blocked =
            spec.grid.rank == 2 && spec.channels <= 3 && spec.fidelity != Fidelity::External;
        let duals = spec.channels * (spec.layout().data - spec.layout().p);
        let is_few = spec.channels <= 4 && duals <= HELD_DUALS;
        let suited = [(Self::Blocked, is_blocked), (Self::OnePass, is_few)];
        let suited = suited.into_iter().filter_map(|(variant, suits)| suits.then_some(variant));
        suited.chain([Self::TwoPass]).collect()
    }

    fn name(self) -> String {
        format!("{self:?}")
    }
}

/// Times each variant on iterations of the solve itself, once for a device and a kind of problem.
pub(super) struct Choice {
    /// The one that is taken comes first, once the timing is over.
    variants: Vec<Variant>,
    question: String,
    /// Of each variant so far: the iterations and their seconds. Empty unless a timing is under way.
    laps: Vec<(usize, f64)>,
    done: usize,
}

impl Choice {
    pub fn new(Session { gpu, regime, .. }: &Session, spec: &Spec, given: Option<Variant>) -> Self {
        let Spec { grid, channels, order, .. } = spec;
        let mut variants = Variant::all_for(spec);
        let question =
            format!("{variants:?} in {}D, {channels} channels, order {order}", grid.rank);
        // A software adapter is not timed, as its answer would mean nothing.
        let is_worth = grid.pixels() >= TIMED_PIXELS && !gpu.info().is_software();
        let asked = regime.passes.map(|n| if n == 1 { Variant::OnePass } else { Variant::TwoPass });
        let known = given.or(asked).filter(|asked| variants.contains(asked)).or_else(|| {
            let answer = is_worth.then(|| gpu.verdict(&question))??;
            variants.iter().copied().find(|variant| variant.name() == answer)
        });
        variants.retain(|&variant| known.is_none_or(|known| known == variant));
        let laps = if is_worth && variants.len() > 1 { vec![(0, 0.0)] } else { Vec::new() };
        Self { variants, question, laps, done: 0 }
    }

    pub fn variant(&self) -> Variant {
        self.variants[self.laps.len().saturating_sub(1)]
    }

    pub fn is_timing(&self) -> bool {
        !self.laps.is_empty() && self.done >= WARM_UP
    }

    /// Takes note of iterations, and of their time if it was asked for and could be had.
    pub fn count(&mut self, iterations: usize, taken: Option<Duration>, gpu: &Gpu) {
        let was_timing = self.is_timing();
        self.done += iterations;
        match (taken, self.laps.last_mut()) {
            (Some(taken), Some((count, seconds))) => {
                (*count, *seconds) = (*count + iterations, *seconds + taken.as_secs_f64());
                if *count >= TIMED {
                    self.end_lap(gpu);
                }
            }
            _ if was_timing => self.laps.clear(),
            _ => {}
        }
    }

    fn end_lap(&mut self, gpu: &Gpu) {
        if self.laps.len() < self.variants.len() {
            return self.laps.push((0, 0.0));
        }
        let paces = self.laps.drain(..).map(|(count, seconds)| seconds / count as f64);
        let better = |best: (f64, Variant), next: (f64, Variant)| {
            if next.0 < CLEAR_GAIN * best.0 { next } else { best }
        };
        let winner = paces.zip(self.variants.clone()).reduce(better).expect("a variant").1;
        gpu.remember(&self.question, &winner.name());
        self.variants = vec![winner];
    }
}
