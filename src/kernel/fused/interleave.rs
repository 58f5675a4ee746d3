//! Copies between rows of planes and a row of cells. They go cell by cell, as the memory of the cells
//! is then touched once and in order.

use std::slice::{ChunksExact, ChunksExactMut};

use crate::device::simd::prefetch;

/// The hardware does not foresee steps as long as a cell, so memory is asked for so many cells ahead.
const AHEAD: usize = 12;

/// Runs `$body` with the usual counts of lanes as constants, so that no copy calls `memcpy`.
macro_rules! with_lanes {
    ($lanes:ident => $body:expr) => {
        match $lanes {
            16 => {
                let $lanes = 16;
                $body
            }
            8 => {
                let $lanes = 8;
                $body
            }
            4 => {
                let $lanes = 4;
                $body
            }
            _ => $body,
        }
    };
}

/// Each of the `rows`, which have one length, has one of the `places` in every cell.
pub(super) fn interleave<T: Copy>(
    lanes: usize,
    rows: &[&[T]],
    places: &[usize],
    mut cells: ChunksExactMut<'_, T>,
) {
    let (full, rest) = (rows[0].len() / lanes, rows[0].len() % lanes);
    with_lanes!(lanes => for (index, cell) in (0..full).zip(&mut cells) {
        for (row, &place) in rows.iter().zip(places) {
            prefetch(&cell[place..=place], (AHEAD * size_of_val(cell)) as isize);
            cell[place..place + lanes].copy_from_slice(&row[index * lanes..(index + 1) * lanes]);
        }
    });
    if let Some(cell) = cells.next() {
        for (row, &place) in rows.iter().zip(places) {
            cell[place..place + rest].copy_from_slice(&row[full * lanes..]);
        }
    }
}

/// The way back.
pub(super) fn separate<T: Copy>(
    lanes: usize,
    mut cells: ChunksExact<'_, T>,
    places: &[usize],
    rows: &mut [&mut [T]],
) {
    let (full, rest) = (rows[0].len() / lanes, rows[0].len() % lanes);
    with_lanes!(lanes => for (index, cell) in (0..full).zip(&mut cells) {
        for (row, &place) in rows.iter_mut().zip(places) {
            prefetch(&cell[place..=place], (AHEAD * size_of_val(cell)) as isize);
            row[index * lanes..(index + 1) * lanes].copy_from_slice(&cell[place..place + lanes]);
        }
    });
    if let Some(cell) = cells.next() {
        for (row, &place) in rows.iter_mut().zip(places) {
            row[full * lanes..].copy_from_slice(&cell[place..place + rest]);
        }
    }
}
