//! The fields of a window. They do not depend on how the picture is cut.

use std::sync::{Arc, Mutex, PoisonError};

use super::network::{self, Network, REACH};
use super::noise::{self, Levels};
use super::tiles::Picture;
use crate::base::cut::Piece;
use crate::base::fault::Result;
use crate::base::grid::{extent, intersect};
use crate::base::real::Precision;
use crate::device::{Device, Vector};
use crate::imaging::data::units::Units;
use crate::imaging::data::window::Window;
use crate::imaging::modality::Input;
use crate::kernel::fused::{Engine, STEERING_PLANES};
use crate::kernel::neural::fields::Fields;
use crate::kernel::neural::levels::PLACE;

/// The sides of the network's tiles without their margins, at the least and at the most.
const TILE_SIDES: [usize; 2] = [2 * PLACE, 1024];
/// Its tiles take one part in so many of a memory limit.
const MEMORY_PARTS: u64 = 4;

#[derive(Debug)]
pub(crate) struct Steering {
    pub strength: f64,
    tile_side: usize,
    /// Those of the latest time point, which all of its windows share.
    levels: Mutex<Option<(usize, Arc<[Levels]>)>>,
}

impl Steering {
    /// `None` if a picture of so many `pixels` cannot be steered within the limit.
    pub(super) fn new(strength: f64, pixels: usize, max_memory: Option<u64>) -> Option<Self> {
        let bytes = max_memory.unwrap_or(u64::MAX) / MEMORY_PARTS;
        let held = (bytes / network::BYTES_A_PIXEL as u64).isqrt().min(1 << 16) as usize;
        let tile_side = (held.saturating_sub(2 * REACH + PLACE) / PLACE * PLACE).min(TILE_SIDES[1]);
        let fits = tile_side >= TILE_SIDES[0]
            && (pixels * noise::BYTES_A_PIXEL) as u64 / (MEMORY_PARTS - 1) <= bytes;
        fits.then(|| Self { strength, tile_side, levels: Mutex::default() })
    }

    /// What the fields of a window take, with the network that chooses them.
    pub fn bytes(
        &self,
        [_, height, width]: [usize; 3],
        channels: usize,
        precision: Precision,
    ) -> usize {
        let held: usize = [height, width]
            .map(|len| len.min(self.tile_side) + 2 * (REACH + PLACE))
            .iter()
            .product();
        let sets = if channels == 3 { 2 } else { channels };
        let copy = if precision == Precision::F32 { 0 } else { 2 * precision.bytes() };
        held * network::BYTES_A_PIXEL + STEERING_PLANES * height * width * (4 * sets + copy)
    }

    fn levels(&self, pictures: &[Picture<'_>]) -> Result<Arc<[Levels]>> {
        let (mut latest, frame) =
            (self.levels.lock().unwrap_or_else(PoisonError::into_inner), pictures[0].frame);
        if let Some((_, levels)) = latest.as_ref().filter(|(own, _)| *own == frame) {
            return Ok(levels.clone());
        }
        let levels = pictures.iter().map(|picture| Levels::measure(picture, self.tile_side));
        Ok(latest.insert((frame, levels.collect::<Result<_>>()?)).1.clone())
    }

    /// The mean size of the noise in the first time point, in the solver's units.
    pub fn typical_level(&self, input: &Input<'_>, units: &Units) -> Result<f64> {
        let levels = self.levels(&Picture::all(input, units, 0))?;
        Ok(levels.iter().map(Levels::typical).fold(0.0, f64::max))
    }

    /// They are chosen on the `device`, unless its shaders may not have enough buffers.
    pub fn fields(
        &self,
        input: &Input<'_>,
        units: &Units,
        window: &Window,
        device: &Device,
    ) -> Result<SteeringFields> {
        let device = match device {
            Device::Gpu(gpu) if gpu.max_bindings() >= network::BINDINGS => device.clone(),
            _ => Device::Cpu(Precision::F32),
        };
        let (pictures, [_, rows, columns]) =
            (Picture::all(input, units, window.frame), &window.region);
        let (region, [_, height, width]) = ([rows, columns], extent(&window.region));
        let tiles = pictures[0].tiles(region, self.tile_side, REACH);
        let shape_of = |tile: &[Piece; 2]| tile.each_ref().map(|piece| piece.held.len());
        let largest = tiles.iter().map(|tile| shape_of(tile).iter().product()).max().unwrap_or(0);
        let (channels, mut all) = (pictures[0].channels.len(), Vec::new());
        let mut network = Network::new(&device, channels, largest)?;
        for (picture, levels) in pictures.iter().zip(self.levels(&pictures)?.iter()) {
            let sets = (0..channels.min(2)).map(|_| device.zeros(STEERING_PLANES * height * width));
            let mut sets = sets.collect::<Result<Vec<_>>>()?;
            for tile in &tiles {
                let (shape, levels) = (shape_of(tile), device.adopt(levels.of_tile(tile)?)?);
                network.read(
                    &device.adopt(picture.read(tile)?)?,
                    &levels,
                    [channels, shape[0], shape[1]],
                );
                let wanted = [0, 1].map(|axis| intersect(&tile[axis].owned, region[axis]));
                for (kind, out) in sets.iter_mut().enumerate() {
                    let fields = Fields {
                        tile: shape,
                        window: [height, width],
                        part: [0, 1].map(|axis| {
                            wanted[axis].start - region[axis].start
                                ..wanted[axis].end - region[axis].start
                        }),
                        source: [0, 1].map(|axis| wanted[axis].start - tile[axis].held.start),
                        is_colour: kind == 1,
                        strength: self.strength as f32,
                    };
                    network.write(&fields, &levels, out.all_mut());
                }
            }
            all.extend(sets);
        }
        device.check().map(|()| SteeringFields {
            device,
            sets: all,
            channels: input.channels(),
            seconds: 0.0,
        })
    }
}

pub(crate) struct SteeringFields {
    device: Device,
    /// The planes of each channel, but that the two colour differences share theirs.
    pub(super) sets: Vec<Vector>,
    channels: usize,
    /// What the host has spent on them.
    pub seconds: f64,
}

impl SteeringFields {
    /// Hands them to an `engine` on some `device`.
    pub fn steer(&self, engine: &mut dyn Engine, device: &Device) -> Result<()> {
        for channel in 0..self.channels {
            let planes = self.sets[channel.min(self.sets.len() - 1)].all();
            let fetched = (!planes.is_host() && !device.is_gpu())
                .then(|| self.device.download(planes))
                .transpose()?;
            let planes = fetched.as_ref().map_or(planes, Vector::all);
            let wide = (device.precision() == Precision::F64)
                .then(|| device.upload(&planes.to_f64()))
                .transpose()?;
            engine.set_steering(channel, wide.as_ref().map_or(planes, Vector::all))?;
        }
        Ok(())
    }
}
