//! A request that has passed its checks.

use ndarray::{Ix5, IxDyn, s};

use super::axes::Axes;
use super::data::Data;
use super::extremes::extremes;
use super::validate::validate;
use super::{psf, scan};
use crate::base::choices::{Backprojector, Noise};
use crate::base::fault::{Result, ensure};
use crate::base::grid::Grid;
use crate::base::real::{Precision, Scalar, View, with_floats};
use crate::imaging::model::{Forward, WarmStart};
use crate::imaging::request::{JobOptions, Request, Task};

/// The default side of the largest multiresolution window.
const SIGNAL_LEVELS: usize = 10;
const IMAGE_LEVELS: usize = 3;

pub(crate) struct Input<'a> {
    pub task: Task,
    pub options: &'a JobOptions,
    pub axes: Axes,
    pub data: Data<'a>,
    pub start: Option<View<'a, Ix5>>,
    pub reference: Option<View<'a, Ix5>>,
    pub resume: Option<&'a WarmStart>,
    /// Of one time point of the result.
    pub grid: Grid,
    pub forward: Forward,
    /// The least and the greatest value that is not missing.
    pub extremes: (f64, f64),
    pub missing_by_channel: bool,
    pub warnings: Vec<String>,
}

impl<'a> Input<'a> {
    pub fn new(request: &'a Request<'_>) -> Result<Self> {
        validate(request)?;
        let (task, options, mut warnings) = (request.task, &request.options, Vec::new());
        let shape = with_floats!(&request.data, |data| data.shape());
        let axes = Axes::new(task, shape, options.axes.as_deref())?;
        let mut data = Data::new(task, axes.arrange_floats(&request.data));
        let mut grid = grid(&axes, data.dim(), options.spacing.as_deref())?;
        let forward = match task {
            Task::Mri => Forward::Fourier,
            Task::Ct | Task::Fbp => {
                let middle = s![data.dim()[0] / 2, 0, 0, .., ..];
                let sinogram =
                    with_floats!(&data.values, |all| all.slice(middle).mapv(Scalar::widen));
                let scan =
                    scan::scan(options, sinogram.as_standard_layout().view(), &mut warnings)?;
                grid = grid.with_shape([1, scan.size, scan.size]);
                Forward::Radon {
                    scan,
                    mismatched: options.backprojector == Some(Backprojector::Fbp),
                }
            }
            Task::Denoise | Task::Deblur | Task::Inpaint | Task::Smre => {
                psf::blur(options, &axes, &grid, &mut warnings)?
                    .map_or(Forward::Identity, Forward::Blur)
            }
        };
        ensure!(
            task != Task::Deblur || matches!(forward, Forward::Blur(_)),
            "deblurring needs to know the blur; give a PSF or a Gaussian"
        );
        if let Some(mask) = &request.mask {
            data.set_mask(&axes, mask.view())?;
        }
        let mut input = Self {
            task,
            options,
            axes,
            data,
            start: None,
            reference: None,
            resume: request.resume,
            grid,
            forward,
            extremes: (0.0, 0.0),
            missing_by_channel: false,
            warnings,
        };
        input.start = input.like_result("start", &request.start)?;
        input.reference = input.like_result("reference", &request.reference)?;
        if input.data.is_masked() {
            let known = input.data.survey_known(&input.axes)?;
            (input.extremes, input.missing_by_channel) = (known.extremes, known.by_channel);
        } else {
            input.extremes = extremes("the input", &request.data)?;
        }
        ensure!(
            options.noise() != Noise::Poisson || input.extremes.0 >= 0.0,
            "Poisson noise needs counts, but the input goes down to {}; clip it at zero, or use Gaussian noise",
            input.extremes.0
        );
        ensure!(
            options.weights.chroma.is_none_or(|chroma| chroma == 1.0) || input.channels() == 3,
            "chroma needs three channels, and the image has {}; leave it out",
            input.channels()
        );
        Ok(input)
    }

    pub fn precision(&self) -> Precision {
        self.data.values.precision()
    }

    pub fn frames(&self) -> usize {
        self.data.dim()[0]
    }

    pub fn channels(&self) -> usize {
        self.data.dim()[1]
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

    /// The side of the largest multiresolution window.
    pub fn levels(&self) -> Result<usize> {
        let sides = self.grid.shape.into_iter().filter(|&len| len > 1);
        let shortest = sides.clone().min().unwrap_or(1);
        let default = if sides.count() == 1 { SIGNAL_LEVELS } else { IMAGE_LEVELS };
        let given = self.options.thresholds.as_ref().map(Vec::len).or(self.options.levels);
        let levels = given.unwrap_or(default.min(shortest));
        ensure!(
            (1..=shortest).contains(&levels),
            "{levels} levels do not fit this image; give from 1 to its shortest side, {shortest}"
        );
        Ok(levels)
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
        extremes(&format!("the {name} image"), image)?;
        Ok(Some(self.axes.arrange_floats(image)))
    }
}

fn grid(axes: &Axes, [_, _, z, y, x]: [usize; 5], spacing: Option<&[f64]>) -> Result<Grid> {
    let (grid, spatial) =
        (if z > 1 { Grid::new(&[z, y, x]) } else { Grid::new(&[y, x]) }, axes.only("zyx"));
    let Some(spacing) = spacing else { return Ok(grid) };
    ensure!(
        spacing.len() == spatial.names().len(),
        "the spacing has {} values for the spatial axes '{}'; give one for each",
        spacing.len(),
        spatial.names()
    );
    let mut sizes = [spacing.iter().copied().fold(f64::INFINITY, f64::min); 3];
    spatial.places().zip(spacing).for_each(|(place, &size)| sizes[place - 2] = size);
    Ok(grid.with_spacing(&sizes))
}
