//! What a job needs to know of the way in which the image became the data.

use std::fmt::Debug;
use std::ops::Range;
use std::sync::Arc;

use crate::base::fault::Result;
use crate::base::grid::{Region, Shape, volume, whole};
use crate::base::real::Precision;
use crate::base::report::Fit;
use crate::device::{Device, Placement, Program, Vector};
use crate::imaging::noise::survey::{Source, Survey};
use crate::kernel::fused::is_missing;
use crate::operator::Operator;

/// An operator `A` with its geometry. A `shape` is that of the result, or of a tile or a stack of it.
/// The defaults suit a picture.
pub(crate) trait Modality: Debug + Send + Sync {
    fn properties(&self) -> Properties;

    /// The same for problems on whose iterations the CPU and a GPU compare alike.
    fn name(&self) -> String;

    /// If it [can be cut so](Properties::slab_margin), that of some slices of the result.
    fn slab(&self, _slices: &Range<usize>) -> Option<Slab> {
        None
    }

    fn operator(&self, device: &Device, shape: Shape, channels: usize) -> Result<Operator>;

    /// A bound on `‖A‖`.
    fn norm(&self, _device: &Device) -> Result<f64> {
        Ok(1.0)
    }

    /// The shape of the unknown image, and where the result lies in it.
    fn domain(&self, shape: Shape) -> (Shape, Region) {
        (shape, whole(shape))
    }

    /// Values in the data.
    fn data_len(&self, shape: Shape, channels: usize) -> usize {
        channels * volume(shape)
    }

    /// The data of this shape, in the order in which `A` gives it.
    fn reorder(&self, data: Vector, _shape: Shape) -> Result<Vector> {
        Ok(data)
    }

    /// An image on the host, over the whole domain, from the data without iterating: `A*f/‖A‖²`.
    fn reconstruct(
        &self,
        device: &Device,
        shape: Shape,
        channels: usize,
        data: &Vector,
    ) -> Result<Vector> {
        scaled_adjoint(device, self.operator(device, shape, channels)?, data, self.norm(device)?)
    }

    /// The first iterate, unless the data [has the result's pixels](Properties::is_aligned).
    fn start(
        &self,
        device: &Device,
        shape: Shape,
        channels: usize,
        data: &Vector,
    ) -> Result<Vector> {
        self.reconstruct(device, shape, channels, data)
    }

    /// Makes the part of an image on the host that is the result stand for all of the domain.
    fn finish(&self, _image: &mut Vector) {}

    /// For a scan, whose model may not be the scanner's: how well a result explains its time point.
    fn judge(&self, _residual: &Residual<'_>) -> Option<Fit> {
        None
    }

    fn survey(&self, source: &Source<'_>) -> Result<Survey> {
        Survey::of_picture(source)
    }

    /// The default `α` under Gaussian noise for a grey plane, in the solver's units.
    fn alpha(&self, survey: &Survey) -> f64;

    /// The `β/α` that goes with that, unless it is the usual one.
    fn ratio(&self) -> Option<f64> {
        None
    }

    /// A further factor on a `β` that is chosen, be it one or a field.
    fn stiffness(&self) -> f64 {
        1.0
    }

    /// The default `α` under impulse noise, from the one that denoising would take.
    fn impulse_alpha(&self, survey: &Survey, of_denoising: f64) -> f64 {
        of_denoising * survey.known.sqrt()
    }

    /// Steering reads a first reconstruction as if that had white noise of this share of the range.
    fn guide_noise(&self) -> f64 {
        // The details of a scan are fainter than those of a picture.
        if self.properties().is_picture() { 0.04 } else { 0.012 }
    }

    /// Whether steering from a first reconstruction measures better than the plain model.
    fn gains_from_guide(&self, _channels: usize) -> bool {
        true
    }

    fn steps(&self) -> StepHints {
        StepHints::default()
    }

    /// A filter on the dual step of the data term that evens out the spectrum of `AA*`, and `‖A‖` in
    /// the metric that it gives.
    fn dual_filter(&self, _device: &Device, _shape: Shape) -> Result<Option<(Operator, f64)>> {
        Ok(None)
    }

    /// If `A` is [diagonal](Properties::diagonal), the misfit of some channels of the data.
    fn in_spectrum(
        &self,
        _device: &Device,
        _shape: Shape,
        _data: Vec<f64>,
    ) -> Result<Option<Spectral>> {
        Ok(None)
    }

    /// `‖K − V‖`, if the adjoint [is not exact](Properties::is_mismatched).
    fn mismatch(&self, _device: &Device) -> Result<Option<f64>> {
        Ok(None)
    }

    /// Drops the norms that it has estimated, so that one device does not inherit the rounding of another.
    fn forget_norms(&self) {}

    /// What the job's plan and report say of it.
    fn geometry(&self) -> Geometry {
        Geometry::default()
    }

    /// The cost of a solve for each value of the image, in values denoised.
    fn work(&self) -> usize {
        Placement::COMPOSED_COST
    }

    /// Values that `A` holds, or needs while it is set up.
    fn memory(&self, device: &Device, shape: Shape, channels: usize) -> usize;

    /// The shaders of `A`, to be compiled ahead.
    fn programs(&self) -> &'static [Program];
}

pub(crate) type SharedModality = Arc<dyn Modality>;

pub(crate) struct Slab {
    pub modality: SharedModality,
    /// The slices of the data that it takes.
    pub data: Range<usize>,
}

/// The default claims nothing that a job could rely on.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Properties {
    /// If the data is a picture in the units of the result, the pixels of the result that each
    /// sample stands for.
    pub pixels_per_sample: Option<Shape>,
    /// If tiles can be solved apart, how many pixels along each axis a sample depends on.
    pub support: Option<Shape>,
    /// If only slabs of whole slices can, by how many slices they overlap.
    pub slab_margin: Option<usize>,
    /// Whether it has flaws that can be mended.
    pub is_scan: bool,
    /// Whether `A` is the user's own code.
    pub is_host_only: bool,
    pub is_identity: bool,
    pub is_blur: bool,
    pub differs_by_channel: bool,
    /// Whether the job is to fill in the samples that are missing.
    pub fills_holes: bool,
    /// Whether the two channels of the image are one complex number.
    pub is_complex: bool,
    /// Whether something else stands in for the adjoint.
    pub is_mismatched: bool,
    /// Whether `A` takes the depth of a shape for frames that are solved together.
    pub takes_stacks: bool,
    pub diagonal: Diagonal,
}

impl Properties {
    pub fn is_picture(&self) -> bool {
        self.pixels_per_sample.is_some()
    }

    /// The pixels that a tile is not cut between.
    pub fn block(&self) -> Shape {
        self.pixels_per_sample.unwrap_or([1; 3])
    }

    /// Whether the data has the pixels of the result.
    pub fn is_aligned(&self) -> bool {
        self.pixels_per_sample == Some([1; 3])
    }

    pub fn is_denoising(&self) -> bool {
        self.is_identity && !self.fills_holes
    }
}

/// Whether the misfit is a weighted sum of squares of the image's Fourier coefficients.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Diagonal {
    #[default]
    Never,
    UnlessMasked,
    Always,
}

/// In the solver's units and order, with NaN where the data is missing.
pub(crate) struct Residual<'a> {
    pub data: &'a [f64],
    /// `Au − f`.
    pub values: &'a [f64],
    /// The user's value for the solver's 1.
    pub unit: f64,
    /// The noise that was given, or 0.
    pub least_noise: f64,
}

/// The misfit `Σ weights · |transform(u) − centres|²`, real parts first.
pub(crate) struct Spectral {
    pub transform: Operator,
    pub centres: Vec<f64>,
    pub weights: Vec<f64>,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct StepHints {
    /// Under Gaussian noise the first `τ`, times `α`, unless it is the usual one.
    pub first_tau: Option<f64>,
    /// For the default method.
    pub factors: Option<StepFactors>,
    /// Whether steps may vary from pixel to pixel. For that `A` has no negative entry, keeps constants,
    /// and gives data with the result's pixels.
    pub may_vary: bool,
    /// Whether the domain has pixels that the data sees little of.
    pub has_unseen_border: bool,
    /// Whether the default method takes a diagonal misfit in the Fourier domain.
    pub prefers_spectrum: bool,
}

/// On all primal steps, on the pace at which they shrink, on `τ⊥/τ`, and on
/// the dual steps of `q` and of the data term.
#[derive(Clone, Copy)]
pub(crate) struct StepFactors {
    pub tau: f64,
    pub rate: f64,
    pub perp: f64,
    pub second: f64,
    pub share: f64,
}

impl StepFactors {
    pub const NONE: Self = Self { tau: 1.0, rate: 1.0, perp: 1.0, second: 1.0, share: 1.0 };
}

/// The fields of that name in a [`Plan`](crate::Plan).
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Geometry {
    pub center: Option<f64>,
    pub centers: Option<[f64; 2]>,
    pub size: Option<usize>,
    pub extent: Option<usize>,
}

/// `A*f/gain²` on the host, with zero for what is missing.
pub(super) fn scaled_adjoint(
    device: &Device,
    mut operator: Operator,
    data: &Vector,
    gain: f64,
) -> Result<Vector> {
    let mut image = device.zeros(operator.lens()[0])?;
    operator.adjoint(device.upload(&with_gaps_as(0.0, data))?.all(), image.all_mut());
    device.scale(image.all_mut(), gain.powi(-2));
    device.download(image.all())
}

/// Data on the host, with this value for what is missing.
pub(crate) fn with_gaps_as(gap: f64, data: &Vector) -> Vec<f64> {
    let mut values = data.all().to_f64();
    values.iter_mut().filter(|value| is_missing(**value)).for_each(|value| *value = gap);
    values
}

/// The values that a Fourier transform takes for each of its own. On a GPU it is a chain of sparse
/// matrices with a table each.
pub(super) fn transform_memory(device: &Device) -> usize {
    if device.is_gpu() { 48 } else { 3 + 2 * Precision::F64.bytes() / device.precision().bytes() }
}

/// The power of four that a count lies in, for a [name](Modality::name).
pub(crate) fn size_class(count: usize) -> u64 {
    1 << (count.max(1).ilog2() / 2 * 2)
}
