//! The projections of a scan, and their filters.

use std::f64::consts::PI;

use ndarray::Array3;
use rustfft::FftDirection;

use super::blur::Convolution;
use super::compose::{Block, Blocks, chain};
use super::filter::filter;
use super::linear::{Linear, Operator};
use super::scan::Scan;
use crate::base::fault::Result;
use crate::device::{Device, Span, SpanMut, Vector};
use crate::kernel::cone::Cone;
use crate::kernel::fan::Fan;
use crate::kernel::fft::{fast_len, transform};
use crate::kernel::radon::{Geometry, Radon};

struct Projector {
    device: Device,
    scan: Scan,
    directions: Vec<[f64; 2]>,
    table: Vector,
    transposed: Vector,
    magnifies: bool,
}

impl Scan {
    /// From the square that is solved for.
    pub fn projector(&self, device: &Device) -> Result<Operator> {
        if self.tilt == 0.0 {
            return self.projections(device, false);
        }
        let block = |slice: usize| {
            let own = self.about(self.centre + self.tilt * slice as f64).with_slices(1);
            let operator = own.projections(device, false)?;
            Ok(Block { starts: operator.lens().map(|len| slice * len), operator })
        };
        Blocks::boxed(device, (0..self.slices).map(block).collect::<Result<_>>()?)
    }

    fn projections(&self, device: &Device, magnifies: bool) -> Result<Operator> {
        let direction = |degrees: &f64| [degrees.to_radians().cos(), degrees.to_radians().sin()];
        let directions: Vec<_> = self.degrees.iter().map(direction).collect();
        let table = device
            .table(|| directions.iter().flatten().map(|&part| (part as f32).to_bits()).collect())?;
        let transposed = device.zeros(if device.is_gpu() { self.pixels() } else { 0 })?;
        let (device, scan) = (device.clone(), self.clone());
        Ok(Box::new(Projector { device, scan, directions, table, transposed, magnifies }))
    }

    /// A filter along the bins with gains above 0 and up to 1: the ramp, but flat from the frequency
    /// `cutoff` on, in cycles per bin.
    pub fn preconditioner(&self, device: &Device, cutoff: f64) -> Result<Operator> {
        let period = fast_len(2 * self.bins);
        let gain = |k: usize| (k.min(period - k).max(1) as f64 / (cutoff * period as f64)).min(1.0);
        let mut spectrum = Vec::from_iter((0..period).map(|k| gain(k).into()));
        if !device.is_gpu() {
            let shapes = [[1, 1, self.bins]; 2];
            return filter(device, shapes, [1, 1, period], self.rows(), &spectrum);
        }
        transform(&mut spectrum, [1, 1, period], FftDirection::Inverse);
        self.along_bins(device, |distance| spectrum[distance].re / period as f64)
    }

    /// The convolution of each projection with a symmetric kernel.
    fn along_bins(&self, device: &Device, tap: impl Fn(usize) -> f64) -> Result<Operator> {
        let tap = |(_, _, index): (usize, usize, usize)| tap(index.abs_diff(self.bins - 1));
        let kernel = &Array3::from_shape_fn((1, 1, 2 * self.bins - 1), tap);
        let (origin, shapes) = ([0, 0, self.bins - 1], [[1, 1, self.bins]; 2]);
        Convolution { kernel, origin, shapes, planes: self.rows() }.build(device)
    }

    /// Projection, then the ramp filter. The adjoint of this is filtered backprojection. For a
    /// fan or a cone only that adjoint is of use.
    pub fn filtered_projector(&self, device: &Device) -> Result<Operator> {
        // The ramp's samples in space, which unlike those in frequency leave no offset.
        let ramp = |distance: usize| match distance {
            0 => 0.25,
            _ if distance % 2 == 1 => -(PI * distance as f64).powi(-2),
            _ => 0.0,
        };
        let share = PI / self.degrees.len() as f64;
        let filter = self.along_bins(device, |distance| ramp(distance) * share)?;
        chain(device, vec![self.projections(device, true)?, filter])
    }
}

impl Projector {
    fn run(&self, adjoint: bool, input: Span<'_>, out: SpanMut<'_>) {
        let Self { device, scan, directions, table, transposed, magnifies } = self;
        let Scan { extent: size, bins, centre, fan, slices, cone, .. } = *scan;
        let (geometry, magnifies) =
            (Geometry { size, bins, slices, centre, directions, table, transposed }, *magnifies);
        match (fan.map(|distance| Fan { geometry, distance, adjoint, magnifies }), cone) {
            (Some(fan), Some(heights)) => device.run(&Cone { fan, heights }, out, [input]),
            (Some(fan), None) => device.run(&fan, out, [input]),
            (None, _) => device.run(&Radon { geometry, adjoint }, out, [input]),
        }
    }
}

impl Linear for Projector {
    fn lens(&self) -> [usize; 2] {
        [self.scan.pixels(), self.scan.rows() * self.scan.bins]
    }

    fn apply(&mut self, x: Span<'_>, out: SpanMut<'_>) {
        self.run(false, x, out);
    }

    fn adjoint(&mut self, y: Span<'_>, out: SpanMut<'_>) {
        self.run(true, y, out);
    }
}
