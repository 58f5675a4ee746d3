//! The projector for a cone beam, and its exact adjoint; `cone.wgsl` gives the weights.
//!
//! The CPU takes a column of voxels at a time. It resamples that to the detector's rows once, and adds it
//! to the two or three bins that it falls on.

use fearless_simd::prelude::*;
use ndarray::{ArrayView3, ArrayViewMut3, Axis, s};

use super::fan::{Fan, FanArgs, fetch};
use super::radon::{Geometry, MARGIN, TO_INTEGER, padded};
use crate::base::real::Scalar;
use crate::device::simd::{Lanes, pick, with_simd};
use crate::device::{Kernel, Program, Session, Span, SpanMut, finite, parallel, shaders};

pub(crate) const PROJECT: Program = Program::new("project_cone", shaders!("fan", "cone"));
pub(crate) const BACKPROJECT: Program = Program::new("backproject_cone", shaders!("fan", "cone"));

/// The rows and columns of a tile of voxel columns, which stays in cache with the bins that it falls on.
const TILE: [usize; 2] = [8, 16];
/// So many angles read a tile while it is there.
const ANGLES_PER_TILE: usize = 16;
/// No register holds more values.
const REGISTER: usize = 16;

/// Heights count from the plane of the orbit.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Heights {
    /// The slices of the volume.
    pub depth: usize,
    pub first_slice: f64,
    pub first_row: f64,
}

/// The slices of the `fan` are the detector's rows. If that `magnifies`, the adjoint leaves out the
/// lengths of the rays, and so weighs as FDK does.
pub(crate) struct Cone<'a> {
    pub fan: Fan<'a>,
    pub heights: Heights,
}

/// The rays of one angle.
struct View {
    direction: [f64; 2],
    /// For each bin, one over how far from its ray a column has a share in it, in bins at the axis.
    falloffs: Vec<f64>,
    longest_reach: f64,
}

/// Where a column falls.
#[derive(Clone, Copy)]
struct Shadow {
    /// Its distance from the source over that of the axis, and one over that.
    distance: f64,
    magnification: f64,
    bin: f64,
    /// The first bin that it may have a share in, and the one after the last.
    near: [usize; 2],
}

impl Shadow {
    #[inline(always)]
    fn share(&self, view: &View, bin: usize) -> f64 {
        let apart = (f64::from(bin as i32) - self.bin).abs();
        1.0 - self.distance * apart * view.falloffs[bin]
    }
}

impl Cone<'_> {
    fn views(&self) -> Vec<View> {
        let Geometry { bins, directions, .. } = self.fan.geometry;
        let view = |(angle, &direction): (usize, &[f64; 2])| {
            let reach = |bin: usize| self.fan.reach(angle, bin);
            let falloffs = (0..bins).map(|bin| reach(bin).recip()).collect();
            // The reach is convex along the detector.
            View { direction, falloffs, longest_reach: reach(0).max(reach(bins - 1)) }
        };
        directions.iter().enumerate().map(view).collect()
    }

    /// The length of each ray for each unit along the middle one, by row and bin.
    fn lengths<T: Scalar>(&self) -> Vec<T> {
        let (Geometry { bins, slices, centre, .. }, distance) =
            (self.fan.geometry, self.fan.distance);
        let length = |(row, bin): (usize, usize)| {
            let [t, v] = [bin as f64 - centre, row as f64 + self.heights.first_row];
            if self.fan.magnifies { 1.0 } else { (1.0 + (t * t + v * v) / distance.powi(2)).sqrt() }
        };
        ndarray::indices((slices, bins)).into_iter().map(length).map(T::narrow).collect()
    }

    #[inline(always)]
    fn shadow(&self, view: &View, at: [usize; 2]) -> Shadow {
        let (Geometry { size, bins, centre, .. }, [cos, sin]) = (self.fan.geometry, view.direction);
        let [y, x] = at.map(|own| f64::from(own as i32 - (size / 2) as i32));
        let distance = 1.0 + (x * sin + y * cos) / self.fan.distance;
        let magnification = distance.recip();
        let (bin, radius) =
            ((x * cos - y * sin) * magnification + centre, view.longest_reach * magnification);
        let near = [bin - radius, bin + radius].map(|end| bins.min((end + 1.0) as u32 as usize));
        Shadow { distance, magnification, bin, near }
    }

    fn project<T: Scalar>(&self, volume: ArrayView3<'_, T>, out: ArrayViewMut3<'_, T>) {
        let ((rows, _, bins), (depth, size, _)) = (out.dim(), volume.dim());
        let (views, lengths) = (self.views(), self.lengths::<T>());
        let Heights { first_slice, first_row, .. } = self.heights;
        // Each column has zeros before it, which are also those after the one before.
        let (pitch, width) = (rows.next_multiple_of(REGISTER), MARGIN + depth);
        let mut columns = vec![T::zero(); size * size * width + MARGIN];
        parallel::for_each_row(&mut columns[..size * size * width], size * width, |y, columns| {
            for (z, row) in volume.index_axis(Axis(1), y).outer_iter().enumerate() {
                let places = columns[MARGIN + z..].iter_mut().step_by(width);
                places.zip(row).for_each(|(out, &value)| *out = value);
            }
        });
        let of_group = |views: &[View], mut out: ArrayViewMut3<'_, T>| {
            let [mut line, mut sums] =
                [pitch, views.len() * bins * pitch].map(|len| vec![T::zero(); len]);
            for tile in (0..size).step_by(TILE[0]).flat_map(|top| tiles(top, size)) {
                with_simd!(simd => for (view, sums) in views.iter().zip(sums.chunks_mut(bins * pitch)) {
                    for at @ [y, x] in places(tile) {
                        let shadow @ Shadow { distance, near, .. } = self.shadow(view, at);
                        let column = &columns[(y * size + x) * width..][..width + MARGIN];
                        let first = distance * first_row - first_slice;
                        resample::<_, _, false>(simd, column, [first, distance, 1.0], &mut line);
                        for bin in near[0]..near[1] {
                            add(simd, &mut sums[bin * pitch..][..pitch], shadow.share(view, bin), &line);
                        }
                    }
                });
            }
            for ((row, angle, bin), out) in out.indexed_iter_mut() {
                let gain = lengths[row * bins + bin] * T::narrow(views[angle].falloffs[bin]);
                *out = gain * sums[(angle * bins + bin) * pitch + row];
            }
        };
        parallel::for_each_run_along(out, Axis(1), 1, 1, &|first, mut run| {
            let groups = run.axis_chunks_iter_mut(Axis(1), ANGLES_PER_TILE);
            for (out, first) in groups.zip((first..).step_by(ANGLES_PER_TILE)) {
                of_group(&views[first..][..out.dim().1], out);
            }
        });
    }

    fn backproject<T: Scalar>(&self, projections: ArrayView3<'_, T>, out: ArrayViewMut3<'_, T>) {
        let ((rows, angles, bins), (depth, size, _)) = (projections.dim(), out.dim());
        let (views, lengths) = (self.views(), self.lengths::<T>());
        let (pitch, height) = (depth.next_multiple_of(REGISTER), rows.next_multiple_of(REGISTER));
        let Heights { first_slice, first_row, .. } = self.heights;
        let mut lines = vec![T::zero(); angles * bins * height];
        parallel::for_each_row(&mut lines, bins * height, |angle, lines| {
            for ((row, bin), &value) in projections.index_axis(Axis(1), angle).indexed_iter() {
                let gain = lengths[row * bins + bin] * T::narrow(views[angle].falloffs[bin]);
                lines[bin * height + row] = gain * value;
            }
        });
        parallel::for_each_run_along(out, Axis(1), TILE[0], 1, &|first, mut run| {
            let mut line = padded(1, height, |_, _| T::zero());
            let mut sums = vec![T::zero(); TILE[0] * TILE[1] * pitch];
            for (mut band, index) in run.axis_chunks_iter_mut(Axis(1), TILE[0]).zip(first..) {
                for tile in tiles(index * TILE[0], size) {
                    sums.fill(T::zero());
                    with_simd!(simd => for (view, lines) in views.iter().zip(lines.chunks(bins * height)) {
                        for (sums, at) in sums.chunks_exact_mut(pitch).zip(places(tile)) {
                            let shadow @ Shadow { magnification, near, .. } = self.shadow(view, at);
                            let own = &mut line[MARGIN..][..height];
                            own.fill(T::zero());
                            for bin in near[0]..near[1] {
                                add(simd, own, shadow.share(view, bin), &lines[bin * height..][..height]);
                            }
                            let first = magnification * first_slice - first_row;
                            resample::<_, _, true>(simd, &line, [first, magnification, magnification], sums);
                        }
                    });
                    let mut own = band.slice_mut(s![.., .., tile[2]..tile[3]]);
                    for (z, mut slice) in own.outer_iter_mut().enumerate() {
                        let values = sums[z..].iter().step_by(pitch);
                        slice.iter_mut().zip(values).for_each(|(out, &value)| *out = value);
                    }
                }
            }
        });
    }
}

/// Those from the row `top` down: where their rows start and end, and where their columns do.
fn tiles(top: usize, size: usize) -> impl Iterator<Item = [usize; 4]> {
    let tile = move |left: usize| [top, size.min(top + TILE[0]), left, size.min(left + TILE[1])];
    (0..size).step_by(TILE[1]).map(tile)
}

#[inline(always)]
fn places([top, bottom, left, right]: [usize; 4]) -> impl Iterator<Item = [usize; 2]> {
    (top..bottom).flat_map(move |y| (left..right).map(move |x| [y, x]))
}

/// `out += share · values`, if the share is positive.
#[inline(always)]
fn add<S: Simd, T: Scalar>(simd: S, out: &mut [T], share: f64, values: &[T]) {
    let (lanes, factor) = (Lanes::<T, S>::LEN, Lanes::<T, S>::splat(simd, T::narrow(share)));
    if share > 0.0 {
        for (out, values) in out.chunks_exact_mut(lanes).zip(values.chunks_exact(lanes)) {
            let sum = Lanes::<T, S>::from_slice(simd, out);
            Lanes::<T, S>::from_slice(simd, values).mul_add(factor, sum).store_slice(out);
        }
    }
}

/// `out[k] = Σ_j line[j] · max(0, 1 − |first + k·step − j|/reach)`, for a `line` with margins and a
/// positive step. If it `ADDS`, that is added to `out`.
#[inline(always)]
fn resample<S: Simd, T: Scalar, const ADDS: bool>(
    simd: S,
    line: &[T],
    how @ [_, step, reach]: [f64; 3],
    out: &mut [T],
) {
    // The usual counts of taps, and of registers that their values lie within, have loops of their own.
    match () {
        () if step < 0.999 => resample_by::<S, T, ADDS, 2, 1>(simd, line, how, out),
        () if !ADDS => resample_by::<S, T, ADDS, 2, 2>(simd, line, how, out),
        () if reach <= 1.5 => resample_by::<S, T, ADDS, 3, 2>(simd, line, how, out),
        () => resample_by::<S, T, ADDS, 0, 0>(simd, line, how, out),
    }
}

#[inline(always)]
fn resample_by<S: Simd, T: Scalar, const ADDS: bool, const TAPS: usize, const REGISTERS: usize>(
    simd: S,
    line: &[T],
    [first, step, reach]: [f64; 3],
    out: &mut [T],
) {
    let lanes = Lanes::<T, S>::LEN;
    let splat = |value: f64| Lanes::<T, S>::splat(simd, T::narrow(value));
    let spread = Lanes::<T, S>::from_fn(simd, |lane| T::narrow(lane as f64)) * splat(step);
    let taps = if TAPS > 0 { TAPS } else { (2.0 * reach).ceil() as usize };
    let span = (lanes - 1) as f64 * step + 1.0;
    let (falloff, zero, one) = (splat(reach.recip()), splat(0.0), splat(1.0));
    let within = MARGIN as f64 - span - taps as f64..f64::from((line.len() - MARGIN) as i32);
    // The first value within reach is that at the whole part of this.
    let (first, mut done) = (first + 1.0 - reach + MARGIN as f64, 0.0);
    for out in out.chunks_exact_mut(lanes) {
        let place = first + step * done;
        done += lanes as f64;
        let (base, mut sum) =
            (place.floor(), if ADDS { Lanes::<T, S>::from_slice(simd, out) } else { zero });
        if within.contains(&base) {
            let local = spread + splat(place - base);
            let (whole, start) = (local.floor(), (base + TO_INTEGER).to_bits() as u32 as usize);
            let window = if TAPS > 0 { &line[start..][..REGISTERS * lanes + TAPS] } else { line };
            let load = |at: usize| Lanes::<T, S>::from_slice(simd, &window[at..at + lanes]);
            let mut apart = (whole - local + splat(1.0 - reach)) * falloff;
            for tap in 0..taps {
                let values = match REGISTERS {
                    1 => pick::<T, S>(simd, load(tap), None, whole),
                    2 => pick::<T, S>(simd, load(tap), Some(load(tap + lanes)), whole),
                    _ => fetch(simd, line, base + tap as f64, span, whole),
                };
                sum = values.mul_add((one - apart.abs()).max(zero), sum);
                apart += falloff;
            }
        }
        sum.store_slice(out);
    }
}

impl Kernel for Cone<'_> {
    fn cpu<T: Scalar>(&self, out: &mut [T], inputs: &[&[T]]) {
        let Geometry { size, bins, slices, directions, .. } = self.fan.geometry;
        let shapes = [[self.heights.depth, size, size], [slices, directions.len(), bins]];
        let [from, to] = [self.fan.adjoint, !self.fan.adjoint].map(|own| shapes[usize::from(own)]);
        let input = ArrayView3::from_shape(from, inputs[0]).expect("its shape");
        let out = ArrayViewMut3::from_shape(to, out).expect("its shape");
        if self.fan.adjoint { self.backproject(input, out) } else { self.project(input, out) }
    }

    fn gpu(&self, gpu: &Session, out: SpanMut<'_>, inputs: &[Span<'_>]) {
        let Heights { depth, first_slice, first_row } = self.heights;
        let [first_slice, first_row] = [first_slice, first_row].map(finite);
        let args = FanArgs { depth: depth as u32, first_slice, first_row, ..self.fan.args() };
        let turns = 2 + self.fan.widest_shadow().min(self.fan.geometry.slices);
        self.fan.launch(gpu, ([PROJECT, BACKPROJECT], args), [4, turns], out, inputs[0]);
    }
}
