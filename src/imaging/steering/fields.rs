//! The fields of a window. They do not depend on how the picture is cut.

use super::given;
use crate::base::context::NoiseContext;
use crate::base::cut::Piece;
use crate::base::fault::Result;
use crate::base::grid::{Shape, extent, intersect};
use crate::base::real::Precision;
use crate::device::{Device, Span, Vector};
use crate::imaging::data::units::Units;
use crate::imaging::data::window::Window;
use crate::imaging::modality::Input;
use crate::imaging::noise::picture::Picture;
use crate::imaging::noise::spectrum::white_octaves;
use crate::kernel::fused::{Engine, STEERING_PLANES};
use crate::kernel::neural::fields::Fields;
use crate::kernel::neural::levels::PLACE;
use crate::kernel::neural::records::{floors, record};
use crate::learned::BINDINGS;
use crate::learned::noise::{self, InContext};
use crate::learned::steering::{self as network, Network};

/// How far the fields of a pixel look.
pub(crate) const REACH: usize = network::REACH + noise::REACH;
/// The sides of the networks' tiles without their margins, at the least and at the most. Smaller ones
/// would be mostly margin.
const TILE_SIDES: [usize; 2] = [128, 1024];
/// Their tiles take one part in so many of a memory limit.
const MEMORY_PARTS: u64 = 4;
/// The weights are numbers of `f32`, and so must be their squares.
const STRENGTHS: (f64, f64) = (1e-6, 1e6);
const MOST_NOISE: f64 = 1e6;

/// In the solver's units.
#[derive(Debug)]
pub(crate) struct Steering {
    pub(super) strength: f64,
    /// The typical weight, which the steps are chosen for.
    pub alpha: f64,
    /// One for each [`Picture`].
    pub(super) noise: Vec<NoiseContext>,
    /// The deviation of the noise, if that was given.
    pub(super) white: Option<f64>,
    pub(super) tile_side: usize,
}

/// What the networks take for a tile of these sides. The first has the picture on the host and on a GPU,
/// and its halves.
fn tile_bytes(sides: [usize; 2]) -> usize {
    let held =
        |reach: usize| sides.iter().map(|side| side + 2 * (reach + PLACE)).product::<usize>();
    held(REACH) * (4 * 7 + noise::BYTES_A_PIXEL) + held(network::REACH) * network::BYTES_A_PIXEL
}

impl Steering {
    /// For a problem that is only outlined.
    pub fn unknown() -> Self {
        Self { strength: 1.0, alpha: 0.0, noise: Vec::new(), white: None, tile_side: TILE_SIDES[0] }
    }

    /// `None` if no tile fits.
    pub(super) fn tile_side(max_memory: Option<u64>) -> Option<usize> {
        let bytes = max_memory.unwrap_or(u64::MAX) / MEMORY_PARTS;
        let mut sides = (TILE_SIDES[0]..=TILE_SIDES[1]).rev().step_by(PLACE);
        sides.find(|&side| tile_bytes([side; 2]) as u64 <= bytes)
    }

    /// What the fields of a window take, with the networks that choose them.
    pub fn bytes(&self, [_, height, width]: Shape, channels: usize, precision: Precision) -> usize {
        let copy = if precision == Precision::F32 { 0 } else { 2 * precision.bytes() };
        tile_bytes([height, width].map(|len| len.min(self.tile_side)))
            + STEERING_PLANES * height * width * (4 * channels + copy)
    }

    /// They are chosen on the `device`, unless its shaders may not have enough buffers.
    pub fn fields(
        &self,
        input: &Input<'_>,
        units: &Units,
        window: &Window,
        device: &Device,
    ) -> Result<SteeringFields> {
        let strength = self.strength.clamp(STRENGTHS.0, STRENGTHS.1);
        let own = match device {
            Device::Gpu(gpu) if gpu.max_bindings() >= BINDINGS && input.steering.is_none() => {
                device.clone()
            }
            _ => Device::Cpu(Precision::F32),
        };
        let (sets, seconds) = device.clocked(|| match &input.steering {
            Some(fields) => given::in_window(fields, window, strength / units.scale),
            None => self.choose(input, units, window, strength, &own),
        });
        Ok(SteeringFields { device: own, sets: sets?, channels: input.channels(), seconds })
    }

    fn choose(
        &self,
        input: &Input<'_>,
        units: &Units,
        window: &Window,
        strength: f64,
        device: &Device,
    ) -> Result<Vec<Vector>> {
        let (pictures, [_, rows, columns]) = (Picture::all(&input.data, units), &window.region);
        let (region, [_, height, width]) = ([rows, columns], extent(&window.region));
        let tiles = pictures[0].tiles(region, self.tile_side, network::REACH);
        let shape_of = |tile: &[Piece; 2]| tile.each_ref().map(|piece| piece.held.len());
        let largest = tiles.iter().map(|tile| shape_of(tile).iter().product()).max().unwrap_or(0);
        let (channels, mut all) = (pictures[0].channels.len(), Vec::new());
        let mut network = Network::new(device, channels, largest)?;
        for (picture, context) in pictures.iter().zip(&self.noise) {
            let read = |tile: &[Piece; 2]| device.adopt(picture.read([window.frame, 0], tile)?);
            let noise = InContext::new(device, context)?;
            let sets = (0..channels.min(2)).map(|_| device.zeros(STEERING_PLANES * height * width));
            let mut sets = sets.collect::<Result<Vec<_>>>()?;
            for tile in &tiles {
                let shape = shape_of(tile);
                let levels = if let Some(sigma) = self.white {
                    device.upload(
                        &white_record(sigma, context, channels)
                            .repeat(shape[0] * shape[1] / (PLACE * PLACE)),
                    )?
                } else {
                    let wide = [0, 1].map(|axis| {
                        Piece::around(tile[axis].held.clone(), noise::REACH, picture.shape()[axis])
                    });
                    let ([rows, columns], source) =
                        (shape_of(&wide), wide.each_ref().map(|own| own.local(&own.owned).start));
                    noise.records(read(&wide)?, [channels, rows, columns], [source, shape])?
                };
                network.read(&read(tile)?, &levels, [channels, shape[0], shape[1]]);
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
                        strength: strength as f32,
                    };
                    network.write(&fields, &levels, out.all_mut());
                }
            }
            all.extend(sets);
        }
        device.check().map(|()| all)
    }
}

/// That of white noise in a picture of so many `channels`.
fn white_record(sigma: f64, context: &NoiseContext, channels: usize) -> Vec<f64> {
    let (mut octaves, white) = (floors(context.contrast as f32), white_octaves());
    for (index, level) in octaves.iter_mut().enumerate().filter(|(index, _)| index % 2 < channels) {
        *level += (sigma.min(MOST_NOISE) * white[index / 2]) as f32;
    }
    record(octaves).map(f64::from).into()
}

pub(crate) struct SteeringFields {
    device: Device,
    /// The planes of each channel. The last channel may share those before it.
    sets: Vec<Vector>,
    channels: usize,
    /// What the host has spent on them.
    pub seconds: f64,
}

impl SteeringFields {
    fn of_channel(&self, channel: usize) -> Span<'_> {
        self.sets[channel.min(self.sets.len() - 1)].all()
    }

    /// The planes of a channel, on the host.
    pub fn download(&self, channel: usize) -> Result<Vector> {
        self.device.download(self.of_channel(channel))
    }

    /// Hands them to an `engine` on some `device`.
    pub fn steer(&self, engine: &mut dyn Engine, device: &Device) -> Result<()> {
        (0..self.channels).try_for_each(|channel| match self.device.is_gpu() && !device.is_gpu() {
            true => steer_channel(engine, device, channel, self.download(channel)?.all()),
            false => steer_channel(engine, device, channel, self.of_channel(channel)),
        })
    }
}

/// The `planes` are in `f32`, on the host or on the engine's `device`.
pub(crate) fn steer_channel(
    engine: &mut dyn Engine,
    device: &Device,
    channel: usize,
    planes: Span<'_>,
) -> Result<()> {
    let wide = (device.precision() == Precision::F64)
        .then(|| device.upload(&planes.to_f64()))
        .transpose()?;
    engine.set_steering(channel, wide.as_ref().map_or(planes, Vector::all))
}
