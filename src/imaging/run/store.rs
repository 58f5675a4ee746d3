//! Planes of a whole image in a temporary file.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};

use crate::base::cut::Tile;
use crate::base::fault::{Fault, Result};
use crate::base::grid::{Region, Shape, extent, flat, volume};
use crate::base::real::{Precision, with_precision};
use crate::device::Vector;

pub(super) struct Store {
    file: File,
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
        let file = tempfile::tempfile().map_err(disk_error)?;
        file.set_len((planes * volume(shape) * precision.bytes()) as u64).map_err(disk_error)?;
        Ok(Self { file, shape, precision })
    }

    /// Fills `planes` with a region of the planes from `first` on.
    pub fn read(&mut self, first: usize, region: &Region, planes: &mut Vector) -> Result<()> {
        self.transfer(first, &Tile::without_margin(region.clone()), planes, File::read_exact)
    }

    /// Stores what a tile owns of `planes`, which are what it holds, from the plane `first` on.
    pub fn write(&mut self, first: usize, tile: &Tile, planes: &mut Vector) -> Result<()> {
        self.transfer(first, tile, planes, |file, bytes| file.write_all(bytes))
    }

    fn transfer(
        &mut self,
        first: usize,
        tile: &Tile,
        planes: &mut Vector,
        copy: fn(&mut File, &mut [u8]) -> std::io::Result<()>,
    ) -> Result<()> {
        let (size, held, part) = (self.precision.bytes(), extent(&tile.held), &tile.owned);
        let bytes: &mut [u8] = with_precision!(self.precision, T => bytemuck::cast_slice_mut(planes.values_mut::<T>()));
        // Rows that are whole lie end to end.
        let joined = if part[2].len() == self.shape[2] { part[1].len() } else { 1 };
        let rows =
            part[0].clone().flat_map(|z| part[1].clone().step_by(joined).map(move |y| (z, y)));
        for (bytes, plane) in bytes.chunks_mut(size * volume(held)).zip(first..) {
            for at in rows.clone().map(|(z, y)| [z, y, part[2].start]) {
                let local = flat(held, std::array::from_fn(|a| at[a] - tile.held[a].start));
                let place = plane * volume(self.shape) + flat(self.shape, at);
                self.file.seek(SeekFrom::Start((size * place) as u64)).map_err(disk_error)?;
                copy(&mut self.file, &mut bytes[size * local..][..size * joined * part[2].len()])
                    .map_err(disk_error)?;
            }
        }
        Ok(())
    }
}
