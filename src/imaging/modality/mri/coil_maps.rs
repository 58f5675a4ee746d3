//! Coil maps: the user's, or from the centre of k-space. There a map is a coil's blurred image, over the root sum of squares of all.

use ndarray::{Ix5, IxDyn};

use super::calibration::Calibration;
use super::folding;
use super::images::Images;
use super::mixing::Mixing;
use super::noise::Outskirts;
use super::sharing::{self, Sharing};
use crate::base::choices::WarningKind;
use crate::base::fault::{Result, ensure};
use crate::base::grid::whole;
use crate::base::real::{View, with_floats};
use crate::base::warning::Warning;
use crate::imaging::data::axes::Axes;
use crate::imaging::data::extremes::extremes;
use crate::imaging::data::samples::Data;
use crate::imaging::data::units::Units;
use crate::imaging::data::window::Window;
use crate::operator::coils::Coils;
use crate::options::JobOptions;

/// Beyond these, the steps would overflow.
const GAINS: std::ops::RangeInclusive<f64> = 1e-6..=1e6;

/// Stacked maps, which have the `axes` of the data or lack their time.
pub(super) fn checked_maps<'a>(maps: &'a View<'_, IxDyn>, axes: &Axes) -> Result<View<'a, Ix5>> {
    let has_all = with_floats!(maps, |maps| maps.ndim()) == axes.names().len();
    let own = axes.only(if has_all { "tczyx" } else { "czyx" });
    extremes("the coil maps", maps, &own)?;
    Ok(own.arrange_floats(maps))
}

/// The user's for a time point.
pub(super) fn of_users(maps: &View<'_, Ix5>, frame: usize) -> Result<Images> {
    let (frames, _, z, y, x) = with_floats!(maps, |maps| maps.dim());
    let own = Window::new(frame.min(frames - 1), &whole([z, y, x])).of_floats(maps);
    Ok(Images { planes: Units::USERS.gather(&own.into())?, pixels: z * y * x })
}

/// The maps, and those of any second set.
pub(super) type Sets = (Images, Option<Images>);

/// Those of a time point.
#[derive(Debug, Clone)]
pub(super) struct Maps {
    /// With the mixing on them.
    pub coils: Coils,
    /// The squared length of the second set at each pixel, if there is one.
    pub second: Option<Vec<f64>>,
}

impl Maps {
    pub fn new((first, second): Sets, mixing: Option<&Mixing>) -> Result<Self> {
        let (squares, pixels) = (second.as_ref().map(Images::squares), first.pixels);
        let sets = 1 + usize::from(second.is_some());
        let mut all = match second {
            None => first,
            Some(second) => {
                let mut all = Images::zeros(first.planes.precision(), first.count(), 2 * pixels)?;
                for coil in 0..first.count() {
                    all.set(coil, first.get(coil).into_iter().chain(second.get(coil)));
                }
                all
            }
        };
        let length = |all: &Images| all.squares().into_iter().fold(0.0, f64::max).sqrt();
        let mut gain = length(&all);
        ensure!(
            GAINS.contains(&gain),
            "the coil maps reach {gain:e}; give maps whose squares sum to about 1"
        );
        if let Some(mixing) = mixing {
            mixing.apply(&mut all.planes);
            // Weights only lower it. After whitening, two sets are no longer at right angles.
            gain = if mixing.is_whitening { (sets as f64).sqrt() * length(&all) } else { gain };
        }
        Ok(Self { coils: Coils::new(all.planes, [sets, pixels], gain), second: squares })
    }
}

pub(super) struct MapSource<'a> {
    given: Option<View<'a, Ix5>>,
    sharing: Sharing,
    /// The variance of a complex sample in each coil.
    variances: Vec<f64>,
    /// Whether a second set is looked for, and whether it is taken.
    looks_for_second: bool,
    mends: bool,
}

impl<'a> MapSource<'a> {
    pub fn new(
        options: &JobOptions,
        data: &Data<'_>,
        (given, outskirts): (Option<View<'a, Ix5>>, &Outskirts),
        may_fold: bool,
    ) -> Result<Self> {
        let (looks, mends) = (options.weights.mend_scan != Some(false), options.mends_scan());
        let variances = Vec::from_iter(outskirts.by_coil().iter().map(|own| 2.0 * own * own));
        let sharing = match given {
            None if data.frames() > 1 => Sharing::new(data, variances.iter().sum())?,
            _ => Sharing::None,
        };
        Ok(Self { given, sharing, variances, looks_for_second: looks && may_fold, mends })
    }

    pub fn of_frame(
        &self,
        data: &Data<'_>,
        frame: usize,
        warnings: &mut Vec<Warning>,
    ) -> Result<Sets> {
        if let Some(maps) = &self.given {
            return Ok((of_users(maps, frame)?, None));
        }
        let calibration = match &self.sharing {
            Sharing::Interleaved(all) => all,
            _ => &Calibration::new(data, frame..frame + 1),
        };
        warnings.extend(calibration.warning());
        let images = calibration.images()?;
        let may_fold = self.looks_for_second && folding::is_possible(calibration, &images);
        let first = match &self.sharing {
            Sharing::Pooled(shared) => {
                let noise = self.variances.iter().sum::<f64>() * calibration.noise_share();
                sharing::refined(images, shared, noise)
            }
            _ => images.normalised(),
        };
        let noise = self.variances.iter().copied().fold(0.0, f64::max).sqrt();
        let second = may_fold.then(|| folding::second_maps(calibration, &first, noise));
        let second = second.transpose()?.flatten();
        if second.is_some() && !self.mends {
            warnings.push(WarningKind::FoldOver.advises(
                "The object folds over, which one set of coil maps cannot hold; give `mend_scan` for a second.",
            ));
        }
        Ok((first, second.filter(|_| self.mends)))
    }
}
