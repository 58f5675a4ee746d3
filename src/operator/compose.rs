//! Operators made of others.

use std::ops::Range;

use super::linear::{Linear, Operator};
use crate::base::fault::Result;
use crate::base::grid::intersect;
use crate::device::{Device, Span, SpanMut, Vector};
use crate::kernel::convolution::Ascent;

/// A multiple of the identity.
pub(crate) struct Scaling {
    device: Device,
    len: usize,
    factor: f64,
}

impl Scaling {
    pub fn boxed(device: &Device, len: usize, factor: f64) -> Operator {
        Box::new(Self { device: device.clone(), len, factor })
    }
}

impl Linear for Scaling {
    fn lens(&self) -> [usize; 2] {
        [self.len; 2]
    }

    fn apply(&mut self, x: Span<'_>, out: SpanMut<'_>) {
        self.device.combine(out, 0.0, [(self.factor, x)]);
    }

    fn adjoint(&mut self, y: Span<'_>, out: SpanMut<'_>) {
        self.apply(y, out);
    }
}

pub(crate) struct Adjoint(pub Operator);

impl Linear for Adjoint {
    fn lens(&self) -> [usize; 2] {
        let [input, output] = self.0.lens();
        [output, input]
    }

    fn apply(&mut self, x: Span<'_>, out: SpanMut<'_>) {
        self.0.adjoint(x, out);
    }

    fn adjoint(&mut self, y: Span<'_>, out: SpanMut<'_>) {
        self.0.apply(y, out);
    }
}

/// `K` forwards, and `V*` in place of `K*`.
pub(crate) struct Mismatched {
    pub forward: Operator,
    pub surrogate: Operator,
}

impl Linear for Mismatched {
    fn lens(&self) -> [usize; 2] {
        self.forward.lens()
    }

    fn apply(&mut self, x: Span<'_>, out: SpanMut<'_>) {
        self.forward.apply(x, out);
    }

    fn adjoint(&mut self, y: Span<'_>, out: SpanMut<'_>) {
        self.surrogate.adjoint(y, out);
    }

    fn ascend(&mut self, x: Span<'_>, ascent: Ascent<'_>, r: SpanMut<'_>) -> bool {
        self.forward.ascend(x, ascent, r)
    }
}

struct Chain {
    links: Vec<Operator>,
    scratch: [Vector; 2],
}

/// The product of one or more operators, first one first.
pub(crate) fn chain(device: &Device, mut links: Vec<Operator>) -> Result<Operator> {
    if links.len() == 1 {
        return Ok(links.remove(0));
    }
    let between = links[1..].iter().map(|link| link.lens()[0]).max().unwrap_or(0);
    let scratch =
        [device.zeros(between)?, device.zeros(if links.len() > 2 { between } else { 0 })?];
    Ok(Box::new(Chain { links, scratch }))
}

impl Chain {
    fn run(&mut self, adjoint: bool, input: Span<'_>, mut out: SpanMut<'_>) {
        let count = self.links.len();
        let [target, source] = &mut self.scratch;
        let (mut target, mut source) = (target, source);
        for step in 0..count {
            let link = &mut self.links[if adjoint { count - 1 - step } else { step }];
            let [from, to] =
                [usize::from(adjoint), usize::from(!adjoint)].map(|side| link.lens()[side]);
            let from = if step == 0 { input } else { source.part(0..from) };
            let to = if step + 1 == count { out.reborrow() } else { target.part_mut(0..to) };
            if adjoint {
                link.adjoint(from, to)
            } else {
                link.apply(from, to)
            }
            std::mem::swap(&mut source, &mut target);
        }
    }
}

impl Linear for Chain {
    fn lens(&self) -> [usize; 2] {
        [self.links[0].lens()[0], self.links[self.links.len() - 1].lens()[1]]
    }

    fn apply(&mut self, x: Span<'_>, out: SpanMut<'_>) {
        self.run(false, x, out);
    }

    fn adjoint(&mut self, y: Span<'_>, out: SpanMut<'_>) {
        self.run(true, y, out);
    }
}

/// `first − second`.
pub(crate) fn difference_of(
    device: &Device,
    first: Operator,
    second: Operator,
) -> Result<Operator> {
    let negated = chain(device, vec![Scaling::boxed(device, second.lens()[0], -1.0), second])?;
    Blocks::boxed(
        device,
        [first, negated].map(|operator| Block { operator, starts: [0, 0] }).into(),
    )
}

/// An operator, and where its input and its output start in those of the whole.
pub(crate) struct Block {
    pub operator: Operator,
    pub starts: [usize; 2],
}

impl Block {
    fn range(&self, side: usize) -> Range<usize> {
        self.starts[side]..self.starts[side] + self.operator.lens()[side]
    }
}

/// A block matrix. Together the blocks cover both sides, and on each side a block either lies
/// within earlier ones or apart from all of them.
pub(crate) struct Blocks {
    device: Device,
    blocks: Vec<Block>,
    scratch: Vector,
}

impl Blocks {
    pub fn boxed(device: &Device, blocks: Vec<Block>) -> Result<Operator> {
        let added = |side: usize| {
            let adding = (0..blocks.len()).filter(|&index| Self::adds(&blocks, index, side));
            adding.map(|index| blocks[index].range(side).len()).max().unwrap_or(0)
        };
        let scratch = device.zeros(added(0).max(added(1)))?;
        Ok(Box::new(Self { device: device.clone(), blocks, scratch }))
    }

    fn adds(blocks: &[Block], index: usize, side: usize) -> bool {
        blocks[..index]
            .iter()
            .any(|earlier| !intersect(&earlier.range(side), &blocks[index].range(side)).is_empty())
    }

    fn run(&mut self, adjoint: bool, input: Span<'_>, mut out: SpanMut<'_>) {
        for index in 0..self.blocks.len() {
            let adds = Self::adds(&self.blocks, index, usize::from(!adjoint));
            let block = &mut self.blocks[index];
            let (from, to) =
                (input.part(block.range(adjoint.into())), block.range(usize::from(!adjoint)));
            let target =
                if adds { self.scratch.part_mut(0..to.len()) } else { out.part(to.clone()) };
            if adjoint {
                block.operator.adjoint(from, target)
            } else {
                block.operator.apply(from, target)
            }
            if adds {
                self.device.combine(
                    out.part(to.clone()),
                    1.0,
                    [(1.0, self.scratch.part(0..to.len()))],
                );
            }
        }
    }
}

impl Linear for Blocks {
    fn lens(&self) -> [usize; 2] {
        [0, 1].map(|side| self.blocks.iter().map(|block| block.range(side).end).max().unwrap_or(0))
    }

    fn apply(&mut self, x: Span<'_>, out: SpanMut<'_>) {
        self.run(false, x, out);
    }

    fn adjoint(&mut self, y: Span<'_>, out: SpanMut<'_>) {
        self.run(true, y, out);
    }
}
