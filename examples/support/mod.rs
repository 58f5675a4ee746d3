//! What the reruns of the papers' experiments share.

use std::error::Error;
use std::ops::ControlFlow;

use saddlepoint::ndarray::{Array1, Array2, ArrayD};
use saddlepoint::{Algorithm, Job, Sample, Solver, Steps};

pub type Outcome<T = ()> = Result<T, Box<dyn Error>>;

/// The image at `path` in grey from 0 to 1, with each block of `shrink × shrink` pixels averaged.
pub fn read_grey(path: &str, shrink: usize) -> Outcome<Array2<f64>> {
    let file = image::open(path).map_err(|error| format!("cannot read {path}: {error}"))?;
    let shape = (file.height() as usize, file.width() as usize);
    let grey = Array2::from_shape_vec(shape, file.to_luma32f().into_raw())?.mapv(f64::from);
    let blocks = grey.exact_chunks((shrink, shrink)).into_iter();
    let means = blocks.map(|block| block.sum() / block.len() as f64).collect();
    Ok(Array2::from_shape_vec((shape.0 / shrink, shape.1 / shrink), means)?)
}

/// The first iteration at which `measure` is at most each of the falling `levels`, as a table's row.
pub fn counts(
    solver: Solver,
    job: &Job<'_, f64>,
    measure: fn(&Sample) -> Option<f64>,
    levels: &[f64],
) -> Outcome<String> {
    let reaches = move |sample: &Sample, level| measure(sample).is_some_and(|value| value <= level);
    let lowest = levels.iter().copied().fold(f64::INFINITY, f64::min);
    let solver =
        solver.iterations(20_000).check_every(1).progress(move |progress| match progress.latest {
            Some(sample) if reaches(&sample, lowest) => ControlFlow::Break(()),
            _ => ControlFlow::Continue(()),
        });
    let history = solver.run(job)?.report.history;
    let count = |&level: &f64| match history.iter().find(|sample| reaches(sample, level)) {
        Some(sample) => format!("{:>6}", sample.iteration),
        None => format!("{:>6}", "–"),
    };
    Ok(levels.iter().map(count).collect())
}

/// The methods and steps of Valkonen and Pock, "Acceleration of the PDHGM on partially strongly
/// convex functions", for a bound on `‖K‖²`, the acceleration `γ` and the exponent `q`.
pub fn partial_methods(norm_squared: f64, gamma: f64, q: f64) -> [(Algorithm, Steps); 4] {
    let tau = 0.99 / (1.9 * norm_squared.sqrt());
    let plain = Steps::new().tau(tau);
    let partial = Steps::new().tau(80.0 * tau).tau_perp(3.0 * tau).gamma(gamma);
    [
        (Algorithm::Pdhg, plain.clone()),
        (Algorithm::PdhgRelaxed, plain.relaxation(1.5)),
        (Algorithm::PdhgPartial, partial.clone()),
        (Algorithm::PdhgPartialDual, partial.exponent(q)),
    ]
}

/// The two methods that they compare with besides, from zero. `dual_radius` is the length of a dual
/// value at the rim of its balls; their primal radius is `√10·‖f‖`.
pub fn rival_methods(
    norm_squared: f64,
    dual_radius: f64,
    data: &Array2<f64>,
) -> [(Algorithm, Steps); 2] {
    let [(_, plain), ..] = partial_methods(norm_squared, 0.0, 1.0);
    // Across a ball is twice its radius.
    let ratio = 2.0 * dual_radius / (10.0 * data.pow2().sum() / data.len() as f64).sqrt();
    [(Algorithm::PdhgAdaptive, plain), (Algorithm::Clo, Steps::new().radius_ratio(ratio))]
}

pub fn rms<'a>(
    first: impl IntoIterator<Item = &'a f64>,
    second: impl IntoIterator<Item = &'a f64>,
) -> f64 {
    let squares: Array1<f64> =
        first.into_iter().zip(second).map(|(a, b)| (a - b).powi(2)).collect();
    (squares.sum() / squares.len() as f64).sqrt()
}

/// The iterations until the distance to the job's reference, `minimiser`, is −40 dB of its size.
pub fn count_to_40_db(
    solver: Solver,
    job: &Job<'_, f64>,
    minimiser: &ArrayD<f64>,
) -> Outcome<String> {
    let size = (minimiser.pow2().sum() / minimiser.len() as f64).sqrt();
    counts(solver, job, |sample| sample.distance, &[0.01 * size])
}
