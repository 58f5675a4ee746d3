//! A shader's source, put together from files and constants.

const COMMON: &str = include_str!("../../shaders/common.wgsl");

/// They size arrays, which an `override` may not.
const CONSTANTS: [&str; 5] = ["RANK", "CHANNELS", "ORDER", "METRIC", "STEERED"];
pub(crate) type Constants = [u32; CONSTANTS.len()];

/// Invocations per workgroup, unless a program has another count.
pub(crate) const WORKGROUP: usize = 256;

/// What tells programs apart.
pub(crate) type ProgramKey = (&'static str, Constants, usize);

/// An entry point, with the files and constants that make up its module.
#[derive(Debug, Clone, Copy)]
#[cfg_attr(not(feature = "gpu"), allow(dead_code))]
pub(crate) struct Program {
    /// No two shaders use the same name.
    pub entry: &'static str,
    pub files: &'static [&'static str],
    pub constants: Constants,
    pub workgroup: usize,
}

#[cfg_attr(not(feature = "gpu"), allow(dead_code))]
impl Program {
    pub const fn new(entry: &'static str, files: &'static [&'static str]) -> Self {
        Self { entry, files, constants: [0; CONSTANTS.len()], workgroup: WORKGROUP }
    }

    pub(crate) fn key(&self) -> ProgramKey {
        (self.entry, self.constants, self.workgroup)
    }

    /// How many storage buffers it writes, and how many more it only reads.
    pub(super) fn bindings(&self) -> [usize; 2] {
        ["var<storage, read_write>", "var<storage, read>"].map(|declaration| {
            self.files.iter().map(|file| file.matches(declaration).count()).sum()
        })
    }

    pub fn source(&self) -> String {
        let declare = |(name, value)| format!("const {name} = {value}u;\n");
        let mut source: String = CONSTANTS.iter().zip(self.constants).map(declare).collect();
        source += &declare((&"WORKGROUP", self.workgroup as u32));
        source += COMMON;
        self.unroll(&Vec::from_iter(self.files.concat().lines()), &mut source);
        source
    }

    /// Writes out each `for (var i = 0u; i < COUNT; i++) { // unrolled`. An array stays in registers only
    /// if its indices are constant, and not every driver unrolls the loops that wgpu hands it.
    fn unroll(&self, mut lines: &[&str], source: &mut String) {
        while let Some((line, rest)) = lines.split_first() {
            lines = rest;
            let Some((indent, index, count)) = self.unrolled_loop(line) else {
                *source += &format!("{line}\n");
                continue;
            };
            let is_end = |line: &&str| line.strip_prefix(indent) == Some("}");
            let end = rest.iter().position(is_end).expect("the end of the loop");
            for value in 0..count {
                *source += &format!("{indent}{{ let {index} = {value}u;\n");
                self.unroll(&rest[..=end], source);
            }
            lines = &rest[end + 1..];
        }
    }

    fn unrolled_loop<'a>(&self, line: &'a str) -> Option<(&'a str, &'a str, u32)> {
        let (indent, header) = line.strip_suffix("// unrolled")?.split_once("for (var ")?;
        let (index, bound) = header.split(';').nth(1)?.trim().split_once(" < ")?;
        let count = match CONSTANTS.iter().position(|&name| name == bound) {
            Some(place) => self.constants[place],
            None => bound.strip_suffix('u')?.parse().ok()?,
        };
        Some((indent, index, count))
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
