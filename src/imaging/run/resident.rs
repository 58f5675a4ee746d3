//! A job that is set up on the GPU, and takes frame after frame there without the host.

use std::sync::Arc;
use std::time::Instant;

use super::output::normalisation;
use crate::base::choices::{Light, Noise};
use crate::base::fault::{Result, ensure};
use crate::base::grid::whole;
use crate::base::real::Precision;
use crate::base::report::Report;
use crate::device::{Device, Session, Span, SpanMut, Vector};
use crate::driver::{
    Assumptions, Fused, FusedSchedule, Normalisation, Settings, StoppingRule, solve,
};
use crate::imaging::data::colour;
use crate::imaging::data::window::Window;
use crate::imaging::modality::Input;
use crate::imaging::model::assemble::assemble_fused;
use crate::imaging::model::formulation::Formulation;
use crate::imaging::model::observation::observe;
use crate::imaging::steps::assumptions::assumptions;
use crate::imaging::steps::default_method::fits_spectrum;
use crate::kernel::pointwise::UNBOUNDED;
use crate::kernel::rearrange::{Arrangement, Rearrangement};
use crate::method::MethodChoice;

pub(super) struct Resident {
    gpu: Arc<Session>,
    run: Fused,
    /// As it is before the first iteration.
    schedule: FusedSchedule,
    normalisation: Normalisation,
    assumptions: Assumptions,
    data: Vector,
    /// The start, and then the result.
    image: Vector,
    to_data: Rearrangement,
    to_start: Rearrangement,
    to_result: Rearrangement,
}

/// What, if anything, makes the set-up of a job depend on the values of a frame.
pub(super) fn obstacle(
    input: &Input<'_>,
    problem: &Formulation,
    method: &MethodChoice,
) -> Option<&'static str> {
    let has_curve = problem.variation.as_ref().is_some_and(|variation| variation.curve.is_some());
    let leaves_out = problem.masked || input.data.nodata.or(input.data.saturation).is_some();
    let properties = problem.properties();
    let obstacles = [
        (
            !(properties.is_denoising() || properties.is_blur) || problem.multiresolution.is_some(),
            "it is neither denoising nor deblurring",
        ),
        (problem.noise == Noise::Poisson, "its noise is Poisson's"),
        (input.options.weights.light == Some(Light::Srgb), "its light is not linear"),
        (has_curve, "its weights follow the brightness"),
        (problem.steering.is_some(), "it is steered"),
        (leaves_out, "it leaves samples out"),
        (input.frames() > 1, "it has several time points"),
        (
            input.is_stateful() || input.start.is_some() || input.reference.is_some(),
            "it has a start, a state or a reference",
        ),
        (problem.fused_rule(method).is_none(), "its method is not fused"),
        (
            method.is_tuned() && fits_spectrum(problem),
            "its wide periodic blur is fitted in the spectrum",
        ),
    ];
    obstacles.into_iter().find_map(|(applies, obstacle)| applies.then_some(obstacle))
}

impl Resident {
    /// For a job without an [`obstacle`].
    pub fn new(
        input: &Input<'_>,
        problem: &Formulation,
        method: &MethodChoice,
        gpu: &Arc<Session>,
    ) -> Result<Self> {
        let (device, shape) = (Device::Gpu(gpu.clone()), problem.grid.shape);
        let window = Window::new(0, &whole(shape));
        let observation = observe(input, problem, &window, &device)?;
        let (run, lens) = assemble_fused(problem, method, &device, &observation)?;

        let ((domain, visible), users) = (problem.domain(), users_arrangement(input));
        let enlarged = Arrangement::planes(domain, visible.map(|range| range.start));
        let (units, channels) = (&problem.units, problem.channels);
        let enter = |to, is_opponent: bool| {
            let colours = is_opponent.then(|| colour::to_opponent(units.chroma));
            Rearrangement::new(
                &device,
                [users, to],
                &units.entering(0..channels, 1.0, colours),
                UNBOUNDED,
            )
        };
        let is_data_opponent = units.is_opponent && !problem.fits_in_rgb();
        let bounds = problem.users_bounds;
        Ok(Self {
            gpu: gpu.clone(),
            schedule: run.schedule().clone(),
            run,
            normalisation: normalisation(input, problem, &window),
            assumptions: assumptions(problem, method, false),
            data: device.zeros(problem.data_len())?,
            image: device.zeros(lens.image)?,
            to_data: enter(Arrangement::planes(shape, [0; 3]), is_data_opponent)?,
            to_start: enter(enlarged, units.is_opponent)?,
            to_result: Rearrangement::new(
                &device,
                [enlarged, users],
                &units.leaving(channels, 1.0),
                bounds,
            )?,
        })
    }

    /// Records all that makes a frame the data.
    pub fn load(&mut self, frame: Span<'_>) {
        self.to_data.run(&self.gpu, frame, self.data.all_mut());
        self.to_start.run(&self.gpu, frame, self.image.all_mut());
        self.run.restart(self.schedule.clone(), self.data.all(), self.image.all());
    }

    pub fn solve(
        &mut self,
        settings: &Settings,
        began: Instant,
        out: SpanMut<'_>,
    ) -> Result<Report> {
        let rule = StoppingRule::new(
            settings.stopping,
            self.normalisation,
            self.assumptions,
            Precision::F32,
        );
        let report = solve(&mut self.run, rule, settings.observer(), began, None)?;
        ensure!(
            report.objective.is_finite(),
            "the frame holds NaN, infinity, or values far beyond those of the job that was prepared; replace those values"
        );
        self.run.export_image(self.image.all_mut());
        self.to_result.run(&self.gpu, self.image.all(), out);
        Ok(report)
    }
}

/// That of the job's data in row-major order.
fn users_arrangement(input: &Input<'_>) -> Arrangement {
    let (mut strides, mut stride) = ([0; 5], 1);
    let places = Vec::from_iter(input.data.axes.places());
    for (&place, len) in places.iter().zip(input.result_shape()).rev() {
        strides[place] = stride;
        stride *= len;
    }
    let [_, channel_stride, strides @ ..] = strides;
    Arrangement { shape: input.grid.shape, strides, channel_stride, corner: [0; 3] }
}
