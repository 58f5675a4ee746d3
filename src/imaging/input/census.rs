//! One pass over the data: what is missing, and how far the rest extends.

use ndarray::{Array2, Axis, Zip};

use super::axes::Axes;
use super::data::Data;
use super::extremes::{NO_EXTREMES, join, scan};
use super::window::Window;
use crate::base::fault::{Fault, Result, ensure};
use crate::device::parallel;
use crate::imaging::request::Task;
use crate::kernel::pointwise::UNBOUNDED;

pub(super) struct Census {
    /// The least and the greatest value that is not missing.
    pub extremes: (f64, f64),
    /// Whether channels of one pixel differ in what is missing.
    pub by_channel: bool,
    pub missing: usize,
}

/// Also settles whether the data is masked. Refuses known values that are not finite, and masks that
/// leave nothing to do or to go by.
pub(super) fn census(data: &mut Data<'_>, task: Task, axes: &Axes) -> Result<Census> {
    let always = matches!(task, Task::Inpaint | Task::Mri);
    let marked = !data.masks.is_empty() || data.nodata.or(data.saturation).is_some();
    if !(always || marked || data.usable != UNBOUNDED)
        && let Some(extremes) = scan(&data.values)
    {
        data.masked = false;
        return Ok(Census { extremes, by_channel: false, missing: 0 });
    }
    data.masked = true;
    let [frames, channels, ..] = data.dim();
    let mut all = Census { extremes: NO_EXTREMES, by_channel: false, missing: 0 };
    let (mut has_known, slabs) = (Array2::from_elem((frames, channels), false), data.slabs());
    for (slab, counted) in slabs.iter().zip(parallel::map(&slabs, |slab| of_slab(data, slab, axes)))
    {
        for (channel, part) in counted?.into_iter().enumerate() {
            has_known[[slab.frame, channel]] |= part.extremes != NO_EXTREMES;
            all.extremes = join(all.extremes, part.extremes);
            all.by_channel |= part.by_channel;
            all.missing += part.missing;
        }
    }
    data.masked = always || all.missing > 0;
    if all.missing == data.len() {
        all.extremes = (0.0, 0.0);
    }
    refuse_useless_masks(data, task, all.missing, &has_known).map(|()| all)
}

/// For each channel.
fn of_slab(data: &Data<'_>, slab: &Window, axes: &Axes) -> Result<Vec<Census>> {
    let (values, missing) = data.read_marked(slab);
    let mut known = values.iter().zip(&missing).enumerate();
    if let Some((index, (value, _))) =
        known.find(|(_, (value, missing))| !**missing && !value.is_finite())
    {
        let what = if value.is_nan() { "NaN" } else { "infinity" };
        return Err(Fault::Input(format!(
            "the input holds {what} at {:?}; replace such values, or mask them",
            axes.shape_of(slab.locate(index))
        )));
    }
    let first = missing.index_axis(Axis(0), 0);
    let channels = values.outer_iter().zip(missing.outer_iter()).map(|(values, missing)| Census {
        extremes: Zip::from(values).and(missing).fold(NO_EXTREMES, |all, &value, &missing| {
            if missing { all } else { join(all, (value, value)) }
        }),
        by_channel: missing != first,
        missing: missing.iter().filter(|&&missing| missing).count(),
    });
    Ok(channels.collect())
}

fn refuse_useless_masks(
    data: &Data<'_>,
    task: Task,
    missing: usize,
    has_known: &Array2<bool>,
) -> Result<()> {
    let (none, all) = (missing == 0, missing == data.len());
    match task {
        Task::Mri => {
            ensure!(
                !all || data.masks.is_empty(),
                "the mask is empty: no frequency is measured; mark the measured ones with non-zero values"
            );
        }
        Task::Inpaint => {
            ensure!(
                !none,
                "the mask is empty: no pixel is missing; mark the missing ones with non-zero values in a mask, or with NaN"
            );
            ensure!(
                !all,
                "the mask covers every pixel, so nothing is known; non-zero means missing, so perhaps invert it"
            );
            if let Some(((t, channel), _)) = has_known.indexed_iter().find(|(_, known)| !**known) {
                return Err(Fault::Input(format!(
                    "nothing is known of channel {channel} at time point {t}; leave it out, or name the axes so that it has neighbours"
                )));
            }
        }
        _ => {
            ensure!(
                !all,
                "no sample is measured: each is NaN, no data, saturated or not valid; in a mask of valid samples non-zero means measured, so perhaps invert it"
            );
        }
    }
    Ok(())
}
