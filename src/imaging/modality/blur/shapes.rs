//! The blurs that have a name. Their sizes are in pixels, or in the finest side of a voxel.

use ndarray::Array3;

use crate::base::fault::{Fault, Result, ensure};
use crate::base::grid::{Grid, Shape};
use crate::device::ensure_room;

/// A Gaussian is cut off this many deviations from its centre.
const GAUSSIAN_REACH: f64 = 4.0;
/// A size may be as large as the image, and this large in any image.
const LEAST_SIDE: usize = 8;
/// A pixel on a disc's rim is cut into so many strips, and a streak into so many points a pixel.
const POINTS: usize = 64;

/// A blur holds several copies of it in `f64`.
pub(super) fn ensure_psf_room(samples: f64, remedy: &str) -> Result<()> {
    ensure_room("the PSF", (32.0 * samples) as usize, remedy)
}

/// In pixels along each axis that the image has, from the one on which its `first` lies.
fn in_pixels(name: &str, size: f64, grid: &Grid, first: usize) -> Result<[f64; 3]> {
    let has = |axis: usize| axis >= first && grid.shape[axis] > 1;
    let sizes: [f64; 3] =
        std::array::from_fn(|axis| if has(axis) { size * grid.scale[axis] } else { 0.0 });
    ensure!(
        (0..3).all(|axis| sizes[axis] <= grid.shape[axis].max(LEAST_SIDE) as f64),
        "the {name} {size} is larger than the image; give it in pixels"
    );
    Ok(sizes)
}

/// `weight` gets the distances from the origin.
fn kernel(radii: Shape, weight: impl Fn([f64; 3]) -> f64) -> Result<Array3<f64>> {
    ensure_psf_room(
        radii.iter().map(|&radius| 2.0 * radius as f64 + 1.0).product(),
        "give a smaller blur",
    )?;
    Ok(Array3::from_shape_fn(radii.map(|radius| 2 * radius + 1), |at| {
        weight(std::array::from_fn(|axis| Shape::from(at)[axis] as f64 - radii[axis] as f64))
    }))
}

pub(super) fn gaussian(deviation: f64, grid: &Grid) -> Result<Array3<f64>> {
    let deviations = in_pixels("Gaussian's deviation", deviation, grid, 0)?;
    kernel(deviations.map(|deviation| (GAUSSIAN_REACH * deviation).round() as usize), |at| {
        let exponent = |axis: usize| (at[axis] / deviations[axis].max(1e-9)).powi(2);
        (-0.5 * (0..3).map(exponent).sum::<f64>()).exp()
    })
}

/// The area of each pixel that lies within it. It blurs each slice alone.
pub(super) fn disc(radius: f64, grid: &Grid) -> Result<Array3<f64>> {
    // Any smaller one lies within a pixel too.
    let radii = in_pixels("disc's radius", radius, grid, 1)?.map(|radius| radius.max(0.5));
    kernel(radii.map(|radius| (radius - 0.5).ceil() as usize), |[_, y, x]| {
        let strip = |index: usize| {
            let height = (y - 0.5 + (index as f64 + 0.5) / POINTS as f64) / radii[1];
            let half = radii[2] * (1.0 - height * height).max(0.0).sqrt();
            (half.min(x + 0.5) - (-half).max(x - 0.5)).max(0.0)
        };
        (0..POINTS).map(strip).sum()
    })
}

/// A straight streak at an even speed, from its length and its angle. It blurs each slice alone.
pub(super) fn motion(given: &[f64], width: f64, grid: &Grid) -> Result<Array3<f64>> {
    let (length, angle) = match *given {
        [length, degrees] if length > 0.0 && degrees.is_finite() => {
            (width * length, degrees.to_radians())
        }
        _ => {
            return Err(Fault::Input(format!(
                "the motion is {given:?}; give a length above 0 and an angle in degrees, such as 15,30"
            )));
        }
    };
    let lengths = in_pixels("motion's length", length, grid, 1)?;
    // Rows count downwards. The end points' own pixels make up one of the length.
    let span = |axis: usize| (lengths[axis] - 1.0).max(0.0);
    let (rise, run) = (-span(1) * angle.sin(), span(2) * angle.cos());
    let radii =
        [0.0, rise, run].map(|extent: f64| (extent.abs() / 2.0 + 1.0 - 1e-9).floor() as usize);
    let (extent, mut psf) = (rise.hypot(run), kernel(radii, |_| 0.0)?);
    let count = POINTS * (extent.ceil() as usize).max(1);
    let mut add = |along: f64, weight: f64| {
        let [y, x] =
            [(1, rise), (2, run)].map(|(axis, extent)| radii[axis] as f64 + along * extent);
        for (down, across) in [(0.0, 0.0), (0.0, 1.0), (1.0, 0.0), (1.0, 1.0)] {
            let at = [y.floor() + down, x.floor() + across];
            if let Some(own) = psf.get_mut([0, at[0] as usize, at[1] as usize]) {
                *own += weight * (1.0 - (at[0] - y).abs()) * (1.0 - (at[1] - x).abs());
            }
        }
    };
    (0..count)
        .for_each(|point| add((point as f64 + 0.5) / count as f64 - 0.5, extent / count as f64));
    [-0.5, 0.5].into_iter().for_each(|end| add(end, 0.5));
    Ok(psf)
}
