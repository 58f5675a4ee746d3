//! Averages a few frames at a time and denoises those, so that the memory does not grow with the film.

use std::iter::StepBy;
use std::ops::Range;

use ndarray::{ArrayViewD, Axis, IxDyn, Slice};

use super::agreement::REACH;
use super::average::{Averaged, Film};
use crate::base::choices::WarningKind;
use crate::base::fault::Result;
use crate::base::real::{Owned, Scalar, View, with_floats};
use crate::base::report::{NoiseModel, Report, Weights};
use crate::base::warning::Warning;
use crate::imaging::data::quantile::median;
use crate::imaging::job::Plan;
use crate::imaging::modality::{Input, view};
use crate::imaging::noise::survey::LEAST_NOISE;
use crate::imaging::preprocess::outcome::{Outcome, Runner};
use crate::imaging::preprocess::values::zeros;
use crate::imaging::request::Request;
use crate::imaging::run::output::{Image, Output};
use crate::imaging::run::parts::in_parts;
use crate::imaging::steering;

/// The weights follow the noise that is left by this power.
const POWER: f32 = 1.1;
/// The weights of a long film are chosen on so many frames.
const SAMPLED: usize = 5;
/// Averaging leaves no noise of so many times what it should.
const LASTING: f64 = 1.6;
/// Merging has failed if it leaves more than this power of the noise that it could.
const POOR_MERGE: f32 = 0.4;

type Frames = StepBy<Range<usize>>;

pub(super) struct Chunks<'a, 'r> {
    pub request: &'a Request<'r>,
    pub input: &'a Input<'a>,
    pub film: &'a Film<'a>,
    /// The noise of one frame.
    pub sigma: f64,
    /// The frames of the result, and those of a chunk.
    pub count: usize,
    pub each: usize,
}

/// What a report states: the noise before averaging, on the scales of the channels that `weights` have.
fn noise_of_frames(
    alone: &Request<'_>,
    weights: &Weights,
    runner: &Runner<'_>,
) -> Result<Option<NoiseModel>> {
    let mut own = alone.shortened();
    own.options.weights = Weights {
        alpha: None,
        beta: None,
        chroma: None,
        sigma: None,
        context: None,
        ..weights.clone()
    };
    Ok((runner.plan)(&own)?.noise_model)
}

impl Chunks<'_, '_> {
    /// `alone` is the request as it would be for frames that are solved alone.
    pub fn run(&self, alone: &Request<'_>, runner: &Runner<'_>) -> Result<Outcome> {
        let (plan, is_for_one_frame, mut whole) = self.plan(alone, runner)?;
        Ok(match runner.solve {
            None => Outcome::Planned(self.widened(plan).into()),
            Some(_) => {
                Outcome::Solved(self.solve((plan, is_for_one_frame), &mut whole, runner)?.into())
            }
        })
    }

    fn time(&self) -> Axis {
        Axis(self.input.data.axes.names().find('t').expect("a film"))
    }

    /// The weights for all chunks, whether they are for the noise of one frame, and the only chunk if that has
    /// been averaged for them. Steering finds the noise that is left in most of a frame.
    fn plan(
        &self,
        alone: &Request<'_>,
        runner: &Runner<'_>,
    ) -> Result<(Plan, bool, Option<Averaged>)> {
        if steering::obstacle(self.input, runner.settings).is_some() {
            return Ok(((runner.plan)(alone)?, true, None));
        }
        let is_whole = self.each == self.count;
        let step = if is_whole { 1 } else { self.count.div_ceil(self.each.min(SAMPLED)) };
        let frames = ((step / 2)..self.count).step_by(step);
        let sample = self.film.average(&Vec::from_iter(frames.clone()))?;
        let mut request = self.of_frames(frames, &sample.values)?;
        // The `sigma` of a report that is given back was measured, and does not make the noise white.
        let given = &mut request.options.weights;
        if given.alpha.and(given.sigma).is_some()
            && given.context.is_none()
            && given.sigma == noise_of_frames(alone, given, runner)?.map(|noise| noise.sigma)
        {
            given.sigma = None;
        }
        let mut plan = (runner.plan)(&request)?;
        let expected =
            self.sigma * f64::from(sample.noise_left.pow2().mean().unwrap_or(1.0)).sqrt();
        if plan
            .noise_model
            .as_ref()
            .is_some_and(|noise| noise.sigma > LASTING * expected.max(LEAST_NOISE * plan.range))
        {
            plan.warn([WarningKind::UncertainNoise.advises(
                "A grain that is the same in all frames was taken for noise; if it belongs to the scene, give `sigma`, the noise of one frame.",
            )]);
        }
        if plan.noise_model.is_some() {
            plan.noise_model = noise_of_frames(alone, &plan.weights, runner)?;
            let sigma = plan.noise_model.as_ref().map(|noise| noise.sigma);
            plan.weights.sigma = sigma;
            plan.weights.context.iter_mut().for_each(|context| context.weights[3] = sigma);
        }
        let is_white = plan.weights.context.as_ref().is_some_and(|context| context.is_white);
        Ok((plan, is_white, is_whole.then_some(sample)))
    }

    fn widened(&self, plan: Plan) -> Plan {
        let more = self.input.data.axes.shape_of([self.film.neighbours, 0, 0, REACH, REACH]);
        let overlap =
            plan.overlap.map(|own| own.iter().zip(more).map(|(own, more)| own + more).collect());
        Plan { overlap: overlap.filter(|_| self.film.shifts.is_empty()), ..plan }
    }

    /// The request for some frames, with these `values`.
    fn of_frames<'a>(&'a self, frames: Frames, values: &'a Owned) -> Result<Request<'a>> {
        let (axes, dim, mut own) =
            (&self.input.data.axes, self.input.data.dim(), self.request.with_data(view(values)));
        let ends = Vec::from_iter(frames);
        let step = ends.get(1).map_or(1, |second| second - ends[0]);
        let frames = Slice::from(ends[0]..=ends[ends.len() - 1]).step_by(step as isize);
        fn cut<A>(all: &mut ArrayViewD<'_, A>, names: &str, frames: Slice) {
            names.find('t').into_iter().for_each(|time| all.slice_axis_inplace(Axis(time), frames));
        }
        if let Some(valid) = &mut own.valid {
            let own = axes.of_mask("the mask", valid.shape(), dim)?;
            cut(valid, own.names(), frames);
        }
        if let Some(map) = &mut own.weight_map {
            with_floats!(map, |map| {
                let own = axes.fitting("the weight map", map.shape(), dim, &["tzyx", "zyx"])?;
                cut(map, own.names(), frames);
            });
        }
        for image in [&mut own.start, &mut own.reference].into_iter().flatten() {
            with_floats!(image, |image| match self.request.options.merge {
                true => image.insert_axis_inplace(self.time()),
                false => cut(image, axes.names(), frames),
            });
        }
        own.options.draws_steering &= self.each == self.count;
        Ok(own)
    }

    /// The factor on the weights of an `averaged` chunk, with any that the user has `given`. Even steering
    /// needs it, as it takes a patch that is much noisier than the rest for texture.
    fn weight_map(
        &self,
        averaged: &Averaged,
        is_for_one_frame: bool,
        given: Option<&View<'_, IxDyn>>,
    ) -> Result<Owned> {
        let axes = self.input.data.axes.only("tzyx");
        let mut map = zeros(averaged.noise_left.shape(), self.input.precision())?;
        with_floats!(&mut map, |map| {
            let left = axes.arrange(averaged.noise_left.view());
            for (mut out, left) in
                axes.arrange(map.view_mut()).outer_iter_mut().zip(left.outer_iter())
            {
                let usual = if is_for_one_frame {
                    1.0
                } else {
                    median(left.iter().map(|&own| own.into())) as f32
                };
                out.zip_mut_with(&left, |out, own| *out = (own / usual).powf(POWER) as _);
            }
            if let Some(given) = given {
                with_floats!(given, |given| {
                    let own =
                        if given.ndim() == map.ndim() { axes.clone() } else { axes.only("zyx") };
                    axes.arrange(map.view_mut()).zip_mut_with(
                        &own.arrange(given.view()),
                        |out, own| {
                            *out = Scalar::narrow(out.widen() * own.widen());
                        },
                    );
                });
            }
        });
        Ok(map)
    }

    fn solve(
        &self,
        (plan, is_for_one_frame): (Plan, bool),
        whole: &mut Option<Averaged>,
        runner: &Runner<'_>,
    ) -> Result<(Output, Report)> {
        let (solve, mut all) = (runner.solve.expect("a job to solve"), None::<Output>);
        let ranges = Vec::from_iter(
            (0..self.count)
                .step_by(self.each)
                .map(|first| first..self.count.min(first + self.each)),
        );
        let (mut seconds, mut iterating, mut poor) = (0.0, 0.0, None);
        let mut report = in_parts(
            &Vec::from_iter(ranges.iter().map(Range::len)),
            runner.observer,
            |index, observer| {
                let frames = ranges[index].clone();
                let averaged = whole
                    .take()
                    .map_or_else(|| self.film.average(&Vec::from_iter(frames.clone())), Ok)?;
                poor = self.poor_merge(&averaged);
                let own = self.of_frames(frames.clone().step_by(1), &averaged.values)?;
                let map = self.weight_map(&averaged, is_for_one_frame, own.weight_map.as_ref())?;
                let mut own = own.shortened();
                own.weight_map = Some(view(&map));
                (own.options.weights, own.options.range) = (plan.weights.clone(), Some(plan.range));
                let (output, report) = solve(&own, observer)?;
                (seconds, iterating) =
                    (seconds + report.seconds, iterating + report.stages.iterations);
                self.deliver(output, frames, &mut all).map(|()| report)
            },
        )?;
        (report.seconds, report.stages.iterations) = (seconds, iterating);
        (report.weights, report.noise_model) = (plan.weights, plan.noise_model);
        report.warn(plan.diagnostics.into_iter().chain(poor));
        Ok((all.expect("a chunk"), report))
    }

    /// Puts the result of some `frames` into that of `all`.
    fn deliver(
        &self,
        output: Output,
        frames: Range<usize>,
        all: &mut Option<Output>,
    ) -> Result<()> {
        let image = output.image.into_floats();
        if self.each == self.count {
            let image = match self.request.options.merge {
                true => {
                    with_floats!(image => Floats, |image| image.index_axis_move(self.time(), 0))
                }
                false => image,
            };
            *all = Some(Output { image: Image::Floats(image), ..output });
            return Ok(());
        }
        let mut whole = match all.take() {
            Some(all) => all.image.into_floats(),
            None => zeros(self.request.data.shape(), self.input.precision())?,
        };
        with_floats!(&mut whole, |whole| with_floats!(&image, |image| {
            whole
                .slice_axis_mut(self.time(), frames.into())
                .zip_mut_with(image, |out, &own| *out = own as _);
        }));
        *all = Some(Output { image: Image::Floats(whole), state: None, steering: None, psf: None });
        Ok(())
    }

    fn poor_merge(&self, averaged: &Averaged) -> Option<Warning> {
        let (left, frames) = (averaged.noise_left.mean()?, self.input.frames());
        let is_poor = self.request.options.merge && left > (frames as f32).powf(-0.5 * POOR_MERGE);
        is_poor.then(|| WarningKind::Unaligned.says(format!(
            "The frames agree so little with the first that the {frames} count as {:.1}; they may differ by more than a shift, as when a camera turns.",
            left.powi(-2)
        )))
    }
}
