//! The fields of a window. They do not depend on how the picture is cut.

use std::sync::Arc;

use ndarray::IxDyn;

use super::given;
use crate::base::context::NoiseContext;
use crate::base::cut::Piece;
use crate::base::fault::Result;
use crate::base::grid::{Region, Shape, extent, intersect, volume};
use crate::base::real::{Owned, Precision, Scalar, View, with_floats, with_precision};
use crate::device::{Device, Span, Vector};
use crate::imaging::data::fill;
use crate::imaging::data::samples::Data;
use crate::imaging::data::units::Units;
use crate::imaging::data::window::Window;
use crate::imaging::modality::Input;
use crate::imaging::noise::picture::Picture;
use crate::imaging::noise::spectrum::white_octaves;
use crate::imaging::noise::survey::TYPICAL_CONTRAST;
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
#[derive(Debug, Clone)]
pub(crate) struct Steering {
    pub(super) strength: f64,
    /// The typical weight, which the steps are chosen for.
    pub alpha: f64,
    /// One for each [`Picture`] of the data, if the networks read that.
    pub(super) noise: Vec<NoiseContext>,
    /// The deviation of the noise, if that was given.
    pub(super) white: Option<f64>,
    pub(super) tile_side: usize,
    /// What they read where the data is not the result with noise: a first reconstruction, as a result has it.
    pub(super) guide: Option<Arc<Owned>>,
    /// What that takes, also before it is there.
    pub(super) guide_bytes: usize,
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
        Self {
            strength: 1.0,
            alpha: 0.0,
            noise: Vec::new(),
            white: None,
            tile_side: TILE_SIDES[0],
            guide: None,
            guide_bytes: 0,
        }
    }

    pub fn needs_guide(&self) -> bool {
        self.guide_bytes > 0
    }

    pub fn guided_by(&self, image: Owned) -> Self {
        Self { guide: Some(image.into()), ..self.clone() }
    }

    pub fn guide(&self) -> Option<View<'_, IxDyn>> {
        self.guide.as_deref().map(|guide| with_floats!(guide => Floats, |guide| guide.view()))
    }

    /// `None` if no tile fits.
    pub(super) fn tile_side(max_memory: Option<u64>) -> Option<usize> {
        let bytes = max_memory.unwrap_or(u64::MAX) / MEMORY_PARTS;
        let mut sides = (TILE_SIDES[0]..=TILE_SIDES[1]).rev().step_by(PLACE);
        sides.find(|&side| tile_bytes([side; 2]) as u64 <= bytes)
    }

    /// What the fields of a window take, with the networks that choose them.
    pub fn bytes(&self, shape: Shape, channels: usize, precision: Precision) -> usize {
        let copy = if precision == Precision::F32 { 0 } else { 2 * precision.bytes() };
        tile_bytes([1, 2].map(|axis| shape[axis].min(self.tile_side)))
            + STEERING_PLANES
                * volume(shape)
                * (4 * (channels + usize::from(self.needs_guide())) + copy)
            + self.guide_bytes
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
        let guide = self.guide();
        let guide = guide.as_ref().map(|guide| Data::whole(guide, input.data.axes.clone()));
        let pictures = Picture::all(guide.as_ref().unwrap_or(&input.data), units);
        let ([slices, rows, columns], [depth, height, width]) =
            (&window.region, extent(&window.region));
        let region = [rows, columns];
        let tiles = pictures[0].tiles(region, self.tile_side, network::REACH);
        let shape_of = |tile: &[Piece; 2]| tile.each_ref().map(|piece| piece.held.len());
        let largest = tiles.iter().map(|tile| shape_of(tile).iter().product()).max().unwrap_or(0);
        let (channels, mut all) = (pictures[0].channels.len(), Vec::new());
        let mut network = Network::new(device, channels, largest)?;
        for (index, picture) in pictures.iter().enumerate() {
            let context = self.noise.get(index);
            let noise =
                context.filter(|_| self.white.is_none()).map(|own| InContext::new(device, own));
            let noise = noise.transpose()?;
            let sets = (0..channels.min(2))
                .map(|_| device.zeros(STEERING_PLANES * depth * height * width));
            let mut sets = sets.collect::<Result<Vec<_>>>()?;
            for (slice, tile) in
                (0..depth).flat_map(|slice| tiles.iter().map(move |tile| (slice, tile)))
            {
                let read = |tile: &[Piece; 2]| {
                    let mut planes = picture.read([window.frame, slices.start + slice], tile)?;
                    picture.fill_gaps(&mut planes, tile);
                    device.adopt(planes)
                };
                let shape = shape_of(tile);
                let levels = if let Some(noise) = &noise {
                    let wide = [0, 1].map(|axis| {
                        Piece::around(tile[axis].held.clone(), noise::REACH, picture.shape()[axis])
                    });
                    let ([rows, columns], source) =
                        (shape_of(&wide), wide.each_ref().map(|own| own.local(&own.owned).start));
                    noise.records(read(&wide)?, [channels, rows, columns], [source, shape])?
                } else {
                    let contrast = context.map_or(TYPICAL_CONTRAST, |context| context.contrast);
                    let record = white_record(self.white.unwrap_or(0.0), contrast, channels);
                    device.upload(&record.repeat(shape[0] * shape[1] / (PLACE * PLACE)))?
                };
                network.read(&read(tile)?, &levels, [channels, shape[0], shape[1]]);
                let wanted = [0, 1].map(|axis| intersect(&tile[axis].owned, region[axis]));
                for (kind, out) in sets.iter_mut().enumerate() {
                    let fields = Fields {
                        tile: shape,
                        window: [height, width],
                        slice,
                        depth,
                        part: [0, 1].map(|axis| {
                            wanted[axis].start - region[axis].start
                                ..wanted[axis].end - region[axis].start
                        }),
                        source: [0, 1].map(|axis| wanted[axis].start - tile[axis].held.start),
                        is_colour: kind == 1,
                        strength: strength as f32,
                        // Under an operator, what has hardly any weight is not held by the data either.
                        is_gentle: self.needs_guide(),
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
fn white_record(sigma: f64, contrast: f64, channels: usize) -> Vec<f64> {
    let (mut octaves, white) = (floors(contrast as f32), white_octaves());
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

    /// Continues them from the `visible` part to the whole `domain`, and multiplies their weights by
    /// `factors` for that, on the host.
    pub fn over(
        self,
        (domain, visible): &(Shape, Region),
        factors: Option<Vector>,
    ) -> Result<Self> {
        if *domain == extent(visible) && factors.is_none() {
            return Ok(self);
        }
        let extended = |set: Vector| {
            let mut all = Vector::host(Precision::F32, STEERING_PLANES * volume(*domain))?;
            let own = self.device.download(set.all())?;
            fill::extend(own.values::<f32>(), visible, *domain, all.values_mut());
            let weights = all.values_mut::<f32>().chunks_mut(volume(*domain)).take(3);
            for (plane, factors) in weights.zip(factors.iter().cycle()) {
                with_precision!(factors.precision(), T => for (weight, factor) in plane.iter_mut().zip(factors.values::<T>()) {
                    *weight = given::usable(f64::from(*weight) * factor.widen()) as f32;
                });
            }
            Ok(all)
        };
        let sets = self.sets.into_iter().map(extended).collect::<Result<_>>()?;
        Ok(Self { device: Device::Cpu(Precision::F32), sets, ..self })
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
