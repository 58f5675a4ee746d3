//! From what the user says about a blur to a kernel.

use ndarray::{Array3, ArrayD, ArrayViewD, Axis};

use super::optics::computed;
use super::psf_flaws::Flaws;
use crate::base::fault::{Fault, Result, ensure};
use crate::base::grid::{Grid, align};
use crate::base::warning::Warning;
use crate::device::ensure_room;
use crate::imaging::data::axes::Axes;
use crate::operator::blur::Blur;
use crate::options::JobOptions;

/// A Gaussian is cut off this many deviations from its centre.
const GAUSSIAN_REACH: f64 = 4.0;
/// A deviation may be as large as the image, and this large in any image.
const LEAST_SIDE: usize = 8;
/// A PSF whose sum is a smaller share of its absolute values counts as summing to zero.
const LEAST_SUM: f64 = 1e-6;
/// A stack is thin if it holds less than this share of its PSF, and less than half its planes.
const THIN: f64 = 0.9;
const SCALES: std::ops::RangeInclusive<f64> = 0.01..=16.0;

/// `voxel` is the size of one along z, y and x, if that is given.
pub(super) fn blur(
    options: &JobOptions,
    (axes, channels): (&Axes, usize),
    (grid, voxel): (&Grid, Option<[f64; 3]>),
    warnings: &mut Vec<Warning>,
) -> Result<Option<Blur>> {
    let mut kernels = match (&options.psf, options.gaussian, options.has_optics()) {
        (None, None, false) => {
            ensure!(
                options.boundary.is_none() && !options.mend_psf && options.psf_scale.is_none(),
                "a boundary and mending belong to a blur; give a PSF or a Gaussian"
            );
            return Ok(None);
        }
        (None, Some(deviation), false) => vec![gaussian(deviation, grid)?],
        (None, None, true) => computed(options, grid.shape, voxel)?,
        (Some(psf), None, false) => measured(psf, options, (axes, channels), warnings)?,
        (.., has_optics) => {
            let others = if has_optics { "a microscope and a PSF or" } else { "a PSF and" };
            return Err(Fault::Input(format!(
                "both {others} a Gaussian were given; give one of them"
            )));
        }
    };
    ensure!(
        options.psf_scale.is_none() || options.psf.is_some(),
        "a scale belongs to a PSF that is given; leave it out"
    );
    ensure!(
        kernels.len() == 1 || kernels.len() == channels,
        "there are {} wavelengths for {channels} channels; give one for all, or one for each",
        kernels.len()
    );
    for psf in &mut kernels {
        let (sum, size) = (psf.sum(), psf.mapv(f64::abs).sum());
        ensure!(
            sum.abs() > LEAST_SUM * size,
            "the PSF sums to zero, so it cannot be scaled to sum to 1; give a blur's PSF"
        );
        *psf /= sum;
    }
    let mut blur = Blur::of_channels(kernels, options.boundary.unwrap_or_default());
    blur.mirrors_depth = options.boundary.is_none() && is_thin(grid.shape[0], &blur.psf);
    Ok(Some(blur))
}

/// Whether so much light comes from beyond a stack's faces that the data cannot tell from where.
fn is_thin(depth: usize, psf: &Array3<f64>) -> bool {
    let masses = Vec::from_iter(psf.outer_iter().map(|plane| plane.mapv(f64::abs).sum()));
    let most = masses.windows(depth).map(|planes| planes.iter().sum()).fold(0.0, f64::max);
    2 * depth < masses.len() && most < THIN * masses.iter().sum::<f64>()
}

/// One for all channels, or one for each if it has the image's axis for them.
fn measured(
    psf: &ArrayD<f64>,
    options: &JobOptions,
    (axes, channels): (&Axes, usize),
    warnings: &mut Vec<Warning>,
) -> Result<Vec<Array3<f64>>> {
    let (own, spatial) = (axes.only("czyx"), axes.only("zyx"));
    let has_channels = |&axis: &usize| {
        channels > 1 && psf.ndim() == own.names().len() && psf.len_of(Axis(axis)) == channels
    };
    let each = match own.names().find('c').filter(has_channels) {
        Some(axis) => psf.axis_iter(Axis(axis)).collect(),
        None => vec![psf.view()],
    };
    let scale =
        options.psf_scale.as_deref().map(|scale| scale_along(scale, &spatial)).transpose()?;
    let prepare = |psf: ArrayViewD<'_, f64>| {
        let psf = arrange(&psf, &spatial)?;
        let flaws = Flaws::of(&psf);
        let fresh = Vec::from_iter(
            flaws.warnings().filter(|new| !options.mend_psf && !warnings.contains(new)),
        );
        warnings.extend(fresh);
        let growth: f64 = (0..3)
            .filter(|&axis| psf.shape()[axis] > 1)
            .map(|axis| scale.map_or(1.0, |own| own[axis].max(1.0)))
            .product();
        ensure_psf_room(
            growth * psf.len() as f64,
            "give a smaller --psf-scale (psf_scale), or crop the PSF",
        )?;
        let psf = if options.mend_psf { flaws.mended() } else { psf };
        Ok(scale.into_iter().flatten().enumerate().fold(psf, resample))
    };
    each.into_iter().map(prepare).collect()
}

/// A blur holds several copies of it in `f64`.
fn ensure_psf_room(samples: f64, remedy: &str) -> Result<()> {
    ensure_room("the PSF", (32.0 * samples) as usize, remedy)
}

fn scale_along(scale: &[f64], spatial: &Axes) -> Result<[f64; 3]> {
    ensure!(
        [1, spatial.names().len()].contains(&scale.len())
            && scale.iter().all(|own| SCALES.contains(own)),
        "the PSF's voxels are {scale:?} of the image's; give one ratio or one for each of '{}', from 0.01 to 16, with --psf-scale (psf_scale)",
        spatial.names()
    );
    let mut along = [1.0; 3];
    spatial.places().zip(scale.iter().cycle()).for_each(|(place, &own)| along[place - 2] = own);
    Ok(along)
}

/// Along an axis on which its voxels are `scale` times the image's. A pixel gathers the light of its
/// area, while a plane is a single focus.
fn resample(psf: Array3<f64>, (axis, scale): (usize, f64)) -> Array3<f64> {
    let (len, width) =
        (psf.len_of(Axis(axis)), if axis == 0 { 1.0 } else { scale.recip().max(1.0) });
    if scale == 1.0 || len == 1 {
        return psf;
    }
    let (radius, mut shape) = (((len / 2) as f64 * scale).round() as usize, psf.raw_dim());
    shape[axis] = 2 * radius + 1;
    let mut resampled = Array3::zeros(shape);
    for (at, mut out) in resampled.axis_iter_mut(Axis(axis)).enumerate() {
        let middle = (len / 2) as f64 + (at as f64 - radius as f64) / scale;
        for (from, values) in psf.axis_iter(Axis(axis)).enumerate() {
            let overlap = ((width + 1.0) / 2.0 - (from as f64 - middle).abs()).min(1.0);
            if overlap > 0.0 {
                out.scaled_add(overlap, &values);
            }
        }
    }
    resampled
}

fn gaussian(deviation: f64, grid: &Grid) -> Result<Array3<f64>> {
    let deviations: [f64; 3] =
        std::array::from_fn(
            |axis| if grid.shape[axis] > 1 { deviation * grid.scale[axis] } else { 0.0 },
        );
    ensure!(
        (0..3).all(|axis| deviations[axis] <= grid.shape[axis].max(LEAST_SIDE) as f64),
        "the Gaussian's deviation {deviation} is larger than the image; give it in pixels"
    );
    let radii = deviations.map(|deviation| (GAUSSIAN_REACH * deviation).round() as usize);
    ensure_psf_room(
        radii.iter().map(|&radius| 2.0 * radius as f64 + 1.0).product(),
        "give a smaller deviation",
    )?;
    Ok(Array3::from_shape_fn(radii.map(|radius| 2 * radius + 1), |at| {
        let at: [usize; 3] = at.into();
        let exponent = |axis: usize| {
            (at[axis].abs_diff(radii[axis]) as f64 / deviations[axis].max(1e-9)).powi(2)
        };
        (-0.5 * (0..3).map(exponent).sum::<f64>()).exp()
    }))
}

/// The PSF along z, y and x. Its own axes are the last of the image's `spatial` ones.
fn arrange(psf: &ArrayViewD<'_, f64>, spatial: &Axes) -> Result<Array3<f64>> {
    let (shape, rank) = (psf.shape(), spatial.names().len());
    ensure!(!psf.is_empty(), "the PSF is empty; give at least one value");
    ensure!(
        psf.iter().all(|value| value.is_finite()),
        "the PSF holds NaN or infinity; replace those values"
    );
    let (extra, own) = shape.split_at(shape.len().saturating_sub(rank));
    ensure!(
        extra.iter().all(|&len| len == 1),
        "the PSF has the shape {shape:?}, but the image has only {rank} spatial axes; give a grey PSF with no more than that, or one with the image's channels in their place"
    );
    let psf = psf
        .to_shape(&align(own, 1)[3 - rank..])
        .map_err(|error| Fault::Input(error.to_string()))?;
    Ok(spatial
        .arrange(psf.view())
        .index_axis_move(Axis(0), 0)
        .index_axis_move(Axis(0), 0)
        .as_standard_layout()
        .into_owned())
}
