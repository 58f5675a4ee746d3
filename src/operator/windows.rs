//! `Σ_s u / √|s|` for every interval, square or cube `s` of side 1 to `L`.
//!
//! A window of side `l` is one of side `l − 1` and a few thinner ones beside it. So for each set of
//! axes we keep the sums over windows that extend along just those, and grow all by one per level.
//! That is a few additions per window whatever its size, and unlike a summed-area table it subtracts
//! no large numbers.

use super::kernels::stencil;
use super::linear::{Linear, Operator};
use crate::base::fault::Result;
use crate::base::grid::{Region, Shape, extent, volume, whole};
use crate::device::{Device, Span, SpanMut, Vector};
use crate::kernel::taps::{Fields, Tap, Taps};

/// A level's output has the shape of the image. It is zero where the window would stick out.
struct Windows {
    device: Device,
    len: usize,
    /// From side 2 on. Side 1 is the image itself.
    levels: Vec<Level>,
    sums: [Vector; 3],
}

/// Maps from the sums of the level before: to this level's output, and to its own sums if a further
/// level needs them.
struct Level {
    read: Operator,
    grow: Option<Operator>,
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
    let level = |side: usize| {
        let before = if side == 2 { image } else { sets };
        let pieces = |set: usize| {
            let axes = &axes;
            (0..=set).filter(move |subset| subset & set == *subset).map(move |subset| {
                let mut offset = [0; 3];
                for (bit, &axis) in axes.iter().enumerate() {
                    offset[axis] = (((set ^ subset) >> bit & 1) * (side - 1)) as isize;
                }
                Tap {
                    output: set,
                    input: subset % before.count,
                    offset,
                    region: whole(shape),
                    weight: 1.0,
                }
            })
        };
        let weight = (window_size(shape, side) as f64).sqrt().recip();
        let read = pieces(sets.count - 1).map(|tap| Tap {
            output: 0,
            region: corners(shape, side),
            weight,
            ..tap
        });
        let grow =
            || stencil(device, Taps::new(before, sets, channels, (0..sets.count).flat_map(pieces)));
        Ok(Level {
            read: stencil(device, Taps::new(before, image, channels, read))?,
            grow: (side < levels).then(grow).transpose()?,
        })
    };
    let len = channels * volume(shape);
    let sums =
        |from_level: usize| device.zeros(if levels >= from_level { sets.count * len } else { len });
    let (levels, sums) =
        ((2..=levels).map(level).collect::<Result<_>>()?, [sums(3)?, sums(3)?, sums(4)?]);
    Ok(Box::new(Windows { device: device.clone(), len, levels, sums }))
}

impl Linear for Windows {
    fn lens(&self) -> [usize; 2] {
        [self.len, (1 + self.levels.len()) * self.len]
    }

    fn apply(&mut self, x: Span<'_>, mut out: SpanMut<'_>) {
        let [current, previous, _] = &mut self.sums;
        let (mut current, mut previous) = (current, previous);
        self.device.combine(out.part(0..self.len), 0.0, [(1.0, x)]);
        for (Level { read, grow }, index) in self.levels.iter_mut().zip(1..) {
            let before = if index == 1 { x } else { previous.all() };
            read.apply(before, out.part(index * self.len..(index + 1) * self.len));
            if let Some(grow) = grow {
                grow.apply(before, current.all_mut());
            }
            std::mem::swap(&mut current, &mut previous);
        }
    }

    fn adjoint(&mut self, y: Span<'_>, out: SpanMut<'_>) {
        let [current, above, grown] = &mut self.sums;
        let (mut current, mut above) = (current, above);
        for (index, Level { read, grow }) in self.levels.iter_mut().enumerate().rev() {
            let before = 0..read.lens()[0];
            read.adjoint(
                y.part((index + 1) * self.len..(index + 2) * self.len),
                current.part_mut(before.clone()),
            );
            if let Some(grow) = grow {
                grow.adjoint(above.all(), grown.part_mut(before.clone()));
                self.device.combine(
                    current.part_mut(before.clone()),
                    1.0,
                    [(1.0, grown.part(before))],
                );
            }
            std::mem::swap(&mut current, &mut above);
        }
        // With one level, `above` is still zero.
        self.device.combine(out, 0.0, [(1.0, y.part(0..self.len)), (1.0, above.part(0..self.len))]);
    }
}
