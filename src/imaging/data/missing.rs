//! One pass over the data: what is missing, and how far the rest extends.

use ndarray::{Array2, Axis, Zip};

use super::extremes::{NO_EXTREMES, finite_extremes, join};
use super::samples::Data;
use super::window::Window;
use crate::base::fault::{Fault, Result, ensure};
use crate::device::parallel;

pub(crate) struct Missing {
    pub count: usize,
    pub is_all: bool,
    /// The first time point and channel of which nothing is known.
    pub empty_plane: Option<(usize, usize)>,
}

impl Missing {
    pub fn ensure_some_measured(&self) -> Result<()> {
        ensure!(
            !self.is_all,
            "no sample is measured: each is NaN, no data, saturated or not valid; in a mask of valid samples non-zero means measured, so perhaps invert it"
        );
        Ok(())
    }
}

/// Of one channel of a slab.
struct Part {
    extremes: (f64, f64),
    differs_from_first: bool,
    missing: usize,
}

/// Also settles whether the data is masked, and its extremes. Refuses known values that are not finite.
pub(crate) fn count(data: &mut Data<'_>) -> Result<Missing> {
    if !data.has_marks()
        && let Some(extremes) = finite_extremes(&data.values)
    {
        (data.masked, data.extremes) = (false, extremes);
        return Ok(Missing { count: 0, is_all: false, empty_plane: None });
    }
    (data.masked, data.missing_by_channel, data.extremes) = (true, false, NO_EXTREMES);
    let mut has_known = Array2::from_elem((data.frames(), data.channels()), false);
    let (slabs, mut count) = (data.slabs(), 0);
    for (slab, parts) in slabs.iter().zip(parallel::map(&slabs, |slab| of_slab(data, slab))) {
        for (channel, part) in parts?.into_iter().enumerate() {
            has_known[[slab.frame, channel]] |= part.extremes != NO_EXTREMES;
            data.extremes = join(data.extremes, part.extremes);
            data.missing_by_channel |= part.differs_from_first;
            count += part.missing;
        }
    }
    let is_all = count == data.len();
    data.masked = count > 0;
    if is_all {
        data.extremes = (0.0, 0.0);
    }
    let empty_plane = has_known.indexed_iter().find(|(_, known)| !**known).map(|(at, _)| at);
    Ok(Missing { count, is_all, empty_plane })
}

fn of_slab(data: &Data<'_>, slab: &Window) -> Result<Vec<Part>> {
    let (values, missing) = data.read_marked(slab);
    let mut known = values.iter().zip(&missing).enumerate();
    if let Some((index, (value, _))) =
        known.find(|(_, (value, missing))| !**missing && !value.is_finite())
    {
        let what = if value.is_nan() { "NaN" } else { "infinity" };
        return Err(Fault::Input(format!(
            "the input holds {what} at {:?}; replace such values, or mask them",
            data.axes.shape_of(slab.locate(index))
        )));
    }
    let first = missing.index_axis(Axis(0), 0);
    let channels = values.outer_iter().zip(missing.outer_iter()).map(|(values, missing)| Part {
        extremes: Zip::from(values).and(missing).fold(NO_EXTREMES, |all, &value, &missing| {
            if missing { all } else { join(all, (value, value)) }
        }),
        differs_from_first: missing != first,
        missing: missing.iter().filter(|&&missing| missing).count(),
    });
    Ok(channels.collect())
}
