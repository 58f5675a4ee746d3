//! The GPU's ways to do a fused iteration, which differ only in rounding.

use std::fmt;

/// Each moves more bytes than the one before, and needs fewer registers and barriers.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Passes {
    /// Several iterations on a strip, each trailing the one before.
    Blocked,
    One,
    Two,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Variant {
    pub passes: Passes,
    /// The most iterations on a strip, in place of the count that suits its size.
    pub depth: Option<usize>,
    /// Invocations per workgroup, in place of the usual count.
    pub workgroup: Option<usize>,
}

impl Variant {
    pub const fn of(passes: Passes) -> Self {
        Self { passes, depth: None, workgroup: None }
    }
}

impl fmt::Display for Variant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.passes {
            Passes::Blocked => "blocked",
            Passes::One => "one pass",
            Passes::Two => "two passes",
        })?;
        self.depth.map_or(Ok(()), |depth| write!(f, ", {depth} iterations a tile"))?;
        self.workgroup.map_or(Ok(()), |size| write!(f, ", workgroups of {size}"))
    }
}
