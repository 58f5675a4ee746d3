//! Default steps that grow towards the middle of a hole, where values have the farthest to go and no
//! data holds them back.

use super::formulation::Formulation;
use super::metric::{mark_known, planes};
use crate::base::fault::Result;
use crate::base::fitted::fitted;
use crate::base::grid::Shape;
use crate::base::real::{Scalar, with_precision};
use crate::device::Vector;
use crate::driver::Metric;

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

/// Whether the job is to fill holes.
pub(super) fn are_filled(problem: &Formulation) -> bool {
    problem.masked && problem.is_pointwise() && !problem.has_idle_holes
}

/// `None` if there are no such holes in the `data`, or only shallow ones.
pub(super) fn metric(problem: &Formulation, data: &Vector) -> Result<Option<Metric>> {
    if !are_filled(problem) {
        return Ok(None);
    }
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
    for axis in (0..3).filter(|&axis| shape[axis] > 1) {
        let stride: usize = shape[axis + 1..].iter().product();
        for sheet in values.chunks_mut(stride * shape[axis]) {
            for at in stride..sheet.len() {
                sheet[at] = sheet[at].min(sheet[at - stride] + T::one());
            }
            for at in (stride..sheet.len()).rev() {
                sheet[at - stride] = sheet[at - stride].min(sheet[at] + T::one());
            }
        }
    }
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
