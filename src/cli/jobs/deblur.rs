//! `deblur`.

use ndarray::ArrayD;

use super::command::{JobCommand, Subcommand, picture_job};
use crate::cli::companions::{ensure_copies, grey, read};
use crate::cli::console;
use crate::cli::failure::Result;
use crate::cli::flags::Flags;
use crate::cli::input::{Float, InputFile};
use crate::io::{Metadata, Raster};
use crate::options::{JobOptions, Task};
use crate::{Job, Microscope, Report};

pub const COMMAND: Subcommand = Subcommand {
    task: Task::Deblur,
    about: "Undo a blur, known or not",
    examples: "\
Examples:
  saddlepoint deblur shaken.jpg -o sharp.png
  saddlepoint deblur soft.jpg --disc 3 --light srgb -o sharp.png
  saddlepoint deblur stack.tif --psf bead.tif --mend-psf --noise poisson -o sharp.tif
  saddlepoint deblur stack.tif --aperture 1.4 --wavelength 520 --noise poisson -o sharp.tif",
    common: "output psf gaussian disc motion light aperture alpha noise compare",
    own_flags: |command| command,
    steps: &Deblur,
};

pub struct Deblur;

impl<T: Float> JobCommand<T> for Deblur {
    fn job<'a>(&self, flags: &Flags, input: &'a InputFile<T>) -> Result<Job<'a, T>> {
        let mut job = picture_job(flags, input);
        if take_optics(flags.task, &mut job.request.options, input, flags.file("psf").is_some()) {
            let JobOptions { aperture, wavelength, microscope, .. } = &job.request.options;
            console::warn_about(
                &input.path,
                &[format!(
                    "its OME-XML was read for the PSF: a {} microscope, the aperture {} and the wavelengths {:?}; give --aperture and --wavelength to set them",
                    microscope.unwrap_or(Microscope::WideField),
                    aperture.map_or("unknown".into(), |own| own.to_string()),
                    wavelength.as_deref().unwrap_or_default(),
                )],
            );
        }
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

    fn finding(&self, flags: &Flags, report: &Report) -> Option<String> {
        let is_named = flags.options.names_blur() || flags.file("psf").is_some();
        (!is_named && report.weights.light.is_some()).then(|| {
            "the blur is an estimate, so look at the result; --compare shows it with the PSF".into()
        })
    }

    /// A computed PSF needs it in micrometres, and of a stack its depth too.
    fn spacing(&self, flags: &Flags, input: &InputFile<T>) -> Option<Vec<f64>> {
        let mut options = flags.options.clone();
        take_optics(flags.task, &mut options, input, flags.file("psf").is_some());
        if !options.has_optics() {
            return input.spacing();
        }
        let voxel = input.metadata.calibration.as_ref()?.in_micrometres()?;
        (voxel.z.is_some() || !input.axes.contains('z')).then(|| voxel.along(&input.axes))
    }
}

/// Completes the microscope that the flags describe from the file. If they name no blur, `deblur` takes one that
/// the file describes in full. Says whether anything was taken.
fn take_optics<T>(
    task: Task,
    options: &mut JobOptions,
    input: &InputFile<T>,
    has_psf: bool,
) -> bool {
    let Some(own) = input.metadata.optics() else { return false };
    let is_whole = own.aperture.is_some() && own.wavelengths.is_some();
    let is_wanted = match options.has_optics() {
        true => options.aperture.is_none() || options.wavelength.is_none(),
        false => is_whole && task == Task::Deblur && !has_psf && !options.names_blur(),
    };
    if is_wanted {
        options.aperture = options.aperture.or(own.aperture);
        options.wavelength = options.wavelength.take().or(own.wavelengths);
        options.refractive_index = options.refractive_index.or(own.refractive_index);
        options.microscope = options.microscope.or(own.is_confocal.then_some(Microscope::Confocal));
    }
    is_wanted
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
