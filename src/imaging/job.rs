//! What to restore, and by which model.

use std::marker::PhantomData;
use std::panic::AssertUnwindSafe;

use ndarray::{ArrayD, ArrayView, Dimension, IxDyn};

use super::request::Request;
use super::warm_start::WarmStart;
use crate::base::builder::setters;
use crate::base::choices::*;
use crate::base::real::{Real, Scalar};
use crate::base::report::{NoiseModel, Report, Weights};
use crate::base::samples::Samples;
use crate::base::warning::Warning;
use crate::options::{OwnOperator, Task, job_constructors, job_setters};
use crate::problem::LinearMap;

/// A restoration problem: the data, the operator that degraded it, and the model. A
/// [`Solver`](crate::Solver) runs it in the precision `T` of the data.
///
/// Weights are in the units of the data, and those left out are chosen from it. A setting that
/// does not belong to the kind of job is an error, never ignored.
///
/// ```
/// # use saddlepoint::{Job, Model, Solver, synthetic};
/// let noisy = synthetic::add_noise(synthetic::scene::<f32>(&[48, 64], 3), 0.05, 1);
/// let job = Job::denoise(noisy.view()).model(Model::Tv).alpha(0.05).bounds(0.0, 1.0);
/// let restored = Solver::new().run(&job)?;
/// assert_eq!(restored.image.shape(), [48, 64, 3]);
/// # Ok::<(), saddlepoint::Error>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Job<'a, T> {
    pub(crate) request: Request<'a>,
    precision: PhantomData<&'a T>,
}

/// The result of a job.
#[derive(Debug)]
#[non_exhaustive]
pub struct Restored<T> {
    /// The restored image, with the axes of the data. For CT the last two are the slice's. A cone, a
    /// trajectory and an operator of one's own give the image's own.
    pub image: ArrayD<T>,
    /// How the solve went.
    pub report: Report,
    /// All iterates, under [`Job::keep_state`].
    pub state: Option<WarmStart>,
    /// The fields that steered it, under [`Job::keep_steering`], as [`Job::steering`] takes them.
    pub steering: Option<ArrayD<T>>,
    /// The PSF, if it was estimated, as [`Job::psf`] takes it.
    pub psf: Option<ArrayD<T>>,
}

/// What a job will use, found without solving it. See [`Solver::plan`](crate::Solver::plan).
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Plan {
    /// The weights, given or chosen.
    pub weights: Weights,
    /// One letter per axis of the data, from `tzyxc`. For a cone, a trajectory and an operator of one's
    /// own, they are those of the result.
    pub axes: String,
    /// For each axis of the data, how far pieces of it must overlap so that solving them apart
    /// leaves no seam; 0 along time and channels. `None` for jobs that cannot be cut up so. Pieces of a
    /// steered picture get the fields of the whole if they start at multiples of 16.
    pub overlap: Option<Vec<usize>>,
    /// The noise, if it had to be measured.
    pub noise_model: Option<NoiseModel>,
    /// The [range](Job::range) that the tolerance refers to.
    pub range: f64,
    /// For CT, the [`center`](Job::center), [`size`](Job::size) and [`extent`](Job::extent).
    pub center: Option<f64>,
    /// The [`centers`](Job::centers), if the axis is tilted.
    pub centers: Option<[f64; 2]>,
    /// See `center`.
    pub size: Option<usize>,
    /// See `center`.
    pub extent: Option<usize>,
    /// The PSF, if it was estimated.
    pub psf: Option<ArrayD<f64>>,
    /// What the user should know about the data, each a whole sentence.
    pub warnings: Vec<String>,
    /// The same, each with its kind, and with a remedy in the words of Rust.
    pub diagnostics: Vec<Warning>,
}

impl Plan {
    pub(super) fn warn(&mut self, warnings: impl IntoIterator<Item = Warning>) {
        for warning in warnings {
            self.warnings.push(warning.sentence());
            self.diagnostics.push(warning);
        }
    }
}

impl<'a, T: Real> Job<'a, T> {
    #[doc(hidden)]
    pub fn new<D: Dimension>(task: Task, data: ArrayView<'a, T, D>) -> Self {
        Self::of_samples(task, T::erase(data.into_dyn()).into())
    }

    /// Finds the image of this `shape` that a `map` of one's own has made the `data` from. The map takes
    /// and gives flat arrays in row-major order, and [`axes`](Self::axes) are those of the image.
    ///
    /// ```
    /// # use saddlepoint::problem::LinearMap;
    /// # use saddlepoint::{Job, Solver, ndarray::Array1, synthetic};
    /// let image = synthetic::scene::<f64>(&[32, 32], 1);
    /// let kept = Vec::from_iter((0..32 * 32).map(|index| index % 3 > 0));
    /// let map = LinearMap::mask(&kept).then(LinearMap::cosine(&[32, 32]));
    /// let data = Array1::from(map.apply(image.as_slice().unwrap())?);
    /// let restored = Solver::new().run(&Job::inverse(data.view(), map, &[32, 32]).sigma(0.01))?;
    /// assert_eq!(restored.image.shape(), [32, 32]);
    /// # Ok::<(), saddlepoint::Error>(())
    /// ```
    pub fn inverse<D: Dimension>(
        data: ArrayView<'a, T, D>,
        map: LinearMap,
        shape: &[usize],
    ) -> Self {
        let (map, shape, data_shape) =
            (AssertUnwindSafe(map), shape.to_vec(), data.shape().to_vec());
        let mut job = Self::new(Task::Inverse, data);
        job.request.options.operator = Some(OwnOperator { map, shape, data_shape }.into());
        job
    }

    /// The detector bin on which the axis of rotation falls in all slices. See [`centers`](Self::centers).
    pub fn center(self, bin: f64) -> Self {
        self.centers(vec![bin])
    }

    /// They have the precision `T`.
    pub(crate) fn of_samples(task: Task, samples: Samples<'a, IxDyn>) -> Self {
        Self { request: Request::new(task, samples), precision: PhantomData }
    }

    job_constructors!();
    job_setters!();

    setters! {
        /// Starts from the iterates of an earlier job of the same shape, model and algorithm, which
        /// has kept its [state](Restored::state).
        request.resume => resume: &'a WarmStart;
    }

    /// Keeps the result between two values. Either may be infinite.
    pub fn bounds(mut self, lower: f64, upper: f64) -> Self {
        self.request.options.bounds = Some((lower, upper));
        self
    }

    /// Names the axes of the data, one letter each from `tzyxc`, such as `"yxc"` or `"tzcyx"`, with `t`
    /// for time. Default: `x`, `yx`, then `yxc` if the last axis is at most 4
    /// long and else `zyx`, then `zyxc` or `tzyx` likewise.
    pub fn axes(mut self, axes: &str) -> Self {
        self.request.options.axes = Some(axes.to_ascii_lowercase());
        self
    }

    /// The point spread function, over the spatial axes, with its origin at index `⌊n/2⌋`. It is
    /// scaled to sum to 1. One with fewer axes than the image blurs along the last ones. One that
    /// also has the image's axis of channels holds a PSF for each.
    pub fn psf<D: Dimension>(mut self, psf: ArrayView<'_, T, D>) -> Self {
        self.request.options.psf = Some(psf.mapv(Scalar::widen).into_dyn());
        self
    }

    /// The missing pixels for inpainting, or the measured frequencies for MRI. It has the shape of
    /// the data, of the data without channels, or of its spatial axes.
    pub fn mask<D: Dimension>(mut self, mask: ArrayView<'a, bool, D>) -> Self {
        self.request.mask = Some(mask.into_dyn());
        self
    }

    /// True where the data was measured; the rest is left out of the data term, and filled in. It has
    /// one of the shapes that a [`mask`](Self::mask) can have.
    pub fn valid<D: Dimension>(mut self, valid: ArrayView<'a, bool, D>) -> Self {
        self.request.valid = Some(valid.into_dyn());
        self
    }

    /// A factor on `α` and `β` for each pixel, not negative. It has the shape of the data without
    /// channels, or of its spatial axes.
    pub fn weight_map<D: Dimension>(mut self, factors: ArrayView<'a, T, D>) -> Self {
        self.request.weight_map = Some(T::erase(factors.into_dyn()));
        self
    }

    /// The complex sensitivities of the coils, in the shape of their k-space, with or without its
    /// time axis. Default: estimated from the centre of each time point's k-space.
    pub fn coil_maps<D: Dimension>(mut self, maps: ArrayView<'a, T, D>) -> Self {
        self.request.coil_maps = Some(T::erase(maps.into_dyn()));
        self
    }

    /// The frequency of each sample of k-space that is not Cartesian. Its last axis has the coordinates in
    /// the order of the image's axes, from `−n/2` to `n/2` for `n` pixels. The data is coils × its other axes
    /// × 2, or lacks the coils. [`size`](Self::size) sets `n`, and any [`coil_maps`](Self::coil_maps) are
    /// coils × the image's shape × 2.
    pub fn trajectory<D: Dimension>(mut self, frequencies: ArrayView<'_, T, D>) -> Self {
        self.request.options.trajectory = Some(frequencies.mapv(Scalar::widen).into_dyn().into());
        self
    }

    /// The noise of the coils, as coils × samples × 2. Their data and their maps are whitened by it.
    pub fn noise_scan<D: Dimension>(mut self, samples: ArrayView<'_, T, D>) -> Self {
        self.request.options.noise_scan = Some(samples.mapv(Scalar::widen).into_dyn().into());
        self
    }

    /// Says that a scan holds counts, and what the detector shows without the object: one number, one
    /// frame, or several in the place of the angles, which are averaged.
    pub fn flat<D: Dimension>(mut self, frames: ArrayView<'_, T, D>) -> Self {
        self.request.options.flat = Some(frames.mapv(Scalar::widen).into_dyn());
        self
    }

    /// What it shows without the beam, likewise. Default: 0.
    pub fn dark<D: Dimension>(mut self, frames: ArrayView<'_, T, D>) -> Self {
        self.request.options.dark = Some(frames.mapv(Scalar::widen).into_dyn());
        self
    }

    /// Sets all weights at once, such as those of a [`Plan`] or of a [`Report`].
    pub fn weights(mut self, weights: Weights) -> Self {
        self.request.options.weights = weights;
        self
    }

    /// Steers by these fields: for each channel the planes `a`, `b`, `β`, and the normal down and across.
    /// Their shape is planes × rows × columns, after the time points if there are several.
    pub fn steering<D: Dimension>(mut self, fields: ArrayView<'a, T, D>) -> Self {
        self.request.steering = Some(T::erase(fields.into_dyn()));
        self
    }

    /// Starts from this image, which has the shape of the result.
    pub fn start<D: Dimension>(mut self, image: ArrayView<'a, T, D>) -> Self {
        self.request.start = Some(T::erase(image.into_dyn()));
        self
    }

    /// Records the distance to this image, which has the shape of the result, at every check in
    /// [`Report::history`].
    pub fn reference<D: Dimension>(mut self, image: ArrayView<'a, T, D>) -> Self {
        self.request.reference = Some(T::erase(image.into_dyn()));
        self
    }
}
