//! Joseph's projector for a fan beam, and its exact adjoint; `fan.wgsl` gives the rays.

use fearless_simd::prelude::*;

use super::radon::{Geometry, LINES_PER_TASK, MARGIN, TO_INTEGER, padded, transpose};
use crate::base::real::Scalar;
use crate::device::simd::{Lanes, pick, with_simd};
use crate::device::{
    Kernel, Launch, Program, Session, Span, SpanMut, finite, parallel, shader_args, shaders,
};

pub(crate) const PROJECT: Program = Program::new("project_fan", shaders!("fan"));
pub(crate) const BACKPROJECT: Program = Program::new("backproject_fan", shaders!("fan"));

/// Far more than rounding moves a place within a register.
const SLACK: f64 = 1e-3;
/// A pixel nearer to the source than this share of the axis's distance meets many rays, and is summed alone.
const NEAR: f64 = 0.1;
/// So many pixels of a row look equally far for their rays, and count their places from one bin.
const STRETCH: usize = 64;

shader_args! {
    pub(super) struct FanArgs {
        size: u32,
        bins: u32,
        angles: u32,
        slices: u32,
        centre: f32,
        curvature: f32,
        magnifies: u32,
        depth: u32,
        first_slice: f32,
        first_row: f32,
    }
}

pub(crate) struct Fan<'a> {
    pub geometry: Geometry<'a>,
    /// Of the source from the axis.
    pub distance: f64,
    pub adjoint: bool,
    /// Whether the adjoint weighs by each pixel's magnification in place of the ray's length, as filtered backprojection does.
    pub magnifies: bool,
}

/// It crosses the line `k` of the image, or of its transpose, at `first + k·slope`.
#[derive(Clone, Copy)]
struct Ray {
    /// 0 if it crosses the rows more squarely, else 1.
    side: usize,
    first: f64,
    slope: f64,
    /// Its length from one line to the next.
    gain: f64,
    /// In bins at the axis: how far from it a pixel has a share in it.
    reach: f64,
}

impl Fan<'_> {
    fn ray(&self, angle: usize, bin: usize) -> Ray {
        let Geometry { size, centre, directions, .. } = self.geometry;
        let ([cos, sin], c, t) = (directions[angle], (size / 2) as f64, bin as f64 - centre);
        let (a, b) = (cos - t * sin / self.distance, -sin - t * cos / self.distance);
        let (side, along, across) = if a.abs() >= b.abs() { (0, a, b) } else { (1, b, a) };
        let (first, reach) = (c + (t + c * across) / along, along.abs());
        Ray { side, first, slope: -across / along, gain: (a * a + b * b).sqrt() / reach, reach }
    }

    pub(super) fn reach(&self, angle: usize, bin: usize) -> f64 {
        self.ray(angle, bin).reach
    }

    fn project<T: Scalar>(&self, image: &[T], out: &mut [T]) {
        let Geometry { size, bins, .. } = self.geometry;
        let sides = [[size, 1], [1, size]].map(|[of_line, of_place]| {
            padded(size, size, |line, k| image[line * of_line + k * of_place])
        });
        parallel::for_each_row(out, bins, |angle, mut out| {
            let rays = Vec::from_iter((0..bins).map(|bin| self.ray(angle, bin)));
            for run in rays.chunk_by(|a, b| a.side == b.side) {
                let out = out.split_off_mut(..run.len()).expect("a bin for each ray");
                with_simd!(simd => integrate(simd, run, &sides[run[0].side], size, out));
            }
        });
    }

    fn backproject<T: Scalar>(&self, sinogram: &[T], out: &mut [T]) {
        let Geometry { size, bins, directions, .. } = self.geometry;
        let values = padded(directions.len(), bins, |angle, bin| {
            let Ray { gain, reach, .. } = self.ray(angle, bin);
            T::narrow(if self.magnifies { reach.recip() } else { gain } / reach)
                * sinogram[angle * bins + bin]
        });
        let (pitch, width) = (size.next_multiple_of(16), bins + 2 * MARGIN);
        let mut tasks = Vec::from_iter(out.chunks_mut(LINES_PER_TASK * size));
        parallel::for_each(&mut tasks, |task, out| {
            let mut sums = vec![T::zero(); pitch * (out.len() / size)];
            for (angle, values) in values.chunks(width).enumerate() {
                // The reach is convex along the detector.
                let reach = self.ray(angle, 0).reach.max(self.ray(angle, bins - 1).reach);
                let view = View { angle, values, reach };
                for (sums, row) in sums.chunks_mut(pitch).zip(task * LINES_PER_TASK..) {
                    with_simd!(simd => self.smear(simd, &view, row, sums));
                }
            }
            for (out, sums) in out.chunks_mut(size).zip(sums.chunks(pitch)) {
                out.copy_from_slice(&sums[..size]);
            }
        });
    }

    /// A pixel at `m` times the axis's distance from the source falls on the bin `t`. Its share in the
    /// ray of the bin `j` is `1 − m·|j − t|/reach`, which is that of [`integrate`].
    #[inline(always)]
    fn smear<S: Simd, T: Scalar>(&self, simd: S, view: &View<T>, row: usize, sums: &mut [T]) {
        let Geometry { size, bins, centre, directions, .. } = self.geometry;
        let (lanes, [cos, sin], c) =
            (Lanes::<T, S>::LEN, directions[view.angle], (size / 2) as f64);
        let splat = |value: f64| Lanes::<T, S>::splat(simd, T::narrow(value));
        let (y, rise, turn) = (row as f64 - c, sin / self.distance, cos / self.distance);
        let locate = |column: usize| {
            let x = column as f64 - c;
            let m = 1.0 + x * rise + y * turn;
            (m, (x * cos - y * sin) / m)
        };
        let (steps, zero) =
            (Lanes::<T, S>::from_fn(simd, |lane| T::narrow(lane as f64)), splat(0.0));
        let [mut scales, mut places, mut firsts] = [[T::zero(); STRETCH]; 3];
        for (sums, column) in sums.chunks_mut(STRETCH).zip((0..).step_by(STRETCH)) {
            let (m, t) = locate(column);
            let nearest = lesser(m, m + sums.len() as f64 * rise);
            if nearest < NEAR {
                sums.iter_mut()
                    .zip(column..size)
                    .for_each(|(sum, column)| *sum += self.smear_one(view, locate(column)));
                continue;
            }
            let (radius, origin) = (view.reach / nearest, (t + centre).floor());
            // Apart from the sums, as these divisions would hold up their loads.
            for at in (0..sums.len()).step_by(lanes) {
                let k = steps + splat(at as f64);
                let scale = k.mul_add(splat(rise), splat(m));
                let place = k * splat(cos - t * rise) / scale + splat(t + centre - origin);
                scale.store_slice(&mut scales[at..at + lanes]);
                place.store_slice(&mut places[at..at + lanes]);
                (place + splat(1.0 - radius)).floor().store_slice(&mut firsts[at..at + lanes]);
            }
            let (taps, end) = ((2.0 * radius) as usize + 1, bins as f64 - origin);
            let (a_origin, b_origin) =
                (splat(cos - (origin - centre) * rise), splat(sin + (origin - centre) * turn));
            for (sums, at) in sums.chunks_exact_mut(lanes).zip((0..).step_by(lanes)) {
                let load = |values: &[T]| Lanes::<T, S>::from_slice(simd, &values[at..at + lanes]);
                let (head, tail) = (firsts[at].widen(), firsts[at + lanes - 1].widen());
                let (base, span) = (lesser(head, tail), (head - tail).abs());
                if base >= end || base + span + 2.0 * radius < -origin {
                    continue;
                }
                let (scale, place, mut bin) = (load(&scales), load(&places), load(&firsts));
                // Rounding may leave a lane beyond the ends, whose first bin then has no share anyway.
                let offsets = (bin - splat(base)).max(zero).min(splat(span));
                bin = offsets + splat(base);
                let (mut sum, mut start) = (zero, base + origin + MARGIN as f64);
                for _ in 0..taps {
                    let reach = bin
                        .mul_add(splat(-rise), a_origin)
                        .abs()
                        .max(bin.mul_add(splat(turn), b_origin).abs());
                    let share = (reach - scale * (bin - place).abs()).max(zero);
                    sum = share.mul_add(fetch(simd, view.values, start, span, offsets), sum);
                    (bin, start) = (bin + splat(1.0), start + 1.0);
                }
                (Lanes::<T, S>::from_slice(simd, sums)
                    + if self.magnifies { sum / scale } else { sum })
                .store_slice(sums);
            }
        }
    }

    fn smear_one<T: Scalar>(&self, view: &View<T>, (m, t): (f64, f64)) -> T {
        let (place, radius) = (t + self.geometry.centre, view.reach / m);
        let near = (place - radius).ceil() as usize
            ..self.geometry.bins.min((place + radius + 1.0) as usize);
        let share = |bin: usize| {
            (self.ray(view.angle, bin).reach - m * (bin as f64 - place).abs()).max(0.0)
        };
        let sum: f64 = near.map(|bin| share(bin) * view.values[MARGIN + bin].widen()).sum();
        T::narrow(if self.magnifies { sum / m } else { sum })
    }
}

/// One projection.
struct View<'a, T> {
    angle: usize,
    /// With margins, and each times its ray's gain over its reach.
    values: &'a [T],
    /// The longest.
    reach: f64,
}

/// Unlike `min`, one instruction.
#[inline(always)]
fn lesser(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

/// Sums neighbouring rays over padded lines, a register of them at a time. Only their places
/// relative to the first are held in `T`, so none loses digits far from the image's corner.
#[inline(always)]
fn integrate<S: Simd, T: Scalar>(simd: S, rays: &[Ray], lines: &[T], size: usize, out: &mut [T]) {
    let lanes = Lanes::<T, S>::LEN;
    let splat = |value: f64| Lanes::<T, S>::splat(simd, T::narrow(value));
    for (rays, out) in rays.chunks(lanes).zip(out.chunks_mut(lanes)) {
        let (ray, zero) = (|lane: usize| rays[lane.min(rays.len() - 1)], splat(0.0));
        let (head, tail) = (ray(0), ray(lanes));
        let spread = Lanes::<T, S>::from_fn(simd, |lane| T::narrow(ray(lane).first - head.first));
        let drift = Lanes::<T, S>::from_fn(simd, |lane| T::narrow(ray(lane).slope - head.slope));
        let (mut sums, mut k) = (zero, -1.0);
        for line in lines.chunks_exact(size + 2 * MARGIN) {
            k += 1.0;
            let (own, other) = (head.first + k * head.slope, tail.first + k * tail.slope);
            let base = lesser(own, other).floor();
            let highest = -lesser(-own, -other);
            if base >= size as f64 || highest <= -1.0 {
                continue;
            }
            let place = (drift.mul_add(splat(k), spread) + splat(own - base)).max(zero);
            let before = place.floor();
            let (start, span) = (base + MARGIN as f64, highest - base);
            let [left, right] = [
                fetch(simd, line, start, span, before),
                fetch(simd, line, start + 1.0, span, before),
            ];
            sums += (right - left).mul_add(place - before, left);
        }
        for ((out, ray), &sum) in out.iter_mut().zip(rays).zip(sums.as_slice()) {
            *out = T::narrow(ray.gain) * sum;
        }
    }
}

/// The values at `start + offsets`, which are whole numbers from 0 to `span`. Beyond the line they are zero.
#[inline(always)]
pub(super) fn fetch<S: Simd, T: Scalar>(
    simd: S,
    line: &[T],
    start: f64,
    span: f64,
    mut offsets: Lanes<T, S>,
) -> Lanes<T, S> {
    let lanes = Lanes::<T, S>::LEN;
    let first = (start + TO_INTEGER).to_bits() as u32 as usize;
    let load = |window: &[T], at: usize| Lanes::<T, S>::from_slice(simd, &window[at..at + lanes]);
    match line.get(first..first + 2 * lanes) {
        Some(window) if span < lanes as f64 - SLACK => {
            pick::<T, S>(simd, load(window, 0), None, offsets)
        }
        Some(window) if span < 2.0 * lanes as f64 - SLACK => {
            pick::<T, S>(simd, load(window, 0), Some(load(window, lanes)), offsets)
        }
        _ => {
            fetch_slowly(line, start, offsets.as_mut_slice());
            offsets
        }
    }
}

/// Replaces each offset by its value. Inlined, its casts would be hoisted into the fast path.
#[cold]
#[inline(never)]
fn fetch_slowly<T: Scalar>(line: &[T], start: f64, offsets: &mut [T]) {
    for offset in offsets {
        *offset =
            line.get((start + offset.widen()) as isize as usize).copied().unwrap_or_else(T::zero);
    }
}

impl Kernel for Fan<'_> {
    fn cpu<T: Scalar>(&self, out: &mut [T], inputs: &[&[T]]) {
        for (input, out) in self.geometry.by_slice(inputs[0], out) {
            if self.adjoint { self.backproject(input, out) } else { self.project(input, out) }
        }
    }

    fn gpu(&self, gpu: &Session, out: SpanMut<'_>, inputs: &[Span<'_>]) {
        self.launch(gpu, ([PROJECT, BACKPROJECT], self.args()), [2, 1], out, inputs[0]);
    }
}

impl Fan<'_> {
    pub(super) fn args(&self) -> FanArgs {
        let Geometry { size, bins, slices, centre, directions, .. } = self.geometry;
        FanArgs {
            size: size as u32,
            bins: bins as u32,
            angles: directions.len() as u32,
            slices: slices as u32,
            centre: finite(centre),
            curvature: finite(self.distance.recip()),
            magnifies: self.magnifies.into(),
            ..FanArgs::default()
        }
    }

    /// The most bins, or rows, whose rays reach one pixel at one angle.
    pub(super) fn widest_shadow(&self) -> usize {
        let [size, bins] = [self.geometry.size, self.geometry.bins].map(|own| own as f64);
        let nearest = 1.0 - size * std::f64::consts::FRAC_1_SQRT_2 / self.distance.abs();
        (2.0 * (bins / self.distance).hypot(1.0) / nearest).ceil() as usize
    }

    /// For shaders that read so many `values` at each step, and whose adjoint's loops take so many `turns`
    /// for each bin.
    pub(super) fn launch(
        &self,
        gpu: &Session,
        ([project, backproject], args): ([Program; 2], FanArgs),
        [values, turns]: [usize; 2],
        out: SpanMut<'_>,
        input: Span<'_>,
    ) {
        let Geometry { size, bins, directions, table, transposed, .. } = self.geometry;
        let launch = if self.adjoint {
            let turns = 2 + self.widest_shadow().min(bins) * turns + turns;
            Launch::over(backproject, args, out.len(), values * directions.len())
                .looping(turns * directions.len())
        } else {
            transpose(gpu, size, input, transposed.all());
            Launch::over(project, args, out.len(), values * size)
        };
        gpu.launch(&launch.slower(4), &[out.as_span()], &[table.all(), input, transposed.all()]);
    }
}
