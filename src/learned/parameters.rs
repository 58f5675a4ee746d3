//! What the networks have learned, as `training/stored.py` writes it.
//!
//! The layers follow one another in the order of their use, each as its [`Layer`] takes it.

use crate::base::fault::Result;
use crate::base::real::Precision;
use crate::device::{Device, Span, SpanMut, Vector};
use crate::kernel::neural::layer::{Addend, Form, Layer};
use crate::kernel::neural::single::SingleKernel;

pub(super) const NOISE: &[u8] = include_bytes!("noise.bin");
pub(super) const STEERING: &[u8] = include_bytes!("steering.bin");

/// A file holds little-endian `i16`, each a multiple of this.
const UNIT: f32 = 1.0 / 4096.0;

/// On the host.
pub(super) fn load(file: &[u8]) -> Result<Vector> {
    let mut host = Vector::host(Precision::F32, file.len() / 2)?;
    for (value, &bytes) in host.values_mut::<f32>().iter_mut().zip(file.as_chunks().0) {
        *value = UNIT * f32::from(i16::from_le_bytes(bytes));
    }
    Ok(host)
}

/// Runs one layer after another.
pub(super) struct Layers<'a> {
    device: &'a Device,
    rest: Span<'a>,
}

impl<'a> Layers<'a> {
    pub fn new(device: &'a Device, parameters: &'a Vector) -> Self {
        Self { device, rest: parameters.all() }
    }

    /// Reads from the start of `input`, and writes to that of `out`.
    pub fn run(&mut self, layer: Layer, input: Span<'_>, mut out: SpanMut<'_>) {
        let own = self.rest.part(0..layer.parameters());
        layer.run(self.device, out.part(0..layer.output_len()), &[input, own]);
        self.skip(layer);
    }

    pub fn skip(&mut self, layer: Layer) {
        self.rest = self.rest.part(layer.parameters()..self.rest.len());
    }

    pub fn finish(self) {
        assert_eq!(self.rest.len(), 0, "the parameters are those of another network");
    }
}

/// One that rectifies its input, as most do.
pub(super) fn layer(form: Form, [inputs, outputs]: [usize; 2], shape: [usize; 2]) -> Layer {
    Layer { form, inputs, outputs, rectifies: true, addend: Addend::Nothing, shape }
}

/// One that is added to its input.
pub(super) fn residual(form: Form, channels: usize, shape: [usize; 2]) -> Layer {
    Layer { addend: Addend::Input, ..layer(form, [channels; 2], shape) }
}
