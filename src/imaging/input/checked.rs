//! A request that has passed its checks.

use ndarray::{Ix5, IxDyn, s};

use super::axes::Axes;
use super::bulk::{Bulk, bulk, sample};
use super::data::Data;
use super::extremes::extremes;
use super::measured::Screen;
use super::sensitivities::{Calibration, checked_maps, coils};
use super::spectrum::Energy;
use super::validate::validate;
use super::window::Window;
use super::{psf, scan};
use crate::base::choices::{Backprojector, Noise};
use crate::base::fault::{Result, ensure};
use crate::base::grid::{Grid, whole};
use crate::base::real::{Precision, View, with_floats};
use crate::imaging::model::{Forward, WarmStart};
use crate::imaging::request::{JobOptions, Request, Task};
use crate::operator::blur::Blur;
use crate::operator::scan::Scan;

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
    /// Of the middle time point.
    pub forward: Forward,
    coil_maps: Option<View<'a, Ix5>>,
    /// A factor on the weights for each pixel; 1 long along the axes that it does not vary on.
    pub weight_map: Option<View<'a, Ix5>>,
    /// The least and the greatest value that is not missing, and the same but for a few.
    pub extremes: (f64, f64),
    pub bulk: Bulk,
    pub missing_by_channel: bool,
    /// Whether the library may leave out data and scale channels by its own judgement.
    pub may_guess: bool,
    pub warnings: Vec<String>,
}

impl<'a> Input<'a> {
    pub fn new(request: &'a Request<'_>, may_guess: bool) -> Result<Self> {
        validate(request)?;
        let (task, options, mut warnings) =
            (request.task, &request.options, request.options.warnings.clone());
        let mut shape = with_floats!(&request.data, |data| data.shape().to_vec());
        if let Some(parts) = shape.last_mut().filter(|_| options.has_coils) {
            *parts = 2;
        }
        let axes = Axes::new(task, &shape, options.axes.as_deref())?;
        let mut data = marked_data(request, &axes)?;
        let voxel = options.spacing.as_deref().map(|spacing| voxel(&axes, spacing)).transpose()?;
        let [_, channels, z, y, x] = data.dim();
        let grid = if z > 1 { Grid::new(&[z, y, x]) } else { Grid::new(&[y, x]) };
        let mut grid = voxel.map_or(grid, |voxel| grid.with_spacing(&voxel));
        let blur = psf::blur(options, (&axes, channels), (&grid, voxel), &mut warnings)?;
        ensure!(
            task != Task::Deblur || blur.is_some(),
            "deblurring needs to know the blur; give a PSF or a Gaussian, or describe the microscope"
        );
        let (may_guess, reach) =
            (may_guess && options.is_automatic(), blur.as_ref().map(Blur::origin));
        let noise = options.noise();
        let keeps_counts = noise == Noise::Poisson
            && options.weights.keep_counts.unwrap_or(options.is_automatic());
        let (known, bulk) = Screen {
            task,
            axes: &axes,
            reach,
            may_guess,
            noise,
            keeps_counts,
            warnings: &mut warnings,
        }
        .apply(&mut data)?;
        let coil_maps =
            request.coil_maps.as_ref().map(|maps| checked_maps(maps, &axes)).transpose()?;
        let forward = match task {
            Task::Mri => {
                let (frame, is_given) = (data.dim()[0] / 2, coil_maps.is_some());
                let (energy, estimates) =
                    (Energy::of(&data, frame), options.has_coils && !is_given);
                warnings
                    .extend(energy.warning(options.axes.is_none() && shape.len() == 4, estimates));
                if estimates {
                    let calibration = Calibration::new(&energy);
                    warnings.extend(calibration.warning());
                    Forward::Coils(calibration.coils(&data, frame)?)
                } else if options.has_coils {
                    Forward::Coils(coils(&data, coil_maps.as_ref(), frame)?)
                } else {
                    Forward::Fourier
                }
            }
            Task::Ct | Task::Fbp => {
                let middle = data.read(&Window::new(data.dim()[0] / 2, &whole(data.shape())));
                let scan = scan::scan(options, middle.slice(s![0, 0, .., ..]), &mut warnings)?;
                grid = grid.with_shape([1, scan.size, scan.size]);
                Forward::radon(scan, options.backprojector == Some(Backprojector::Fbp))
            }
            Task::Denoise | Task::Deblur | Task::Inpaint | Task::Smre => {
                blur.map_or(Forward::Identity, Forward::Blur)
            }
        };
        let weight_map = request.weight_map.as_ref().map(|map| weight_map(map, &axes, data.dim()));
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
            coil_maps,
            weight_map: weight_map.transpose()?,
            extremes: known.extremes,
            bulk,
            missing_by_channel: known.by_channel,
            may_guess,
            warnings,
        };
        input.start = input.like_result("start", &request.start)?;
        input.reference = input.like_result("reference", &request.reference)?;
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
        ensure!(
            self.options.noise() != Noise::Poisson || !self.is_scan() || self.extremes.0 >= 0.0,
            "Poisson noise needs counts, but the input goes down to {}; clip it at zero, or use Gaussian noise",
            self.extremes.0
        );
        Ok(())
    }

    /// Whether the data is no picture, but a sinogram or k-space.
    pub fn is_scan(&self) -> bool {
        matches!(self.task, Task::Mri | Task::Ct | Task::Fbp)
    }

    /// As [`bulk`](Self::bulk), for each channel.
    pub fn bulk_by_channel(&self) -> Vec<Bulk> {
        let data = &self.data;
        let with_spots =
            matches!(self.forward, Forward::Blur(_)) || self.options.noise() == Noise::Poisson;
        let of = |channel| bulk(data, channel, &sample(data, channel), self.extremes, with_spots);
        (0..self.channels()).map(Some).map(of).collect()
    }

    pub fn precision(&self) -> Precision {
        self.data.values.precision()
    }

    pub fn frames(&self) -> usize {
        self.data.dim()[0]
    }

    pub fn scan(&self) -> Option<&Scan> {
        if let Forward::Radon { scan, .. } = &self.forward { Some(scan) } else { None }
    }

    /// Of the result.
    pub fn channels(&self) -> usize {
        if self.task == Task::Mri { 2 } else { self.data.dim()[1] }
    }

    /// Time points may be slices, which the coils see each in a way of its own.
    pub fn forward_at(&self, frame: usize) -> Result<Forward> {
        match self.forward {
            Forward::Coils(_) if frame != self.frames() / 2 => {
                coils(&self.data, self.coil_maps.as_ref(), frame).map(Forward::Coils)
            }
            _ => Ok(self.forward.clone()),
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
        extremes(&format!("the {name} image"), image, &self.axes)?;
        Ok(Some(self.axes.arrange_floats(image)))
    }
}

/// The data, with what the user says of its missing values.
pub(super) fn marked_data<'a>(request: &'a Request<'_>, axes: &Axes) -> Result<Data<'a>> {
    let mut data = Data::new(request.task, axes.arrange_floats(&request.data));
    (data.nodata, data.saturation) =
        (request.options.weights.nodata, request.options.weights.saturation);
    let masks = [
        ("the mask", &request.mask, request.task != Task::Mri),
        ("the mask of valid samples", &request.valid, false),
    ];
    for (name, mask, means_missing) in masks {
        let Some(mask) = mask else { continue };
        let own = axes.fitting(name, mask.shape(), data.dim(), &["tczyx", "tzyx", "zyx"])?;
        data.masks.push((own.arrange(mask.view()), means_missing));
    }
    Ok(data)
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

/// Its size along z, y and x.
fn voxel(axes: &Axes, spacing: &[f64]) -> Result<[f64; 3]> {
    let spatial = axes.only("zyx");
    ensure!(
        spacing.len() == spatial.names().len(),
        "the spacing has {} values for the spatial axes '{}'; give one for each",
        spacing.len(),
        spatial.names()
    );
    let mut sizes = [spacing.iter().copied().fold(f64::INFINITY, f64::min); 3];
    spatial.places().zip(spacing).for_each(|(place, &size)| sizes[place - 2] = size);
    Ok(sizes)
}
