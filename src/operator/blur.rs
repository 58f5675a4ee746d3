//! Convolution, direct or by FFT, whichever costs less.

use ndarray::{Array3, Axis};

use super::compose::{Block, Blocks, Mismatched, chain};
use super::filter::filter;
use super::kernels::{matrix, stencil};
use super::linear::Operator;
use super::tiled::Tiling;
use crate::base::choices::Boundary;
use crate::base::fault::Result;
use crate::base::fitted::fitted;
use crate::base::grid::{Region, Shape, volume, whole};
use crate::device::Device;
use crate::kernel::axis_map::AxisMatrix;
use crate::kernel::convolution::Border;
use crate::kernel::fft::{fast_len, spectrum};
use crate::kernel::taps::{Fields, Tap, Taps};

fitted! {
    /// What a convolution costs per value, in taps.
    struct ConvolutionCost {
        by_fft = 100.0,
        /// A factor on that, where a length has large prime factors.
        awkward_length = 3.0,
        /// Of each direct pass, beyond its own taps.
        pass = 6.0,
    }
}

fn transform_cost(period: Shape) -> f64 {
    let cost = ConvolutionCost::get();
    let is_fast = period.iter().all(|&len| fast_len(len) == len);
    cost.by_fft * volume(period) as f64 * if is_fast { 1.0 } else { cost.awkward_length }
}

fn shape_of(kernel: &Array3<f64>) -> Shape {
    kernel.dim().into()
}

/// `out[i] = Σ_k kernel[k] · in[i + origin − k]`, with zeros outside the input.
#[derive(Clone, Copy)]
pub(crate) struct Convolution<'a> {
    pub kernel: &'a Array3<f64>,
    pub origin: [usize; 3],
    /// Of the input and of the output.
    pub shapes: [Shape; 2],
    pub planes: usize,
}

impl Convolution<'_> {
    pub fn build(&self, device: &Device) -> Result<Operator> {
        if device.is_gpu()
            && let Some(tiled) = self.tiling(Border::Zeros).build(device)?
        {
            return Ok(tiled);
        }
        let (passes, [direct, by_fft]) = self.costs();
        if direct <= by_fft { self.direct(device, &passes) } else { self.by_fft(device) }
    }

    /// With another border, if need be.
    pub(super) fn tiling(&self, border: Border) -> Tiling<'_> {
        let (Self { kernel, origin, shapes, planes }, passes) = (*self, self.passes());
        let mut factors = [(); 3].map(|()| vec![1.0]);
        let is_separable = passes.iter().all(|pass| {
            let axis = (0..3).rev().find(|&axis| pass.len_of(Axis(axis)) == pass.len());
            axis.map(|axis| factors[axis] = pass.iter().copied().collect()).is_some()
        });
        Tiling { kernel, factors: is_separable.then_some(factors), origin, shapes, planes, border }
    }

    /// The passes of the direct way, with what that and a transform cost.
    fn costs(&self) -> (Vec<Array3<f64>>, [f64; 2]) {
        let (passes, cost) = (self.passes(), ConvolutionCost::get());
        let taps = |pass: &Array3<f64>| {
            cost.pass + pass.iter().filter(|&&weight| weight != 0.0).count() as f64
        };
        let direct = passes.iter().map(taps).sum::<f64>() * volume(self.shapes[1]) as f64;
        (passes, [direct, transform_cost(self.period())])
    }

    /// Long enough that nothing wraps around into the output.
    fn period(&self) -> Shape {
        let ([input, output], size) = (self.shapes, shape_of(self.kernel));
        std::array::from_fn(|a| {
            fast_len((input[a] + size[a] - 1 - self.origin[a]).max(output[a] + self.origin[a]))
        })
    }

    pub(super) fn by_fft(&self, device: &Device) -> Result<Operator> {
        let period = self.period();
        filter(
            device,
            self.shapes,
            period,
            self.planes,
            &spectrum(self.kernel, self.origin, period),
        )
    }

    /// One kernel per axis if their product is the whole kernel, as for a Gaussian; else the whole.
    pub(super) fn passes(&self) -> Vec<Array3<f64>> {
        let (kernel, total) = (self.kernel, self.kernel.sum());
        let marginal = |axis: usize| {
            let others = (0..3).filter(|&other| other != axis);
            others.fold(kernel.clone(), |sums, other| {
                sums.sum_axis(Axis(other)).insert_axis(Axis(other))
            })
        };
        let mut passes: Vec<_> =
            (0..3).filter(|&axis| kernel.len_of(Axis(axis)) > 1).map(marginal).collect();
        passes.iter_mut().skip(1).for_each(|pass| *pass /= total);
        let product =
            passes.iter().fold(Array3::ones(kernel.dim()), |product, pass| product * pass);
        let separable =
            passes.len() > 1 && (product - kernel).mapv(f64::abs).sum() <= 1e-12 * total.abs();
        if separable { passes } else { vec![kernel.clone()] }
    }

    pub(super) fn direct(&self, device: &Device, passes: &[Array3<f64>]) -> Result<Operator> {
        let mut shape = self.shapes[0];
        let link = |pass: &Array3<f64>| {
            let (input, acts) = (shape, shape_of(pass).map(|len| len > 1 || passes.len() == 1));
            shape = std::array::from_fn(|a| if acts[a] { self.shapes[1][a] } else { input[a] });
            let tap = |(k, &weight): ((usize, usize, usize), &f64)| {
                let k: [usize; 3] = k.into();
                let offset = std::array::from_fn(|a| {
                    if acts[a] { self.origin[a] as isize - k[a] as isize } else { 0 }
                });
                Tap { output: 0, input: 0, offset, region: whole(shape), weight }
            };
            let [input, output] = [input, shape].map(|shape| Fields { count: 1, shape });
            stencil(device, Taps::new(input, output, self.planes, pass.indexed_iter().map(tap)))
        };
        chain(device, passes.iter().map(link).collect::<Result<_>>()?)
    }
}

/// A point spread function, with its origin at `⌊n/2⌋`, on an image.
#[derive(Debug, Clone)]
pub(crate) struct Blur {
    /// If the channels have their own, the mean of those.
    pub psf: Array3<f64>,
    pub by_channel: Vec<Array3<f64>>,
    pub boundary: Boundary,
    /// Whether an unknown border is a mirror at the faces of a stack.
    pub mirrors_depth: bool,
    /// Whether the PSF comes from the picture itself.
    pub is_estimated: bool,
}

impl Blur {
    pub fn new(psf: Array3<f64>, boundary: Boundary) -> Self {
        Self { psf, by_channel: Vec::new(), boundary, mirrors_depth: false, is_estimated: false }
    }

    /// One PSF for all, or one of the same shape for each.
    pub fn of_channels(mut each: Vec<Array3<f64>>, boundary: Boundary) -> Self {
        if each.iter().all(|psf| *psf == each[0]) {
            return Self::new(each.remove(0), boundary);
        }
        let sum = each[1..].iter().fold(each[0].clone(), |sum, psf| sum + psf);
        let mean = Self::new(sum / each.len() as f64, boundary);
        Self { by_channel: each, ..mean }
    }

    /// The blur of each channel, if they differ.
    fn channels(&self) -> impl Iterator<Item = Self> {
        let Self { boundary, mirrors_depth, .. } = *self;
        self.by_channel
            .iter()
            .map(move |psf| Self { mirrors_depth, ..Self::new(psf.clone(), boundary) })
    }

    /// Whether the image goes on in a known way along an axis.
    fn is_continued(&self, axis: usize) -> bool {
        self.boundary != Boundary::Unknown || (axis == 0 && self.mirrors_depth)
    }

    /// Whether the PSF is the product of one kernel per axis.
    pub fn is_separable(&self) -> bool {
        self.valid([1; 3], 1).tiling(Border::Zeros).factors.is_some()
    }

    pub fn origin(&self) -> [usize; 3] {
        shape_of(&self.psf).map(|len| len / 2)
    }

    fn enlarged(&self, observed: Shape) -> Shape {
        std::array::from_fn(|axis| observed[axis] + self.psf.len_of(Axis(axis)) - 1)
    }

    /// The shape of the unknown image, and where the observed pixels lie in it.
    pub fn domain(&self, observed: Shape) -> (Shape, Region) {
        let added =
            |axis: usize| if self.is_continued(axis) { 0 } else { self.psf.len_of(Axis(axis)) - 1 };
        let visible = |axis: usize| added(axis) / 2..added(axis) / 2 + observed[axis];
        (std::array::from_fn(|axis| observed[axis] + added(axis)), std::array::from_fn(visible))
    }

    /// The mirrored axes along which the PSF is not its own mirror image about its origin.
    fn lopsided_axes(&self) -> usize {
        let is_lopsided = |&axis: &usize| {
            let mut mirrored = self.psf.view();
            mirrored.invert_axis(Axis(axis));
            self.psf.len_of(Axis(axis)).is_multiple_of(2)
                || (&mirrored - &self.psf).mapv(f64::abs).sum() > 1e-9
        };
        let is_mirrored =
            |&axis: &usize| self.boundary != Boundary::Periodic && self.is_continued(axis);
        (0..3).filter(is_mirrored).filter(is_lopsided).count()
    }

    /// A bound on the norm. Reflection can count a pixel near the border twice along each axis.
    pub fn norm_bound(&self) -> f64 {
        let own =
            || self.psf.mapv(f64::abs).sum() * 2.0_f64.sqrt().powi(self.lopsided_axes() as i32);
        self.channels().map(|blur| blur.norm_bound()).reduce(f64::max).unwrap_or_else(own)
    }

    pub fn build(&self, device: &Device, observed: Shape, planes: usize) -> Result<Operator> {
        if !self.by_channel.is_empty() {
            let lens = [self.domain(observed).0, observed].map(volume);
            let block = |(channel, blur): (usize, Self)| {
                Ok(Block {
                    operator: blur.build(device, observed, 1)?,
                    starts: lens.map(|len| channel * len),
                })
            };
            return Blocks::boxed(
                device,
                self.channels().enumerate().map(block).collect::<Result<_>>()?,
            );
        }
        let border = match self.boundary {
            Boundary::Unknown if self.mirrors_depth => {
                return self.padded(device, observed, planes, Border::Mirror);
            }
            Boundary::Unknown => return self.valid(observed, planes).build(device),
            Boundary::Periodic => Border::Wrap,
            Boundary::Reflect => Border::Mirror,
        };
        let (kernel, origin, shapes) = (&self.psf, self.origin(), [observed; 2]);
        let same = Convolution { kernel, origin, shapes, planes };
        match if device.is_gpu() { same.tiling(border).build(device)? } else { None } {
            // What a mirror has brought in must then be folded back.
            Some(forward) if border == Border::Mirror && self.lopsided_axes() > 0 => {
                let surrogate = self.padded(device, observed, planes, border)?;
                Ok(Box::new(Mismatched { forward, surrogate }))
            }
            Some(tiled) => Ok(tiled),
            None => self.padded(device, observed, planes, border),
        }
    }

    /// From all pixels that the `observed` ones see.
    fn valid(&self, observed: Shape, planes: usize) -> Convolution<'_> {
        let (origin, enlarged) = (shape_of(&self.psf).map(|len| len - 1), self.enlarged(observed));
        Convolution { kernel: &self.psf, origin, shapes: [enlarged, observed], planes }
    }

    fn padded(
        &self,
        device: &Device,
        observed: Shape,
        planes: usize,
        border: Border,
    ) -> Result<Operator> {
        let (valid, mut shape, mut links) =
            (self.valid(observed, planes), self.domain(observed).0, Vec::new());
        // A transform of the image's own size wraps around by itself.
        if border == Border::Wrap
            && valid.costs().1.iter().all(|&cost| transform_cost(observed) < cost)
        {
            let gains = spectrum(&self.psf, self.origin(), observed);
            return filter(device, [observed; 2], observed, planes, &gains);
        }
        let enlarged = valid.shapes[0];
        for axis in
            (0..3).filter(|&axis| self.is_continued(axis) && enlarged[axis] > observed[axis])
        {
            let (len, before) = (observed[axis], (enlarged[axis] - observed[axis]) / 2);
            let source =
                |at: usize| border.within(at as isize - before as isize, len).zip(Some(1.0));
            let (outer, inner) =
                (shape[..axis].iter().product::<usize>(), shape[axis + 1..].iter().product());
            let padding = AxisMatrix::new(enlarged[axis], len, source);
            links.push(matrix(device, padding.repeated(planes * outer, inner))?);
            shape[axis] = enlarged[axis];
        }
        links.push(valid.build(device)?);
        chain(device, links)
    }
}
