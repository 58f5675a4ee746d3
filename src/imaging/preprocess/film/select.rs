//! Whether the frames of a film are coupled, and how.

use super::{setup, volume};
use crate::base::choices::Noise;
use crate::base::fault::{Result, ensure};
use crate::imaging::data::axes::frame_letter;
use crate::imaging::modality::picture;
use crate::imaging::preprocess::outcome::{Next, Outcome, Runner};
use crate::imaging::request::Request;

/// Under an option that needs frames, a stack without time has its frames in the place of depth.
pub(crate) fn with_time(request: &Request<'_>, next: Next<'_>) -> Result<Outcome> {
    if !request.options.needs_frames() {
        return next(request);
    }
    let axes = picture(request)?.0.axes;
    if frame_letter(axes.names()) == 't' {
        return next(request);
    }
    let mut own = request.shortened();
    let depth = axes.only("zyx").names().find('z').filter(|_| axes.names().contains(['y', 'x']));
    ensure!(
        depth.is_some(),
        "align, merge and a time weight need several frames, and the axes are '{}'; give several inputs, or name an axis t",
        axes.names()
    );
    own.options.spacing.iter_mut().zip(depth).for_each(|(sizes, depth)| _ = sizes.remove(depth));
    own.options.axes = Some(axes.sliced().names().to_owned());
    next(&own)
}

pub(crate) fn coupled(request: &Request<'_>, runner: &Runner<'_>) -> Result<Outcome> {
    let (options, weights) = (&request.options, &request.options.weights);
    let is_wanted = options.align || options.merge || weights.average_frames == Some(true);
    ensure!(
        !is_wanted || weights.time_weight.is_none(),
        "a time weight couples frames where they lie, in place of aligning, merging or averaging them; give one or the others"
    );
    let is_usual = options.is_automatic() && options.noise() != Noise::Impulse;
    let is_film = picture(request)?.0.frames() > 1;
    match weights.time_weight {
        Some(weight) if weight > 0.0 => volume::with_time_as_depth(request, weight, runner),
        None if options.merge
            || is_film && weights.average_frames.unwrap_or(is_wanted || is_usual) =>
        {
            setup::averaged(request, is_wanted, runner)
        }
        _ => runner.run(request),
    }
}
