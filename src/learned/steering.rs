//! The network that gives the fields of a tile; the twin of `training/network.py`.

use super::parameters::{Layers, STEERING, layer, load, residual};
use crate::base::fault::Result;
use crate::base::grid::{Shape, volume};
use crate::device::{Device, SpanMut, Vector};
use crate::kernel::neural::binomial::{Binomial, Resize};
use crate::kernel::neural::features::{FEATURES, Features};
use crate::kernel::neural::fields::Fields;
use crate::kernel::neural::layer::{Addend, Form, Layer};
use crate::kernel::neural::single::SingleKernel;

/// How far it looks, in whole places.
pub(crate) const REACH: usize = 48;
/// The channels of a cell of 2×2, of 4×4 and of 8×8 pixels.
const FINE: usize = FEATURES;
const MIDDLE: usize = 48;
const COARSE: usize = 64;
/// What it takes for each pixel of a tile in colour: its buffers, and the tile on the host and on a GPU.
pub(crate) const BYTES_A_PIXEL: usize = 4 * (2 * FINE / 4 + MIDDLE / 16 + COARSE / 64 + 5 + 2 * 3);

/// With room for the largest of some tiles.
pub(crate) struct Network {
    device: Device,
    parameters: Vector,
    /// The picture's binomial mean, the same at half its size and at a quarter, and that doubled again.
    pyramid: [Vector; 4],
    /// What a layer gives at each of the three sizes, and room for another.
    values: [Vector; 4],
}

impl Network {
    pub fn new(device: &Device, channels: usize, pixels: usize) -> Result<Self> {
        let each = |lens: [usize; 4]| -> Result<[Vector; 4]> {
            let [a, b, c, d] = lens.map(|len| device.zeros(len));
            Ok([a?, b?, c?, d?])
        };
        Ok(Self {
            device: device.clone(),
            parameters: device.adopt(load(STEERING)?)?,
            pyramid: each([1, 4, 16, 4].map(|share| channels * pixels / share))?,
            values: each([
                FINE * pixels / 4,
                MIDDLE * pixels / 16,
                COARSE * pixels / 64,
                FINE * pixels / 4,
            ])?,
        })
    }

    /// Reads the `picture` of a tile of this `shape`, with its `levels`, both on its device.
    pub fn read(
        &mut self,
        picture: &Vector,
        levels: &Vector,
        shape @ [channels, height, width]: Shape,
    ) {
        let Self {
            device,
            parameters,
            pyramid: [smooth, half, quarter, slow],
            values: [fine, middle, coarse, other],
        } = self;
        let mean = |input: &Vector, resize, share: usize, out: &mut Vector| {
            let shape = [channels, height / share, width / share];
            Binomial { shape, resize }.run(device, out.part_mut(0..volume(shape)), &[input.all()]);
        };
        mean(picture, Resize::Keep, 1, smooth);
        mean(picture, Resize::Halve, 2, half);
        mean(half, Resize::Halve, 4, quarter);
        mean(quarter, Resize::Double, 2, slow);
        let inputs = [picture, smooth, half, slow, levels].map(Vector::all);
        Features { shape }.run(device, fine.part_mut(0..FEATURES * height * width / 4), &inputs);

        let [of_fine, of_middle, of_coarse] = [2, 4, 8].map(|side| [height / side, width / side]);
        let up =
            |channels, shape| Layer { addend: Addend::Output, ..layer(Form::Up, channels, shape) };
        let mut layers = Layers::new(device, parameters);
        let mut run =
            |layer, input: &Vector, out: &mut Vector| layers.run(layer, input.all(), out.all_mut());
        run(
            Layer { rectifies: false, ..layer(Form::Square, [FEATURES, FINE], of_fine) },
            fine,
            other,
        );
        run(residual(Form::Square, FINE, of_fine), other, fine);
        run(layer(Form::Down, [FINE, MIDDLE], of_middle), fine, other);
        run(residual(Form::Square, MIDDLE, of_middle), other, middle);
        run(layer(Form::Down, [MIDDLE, COARSE], of_coarse), middle, coarse);
        run(residual(Form::Square, COARSE, of_coarse), coarse, other);
        run(residual(Form::Square, COARSE, of_coarse), other, coarse);
        run(up([COARSE, MIDDLE], of_coarse), coarse, middle);
        run(residual(Form::Square, MIDDLE, of_middle), middle, other);
        run(up([MIDDLE, FINE], of_middle), other, fine);
        run(residual(Form::Square, FINE, of_fine), fine, other);
        run(layer(Form::Point, [FINE; 2], of_fine), other, fine);
        layers.finish();
    }

    /// Some fields of the tile that it has just read.
    pub fn write(&self, fields: &Fields, levels: &Vector, out: SpanMut<'_>) {
        fields.run(
            &self.device,
            out,
            &[&self.values[0], &self.pyramid[0], levels].map(Vector::all),
        );
    }
}
