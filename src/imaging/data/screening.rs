//! Settles which of the data was measured, and how far that extends.

use super::artefacts::{
    farthest, fill_value, has_zero_margins, is_clipped, is_picture, is_scattered,
};
use super::bulk::{bulk, sample};
use super::extremes::representable;
use super::missing::{self, Missing};
use super::samples::Data;
use crate::base::choices::{Noise, WarningKind};
use crate::base::fault::Result;
use crate::base::grid::Shape;
use crate::base::warning::Warning;

/// Hot pixels are cut off at this share of the span above all others.
const HEADROOM: f64 = 0.01;

pub(crate) struct Screening {
    pub noise: Noise,
    /// Whether values that only look unmeasured may be left out.
    pub may_guess: bool,
    /// How far the blur reaches along each axis, if there is one.
    pub blur_reach: Option<Shape>,
    /// Whether many zeros far from the other values are a measurement all the same.
    pub zero_is_measured: bool,
    /// Whether lone peaks keep their value in the result, and are left out of the fit.
    pub keeps_peaks: bool,
    /// Refuses data that leaves nothing to do or to go by.
    pub check: fn(&Missing) -> Result<()>,
}

impl Screening {
    /// Leaves out of the data what was not measured, and finds the range of the rest.
    pub fn apply(&self, data: &mut Data<'_>, warnings: &mut Vec<Warning>) -> Result<()> {
        data.has_spots = self.blur_reach.is_some() || self.noise == Noise::Poisson;
        let (mut missing, mut values) = (self.count(data)?, sample(data, None));
        if data.nodata.is_none() && self.leave_out_fill(data, &values, warnings) {
            (missing, values) = (self.count(data)?, sample(data, None));
        }
        data.bulk = bulk(data, None, &values);
        let mut count_again = |data: &mut Data<'_>| {
            let before = std::mem::replace(&mut missing, self.count(data)?);
            data.bulk = bulk(data, None, &sample(data, None));
            Result::Ok(missing - before)
        };
        let reach = farthest(data.bulk.span(), data.precision());
        let usable = (data.bulk.least - reach, data.bulk.greatest + reach);
        if data.extremes.0 < usable.0 || data.extremes.1 > usable.1 {
            data.usable = usable;
            warnings.push(WarningKind::SamplesLeftOut.advises(format!(
                "{} samples lie so far from the others that rounding would spoil the picture, and were left out; mark them with NaN or `nodata`.",
                count_again(data)?
            )));
        }
        if self.blur_reach.is_some()
            && self.may_guess
            && is_picture(&values)
            && leave_out_peaks(data)
        {
            warnings.push(WarningKind::SamplesLeftOut.advises(format!(
                "{} samples are saturated, hot or dead, and were left out of the fit; give `saturation inf` and `nodata nan` to fit them.",
                count_again(data)?
            )));
        }
        if self.keeps_peaks && data.extremes.1 > data.bulk.greatest {
            (data.usable.1, data.bulk.excess) = (data.bulk.greatest, 0.0);
            self.count(data)?;
        }
        representable("the input", data.precision(), data.extremes).map(drop)
    }

    fn count(&self, data: &mut Data<'_>) -> Result<usize> {
        let missing = missing::count(data)?;
        (self.check)(&missing).map(|()| missing.count)
    }

    fn leave_out_fill(
        &self,
        data: &mut Data<'_>,
        sample: &[f64],
        warnings: &mut Vec<Warning>,
    ) -> bool {
        if let Some((fill, span)) =
            fill_value(sample).filter(|&(fill, _)| !self.zero_is_measured || fill != 0.0)
        {
            let is_ruinous = (fill - sample[sample.len() / 2]).abs().max(fill.abs())
                > farthest(span, data.precision());
            if self.noise == Noise::Impulse && !is_ruinous && is_scattered(data, fill) {
                return self.leave_out_impulses(data, fill, fill > sample[0], warnings);
            }
            data.nodata = (self.may_guess || is_ruinous).then_some(fill);
            warnings.push(match data.nodata {
                Some(_) => WarningKind::SamplesLeftOut.advises("Many samples share one value far from all others, and were left out as not measured; name it with `nodata`, or give `nodata nan` to fit them."),
                None => WarningKind::SamplesFitted.advises("Many samples share one value far from all others, and are fitted like any; if they were not measured, name it with `nodata`."),
            });
        } else if self.may_guess
            && sample.contains(&0.0)
            && is_picture(sample)
            && self.blur_reach.is_some_and(|reach| has_zero_margins(data, reach))
        {
            data.nodata = Some(0.0);
            warnings.push(WarningKind::SamplesLeftOut.advises("The margins of zeros have edges that no blur leaves, and were left out as not measured; give `nodata 0` to say so, or `nodata nan` to fit them."));
        }
        data.nodata.is_some()
    }

    /// Unlike a fill these are to be removed, which a saturation does to high ones.
    fn leave_out_impulses(
        &self,
        data: &mut Data<'_>,
        value: f64,
        is_high: bool,
        warnings: &mut Vec<Warning>,
    ) -> bool {
        let is_left_out = is_high && self.may_guess && data.saturation.is_none();
        if is_left_out {
            data.saturation = Some(value);
        } else {
            warnings.push(WarningKind::SamplesFitted.advises("The impulses share one value far from the picture, and those that touch each other may remain; inpaint with that value as `nodata` to remove them all."));
        }
        is_left_out
    }
}

/// No blur can have made a flat top or a lone peak, and fitting either makes rings.
fn leave_out_peaks(data: &mut Data<'_>) -> bool {
    let ((least, greatest), most) = (data.extremes, data.bulk);
    let limit = match data.saturation {
        Some(_) => None,
        None if is_clipped(data, &most) => Some(most.greatest),
        None => (greatest > most.greatest)
            .then(|| (most.greatest + HEADROOM * most.span()).min(greatest)),
    };
    let dead = (data.nodata.is_none() && least < most.least).then_some(least);
    (data.saturation, data.nodata) = (data.saturation.or(limit), data.nodata.or(dead));
    limit.or(dead).is_some()
}
