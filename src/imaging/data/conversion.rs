//! The change between the user's units and the solver's, as a GPU does it.

use std::ops::Range;
use std::sync::Arc;

use bytemuck::Pod;
use ndarray::{ArrayView4, s};

use super::colour::{self, ColourMatrix};
use super::samples::Data;
use super::units::Units;
use super::window::Window;
use crate::base::fault::Result;
use crate::base::grid::{Region, extent, volume};
use crate::base::real::Precision;
use crate::base::samples::Samples;
use crate::device::{Device, Session, Vector, parallel};
use crate::kernel::pointwise::UNBOUNDED;
use crate::kernel::rearrange::{Arrangement, Mixture, Rearrangement, Term};

/// The channels that go into one, with their shares.
fn shares(channel: usize, colours: Option<ColourMatrix>) -> Vec<(usize, f64)> {
    colours.map_or(vec![(channel, 1.0)], |rows| rows[channel].into_iter().enumerate().collect())
}

impl Units {
    /// From some `channels` of the data, times `gain`, to planes in these `colours`.
    pub fn entering(
        &self,
        channels: Range<usize>,
        gain: f64,
        colours: Option<ColourMatrix>,
    ) -> Vec<Mixture> {
        let term = |(channel, share): (usize, f64)| {
            let [offset, scale] = self.of_channel(channels.start + channel).map(|own| gain * own);
            Term { channel, offset, factor: share / scale }
        };
        let mixture = |own| Mixture {
            constant: 0.0,
            terms: shares(own, colours).into_iter().map(term).collect(),
        };
        (0..channels.len()).map(mixture).collect()
    }

    /// From the solver's planes to the result times `gain`.
    pub fn leaving(&self, channels: usize, gain: f64) -> Vec<Mixture> {
        let colours = self.is_opponent.then(|| colour::to_rgb(self.chroma));
        let mixture = |own: usize| {
            let [constant, scale] = self.of_channel(own).map(|own| gain * own);
            let term = |(channel, share): (usize, f64)| Term {
                channel,
                offset: 0.0,
                factor: share * scale,
            };
            Mixture { constant, terms: shares(own, colours).into_iter().map(term).collect() }
        };
        (0..channels).map(mixture).collect()
    }
}

/// The integers of some channels in a window of the data, on a GPU.
pub(crate) struct Upload {
    gpu: Arc<Session>,
    words: Vector,
    bits: u32,
    unit: f32,
    channels: Range<usize>,
    region: Region,
}

impl Upload {
    /// `None` for floats or with samples left out, on the CPU, or if its planes would exceed a binding.
    pub fn new(
        device: &Device,
        data: &Data<'_>,
        window: &Window,
        channels: Range<usize>,
    ) -> Result<Option<Self>> {
        let (own, len) =
            (s![channels.clone(), .., .., ..], channels.len() * volume(extent(&window.region)));
        let (gpu, words, bits, unit) = match (device, data.within(window)) {
            (Device::Gpu(gpu), _) if data.masked || len > gpu.max_len() => return Ok(None),
            (Device::Gpu(gpu), Samples::U8(all, unit)) => (gpu, packed(all.slice(own))?, 8, unit),
            (Device::Gpu(gpu), Samples::U16(all, unit)) => (gpu, packed(all.slice(own))?, 16, unit),
            _ => return Ok(None),
        };
        let (gpu, words, region) = (gpu.clone(), device.adopt(words)?, window.region.clone());
        Ok(Some(Self { gpu, words, bits, unit, channels, region }))
    }

    /// The solver's planes of a `region` that starts within it, in these `colours`. Beyond its far ends it is mirrored.
    pub fn planes(
        &self,
        units: &Units,
        region: &Region,
        colours: Option<ColourMatrix>,
    ) -> Result<Vector> {
        let (device, count) = (Device::Gpu(self.gpu.clone()), self.channels.len());
        let corner = std::array::from_fn(|axis| region[axis].start - self.region[axis].start);
        let sides = [
            Arrangement { corner, ..Arrangement::interleaved(extent(&self.region), count) },
            Arrangement::planes(extent(region), [0; 3]),
        ];
        let mixtures = units.entering(self.channels.clone(), self.unit.into(), colours);
        let change = Rearrangement::new(&device, sides, &mixtures, UNBOUNDED)?;
        let mut planes = device.zeros(count * volume(extent(region)))?;
        change.of_integers(self.bits).run(&self.gpu, self.words.all(), planes.all_mut());
        Ok(planes)
    }
}

/// Pixel after pixel, in the words of a vector on the host.
fn packed<W: Pod + Send + Sync>(integers: ArrayView4<'_, W>) -> Result<Vector> {
    let (channels, _, height, width) = integers.dim();
    let mut words = Vector::host(Precision::F32, (integers.len() * size_of::<W>()).div_ceil(4))?;
    let all = &mut bytemuck::cast_slice_mut(words.values_mut::<f32>())[..integers.len()];
    parallel::for_each_row(all, width * channels, |index, out: &mut [W]| {
        let row = integers.slice(s![.., index / height, index % height, ..]).reversed_axes();
        match row.as_slice() {
            Some(row) => out.copy_from_slice(row),
            None => out.iter_mut().zip(row).for_each(|(out, &value)| *out = value),
        }
    });
    Ok(words)
}
