//! Which of the GPU's ways to do an iteration suit a problem, and the choice between them.

use std::time::Duration;

use super::spec::{Fidelity, Layout, Spec};
use crate::base::variant::{Passes, Variant};
use crate::device::{Gpu, Session, WORKGROUP};

/// What one pass can hold of a pixel before Intel's registers spill.
const HELD_DUALS: usize = 20;
/// The most iterations on a strip that the shader has steps for.
const DEEPEST: usize = 4;
/// A strip is at least so many rims wide. Else those should cost more than they save.
const STRIP_RIMS: usize = 5;
/// Below this many pixels, a timing would measure only overhead.
const TIMED_PIXELS: usize = 1 << 18;
/// Iterations that raise the clocks, and those that each variant is then timed on.
const WARM_UP: usize = 16;
const TIMED: usize = 4;
/// So short a timing is rough. A later variant must take less than this share of the time.
const CLEAR_GAIN: f64 = 0.8;

/// All that the fused shaders and their speed depend on, but for the size.
#[derive(Debug, Clone, Copy)]
pub(crate) struct FusedKind {
    pub rank: usize,
    pub channels: usize,
    pub order: usize,
    /// Whether the data term runs beside them.
    pub is_external: bool,
}

impl FusedKind {
    pub fn of(&Spec { grid, channels, order, fidelity, .. }: &Spec) -> Self {
        Self { rank: grid.rank, channels, order, is_external: fidelity == Fidelity::External }
    }

    /// The most iterations in one launch. They and the channels share the invocations of a workgroup.
    pub fn depth(self, variant: Variant) -> usize {
        let room = variant.workgroup.unwrap_or(WORKGROUP) / (self.channels * STRIP_RIMS);
        match variant.passes {
            Passes::Blocked => variant.depth.unwrap_or(room.isqrt().min(DEEPEST)),
            Passes::One | Passes::Two => 1,
        }
    }

    /// Those that suit it, the likeliest first. Each of the others differs from that in one respect.
    pub fn variants(self) -> Vec<Variant> {
        // A projection holds all channels of a pixel, unless it is the second pass.
        let layout = Layout::new(self.rank, self.order);
        let is_blocked = self.rank == 2 && self.channels <= 3 && !self.is_external;
        let is_few = self.channels <= 4 && self.channels * (layout.data - layout.p) <= HELD_DUALS;
        let passes = [(Passes::Blocked, is_blocked), (Passes::One, is_few), (Passes::Two, true)];
        let suited = passes.into_iter().filter(|&(_, suits)| suits);
        let mut all = Vec::from_iter(suited.map(|(passes, _)| Variant::of(passes)));
        let first = all[0];
        let depths = (2..=DEEPEST).filter(|&depth| is_blocked && depth != self.depth(first));
        all.extend(depths.map(|depth| Variant { depth: Some(depth), ..first }));
        all.push(Variant { workgroup: Some(WORKGROUP / 2), ..first });
        all
    }

    fn question(self) -> String {
        let Self { rank, channels, order, is_external } = self;
        let beside = if is_external { ", beside an operator" } else { "" };
        format!("variants in {rank}D, {channels} channels, order {order}{beside}")
    }

    /// Keeps those that may yet be the fastest, the best so far first.
    pub fn remember(self, gpu: &Gpu, left: &[Variant]) {
        gpu.remember(
            &self.question(),
            &Vec::from_iter(left.iter().map(Variant::to_string)).join(";"),
        );
    }

    fn remembered(self, gpu: &Gpu) -> Option<Vec<Variant>> {
        let all = self.variants();
        let named = |name: &str| all.iter().copied().find(|variant| variant.to_string() == name);
        gpu.verdict(&self.question())?.split(';').map(named).collect()
    }
}

/// The variants that are in the running on a GPU. The first is taken until the others have been timed.
pub(super) fn candidates(gpu: &Gpu, spec: &Spec, given: Option<Variant>) -> Vec<Variant> {
    let (kind, mut all) = (FusedKind::of(spec), FusedKind::of(spec).variants());
    // A software adapter is not timed, as its answer would mean nothing.
    let is_worth_timing = spec.grid.pixels() >= TIMED_PIXELS && !gpu.info().is_software();
    match given.filter(|given| all.contains(&Variant::of(given.passes))) {
        Some(given) => vec![given],
        None if is_worth_timing => kind.remembered(gpu).unwrap_or(all),
        None => vec![all.swap_remove(0)],
    }
}

/// Times the variants on iterations of the solve itself, each against the best so far. What one
/// solve leaves undecided, the next takes up.
pub(super) struct Choice {
    kind: FusedKind,
    /// The best so far, and those that have yet to be timed.
    left: Vec<Variant>,
    /// The seconds of an iteration of the best, once this solve has timed it.
    to_beat: Option<f64>,
    /// The iterations and the seconds of the present timing.
    lap: (usize, f64),
    done: usize,
}

impl Choice {
    pub fn new(Session { gpu, regime, .. }: &Session, spec: &Spec, given: Option<Variant>) -> Self {
        let left = candidates(gpu, spec, given.or(regime.variant));
        Self { kind: FusedKind::of(spec), left, to_beat: None, lap: (0, 0.0), done: 0 }
    }

    pub fn variant(&self) -> Variant {
        self.left[usize::from(self.is_timing() && self.to_beat.is_some())]
    }

    pub fn is_timing(&self) -> bool {
        self.left.len() > 1 && self.done >= WARM_UP
    }

    /// Takes note of iterations, and of their time if it was asked for and could be had.
    pub fn count(&mut self, iterations: usize, taken: Option<Duration>, gpu: &Gpu) {
        match taken {
            Some(taken) => self.lap = (self.lap.0 + iterations, self.lap.1 + taken.as_secs_f64()),
            None if self.is_timing() => self.left.truncate(1),
            None => {}
        }
        self.done += iterations;
        if self.is_timing() && self.lap.0 >= TIMED {
            let (count, seconds) = std::mem::take(&mut self.lap);
            self.end_lap(seconds / count as f64, gpu);
        }
    }

    fn end_lap(&mut self, pace: f64, gpu: &Gpu) {
        let Some(to_beat) = self.to_beat else { return self.to_beat = Some(pace) };
        let wins = pace < CLEAR_GAIN * to_beat;
        self.left.remove(usize::from(!wins));
        self.to_beat = Some(if wins { pace } else { to_beat });
        self.kind.remember(gpu, &self.left);
    }
}
