//! `deblur`.

use std::path::PathBuf;

use clap::{ArgGroup, Args};
use ndarray::ArrayD;

use super::command::{JobCommand, model_flags};
use crate::cli::failure::Result;
use crate::cli::input::{Float, InputFile, ensure_copies, grey, read};
use crate::cli::measured::PictureOptions;
use crate::cli::options::{ModelOptions, forward};
use crate::cli::units::Given;
use crate::cli::{console, parse};
use crate::io::{Metadata, Raster};
use crate::{Boundary, Job, Microscope, Weights};

pub const EXAMPLES: &str = "\
Examples:
  saddlepoint deblur soft.png --gaussian 1.5 -o sharp.png
  saddlepoint deblur stack.tif --psf bead.tif --mend-psf --noise poisson -o sharp.tif
  saddlepoint deblur stack.tif --aperture 1.4 --wavelength 520 --noise poisson -o sharp.tif";

#[derive(Args)]
#[command(group = ArgGroup::new("blur").args(["psf", "gaussian", "aperture"]).required(true))]
pub struct Deblur {
    #[command(flatten)]
    blur: BlurOptions,
    #[command(flatten)]
    model: ModelOptions,
    #[command(flatten)]
    picture: PictureOptions,
}

#[derive(Args)]
#[command(next_help_heading = "Blur")]
pub struct BlurOptions {
    /// The point spread function, with its origin at index ⌊n/2⌋ of each axis
    #[arg(long, value_name = "FILE", conflicts_with = "gaussian")]
    pub psf: Option<PathBuf>,
    /// A Gaussian blur of this standard deviation, in pixels
    #[arg(long, value_name = "SIGMA", value_parser = parse::positive)]
    gaussian: Option<f64>,
    /// What lies beyond the border [default: unknown, which does not ring]
    #[arg(long, value_parser = parse::choice(Boundary::ALL))]
    boundary: Option<Boundary>,
    /// Take the background off a measured PSF, and move its peak to the centre
    #[arg(long, requires = "psf", conflicts_with = "gaussian")]
    mend_psf: bool,
    /// The PSF's voxel size over the input's, for all axes or for each [default: from the files, else 1]
    #[arg(long, value_name = "LIST", value_delimiter = ',', requires = "psf", value_parser = parse::positive)]
    psf_scale: Option<Vec<f64>>,
    /// Compute the PSF of a microscope with this numerical aperture; --spacing is then in µm
    #[arg(long, value_name = "NA", requires = "wavelength", conflicts_with_all = ["psf", "gaussian"], value_parser = parse::positive)]
    aperture: Option<f64>,
    /// Of the emitted light, in nm, for all channels or for each
    #[arg(long, value_name = "LIST", value_delimiter = ',', requires = "aperture", value_parser = parse::positive)]
    wavelength: Option<Vec<f64>>,
    /// Of the immersion medium [default: air, water or oil, whichever first allows the aperture]
    #[arg(long, value_name = "N", requires = "aperture", value_parser = parse::positive)]
    refractive_index: Option<f64>,
    /// The kind of microscope [default: widefield]
    #[arg(long, requires = "aperture", value_parser = parse::choice(Microscope::ALL))]
    microscope: Option<Microscope>,
    /// The diameter of a confocal pinhole, in Airy units [default: 1]
    #[arg(long, value_name = "AU", requires = "microscope", value_parser = parse::any)]
    pinhole: Option<f64>,
}

impl BlurOptions {
    pub fn apply<'a, T: Float>(&self, job: Job<'a, T>, input: &InputFile<T>) -> Result<Job<'a, T>> {
        let job = forward!(job, self => gaussian, boundary, psf_scale).mend_psf(self.mend_psf);
        let job =
            forward!(job, self => aperture, wavelength, refractive_index, microscope, pinhole);
        let Some(path) = &self.psf else { return Ok(job) };
        let raster = read::<T>(path, input.limit)?;
        ensure_copies(path, &raster.values, 5)?;
        let scale = scale_of(&raster.metadata, input).filter(|_| self.psf_scale.is_none());
        let job = job.psf(kernels(raster, input).map_err(|failure| failure.about(path))?.view());
        let Some(scale) = scale else { return Ok(job) };
        console::warn(&format!(
            "{}: its voxels are {scale:.3?} times the input's, so it was resampled; give --psf-scale 1 to take it as it is",
            path.display()
        ));
        Ok(job.psf_scale(scale))
    }

    /// A computed PSF needs it in micrometres, and of a stack its depth too.
    pub fn spacing<T: Float>(&self, input: &InputFile<T>) -> Option<Vec<f64>> {
        if self.aperture.is_none() {
            return input.spacing();
        }
        let voxel = input.metadata.calibration.as_ref()?.in_micrometres()?;
        (voxel.z.is_some() || !input.axes.contains('z')).then(|| voxel.along(&input.axes))
    }
}

/// The PSF's voxel over the input's, if both files give a microscope's and those differ.
fn scale_of<T>(psf: &Metadata, input: &InputFile<T>) -> Option<Vec<f64>> {
    const SAME: f64 = 0.02;
    let [own, image] =
        [psf, &input.metadata].map(|file| file.calibration.as_ref()?.in_micrometres());
    let (own, image) = own.zip(image)?;
    let ratio = |axis: char| match axis {
        'x' => Some(own.x / image.x),
        'y' => Some(own.y / image.y),
        'z' => Some(own.z.zip(image.z).map_or(1.0, |(own, image)| own / image)),
        _ => None,
    };
    let ratios = Vec::from_iter(input.axes.chars().filter_map(ratio));
    ratios.iter().any(|ratio| (ratio - 1.0).abs() > SAME).then_some(ratios)
}

/// One for each channel with the axes in the input's order, if the file has those; else a grey one.
fn kernels<T: Float>(raster: Raster<T>, input: &InputFile<T>) -> Result<ArrayD<T>> {
    let wanted = input.axes.replace('t', "");
    let own = raster.axes.as_deref().filter(|own| own.len() == wanted.len() && !raster.complex);
    let order =
        own.and_then(|own| wanted.chars().map(|axis| own.find(axis)).collect::<Option<Vec<_>>>());
    let channels = |axes: &str, shape: &[usize]| axes.find('c').map(|axis| shape[axis]);
    let count = own.and_then(|own| channels(own, raster.values.shape()));
    match order.filter(|_| count.is_some() && count == channels(&input.axes, input.shape())) {
        Some(order) => Ok(raster.values.permuted_axes(order)),
        None => grey("a PSF that lacks the input's channels", raster),
    }
}

impl<T: Float> JobCommand<T> for Deblur {
    fn job<'a>(&self, input: &'a InputFile<T>) -> Result<Job<'a, T>> {
        self.blur.apply(self.model.apply(Job::deblur(input.values.view()).axes(&input.axes)), input)
    }

    fn spacing(&self, input: &InputFile<T>) -> Option<Vec<f64>> {
        self.blur.spacing(input)
    }

    fn picture(&self) -> Option<&PictureOptions> {
        Some(&self.picture)
    }

    fn given(&self) -> Option<Given> {
        Some(self.picture.noise.levels(self.model.levels()))
    }

    fn chosen_weights(&self, weights: &Weights) -> Option<String> {
        model_flags(&self.model, weights)
    }

    fn side_files(&self) -> Vec<&PathBuf> {
        self.blur.psf.iter().collect()
    }
}
