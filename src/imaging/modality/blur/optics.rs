//! The PSF of an ideal fluorescence microscope, by scalar diffraction from an evenly lit pupil.

use std::f64::consts::{PI, TAU};

use ndarray::Array3;
use rustfft::num_complex::Complex64;

use crate::base::choices::Microscope;
use crate::base::fault::{Fault, Result, ensure};
use crate::base::grid::Shape;
use crate::device::parallel;
use crate::options::JobOptions;

/// The radius of Airy's disc, in wavelengths over the aperture.
const AIRY: f64 = 0.61;
/// How far the PSF goes: in first zeros along the axis, and in Airy radii across, at most.
const WIDE_FIELD_REACH: [f64; 2] = [3.0, 12.0];
const CONFOCAL_REACH: [f64; 2] = [2.0, 3.0];
/// In a single plane, the rings are followed for so many Airy radii.
const RINGS: f64 = 5.0;
/// Steps across the pupil, steps of the radial table in an Airy radius, and points on the pinhole.
const PUPIL_STEPS: usize = 200;
const TABLE_STEPS: f64 = 64.0;
const PINHOLE_POINTS: usize = 300;
/// What is taken for nanometres, and for micrometres.
const WAVELENGTHS: std::ops::RangeInclusive<f64> = 100.0..=5000.0;
const VOXEL_SIZES: std::ops::RangeInclusive<f64> = 0.005..=100.0;

/// Lengths are in micrometres.
#[derive(Clone, Copy)]
struct Lens {
    aperture: f64,
    index: f64,
    wavelength: f64,
    /// A confocal pinhole's diameter over that of Airy's disc.
    pinhole: Option<f64>,
}

/// One for each wavelength, for an image of this `shape` and `voxel` size.
pub(super) fn computed(
    options: &JobOptions,
    shape: Shape,
    voxel: Option<[f64; 3]>,
) -> Result<Vec<Array3<f64>>> {
    let (Some(aperture), Some(wavelengths), Some(voxel)) =
        (options.aperture, &options.wavelength, voxel)
    else {
        return Err(Fault::Input("a computed PSF needs the aperture, the wavelength, and the voxel size in micrometres; give --aperture, --wavelength and --spacing (aperture, wavelength, spacing)".into()));
    };
    // Air, water or oil.
    let usual = [1.0, 1.33, 1.515].into_iter().find(|&index| aperture < 0.96 * index);
    let index = options.refractive_index.or(usual).unwrap_or(1.515);
    ensure!(
        aperture > 0.0 && aperture < index && index.is_finite(),
        "the aperture is {aperture} and the refractive index {index}; give an aperture above 0 and below the index"
    );
    ensure!(
        !wavelengths.is_empty()
            && wavelengths.iter().all(|nanometres| WAVELENGTHS.contains(nanometres)),
        "the wavelengths are {wavelengths:?}; give them in nanometres, such as 520"
    );
    ensure!(
        (0..3).all(|axis| shape[axis] == 1 || VOXEL_SIZES.contains(&voxel[axis])),
        "the voxel size is {voxel:?} in z, y, x; give it in micrometres, such as 0.3,0.1,0.1"
    );
    let is_confocal = options.microscope == Some(Microscope::Confocal);
    ensure!(
        options.pinhole.is_none_or(|units| is_confocal && (0.0..=10.0).contains(&units)),
        "a pinhole belongs to a confocal microscope; choose that, and give from 0 to 10 Airy units"
    );
    let pinhole = is_confocal.then(|| options.pinhole.unwrap_or(1.0));
    let lenses = Vec::from_iter(wavelengths.iter().map(|nanometres| Lens {
        aperture,
        index,
        wavelength: nanometres / 1000.0,
        pinhole,
    }));
    let longest =
        lenses.iter().max_by(|a, b| a.wavelength.total_cmp(&b.wavelength)).expect("a wavelength");
    let radii = longest.radii(shape, voxel);
    Ok(lenses.iter().map(|lens| lens.sample(radii, voxel)).collect())
}

impl Lens {
    fn airy_radius(self) -> f64 {
        AIRY * self.wavelength / self.aperture
    }

    /// In voxels, and no more than the image can tell of.
    fn radii(self, shape: Shape, voxel: [f64; 3]) -> [usize; 3] {
        let axial = (self.index.powi(2) - self.aperture.powi(2)).sqrt();
        let [zeros, most] = if self.pinhole.is_some() { CONFOCAL_REACH } else { WIDE_FIELD_REACH };
        let deep =
            (zeros * self.wavelength / (self.index - axial)).min((shape[0] - 1) as f64 * voxel[0]);
        let wide = (deep * self.aperture / axial + RINGS * self.airy_radius())
            .min(most * self.airy_radius());
        let reach = [deep, wide, wide];
        [0, 1, 2].map(|axis| ((reach[axis] / voxel[axis]).round() as usize).min(shape[axis] - 1))
    }

    /// The intensity in the plane `z` from the focus, by the distance from the axis up to `reach`.
    fn profile(self, z: f64, reach: f64) -> impl Fn(f64) -> f64 {
        let (step, k) = (self.airy_radius() / TABLE_STEPS, TAU / self.wavelength);
        let rings = Vec::from_iter((0..PUPIL_STEPS).map(|ring| {
            let across = self.aperture * (ring as f64 + 0.5) / PUPIL_STEPS as f64;
            (
                k * across,
                across * Complex64::cis(k * z * (self.index.powi(2) - across * across).sqrt()),
            )
        }));
        let at = |r: f64| {
            rings.iter().map(|(across, wave)| wave * libm::j0(across * r)).sum::<Complex64>()
        };
        let table = Vec::from_iter(
            (0..(reach / step) as usize + 2).map(|i| at(i as f64 * step).norm_sqr()),
        );
        move |r: f64| {
            let (i, share) = ((r / step) as usize, (r / step).fract());
            table.get(i..i + 2).map_or(0.0, |pair| pair[0] + share * (pair[1] - pair[0]))
        }
    }

    /// A confocal microscope lights a point by that profile, and sees it by the same over its pinhole.
    fn sample(self, radii: [usize; 3], voxel: [f64; 3]) -> Array3<f64> {
        let hole = self.pinhole.unwrap_or(0.0) * self.airy_radius();
        // A sunflower's seeds cover a disc evenly.
        let seed = |k: usize| {
            let radius = hole * ((k as f64 + 0.5) / PINHOLE_POINTS as f64).sqrt();
            Complex64::from_polar(radius, k as f64 * PI * (3.0 - 5.0_f64.sqrt()))
        };
        let seeds = Vec::from_iter((0..PINHOLE_POINTS).map(seed));
        // A pixel that is too wide for the finest detail is the mean of several points.
        let points = [1, 2]
            .map(|a| (4.0 * voxel[a] * self.aperture / self.wavelength).ceil().min(16.0) as usize);
        let offset = |a: usize, at: usize, point: usize| {
            (at as f64 + (point as f64 + 0.5) / points[a - 1] as f64 - 0.5) * voxel[a]
        };
        let reach =
            hole + ((radii[1] + 1) as f64 * voxel[1]).hypot((radii[2] + 1) as f64 * voxel[2]);
        let octant = parallel::map(0..radii[0] + 1, |z| {
            let lit =
                self.profile(z as f64 * voxel[0], reach.min(hole + 20.0 * self.airy_radius()));
            let seen = |r: f64| match self.pinhole {
                Some(_) => lit(r) * seeds.iter().map(|seed| lit((seed + r).norm())).sum::<f64>(),
                None => lit(r),
            };
            ndarray::Array2::from_shape_fn((radii[1] + 1, radii[2] + 1), |(y, x)| {
                let within = ndarray::indices(points).into_iter();
                within.map(|(i, j)| seen(offset(1, y, i).hypot(offset(2, x, j)))).sum::<f64>()
            })
        });
        Array3::from_shape_fn(radii.map(|radius| 2 * radius + 1), |(z, y, x)| {
            octant[z.abs_diff(radii[0])][[y.abs_diff(radii[1]), x.abs_diff(radii[2])]]
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// In focus it is Airy's pattern. Along the axis it is `|∫ c·exp(ikzc) dc|²` over the cosines of the cone.
    #[test]
    fn it_has_the_closed_forms_in_focus_and_along_the_axis() {
        for (aperture, index) in [(0.3, 1.0), (1.4, 1.515)] {
            let (wavelength, radii) = (0.52, [12, 15, 15]);
            let voxel = [
                0.2 * wavelength * index / (aperture * aperture),
                0.03,
                0.2 * wavelength / aperture,
            ];
            let (k, least) = (TAU / wavelength * index, (1.0 - (aperture / index).powi(2)).sqrt());
            let airy = |x: f64| (2.0 * libm::j1(x) / x).powi(2);
            let axial = |u: f64| {
                let primitive =
                    |c: f64| Complex64::cis(u * c) * Complex64::new(1.0 / (u * u), -c / u);
                ((primitive(1.0) - primitive(least)) / (0.5 * (1.0 - least * least))).norm_sqr()
            };
            // With the smallest pinhole, a confocal PSF is the square of the wide field's.
            for (pinhole, power) in [(None, 1), (Some(0.0), 2)] {
                let psf = Lens { aperture, index, wavelength, pinhole }.sample(radii, voxel);
                for step in 1..=12 {
                    let found =
                        [[12, 15, 15 + step], [12 - step, 15, 15]].map(|at| psf[at] / psf[radii]);
                    let wanted = [
                        airy(TAU / wavelength * aperture * step as f64 * voxel[2]),
                        axial(k * step as f64 * voxel[0]),
                    ];
                    let is_close = (0..2).all(|i| (found[i] - wanted[i].powi(power)).abs() < 1e-3);
                    assert!(is_close, "{aperture}, {pinhole:?}, {step}: {found:?}, {wanted:?}");
                }
            }
        }
    }
}
