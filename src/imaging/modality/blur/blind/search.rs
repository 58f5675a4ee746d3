//! Finds a kernel by turns with a cartoon, from a coarse grid to the data's own.

use ndarray::{Axis, s};

use super::cartoon::Part;
use super::fit::Correlations;
use crate::base::cancellation::Cancellation;
use crate::device::parallel;
use crate::kernel::plane_fft::{Plane, radii};

/// Each grid is so many times as fine as the one before.
const REFINEMENT: f32 = 1.41;
/// The kernel's radius on the first grid, and how far it may grow in a turn.
const FIRST_RADIUS: f32 = 4.0;
const GROWTH: usize = 2;
/// On each grid.
const TURNS: i32 = 5;
/// The price of an edge falls from turn to turn, in units of the parts' variance.
const FIRST_PRICE: f32 = 0.2;
const LAST_PRICE: f32 = 0.025;

/// What the constants of the cartoon are for.
const CONTRAST: f32 = 0.2;

/// A kernel with its centroid at its origin, and at most twice the `radius` long. The `parts` have
/// sides of at least four times that.
pub(super) fn search(parts: &[Plane], radius: usize, cancellation: &Cancellation) -> Plane {
    let variance = parts.iter().map(|part| part.var(0.0)).sum::<f32>() / parts.len() as f32;
    let gain = CONTRAST / variance.sqrt().max(f32::MIN_POSITIVE);
    let coarser = ((radius as f32 / FIRST_RADIUS).ln() / REFINEMENT.ln()) as i32;
    let mut price = FIRST_PRICE * CONTRAST.powi(2);
    let fall = (LAST_PRICE / FIRST_PRICE).powf((((coarser + 1) * TURNS - 1) as f32).recip());
    let mut kernel = Plane::ones([1, 1]);
    for level in (0..=coarser).rev() {
        let scale = REFINEMENT.powi(-level);
        let most = (radius as f32 * scale).ceil() as usize;
        let mut parts = parallel::map(parts, |part| Part::new(&(shrunk(part, scale) * gain), most));
        if level < coarser {
            kernel = enlarged(&kernel, REFINEMENT);
        }
        for _ in 0..TURNS {
            if cancellation.is_requested() {
                return Plane::ones([1, 1]);
            }
            kernel = framed(&kernel, GROWTH, most);
            let each = parallel::map(&mut parts, |part| part.correlations(&kernel, price));
            let all = each.into_iter().reduce(Correlations::plus).expect("a part");
            (kernel, price) = (all.solve(&kernel).unwrap_or(kernel), price * fall);
        }
    }
    centred(&framed(&kernel, 0, radius))
}

/// Along both axes, a pixel at `at` is the mean under a tent around `middle(axis, at)`.
fn resampled(
    plane: &Plane,
    shape: [usize; 2],
    width: f32,
    middle: impl Fn(usize, f32) -> f32,
) -> Plane {
    let down = |plane: &Plane, axis: usize| {
        let mut out = Plane::zeros([shape[axis], plane.ncols()]);
        for (at, mut row) in out.outer_iter_mut().enumerate() {
            let (middle, mut sum) = (middle(axis, at as f32), 0.0);
            for from in (middle - width).ceil() as isize..=(middle + width).floor() as isize {
                let weight = 1.0 - (from as f32 - middle).abs() / width;
                row.scaled_add(
                    weight,
                    &plane.row(from.clamp(0, plane.nrows() as isize - 1) as usize),
                );
                sum += weight;
            }
            row /= sum;
        }
        out.t().as_standard_layout().into_owned()
    };
    down(&down(plane, 0), 1)
}

fn shrunk(plane: &Plane, scale: f32) -> Plane {
    let shape = [plane.nrows(), plane.ncols()].map(|len| (len as f32 * scale) as usize);
    resampled(plane, shape, scale.recip(), |_, at| (at + 0.5) / scale - 0.5)
}

fn centroid(kernel: &Plane) -> [f32; 2] {
    [1, 0].map(|other| {
        kernel
            .sum_axis(Axis(other))
            .iter()
            .enumerate()
            .map(|(at, mass)| at as f32 * mass)
            .sum::<f32>()
            / kernel.sum()
    })
}

/// With its centroid on a pixel, so that the result is not shifted by a fraction of one.
fn enlarged(kernel: &Plane, factor: f32) -> Plane {
    let kernel = framed(kernel, 1, usize::MAX);
    let (centroid, radii) =
        (centroid(&kernel), radii(&kernel).map(|radius| (2.0 * factor * radius as f32).ceil()));
    resampled(&kernel, radii.map(|radius| 2 * radius as usize + 1), 1.0, |axis, at| {
        centroid[axis] + (at - radii[axis]) / factor
    })
}

/// The part of a kernel up to `radii` from a `middle`, scaled to sum to 1.
fn around(kernel: &Plane, middle: [usize; 2], radii: [usize; 2]) -> Plane {
    let moved = Plane::from_shape_fn(radii.map(|radius| 2 * radius + 1), |(y, x)| {
        let from = [(middle[0] + y).wrapping_sub(radii[0]), (middle[1] + x).wrapping_sub(radii[1])];
        kernel.get(from).copied().unwrap_or(0.0)
    });
    &moved / moved.sum()
}

/// With a `margin` of zeros, up to the radius `most`. Where that cuts it, the heaviest part is kept.
fn framed(kernel: &Plane, margin: usize, most: usize) -> Plane {
    let along = |other: usize| {
        let masses = kernel.sum_axis(Axis(other));
        let first = masses.iter().position(|&mass| mass > 0.0).unwrap_or(0);
        let last = masses.iter().rposition(|&mass| mass > 0.0).unwrap_or(0);
        let radius = (last - first).div_ceil(2);
        if radius <= most {
            return (first + radius, (radius + margin).min(most));
        }
        let mass = |middle: &usize| masses.slice(s![middle - most..=middle + most]).sum();
        (
            (first + most..=last - most)
                .max_by(|a, b| mass(a).total_cmp(&mass(b)))
                .expect("a place"),
            most,
        )
    };
    let (down, across) = (along(1), along(0));
    around(kernel, [down.0, across.0], [down.1, across.1])
}

fn centred(kernel: &Plane) -> Plane {
    let middle = centroid(kernel).map(|at| at.round() as usize);
    around(
        kernel,
        middle,
        [0, 1].map(|axis| middle[axis].max(kernel.shape()[axis] - 1 - middle[axis])),
    )
}
