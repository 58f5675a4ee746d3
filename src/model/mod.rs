//! The restoration problems: from one image and its settings to a method at work.

mod assemble;
mod data_term;
pub(crate) mod fill;
pub(crate) mod kspace;
mod multiresolution;
mod tuning;
mod units;

pub(crate) use assemble::{Assembly, Recipe};
pub(crate) use multiresolution::Multiresolution;
pub(crate) use units::Units;
pub use units::WarmStart;

use crate::algorithm::Structure;
use crate::backend::Vector;
use crate::grid::{Grid, Region, Shape, volume, whole};
use crate::kernel::fused::{Fidelity, Spec};
use crate::kernel::pointwise::UNBOUNDED;
use crate::operator::blur::Blur;
use crate::operator::radon::Scan;
use crate::options::{Algorithm, Boundary, Model, Noise};

/// What turned the image into the data.
#[derive(Debug, Clone)]
pub(crate) enum Forward {
    Identity,
    Blur(Blur),
    Fourier,
    Radon { scan: Scan, mismatched: bool },
}

/// A problem without its data, in the solver's own [`Units`].
#[derive(Debug, Clone)]
pub(crate) struct Formulation {
    /// Of the result; of rank 2 or 3.
    pub grid: Grid,
    pub channels: usize,
    pub forward: Forward,
    pub model: Model,
    pub alpha: f64,
    pub beta: f64,
    pub huber: f64,
    pub noise: Noise,
    pub bounds: (f64, f64),
    /// Whether some of the data is missing, and whether that differs between channels.
    pub masked: bool,
    pub masked_by_channel: bool,
    /// In place of the regulariser and the data term.
    pub multiresolution: Option<Multiresolution>,
    pub units: Units,
}

/// The data of a [`Formulation`], on the host.
pub(crate) struct Observation {
    /// [`MISSING`](crate::kernel::fused::MISSING) where there is none.
    pub data: Vector,
    /// The first image, over the whole domain, unless that is the data itself.
    pub start: Option<Vector>,
}

impl Formulation {
    pub fn with_shape(&self, shape: Shape) -> Self {
        Self { grid: self.grid.with_shape(shape), ..self.clone() }
    }

    /// The shape of the unknown image, and where the result lies in it.
    pub fn domain(&self) -> (Shape, Region) {
        match &self.forward {
            Forward::Blur(blur) => blur.domain(self.grid.shape),
            _ => (self.grid.shape, whole(self.grid.shape)),
        }
    }

    /// Values in the data.
    pub fn data_len(&self) -> usize {
        match &self.forward {
            Forward::Radon { scan, .. } => scan.size * scan.degrees.len(),
            _ => self.channels * volume(self.grid.shape),
        }
    }

    /// The unknown is in opponent colours. A plain Gaussian term can be turned with it; any other
    /// stays in RGB, behind an operator that turns the unknown back.
    pub fn turns_back(&self) -> bool {
        self.units.chroma != 1.0
            && (self.noise != Noise::Gaussian || self.bounds != UNBOUNDED || self.masked_by_channel)
    }

    pub fn is_pointwise(&self) -> bool {
        matches!(self.forward, Forward::Identity)
            && !self.turns_back()
            && self.multiresolution.is_none()
    }

    pub fn spec(&self) -> Spec {
        Spec {
            grid: self.grid.with_shape(self.domain().0),
            channels: self.channels,
            order: if self.model == Model::Tgv { 2 } else { 1 },
            anisotropic: self.model == Model::TvAniso,
            alpha: self.alpha,
            beta: self.beta,
            huber: self.huber,
            fidelity: match self.noise {
                _ if !self.is_pointwise() => Fidelity::External,
                Noise::Gaussian => Fidelity::Gaussian,
                Noise::Impulse => Fidelity::Impulse,
                Noise::Poisson => Fidelity::Poisson,
            },
            masked: self.masked,
            chroma_weight: if self.turns_back() { 1.0 } else { self.units.chroma.powi(-2) },
            bounds: if self.turns_back() { UNBOUNDED } else { self.bounds },
        }
    }

    /// Whether the data term is a weighted square in the Fourier domain.
    fn is_spectral(&self) -> bool {
        let diagonal = matches!(
            &self.forward,
            Forward::Fourier | Forward::Blur(Blur { boundary: Boundary::Periodic, .. })
        );
        diagonal
            && self.noise == Noise::Gaussian
            && self.bounds == UNBOUNDED
            && self.multiresolution.is_none()
    }

    pub fn structure(&self) -> Structure {
        let spec = self.spec();
        let strongly_convex = spec.has_gap() && spec.order == 1;
        Structure {
            strongly_convex,
            partly_convex: spec.fidelity == Fidelity::Gaussian || self.is_spectral(),
            dual_strongly_convex: self.is_pointwise() && self.huber > 0.0,
            quadratic: strongly_convex && self.bounds == UNBOUNDED,
            exact_solve: self.is_pointwise() && spec.order == 1,
            mismatched: matches!(self.forward, Forward::Radon { mismatched: true, .. }),
            ..Structure::default()
        }
    }

    /// What `auto` stands for: the fastest that was measured.
    pub fn default_algorithm(&self) -> Algorithm {
        match () {
            () if self.multiresolution.is_some() => Algorithm::Papc,
            () if self.structure().mismatched => Algorithm::Pdhg,
            () => Algorithm::PdhgRelaxed,
        }
    }
}
