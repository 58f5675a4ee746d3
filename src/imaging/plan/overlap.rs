//! How far tiles must reach beyond what they own to be solved apart.
//!
//! A cut drops a flux of at most `α`. It spreads over a flat region that must reach the core to
//! matter there, so with the margin `m` it moves that by `α/m` at most; the moment `β` likewise
//! tilts it by `6β/m²`. A blur ties pixels together over a few times its own width.

use crate::base::choices::Noise;
use crate::base::fitted::fitted;
use crate::base::grid::Shape;
use crate::imaging::modality::Properties;
use crate::imaging::model::formulation::Formulation;
use crate::imaging::model::{counts, factors};
use crate::imaging::steering;
use crate::kernel::neural::levels::PLACE;

/// The difference between a tiled result and the whole one that overlaps are sized for, as a share
/// of the range.
const SEAM: f64 = 1e-3;
/// Beyond any image, and far from overflow.
const FARTHEST: f64 = 1e9;

fitted! {
    /// In pixels, unless it says otherwise.
    struct Margins {
        least = 8.0,
        /// Under weights that are small beside the noise, TGV's `w` is rigid and follows the mean
        /// slope of the whole window.
        least_for_tgv = 80.0,
        /// The weights of data terms other than the Gaussian are not in units of the image. They
        /// pull about as hard as this multiple of them.
        other_noise = 0.5,
        /// Widths of the PSF.
        blur = 3.0,
    }
}

/// `None` for a problem whose parts cannot be solved apart.
pub(crate) fn overlap(problem: &Formulation) -> Option<Shape> {
    let (is_gaussian, fit) = (problem.noise == Noise::Gaussian, Margins::get());
    let Properties { support, is_identity, .. } = problem.properties();
    // Under other noises, a flat region of any size moves as one.
    let is_rigid = is_identity && !is_gaussian && problem.channel_weights.is_empty();
    let is_local = !is_rigid && problem.multiresolution.is_none();
    let support = support.filter(|_| is_local)?;
    let gain = if is_gaussian { problem.units.chroma.max(1.0).powi(2) } else { fit.other_noise };
    let weakest = problem.channel_weights.iter().copied().fold(1.0, f64::min);
    let gain = gain * problem.variation.as_ref().map_or(1.0, |variation| variation.peak) / weakest;
    let (for_factors, for_counts) = (factors::reach(problem), counts::reach(problem));
    let reach = fit.least + gain * problem.alpha / SEAM + (6.0 * gain * problem.beta / SEAM).sqrt();
    let reach = if problem.beta > 0.0 { reach.max(fit.least_for_tgv) } else { reach };
    Some(std::array::from_fn(|axis| {
        let own = (reach * problem.grid.scale[axis]).min(FARTHEST);
        let own = (own.ceil() + (fit.blur * support[axis] as f64).ceil()) as usize
            + for_factors[axis]
            + for_counts[axis];
        if problem.steering.is_some() && axis > 0 {
            // In flat regions the weights are several times the typical one.
            (2 * own + steering::REACH).next_multiple_of(PLACE)
        } else {
            own
        }
    }))
}
