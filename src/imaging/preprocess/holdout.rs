//! The noise of data that is too rough to tell it by, as that of compressed sensing is. A tenth of the
//! samples is left out, and the noise is lowered for as long as the result predicts those better.

use ndarray::{ArrayD, IxDyn};
use rand::{Rng, SeedableRng, rngs::SmallRng};

use super::outcome::{Outcome, Runner};
use crate::base::choices::{Noise, Status, Steer};
use crate::base::fault::Result;
use crate::base::real::{Owned, Scalar, View, with_floats};
use crate::imaging::data::quantile::rms;
use crate::imaging::data::rounding::short;
use crate::imaging::modality::{noise_in_doubt, view};
use crate::imaging::request::Request;
use crate::imaging::validate::validate;

const HELD_OUT: f64 = 0.1;
/// Each trial takes this share of the noise of the one before, and must leave less than that of its error.
const LOWER: f64 = 0.4;
const BETTER: f64 = 0.95;
const MOST_TRIALS: usize = 8;

fn widened(values: &View<'_, IxDyn>) -> Vec<f64> {
    with_floats!(values, |values| values.iter().map(|own| own.widen()).collect())
}

pub(super) fn with_noise_found(request: &Request<'_>, runner: &Runner<'_>) -> Result<Outcome> {
    validate(request)?;
    let options = &request.options;
    let is_open = options.is_automatic()
        && options.weights.sigma.is_none()
        && options.noise() == Noise::Gaussian;
    let most = is_open.then(|| noise_in_doubt(request)).transpose()?.flatten();
    let (Some(mut sigma), Some(solve), Some(operator)) = (most, runner.solve, &options.operator)
    else {
        return runner.run(request);
    };
    let mut random = SmallRng::seed_from_u64(1);
    let mut fitted = ArrayD::from_elem(IxDyn(request.data.shape()), true);
    request.valid.iter().for_each(|valid| fitted.assign(valid));
    let held = Vec::from_iter(fitted.iter_mut().map(|own| {
        let is_held = *own && random.random_bool(HELD_OUT);
        *own &= !is_held;
        is_held
    }));
    let data = widened(&request.data.floats());

    let (mut best, mut image) = ((f64::INFINITY, sigma), None::<Owned>);
    for _ in 0..MOST_TRIALS {
        let mut trial = request.shortened();
        (trial.valid, trial.start) = (Some(fitted.view()), image.as_ref().map(view));
        (trial.steering, trial.reference, trial.resume) = (None, None, None);
        let own = &mut trial.options;
        (own.keep_state, own.keep_steering, own.weights.strength) = (false, false, None);
        (own.weights.sigma, own.weights.steer) = (Some(sigma), Some(Steer::Off));
        let (output, report) = solve(&trial, runner.observer.before_start().between(0.0, 0.5))?;
        let result = output.image.into_floats();
        // A result that has diverged predicts nothing.
        let predicted = operator.map.apply(&widened(&view(&result))).unwrap_or_default();
        let apart = predicted.iter().zip(&data).zip(&held).filter(|own| *own.1);
        let error = rms(&Vec::from_iter(apart.map(|((own, measured), _)| own - measured)));
        let gains = error < BETTER * best.0;
        best = if error < best.0 { (error, sigma) } else { best };
        if !gains || matches!(report.status, Status::Cancelled | Status::TimeLimit) {
            break;
        }
        // The error of a prediction is no less than the noise.
        (sigma, image) = (LOWER * sigma.min(error), Some(result));
    }
    let mut settled = request.shortened();
    settled.options.weights.sigma = best.0.is_finite().then(|| short(best.1));
    runner.run(&settled)
}
