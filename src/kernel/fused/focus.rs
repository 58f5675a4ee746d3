//! The pixels near holes, which the CPU can iterate while all others stand still.
//!
//! Every dual value that reads a moving pixel moves too. So the iterations minimise over those pixels,
//! with the others as their border. Dual values that stood still would be a steady force on the slopes.

use std::ops::Range;

use super::block::{CacheBlock, Partition};
use super::spec::is_missing;
use crate::base::grid::{Shape, flat, volume};
use crate::base::real::Scalar;
use crate::device::parallel::{for_each_chunk, for_each_run};

/// The pixels whose primal values move, and those whose dual ones do, by slab, row and column.
pub(super) struct Moving {
    shape: Shape,
    primal: Vec<bool>,
    dual: Vec<bool>,
}

impl Moving {
    /// Those within `reach` pixels, along each axis, of a missing value in any plane of the `data`.
    pub fn near_holes<T: Scalar>(data: &[T], shape: Shape, reach: usize) -> Self {
        let mut primal = vec![false; volume(shape)];
        for_each_chunk(&mut primal, |start, marks| {
            for plane in data.chunks(volume(shape)) {
                let values = marks.iter_mut().zip(&plane[start..]);
                values.for_each(|(mark, value)| *mark |= is_missing(value.widen()));
            }
        });
        (0..3).for_each(|axis| dilate(&mut primal, shape, axis, [reach; 2]));
        let mut dual = primal.clone();
        (0..3).for_each(|axis| dilate(&mut dual, shape, axis, [1, 0]));
        Self { shape, primal, dual }
    }

    /// The share of all cells that hold any.
    pub fn share(&self, lanes: usize) -> f64 {
        let cells = self.dual.chunks(self.shape[2]).flat_map(|row| row.chunks(lanes));
        (lanes * cells.filter(|cell| any(cell)).count()) as f64 / self.dual.len() as f64
    }
}

fn any(marks: &[bool]) -> bool {
    marks.iter().fold(false, |any, mark| any | mark)
}

/// Spreads the marks so many pixels back and ahead along an axis.
fn dilate(marks: &mut [bool], shape: Shape, axis: usize, [back, ahead]: [usize; 2]) {
    let (len, stride) = (shape[axis], shape[axis + 1..].iter().product::<usize>());
    if len == 1 {
        return;
    }
    for_each_run(marks, len * stride, 1, |_, sheets| {
        let mut before = Vec::new();
        for sheet in sheets.chunks_mut(len * stride) {
            sheet.clone_into(&mut before);
            for shift in (1..len.min(back + 1)).map(|steps| steps * stride) {
                sheet.iter_mut().zip(&before[shift..]).for_each(|(mark, other)| *mark |= other);
            }
            for shift in (1..len.min(ahead + 1)).map(|steps| steps * stride) {
                sheet[shift..].iter_mut().zip(&before).for_each(|(mark, other)| *mark |= other);
            }
        }
    });
}

/// Cells of a row that move, and where their metric starts.
pub(super) struct Run {
    pub cells: Range<usize>,
    pub metric: usize,
}

/// What moves in one block.
#[derive(Default)]
pub(super) struct Focus<T> {
    runs: Vec<Run>,
    rim: Vec<usize>,
    /// Where each row's entries in the two lie.
    rows: Vec<[Range<usize>; 2]>,
    /// That of the block for the cells of each run, with steps of zero for what stands still.
    pub metric: Vec<T>,
}

impl<T: Scalar> Focus<T> {
    pub fn new(moving: &Moving, partition: &Partition, block: &CacheBlock<T>) -> Self {
        let ([slabs, rows, columns], lanes) = (&block.tile.held, partition.lanes);
        let line = |slab: usize, row: usize| {
            let start = flat(moving.shape, [slab, row, columns.start]);
            [&moving.primal, &moving.dual].map(|marks| &marks[start..][..columns.len()])
        };
        let all = || slabs.clone().flat_map(|slab| rows.clone().map(move |row| (slab, row)));
        let is_active: Vec<bool> =
            all().flat_map(|(slab, row)| line(slab, row)[1].chunks(lanes).map(any)).collect();
        let (cells, mut focus) = (columns.len().div_ceil(lanes), Self::default());
        for (index, (slab, row)) in all().enumerate() {
            let [here, above, behind] = [0, 1, rows.len()]
                .map(|back| &is_active[index.saturating_sub(back) * cells..][..cells]);
            let (starts, own) = (
                [focus.runs.len(), focus.rim.len()],
                block.surroundings.site(partition, slab, row).metric,
            );
            for cell in 0..cells {
                let follows = cell > 0 && here[cell - 1];
                if !here[cell] {
                    focus.rim.extend((follows || above[cell] || behind[cell]).then_some(cell));
                    continue;
                }
                match focus.runs.last_mut().filter(|_| follows) {
                    Some(run) => run.cells.end += 1,
                    None => {
                        focus.runs.push(Run { cells: cell..cell + 1, metric: focus.metric.len() })
                    }
                }
                for (plane, marks) in line(slab, row).into_iter().cycle().take(4).enumerate() {
                    focus.metric.extend((0..lanes).map(
                        |lane| match marks.get(cell * lanes + lane) {
                            Some(true) => {
                                own.map_or(T::one(), |own| own[(4 * cell + plane) * lanes + lane])
                            }
                            _ => T::zero(),
                        },
                    ));
                }
            }
            focus.rows.push([starts[0]..focus.runs.len(), starts[1]..focus.rim.len()]);
        }
        focus
    }

    /// The runs in one of the block's rows, and the cells at rest that lie just ahead of any that move.
    pub fn of_row(&self, index: usize) -> (&[Run], &[usize]) {
        let [runs, rim] = self.rows[index].clone();
        (&self.runs[runs], &self.rim[rim])
    }
}
