//! Joseph's projector and its exact adjoint; `radon.wgsl` gives the weights.

use fearless_simd::prelude::*;

use crate::base::real::Scalar;
use crate::device::simd::{Lanes, pick, with_simd};
use crate::device::{
    CountArgs, Kernel, Launch, Program, Session, Span, SpanMut, Vector, finite, parallel,
    shader_args, shaders,
};

pub(crate) const PROJECT: Program = Program::new("project", shaders!("radon"));
pub(crate) const BACKPROJECT: Program = Program::new("backproject", shaders!("radon"));
pub(crate) const TRANSPOSE: Program = Program::new("transpose_image", shaders!("transpose"));

shader_args! {
    pub(super) struct RadonArgs {
        size: u32,
        bins: u32,
        angles: u32,
        slices: u32,
        centre: f32,
    }
}

/// Zeros around each line on the CPU, so that a SIMD window may stick out of it.
pub(super) const MARGIN: usize = 64;
/// Adding this to a whole number leaves it in the lowest bits, which is faster than a cast.
pub(super) const TO_INTEGER: f64 = (3_u64 << 51) as f64;
/// `BUNDLE` of `radon.wgsl`, and `SIDE` of `transpose.wgsl`.
const BUNDLE: usize = 32;
const TILE_SIDE: usize = 16;
/// Output lines per task. They read each input line while it is in the first-level cache.
pub(super) const LINES_PER_TASK: usize = 8;

#[derive(Clone, Copy)]
pub(crate) struct Geometry<'a> {
    /// The side of the image.
    pub size: usize,
    pub bins: usize,
    pub slices: usize,
    pub centre: f64,
    /// `(cos θ, sin θ)` of each angle.
    pub directions: &'a [[f64; 2]],
    pub table: &'a Vector,
    /// The GPU's room for the image with its rows for columns.
    pub transposed: &'a Vector,
}

pub(crate) struct Radon<'a> {
    pub geometry: Geometry<'a>,
    pub adjoint: bool,
}

/// `out[k] += gain · Σ_j line[j] · max(0, 1 − |first + k·step − j|/reach)`.
#[derive(Clone, Copy)]
struct Resampling {
    first: f64,
    /// What each line of the image adds to `first`.
    drift: f64,
    step: f64,
    gain: f64,
    /// `gain/reach`.
    slope: f64,
}

impl Geometry<'_> {
    /// The input and the output of each slice.
    pub(super) fn by_slice<'a, T>(
        &self,
        input: &'a [T],
        out: &'a mut [T],
    ) -> impl Iterator<Item = (&'a [T], &'a mut [T])> {
        input.chunks(input.len() / self.slices).zip(out.chunks_mut(out.len() / self.slices))
    }
}

impl Radon<'_> {
    fn of_slice<T: Scalar>(&self, input: &[T], out: &mut [T]) {
        let Geometry { size, bins, centre, directions, .. } = self.geometry;
        let (width, c) = (if self.adjoint { bins } else { size }, (size / 2) as f64);
        let lines = input.len() / width;
        let rows = padded(lines, width, |line, k| input[line * width + k]);
        if self.adjoint {
            let by_angle = Vec::from_iter(directions.iter().map(|&[cos, sin]| {
                let (first, gain) = (centre - c * (cos - sin), cos.abs().max(sin.abs()).recip());
                Resampling { first, drift: -sin, step: cos, gain, slope: gain * gain }
            }));
            gather(out, size, [lines, bins], |row, angle| (&rows, by_angle[angle].at(row)));
        } else {
            let columns = padded(size, size, |line, k| input[k * size + line]);
            let by_angle = Vec::from_iter(directions.iter().map(|&[cos, sin]| {
                // Cross the rows or the columns, whichever the ray meets more squarely.
                let (lines, along, across) =
                    if cos.abs() >= sin.abs() { (&rows, cos, -sin) } else { (&columns, -sin, cos) };
                let (step, gain) = (along.recip(), along.abs().recip());
                let first = c - (centre - c * across) * step;
                (lines, Resampling { first, drift: -across * step, step, gain, slope: gain })
            }));
            gather(out, bins, [size, size], |angle, line| {
                (by_angle[angle].0, by_angle[angle].1.at(line))
            });
        }
    }
}

impl Kernel for Radon<'_> {
    fn cpu<T: Scalar>(&self, out: &mut [T], inputs: &[&[T]]) {
        self.geometry.by_slice(inputs[0], out).for_each(|(input, out)| self.of_slice(input, out));
    }

    fn gpu(&self, gpu: &Session, out: SpanMut<'_>, inputs: &[Span<'_>]) {
        let Geometry { size, bins, slices, centre, directions, table, transposed } = self.geometry;
        let (angles, centre) = (directions.len(), finite(centre));
        let args = RadonArgs {
            size: size as u32,
            bins: bins as u32,
            angles: angles as u32,
            slices: slices as u32,
            centre,
        };
        let launch = if self.adjoint {
            Launch::over(BACKPROJECT, args, out.len(), 2 * angles).looping(angles)
        } else {
            transpose(gpu, size, inputs[0], transposed.all());
            Launch::over(PROJECT, args, slices * angles * bins.next_multiple_of(BUNDLE), 2 * size)
        };
        gpu.launch(
            &launch.slower(2),
            &[out.as_span()],
            &[table.all(), inputs[0], transposed.all()],
        );
    }
}

pub(super) fn transpose(gpu: &Session, size: usize, image: Span<'_>, out: Span<'_>) {
    let tiles = image.len() / (size * size) * size.div_ceil(TILE_SIDE).pow(2);
    let count = CountArgs { count: size as u32 };
    gpu.launch(&Launch::new(TRANSPOSE, count, tiles, 2 * image.len()), &[out], &[image]);
}

pub(super) fn padded<T: Scalar>(
    lines: usize,
    size: usize,
    value: impl Fn(usize, usize) -> T + Sync,
) -> Vec<T> {
    let mut padded = vec![T::zero(); lines * (size + 2 * MARGIN)];
    parallel::for_each_row(&mut padded, size + 2 * MARGIN, |line, out| {
        out[MARGIN..][..size].iter_mut().enumerate().for_each(|(k, out)| *out = value(line, k));
    });
    padded
}

/// Each line of `out` is a sum over `lines` input lines of this `width`, which `source(output, input)` places.
fn gather<'a, T: Scalar>(
    out: &mut [T],
    size: usize,
    [lines, width]: [usize; 2],
    source: impl Fn(usize, usize) -> (&'a Vec<T>, Resampling) + Sync,
) {
    let pitch = size.next_multiple_of(16);
    let mut tasks: Vec<_> = out.chunks_mut(LINES_PER_TASK * size).collect();
    parallel::for_each(&mut tasks, |task, out| {
        let mut sums = vec![T::zero(); pitch * (out.len() / size)];
        let (count, width) = (out.len() / size, width + 2 * MARGIN);
        with_simd!(simd => for line in 0..lines {
            for own in 0..count {
                let (padded, resampling) = source(task * LINES_PER_TASK + own, line);
                let sum = &mut sums[own * pitch..][..pitch];
                resampling.add(simd, &padded[line * width..][..width], sum);
            }
        });
        for (out, sum) in out.chunks_mut(size).zip(sums.chunks(pitch)) {
            out.copy_from_slice(&sum[..size]);
        }
    });
}

impl Resampling {
    #[inline(always)]
    fn at(self, line: usize) -> Self {
        Self { first: self.first + f64::from(line as i32) * self.drift, ..self }
    }

    /// A step is at most √2, so the samples of one register lie within two registers of the line.
    /// A shuffle picks them out, which is several times as fast as a gather instruction.
    #[inline(always)]
    fn add<S: Simd, T: Scalar>(&self, simd: S, line: &[T], out: &mut [T]) {
        let lanes = Lanes::<T, S>::LEN;
        let splat = |value: f64| Lanes::<T, S>::splat(simd, T::narrow(value));
        let lowest = self.step.min(0.0) * (lanes - 1) as f64;
        let steps = Lanes::<T, S>::from_fn(simd, |lane| T::narrow(lane as f64));
        let from_lowest = if self.step < 0.0 { splat((lanes - 1) as f64) - steps } else { steps };
        let spread = from_lowest * splat(self.step.abs());
        let (gain, slope, zero) = (splat(self.gain), splat(self.slope), splat(0.0));
        // Then one register holds them, even after rounding.
        let is_narrow = self.step.abs() < 0.9999;

        let (first, stride) = (self.first + lowest + MARGIN as f64, self.step * lanes as f64);
        let (mut place, mut done) = (first - stride, 0.0);
        for out in out.chunks_exact_mut(lanes) {
            // Adding up is faster, but its roundings have one sign, and show in f64.
            place = if size_of::<T>() < 8 { place + stride } else { first + stride * done };
            done += 1.0;
            let base = place.floor();
            let start = (base + TO_INTEGER).to_bits() as u32 as usize;
            let Some(window) = line.get(start..).and_then(|rest| rest.get(..2 * lanes + 1)) else {
                continue;
            };
            let local = spread + splat(place - base);
            let whole = local.floor();
            let load = |at: usize| Lanes::<T, S>::from_slice(simd, &window[at..at + lanes]);
            let [left, right] = match is_narrow {
                true => [
                    pick::<T, S>(simd, load(0), None, whole),
                    pick::<T, S>(simd, load(1), None, whole),
                ],
                false => [
                    pick::<T, S>(simd, load(0), Some(load(lanes)), whole),
                    pick::<T, S>(simd, load(1), Some(load(lanes + 1)), whole),
                ],
            };
            let falloff = (local - whole) * slope;
            let sum =
                left.mul_add((gain - falloff).max(zero), Lanes::<T, S>::from_slice(simd, out));
            right.mul_add((gain - slope + falloff).max(zero), sum).store_slice(out);
        }
    }
}
