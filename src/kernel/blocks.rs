//! How a convolution by FFT on the GPU cuts each axis into blocks, each as long as its period.
//!
//! Blocks overlap by the kernel's length, and what wraps around in them is dropped. So the period need
//! not follow the picture: it fits the workgroup memory, and has small factors.

use super::butterflies::{CAPACITY, Stages};
use super::convolution::Border;

/// Across the rows, a longer period leaves a tile fewer than 64 bytes of each row.
const COALESCED: usize = 256;
/// What a line costs beyond its values, in values.
const LINE_COST: f64 = 4.0;
/// The share by which a stage of radix 4, and each unit of an odd radix, adds to the cost.
const STAGE_COST: f64 = 0.06;
const ODD_COST: f64 = 0.04;

/// One axis of `out[i] = Σ_k kernel[k] · in[i + origin − k]`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Extent {
    /// Of the input and of the output.
    pub lens: [usize; 2],
    pub taps: usize,
    pub origin: usize,
}

#[derive(Debug, Clone)]
pub(crate) struct Blocks {
    pub stages: Stages,
    pub count: usize,
    /// The results of each block, and the place of the first: for the convolution, and for its adjoint.
    pub stride: usize,
    pub leads: [usize; 2],
}

impl Extent {
    fn blocks(self, period: usize, border: Border) -> Option<Blocks> {
        let (Self { lens: [input, output], taps, origin }, stages) = (self, Stages::new(period)?);
        let is_whole = match border {
            // Then only zeros wrap around.
            Border::Zeros => period >= (input + taps - 1 - origin).max(output + origin),
            Border::Wrap => period == input,
            Border::Mirror => false,
        };
        if is_whole {
            return Some(Blocks { stages, count: 1, stride: period, leads: [0; 2] });
        }
        let stride = period.checked_sub(taps)? + 1;
        let count = input.max(output).div_ceil(stride);
        Some(Blocks { stages, count, stride, leads: [taps - 1 - origin, origin] })
    }
}

impl Blocks {
    /// Of one block.
    fn cost(&self, axis: usize) -> f64 {
        let of_stage =
            |&radix: &usize| if radix % 2 == 0 { STAGE_COST } else { ODD_COST * radix as f64 };
        let (len, stages) = (self.stages.len as f64, self.stages.radices.iter().map(of_stage));
        let moved = if axis == 2 {
            len + LINE_COST
        } else {
            len * (len / COALESCED as f64).max(1.0).sqrt()
        };
        moved * (1.0 + stages.sum::<f64>())
    }

    /// The cheapest way, unless a kernel is too long for any. Blocks go in pairs, so an odd one costs two.
    pub fn choose(extents: [Extent; 3], planes: usize, border: Border) -> Option<[Self; 3]> {
        let cheapest = |axis: usize, multiple: usize| {
            let ways = (1..=CAPACITY).filter_map(|period| extents[axis].blocks(period, border));
            let cost = |way: &Self| way.count as f64 * way.cost(axis);
            ways.filter(|way| way.count % multiple == 0).min_by(|a, b| cost(a).total_cmp(&cost(b)))
        };
        let free = [cheapest(0, 1)?, cheapest(1, 1)?, cheapest(2, 1)?];
        let paired = (0..3).filter_map(|axis| {
            let mut ways = free.clone();
            ways[axis] = cheapest(axis, 2)?;
            Some(ways)
        });
        let cost = |ways: &[Self; 3]| {
            let count = ways.iter().fold(planes, |count, way| count * way.count);
            (0..3).fold(count.next_multiple_of(2) as f64, |cost, axis| cost * ways[axis].cost(axis))
        };
        paired.chain([free.clone()]).min_by(|a, b| cost(a).total_cmp(&cost(b)))
    }
}
