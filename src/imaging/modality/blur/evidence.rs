//! What a picture says of the PSF that it is deblurred with: whether that is too wide, and how well it fits.

use ndarray::Array3;

use super::power::Power;
use super::preview::{DAMPING, Preview};
use super::resample::resized;
use super::sample::{Holes, Sample};
use super::spread::flat;
use crate::device::parallel;
use crate::imaging::data::samples::Data;
use crate::kernel::plane_fft::{Plane, radii};

/// A narrower PSF is taken if it lowers the spectrum's misfit and the preview's spread, and the
/// logarithm of the first and so many times that of the second by `LEAST_GAIN` together.
const SPREAD_WEIGHT: f64 = 4.0;
const LEAST_GAIN: f64 = 0.18;

/// Widths are tried in so many equal steps.
const WIDTHS: u8 = 10;
const MOST_DOUBLINGS: usize = 4;

pub(super) struct Evidence {
    psf: Array3<f64>,
    part: Plane,
    power: Power,
    /// What 1 in the part is in the data.
    span: f64,
}

impl Evidence {
    /// `None` for a blur across slices, and for a picture that is too small for its blur or has no part without holes.
    pub fn new(data: &Data<'_>, psf: &Array3<f64>) -> Option<Self> {
        let ([_, rows, columns], plane) = (data.shape(), (psf.dim().0 == 1).then(|| flat(psf))?);
        let sides = Power::part_sides(&plane, [rows, columns])?;
        let Sample { mut parts, span, .. } =
            sides.into_iter().find_map(|side| Sample::new(data, side, 1, Holes::Avoided))?;
        let part = parts.pop()?;
        Some(Self { psf: psf.clone(), power: Power::new(&part, &plane), part, span })
    }

    /// A factor below 1 on the PSF's size, if the picture contradicts that. Correlated noise can fool the
    /// spectrum and fine texture the preview, so both must agree.
    pub fn better_width(&self) -> Option<f64> {
        let reach = radii(&flat(&self.psf));
        let widths =
            Vec::from_iter((1..=WIDTHS).rev().map(|step| f64::from(step) / f64::from(WIDTHS)));
        let faults = parallel::map(&widths, |&width| {
            let psf = flat(&resized(&self.psf, width));
            let preview = Preview::new(&self.part, &psf, reach);
            // Rings spread the gradients, which in a sharp picture are gathered at its edges.
            let slopes = preview.slopes(&preview.deblurred(&self.part, DAMPING));
            let spread = f64::from(slopes.sum().powi(2) / slopes.pow2().sum()).sqrt();
            [self.power.explain(&psf).misfit, spread].map(f64::ln)
        });
        let gain = |(&width, own): (&f64, &[f64; 2])| {
            let [misfit, spread] = [0, 1].map(|kind| faults[0][kind] - own[kind]);
            (misfit > 0.0 && spread > 0.0).then_some((width, misfit + SPREAD_WEIGHT * spread))
        };
        let best =
            widths.iter().zip(&faults).filter_map(gain).max_by(|a, b| a.1.total_cmp(&b.1))?;
        (best.1 > LEAST_GAIN).then_some(best.0)
    }

    /// The deviation of all that the blur does not explain in the mean of the channels, in the data's units.
    pub fn unexplained(&self) -> f64 {
        self.span * self.power.explain(&flat(&self.psf)).noise
    }

    /// The factor on a weight `alpha`, in the data's units, that keeps the result from ringing.
    pub fn caution(&self, alpha: f64) -> f64 {
        let preview = Preview::of(&self.part, &flat(&self.psf));
        let rings = |factor: &f64| preview.rings(&self.part, (factor * alpha / self.span) as f32);
        let factors = std::iter::successors(Some(1.0), |factor| Some(2.0 * factor));
        factors.take(MOST_DOUBLINGS).take_while(rings).last().map_or(1.0, |last| 2.0 * last)
    }
}
