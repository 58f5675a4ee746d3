//! Joseph's projector for a fan beam, and its exact adjoint; `fan.wgsl` gives the rays.

use super::radon::{Geometry, transpose};
use crate::base::real::Scalar;
use crate::device::{
    Kernel, Launch, Program, Session, Span, SpanMut, finite, parallel, shader_args, shaders,
};

pub(super) const PROJECT: Program = Program::new("project_fan", shaders!("fan"));
pub(super) const BACKPROJECT: Program = Program::new("backproject_fan", shaders!("fan"));

/// Lines of the image that a task of the adjoint takes. They read each ray while it is in cache.
const LINES_PER_TASK: usize = 8;

shader_args! {
    pub(super) struct FanArgs {
        size: u32,
        bins: u32,
        angles: u32,
        centre: f32,
        curvature: f32,
        magnifies: u32,
    }
}

pub(crate) struct Fan<'a> {
    pub geometry: Geometry<'a>,
    /// Of the source from the axis.
    pub distance: f64,
    pub adjoint: bool,
    /// Whether the adjoint weighs by each pixel's magnification once more, as filtered backprojection does.
    pub magnifies: bool,
}

/// It crosses the line `k` of the image, or of its transpose, at `first + k·slope`, counted from a
/// zero before the line.
struct Ray {
    bin: usize,
    first: f64,
    slope: f64,
    gain: f64,
}

impl Ray {
    /// The index before the crossing in a line with a zero at both ends, and the share of the next.
    #[inline(always)]
    fn crossing(&self, line: usize, size: usize) -> Option<(usize, f64)> {
        let place = self.first + line as f64 * self.slope;
        let before = place as i32;
        (place >= 0.0 && before <= size as i32)
            .then(|| (before as usize, place - f64::from(before)))
    }
}

impl Fan<'_> {
    /// Those of an angle that cross the rows more squarely, and those that cross the columns so.
    fn rays(&self, angle: usize) -> [Vec<Ray>; 2] {
        let Geometry { size, bins, centre, directions, .. } = self.geometry;
        let ([cos, sin], c, mut rays) = (directions[angle], (size / 2) as f64, [vec![], vec![]]);
        for bin in 0..bins {
            let t = bin as f64 - centre;
            let (a, b) = (cos - t * sin / self.distance, -sin - t * cos / self.distance);
            let (side, along, across) = if a.abs() >= b.abs() { (0, a, b) } else { (1, b, a) };
            let (first, gain) = (1.0 + c + (t + c * across) / along, a.hypot(b) / along.abs());
            rays[side].push(Ray { bin, first, slope: -across / along, gain });
        }
        rays
    }

    fn project<T: Scalar>(&self, image: &[T], out: &mut [T]) {
        let Geometry { size, bins, .. } = self.geometry;
        let sides = [[size, 1], [1, size]].map(|[of_line, of_place]| {
            let mut lines = vec![T::zero(); size * (size + 2)];
            parallel::for_each_row(&mut lines, size + 2, |line, out| {
                (0..size).for_each(|k| out[k + 1] = image[line * of_line + k * of_place]);
            });
            lines
        });
        parallel::for_each_row(out, bins, |angle, out| {
            for (rays, lines) in self.rays(angle).iter().zip(&sides) {
                let mut sums = vec![0.0; rays.len()];
                for (line, values) in lines.chunks(size + 2).enumerate() {
                    for (sum, ray) in sums.iter_mut().zip(rays) {
                        if let Some((k, share)) = ray.crossing(line, size) {
                            *sum += values[k].widen() + share * (values[k + 1] - values[k]).widen();
                        }
                    }
                }
                rays.iter()
                    .zip(sums)
                    .for_each(|(ray, sum)| out[ray.bin] = T::narrow(ray.gain * sum));
            }
        });
    }

    fn backproject<T: Scalar>(&self, sinogram: &[T], out: &mut [T]) {
        let Geometry { size, bins, directions, .. } = self.geometry;
        let (rays, pitch) =
            (parallel::map(0..directions.len(), |angle| self.rays(angle)), size + 2);
        let [rows, columns] = [0, 1].map(|side| {
            let mut lines = vec![0.0; size * pitch];
            let mut tasks = Vec::from_iter(lines.chunks_mut(LINES_PER_TASK * pitch));
            parallel::for_each(&mut tasks, |task, lines| {
                let mut alone = vec![0.0; if self.magnifies { pitch } else { 0 }];
                for (angle, values) in sinogram.chunks(bins).enumerate() {
                    for (sums, line) in lines.chunks_mut(pitch).zip(task * LINES_PER_TASK..) {
                        let target = if self.magnifies { &mut alone[..] } else { &mut *sums };
                        for ray in &rays[angle][side] {
                            if let Some((k, share)) = ray.crossing(line, size) {
                                let value = ray.gain * values[ray.bin].widen();
                                target[k] += value - share * value;
                                target[k + 1] += share * value;
                            }
                        }
                        self.add_magnified([angle, side, line], &mut alone, sums);
                    }
                }
            });
            lines
        });
        parallel::for_each_row(out, size, |row, out| {
            for (column, out) in out.iter_mut().enumerate() {
                *out =
                    T::narrow(rows[row * pitch + column + 1] + columns[column * pitch + row + 1]);
            }
        });
    }

    /// Moves what one angle has left in a line, if anything, to its sums.
    fn add_magnified(&self, [angle, side, line]: [usize; 3], alone: &mut [f64], sums: &mut [f64]) {
        let ([cos, sin], c) = (self.geometry.directions[angle], (self.geometry.size / 2) as f64);
        let (of_line, of_place) = if side == 0 { (cos, sin) } else { (sin, cos) };
        for (k, (sum, value)) in sums.iter_mut().zip(alone).enumerate() {
            let depth = (line as f64 - c) * of_line + (k as f64 - 1.0 - c) * of_place;
            *sum += std::mem::take(value) / (1.0 + depth / self.distance);
        }
    }
}

impl Kernel for Fan<'_> {
    fn cpu<T: Scalar>(&self, out: &mut [T], inputs: &[&[T]]) {
        if self.adjoint { self.backproject(inputs[0], out) } else { self.project(inputs[0], out) }
    }

    fn gpu(&self, gpu: &Session, out: SpanMut<'_>, inputs: &[Span<'_>]) {
        let Geometry { size, bins, centre, directions, table, transposed } = self.geometry;
        let args = FanArgs {
            size: size as u32,
            bins: bins as u32,
            angles: directions.len() as u32,
            centre: finite(centre),
            curvature: finite(self.distance.recip()),
            magnifies: self.magnifies.into(),
        };
        let launch = if self.adjoint {
            Launch::over(BACKPROJECT, args, out.len(), 2 * directions.len())
        } else {
            transpose(gpu, size, inputs[0], transposed.all());
            Launch::over(PROJECT, args, out.len(), 2 * size)
        };
        gpu.launch(
            &launch.slower(4),
            &[out.as_span()],
            &[table.all(), inputs[0], transposed.all()],
        );
    }
}
