//! From what the user says about a blur to a kernel.

use ndarray::{Array3, ArrayD, ArrayViewD, Axis, Slice};

use super::beads;
use super::optics::computed;
use super::psf_flaws::Flaws;
use super::resample::{resized, to_voxels};
use super::shapes::{self, ensure_psf_room};
use crate::base::choices::WarningKind;
use crate::base::fault::{Fault, Result, ensure};
use crate::base::grid::{Grid, Shape, align};
use crate::base::warning::Warning;
use crate::imaging::data::axes::Axes;
use crate::operator::blur::Blur;
use crate::options::JobOptions;

/// A PSF whose sum is a smaller share of its absolute values counts as summing to zero.
const LEAST_SUM: f64 = 1e-6;
/// A stack is thin if it holds less than this share of its PSF, and less than half its planes.
const THIN: f64 = 0.9;
const SCALES: std::ops::RangeInclusive<f64> = 0.01..=16.0;

/// With `width` times its size. `voxel` is the size of one along z, y and x, if that is given.
pub(super) fn blur(
    (options, width): (&JobOptions, f64),
    (axes, channels): (&Axes, usize),
    (grid, voxel): (&Grid, Option<[f64; 3]>),
    warnings: &mut Vec<Warning>,
) -> Result<Blur> {
    let named = options.named_blurs();
    ensure!(named.len() == 1, "both {} were given; give one of them", named.join(" and "));
    ensure!(
        SCALES.contains(&width),
        "the factor on the PSF's width is {width}; give one from 0.01 to 16"
    );
    let mut kernels = if let Some(deviation) = options.gaussian {
        vec![shapes::gaussian(width * deviation, grid)?]
    } else if let Some(radius) = options.disc {
        vec![shapes::disc(width * radius, grid)?]
    } else if let Some(motion) = &options.motion {
        vec![shapes::motion(motion, width, grid)?]
    } else {
        let whole = match &options.psf {
            Some(psf) => measured(psf, options, (axes, channels), warnings)?,
            None => computed(options, grid.shape, voxel)?,
        };
        let growth: f64 = whole[0].shape().iter().filter(|&&len| len > 1).map(|_| width).product();
        ensure_psf_room(growth * whole[0].len() as f64, "give a smaller width")?;
        whole.into_iter().map(|psf| if width == 1.0 { psf } else { resized(&psf, width) }).collect()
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
    Ok(Blur { is_estimated: options.is_psf_estimated, ..blur })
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
        let mut psf = arrange(&psf, &spatial)?;
        if options.is_psf_estimated {
            return Ok(psf);
        }
        let found = match beads::averaged(&psf) {
            Some((mean, _)) if options.mend_psf => {
                psf = mean;
                None
            }
            beads => beads.map(|(_, count)| WarningKind::PsfBeads.advises(format!(
                "The PSF seems to show {count} beads, which together are taken for one blur; average them with `mend_psf`."
            ))),
        };
        let flaws = Flaws::of(&psf);
        let found = found.map_or_else(|| Vec::from_iter(flaws.warnings()), |beads| vec![beads]);
        let fresh = Vec::from_iter(
            found.into_iter().filter(|new| !options.mend_psf && !warnings.contains(new)),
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
        Ok(scale.into_iter().flatten().enumerate().fold(psf, to_voxels))
    };
    each.into_iter().map(prepare).collect::<Result<_>>().map(in_one_shape)
}

/// Pads them with zeros around their origins.
fn in_one_shape(each: Vec<Array3<f64>>) -> Vec<Array3<f64>> {
    let shape: Shape =
        std::array::from_fn(|axis| each.iter().map(|psf| psf.shape()[axis]).fold(1, usize::max));
    let padded = |psf: Array3<f64>| {
        let mut padded = Array3::zeros(shape);
        let part = padded.slice_each_axis_mut(|along| {
            let len = psf.len_of(along.axis);
            Slice::from(along.len / 2 - len / 2..along.len / 2 - len / 2 + len)
        });
        psf.move_into(part);
        padded
    };
    each.into_iter().map(padded).collect()
}

/// One for all channels or one for each, as a job takes them for data with these `axes`.
pub(super) fn in_users_order(each: &[Array3<f64>], axes: &Axes) -> ArrayD<f64> {
    let (axes, (z, y, x)) = (axes.only(if each.len() > 1 { "czyx" } else { "zyx" }), each[0].dim());
    let mut all = ArrayD::zeros(axes.shape_of([1, each.len(), z, y, x]));
    let mut planes = axes.arrange(all.view_mut()).index_axis_move(Axis(0), 0);
    planes.outer_iter_mut().zip(each).for_each(|(mut out, psf)| out.assign(psf));
    all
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
