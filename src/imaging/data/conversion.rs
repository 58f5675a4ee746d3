//! The change between the user's units and the solver's, as a GPU does it.

use std::ops::Range;

use bytemuck::Pod;
use ndarray::{ArrayView4, Ix4, s};

use super::colour::{self, ColourMatrix};
use super::units::Units;
use crate::base::fault::Result;
use crate::base::grid::{Shape, volume};
use crate::base::real::Precision;
use crate::base::samples::Samples;
use crate::device::{Device, Vector, parallel};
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

    /// Sends the integers of some `channels` to a GPU, and makes planes of this `shape` of them there. Beyond
    /// their far ends they are mirrored. `None` for floats, on the CPU, or if the planes exceed a binding.
    pub fn convert_on(
        &self,
        device: &Device,
        (samples, channels): (&Samples<'_, Ix4>, Range<usize>),
        shape: Shape,
        colours: Option<ColourMatrix>,
    ) -> Result<Option<Vector>> {
        let (count, own) = (channels.len(), s![channels.clone(), .., .., ..]);
        let (gpu, words, bits, unit) = match (device, samples) {
            (Device::Gpu(gpu), _) if count * volume(shape) > gpu.max_len() => return Ok(None),
            (Device::Gpu(gpu), Samples::U8(all, unit)) => (gpu, packed(all.slice(own))?, 8, unit),
            (Device::Gpu(gpu), Samples::U16(all, unit)) => (gpu, packed(all.slice(own))?, 16, unit),
            _ => return Ok(None),
        };
        let known = std::array::from_fn(|axis| samples.shape()[1 + axis]);
        let sides = [Arrangement::interleaved(known, count), Arrangement::planes(shape, [0; 3])];
        let mixtures = self.entering(channels, f64::from(*unit), colours);
        let mut planes = device.zeros(count * volume(shape))?;
        Rearrangement::new(device, sides, &mixtures, UNBOUNDED)?.of_integers(bits).run(
            gpu,
            device.adopt(words)?.all(),
            planes.all_mut(),
        );
        Ok(Some(planes))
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
