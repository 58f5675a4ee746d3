//! The noise in each place of a tile, which the steering network reads beside the picture.

use crate::base::context::NoiseContext;
use crate::base::cut::Piece;
use crate::base::fault::Result;
use crate::device::{Device, Vector};
use crate::imaging::noise::picture::{Picture, held};
use crate::imaging::noise::spectrum::white_octaves;
use crate::imaging::noise::survey::TYPICAL_CONTRAST;
use crate::kernel::neural::levels::PLACE;
use crate::kernel::neural::records::{floors, record};
use crate::learned::noise::{InContext, REACH};

/// The weights are numbers of `f32`, and so must be their squares.
const MOST_NOISE: f64 = 1e6;

pub(super) struct Levels<'a> {
    device: &'a Device,
    picture: &'a Picture<'a>,
    source: Source,
}

enum Source {
    Network(InContext),
    /// The record of every place.
    White(Vec<f64>),
}

impl<'a> Levels<'a> {
    /// Those of `white` noise with this deviation, or else as the noise network finds them.
    pub fn new(
        device: &'a Device,
        picture: &'a Picture<'a>,
        context: Option<&NoiseContext>,
        white: Option<f64>,
    ) -> Result<Self> {
        let source = match (context, white) {
            (Some(context), None) => Source::Network(InContext::new(device, context)?),
            _ => {
                let contrast = context.map_or(TYPICAL_CONTRAST, |context| context.contrast);
                Source::White(white_record(white.unwrap_or(0.0), contrast, picture.channels.len()))
            }
        };
        Ok(Self { device, picture, source })
    }

    /// Of what a `tile` of a `slice` holds, on the device.
    pub fn of(&self, slice: [usize; 2], tile: &[Piece; 2]) -> Result<Vector> {
        let (Self { device, picture, source }, size) = (self, held(tile));
        match source {
            Source::White(record) => {
                device.upload(&record.repeat(size[0] * size[1] / (PLACE * PLACE)))
            }
            Source::Network(network) => {
                let wide = [0, 1].map(|axis| {
                    let Piece { owned, held } =
                        Piece::around(tile[axis].held.clone(), REACH, picture.shape()[axis]);
                    // From an even place on, every tile rounds alike.
                    Piece { owned, held: held.start / (2 * PLACE) * (2 * PLACE)..held.end }
                });
                let ([rows, columns], start) =
                    (held(&wide), wide.each_ref().map(|own| own.local(&own.owned).start));
                let planes = picture.read_on(device, slice, &wide)?;
                network.records(planes, [picture.channels.len(), rows, columns], [start, size])
            }
        }
    }
}

fn white_record(sigma: f64, contrast: f64, channels: usize) -> Vec<f64> {
    let (mut octaves, white) = (floors(contrast as f32), white_octaves());
    for (index, level) in octaves.iter_mut().enumerate().filter(|(index, _)| index % 2 < channels) {
        *level += (sigma.min(MOST_NOISE) * white[index / 2]) as f32;
    }
    record(octaves).map(f64::from).into()
}
