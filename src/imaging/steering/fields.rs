//! The fields of a window. They do not depend on how the picture is cut.

use std::sync::Arc;

use ndarray::IxDyn;

use super::given;
use super::levels::Levels;
use super::planes::SteeringFields;
use crate::base::context::NoiseContext;
use crate::base::cut::Piece;
use crate::base::fault::Result;
use crate::base::grid::{Region, Shape, extent, intersect, volume};
use crate::base::real::{Owned, Precision, View, with_floats};
use crate::base::samples::Samples;
use crate::device::{Device, Vector};
use crate::imaging::data::samples::Data;
use crate::imaging::data::units::Units;
use crate::imaging::data::window::Window;
use crate::imaging::modality::Input;
use crate::imaging::noise::picture::{Picture, held};
use crate::kernel::fused::STEERING_PLANES;
use crate::kernel::neural::fields::Fields;
use crate::kernel::neural::levels::PLACE;
use crate::learned::steering::{self as network, Network};
use crate::learned::{BINDINGS, noise};

/// How far the fields of a pixel look.
pub(crate) const REACH: usize = network::REACH + noise::REACH;
/// The sides of the networks' tiles without their margins, at the least and at the most. Smaller ones
/// would be mostly margin.
const TILE_SIDES: [usize; 2] = [128, 1024];
/// Their tiles take one part in so many of a memory limit.
const MEMORY_PARTS: u64 = 4;
/// The weights are numbers of `f32`, and so must be their squares.
const STRENGTHS: (f64, f64) = (1e-6, 1e6);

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
    pub(super) is_given: bool,
    pub(super) tile_side: usize,
    pub(super) guide: Option<Guide>,
}

/// What the networks read where the data is not the result with noise: a first reconstruction.
#[derive(Debug, Clone)]
pub(super) struct Guide {
    pub bytes: usize,
    /// As a result has it, once it is solved.
    pub image: Option<Arc<Owned>>,
}

/// What the networks take for a tile of these sides. The first has the picture on the host and on a GPU,
/// and its halves.
fn tile_bytes(sides: [usize; 2]) -> usize {
    let pixels =
        |reach: usize| sides.iter().map(|side| side + 2 * (reach + PLACE)).product::<usize>();
    pixels(REACH) * (4 * 7 + noise::BYTES_A_PIXEL) + pixels(network::REACH) * network::BYTES_A_PIXEL
}

impl Steering {
    /// For a problem that is only outlined.
    pub fn unknown() -> Self {
        Self {
            strength: 1.0,
            alpha: 0.0,
            noise: Vec::new(),
            white: None,
            is_given: false,
            tile_side: TILE_SIDES[0],
            guide: None,
        }
    }

    pub fn needs_guide(&self) -> bool {
        self.guide.is_some()
    }

    pub fn guided_by(&self, image: Owned) -> Self {
        let guide = self.guide.as_ref().map(|guide| Guide { image: Some(image.into()), ..*guide });
        Self { guide, ..self.clone() }
    }

    pub fn guide(&self) -> Option<View<'_, IxDyn>> {
        let image = self.guide.as_ref()?.image.as_deref()?;
        Some(with_floats!(image => Floats, |image| image.view()))
    }

    /// `None` if no tile fits.
    pub(super) fn tile_side(max_memory: Option<u64>) -> Option<usize> {
        let bytes = max_memory.unwrap_or(u64::MAX) / MEMORY_PARTS;
        let mut sides = (TILE_SIDES[0]..=TILE_SIDES[1]).rev().step_by(PLACE);
        sides.find(|&side| tile_bytes([side; 2]) as u64 <= bytes)
    }

    /// What the fields of a window take, with the networks that choose them.
    pub fn bytes(&self, shape: Shape, channels: usize, precision: Precision) -> usize {
        // The two colour differences share their fields, unless those are given.
        let sets = if channels == 3 && !self.is_given { 2 } else { channels };
        let copy = if precision == Precision::F32 { 0 } else { 2 * precision.bytes() };
        tile_bytes([1, 2].map(|axis| shape[axis].min(self.tile_side)))
            + STEERING_PLANES
                * volume(shape)
                * (4 * (sets + usize::from(self.needs_guide())) + copy)
            + self.guide.as_ref().map_or(0, |guide| guide.bytes)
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
        Ok(SteeringFields { device: own, sets: sets?, seconds })
    }

    fn choose(
        &self,
        input: &Input<'_>,
        units: &Units,
        window @ Window { frame, region }: &Window,
        strength: f64,
        device: &Device,
    ) -> Result<Vec<Vector>> {
        let guide = self.guide().map(Samples::from);
        let guide = guide.as_ref().map(|guide| Data::whole(guide, input.axes.clone()));
        let pictures = Picture::all(guide.as_ref().unwrap_or(&input.data), units);
        let tiles = pictures[0].tiles([&region[1], &region[2]], self.tile_side, network::REACH);
        let largest = tiles.iter().map(|tile| held(tile).iter().product()).max().unwrap_or(0);
        let (channels, mut all) = (pictures[0].channels.len(), Vec::new());
        let mut network = Network::new(device, channels, largest)?;
        for (index, mut picture) in pictures.into_iter().enumerate() {
            picture.upload(device, window, REACH)?;
            let noise = Levels::new(device, &picture, self.noise.get(index), self.white)?;
            let zeros = |_| device.zeros(STEERING_PLANES * volume(extent(region)));
            let mut sets = (0..channels.min(2)).map(zeros).collect::<Result<Vec<_>>>()?;
            for (z, tile) in region[0].clone().flat_map(|z| tiles.iter().map(move |own| (z, own))) {
                if input.cancellation.is_requested() {
                    break;
                }
                let (levels, [rows, columns]) = (noise.of([*frame, z], tile)?, held(tile));
                let planes = picture.read_on(device, [*frame, z], tile)?;
                network.read(&planes, &levels, [channels, rows, columns]);
                for (kind, out) in sets.iter_mut().enumerate() {
                    let fields = self.part(region, (z, tile), kind == 1, strength);
                    network.write(&fields, &levels, out.all_mut());
                }
            }
            all.extend(sets);
        }
        let (stiffness, len) = (input.modality.stiffness(), volume(extent(region)));
        for set in all.iter_mut().filter(|_| stiffness != 1.0) {
            device.scale(set.part_mut(2 * len..3 * len), stiffness);
        }
        device.check().map(|()| all)
    }

    /// What a `tile` of the slice `z` gives to the planes of a `region`.
    fn part(
        &self,
        region: &Region,
        (z, tile): (usize, &[Piece; 2]),
        is_colour: bool,
        strength: f64,
    ) -> Fields {
        let [depth, height, width] = extent(region);
        let wanted = [0, 1].map(|axis| intersect(&tile[axis].owned, &region[1 + axis]));
        Fields {
            tile: held(tile),
            window: [height, width],
            slice: z - region[0].start,
            depth,
            part: [0, 1].map(|axis| {
                let origin = region[1 + axis].start;
                wanted[axis].start - origin..wanted[axis].end - origin
            }),
            source: [0, 1].map(|axis| wanted[axis].start - tile[axis].held.start),
            is_colour,
            strength: strength as f32,
            // Under an operator, what has hardly any weight is not held by the data either.
            is_gentle: self.needs_guide(),
        }
    }
}
