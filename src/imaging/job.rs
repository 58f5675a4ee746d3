//! What to restore, and by which model.

use std::marker::PhantomData;

use ndarray::{ArrayD, ArrayView, Dimension};

use super::request::{Request, Task};
use super::warm_start::WarmStart;
use crate::base::builder::setters;
use crate::base::choices::{Backprojector, Boundary, Microscope, Model, Noise, Prior};
use crate::base::real::{Real, Scalar};
use crate::base::report::{NoiseModel, Report, Weights};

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
    /// The restored image, with the axes of the data. For CT the last two are the slice's.
    pub image: ArrayD<T>,
    /// How the solve went.
    pub report: Report,
    /// All iterates, under [`Job::keep_state`].
    pub state: Option<WarmStart>,
}

/// What a job will use, found without solving it. See [`Solver::plan`](crate::Solver::plan).
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Plan {
    /// The weights, given or chosen.
    pub weights: Weights,
    /// One letter per axis of the data, from `tzyxc`.
    pub axes: String,
    /// For each axis of the data, how far pieces of it must overlap so that solving them apart
    /// leaves no seam; 0 along time and channels. `None` for jobs that cannot be cut up so.
    pub overlap: Option<Vec<usize>>,
    /// The noise, if it had to be measured.
    pub noise_model: Option<NoiseModel>,
    /// The [range](Job::range) that the tolerance refers to.
    pub range: f64,
    /// For CT, the [`center`](Job::center), [`size`](Job::size) and [`extent`](Job::extent).
    pub center: Option<f64>,
    /// See `center`.
    pub size: Option<usize>,
    /// See `center`.
    pub extent: Option<usize>,
    /// What the user should know about the data, each a whole sentence.
    pub warnings: Vec<String>,
}

impl<'a, T: Real> Job<'a, T> {
    fn new<D: Dimension>(task: Task, data: ArrayView<'a, T, D>) -> Self {
        Self { request: Request::new(task, T::erase(data.into_dyn())), precision: PhantomData }
    }

    /// Removes noise from a signal, an image or a volume.
    pub fn denoise<D: Dimension>(image: ArrayView<'a, T, D>) -> Self {
        Self::new(Task::Denoise, image)
    }

    /// Undoes the blur given by [`psf`](Self::psf), [`gaussian`](Self::gaussian) or [`aperture`](Self::aperture).
    pub fn deblur<D: Dimension>(image: ArrayView<'a, T, D>) -> Self {
        Self::new(Task::Deblur, image)
    }

    /// Fills in the pixels that are NaN, or true in the [`mask`](Self::mask).
    pub fn inpaint<D: Dimension>(image: ArrayView<'a, T, D>) -> Self {
        Self::new(Task::Inpaint, image)
    }

    /// Reconstructs from centred Cartesian k-space. The last axis of the data, and of the result,
    /// has length 2: the real and the imaginary part. The [`mask`](Self::mask) is true where
    /// k-space was measured; without one, that is wherever it is not zero.
    ///
    /// For several coils, name the [`axes`](Self::axes) before the last, with `c` for the coils:
    /// `"cyx"` for an array of coils × rows × columns × 2. The result has no axis of coils.
    pub fn mri<D: Dimension>(kspace: ArrayView<'a, T, D>) -> Self {
        Self::new(Task::Mri, kspace)
    }

    /// Reconstructs from a sinogram, `angles × bins`, or slice by slice from a stack
    /// of them, `slices × angles × bins`.
    pub fn ct<D: Dimension>(sinogram: ArrayView<'a, T, D>) -> Self {
        Self::new(Task::Ct, sinogram)
    }

    /// As [`ct`](Self::ct), but by filtered backprojection alone.
    pub fn fbp<D: Dimension>(sinogram: ArrayView<'a, T, D>) -> Self {
        Self::new(Task::Fbp, sinogram)
    }

    /// Statistical multiresolution estimation: the smoothest image whose residual looks like noise
    /// in every window. With a [`psf`](Self::psf) or [`gaussian`](Self::gaussian) it deconvolves.
    pub fn smre<D: Dimension>(image: ArrayView<'a, T, D>) -> Self {
        Self::new(Task::Smre, image)
    }

    setters! {
        /// The regulariser. Default: TGV.
        request.options.weights.model => model: Model;
        /// The weight `α` of the first order. Default: chosen from the data.
        request.options.weights.alpha => alpha: f64;
        /// The weight `β` of TGV's second order. Default: `2α` if `α` is given, else chosen with it.
        request.options.weights.beta => beta: f64;
        /// `λ` of the Huber model (default 0.05, times the range unless the noise is Gaussian) or of
        /// the Huber prior (default: the noise level).
        request.options.weights.huber => huber: f64;
        /// For RGB, a factor on colour differences inside the regulariser. Default: 1 if `α` is
        /// given, else chosen with it.
        request.options.weights.chroma => chroma: f64;
        /// The standard deviation of the noise, from which weights are chosen. Default: estimated.
        request.options.weights.sigma => sigma: f64;
        /// Pairs of a brightness, in rising order, and a factor on `α` and `β`, or on the thresholds.
        /// Each pixel takes the factor for the smoothed mean of the channels there. Default: none if
        /// the weight or `sigma` is given, else in proportion to the noise.
        request.options.weights.weight_curve => weight_curve: Vec<[f64; 2]>;
        /// Each channel is divided by its scale over the largest before it is restored. Default: none
        /// if the weight or `sigma` is given, else the channels' noise levels if those differ much.
        request.options.weights.channel_scales => channel_scales: Vec<f64>;
        /// A factor on each channel's data term. Default: none, but for Poisson noise under scales
        /// that were chosen.
        request.options.weights.channel_weights => channel_weights: Vec<f64>;
        /// For Poisson noise, the value that stands for no counts. It is lowered to the least value
        /// of the data. Default: 0 if `α` is given, else measured.
        request.options.weights.offset => offset: f64;
        /// For Poisson noise, gives the counts that the minimiser loses back to where it lost them.
        /// Default: unless `α` is given.
        request.options.weights.keep_counts => keep_counts: bool;
        /// Samples of this value were not measured, as NaN never is. They are left out of the data
        /// term, and keep their value in the result unless the job is to fill them in.
        request.options.weights.nodata => nodata: f64;
        /// Samples of this value or more are left out of the data term. Default: none if the weight
        /// is given; else, under a blur, the value at which the data is seen to clip.
        request.options.weights.saturation => saturation: f64;
        /// The data term. Default: Gaussian.
        request.options.noise => noise: Noise;
        /// The size of a voxel along each spatial axis, in the order of the data's axes.
        request.options.spacing => spacing: Vec<f64>;
        /// The range of values that the tolerance and the steps refer to. Default: the largest
        /// value less the smallest, but for a few extreme ones. Pieces of one image should all be given
        /// that of the whole.
        request.options.range => range: f64;
        /// Returns all iterates in [`Restored::state`], for [`resume`](Self::resume).
        request.options.keep_state => keep_state: bool;
        /// Starts from the iterates of an earlier job of the same shape, model and algorithm.
        request.resume => resume: &'a WarmStart;
        /// A Gaussian blur with this standard deviation, in units of the finest voxel side.
        request.options.gaussian => gaussian: f64;
        /// What the blur assumes beyond the border. Default: unknown.
        request.options.boundary => boundary: Boundary;
        /// Takes the background off a measured PSF, and moves its peak to the centre.
        request.options.mend_psf => mend_psf: bool;
        /// The size of the PSF's voxels over that of the image's: one ratio, or one for each spatial
        /// axis. The PSF is resampled.
        request.options.psf_scale => psf_scale: Vec<f64>;
        /// In place of a PSF: the kind of microscope to compute one for. Default: wide-field.
        request.options.microscope => microscope: Microscope;
        /// The numerical aperture of its objective. The PSF also needs the
        /// [`wavelength`](Self::wavelength), and the [`spacing`](Self::spacing) in micrometres.
        request.options.aperture => aperture: f64;
        /// Of the emitted light, in nanometres: one for all channels, or one for each.
        request.options.wavelength => wavelength: Vec<f64>;
        /// Of the immersion medium. Default: that of air, water or oil, whichever first allows the aperture.
        request.options.refractive_index => refractive_index: f64;
        /// The diameter of a confocal pinhole, in Airy units. Default: 1.
        request.options.pinhole => pinhole: f64;
        /// The angle of each row of the sinogram, in degrees. Default: evenly from 0 to below 180.
        request.options.angles => angles: Vec<f64>;
        /// The detector bin on which the axis of rotation falls. Default: estimated where that is
        /// sure, else `⌊bins/2⌋`.
        request.options.center => center: f64;
        /// For a fan beam onto a flat detector, the source's distance from the axis in pixels, which are
        /// as wide as a bin is at the axis. A negative one puts it on the other side.
        request.options.fan => fan: f64;
        /// The side of the result of CT. Default: the width that the scan sees.
        request.options.size => size: usize;
        /// The side of the square around that which is solved for, and should hold all of the object.
        /// Default: the width that the scan sees, or twice that if the object reaches beyond it.
        request.options.extent => extent: usize;
        /// Takes the detector's stripes out of a sinogram, which would be rings in the result.
        request.options.rings => rings: bool;
        /// What stands for the adjoint of the Radon transform. Default: the exact one.
        request.options.backprojector => backprojector: Backprojector;
        /// Whether CT starts from filtered backprojection (the default) or from zero.
        request.options.fbp_start => fbp_start: bool;
        /// The side of the largest multiresolution window. Default: 10 for signals, else 3.
        request.options.levels => levels: usize;
        /// The bound `q` on `|Σ_s residual|/√|s|`. Default: from the noise and the confidence.
        request.options.weights.threshold => threshold: f64;
        /// The factor `d` on the threshold from one level to the next. Default: 1.
        request.options.decay => decay: f64;
        /// One threshold per level, in place of `levels`, `threshold` and `decay`.
        request.options.thresholds => thresholds: Vec<f64>;
        /// The chance that pure noise meets every constraint of the default threshold. Default: 0.9.
        request.options.confidence => confidence: f64;
        /// What multiresolution estimation minimises. Default: quadratic.
        request.options.prior => prior: Prior;
    }

    /// Keeps the result between two values. Either may be infinite.
    pub fn bounds(mut self, lower: f64, upper: f64) -> Self {
        self.request.options.bounds = Some((lower, upper));
        self
    }

    /// Names the axes of the data, one letter each from `tzyxc`, such as `"yxc"` or `"tzcyx"`. Time
    /// points are solved one by one. Default: `x`, `yx`, then `yxc` if the last axis is at most 4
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
