//! One iteration on one slab of a block, by the kernel that suits the problem.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::block::{CacheBlock, Partition};
use super::cell::Site;
use super::focus::{Focus, Run};
use super::iterate::{Iteration, Rows, Stretch};
use super::spec::{Case, FusedStep, Spec};
use crate::base::real::Scalar;
use crate::device::simd::{Lanes, prefetch_before, with_simd};

pub(super) struct Slab<'a, 'b, T> {
    pub partition: &'a Partition,
    pub block: &'a mut CacheBlock<T>,
    pub slab: usize,
    /// The rows that are iterated, and the cells of each.
    pub rows: Range<usize>,
    pub cells: Range<usize>,
    /// In place of those.
    pub focus: Option<&'a Focus<T>>,
    pub zeros: &'a [T],
    /// As in [`Rows`], for each row of the slab and one more.
    pub extrapolated: &'a mut [T],
    pub records: &'a mut [T],
    /// Nothing, or the block's own slabs of each plane of an external force.
    pub beside: &'a mut [&'b mut [T]],
}

/// What a kernel takes for granted. As constants, these fold the other cases away.
#[derive(Clone, Copy)]
struct Premises {
    case: Case,
    channels: usize,
    may_have_factors: bool,
    may_have_metric: bool,
    may_be_steered: bool,
}

impl<T: Scalar> Slab<'_, '_, T> {
    pub fn iterate<const N: usize, const ORDER: usize>(&mut self, spec: &Spec, step: &FusedStep) {
        macro_rules! sweep {
            ($case:ident, $channels:expr, $factors:literal, $metric:literal) => {
                sweep!($case, $channels, $factors, $metric, false)
            };
            ($case:ident, $channels:expr, $factors:literal, $metric:literal, $steered:literal) => {
                with_simd!(simd => self.sweep::<_, N, ORDER>(simd, spec, step, Premises {
                    case: Case::$case,
                    channels: $channels,
                    may_have_factors: $factors,
                    may_have_metric: $metric,
                    may_be_steered: $steered,
                }))
            };
        }
        // As a constant condition, this keeps special kernels for `f64` out of the build.
        if const { size_of::<T>() == 4 } {
            let surroundings = &self.block.surroundings;
            let (factors, metric) = (surroundings.factors.is_some(), surroundings.metric.is_some());
            // Those for holes and for terms beside are only worth their build for the default model.
            match (spec.case(), spec.channels, factors, metric) {
                (Case::Plain, ..) if const { ORDER == 2 } && spec.is_steered => {
                    return sweep!(Plain, 1, false, false, true);
                }
                (Case::Holes, ..) if const { N == 2 && ORDER == 2 } && spec.is_steered => {
                    return sweep!(Holes, 1, false, true, true);
                }
                (Case::Beside, ..) if const { N == 2 && ORDER == 2 } && spec.is_steered => {
                    return sweep!(Beside, 1, false, true, true);
                }
                _ if spec.is_steered => {}
                (Case::Plain, 1, false, false) => return sweep!(Plain, 1, false, false),
                (Case::Plain, 1, true, false) => return sweep!(Plain, 1, true, false),
                (Case::Plain, 3, _, false) => return sweep!(Plain, 3, true, false),
                (Case::Holes, 1, false, false)
                    if const { N == 2 && ORDER == 2 } && self.focus.is_none() =>
                {
                    return sweep!(Holes, 1, false, false);
                }
                (Case::Holes, 1, ..) if const { N == 2 && ORDER == 2 } => {
                    return sweep!(Holes, 1, true, true);
                }
                (Case::Holes, 3, ..) if const { N == 2 && ORDER == 2 } => {
                    return sweep!(Holes, 3, true, true);
                }
                (Case::Beside, 1, ..) if const { N == 2 && ORDER == 2 } => {
                    return sweep!(Beside, 1, true, true);
                }
                (Case::Beside, 2, false, false) if const { N == 2 && ORDER == 2 } => {
                    return sweep!(Beside, 2, false, false);
                }
                (Case::Beside, 3, ..) if const { N == 2 && ORDER == 2 } => {
                    return sweep!(Beside, 3, true, true);
                }
                (_, 1, ..) => return sweep!(General, 1, true, true),
                _ => {}
            }
        }
        sweep!(General, spec.channels, true, true, true)
    }

    #[inline(always)]
    fn sweep<S: Simd, const N: usize, const ORDER: usize>(
        &mut self,
        simd: S,
        spec: &Spec,
        step: &FusedStep,
        Premises { case, channels, may_have_factors, may_have_metric, may_be_steered }: Premises,
    ) {
        let iteration = Iteration::<T, S, N, ORDER>::new(simd, spec, step, case);
        for row in self.rows.clone().rev() {
            let has_force = matches!(case, Case::Beside | Case::General) && !self.beside.is_empty();
            if has_force {
                self.exchange(row, Direction::In);
            }
            let (all, index) = (
                [Run {
                    cells: self.cells.clone(),
                    metric: 4 * self.cells.start * Lanes::<T, S>::LEN,
                }],
                self.block.row_index(self.slab, row),
            );
            let focus = self.focus.filter(|_| matches!(case, Case::Holes | Case::General));
            let (runs, rim) = focus.map_or((&all[..], &[][..]), |focus| focus.of_row(index));
            let (site, mut rows) = self.row(row);
            let factors = site.factors.filter(|_| may_have_factors);
            let metric = focus.map(|focus| &focus.metric[..]).or(site.metric);
            let steering = site.steering.filter(|_| may_be_steered);
            let site = Site { channels, factors, steering, ..site };
            for &cell in rim {
                iteration.rest(channels, cell, &mut rows);
            }
            for run in runs.iter().rev() {
                let metric = metric.filter(|_| may_have_metric).map(|metric| &metric[run.metric..]);
                let stretch =
                    Stretch { cells: run.cells.clone(), metric, goes_on: focus.is_none() };
                iteration.sweep(&site, stretch, &mut rows);
            }
            if has_force {
                self.exchange(row, Direction::Out);
            }
        }
    }

    #[inline(never)]
    fn row(&mut self, row: usize) -> (Site<'_, T>, Rows<'_, T>) {
        let (partition, held) = (self.partition, &self.block.tile.held);
        let (row_len, extrapolated_len) = (partition.row_len(), partition.extrapolated_len());
        let (start, local) = (self.block.row_index(self.slab, row) * row_len, row - held[1].start);
        let (earlier, state) = self.block.state.as_mut_slice::<T>().split_at_mut(start);
        let back = |rows: usize, exists: bool| {
            if exists { &earlier[start - rows * row_len..] } else { self.zeros }
        };
        let behind = [back(held[1].len(), self.slab > held[0].start), back(1, local > 0)];
        let (extrapolated, extrapolated_below) =
            self.extrapolated[local * extrapolated_len..].split_at_mut(extrapolated_len);
        (
            self.block.surroundings.site(partition, self.slab, row),
            Rows { state, behind, extrapolated, extrapolated_below, records: self.records },
        )
    }

    /// Copies a row of the force in, or one of the extrapolated image out, while it is in cache.
    #[inline(never)]
    fn exchange(&mut self, row: usize, direction: Direction) {
        let (partition, [_, height, width]) = (self.partition, self.partition.shape);
        let start = self.block.row_index(self.slab, row) * partition.row_len();
        let outside = ((self.slab - self.block.tile.owned[0].start) * height + row) * width;
        let (state, field) = (&mut self.block.state.as_mut_slice()[start..], partition.layout.data);
        let rows = self.beside.iter_mut().map(|plane| &mut plane[outside..][..width]);
        match direction {
            Direction::In => {
                let rows = Vec::from_iter(rows.map(|row| &*row));
                rows.iter().for_each(|row| prefetch_before(row));
                partition.scatter(&rows, field, state)
            }
            Direction::Out => partition.gather(state, field, &mut Vec::from_iter(rows)),
        }
    }
}

#[derive(Clone, Copy)]
enum Direction {
    In,
    Out,
}
