//! What several receiver coils see of a complex image: `(F(s_c u))_c`.

use std::sync::Arc;

use super::compose::chain;
use super::fourier::fourier;
use super::linear::{Linear, Operator};
use crate::base::fault::Result;
use crate::base::grid::{Shape, volume};
use crate::base::real::{Scalar, with_precision};
use crate::device::{Device, Span, SpanMut, Vector};
use crate::kernel::coils::Sensing;

#[derive(Clone)]
pub(crate) struct Coils {
    pub count: usize,
    /// The largest `√Σ|s_c|²`, which is the norm.
    pub gain: f64,
    /// On the host: the real parts of all coils, then the imaginary ones.
    maps: Arc<Vector>,
}

/// `Σ|s_c|²` at each pixel, for planes on the host.
pub(crate) fn sum_of_squares(planes: &Vector, pixels: usize) -> Vec<f64> {
    let mut sums = vec![0.0; pixels];
    with_precision!(planes.precision(), T => for plane in planes.values::<T>().chunks(pixels) {
        sums.iter_mut().zip(plane).for_each(|(sum, value)| *sum += value.widen().powi(2));
    });
    sums
}

impl Coils {
    pub fn new(maps: Vector, pixels: usize) -> Self {
        let gain = sum_of_squares(&maps, pixels).into_iter().fold(0.0, f64::max).sqrt();
        Self { count: maps.len() / (2 * pixels), gain, maps: Arc::new(maps) }
    }

    pub fn operator(&self, device: &Device, shape: Shape) -> Result<Operator> {
        let maps = match device {
            Device::Cpu(_) => self.maps.clone(),
            Device::Gpu(_) => Arc::new(device.duplicate(self.maps.all())?),
        };
        let sensitivities = Sensitivities { device: device.clone(), maps, pixels: volume(shape) };
        chain(device, vec![Box::new(sensitivities), fourier(device, shape, self.count, true)?])
    }
}

impl std::fmt::Debug for Coils {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Coils").field("count", &self.count).finish_non_exhaustive()
    }
}

struct Sensitivities {
    device: Device,
    maps: Arc<Vector>,
    pixels: usize,
}

impl Linear for Sensitivities {
    fn lens(&self) -> [usize; 2] {
        [2 * self.pixels, self.maps.len()]
    }

    fn apply(&mut self, x: Span<'_>, out: SpanMut<'_>) {
        self.device.run(
            &Sensing { pixels: self.pixels, adjoint: false },
            out,
            [self.maps.all(), x],
        );
    }

    fn adjoint(&mut self, y: Span<'_>, out: SpanMut<'_>) {
        self.device.run(&Sensing { pixels: self.pixels, adjoint: true }, out, [self.maps.all(), y]);
    }
}
