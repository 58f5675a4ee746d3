//! `Σ_s u / √|s|` for every interval, square or cube `s` of side 1 to `L`.
//!
//! A window of side `l` is one of side `l − 1` and a few thinner ones beside it. So for each set of
//! axes we keep the sums over windows that extend along just those, and grow all by one per level.
//! That is a few additions per window whatever its size, and unlike a summed-area table it subtracts
//! no large numbers.

use super::{Linear, Operator, stencil};
use crate::backend::{Device, Span, SpanMut, Vector};
use crate::error::Result;
use crate::grid::{Region, Shape, extent, volume, whole};
use crate::kernel::taps::{Fields, Tap, Taps};

/// A level's output has the shape of the image. It is zero where the window would stick out.
struct Windows {
    device: Device,
    len: usize,
    /// For each level: from the previous level's sums to its own, and from those to its output.
    levels: Vec<(Operator, Operator)>,
    sums: [Vector; 2],
}

/// Windows extend along the axes that are longer than one pixel.
fn long_axes(shape: Shape) -> Vec<usize> {
    (0..3).filter(|&axis| shape[axis] > 1).collect()
}

/// The pixels in a window of this side.
pub(crate) fn window_size(shape: Shape, side: usize) -> usize {
    side.pow(long_axes(shape).len() as u32)
}

fn corners(shape: Shape, side: usize) -> Region {
    shape.map(|len| 0..if len == 1 { 1 } else { (len + 1).saturating_sub(side) })
}

pub(crate) fn window_count(shape: Shape, levels: usize) -> usize {
    (1..=levels).map(|side| volume(extent(&corners(shape, side)))).sum()
}

pub(crate) fn windows(
    device: &Device,
    shape: Shape,
    channels: usize,
    levels: usize,
) -> Result<Operator> {
    // A set of axes is a field, and bit `i` of its number says whether it has the `i`th long axis.
    let axes = long_axes(shape);
    let (sets, image) = (Fields { count: 1 << axes.len(), shape }, Fields { count: 1, shape });
    let tap =
        |output, input| Tap { output, input, offset: [0; 3], region: whole(shape), weight: 1.0 };
    let level = |side: usize| {
        let beside = |(set, subset): (usize, usize)| {
            let mut tap = tap(set, subset);
            for (bit, &axis) in axes.iter().enumerate() {
                tap.offset[axis] = (((set ^ subset) >> bit & 1) * (side - 1)) as isize;
            }
            tap
        };
        let subsets = (0..sets.count).flat_map(|set| {
            (0..=set).filter(move |sub| sub & set == *sub).map(move |sub| (set, sub))
        });
        let grow = match side {
            1 => Taps::new(image, sets, channels, (0..sets.count).map(|set| tap(set, 0))),
            _ => Taps::new(sets, sets, channels, subsets.map(beside)),
        };
        let weight = (window_size(shape, side) as f64).sqrt().recip();
        let read = Taps::new(
            sets,
            image,
            channels,
            [Tap { region: corners(shape, side), weight, ..tap(0, sets.count - 1) }],
        );
        Ok((stencil(device, grow)?, stencil(device, read)?))
    };
    let len = channels * volume(shape);
    let sums = [device.zeros(sets.count * len)?, device.zeros(sets.count * len)?];
    Ok(Box::new(Windows {
        device: device.clone(),
        len,
        levels: (1..=levels).map(level).collect::<Result<_>>()?,
        sums,
    }))
}

impl Linear for Windows {
    fn lens(&self) -> [usize; 2] {
        [self.len, self.levels.len() * self.len]
    }

    fn apply(&mut self, x: Span<'_>, mut out: SpanMut<'_>) {
        let [current, previous] = &mut self.sums;
        let (mut current, mut previous) = (current, previous);
        for (level, (grow, read)) in self.levels.iter_mut().enumerate() {
            grow.apply(if level == 0 { x } else { previous.all() }, current.all_mut());
            read.apply(current.all(), out.part(level * self.len..(level + 1) * self.len));
            std::mem::swap(&mut current, &mut previous);
        }
    }

    fn adjoint(&mut self, y: Span<'_>, mut out: SpanMut<'_>) {
        let ([current, above], count) = (&mut self.sums, self.levels.len());
        for (level, (grow, read)) in self.levels.iter_mut().enumerate().rev() {
            read.adjoint(y.part(level * self.len..(level + 1) * self.len), current.all_mut());
            if level + 1 < count {
                self.device.update(current, 1.0, [(1.0, above)]);
            }
            grow.adjoint(current.all(), if level == 0 { out.reborrow() } else { above.all_mut() });
        }
    }
}
