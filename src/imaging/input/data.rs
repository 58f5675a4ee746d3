//! The data of a job, and which of it is missing.

use ndarray::{Array2, ArrayView5, ArrayViewD, Ix5};

use super::axes::Axes;
use super::extremes::representable;
use crate::base::fault::{Fault, Result, ensure};
use crate::base::grid::Shape;
use crate::base::real::{Borrowed, Scalar, View, with_floats};
use crate::imaging::request::Task;

pub(crate) struct Data<'a> {
    pub values: View<'a, Ix5>,
    task: Task,
    /// It is 1 long along the axes that it does not vary on.
    mask: Option<Borrowed<'a, bool, Ix5>>,
}

/// What is there of data with gaps.
pub(super) struct Known {
    pub extremes: (f64, f64),
    /// Whether channels of one pixel differ in what is missing.
    pub by_channel: bool,
}

impl<'a> Data<'a> {
    pub(super) fn new(task: Task, values: View<'a, Ix5>) -> Self {
        Self { values, task, mask: None }
    }

    pub(super) fn set_mask(&mut self, axes: &Axes, mask: ArrayViewD<'a, bool>) -> Result<()> {
        self.mask = Some(arrange_mask(axes, mask, self.dim())?);
        Ok(())
    }

    pub fn dim(&self) -> [usize; 5] {
        with_floats!(&self.values, |values| values.dim().into())
    }

    pub fn len(&self) -> usize {
        self.dim().iter().product()
    }

    /// The lengths along z, y and x. For CT they are not those of the result.
    pub fn shape(&self) -> Shape {
        let [_, _, depth, rows, columns] = self.dim();
        [depth, rows, columns]
    }

    pub fn get(&self, at: [usize; 5]) -> f64 {
        with_floats!(&self.values, |values| values[at].widen())
    }

    pub fn is_masked(&self) -> bool {
        matches!(self.task, Task::Inpaint | Task::Mri)
    }

    pub fn is_missing(&self, at: [usize; 5]) -> bool {
        let marked = self.mask.as_ref().map(|mask| {
            mask[std::array::from_fn::<_, 5, _>(|axis| at[axis].min(mask.shape()[axis] - 1))]
        });
        let [t, _, z, y, x] = at;
        match self.task {
            Task::Inpaint => marked == Some(true) || self.get(at).is_nan(),
            Task::Mri => marked.map_or_else(
                || (0..2).all(|part| self.get([t, part, z, y, x]) == 0.0),
                |measured| !measured,
            ),
            _ => false,
        }
    }

    /// Refuses known values that are not finite, and a mask that leaves nothing to do or to go by.
    pub(super) fn survey_known(&self, axes: &Axes) -> Result<Known> {
        let (mut least, mut greatest, mut missing) = (f64::INFINITY, f64::NEG_INFINITY, 0);
        let [frames, channels, ..] = self.dim();
        let (mut has_known, mut by_channel) = (Array2::from_elem((frames, channels), false), false);
        for at in ndarray::indices(self.dim()) {
            let at @ [t, channel, z, y, x]: [usize; 5] = at.into();
            let is_missing = self.is_missing(at);
            by_channel |= channel > 0 && is_missing != self.is_missing([t, 0, z, y, x]);
            if is_missing {
                missing += 1;
                continue;
            }
            let value = self.get(at);
            ensure!(
                value.is_finite(),
                "the input holds {value:?} at {:?}; replace it, or mask it",
                axes.shape_of(at)
            );
            (least, greatest) = (least.min(value), greatest.max(value));
            has_known[[t, channel]] = true;
        }
        let (none, all) = (missing == 0, missing == self.len());
        if self.task == Task::Mri {
            ensure!(
                !all || self.mask.is_none(),
                "the mask is empty: no frequency is measured; mark the measured ones with non-zero values"
            );
        } else {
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
        let extremes = if all { (0.0, 0.0) } else { (least, greatest) };
        Ok(Known {
            extremes: representable("the input", self.values.precision(), extremes)?,
            by_channel,
        })
    }
}

fn arrange_mask<'a>(
    axes: &Axes,
    mask: ArrayViewD<'a, bool>,
    shape: [usize; 5],
) -> Result<ArrayView5<'a, bool>> {
    let fitting = ["tczyx", "tzyx", "zyx"]
        .map(|kept| axes.only(kept))
        .into_iter()
        .find(|axes| axes.shape_of(shape) == mask.shape());
    let wanted = axes.only("tzyx").shape_of(shape);
    let disagree = || {
        Fault::Input(format!(
            "the mask has the shape {:?} and the image {wanted:?}; give them the same size",
            mask.shape()
        ))
    };
    Ok(fitting.ok_or_else(disagree)?.arrange(mask))
}
