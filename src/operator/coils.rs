//! What several receiver coils see of a complex image: `(F(s_c u))_c`. With several sets of maps,
//! each has an image, and they add up.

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
    pub sets: usize,
    /// A bound on the norm. With one set, that is the largest `√Σ|s_c|²`.
    pub gain: f64,
    /// On the host: by part, coil, set and pixel.
    pub(super) maps: Arc<Vector>,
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
    pub fn new(maps: Vector, [sets, pixels]: [usize; 2], gain: f64) -> Self {
        Self { count: maps.len() / (2 * sets * pixels), sets, gain, maps: Arc::new(maps) }
    }

    pub fn operator(&self, device: &Device, shape: Shape) -> Result<Operator> {
        let transform = fourier(device, shape, self.count, true)?;
        chain(device, vec![self.sensitivities(device, shape)?, transform])
    }

    pub(super) fn sensitivities(&self, device: &Device, shape: Shape) -> Result<Operator> {
        let maps = match device {
            Device::Cpu(_) => self.maps.clone(),
            Device::Gpu(_) => Arc::new(device.duplicate(self.maps.all())?),
        };
        let (pixels, sets) = (volume(shape), self.sets);
        Ok(Box::new(Sensitivities { device: device.clone(), maps, pixels, sets }))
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
    sets: usize,
}

impl Sensitivities {
    fn run(&self, adjoint: bool, input: Span<'_>, out: SpanMut<'_>) {
        let sensing = Sensing { pixels: self.pixels, sets: self.sets, adjoint };
        self.device.run(&sensing, out, [self.maps.all(), input]);
    }
}

impl Linear for Sensitivities {
    fn lens(&self) -> [usize; 2] {
        [2 * self.sets * self.pixels, self.maps.len() / self.sets]
    }

    fn apply(&mut self, x: Span<'_>, out: SpanMut<'_>) {
        self.run(false, x, out);
    }

    fn adjoint(&mut self, y: Span<'_>, out: SpanMut<'_>) {
        self.run(true, y, out);
    }
}
