//! Convolutions on the GPU's own kernels for them, which work in tiles of workgroup memory.

use std::sync::Arc;

use ndarray::Array3;

use super::compose::chain;
use super::linear::{Linear, Operator};
use crate::base::fault::Result;
use crate::base::grid::{Shape, volume};
use crate::device::{Device, Session, Span, SpanMut};
use crate::kernel::blocks::{Blocks, Extent};
use crate::kernel::convolution::{Ascent, BINDINGS, Border, Convolver, Delivery};
use crate::kernel::fft::spectrum;
use crate::kernel::filter::{BlockFilter, Layout};
use crate::kernel::separable::{MOST_TAPS, Separable};

/// Up to so many taps that are not separable, a stencil does less than the transforms.
const FEW_TAPS: usize = 16;

struct Tiled {
    gpu: Arc<Session>,
    lens: [usize; 2],
    kernel: Box<dyn Convolver>,
}

impl Linear for Tiled {
    fn lens(&self) -> [usize; 2] {
        self.lens
    }

    fn apply(&mut self, x: Span<'_>, out: SpanMut<'_>) {
        self.kernel.run(&self.gpu, false, x, Delivery { out: out.as_span(), ascent: None });
    }

    fn adjoint(&mut self, y: Span<'_>, out: SpanMut<'_>) {
        self.kernel.run(&self.gpu, true, y, Delivery { out: out.as_span(), ascent: None });
    }

    fn ascend(&mut self, x: Span<'_>, ascent: Ascent<'_>, r: SpanMut<'_>) -> bool {
        self.kernel.run(&self.gpu, false, x, Delivery { out: r.as_span(), ascent: Some(ascent) });
        true
    }
}

/// `out[i] = Σ_k kernel[k] · in[i + origin − k]`. With a mirror, the adjoint is right only for a
/// symmetric kernel.
pub(super) struct Tiling<'a> {
    pub kernel: &'a Array3<f64>,
    /// One for each axis, if the kernel is their product.
    pub factors: Option<[Vec<f64>; 3]>,
    pub origin: [usize; 3],
    pub shapes: [Shape; 2],
    pub planes: usize,
    pub border: Border,
}

impl Tiling<'_> {
    /// `None` on the CPU, and where those kernels do not suit.
    pub fn build(&self, device: &Device) -> Result<Option<Operator>> {
        let gpu = match device {
            Device::Gpu(gpu) if gpu.max_bindings() >= BINDINGS => gpu,
            _ => return Ok(None),
        };
        match &self.factors {
            Some(factors) if factors.iter().all(|taps| taps.len() <= MOST_TAPS) => {
                self.separable(device, gpu, factors).map(Some)
            }
            _ if self.kernel.iter().filter(|&&weight| weight != 0.0).count() <= FEW_TAPS => {
                Ok(None)
            }
            _ => self.by_fft(device, gpu),
        }
    }

    /// In a volume, a second pass takes each plane for one long row.
    fn separable(
        &self,
        device: &Device,
        gpu: &Arc<Session>,
        [deep, down, along]: &[Vec<f64>; 3],
    ) -> Result<Operator> {
        let Self { shapes: [from, to], origin, planes, border, .. } = *self;
        let pass =
            |shapes: [Shape; 2], taps: [&[f64]; 2], origin: [usize; 2]| -> Result<Operator> {
                let kernel = Box::new(Separable::new(device, shapes, taps, origin, border)?);
                Ok(Box::new(Tiled { gpu: gpu.clone(), lens: shapes.map(volume), kernel }))
            };
        let in_planes = [from, to].map(|[_, height, width]| [planes * from[0], height, width]);
        let mut passes = vec![pass(in_planes, [down, along], [origin[1], origin[2]])?];
        if deep[..] != [1.0] || from[0] != to[0] {
            let across = [from, to].map(|[depth, ..]| [planes, depth, to[1] * to[2]]);
            passes.push(pass(across, [deep, &[1.0]], [origin[0], 0])?);
        }
        chain(device, passes)
    }

    pub(super) fn by_fft(&self, device: &Device, gpu: &Arc<Session>) -> Result<Option<Operator>> {
        let Self { kernel, origin, shapes, planes, border, .. } = *self;
        let extents = std::array::from_fn(|axis| Extent {
            lens: shapes.map(|shape| shape[axis]),
            taps: kernel.shape()[axis],
            origin: origin[axis],
        });
        let layout = Blocks::choose(extents, planes, border).map(|blocks| Layout {
            shapes,
            planes,
            border,
            blocks,
        });
        let Some(layout) = layout.filter(|layout| layout.longest() <= gpu.max_len()) else {
            return Ok(None);
        };
        let gains = spectrum(kernel, origin, layout.period());
        let kernel = Box::new(BlockFilter::new(device, layout, &gains)?);
        let lens = shapes.map(|shape| planes * volume(shape));
        Ok(Some(Box::new(Tiled { gpu: gpu.clone(), lens, kernel })))
    }
}
