//! A restoration problem without its data, and what follows from its form.

use std::sync::Arc;

use crate::base::choices::{Algorithm, Model, Noise, Prior};
use crate::base::grid::{Grid, Region, Shape};
use crate::base::steps::Steps;
use crate::device::Placement;
use crate::imaging::data::units::Units;
use crate::imaging::modality::{Diagonal, Properties, SharedModality, size_class};
use crate::imaging::regulariser::{self, DEFAULT_RATIO, NormTerm, Regulariser};
use crate::imaging::steering::Steering;
use crate::kernel::fused::{Fidelity, Spec};
use crate::kernel::pointwise::UNBOUNDED;
use crate::method::{MethodChoice, StepRule, Structure};

/// The networks give weights even to a clean picture, and none that a larger one would differ from.
const STEERED_ALPHAS: (f64, f64) = (1e-3, 1e6);

/// In the solver's own [`Units`].
#[derive(Debug, Clone)]
pub(crate) struct Formulation {
    /// Of the result; of rank 2 or 3.
    pub grid: Grid,
    pub channels: usize,
    pub modality: SharedModality,
    pub model: Model,
    pub alpha: f64,
    pub beta: f64,
    pub huber: f64,
    pub noise: Noise,
    /// The box on the image: one for all channels, or one for each.
    pub boxes: Vec<(f64, f64)>,
    /// The same in the user's units.
    pub users_bounds: (f64, f64),
    /// How `α` and `β`, or the thresholds, vary from pixel to pixel.
    pub variation: Option<Variation>,
    /// In place of `α` and `β`, which are then only typical weights.
    pub steering: Option<Arc<Steering>>,
    /// The same problem with one weight, if the steering reads its result.
    pub plain: Option<Arc<Self>>,
    /// A factor on each channel's data term; or none.
    pub channel_weights: Vec<f64>,
    /// Whether the result gets back the counts that the minimiser loses.
    pub keeps_counts: bool,
    /// Whether some of the data is missing, and whether that differs between channels.
    pub masked: bool,
    pub masked_by_channel: bool,
    /// Whether it has holes that the result keeps, so that their values matter little.
    pub keeps_blanks: bool,
    /// In place of the regulariser and the data term.
    pub multiresolution: Option<Multiresolution>,
    /// Whether to do without what takes memory of its own: the gap of a box, and some faster ways.
    pub saves_memory: bool,
    /// Whether to do without steps that vary, wide blocks and coarse grids too, as the job would not fit otherwise.
    pub is_frugal: bool,
    /// Whether dual values come from or go to another job, which may have another method.
    pub is_stateful: bool,
    pub units: Units,
}

/// The factor on a pixel's weights is that of the job's map, times that of the curve.
#[derive(Debug, Clone)]
pub(crate) struct Variation {
    /// By the smoothed mean of the channels, each over its relative scale, in the user's units.
    pub curve: Option<Vec<[f64; 2]>>,
    /// The factor that the steps are chosen for, and the largest.
    pub typical: f64,
    pub peak: f64,
}

#[derive(Debug, Clone)]
pub(crate) struct Multiresolution {
    pub thresholds: Vec<f64>,
    pub prior: Prior,
    /// `λ` of the Huber prior.
    pub huber: f64,
}

impl Formulation {
    pub fn with_shape(&self, shape: Shape) -> Self {
        Self { grid: self.grid.with_shape(shape), ..self.clone() }
    }

    /// For so many time points or slices at once.
    pub fn stacked(&self, frames: usize) -> Self {
        Self { grid: self.grid.with_frames(frames), ..self.clone() }
    }

    pub fn steered(self, steering: Steering) -> Self {
        let units = Units { is_opponent: self.channels == 3, chroma: 1.0, ..self.units.clone() };
        let is_denoising = self.properties().is_denoising();
        let least = if is_denoising { STEERED_ALPHAS.0 } else { 0.0 };
        let alpha = steering.alpha.clamp(least, STEERED_ALPHAS.1);
        let plain = (!is_denoising).then(|| Self { keeps_blanks: false, ..self.clone() }.into());
        let beta = DEFAULT_RATIO * alpha;
        Self { steering: Some(steering.into()), plain, alpha, beta, units, ..self }
    }

    pub fn is_steered_denoising(&self) -> bool {
        self.steering.is_some() && self.properties().is_denoising()
    }

    /// Whether filtered backprojection stands in for the adjoint.
    pub fn is_filtered_back(&self) -> bool {
        self.properties().is_mismatched && self.properties().is_scan
    }

    pub fn frugal(&self) -> Self {
        Self { is_frugal: true, ..self.clone() }
    }

    /// The shape of the unknown image, and where the result lies in it.
    pub fn domain(&self) -> (Shape, Region) {
        self.modality.domain(self.grid.shape)
    }

    /// Values in the data.
    pub fn data_len(&self) -> usize {
        self.modality.data_len(self.grid.shape, self.channels)
    }

    pub fn properties(&self) -> Properties {
        self.modality.properties()
    }

    pub fn regulariser(&self) -> &'static dyn Regulariser {
        regulariser::of(self.model)
    }

    /// Those of the regulariser.
    pub fn terms(&self) -> Vec<NormTerm> {
        if self.multiresolution.is_some() {
            Vec::new()
        } else {
            self.regulariser().terms(&self.spec())
        }
    }

    /// Whether the data term stays in RGB, behind a change of colours, while the unknown is in
    /// opponent ones. Only a plain Gaussian term is the same in both.
    pub fn fits_in_rgb(&self) -> bool {
        self.units.chroma != 1.0
            && (self.noise != Noise::Gaussian
                || self.is_bounded()
                || self.masked_by_channel
                || self.properties().differs_by_channel
                || !self.channel_weights.is_empty())
    }

    pub fn is_bounded(&self) -> bool {
        self.boxes != [UNBOUNDED]
    }

    /// Whether the box is a term of its own, as it is not the same for all of the solver's channels.
    pub fn has_box_beside(&self) -> bool {
        self.fits_in_rgb() || self.boxes.len() > 1
    }

    /// The box that goes with `G`.
    pub fn bounds(&self) -> (f64, f64) {
        if self.has_box_beside() { UNBOUNDED } else { self.boxes[0] }
    }

    /// `α` where the factor on it is typical.
    pub fn typical_alpha(&self) -> f64 {
        self.alpha * self.variation.as_ref().map_or(1.0, |variation| variation.typical)
    }

    pub fn is_pointwise(&self) -> bool {
        self.properties().is_identity
            && !self.has_box_beside()
            && self.channel_weights.is_empty()
            && self.multiresolution.is_none()
    }

    pub fn spec(&self) -> Spec {
        let form = self.regulariser().form();
        Spec {
            grid: self.grid.with_shape(self.domain().0),
            channels: self.channels,
            order: form.order,
            anisotropic: form.anisotropic,
            alpha: self.alpha,
            beta: self.beta,
            huber: self.huber,
            fidelity: match self.noise {
                _ if !self.is_pointwise() => Fidelity::External,
                Noise::Impulse => Fidelity::Impulse,
                Noise::Poisson => Fidelity::Poisson,
                _ => Fidelity::Gaussian,
            },
            masked: self.masked,
            chroma_weight: if self.fits_in_rgb() { 1.0 } else { self.units.chroma.powi(-2) },
            bounds: self.bounds(),
            is_frugal: self.is_frugal,
            is_steered: self.steering.is_some(),
        }
    }

    /// Whether the objective's excess over its minimum has a bound: by strong convexity, or by a box.
    pub fn has_gap(&self) -> bool {
        let is_regular = self.multiresolution.is_none() && !self.structure().mismatched;
        self.spec().has_gap() || (self.spec().has_box_gap() && is_regular)
    }

    /// Whether a method that is not fused gets an engine that measures that.
    pub fn needs_certifier(&self) -> bool {
        self.spec().has_gap() || (self.has_gap() && !self.saves_memory)
    }

    /// Whether it is SMRE with a prior whose prox a cosine transform gives.
    pub fn has_exact_prior(&self) -> bool {
        let is_quadratic = |smre: &Multiresolution| smre.prior == Prior::Quadratic;
        self.multiresolution.as_ref().is_some_and(is_quadratic) && !self.is_bounded()
    }

    /// Whether the data term is a weighted square in the Fourier domain.
    pub fn is_spectral(&self) -> bool {
        let diagonal = self.properties().diagonal;
        (diagonal == Diagonal::Always || (diagonal == Diagonal::UnlessMasked && !self.masked))
            && self.noise == Noise::Gaussian
            && !self.is_bounded()
            && !self.fits_in_rgb()
            && self.channel_weights.is_empty()
            && self.multiresolution.is_none()
    }

    pub fn structure(&self) -> Structure {
        let spec = self.spec();
        let strongly_convex = spec.has_gap() && spec.order == 1;
        Structure {
            strongly_convex,
            partly_convex: spec.fidelity == Fidelity::Gaussian || self.is_spectral(),
            dual_strongly_convex: self.is_pointwise() && self.huber > 0.0,
            quadratic: strongly_convex && !self.is_bounded(),
            exact_solve: self.is_pointwise() && spec.order == 1,
            mismatched: self.properties().is_mismatched,
            ..Structure::default()
        }
    }

    /// The step rule, if the fused kernels can run the method. They have one dual step for `p`, and
    /// one primal step for `u`.
    pub fn fused_rule(&self, method: &MethodChoice) -> Option<StepRule> {
        let by_value = method.scheme.is_partial() && !self.spec().has_gap();
        let by_axis = self.spec().anisotropic && method.steps.term_sigmas.is_some();
        let is_composed = method.ergodic || by_value || by_axis || self.multiresolution.is_some();
        method.scheme.scheduled().filter(|_| !is_composed)
    }

    /// The cost of a solve, in values denoised.
    pub fn work(&self) -> usize {
        let per_value = match () {
            () if self.steering.is_some() => 2,
            () if self.spec().has_gap() => 1,
            () if self.is_pointwise() => Placement::POINTWISE_COST,
            () => self.modality.work(),
        };
        per_value * self.spec().field_len()
    }

    /// The same for problems on whose iterations the CPU and a GPU compare alike.
    pub fn kind(&self) -> String {
        let Self { model, noise, grid, channels, .. } = self;
        let (name, gaps) = (self.modality.name(), if self.masked { " with gaps" } else { "" });
        let (rank, pixels) = (grid.rank, size_class(grid.pixels()));
        let steered = if self.steering.is_some() { "steered " } else { "" };
        format!(
            "{name}{gaps}, {steered}{model}, {noise} noise, {rank}D, {channels} channels, {pixels}+ pixels"
        )
    }

    /// What `auto` stands for: the fastest that was measured.
    /// Steps that are set by hand for SMRE are those of its paper's method.
    pub fn default_algorithm(&self, steps: &Steps) -> Algorithm {
        match () {
            () if self.multiresolution.is_some() && steps.sets_a_length() => Algorithm::Papc,
            () if self.structure().mismatched => Algorithm::Pdhg,
            () => Algorithm::PdhgRelaxed,
        }
    }
}
