//! The steps of `w` and `q` at each pixel of the steered model; the twin of `slope_steps.wgsl`.
//!
//! Where `β` is large beside the other weights, `q` has far to go. Where it is small, `w` has. So the step of
//! `q` is multiplied by the square `e` of that ratio. With the mean `ē` over the `q` that read it, `w` takes
//!
//! ```text
//! 1/τ(x) = 1/τ + σ‖E‖²(ē − 1).
//! ```
//!
//! By Schur's test the step condition then holds as it does for `τ` and `σ`.

use super::spec::{FusedStep, STEERING_PLANES, Spec};
use crate::base::grid::{Grid, Shape, flat, volume};
use crate::base::real::Scalar;
use crate::device::{Launch, Program, finite, shader_args, shaders};
use crate::kernel::pointwise::TINY;

pub(crate) const PROGRAM: Program = Program::new("slope_steps", shaders!("slope_steps"));

/// What an engine holds for a steered pixel: the fields, and then `ē − 1` and `e`.
pub(super) const HELD_PLANES: usize = STEERING_PLANES + 2;
/// The ratio `β/max(α, a, b)` counts only within this factor of 1.
const MOST: f64 = 100.0;

shader_args! {
    pub(in crate::kernel) struct SlopeArgs {
        shape: [u32; 3],
        alpha: f32,
        shares: [f32; 3],
        most: f32,
    }
}

/// The share of each axis in the bound on `‖E‖²`.
fn shares(grid: &Grid) -> [f64; 3] {
    let is_long = |axis: usize| grid.axes().contains(&axis) && grid.shape[axis] > 1;
    let squares = [0, 1, 2].map(|axis| if is_long(axis) { grid.scale[axis].powi(2) } else { 0.0 });
    squares.map(|square| square / squares.iter().sum::<f64>().max(f64::MIN_POSITIVE))
}

/// `τσ‖E‖²`. It is above 1 only for unchecked steps, and `τ(x)` must stay positive even then.
pub(super) fn coupling(spec: &Spec, step: &FusedStep) -> f64 {
    (step.tau_w * step.sigma_q * spec.grid.gradient_bound()).min(1.0)
}

/// For a band that has this `shape`.
pub(super) fn launch(spec: &Spec, shape: Shape) -> Launch {
    let args = SlopeArgs {
        shape: shape.map(|len| len as u32),
        alpha: finite(spec.alpha.max(TINY)),
        shares: shares(&spec.grid).map(|share| share as f32),
        most: MOST as f32,
    };
    Launch::over(PROGRAM, args, volume(shape), 5)
}

/// `ē − 1` and `e` along a row of the `fields`, from the slab, row and column of `start` on.
pub(super) fn along_row<T: Scalar>(
    spec: &Spec,
    fields: &[T],
    start: [usize; 3],
    [of_w, of_q]: [&mut [T]; 2],
) {
    let (shape, shares) = (spec.by_slab(spec.grid.shape), spec.by_slab(shares(&spec.grid)));
    let ([alpha, least, most], len) =
        ([spec.alpha.max(TINY), MOST.recip(), MOST].map(T::narrow), of_q.len());
    let larger = |a: T, b: T| if a > b { a } else { b };
    let factors = |at: [usize; 3]| {
        let [a, b, beta] =
            [0, 1, 2].map(|plane| &fields[plane * volume(shape) + flat(shape, at)..][..len]);
        a.iter().zip(b).zip(beta).map(move |((&a, &b), &beta)| {
            num_traits::clamp(beta / larger(alpha, larger(a, b)), least, most).powi(2)
        })
    };
    of_q.iter_mut().zip(factors(start)).for_each(|(out, factor)| *out = factor);
    // The first pixel is at the border, or else one whose steps do not matter.
    let share = T::narrow(shares[2]);
    of_w[0] = of_q[0] + share * of_q[0];
    for ((sum, &here), &left) in of_w[1..].iter_mut().zip(&of_q[1..]).zip(&*of_q) {
        *sum = here + share * left;
    }
    for axis in (0..2).filter(|&axis| shares[axis] > 0.0) {
        let (mut behind, share) = (start, T::narrow(shares[axis]));
        behind[axis] = behind[axis].saturating_sub(1);
        of_w.iter_mut().zip(factors(behind)).for_each(|(sum, factor)| *sum += share * factor);
    }
    of_w.iter_mut().for_each(|sum| *sum = T::narrow(0.5) * *sum - T::one());
}
