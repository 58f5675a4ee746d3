//! Settles which of the data was measured, and how far that extends.

use super::axes::Axes;
use super::bulk::{Bulk, bulk, sample};
use super::census::{Census, census};
use super::data::Data;
use super::extremes::representable;
use super::screening::{
    farthest, fill_value, has_zero_margins, is_clipped, is_picture, is_scattered,
};
use crate::base::choices::Noise;
use crate::base::fault::Result;
use crate::base::grid::Shape;
use crate::imaging::request::Task;

/// Hot pixels are cut off at this share of the span above all others.
const HEADROOM: f64 = 0.01;

pub(super) struct Screen<'a> {
    pub task: Task,
    pub axes: &'a Axes,
    /// How far the blur reaches along each axis, if there is one.
    pub reach: Option<Shape>,
    /// Whether values that only look unmeasured may be left out.
    pub may_guess: bool,
    pub noise: Noise,
    pub keeps_counts: bool,
    pub warnings: &'a mut Vec<String>,
}

impl Screen<'_> {
    /// Leaves out of the data what was not measured.
    pub fn apply(mut self, data: &mut Data<'_>) -> Result<(Census, Bulk)> {
        let (precision, mut known) = (data.values.precision(), census(data, self.task, self.axes)?);
        // The peaks of k-space are its picture.
        if self.task == Task::Mri {
            let all = Bulk::all(representable("the input", precision, known.extremes)?);
            return Ok((known, all));
        }
        let mut values = sample(data, None);
        if data.nodata.is_none() && self.leave_out_fill(data, &values) {
            (known, values) = (census(data, self.task, self.axes)?, sample(data, None));
        }
        let (blurred, missing) = (self.reach.is_some(), known.missing);
        let with_spots = blurred || self.noise == Noise::Poisson;
        let mut most = bulk(data, None, &values, known.extremes, with_spots);
        let reach = farthest(most.span(), precision);
        let usable = (most.least - reach, most.greatest + reach);
        if known.extremes.0 < usable.0 || known.extremes.1 > usable.1 {
            data.usable = usable;
            known = census(data, self.task, self.axes)?;
            most = bulk(data, None, &sample(data, None), known.extremes, with_spots);
            self.warnings.push(format!(
                "{} samples lie so far from the others that rounding would spoil the picture, and were left out; mark them with NaN or --nodata (nodata).",
                known.missing - missing
            ));
        }
        if blurred
            && self.may_guess
            && is_picture(&values)
            && self.leave_out_peaks(data, &most, &known)
        {
            let missing = known.missing;
            known = census(data, self.task, self.axes)?;
            most = bulk(data, None, &sample(data, None), known.extremes, with_spots);
            self.warnings.push(format!(
                "{} samples are saturated, hot or dead, and were left out of the fit; give --saturation inf and --nodata nan (saturation, nodata) to fit them.",
                known.missing - missing
            ));
        }
        // A lone peak of counts is its own best estimate, and would take the solver thousands of steps.
        if self.keeps_counts && self.task == Task::Denoise && known.extremes.1 > most.greatest {
            (data.usable.1, most.excess) = (most.greatest, 0.0);
            known = census(data, self.task, self.axes)?;
        }
        representable("the input", precision, known.extremes)?;
        Ok((known, most))
    }

    fn leave_out_fill(&mut self, data: &mut Data<'_>, sample: &[f64]) -> bool {
        // The air around an object is a measurement.
        let is_scan = matches!(self.task, Task::Ct | Task::Fbp);
        if let Some((fill, span)) = fill_value(sample).filter(|&(fill, _)| !is_scan || fill != 0.0)
        {
            let is_ruinous = (fill - sample[sample.len() / 2]).abs().max(fill.abs())
                > farthest(span, data.values.precision());
            if self.noise == Noise::Impulse && !is_ruinous && is_scattered(data, fill) {
                return self.leave_out_impulses(data, fill, fill > sample[0]);
            }
            data.nodata = (self.may_guess || is_ruinous).then_some(fill);
            self.warnings.push(match data.nodata {
                Some(_) => "Many samples share one value far from all others, and were left out as not measured; name it with --nodata (nodata), or give --nodata nan to fit them.",
                None => "Many samples share one value far from all others, and are fitted like any; if they were not measured, name it with --nodata (nodata).",
            }.into());
        } else if self.may_guess
            && sample.contains(&0.0)
            && is_picture(sample)
            && self.reach.is_some_and(|reach| has_zero_margins(data, reach))
        {
            data.nodata = Some(0.0);
            self.warnings.push("The margins of zeros have edges that no blur leaves, and were left out as not measured; give --nodata 0 (nodata) to say so, or --nodata nan to fit them.".into());
        }
        data.nodata.is_some()
    }

    /// Unlike a fill these are to be removed, which a saturation does to high ones.
    fn leave_out_impulses(&mut self, data: &mut Data<'_>, value: f64, is_high: bool) -> bool {
        let is_left_out = is_high && self.may_guess && data.saturation.is_none();
        if is_left_out {
            data.saturation = Some(value);
        } else {
            self.warnings.push("The impulses share one value far from the picture, and those that touch each other may remain; inpaint with that value as --nodata (nodata) to remove them all.".into());
        }
        is_left_out
    }

    /// No blur can have made a flat top or a lone peak, and fitting either makes rings.
    fn leave_out_peaks(&self, data: &mut Data<'_>, most: &Bulk, known: &Census) -> bool {
        let (least, greatest) = known.extremes;
        let limit = match data.saturation {
            Some(_) => None,
            None if is_clipped(data, most) => Some(most.greatest),
            None => (greatest > most.greatest)
                .then(|| (most.greatest + HEADROOM * most.span()).min(greatest)),
        };
        let dead = (data.nodata.is_none() && least < most.least).then_some(least);
        (data.saturation, data.nodata) = (data.saturation.or(limit), data.nodata.or(dead));
        limit.or(dead).is_some()
    }
}
