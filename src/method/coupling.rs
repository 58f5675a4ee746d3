//! The terms `(F_i □ l_i)(K_i x)` of a problem, which couple `x` with the dual variables.

use std::ops::Range;

use crate::base::fault::Result;
use crate::base::grid::Grid;
use crate::device::Device;
use crate::function::{Composite, Convex, Differentiable, Part};
use crate::kernel::taps::Taps;
use crate::operator::{Block, Blocks, Operator};

/// What the linear solves of Douglas–Rachford can use where some of the `K_i` are a stencil.
pub(crate) struct StencilForm {
    pub taps: Taps,
    pub grid: Grid,
    /// Which terms those are.
    pub terms: Range<usize>,
}

pub(crate) struct Coupling {
    /// All `K_i`, stacked. It may read only the first values of `x`.
    pub operator: Operator,
    pub stencil: Option<StencilForm>,
    /// The `F_i`, on the parts of the operator's output.
    pub terms: Vec<Part>,
    /// The `l_i` of the terms that have one.
    pub mollifiers: Vec<Part>,
    /// For each term, as [`Constants::norms`](super::constants::Constants::norms).
    pub norms: Vec<[f64; 2]>,
}

impl Coupling {
    /// Terms in the leading block of `x`, with bounds on the norms of their `K_i`.
    pub fn new(operator: Operator, terms: Vec<Part>, norms: impl IntoIterator<Item = f64>) -> Self {
        let norms = norms.into_iter().map(|norm| [norm, 0.0]).collect();
        Self { operator, stencil: None, terms, mollifiers: Vec::new(), norms }
    }

    /// One term, of all of the operator's output.
    pub fn single(operator: Operator, function: Convex, norm: f64) -> Self {
        let range = 0..operator.lens()[1];
        Self::new(operator, vec![Part { range, function }], [norm])
    }

    /// One coupling whose output is those of several, one after another.
    pub fn stack(device: &Device, mut couplings: Vec<Self>) -> Result<Self> {
        if couplings.len() == 1 {
            return Ok(couplings.remove(0));
        }
        let (mut blocks, mut start, mut stencil) = (Vec::new(), 0, None);
        let (mut terms, mut mollifiers, mut norms) = (Vec::new(), Vec::new(), Vec::new());
        for coupling in couplings {
            let own = terms.len()..terms.len() + coupling.terms.len();
            stencil = stencil.or(coupling.stencil.map(|form| StencilForm { terms: own, ..form }));
            let shift = |Part { range, function }| Part {
                range: start + range.start..start + range.end,
                function,
            };
            terms.extend(coupling.terms.into_iter().map(shift));
            mollifiers.extend(coupling.mollifiers.into_iter().map(shift));
            norms.extend(coupling.norms);
            let len = coupling.operator.lens()[1];
            blocks.push(Block { operator: coupling.operator, starts: [0, start] });
            start += len;
        }
        Ok(Self { operator: Blocks::boxed(device, blocks)?, stencil, terms, mollifiers, norms })
    }

    /// The terms, which must be smooth and share the first one's norm, as a part of `h`.
    pub fn into_smooth(self, device: &Device) -> Result<Box<dyn Differentiable>> {
        Composite::boxed(device, self.operator, self.norms[0][0], self.terms)
    }
}
