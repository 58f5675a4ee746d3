//! One run of a shader, described without any type of wgpu.

use std::ops::Range;

use bytemuck::Pod;

use super::program::{Program, shader_args, shaders};
use crate::base::variant::Variant;

/// What a uniform slot has room for after the starts of the bindings.
const ARGS_WORDS: usize = 56;

/// The device's own two shaders.
pub(crate) const COPY: Program = Program::new("copy", shaders!("copy"));
pub(crate) const TALLY: Program = Program::new("tally", shaders!("tally"));

shader_args! {
    pub(crate) struct CountArgs {
        count: u32,
    }
}

shader_args! {
    pub(crate) struct CopyArgs {
        count: u32,
        len: u32,
        input_pitch: u32,
        out_pitch: u32,
    }
}

/// What a copy takes: `count` runs of `len` values.
#[derive(Debug, Clone, Copy)]
#[cfg_attr(not(feature = "gpu"), allow(dead_code))]
pub(crate) struct Runs {
    pub count: usize,
    pub len: usize,
    /// From one run's start to the next, in the source and in the target.
    pub pitches: [usize; 2],
}

#[cfg_attr(not(feature = "gpu"), allow(dead_code))]
impl Runs {
    pub fn one(len: usize) -> Self {
        Self { count: 1, len, pitches: [len; 2] }
    }

    /// As a single run, if they lie end to end on both sides.
    fn joined(self) -> Self {
        if self.pitches == [self.len; 2] { Self::one(self.count * self.len) } else { self }
    }

    /// The source and the target of each piece of at most `most` values.
    pub(super) fn pieces(self, most: usize) -> impl Iterator<Item = [Range<usize>; 2]> {
        let Self { count, len, pitches } = self.joined();
        (0..count).flat_map(move |run| {
            (0..len).step_by(most).map(move |start| {
                pitches.map(|pitch| run * pitch + start..run * pitch + len.min(start + most))
            })
        })
    }
}

/// A number for a shader. WGSL leaves infinities undefined, so they become the largest finite ones.
pub(crate) fn finite(value: f64) -> f32 {
    (value as f32).clamp(f32::MIN, f32::MAX)
}

/// How many values of an axis its tiles touch in all, if each also reads so many before and after it.
pub(crate) fn touched(len: usize, tile: usize, [before, after]: [usize; 2]) -> usize {
    let of_tile = |start: usize| len.min(start + tile + after) - start.saturating_sub(before);
    (0..len).step_by(tile).map(of_tile).sum()
}

#[cfg_attr(not(feature = "gpu"), allow(dead_code))]
#[derive(Clone)]
pub(crate) struct Launch {
    pub program: Program,
    pub args: [u32; ARGS_WORDS],
    pub workgroups: usize,
    /// Their count, if each invocation takes one on its own, so that workgroups can have any size.
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    items: Option<usize>,
    /// Values read and written, each once for a workgroup that touches it. It is reported.
    pub traffic: usize,
    /// How long it takes, in values that could be moved meanwhile. It decides where a launch is cut
    /// into several dispatches, and when a submission is long enough.
    pub effort: usize,
    /// Of all loops in its longest invocation, where the input can make those many.
    pub turns: usize,
}

impl Launch {
    pub fn new(program: Program, args: impl Pod, workgroups: usize, traffic: usize) -> Self {
        let mut words = [0; ARGS_WORDS];
        bytemuck::bytes_of_mut(&mut words)[..size_of_val(&args)]
            .copy_from_slice(bytemuck::bytes_of(&args));
        Self { program, args: words, workgroups, items: None, traffic, effort: traffic, turns: 0 }
    }

    /// One invocation per item, each of which touches `values` values.
    pub fn over(program: Program, args: impl Pod, items: usize, values: usize) -> Self {
        let launch = Self::new(program, args, items.div_ceil(program.workgroup), items * values);
        Self { items: Some(items), ..launch }
    }

    #[cfg(feature = "gpu")]
    pub fn copy(runs: Runs) -> Self {
        let Runs { count, len, pitches: [input, out] } = runs.joined();
        let [runs, run, input_pitch, out_pitch] = [count, len, input, out].map(|n| n as u32);
        Self::over(COPY, CopyArgs { count: runs, len: run, input_pitch, out_pitch }, count * len, 2)
    }

    /// With workgroups of another size, if it can have them.
    #[cfg(all(feature = "gpu", feature = "cli"))]
    pub fn resized(&self, workgroup: usize) -> Option<Self> {
        let (program, workgroups) =
            (Program { workgroup, ..self.program }, self.items?.div_ceil(workgroup));
        Some(Self { program, workgroups, ..self.clone() })
    }

    /// For a shader that computes so many times as long as its traffic takes.
    pub fn slower(self, factor: usize) -> Self {
        Self { effort: factor * self.traffic, ..self }
    }

    pub fn looping(self, turns: usize) -> Self {
        Self { turns, ..self }
    }
}

/// How a session runs its launches.
#[derive(Debug, Clone, Copy, Default)]
#[cfg_attr(not(feature = "gpu"), allow(dead_code))]
pub(crate) struct Regime {
    /// Whether passes are timed.
    pub profile: bool,
    /// Whether a driver that takes all calls and runs no shader at all is borne with.
    pub allows_dry_run: bool,
    /// For `check` and for timings, in place of the device's own: the way to do a fused iteration, the
    /// values in a binding, and the effort of a submission.
    pub variant: Option<Variant>,
    pub max_len: Option<usize>,
    pub submission_effort: Option<u64>,
}
