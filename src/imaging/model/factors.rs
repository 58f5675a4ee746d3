//! The factor on the weights at each pixel: the job's map, times the curve at the brightness there.

use ndarray::{ArrayView3, ArrayViewMut3, Axis, Slice, Zip};

use super::formulation::{Formulation, Variation};
use crate::base::cut::widen;
use crate::base::fault::Result;
use crate::base::grid::{Region, Shape, extent, volume};
use crate::base::real::{Scalar, with_floats, with_precision};
use crate::device::{Vector, parallel};
use crate::imaging::data::smoothing::{BRIGHTNESS, applied};
use crate::imaging::data::window::Window;
use crate::imaging::modality::Input;
use crate::imaging::noise::curve::interpolate;

/// Where a smaller share of a pixel's surroundings is known, the factor is 1.
const LEAST_KNOWN: f64 = 1e-3;
/// The curve is looked up in a table of so many equal steps.
const TABLE_STEPS: usize = 1024;

/// `None` if the weights are the same everywhere.
pub(crate) fn variation(input: &Input<'_>, curve: Option<&[[f64; 2]]>) -> Option<Variation> {
    let figures = |factors: &mut dyn Iterator<Item = f64>| {
        let add = |[sum, peak, count]: [f64; 3], factor: f64| {
            [sum + factor, peak.max(factor), count + 1.0]
        };
        let [sum, peak, count] = factors.fold([0.0; 3], add);
        [sum / count, peak]
    };
    let of_map = input
        .weight_map
        .as_ref()
        .map(|map| with_floats!(map, |map| figures(&mut map.iter().map(|r| r.widen()))));
    let of_curve = curve.map(|curve| figures(&mut curve.iter().map(|point| point[1])));
    let [typical, peak] =
        of_map.into_iter().chain(of_curve).reduce(|a, b| [a[0] * b[0], a[1] * b[1]])?;
    Some(Variation { curve: curve.map(<[_]>::to_vec), typical, peak })
}

/// How far the factor of a pixel looks.
pub(crate) fn reach(problem: &Formulation) -> Shape {
    let follows_picture =
        problem.variation.as_ref().is_some_and(|variation| variation.curve.is_some());
    if follows_picture { BRIGHTNESS.reach(&problem.grid) } else { [0; 3] }
}

/// The factors in a window, as a plane on the host. They do not depend on how the image is cut.
pub(crate) fn factors(
    input: &Input<'_>,
    problem: &Formulation,
    window: &Window,
) -> Result<Option<Vector>> {
    let Some(variation) = &problem.variation else { return Ok(None) };
    let shape = extent(&window.region);
    let mut plane = Vector::host(input.precision(), volume(shape))?;
    with_precision!(input.precision(), T => {
        let mut out = ArrayViewMut3::from_shape(shape, plane.values_mut::<T>()).expect("a plane");
        match &variation.curve {
            Some(curve) => follow_curve(input, problem, window, curve, out.view_mut())?,
            None => out.fill(1.0),
        }
        if let Some(map) = &input.weight_map {
            let frames = with_floats!(map, |map| map.len_of(Axis(0)));
            with_floats!(Window::new(window.frame % frames, &window.region).of_floats(map), |map| {
                out.zip_mut_with(&map.index_axis(Axis(0), 0), |out, factor| *out *= T::narrow(factor.widen()));
            });
        }
    });
    Ok(Some(plane))
}

fn follow_curve<T: Scalar>(
    input: &Input<'_>,
    problem: &Formulation,
    window: &Window,
    curve: &[[f64; 2]],
    mut out: ArrayViewMut3<'_, T>,
) -> Result<()> {
    let (reach, all) = (reach(problem), input.data.shape());
    let wide: Region =
        std::array::from_fn(|axis| widen(&window.region[axis], reach[axis], all[axis]));
    let (shape, (first, last)) = (extent(&wide), (curve[0][0], curve[curve.len() - 1][0]));
    let step = if last > first { (last - first) / TABLE_STEPS as f64 } else { 1.0 };
    let table: Vec<T> = (0..=TABLE_STEPS + 1)
        .map(|index| T::narrow(interpolate(curve, first + step * index as f64)))
        .collect();

    // The brightness in steps of the table, times whether it is known; and the latter.
    let mut planes = Vector::host(T::PRECISION, 2 * volume(shape))?;
    let (brightness, known) = planes.values_mut::<T>().split_at_mut(volume(shape));
    let rows_at_once = (1_usize << 14).div_ceil(shape[2]);
    let mut bands = Vec::new();
    for (z, planes) in brightness
        .chunks_mut(shape[1] * shape[2])
        .zip(known.chunks_mut(shape[1] * shape[2]))
        .enumerate()
    {
        let parts = planes
            .0
            .chunks_mut(rows_at_once * shape[2])
            .zip(planes.1.chunks_mut(rows_at_once * shape[2]));
        bands.extend(
            parts.enumerate().map(|(index, part)| {
                (wide[0].start + z, wide[1].start + index * rows_at_once, part)
            }),
        );
    }
    parallel::for_each(&mut bands, |_, (z, y, (brightness, known))| {
        let band = Window::new(
            window.frame,
            &[*z..*z + 1, *y..*y + known.len() / shape[2], wide[2].clone()],
        );
        for (channel, values) in input.data.read(&band).outer_iter().enumerate() {
            let gain = problem.units.scale / problem.units.of_channel(channel)[1];
            let share = 1.0 / input.channels() as f64;
            for ((sum, known), value) in brightness
                .iter_mut()
                .zip(known.iter_mut())
                .zip(values)
                .filter(|(_, value)| !value.is_nan())
            {
                *sum += T::narrow(share * (gain * value - first) / step);
                *known += T::narrow(share);
            }
        }
    });

    let smooth =
        applied(&mut BRIGHTNESS.on(&problem.grid.with_shape(shape), 2, T::PRECISION)?, &planes)?;
    let [brightness, known] = [0, 1].map(|plane| {
        let mut plane =
            ArrayView3::from_shape(shape, &smooth.values::<T>()[plane * volume(shape)..])
                .expect("a plane");
        for (axis, range) in window.region.iter().enumerate() {
            let start = range.start - wide[axis].start;
            plane.slice_axis_inplace(Axis(axis), Slice::from(start..start + range.len()));
        }
        plane
    });
    Zip::from(&mut out).and(brightness).and(known).for_each(|out, &sum, &known| {
        let place = (sum / known).widen().clamp(0.0, TABLE_STEPS as f64);
        let (below, above) = (table[place as usize], table[place as usize + 1]);
        let factor = below + (above - below) * T::narrow(place - (place as usize) as f64);
        *out = if known.widen() < LEAST_KNOWN { T::one() } else { factor };
    });
    Ok(())
}
