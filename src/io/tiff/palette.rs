//! Colour maps.

use ndarray::{ArrayD, Axis};

use super::directory::Directory;
use super::tag;
use crate::io::error::{Error, Result};
use crate::io::metadata::{Colour, Inversion, Metadata};
use crate::io::sample::{SampleFormat, Word, Words, with_words, zeros};

pub struct Palette(Vec<[u16; 3]>);

impl Palette {
    pub fn of(directory: &Directory, index: SampleFormat) -> Result<Self> {
        let size = 1 << index.bits();
        let table: Vec<u16> =
            directory.numbers(tag::COLOUR_MAP).take(3 * size).map(|level| level as u16).collect();
        if table.len() < 3 * size {
            return Err(Error::damaged("its palette is incomplete"));
        }
        // Old programs wrote levels of 8 bits.
        let gain = if table.iter().all(|&level| level < 256) { 257 } else { 1 };
        Ok(Self(
            (0..size).map(|i| [0, 1, 2].map(|colour| gain * table[colour * size + i])).collect(),
        ))
    }

    /// A table for display changes little from one entry to the next; indexed colour jumps about.
    pub fn is_smooth(&self) -> bool {
        let steps = self
            .0
            .windows(2)
            .flat_map(|pair| (0..3).map(|c| u64::from(pair[0][c].abs_diff(pair[1][c]))));
        steps.sum::<u64>() < 16 * u64::from(u16::MAX)
    }

    /// Replaces indices by grey levels or colours, of 8 bits if that loses nothing.
    pub fn apply(&self, indices: &Words, metadata: &mut Metadata) -> Result<Words> {
        let is_grey = self.0.iter().all(|[r, g, b]| r == g && g == b);
        let is_narrow =
            self.0.as_flattened().iter().all(|level| level % 257 == 0 || level % 256 == 0);
        metadata.inversion =
            Inversion::of_palette(self.0.as_flattened().iter().map(|level| (level >> 8) as u8));
        metadata.colour = if is_grey { Colour::Grey } else { Colour::Rgb };
        metadata.sample = SampleFormat::Unsigned(if is_narrow { 8 } else { 16 });
        Ok(with_words!(indices, |indices| match is_narrow {
            true => Words::One(self.look_up(indices, is_grey, 8)?),
            false => Words::Two(self.look_up(indices, is_grey, 0)?),
        }))
    }

    fn look_up<I: Word, W: Word>(
        &self,
        indices: &ArrayD<I>,
        is_grey: bool,
        shift: u32,
    ) -> Result<ArrayD<W>> {
        let last = Axis(indices.ndim());
        let mut colours = zeros(&[indices.shape(), &[if is_grey { 1 } else { 3 }]].concat())?;
        for (channel, mut plane) in colours.axis_iter_mut(last).enumerate() {
            plane.zip_mut_with(indices, |level, &index| {
                *level = W::truncate(u64::from(self.0[index.into() as usize][channel] >> shift));
            });
        }
        Ok(if is_grey { colours.remove_axis(last) } else { colours })
    }
}
