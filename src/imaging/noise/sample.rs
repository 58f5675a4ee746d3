//! What the noise network finds in a picture, or in windows from all over it.

use std::ops::Range;

use ndarray::Axis;
use rand::{Rng, SeedableRng, rngs::SmallRng};

use super::picture::Picture;
use crate::base::context::NoiseContext;
use crate::base::cut::share;
use crate::base::fault::Result;
use crate::base::grid::position;
use crate::base::real::Precision;
use crate::device::{Device, Vector};
use crate::imaging::data::window::Window;
use crate::kernel::neural::levels::PLACE;
use crate::kernel::neural::statistics::{Block, SIDE, STATISTICS};
use crate::learned::noise::{self, Reading};

/// The most pixels that are read. Data that has more is read in windows of the second side.
pub(super) const PIXELS: usize = 1 << 19;
const WINDOW: usize = 128;
/// The statistics are taken in tiles of this side.
const TILE: usize = 256;
/// A place tells nothing if more than one value in so many is missing.
const MISSING_PARTS: usize = 24;

/// A time point and a slice, and some of its rows and columns.
type SampleWindow = ([usize; 2], [Range<usize>; 2]);

fn windows(picture: &Picture<'_>, pixels: usize) -> Vec<SampleWindow> {
    let (whole, depth) = (picture.shape(), picture.data.shape()[0]);
    let slices = picture.data.frames() * depth;
    let fits = slices * whole[0] * whole[1] <= pixels;
    let sides = if fits { whole } else { whole.map(|len| len.min(WINDOW)) };
    let cells = [slices, whole[0].div_ceil(sides[0]), whole[1].div_ceil(sides[1])];
    let (all, mut random) = (cells.iter().product(), SmallRng::seed_from_u64(0));
    let count = (pixels / (sides[0] * sides[1])).clamp(1, all);
    let window = |index: usize| {
        let at = position(cells, random.random_range(share(all, count, index)));
        let starts = [0, 1].map(|axis| (at[1 + axis] * sides[axis]).min(whole[axis] - sides[axis]));
        (
            [at[0] / depth, at[0] % depth],
            [0, 1].map(|axis| starts[axis]..starts[axis] + sides[axis]),
        )
    };
    (0..count).map(window).collect()
}

/// For each place of a window, row by row, whether too many of its pixels lack any of the picture's channels.
fn holes(picture: &Picture<'_>, ([frame, z], [rows, columns]): &SampleWindow) -> Vec<bool> {
    let data = picture.data;
    if !data.masked {
        return vec![false; rows.len() * columns.len() / (PLACE * PLACE)];
    }
    let [_, height, width] = data.shape();
    let of_row = |top: usize| {
        let region =
            [*z..z + 1, top..height.min(top + PLACE), columns.start..width.min(columns.end)];
        let (_, missing) = data.read_marked(&Window::new(*frame, &region));
        let own = missing.slice_axis(Axis(0), picture.channels.clone().into());
        let missing = own.fold_axis(Axis(0), false, |&any, &missing| any || missing);
        Vec::from_iter(missing.axis_chunks_iter(Axis(2), PLACE).map(|place| {
            place.iter().filter(|&&missing| missing).count() * MISSING_PARTS > place.len()
        }))
    };
    rows.clone().step_by(PLACE).flat_map(of_row).collect()
}

/// Of about so many `pixels`. The context is in the solver's units, and a place with holes has no reading.
pub(super) fn read(
    picture: &Picture<'_>,
    pixels: usize,
) -> Result<(NoiseContext, Vec<Option<Reading>>)> {
    // The statistics of the windows lie one below another.
    let (windows, host) = (windows(picture, pixels), Device::Cpu(Precision::F32));
    let [height, width] = windows[0].1.each_ref().map(Range::len);
    let places = [windows.len() * height / PLACE, width / PLACE];
    let mut all = Vector::host(Precision::F32, 4 * places[0] * places[1] * STATISTICS)?;
    let (blocks, _): (&mut [Block], _) = all.values_mut().as_chunks_mut();
    for (index, (slice, [rows, columns])) in windows.iter().enumerate() {
        for tile @ [down, across] in &picture.tiles([rows, columns], TILE, PLACE) {
            let shape = [picture.channels.len(), down.held.len(), across.held.len()];
            let (top, left) = (
                index * height + down.owned.start - rows.start,
                across.owned.start - columns.start,
            );
            let own = noise::statistics(&host, &picture.read(*slice, tile)?, shape, None)?;
            let (own, count) = (own.values().as_chunks().0, across.owned.len() / SIDE);
            for (y, row) in down.local(&down.owned).zip(top..).step_by(SIDE) {
                let from = (y * shape[2] / SIDE + across.owned.start - across.held.start) / SIDE;
                blocks[(row * width / SIDE + left) / SIDE..][..count]
                    .copy_from_slice(&own[from..][..count]);
            }
        }
    }
    let (context, readings) = noise::read_whole(all, places)?;
    let holes = windows.iter().flat_map(|window| holes(picture, window));
    let whole = |(reading, has_holes): (Reading, bool)| (!has_holes).then_some(reading);
    Ok((context, readings.into_iter().zip(holes).map(whole).collect()))
}
