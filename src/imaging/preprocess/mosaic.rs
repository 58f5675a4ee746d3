//! A sensor's raw mosaic has four colours in each square of 2×2 pixels. They are restored as four channels.

use std::f64::consts::PI;

use ndarray::{ArrayD, ArrayView5, Axis, IxDyn, s};

use super::blocks::{Block, Blocks, SIDE};
use super::outcome::{Next, Outcome};
use super::values::zeros;
use crate::base::choices::WarningKind;
use crate::base::fault::{Result, ensure};
use crate::base::real::{Floats, Owned, Precision, View, with_floats};
use crate::base::samples::{Samples, with_samples};
use crate::device::ensure_room;
use crate::imaging::data::axes::Axes;
use crate::imaging::data::samples::Data;
use crate::imaging::modality::{self, picture, view};
use crate::imaging::request::Request;

/// The pattern counts if it has so many times the power of the frequencies beside it, plus `CHANCE` over the
/// count of blocks. No block counts for more than the `MOST_POWER`, lest one patch of cloth decide.
const LEAST_POWER: f64 = 4.0;
const CHANCE: f64 = 50.0;
const MOST_POWER: f64 = 40.0;

/// The power of a block, in some `unit`, at the pattern's frequencies, or at those `beside` them. A pattern of rows alone, or
/// of columns, has none.
fn power(block: &Block, unit: f64, beside: bool) -> f64 {
    // The window keeps slopes and edges out.
    let window = |at: usize| (PI * (at as f64 + 0.5) / SIDE as f64).sin().powi(2);
    let level: [f64; SIDE] = std::array::from_fn(window);
    let wave: [f64; SIDE] = std::array::from_fn(|at| {
        if (at % 2 == 1) != (beside && at >= SIDE / 2) { -level[at] } else { level[at] }
    });
    let [rows, columns, both] =
        [[&wave, &level], [&level, &wave], [&wave, &wave]].map(|[down, across]| {
            let terms = block
                .values
                .indexed_iter()
                .map(|((y, x), own)| down[y] * across[x] * (own - block.mean));
            (terms.sum::<f64>() / unit).powi(2)
        });
    both + rows.min(columns)
}

fn has_pattern(data: &Data<'_>) -> bool {
    if data.channels() > 1 || data.shape()[1..].iter().any(|&len| len < SIDE) {
        return false;
    }
    let Blocks(blocks) = Blocks::of(data);
    let count = blocks.len() as f64;
    let mean = |of: &dyn Fn(&Block) -> f64| blocks.iter().map(of).sum::<f64>() / count;
    let unit = mean(&|own| own.deviation);
    // Clean stripes and ramps have only rounding at either.
    let beside = mean(&|own| power(own, unit, true) + 1e-4 * (own.deviation / unit).powi(2));
    mean(&|own| (power(own, unit, false) / beside).min(MOST_POWER)) > LEAST_POWER + CHANCE / count
}

/// Where the pixels of the colour at one `site` lie, in a mosaic of this side. An odd side repeats its last.
fn places(site: usize, len: usize) -> Vec<usize> {
    let place = |index: usize| if 2 * index + site < len { 2 * index + site } else { len - 2 };
    (0..len.div_ceil(2)).map(place).collect()
}

/// An array that broadcasts to the data's `dim`, as so many colours along the `axes`.
fn split<A: Copy, B: Clone + Default>(
    all: ArrayView5<'_, A>,
    (dim, colours): ([usize; 5], usize),
    axes: &Axes,
    convert: impl Fn(A) -> B,
) -> ArrayD<B> {
    let (all, [frames, _, depth, rows, columns]) =
        (all.broadcast(dim).expect("a fitting shape"), dim);
    let mut planes = ArrayD::default(axes.shape_of([
        frames,
        colours,
        depth,
        rows.div_ceil(2),
        columns.div_ceil(2),
    ]));
    for (site, mut plane) in axes.arrange(planes.view_mut()).axis_iter_mut(Axis(1)).enumerate() {
        let (down, across) = (places(site / 2, rows), places(site % 2, columns));
        for ((t, z, y, x), out) in plane.indexed_iter_mut() {
            *out = convert(all[[t, 0, z, down[y], across[x]]]);
        }
    }
    planes
}

/// The four colours of the `data` along the `axes`, in its precision.
fn planes(data: &Data<'_>, axes: &Axes) -> Owned {
    let like = (data.dim(), 4);
    match &data.values {
        Samples::F64(all) => Floats::F64(split(all.view(), like, axes, |own| own)),
        others => Floats::F32(with_samples!(others, |all, float| {
            split(all.view(), like, axes, |own| float(own) as _)
        })),
    }
}

/// The mosaic along the axes `to`, of planes along those `from`.
fn joined(
    planes: &Owned,
    [from, to]: [&Axes; 2],
    dim: [usize; 5],
    precision: Precision,
) -> Result<Owned> {
    let mut mosaic = zeros(&to.shape_of(dim), precision)?;
    with_floats!(&mut mosaic, |mosaic| with_floats!(planes, |planes| {
        let (mut mosaic, planes) = (to.arrange(mosaic.view_mut()), from.arrange(planes.view()));
        for site in 0..4 {
            let mut own = mosaic.slice_mut(s![.., 0, .., site / 2..;2, site % 2..;2]);
            let (_, _, rows, columns) = own.dim();
            own.zip_mut_with(&planes.slice(s![.., site, .., ..rows, ..columns]), |out, &value| {
                *out = value as _
            });
        }
    }));
    Ok(mosaic)
}

/// Fields, iterates or scales of the whole picture, of so many `columns`, say that it is to be solved whole.
fn is_whole(request: &Request<'_>, columns: usize) -> bool {
    let weights = &request.options.weights;
    let spans = |fields: &View<'_, IxDyn>| {
        with_floats!(fields, |fields| fields.shape().last() == Some(&columns))
    };
    request.resume.is_some()
        || request.options.keep_state
        || weights.channel_scales.iter().chain(&weights.channel_weights).any(|own| own.len() == 1)
        || request.steering.iter().any(spans)
}

pub(super) fn as_planes(request: &Request<'_>, next: Next<'_>) -> Result<Outcome> {
    let (options, (data, _)) = (&request.options, picture(request)?);
    let dim @ [_, channels, _, rows, columns] = data.dim();
    let is_found = || options.is_automatic() && !is_whole(request, columns) && has_pattern(&data);
    if !options.weights.mosaic.unwrap_or_else(is_found) {
        return next(request);
    }
    ensure!(
        channels == 1 && rows.min(columns) >= 2,
        "a mosaic has one channel and at least 2×2 pixels; give the sensor's raw values, or leave mosaic out"
    );
    ensure_room(
        "the mosaic's planes",
        3 * data.len() * data.precision().bytes(),
        "crop the image",
    )?;
    let inner = data.axes.with_channels();
    let kept = if options.merge { "czyx" } else { "tczyx" };
    let (result, inner_result) = (data.axes.only(kept), inner.only(kept));
    let of_result = if options.merge { [1, 1, dim[2], rows, columns] } else { dim };

    let planes = planes(&data, &inner);
    let floats = |name: &str,
                  all: &Option<View<'_, IxDyn>>,
                  choices: &[&str],
                  like: ([usize; 5], usize),
                  to: &Axes| {
        let Some(all) = all else { return Ok(None) };
        let own = data.axes.fitting(name, with_floats!(all, |all| all.shape()), like.0, choices)?;
        Result::Ok(Some(
            with_floats!(all => Floats, |all| split(own.arrange(all.view()), like, to, |own| own)),
        ))
    };
    let start = floats("the start image", &request.start, &[kept], (of_result, 4), &inner_result)?;
    let reference =
        floats("the reference image", &request.reference, &[kept], (of_result, 4), &inner_result)?;
    let map = floats(
        "the weight map",
        &request.weight_map,
        &["tzyx", "zyx"],
        (dim, 1),
        &inner.only("tzyx"),
    )?;
    let valid = modality::valid(request, &data)?.map(|all| split(all, (dim, 4), &inner, |own| own));

    let mut own = request.with_data(view(&planes));
    [own.start, own.reference, own.weight_map] =
        [&start, &reference, &map].map(|own| own.as_ref().map(view));
    own.valid = valid.as_ref().map(|valid| valid.view());
    (own.options.axes, own.options.draws_steering) = (Some(inner.names().to_owned()), false);
    let mut outcome = next(&own)?;

    outcome.weights().mosaic = Some(true);
    outcome.warn(options.weights.mosaic.is_none().then(|| WarningKind::Mosaic.advises(
        "The picture has a sensor's pattern of 2×2 pixels, so its four colours were restored as channels, and the pattern was kept; `mosaic false` takes it for noise.",
    )));
    if let Some(image) = outcome.image() {
        *image = joined(image, [&inner_result, &result], of_result, data.precision())?;
    }
    if let Some(shifts) = outcome.report().and_then(|report| report.shifts.as_mut()) {
        shifts.as_flattened_mut().iter_mut().for_each(|shift| *shift *= 2.0);
    }
    if let Some(plan) = outcome.plan() {
        plan.overlap = plan.overlap.take().map(|own| {
            let [t, _, z, y, x] = inner.canonical(&own);
            data.axes.shape_of([t, 0, z, 2 * y, 2 * x])
        });
    }
    Ok(outcome)
}
