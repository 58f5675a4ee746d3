//! Chooses the weights that a job leaves out.

use ndarray::s;

use crate::backend::Real;
use crate::error::Result;
use crate::job::Task;
use crate::options::{Model, Noise, Prior};
use crate::report::Weights;
use crate::restore::Input;
use crate::solver::Solver;

const HUBER: f64 = 0.05;

/// All weights of the job, in the user's units. `range` is what the tolerance refers to.
pub(crate) fn choose<T: Real>(
    _solver: &Solver,
    input: &Input<'_, T>,
    range: f64,
) -> Result<Weights> {
    let mut weights = input.options.weights.clone();
    let mut sigma = || *weights.sigma.get_or_insert_with(|| noise_level(input));
    match input.task {
        Task::Fbp => return Ok(weights),
        Task::Smre => {
            let given = &input.options.weights;
            let threshold = given.threshold.or(input
                .options
                .thresholds
                .as_ref()
                .and_then(|all| all.first().copied()));
            let threshold = threshold.unwrap_or_else(|| 3.0 * sigma());
            let huber = (input.options.prior == Some(Prior::Huber))
                .then(|| given.huber.unwrap_or_else(|| sigma().max(1e-3 * range)));
            return Ok(Weights { threshold: Some(threshold), huber, ..weights });
        }
        _ => {}
    }
    let alpha = input.options.weights.alpha.unwrap_or_else(|| match input.noise() {
        Noise::Gaussian => 0.8 * sigma(),
        Noise::Impulse => 0.7,
        Noise::Poisson => 0.1,
    });
    let model = weights.model.unwrap_or_default();
    Ok(Weights {
        model: Some(model),
        alpha: Some(alpha),
        beta: (model == Model::Tgv).then(|| weights.beta.unwrap_or(2.0 * alpha)),
        huber: (model == Model::Huber).then(|| weights.huber.unwrap_or(HUBER)),
        chroma: (input.channels() == 3).then(|| weights.chroma.unwrap_or(1.0)),
        ..weights
    })
}

/// The median of the absolute second differences along rows, scaled for white Gaussian noise.
fn noise_level<T: Real>(input: &Input<'_, T>) -> f64 {
    let plane = input.data.slice(s![0, 0, 0, .., ..]);
    let differences = plane
        .windows((1, 3))
        .into_iter()
        .map(|w| (w[[0, 0]] + w[[0, 2]] - w[[0, 1]] - w[[0, 1]]).widen().abs());
    let mut differences: Vec<f64> = differences.filter(|value| value.is_finite()).collect();
    differences.sort_by(f64::total_cmp);
    differences.get(differences.len() / 2).map_or(0.0, |median| median / (0.6745 * 6.0_f64.sqrt()))
}
