//! The coil maps that the echoes or frames of one slice share. Maps of its own would swallow each
//! one's phase.

use rustfft::num_complex::Complex64;

use super::calibration::Calibration;
use super::images::Images;
use crate::base::fault::Result;
use crate::imaging::data::samples::Data;

/// So many frames stand for all.
const MOST_FRAMES: usize = 16;
/// Frames show one slice if the first one's maps leave less than this share of each, beyond the noise.
const ONE_SLICE: f64 = 0.03;
/// The shared maps count as much as a frame's own image would at so many times its noise.
const PRIOR: f64 = 30.0;

pub(super) enum Sharing {
    /// There is one frame, or they are different slices.
    None,
    /// The frames take turns at the centre of k-space, and together measure it.
    Interleaved(Calibration),
    /// Each has its centre, and these are the maps of all.
    Pooled(Images),
}

impl Sharing {
    /// `noise` is the variance of a sample, summed over its parts and the coils.
    pub fn new(data: &Data<'_>, middle: &Calibration, noise: f64) -> Result<Self> {
        let (frames, own) =
            (data.frames(), |frame: usize| Calibration::new(data, frame..frame + 1));
        if !middle.is_good() {
            let all = Calibration::new(data, 0..frames);
            if all.reach() > middle.reach() {
                return Ok(Self::Interleaved(all));
            }
        }
        let first = own(0).images()?;
        let of_first: f64 = first.squares().iter().sum();
        let (first, noise) = (first.normalised(), noise * middle.noise_share());
        let mut pooled = Images::zeros(data.precision(), first.count(), first.pixels)?;
        for frame in (0..frames).step_by(frames.div_ceil(MOST_FRAMES)) {
            let images = own(frame).images()?;
            let (along, all) = (first.inner(&images), images.squares().iter().sum::<f64>());
            let left = all - along.iter().map(Complex64::norm_sqr).sum::<f64>();
            if left > ONE_SLICE * all + noise * first.pixels as f64 * (1.0 + all / of_first) {
                return Ok(Self::None);
            }
            // A step of the power method, towards what the frames have in common.
            pooled.update(&images, |pixel, sum, own| {
                sum + own * along[pixel].conj() / of_first.sqrt()
            });
        }
        Ok(Self::Pooled(pooled.normalised()))
    }
}

/// The maps of a frame, from its blurred `images` with this variance of `noise`. They have the phase of the
/// `shared` ones, and follow the frame where that is strong, so that neighbouring slices lose nothing.
pub(super) fn refined(mut images: Images, shared: &Images, noise: f64) -> Images {
    let phase = |own: Complex64| Complex64::cis(-own.arg());
    let turns = Vec::from_iter(shared.inner(&images).into_iter().map(phase));
    images.update(shared, |pixel, own, shared| own * turns[pixel] + PRIOR * noise.sqrt() * shared);
    images.normalised()
}
