//! One dispatch of a shader, described without any type of wgpu.

use bytemuck::Pod;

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

/// The text of files in `shaders/`.
macro_rules! shaders {
    ($($name:literal),+) => {
        &[$(include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/shaders/", $name, ".wgsl"))),+]
    };
}
pub(crate) use shaders;

/// Declares the twin of a shader's `struct Args`. Vectors come first, so that no field needs
/// padding; a test holds every name, type and offset against the shader's.
macro_rules! shader_args {
    ($vis:vis struct $name:ident { $($field:ident: $type:ty,)+ }) => {
        #[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
        #[repr(C)]
        $vis struct $name {
            $(pub $field: $type,)+
        }

        #[cfg(test)]
        impl $name {
            pub const FIELDS: &[(&str, &str, usize)] =
                &[$((stringify!($field), stringify!($type), std::mem::offset_of!(Self, $field))),+];
        }
    };
}
pub(crate) use shader_args;

/// A number for a shader. WGSL leaves infinities undefined, so they become the largest finite ones.
pub(crate) fn finite(value: f64) -> f32 {
    (value as f32).clamp(f32::MIN, f32::MAX)
}

/// What a uniform slot has room for after the starts of the bindings.
const ARGS_WORDS: usize = 56;

#[cfg_attr(not(feature = "gpu"), allow(dead_code))]
pub(crate) struct Launch {
    pub program: Program,
    pub args: [u32; ARGS_WORDS],
    pub workgroups: usize,
    /// Values read and written. It is reported, and it decides when a submission is long enough.
    pub traffic: usize,
}

impl Launch {
    pub fn new(program: Program, args: impl Pod, workgroups: usize, traffic: usize) -> Self {
        let mut words = [0; ARGS_WORDS];
        bytemuck::bytes_of_mut(&mut words)[..size_of_val(&args)]
            .copy_from_slice(bytemuck::bytes_of(&args));
        Self { program, args: words, workgroups, traffic }
    }

    /// One invocation per item, each of which touches `values` values.
    pub fn over(program: Program, args: impl Pod, items: usize, values: usize) -> Self {
        Self::new(program, args, items.div_ceil(WORKGROUP), items * values)
    }
}
