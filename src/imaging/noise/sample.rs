//! What the noise network finds in a picture, or in windows from all over it.

use std::ops::Range;

use rand::{Rng, SeedableRng, rngs::SmallRng};

use super::picture::Picture;
use crate::base::context::NoiseContext;
use crate::base::cut::share;
use crate::base::fault::Result;
use crate::base::grid::position;
use crate::base::real::Precision;
use crate::device::{Device, Vector};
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

/// Each with its time point and its slice.
fn windows(picture: &Picture<'_>, pixels: usize) -> Vec<([usize; 2], [Range<usize>; 2])> {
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
    let mut missing = vec![0; places[0] * places[1]];
    for (index, (slice, [rows, columns])) in windows.iter().enumerate() {
        for tile @ [down, across] in &picture.tiles([rows, columns], TILE, PLACE) {
            let shape = [picture.channels.len(), down.held.len(), across.held.len()];
            let mut planes = picture.read(*slice, tile)?;
            let (top, left) = (
                index * height + down.owned.start - rows.start,
                across.owned.start - columns.start,
            );
            let owned = || down.local(&down.owned).zip(top..);
            if picture.data.masked {
                for (y, row) in owned() {
                    let values =
                        &planes.values::<f32>()[y * shape[2]..][across.local(&across.owned)];
                    for (_, column) in values.iter().zip(left..).filter(|(value, _)| value.is_nan())
                    {
                        missing[row / PLACE * places[1] + column / PLACE] += 1;
                    }
                }
                picture.fill_gaps(&mut planes, tile);
            }
            let own = noise::statistics(&host, &planes, shape, None)?;
            let (own, count) = (own.values().as_chunks().0, across.owned.len() / SIDE);
            for (y, row) in owned().step_by(SIDE) {
                let from = (y * shape[2] / SIDE + across.owned.start - across.held.start) / SIDE;
                blocks[(row * width / SIDE + left) / SIDE..][..count]
                    .copy_from_slice(&own[from..][..count]);
            }
        }
    }
    let (context, readings) = noise::read_whole(all, places)?;
    let whole = |(reading, missing): (Reading, usize)| {
        (missing * MISSING_PARTS <= PLACE * PLACE).then_some(reading)
    };
    Ok((context, readings.into_iter().zip(missing).map(whole).collect()))
}
