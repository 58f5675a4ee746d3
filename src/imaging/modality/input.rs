//! A request that has passed its checks.

use ndarray::{ArrayD, Ix5, IxDyn};

use super::interface::{Properties, SharedModality};
use crate::base::cancellation::Cancellation;
use crate::base::fault::{Result, ensure};
use crate::base::grid::Grid;
use crate::base::real::{Precision, View, with_floats};
use crate::base::samples::Rounding;
use crate::base::warning::Warning;
use crate::imaging::data::axes::Axes;
use crate::imaging::data::extremes::extremes;
use crate::imaging::data::samples::Data;
use crate::imaging::data::window::Window;
use crate::imaging::request::Request;
use crate::imaging::warm_start::WarmStart;
use crate::kernel::fused::STEERING_PLANES;
use crate::options::{JobOptions, Task};

type ByFrame<'a> = Box<dyn Fn(&Data<'_>, usize) -> Result<SharedModality> + Send + Sync + 'a>;

/// Of a result that is not laid out as its data is.
pub(super) struct Form {
    pub axes: Axes,
    pub channels: usize,
    pub grid: Grid,
}

pub(crate) struct Input<'a> {
    pub task: Task,
    pub options: &'a JobOptions,
    pub data: Data<'a>,
    pub rounding: Option<Rounding>,
    /// Of the result, and of one time point of it.
    pub axes: Axes,
    pub(super) channels: usize,
    pub grid: Grid,
    /// Of the middle time point.
    pub modality: SharedModality,
    /// Those of the others, if they differ.
    pub(super) by_frame: Option<ByFrame<'a>>,
    pub start: Option<View<'a, Ix5>>,
    pub reference: Option<View<'a, Ix5>>,
    pub resume: Option<&'a WarmStart>,
    /// A factor on the weights for each pixel; 1 long along the axes that it does not vary on.
    pub weight_map: Option<View<'a, Ix5>>,
    /// Given fields, with their planes in the place of the channels.
    pub steering: Option<View<'a, Ix5>>,
    /// The PSF in use, if it was estimated or asked for, and the factor that was found for its width.
    pub psf: Option<ArrayD<f64>>,
    pub psf_width: Option<f64>,
    /// Whether the library may leave out data and scale channels by its own judgement.
    pub may_guess: bool,
    pub warnings: Vec<Warning>,
    pub cancellation: Cancellation,
}

impl<'a> Input<'a> {
    pub(super) fn new(
        request: &'a Request<'_>,
        data: Data<'a>,
        (grid, modality): (Grid, SharedModality),
        may_guess: bool,
        warnings: Vec<Warning>,
    ) -> Result<Self> {
        let channels = if modality.properties().is_complex { 2 } else { data.channels() };
        let form = Form { axes: data.axes.clone(), channels, grid };
        Self::of_form(request, data, (form, modality), may_guess, warnings)
    }

    pub(super) fn of_form(
        request: &'a Request<'_>,
        data: Data<'a>,
        (Form { axes, channels, grid }, modality): (Form, SharedModality),
        may_guess: bool,
        warnings: Vec<Warning>,
    ) -> Result<Self> {
        let dim = [data.frames(), channels, grid.shape[0], grid.shape[1], grid.shape[2]];
        let weight_map = request.weight_map.as_ref().map(|map| weight_map(map, &axes, dim));
        let mut input = Self {
            task: request.task,
            options: &request.options,
            data,
            rounding: request.rounding,
            axes,
            channels,
            grid,
            modality,
            by_frame: None,
            start: None,
            reference: None,
            resume: request.resume,
            weight_map: weight_map.transpose()?,
            steering: None,
            psf: None,
            psf_width: None,
            may_guess,
            warnings,
            cancellation: Cancellation::default(),
        };
        input.start = input.like_result("start", &request.start)?;
        input.reference = input.like_result("reference", &request.reference)?;
        input.steering =
            request.steering.as_ref().map(|fields| input.fields(fields)).transpose()?;
        input.check_channels().map(|()| input)
    }

    fn check_channels(&self) -> Result<()> {
        let (weights, channels) = (&self.options.weights, self.channels());
        ensure!(
            weights.chroma.is_none_or(|chroma| chroma == 1.0) || channels == 3,
            "chroma needs three channels, and the image has {channels}; leave it out"
        );
        for factors in [&weights.channel_scales, &weights.channel_weights].into_iter().flatten() {
            ensure!(
                factors.len() == channels,
                "there are {} scales or weights for {channels} channels; give one for each",
                factors.len()
            );
        }
        Ok(())
    }

    pub fn properties(&self) -> Properties {
        self.modality.properties()
    }

    /// Whether the result is the modality's direct reconstruction, and nothing is solved.
    pub fn is_direct(&self) -> bool {
        self.task == Task::Fbp
    }

    /// Whether there are samples that were not measured, and the result marks them as the data does.
    pub fn keeps_blanks(&self) -> bool {
        self.data.masked && self.properties().is_picture() && !self.properties().fills_holes
    }

    pub fn precision(&self) -> Precision {
        self.data.precision()
    }

    pub fn frames(&self) -> usize {
        self.data.frames()
    }

    /// Of the result.
    pub fn channels(&self) -> usize {
        self.channels
    }

    /// That of a window of the result.
    pub fn modality_in(&self, Window { frame, region }: &Window) -> Result<SharedModality> {
        match &self.by_frame {
            Some(of) if *frame != self.frames() / 2 => of(&self.data, *frame),
            _ => {
                Ok(self.modality.slab(&region[0]).map_or(self.modality.clone(), |own| own.modality))
            }
        }
    }

    /// Whether the job resumes or keeps all iterates.
    pub fn is_stateful(&self) -> bool {
        self.resume.is_some() || self.options.keep_state
    }

    /// The shape of the result, in the order of the user's axes.
    pub fn result_shape(&self) -> Vec<usize> {
        let [z, y, x] = self.grid.shape;
        self.axes.shape_of([self.frames(), self.channels(), z, y, x])
    }

    fn fields(&self, fields: &'a View<'_, IxDyn>) -> Result<View<'a, Ix5>> {
        let ([depth, rows, columns], given) =
            (self.grid.shape, with_floats!(fields, |fields| fields.shape()));
        let outer = [('t', self.frames()), ('z', depth)].into_iter().filter(|&(_, len)| len > 1);
        let inner = [('c', STEERING_PLANES * self.channels()), ('y', rows), ('x', columns)];
        let (names, wanted): (String, Vec<usize>) = outer.chain(inner).unzip();
        ensure!(
            given == wanted,
            "the steering has the shape {given:?}, and this image needs {wanted:?}; give fields that were kept for one like it"
        );
        let axes = Axes::new(given, Some(&names))?;
        extremes("the steering", fields, &axes).map(|_| axes.arrange_floats(fields))
    }

    fn like_result(
        &self,
        name: &str,
        image: &'a Option<View<'_, IxDyn>>,
    ) -> Result<Option<View<'a, Ix5>>> {
        let Some(image) = image else { return Ok(None) };
        let (given, wanted) = (with_floats!(image, |image| image.shape()), self.result_shape());
        ensure!(
            given == wanted,
            "the {name} image has the shape {given:?}; give it that of the result, {wanted:?}"
        );
        extremes(&format!("the {name} image"), image, &self.axes)?;
        Ok(Some(self.axes.arrange_floats(image)))
    }
}

fn weight_map<'a>(map: &'a View<'_, IxDyn>, axes: &Axes, dim: [usize; 5]) -> Result<View<'a, Ix5>> {
    let own = axes.fitting(
        "the weight map",
        with_floats!(map, |map| map.shape()),
        dim,
        &["tzyx", "zyx"],
    )?;
    let (least, _) = extremes("the weight map", map, &own)?;
    ensure!(
        least >= 0.0,
        "the weight map goes down to {least}; give factors that are not negative"
    );
    Ok(own.arrange_floats(map))
}
