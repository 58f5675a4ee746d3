//! From what the user says about a blur to a kernel.

use ndarray::{Array3, ArrayD, Axis};

use super::axes::Axes;
use super::psf_flaws::Flaws;
use crate::base::fault::{Fault, Result, ensure};
use crate::base::grid::{Grid, align};
use crate::imaging::request::JobOptions;
use crate::operator::blur::Blur;

/// A Gaussian is cut off this many deviations from its centre.
const GAUSSIAN_REACH: f64 = 4.0;
/// A deviation may be as large as the image, and this large in any image.
const LEAST_SIDE: usize = 8;
/// A PSF whose sum is a smaller share of its absolute values counts as summing to zero.
const LEAST_SUM: f64 = 1e-6;

pub(super) fn blur(
    options: &JobOptions,
    axes: &Axes,
    grid: &Grid,
    warnings: &mut Vec<String>,
) -> Result<Option<Blur>> {
    let mut psf = match (&options.psf, options.gaussian) {
        (None, None) => {
            ensure!(
                options.boundary.is_none() && !options.mend_psf,
                "a boundary and mending belong to a blur; give a PSF or a Gaussian"
            );
            return Ok(None);
        }
        (Some(_), Some(_)) => {
            return Err(Fault::Input(
                "both a PSF and a Gaussian were given; give one of them".into(),
            ));
        }
        (None, Some(deviation)) => gaussian(deviation, grid)?,
        (Some(psf), None) => {
            let psf = arrange(psf, &axes.only("zyx"))?;
            let flaws = Flaws::of(&psf);
            warnings.extend(flaws.warnings().filter(|_| !options.mend_psf));
            if options.mend_psf { flaws.mended() } else { psf }
        }
    };
    let (sum, size) = (psf.sum(), psf.mapv(f64::abs).sum());
    ensure!(
        sum.abs() > LEAST_SUM * size,
        "the PSF sums to zero, so it cannot be scaled to sum to 1; give a blur's PSF"
    );
    psf /= sum;
    Ok(Some(Blur { psf, boundary: options.boundary.unwrap_or_default() }))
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
    Ok(Array3::from_shape_fn(radii.map(|radius| 2 * radius + 1), |at| {
        let at: [usize; 3] = at.into();
        let exponent = |axis: usize| {
            (at[axis].abs_diff(radii[axis]) as f64 / deviations[axis].max(1e-9)).powi(2)
        };
        (-0.5 * (0..3).map(exponent).sum::<f64>()).exp()
    }))
}

/// The PSF along z, y and x. Its own axes are the last of the image's `spatial` ones.
fn arrange(psf: &ArrayD<f64>, spatial: &Axes) -> Result<Array3<f64>> {
    let (shape, rank) = (psf.shape(), spatial.names().len());
    ensure!(!psf.is_empty(), "the PSF is empty; give at least one value");
    ensure!(
        psf.iter().all(|value| value.is_finite()),
        "the PSF holds NaN or infinity; replace those values"
    );
    let (extra, own) = shape.split_at(shape.len().saturating_sub(rank));
    ensure!(
        extra.iter().all(|&len| len == 1),
        "the PSF has the shape {shape:?}, but the image has only {rank} spatial axes; give a grey PSF with no more than that"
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
