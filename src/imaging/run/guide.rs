//! The first reconstruction, from which the steering of a job with an operator or with holes is read.

use std::time::Instant;

use super::frame::Frame;
use super::output::Output;
use crate::base::choices::Algorithm;
use crate::base::fault::Result;
use crate::base::steps::Steps;
use crate::device::Place;
use crate::driver::{Observer, Settings, Stopping};
use crate::imaging::modality::Input;
use crate::imaging::model::formulate::choose_method;
use crate::imaging::model::formulation::Formulation;

/// It is a part of the problem, so neither the job's tolerance nor its steps nor its start may change it.
const ITERATIONS: usize = 20;

/// The `problem` with its guide, if it needs one.
pub(super) fn guided(
    settings: &Settings,
    input: &mut Input<'_>,
    problem: &Formulation,
    place: &Place,
    observer: Observer<'_>,
) -> Result<Formulation> {
    let steering = problem.steering.as_ref().filter(|steering| steering.needs_guide());
    let Some((steering, plain)) = steering.zip(problem.plain.as_deref()) else {
        return Ok(problem.clone());
    };
    let settings = &Settings {
        algorithm: Algorithm::Auto,
        steps: Steps { steady: true, ..Steps::default() },
        stopping: Stopping { iterations: Some(ITERATIONS), ..Stopping::default() },
        ..settings.clone()
    };
    let (method, mut output) = (&choose_method(settings, plain)?, Output::new(input, plain)?);
    let (images, began) = ((input.start.take(), input.reference.take()), Instant::now());
    let outcome = Frame {
        index: 0,
        count: input.frames(),
        settings,
        input,
        problem: plain,
        method,
        place,
        began,
    }
    .solve_all(observer.before_start(), &mut output);
    (input.start, input.reference) = images;
    outcome?;
    Ok(Formulation {
        steering: Some(steering.guided_by(output.image.into_floats()).into()),
        ..problem.clone()
    })
}
