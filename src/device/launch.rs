//! One run of a shader, described without any type of wgpu.

use bytemuck::Pod;

use super::program::{Program, shader_args, shaders};

/// Invocations per workgroup, in every shader.
pub(crate) const WORKGROUP: usize = 256;

/// What a uniform slot has room for after the starts of the bindings.
const ARGS_WORDS: usize = 56;

/// The device's own two shaders.
#[cfg_attr(not(feature = "gpu"), allow(dead_code))]
pub(crate) const COPY: Program = Program::new("copy", shaders!("copy"));
#[cfg_attr(not(feature = "gpu"), allow(dead_code))]
pub(crate) const TALLY: Program = Program::new("tally", shaders!("tally"));

shader_args! {
    pub(crate) struct CountArgs {
        count: u32,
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
pub(crate) struct Launch {
    pub program: Program,
    pub args: [u32; ARGS_WORDS],
    pub workgroups: usize,
    /// Values read and written, each once for a workgroup that touches it. It is reported.
    pub traffic: usize,
    /// How long it takes, in values that could be moved meanwhile. It decides where a launch is cut
    /// into several dispatches, and when a submission is long enough.
    pub effort: usize,
}

impl Launch {
    pub fn new(program: Program, args: impl Pod, workgroups: usize, traffic: usize) -> Self {
        let mut words = [0; ARGS_WORDS];
        bytemuck::bytes_of_mut(&mut words)[..size_of_val(&args)]
            .copy_from_slice(bytemuck::bytes_of(&args));
        Self { program, args: words, workgroups, traffic, effort: traffic }
    }

    /// One invocation per item, each of which touches `values` values.
    pub fn over(program: Program, args: impl Pod, items: usize, values: usize) -> Self {
        Self::new(program, args, items.div_ceil(WORKGROUP), items * values)
    }

    /// For a shader that computes so many times as long as its traffic takes.
    pub fn slower(self, factor: usize) -> Self {
        Self { effort: factor * self.traffic, ..self }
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
    /// So that `check` reaches all kernels: the passes of a fused iteration, and fewer values in a
    /// binding than the device allows.
    pub passes: Option<usize>,
    pub max_len: Option<usize>,
}
