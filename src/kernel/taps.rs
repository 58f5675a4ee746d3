//! Linear maps between planes as lists of shifts. Adjoints and products follow from the list, so
//! they are exact by construction, borders included.

use std::ops::Range;

use crate::base::grid::{Region, Shape, intersect, volume, whole};
use crate::base::real::Scalar;
use crate::device::simd::add_scaled;

/// `out[output][at] += weight · in[input][at + offset]` for every `at` in `region`, in each channel.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Tap {
    pub output: usize,
    pub input: usize,
    pub offset: [isize; 3],
    pub region: Region,
    pub weight: f64,
}

/// The fields on one side of a map.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Fields {
    pub count: usize,
    pub shape: Shape,
}

#[derive(Debug, Clone)]
pub(crate) struct Taps {
    pub input: Fields,
    pub output: Fields,
    pub channels: usize,
    /// For each output field.
    by_output: Vec<Vec<Tap>>,
}

fn shift(range: &Range<usize>, by: isize) -> Range<usize> {
    range.start.saturating_add_signed(by)..range.end.saturating_add_signed(by)
}

impl Tap {
    /// Keeps the part of the region whose sources lie in `sources`.
    fn reading(mut self, sources: &Region) -> Self {
        for (axis, range) in self.region.iter_mut().enumerate() {
            *range = intersect(range, &shift(&sources[axis], -self.offset[axis]));
        }
        self
    }

    pub fn is_diagonal(&self) -> bool {
        self.input == self.output && self.offset == [0; 3]
    }
}

impl Taps {
    /// Whatever a tap would read outside the input counts as zero.
    pub fn new(
        input: Fields,
        output: Fields,
        channels: usize,
        taps: impl IntoIterator<Item = Tap>,
    ) -> Self {
        let mut by_output = vec![Vec::new(); output.count];
        for tap in taps.into_iter().map(|tap| tap.reading(&whole(input.shape))) {
            if tap.weight != 0.0 && !tap.region.iter().any(Range::is_empty) {
                by_output[tap.output].push(tap);
            }
        }
        Self { input, output, channels, by_output }
    }

    pub fn iter(&self) -> impl Iterator<Item = &Tap> {
        self.by_output.iter().flatten()
    }

    pub fn of(&self, output: usize) -> &[Tap] {
        &self.by_output[output]
    }

    pub fn len_of(&self, side: Fields) -> usize {
        side.count * self.channels * volume(side.shape)
    }

    pub fn filter(&self, keep: impl Fn(&Tap) -> bool) -> Self {
        Self::new(
            self.input,
            self.output,
            self.channels,
            self.iter().filter(|tap| keep(tap)).cloned(),
        )
    }

    pub fn adjoint(&self) -> Self {
        let transpose = |tap: &Tap| Tap {
            output: tap.input,
            input: tap.output,
            offset: tap.offset.map(|offset| -offset),
            region: std::array::from_fn(|axis| shift(&tap.region[axis], tap.offset[axis])),
            weight: tap.weight,
        };
        Self::new(self.output, self.input, self.channels, self.iter().map(transpose))
    }

    /// `K*K`.
    pub fn normal(&self) -> Self {
        let adjoint = self.adjoint();
        let products = adjoint.iter().flat_map(|second| {
            self.of(second.input).iter().map(|first| Tap {
                input: first.input,
                offset: std::array::from_fn(|axis| second.offset[axis] + first.offset[axis]),
                weight: second.weight * first.weight,
                ..second.clone().reading(&first.region)
            })
        });
        Self::new(self.input, self.input, self.channels, products)
    }

    /// The table that `taps.wgsl` reads.
    pub fn table(&self) -> Vec<u32> {
        let mut words = vec![0; self.output.count + 1];
        for (field, taps) in self.by_output.iter().enumerate() {
            words[field] = words.len() as u32;
            for tap in taps {
                words.push(tap.input as u32);
                words.extend(tap.offset.map(|offset| offset as u32));
                words.extend(tap.region.iter().map(|range| range.start as u32));
                words.extend(tap.region.iter().map(|range| range.end as u32));
                words.push((tap.weight as f32).to_bits());
            }
        }
        words[self.output.count] = words.len() as u32;
        words
    }

    /// One row of an output field. `row_start` says where the row `(field, z, y)` is in `input`.
    #[inline(always)]
    pub fn sum_row<T: Scalar>(
        &self,
        [field, z, y]: [usize; 3],
        input: &[T],
        row_start: impl Fn(usize, usize, usize) -> usize,
        out: &mut [T],
    ) {
        out.fill(T::zero());
        for tap in self.of(field) {
            let ([depths, rows, columns], [dz, dy, dx]) = (&tap.region, tap.offset);
            if depths.contains(&z) && rows.contains(&y) {
                let row =
                    row_start(tap.input, z.wrapping_add_signed(dz), y.wrapping_add_signed(dy));
                let source = &input[row + columns.start.wrapping_add_signed(dx)..];
                add_scaled(&mut out[columns.clone()], T::narrow(tap.weight), source);
            }
        }
    }
}
