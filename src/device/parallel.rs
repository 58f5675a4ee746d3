//! Parallel loops.
//!
//! All of them end in one call of `rayon::join` on trait objects. Rayon's iterators would compile
//! its whole scheduler anew for every loop, which takes longer than all kernels together.

use std::ops::Range;

use ndarray::{ArrayView, ArrayViewMut, Axis, Dimension};
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::base::cut::share;
use crate::base::fault::{Fault, Result, ensure};

/// Values per task: enough to pay for handing it to another thread. Sums are taken per chunk and
/// then in order, so they do not depend on the number of threads.
const CHUNK: usize = 1 << 14;
/// More shares than threads, so that one which is held up does not keep the others waiting.
const SHARES_PER_THREAD: usize = 4;

pub(crate) fn pool(threads: usize) -> Result<ThreadPool> {
    ensure!(threads > 0, "the number of threads is 0; give at least 1");
    ThreadPoolBuilder::new().num_threads(threads).build().map_err(|error| {
        Fault::Input(format!("cannot start {threads} threads ({error}); ask for fewer"))
    })
}

/// Does `work`, with its parallel loops on `pool` if there is one.
pub(crate) fn install<R: Send>(pool: Option<&ThreadPool>, work: impl FnOnce() -> R + Send) -> R {
    fn on(pool: Option<&ThreadPool>, work: &mut (dyn FnMut() + Send)) {
        match pool {
            Some(pool) => pool.install(work),
            None => work(),
        }
    }
    let (mut work, mut result) = (Some(work), None);
    on(pool, &mut || result = work.take().map(|work| work()));
    result.expect("the work is done once")
}

#[inline(never)]
fn join(left: &mut (dyn FnMut() + Send), right: &mut (dyn FnMut() + Send)) {
    rayon::join(left, right);
}

/// Does `main`, and `other` meanwhile if a thread is free for it.
#[cfg(feature = "cli")]
pub(crate) fn beside<A: Send, B: Send>(
    main: impl FnOnce() -> A + Send,
    other: impl FnOnce() -> B + Send,
) -> (A, B) {
    let (mut main, mut other, mut of_main, mut of_other) = (Some(main), Some(other), None, None);
    join(&mut || of_main = main.take().map(|work| work()), &mut || {
        of_other = other.take().map(|work| work())
    });
    of_main.zip(of_other).expect("each is done once")
}

/// Work on a `W` that consists of `items` items, in `shares` nearly equal shares.
struct Division<'a, W> {
    items: usize,
    shares: usize,
    /// Parts a `W` after so many of its items.
    split: &'a (dyn Fn(W, usize) -> (W, W) + Sync),
    /// Takes the index of a share's first item, and the share.
    work: &'a (dyn Fn(usize, W) + Sync),
}

impl<W: Send> Division<'_, W> {
    fn run(&self, part: W, shares: Range<usize>) {
        let start = |index: usize| share(self.items, self.shares, index).start;
        if shares.len() == 1 {
            return (self.work)(start(shares.start), part);
        }
        let middle = shares.start + shares.len() / 2;
        let (left, right) = (self.split)(part, start(middle) - start(shares.start));
        let (mut left, mut right) =
            (Some((left, shares.start..middle)), Some((right, middle..shares.end)));
        let run = |half: &mut Option<(W, Range<usize>)>| {
            half.take().into_iter().for_each(|(part, shares)| self.run(part, shares));
        };
        join(&mut || run(&mut left), &mut || run(&mut right));
    }
}

/// How many shares to make of `items`, if a share is worth its task from `least` items on.
fn share_count(items: usize, least: usize) -> usize {
    (items / least.max(1)).clamp(1, SHARES_PER_THREAD * rayon::current_num_threads())
}

/// Takes `values` as items of `unit` values each, and calls `work` with runs of at least `least` of
/// them, and with the index of each run's first item.
pub(crate) fn for_each_run<T: Send>(
    values: &mut [T],
    unit: usize,
    least: usize,
    work: impl Fn(usize, &mut [T]) + Sync,
) {
    let items = values.len().div_ceil(unit);
    divide_slice(values, unit, share_count(items, least), &work);
}

fn divide_slice<'a, T: Send>(
    values: &'a mut [T],
    unit: usize,
    shares: usize,
    work: &(dyn Fn(usize, &'a mut [T]) + Sync),
) {
    let split = |values: &'a mut [T], items: usize| values.split_at_mut(items * unit);
    Division { items: values.len().div_ceil(unit), shares, split: &split, work }
        .run(values, 0..shares);
}

/// As [`for_each_run`], for items that are `unit` places along an axis of an array.
pub(crate) fn for_each_run_along<'a, T: Send, D: Dimension>(
    array: ArrayViewMut<'a, T, D>,
    axis: Axis,
    unit: usize,
    least: usize,
    work: &(dyn Fn(usize, ArrayViewMut<'a, T, D>) + Sync),
) {
    let items = array.len_of(axis).div_ceil(unit);
    let shares = share_count(items, least);
    let split = |array: ArrayViewMut<'a, T, D>, items: usize| array.split_at(axis, items * unit);
    Division { items, shares, split: &split, work }.run(array, 0..shares);
}

/// Calls `work` with matching parts of two arrays of one shape and any layouts.
pub(crate) fn zip<'a, 'b, A: Sync, B: Send, D: Dimension>(
    from: ArrayView<'a, A, D>,
    to: ArrayViewMut<'b, B, D>,
    work: &(dyn Fn(ArrayView<'a, A, D>, ArrayViewMut<'b, B, D>) + Sync),
) {
    // The outermost axis that is long enough to share out evenly keeps the rows whole.
    let (wanted, axes) = (share_count(to.len(), 2 * CHUNK), (0..to.ndim()).map(Axis));
    let long = axes.clone().find(|&axis| to.len_of(axis) >= 4 * wanted);
    let Some(axis) = long.or(axes.max_by_key(|&axis| to.len_of(axis))) else {
        return work(from, to);
    };
    let (items, shares) = (to.len_of(axis), wanted.min(to.len_of(axis)).max(1));
    let split = |(from, to): (ArrayView<'a, A, D>, ArrayViewMut<'b, B, D>), at: usize| {
        let (from, to) = (from.split_at(axis, at), to.split_at(axis, at));
        ((from.0, to.0), (from.1, to.1))
    };
    Division { items, shares, split: &split, work: &|_, (from, to)| work(from, to) }
        .run((from, to), 0..shares);
}

/// Calls `work` with the start and the values of each chunk of `out`.
pub(crate) fn for_each_chunk<T: Send>(out: &mut [T], work: impl Fn(usize, &mut [T]) + Sync) {
    for_each_run(out, CHUNK, 1, |first, run| {
        run.chunks_mut(CHUNK).zip(first..).for_each(|(chunk, index)| work(index * CHUNK, chunk));
    });
}

/// Calls `work` with the index and the values of each row of `out`.
pub(crate) fn for_each_row<T: Send>(
    out: &mut [T],
    width: usize,
    work: impl Fn(usize, &mut [T]) + Sync,
) {
    for_each_run(out, width, CHUNK.div_ceil(2 * width), |first, run| {
        run.chunks_mut(width).zip(first..).for_each(|(row, index)| work(index, row));
    });
}

/// Calls `work` with each item and its index, as a task of its own.
pub(crate) fn for_each<T: Send>(items: &mut [T], work: impl Fn(usize, &mut T) + Sync) {
    if !items.is_empty() {
        divide_slice(items, 1, items.len(), &|index, item| work(index, &mut item[0]));
    }
}

/// Maps the items, each as a task of its own, keeping their order.
pub(crate) fn map<T: Send, R: Send>(
    items: impl IntoIterator<Item = T>,
    work: impl Fn(T) -> R + Sync,
) -> Vec<R> {
    let mut slots: Vec<_> = items.into_iter().map(|item| (Some(item), None)).collect();
    for_each(&mut slots, |_, (item, result)| *result = item.take().map(&work));
    slots.into_iter().filter_map(|(_, result)| result).collect()
}

/// Maps the chunks of `0..len`, keeping their order.
pub(crate) fn map_chunks<R: Send>(len: usize, work: impl Fn(Range<usize>) -> R + Sync) -> Vec<R> {
    map((0..len).step_by(CHUNK), |start| work(start..len.min(start + CHUNK)))
}

#[cfg(test)]
mod tests {
    use ndarray::Array3;

    use super::*;

    #[test]
    fn every_item_is_visited_once_under_its_own_index() {
        for (len, unit, least) in [(0, 3, 1), (1, 3, 1), (1000, 7, 1), (1000, 7, 50), (64, 8, 1)] {
            let mut values = vec![0; len];
            for_each_run(&mut values, unit, least, |first, run| {
                run.iter_mut().zip(first * unit..).for_each(|(value, index)| *value += index + 1);
            });
            assert_eq!(values, Vec::from_iter(1..=len));
        }
        assert_eq!(map(0..37, |index| 2 * index), Vec::from_iter((0..74).step_by(2)));
    }

    #[test]
    fn arrays_of_different_layouts_are_cut_alike() {
        let from = Array3::from_shape_fn((301, 211, 3), |(y, x, c)| 1000 * y + 3 * x + c);
        let from = from.permuted_axes([2, 0, 1]);
        let mut to = Array3::zeros(from.dim());
        zip(from.view(), to.view_mut(), &|from, mut to| to += &from);
        assert_eq!(to, from);
    }
}
