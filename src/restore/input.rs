//! A job's arrays, checked and seen as time × channels × depth × rows × columns.

use ndarray::{Array2, ArrayView5, ArrayViewD, Axis, Dimension, s};

use super::axes::Axes;
use super::{options, psf, scan};
use crate::backend::Scalar;
use crate::backend::simd::{map_chunks, with_simd};
use crate::error::{Error, Result, ensure};
use crate::grid::Grid;
use crate::job::{Job, JobOptions, Task};
use crate::model::Forward;
use crate::options::{Backprojector, Noise};

pub(crate) struct Input<'a, T> {
    pub task: Task,
    pub options: &'a JobOptions,
    pub axes: Axes,
    pub data: ArrayView5<'a, T>,
    /// It is 1 long along the axes that it does not vary on.
    mask: Option<ArrayView5<'a, bool>>,
    pub start: Option<ArrayView5<'a, T>>,
    pub reference: Option<ArrayView5<'a, T>>,
    /// Whether the job resumes or keeps all iterates.
    pub is_stateful: bool,
    /// Of one time point of the result.
    pub grid: Grid,
    pub forward: Forward,
    /// The least and the greatest value that is not missing.
    pub extremes: (f64, f64),
    pub missing_by_channel: bool,
    pub warnings: Vec<String>,
}

impl<'a, T: Scalar> Input<'a, T> {
    pub fn new(job: &'a Job<'_, T>) -> Result<Self> {
        options::validate(job)?;
        let (task, options, mut warnings) = (job.task, &job.options, Vec::new());
        let axes = Axes::new(task, job.data.shape(), options.axes.as_deref())?;
        let data = axes.arrange(job.data.view());
        let mut grid = grid(&axes, data.dim().into(), options.spacing.as_deref())?;
        let forward = match task {
            Task::Mri => Forward::Fourier,
            Task::Ct | Task::Fbp => {
                let scan = scan::scan(
                    options,
                    data.slice(s![data.len_of(Axis(0)) / 2, 0, 0, .., ..]),
                    &mut warnings,
                )?;
                grid = grid.with_shape([1, scan.size, scan.size]);
                Forward::Radon {
                    scan,
                    mismatched: options.backprojector == Some(Backprojector::Fbp),
                }
            }
            _ => psf::blur(options, &axes, &grid, &mut warnings)?
                .map_or(Forward::Identity, Forward::Blur),
        };
        ensure!(
            task != Task::Deblur || matches!(forward, Forward::Blur(_)),
            "deblurring needs to know the blur; give a PSF or a Gaussian"
        );
        let mask = job
            .mask
            .as_ref()
            .map(|mask| arrange_mask(&axes, mask.view(), data.dim().into()))
            .transpose()?;
        let mut input = Self {
            task,
            options,
            axes,
            data,
            mask,
            start: None,
            reference: None,
            is_stateful: job.resume.is_some() || options.keep_state,
            grid,
            forward,
            extremes: (0.0, 0.0),
            missing_by_channel: false,
            warnings,
        };
        input.start =
            job.start.as_ref().map(|image| input.like_result("start", image.view())).transpose()?;
        input.reference = job
            .reference
            .as_ref()
            .map(|image| input.like_result("reference", image.view()))
            .transpose()?;
        input.extremes = if input.is_masked() {
            input.survey_known()?
        } else {
            extremes("the input", job.data.view())?
        };
        ensure!(
            options.noise != Some(Noise::Poisson) || input.extremes.0 >= 0.0,
            "Poisson noise needs counts, but the input goes down to {}; clip it at zero, or use Gaussian noise",
            input.extremes.0
        );
        ensure!(
            options.weights.chroma.is_none_or(|chroma| chroma == 1.0) || input.channels() == 3,
            "chroma needs three channels, and the image has {}; leave it out",
            input.channels()
        );
        Ok(input)
    }

    pub fn frames(&self) -> usize {
        self.data.len_of(Axis(0))
    }

    pub fn channels(&self) -> usize {
        self.data.len_of(Axis(1))
    }

    pub fn is_masked(&self) -> bool {
        matches!(self.task, Task::Inpaint | Task::Mri)
    }

    /// The shape of the result, in the order of the user's axes.
    pub fn result_shape(&self) -> Vec<usize> {
        let [z, y, x] = self.grid.shape;
        self.axes.shape_of([self.frames(), self.channels(), z, y, x])
    }

    pub fn is_missing(&self, at: [usize; 5]) -> bool {
        let marked = self.mask.as_ref().map(|mask| {
            mask[std::array::from_fn::<_, 5, _>(|axis| at[axis].min(mask.shape()[axis] - 1))]
        });
        let [t, _, z, y, x] = at;
        match self.task {
            Task::Inpaint => marked == Some(true) || self.data[at].is_nan(),
            Task::Mri => marked.map_or_else(
                || (0..2).all(|part| self.data[[t, part, z, y, x]].is_zero()),
                |measured| !measured,
            ),
            _ => false,
        }
    }

    fn like_result(&self, name: &str, image: ArrayViewD<'a, T>) -> Result<ArrayView5<'a, T>> {
        let (given, wanted) = (image.shape(), self.result_shape());
        ensure!(
            given == wanted,
            "the {name} image has the shape {given:?}; give it that of the result, {wanted:?}"
        );
        extremes(&format!("the {name} image"), image.view())?;
        Ok(self.axes.arrange(image))
    }

    fn survey_known(&mut self) -> Result<(f64, f64)> {
        let (mut least, mut greatest, mut missing) = (f64::INFINITY, f64::NEG_INFINITY, 0);
        let mut has_known = Array2::from_elem((self.frames(), self.channels()), false);
        for (at, value) in self.data.indexed_iter() {
            let at @ [t, channel, z, y, x]: [usize; 5] = at.into();
            let is_missing = self.is_missing(at);
            self.missing_by_channel |=
                channel > 0 && is_missing != self.is_missing([t, 0, z, y, x]);
            if is_missing {
                missing += 1;
                continue;
            }
            ensure!(
                value.is_finite(),
                "the input holds {value:?} at {:?}; replace it, or mask it",
                self.axes.shape_of(at)
            );
            (least, greatest) = (least.min(value.widen()), greatest.max(value.widen()));
            has_known[[t, channel]] = true;
        }
        let (none, all) = (missing == 0, missing == self.data.len());
        if self.task == Task::Mri {
            ensure!(
                !all || self.mask.is_none(),
                "the mask is empty: no frequency is measured; mark the measured ones with non-zero values"
            );
            return if all { Ok((0.0, 0.0)) } else { span::<T>("the input", least, greatest) };
        }
        ensure!(
            !none,
            "the mask is empty: no pixel is missing; mark the missing ones with non-zero values in a mask, or with NaN"
        );
        ensure!(
            !all,
            "the mask covers every pixel, so nothing is known; non-zero means missing, so perhaps invert it"
        );
        if let Some(((t, channel), _)) = has_known.indexed_iter().find(|(_, known)| !**known) {
            return Err(Error::Input(format!(
                "nothing is known of channel {channel} at time point {t}; leave it out, or name the axes so that it has neighbours"
            )));
        }
        span::<T>("the input", least, greatest)
    }
}

fn grid(axes: &Axes, [_, _, z, y, x]: [usize; 5], spacing: Option<&[f64]>) -> Result<Grid> {
    let (grid, spatial) =
        (if z > 1 { Grid::new(&[z, y, x]) } else { Grid::new(&[y, x]) }, axes.only("zyx"));
    let Some(spacing) = spacing else { return Ok(grid) };
    ensure!(
        spacing.len() == spatial.names().len(),
        "the spacing has {} values for the spatial axes '{}'; give one for each",
        spacing.len(),
        spatial.names()
    );
    let mut sizes = [spacing.iter().copied().fold(f64::INFINITY, f64::min); 3];
    spatial.places().zip(spacing).for_each(|(place, &size)| sizes[place - 2] = size);
    Ok(grid.with_spacing(&sizes))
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
        Error::Input(format!(
            "the mask has the shape {:?} and the image {wanted:?}; give them the same size",
            mask.shape()
        ))
    };
    Ok(fitting.ok_or_else(disagree)?.arrange(mask))
}

/// The least and the greatest value, if all are finite.
fn extremes<T: Scalar>(name: &str, values: ArrayViewD<'_, T>) -> Result<(f64, f64)> {
    // The third entry sums `0 · value`, and so turns NaN at the first value that is not finite.
    let start = [T::infinity(), T::neg_infinity(), T::zero()];
    let join = |[a, b, c]: [T; 3], [least, greatest, probe]: [T; 3]| {
        [if least < a { least } else { a }, if greatest > b { greatest } else { b }, c + probe]
    };
    let single = |&value: &T| [value, value, T::zero() * value];
    let scan = |values: &[T]| {
        let (mut least, mut greatest, mut probe) = ([start[0]; 32], [start[1]; 32], [start[2]; 32]);
        let (chunks, rest) = values.as_chunks::<32>();
        with_simd!(_simd => for chunk in chunks {
            for i in 0..32 {
                [least[i], greatest[i], probe[i]] = join([least[i], greatest[i], probe[i]], single(&chunk[i]));
            }
        });
        (0..32)
            .map(|i| [least[i], greatest[i], probe[i]])
            .chain(rest.iter().map(single))
            .fold(start, join)
    };
    let [least, greatest, probe] = match values.as_slice_memory_order() {
        Some(all) => map_chunks(all.len(), |range| scan(&all[range])).into_iter().fold(start, join),
        None => values.fold(start, |all, value| join(all, single(value))),
    };
    if probe.is_nan()
        && let Some((at, value)) = values.indexed_iter().find(|(_, value)| !value.is_finite())
    {
        let what = if value.is_nan() { "NaN" } else { "infinity" };
        return Err(Error::Input(format!(
            "{name} holds {what} at {:?}; replace such values, or fill NaN in with inpaint",
            at.slice()
        )));
    }
    span::<T>(name, least.widen(), greatest.widen())
}

/// The extremes, if `T` can hold their difference.
fn span<T: Scalar>(name: &str, least: f64, greatest: f64) -> Result<(f64, f64)> {
    ensure!(
        T::narrow(greatest - least).is_finite(),
        "the values of {name} span more than its type can hold; scale them down"
    );
    Ok((least, greatest))
}
