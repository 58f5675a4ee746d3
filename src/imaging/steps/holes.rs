//! What the default method does for holes, where values have far to go and no data holds them back:
//! longer steps towards their middle, and more iterations than the rest gets.

use super::metric::{mark_known, planes};
use crate::base::choices::Noise;
use crate::base::fault::Result;
use crate::base::fitted::fitted;
use crate::base::grid::Shape;
use crate::base::real::{Scalar, with_precision};
use crate::device::{Vector, parallel};
use crate::driver::{FusedState, Metric};
use crate::imaging::model::formulation::Formulation;

fitted! {
    /// By the distance to the nearest known pixel, along the axes.
    struct HoleSteps {
        /// The step of `u` is `1 + slope·distance` times the usual one, up to `most`.
        slope = 1.0,
        most = 60.0,
        /// Where no distance is above this, the usual steps do as well and cost less.
        shallow = 10.0,
    }
}

/// Pixels around a hole that are iterated with it. A deep one magnifies an error in its border.
const REACH: usize = 4;
const DEEP_REACH: usize = 12;
/// That is done if they are at most this share of an image of so many pixels or more.
const FOCUS_SHARE: f64 = 0.3;
const FOCUS_PIXELS: usize = 100_000;

/// Gives the engine the steps for the holes in the `data`, and puts its focus on them if that pays.
/// Says whether it does.
pub(crate) fn set_up(problem: &Formulation, state: &mut FusedState, data: &Vector) -> Result<bool> {
    if !are_filled(problem) {
        return Ok(false);
    }
    let metric = metric(problem, data)?;
    let reach = if metric.is_some() { DEEP_REACH } else { REACH };
    metric.into_iter().try_for_each(|metric| state.set_metric(metric))?;
    // Under other noises, known pixels may drift as holes do.
    Ok(problem.noise == Noise::Gaussian
        && problem.grid.pixels() >= FOCUS_PIXELS
        && state.focus_on_holes(data.all(), reach, FOCUS_SHARE))
}

/// Whether the job is to fill holes, and has the memory for their steps.
pub(crate) fn are_filled(problem: &Formulation) -> bool {
    problem.masked && problem.is_pointwise() && !problem.keeps_blanks && !problem.is_frugal
}

/// `None` if the holes in the `data` are all shallow.
fn metric(problem: &Formulation, data: &Vector) -> Result<Option<Metric>> {
    let (fit, shape) = (HoleSteps::get(), problem.grid.shape);
    with_precision!(data.precision(), T => {
        let mut known = Vector::host(data.precision(), data.len())?;
        mark_known(data.values::<T>(), problem.channels, known.values_mut());
        let distances = &mut known.values_mut::<T>()[..problem.grid.pixels()];
        distances.iter_mut().for_each(|known| *known = (1.0 - *known) * (fit.most / fit.slope) as T);
        spread(distances, shape);
        if distances.iter().all(|&distance| distance <= fit.shallow as T) {
            return Ok(None);
        }
        distances.iter_mut().for_each(|distance| *distance = 1.0 + fit.slope as T * *distance);
        Ok(Some(Metric { planes: planes::<T>(shape, None, distances)?, divisors: None }))
    })
}

/// Lowers each value to at most one more than any neighbour's.
fn spread<T: Scalar>(values: &mut [T], shape: Shape) {
    let lower = |value: &mut T, neighbour: T| {
        *value = if neighbour + T::one() < *value { neighbour + T::one() } else { *value };
    };
    for (len, stride) in [(shape[0], shape[1] * shape[2]), (shape[1], shape[2])] {
        for sheet in values.chunks_mut(len * stride) {
            let forth = (1..len).map(|index| (index, true));
            for (index, is_forth) in forth.chain((1..len).rev().map(|index| (index, false))) {
                let (earlier, later) = sheet[(index - 1) * stride..].split_at_mut(stride);
                let (to, from) = if is_forth { (later, earlier) } else { (earlier, later) };
                to.iter_mut().zip(from).for_each(|(value, neighbour)| lower(value, *neighbour));
            }
        }
    }
    parallel::for_each_row(values, shape[2], |_, row| {
        // Most pixels are known, and skipping them breaks the chain from one to the next.
        let pairs = (1..row.len()).map(|x| (x, x - 1));
        for (to, from) in pairs.clone().chain(pairs.rev().map(|(x, before)| (before, x))) {
            if row[to] > T::one() {
                let neighbour = row[from];
                lower(&mut row[to], neighbour);
            }
        }
    });
}

#[cfg(test)]
mod tests {
    use crate::base::grid::position;

    #[test]
    fn distances_count_steps_along_the_axes() {
        let (shape, known) = ([3, 5, 7], [9, 83]);
        let mut values =
            Vec::from_iter((0..105).map(|at| if known.contains(&at) { 0.0 } else { 99.0 }));
        super::spread::<f64>(&mut values, shape);
        for (at, value) in values.into_iter().enumerate() {
            let to = |other| {
                (0..3)
                    .map(|a| position(shape, at)[a].abs_diff(position(shape, other)[a]))
                    .sum::<usize>()
            };
            assert_eq!(value, to(known[0]).min(to(known[1])) as f64);
        }
    }
}
