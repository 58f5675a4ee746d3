//! The proximal map of a pointwise function, or of its conjugate.

use ndarray::{ArrayViewMut2, Axis};

use super::pointwise::{Formula, Kind, PointwiseArgs, TINY, Terms, UNBOUNDED};
use crate::base::real::{Scalar, with_precision};
use crate::device::simd::with_simd;
use crate::device::{Device, Launch, Program, Span, SpanMut, finite, parallel, shaders};

pub(crate) const PROGRAM: Program = Program::new("prox", shaders!("scalar", "pointwise", "prox"));

/// Groups that are worked on at once, in the first-level cache.
const BATCH: usize = 512;
const BATCHES_PER_TASK: usize = 16;

/// `x ← prox_{step·f}(x + sign·step·direction)`.
#[derive(Clone, Copy)]
pub(crate) struct ProxStep<'a> {
    pub step: f64,
    /// The step where a group's own weight is below a threshold, and that threshold.
    pub perpendicular: Option<(f64, f64)>,
    pub direction: Option<(f64, Span<'a>)>,
    /// Whether to take `f*` for `f`.
    pub conjugate: bool,
    /// `x` goes this many times the way to the result. Only for groups of one, as is the next.
    pub relaxation: f64,
    /// Whether the direction is longer than `x`, and ends with what each value's step is divided by.
    /// They share a buffer, as some GPUs allow a shader only four.
    pub is_divided: bool,
}

impl<'a> ProxStep<'a> {
    pub fn primal(step: f64) -> Self {
        Self {
            step,
            perpendicular: None,
            direction: None,
            conjugate: false,
            relaxation: 1.0,
            is_divided: false,
        }
    }

    pub fn dual(step: f64) -> Self {
        Self { conjugate: true, ..Self::primal(step) }
    }

    pub fn along(self, sign: f64, direction: Option<Span<'a>>) -> Self {
        Self { direction: direction.map(|direction| (sign, direction)), ..self }
    }
}

impl Device {
    pub fn clamp(&self, x: SpanMut<'_>, bounds: (f64, f64)) {
        if bounds != UNBOUNDED {
            let formula = Formula { bounds, ..Formula::new(Kind::Zero, 0.0) };
            self.prox(Terms { formula, centres: None, weights: None }, ProxStep::primal(1.0), x);
        }
    }

    pub fn prox(&self, terms: Terms<'_>, step: ProxStep<'_>, x: SpanMut<'_>) {
        match self {
            _ if x.len() == 0 => {}
            Self::Cpu(precision) => {
                with_precision!(*precision, T => prox::<T>(terms, step, x.values_mut()))
            }
            Self::Gpu(gpu) => gpu.with_scratch(|unused, _| {
                let (sign, direction) = step.direction.unzip();
                let divisors = direction.filter(|_| step.is_divided);
                let (tau_perp, threshold) = step.perpendicular.unwrap_or((step.step, 0.0));
                let args = PointwiseArgs {
                    conjugate: step.conjugate.into(),
                    directed: direction.is_some().into(),
                    tau: finite(step.step),
                    tau_perp: finite(tau_perp),
                    threshold: finite(threshold),
                    sign: sign.map_or(0.0, finite),
                    relaxation: finite(step.relaxation),
                    divisors: divisors.map_or(0, |all| all.len() - x.len()) as u32,
                    ..terms.args(x.len())
                };
                let group = terms.formula.group;
                let of_values = 2 + [direction, terms.centres].iter().flatten().count();
                let of_groups = [divisors, terms.weights].iter().flatten().count();
                let launch =
                    Launch::over(PROGRAM, args, x.len() / group, of_values * group + of_groups);
                gpu.launch(&launch, &[x.as_span()], &terms.bindings(direction, unused.all()));
            }),
        }
    }
}

fn prox<T: Scalar>(terms: Terms<'_>, step: ProxStep<'_>, x: &mut [T]) {
    let formula = terms.formula;
    let groups = x.len() / formula.group;
    let (zeros, ones) = ([T::zero(); BATCH], [T::one(); BATCH]);
    let (tau_perp, threshold) = step.perpendicular.unwrap_or((step.step, 0.0));
    let [tau, tau_perp, threshold, weight] =
        [step.step, tau_perp, threshold, formula.weight].map(T::narrow);
    let prox_batch = |index: usize, mut batch: ArrayViewMut2<'_, T>| {
        let (first, len) = (index * BATCH, batch.ncols());
        let centres = |plane: usize| match terms.centres {
            Some(centres) => &centres.values::<T>()[plane * groups + first..][..len],
            None => &zeros[..len],
        };
        let factors =
            terms.weights.map_or(&ones[..len], |weights| &weights.values()[first..][..len]);
        let (mut steps, mut weights, mut before) = (zeros, zeros, zeros);
        let (steps, weights) = (&mut steps[..len], &mut weights[..len]);
        with_simd!(_simd => {
            // As copies, or the choice is one between addresses, which is not vectorised.
            let (tau, tau_perp, threshold, weight) = (tau, tau_perp, threshold, weight);
            for ((step, own), &factor) in steps.iter_mut().zip(&mut *weights).zip(factors) {
                *step = if factor >= threshold { tau } else { tau_perp };
                *own = weight * factor;
            }
            if let Some((_, direction)) = step.direction.filter(|_| step.is_divided) {
                let divisors = &direction.values::<T>()[direction.len() - groups + first..];
                steps.iter_mut().zip(divisors).for_each(|(step, &divisor)| *step /= divisor);
            }
            if step.relaxation != 1.0 {
                before[..len].copy_from_slice(row(&mut batch, 0));
            }
            for plane in 0..formula.group {
                let Some((sign, direction)) = step.direction else { break };
                let direction = &direction.values::<T>()[plane * groups + first..][..len];
                for ((x, &step), &direction) in row(&mut batch, plane).iter_mut().zip(&*steps).zip(direction) {
                    *x += T::narrow(sign) * step * direction;
                }
            }
            if formula.kind == Kind::Norm && formula.bounds == UNBOUNDED {
                prox_groups(&formula, step.conjugate, &mut batch, centres, weights, steps);
            } else {
                prox_scalars(&formula, step.conjugate, row(&mut batch, 0), centres(0), weights, steps);
            }
            if step.relaxation != 1.0 {
                for (x, &before) in row(&mut batch, 0).iter_mut().zip(&before) {
                    *x = before + T::narrow(step.relaxation) * (*x - before);
                }
            }
        });
    };
    let planes = ArrayViewMut2::from_shape((formula.group, groups), x).expect("whole groups");
    parallel::for_each_run_along(planes, Axis(1), BATCH, BATCHES_PER_TASK, &|first, mut run| {
        let batches = run.axis_chunks_iter_mut(Axis(1), BATCH);
        batches.zip(first..).for_each(|(batch, index)| prox_batch(index, batch));
    });
}

#[inline(always)]
fn row<'a, T>(batch: &'a mut ArrayViewMut2<'_, T>, plane: usize) -> &'a mut [T] {
    batch.row_mut(plane).into_slice().expect("planes are contiguous")
}

#[inline(always)]
fn prox_groups<'a, T: Scalar>(
    formula: &Formula,
    conjugate: bool,
    batch: &mut ArrayViewMut2<'_, T>,
    centres: impl Fn(usize) -> &'a [T],
    weights: &[T],
    steps: &[T],
) {
    let (len, huber) = (steps.len(), T::narrow(formula.huber));
    let mut factors = [T::zero(); BATCH];
    let factors = &mut factors[..len];
    for plane in 0..formula.group {
        let (x, centres) = (&mut row(batch, plane)[..len], &centres(plane)[..len]);
        for i in 0..len {
            x[i] -= if conjugate { steps[i] * centres[i] } else { centres[i] };
            factors[i] += x[i] * x[i];
        }
    }
    for ((factor, &weight), &step) in factors.iter_mut().zip(weights).zip(steps) {
        let pull = weight / factor.max(T::narrow(TINY)).sqrt();
        *factor = match conjugate {
            true => pull.min((T::one() + step * huber).recip()),
            false => (T::one() - step * pull).max(huber / (huber + step)),
        };
    }
    for plane in 0..formula.group {
        for ((x, &factor), &centre) in
            row(batch, plane).iter_mut().zip(&*factors).zip(centres(plane))
        {
            *x = factor * *x + if conjugate { T::zero() } else { centre };
        }
    }
}

#[inline(always)]
fn prox_scalars<T: Scalar>(
    formula: &Formula,
    conjugate: bool,
    x: &mut [T],
    centres: &[T],
    weights: &[T],
    steps: &[T],
) {
    let (lower, upper) = (T::narrow(formula.bounds.0), T::narrow(formula.bounds.1));
    // A loop per formula, so that each is vectorised.
    macro_rules! each {
        (|$v:ident, $centre:pat, $weight:pat, $step:ident| $prox:expr) => {
            for (((x, &$centre), &$weight), &step) in
                x.iter_mut().zip(centres).zip(weights).zip(steps)
            {
                // Moreau's identity gives the conjugate.
                let ($v, $step) = if conjugate { (*x / step, step.recip()) } else { (*x, step) };
                let result = $prox.max(lower).min(upper);
                *x = if conjugate { step * ($v - result) } else { result };
            }
        };
    }
    match formula.kind {
        Kind::Squares if conjugate && formula.bounds == UNBOUNDED => {
            for (((x, &centre), &weight), &step) in
                x.iter_mut().zip(centres).zip(weights).zip(steps)
            {
                *x = (*x - step * centre) * (weight / (weight + step));
            }
        }
        Kind::Zero => each!(|v, _, _, _step| v),
        Kind::Squares => each!(|v, f, w, step| (v + step * w * f) / (T::one() + step * w)),
        Kind::Norm => each!(|v, f, w, step| f.max(v - step * w).min(v + step * w)),
        Kind::Poisson => each!(|v, f, w, step| prox_poisson(v, f, step * w)),
        Kind::Slab => each!(|v, f, radius, _step| v.max(f - radius).min(f + radius)),
    }
}

/// Of `x − f log x`, in the form that does not cancel.
#[inline(always)]
fn prox_poisson<T: Scalar>(v: T, f: T, tau: T) -> T {
    let (shifted, twice) = (v - tau, (tau + tau) * f);
    let sum = shifted.abs() + (shifted * shifted + twice + twice).sqrt();
    if shifted >= T::zero() { T::narrow(0.5) * sum } else { twice / sum.max(T::narrow(TINY)) }
}
