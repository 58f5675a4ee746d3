//! `deblur`.

use clap::ArgGroup;
use ndarray::ArrayD;

use super::command::{JobCommand, Subcommand, picture_job};
use crate::Job;
use crate::cli::console;
use crate::cli::failure::Result;
use crate::cli::flags::Flags;
use crate::cli::input::{Float, InputFile, ensure_copies, grey, read};
use crate::io::{Metadata, Raster};
use crate::options::Task;

pub const COMMAND: Subcommand = Subcommand {
    task: Task::Deblur,
    about: "Undo a known blur",
    examples: "\
Examples:
  saddlepoint deblur soft.png --gaussian 1.5 -o sharp.png
  saddlepoint deblur stack.tif --psf bead.tif --mend-psf --noise poisson -o sharp.tif
  saddlepoint deblur stack.tif --aperture 1.4 --wavelength 520 --noise poisson -o sharp.tif",
    common: "output psf gaussian aperture wavelength model alpha noise backend compare",
    own_flags: |command| {
        command.group(ArgGroup::new("blur").args(["psf", "gaussian", "aperture"]).required(true))
    },
    steps: &Deblur,
};

pub struct Deblur;

impl<T: Float> JobCommand<T> for Deblur {
    fn job<'a>(&self, flags: &Flags, input: &'a InputFile<T>) -> Result<Job<'a, T>> {
        let job = picture_job(flags, input);
        let Some(path) = flags.file("psf") else { return Ok(job) };
        let raster = read::<T>(path, input.limit)?;
        ensure_copies(path, &raster.values, 5)?;
        let scale = scale_of(&raster.metadata, input).filter(|_| flags.options.psf_scale.is_none());
        let job = job.psf(kernels(raster, input).map_err(|failure| failure.about(path))?.view());
        let Some(scale) = scale else { return Ok(job) };
        console::warn(&format!(
            "{}: its voxels are {scale:.3?} times the input's, so it was resampled; give --psf-scale 1 to take it as it is",
            path.display()
        ));
        Ok(job.psf_scale(scale))
    }

    /// A computed PSF needs it in micrometres, and of a stack its depth too.
    fn spacing(&self, flags: &Flags, input: &InputFile<T>) -> Option<Vec<f64>> {
        if flags.options.aperture.is_none() {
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
    match order.filter(|_| count.is_some() && count == channels(&input.axes, &input.shape())) {
        Some(order) => Ok(raster.values.permuted_axes(order)),
        None => grey("a PSF that lacks the input's channels", raster),
    }
}
