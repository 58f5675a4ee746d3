//! One dispatch of a shader, described without any type of wgpu.

/// Invocations per workgroup, in every shader.
pub(crate) const WORKGROUP: usize = 256;

const COMMON: &str = include_str!("../../shaders/common.wgsl");

/// An entry point, with the files and constants that make up its module.
#[derive(Debug, Clone, Copy)]
#[cfg_attr(not(feature = "gpu"), allow(dead_code))]
pub(crate) struct Program {
    /// No two shaders use the same name.
    pub entry: &'static str,
    pub files: &'static [&'static str],
    /// `RANK`, `CHANNELS` and `ORDER`. They size arrays, which an `override` may not.
    pub constants: [u32; 3],
}

impl Program {
    pub const fn new(entry: &'static str, files: &'static [&'static str]) -> Self {
        Self { entry, files, constants: [0; 3] }
    }

    #[cfg_attr(not(feature = "gpu"), allow(dead_code))]
    pub fn source(&self) -> String {
        let [rank, channels, order] = self.constants;
        format!(
            "const RANK = {rank}u;\nconst CHANNELS = {channels}u;\nconst ORDER = {order}u;\n{COMMON}{}",
            self.files.concat()
        )
    }
}

/// The fields of a shader's `struct Args`, in order. Vectors come first, so that none needs padding.
#[derive(Clone, Copy)]
pub(crate) struct Args {
    pub(super) words: [u32; 56],
    len: usize,
}

impl Args {
    pub fn new() -> Self {
        Self { words: [0; 56], len: 0 }
    }

    pub fn uints<const N: usize>(mut self, values: [usize; N]) -> Self {
        self.words[self.len..][..N].copy_from_slice(&values.map(|value| value as u32));
        self.len += N;
        self
    }

    /// WGSL leaves infinities undefined, so they become the largest finite number.
    pub fn reals<const N: usize>(self, values: [f64; N]) -> Self {
        self.uints(values.map(|value| (value as f32).clamp(f32::MIN, f32::MAX).to_bits() as usize))
    }
}

#[cfg_attr(not(feature = "gpu"), allow(dead_code))]
pub(crate) struct Launch {
    pub program: Program,
    pub args: Args,
    pub workgroups: usize,
    /// Values read and written. It is reported, and it decides when a submission is long enough.
    pub traffic: usize,
}

impl Launch {
    /// One invocation per item, each of which touches `values` values.
    pub fn over(program: Program, args: Args, items: usize, values: usize) -> Self {
        Self { program, args, workgroups: items.div_ceil(WORKGROUP), traffic: items * values }
    }
}
