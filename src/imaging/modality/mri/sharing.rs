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
    pub fn new(data: &Data<'_>, noise: f64) -> Result<Self> {
        let frames = (0..data.frames()).step_by(data.frames().div_ceil(MOST_FRAMES));
        let each = Vec::from_iter(frames.map(|frame| Calibration::new(data, frame..frame + 1)));
        let worst = each.iter().min_by_key(|own| own.reach()).expect("a frame");
        let pooled = match worst.reach() {
            0 => Self::None,
            _ => match pooled(&each, noise)? {
                Some(maps) => Self::Pooled(maps),
                None => return Ok(Self::None),
            },
        };
        let all = (!worst.is_good()).then(|| Calibration::new(data, 0..data.frames()));
        Ok(all.filter(|all| all.reach() > worst.reach()).map_or(pooled, Self::Interleaved))
    }
}

/// The maps that `each` frame has in common with the others, if they show one slice.
fn pooled(each: &[Calibration], noise: f64) -> Result<Option<Images>> {
    let first = each[0].images()?;
    let of_first: f64 = first.squares().iter().sum();
    let first = first.normalised();
    let mut pooled = Images::zeros(first.planes.precision(), first.count(), first.pixels)?;
    for calibration in each {
        let (images, noise) = (calibration.images()?, noise * calibration.noise_share());
        let (along, all) = (first.inner(&images), images.squares().iter().sum::<f64>());
        let left = all - along.iter().map(Complex64::norm_sqr).sum::<f64>();
        let allowed = ONE_SLICE * all + noise * first.pixels as f64 * (1.0 + all / of_first);
        if left > allowed || !allowed.is_finite() {
            return Ok(None);
        }
        // A step of the power method.
        pooled
            .update(&images, |pixel, sum, own| sum + own * (along[pixel] / of_first.sqrt()).conj());
    }
    Ok(Some(pooled.normalised()))
}

/// The maps of a frame, from its blurred `images` with this variance of `noise`. They have the phase of the
/// `shared` ones, and follow the frame where that is strong, so that neighbouring slices lose nothing.
pub(super) fn refined(mut images: Images, shared: &Images, noise: f64) -> Images {
    let phase = |own: Complex64| Complex64::cis(-own.arg());
    let turns = Vec::from_iter(shared.inner(&images).into_iter().map(phase));
    images.update(shared, |pixel, own, shared| own * turns[pixel] + PRIOR * noise.sqrt() * shared);
    images.normalised()
}
