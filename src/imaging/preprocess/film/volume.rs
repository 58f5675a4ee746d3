//! A film under a time weight is a volume whose depth is time.

use ndarray::{ArrayD, ArrayView5};

use crate::base::choices::{Model, WarningKind};
use crate::base::fault::{Result, ensure};
use crate::base::real::with_floats;
use crate::base::report::Weights;
use crate::imaging::data::axes::Axes;
use crate::imaging::modality::{self, view};
use crate::imaging::preprocess::outcome::{Outcome, Runner};
use crate::imaging::regulariser::DEFAULT_RATIO;
use crate::imaging::request::Request;

const MOST_WEIGHT: f64 = 100.0;

/// What is the same in all frames would else be taken to be the same in all slices.
fn spread<A: Clone + Default>(
    values: ArrayView5<'_, A>,
    axes: &Axes,
    dim: [usize; 5],
) -> ArrayD<A> {
    let mut all = ArrayD::default(axes.shape_of(dim));
    axes.arrange(all.view_mut()).assign(&values);
    all
}

/// The weights of the same problem, if all differences are divided by `gain`.
fn rescale(weights: &mut Weights, gain: f64) {
    weights.alpha = weights.alpha.map(|alpha| alpha * gain);
    weights.beta = weights.beta.map(|beta| beta * gain * gain);
    weights.huber = weights.huber.map(|huber| huber / (gain * gain));
}

pub(super) fn with_time_as_depth(
    request: &Request<'_>,
    weight: f64,
    runner: &Runner<'_>,
) -> Result<Outcome> {
    ensure!(
        weight <= MOST_WEIGHT,
        "the time weight is {weight}; give at most {MOST_WEIGHT}, or merge the frames"
    );
    let mut own = request.shortened();
    // Fields have the shape of the volume.
    own.steering = None;
    let input = modality::read(&own, false)?;
    let (data, axes, dim) = (&input.data, &input.data.axes, input.data.dim());
    let valid = modality::valid(request, data)?.map(|valid| spread(valid, axes, dim));
    let map = input
        .weight_map
        .as_ref()
        .map(|map| with_floats!(map => Floats, |map| spread(map.view(), &axes.only("tzyx"), dim)));

    let (mut own, swapped) = (request.shortened(), axes.with_time_and_depth_swapped());
    (own.valid, own.weight_map) =
        (valid.as_ref().map(|valid| valid.view()), map.as_ref().map(view));
    let [_, y, x] = own.options.spacing.as_ref().map_or(Ok([1.0; 3]), |sizes| axes.voxel(sizes))?;
    let sizes = [y.min(x) / weight, y, x];
    own.options.spacing =
        Some(swapped.only("zyx").places().map(|place| sizes[place - 2]).collect());
    own.options.axes = Some(swapped.names().to_owned());
    // A volume's weights refer to its finest axis, which may now be time.
    let (gain, weights) = (weight.max(1.0), &mut own.options.weights);
    if weights.model.unwrap_or_default() == Model::Tgv && gain > 1.0 {
        weights.beta = weights.beta.or(weights.alpha.map(|alpha| DEFAULT_RATIO * alpha));
    }
    rescale(weights, gain);

    let mut outcome = runner.run(&own)?;
    rescale(outcome.weights(), gain.recip());
    outcome.warn((data.shape()[0] > 1).then(|| WarningKind::Axes.advises(
        "Time takes the place of depth, so each slice was restored as a film of its own; without `time_weight`, both are used.",
    )));
    Ok(outcome)
}
