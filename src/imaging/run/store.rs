//! Planes of a whole image in temporary files.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};

use crate::base::cut::Tile;
use crate::base::fault::{Fault, Result};
use crate::base::grid::{Region, Shape, extent, flat, volume};
use crate::base::real::{Precision, with_precision};
use crate::device::{SpanMut, parallel};

/// The bytes are dealt out in stripes to a file for each thread, as a system writes to a file on one at a time.
const STRIPE: usize = 1 << 17;
const MOST_FILES: usize = 8;

pub(super) struct Store {
    files: Vec<File>,
    shape: Shape,
    precision: Precision,
}

fn disk_error(error: std::io::Error) -> Fault {
    Fault::memory(
        format!("cannot keep the tiles' iterates in {} ({error})", std::env::temp_dir().display()),
        "free some space, point TMPDIR elsewhere, or raise the memory limit",
    )
}

impl Store {
    pub fn new(shape: Shape, planes: usize, precision: Precision) -> Result<Self> {
        let count = rayon::current_num_threads().min(MOST_FILES);
        let bytes = (planes * volume(shape) * precision.bytes()).div_ceil(count * STRIPE) * STRIPE;
        let create =
            |_| tempfile::tempfile().and_then(|file| file.set_len(bytes as u64).map(|()| file));
        let files = (0..count).map(create).collect::<std::io::Result<_>>().map_err(disk_error)?;
        Ok(Self { files, shape, precision })
    }

    /// Fills `planes` with a region of the planes from `first` on.
    pub fn read(&mut self, first: usize, region: &Region, planes: SpanMut<'_>) -> Result<()> {
        self.transfer(first, &Tile::without_margin(region.clone()), planes, File::read_exact)
    }

    /// Stores what a tile owns of `planes`, which are what it holds, from the plane `first` on.
    pub fn write(&mut self, first: usize, tile: &Tile, planes: SpanMut<'_>) -> Result<()> {
        self.transfer(first, tile, planes, |file, bytes| file.write_all(bytes))
    }

    fn transfer(
        &mut self,
        first: usize,
        tile: &Tile,
        planes: SpanMut<'_>,
        copy: fn(&mut File, &mut [u8]) -> std::io::Result<()>,
    ) -> Result<()> {
        let (size, held, part) = (self.precision.bytes(), extent(&tile.held), &tile.owned);
        let bytes: &mut [u8] = with_precision!(self.precision, T => bytemuck::cast_slice_mut(planes.values_mut::<T>()));
        // Rows that are whole lie end to end.
        let joined = if part[2].len() == self.shape[2] { part[1].len() } else { 1 };
        let rows =
            part[0].clone().flat_map(|z| part[1].clone().step_by(joined).map(move |y| (z, y)));
        let (count, mut runs) =
            (self.files.len(), Vec::from_iter(self.files.iter().map(|_| Vec::new())));
        for (mut rest, plane) in bytes.chunks_mut(size * volume(held)).zip(first..) {
            for at in rows.clone().map(|(z, y)| [z, y, part[2].start]) {
                let local = flat(held, std::array::from_fn(|a| at[a] - tile.held[a].start));
                let skipped = rest.len() - size * (volume(held) - local);
                rest = &mut rest[skipped..];
                let mut place = size * (plane * volume(self.shape) + flat(self.shape, at));
                let end = place + size * joined * part[2].len();
                while place < end {
                    let (stripe, within) = (place / STRIPE, place % STRIPE);
                    let len = (STRIPE - within).min(end - place);
                    let run = rest.split_off_mut(..len).expect("a part of the plane");
                    runs[stripe % count].push((stripe / count * STRIPE + within, run));
                    place += len;
                }
            }
        }
        let outcomes = parallel::map(self.files.iter_mut().zip(runs), |(file, runs)| {
            runs.into_iter().try_for_each(|(place, run)| {
                file.seek(SeekFrom::Start(place as u64))?;
                copy(file, run)
            })
        });
        outcomes.into_iter().collect::<std::io::Result<()>>().map_err(disk_error)
    }
}
