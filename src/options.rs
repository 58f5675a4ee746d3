//! The choices that a user makes by name, and hand-set steps.

use crate::error::{Error, Result, ensure, ensure_non_negative, ensure_positive};

/// An enum whose variants have the same names in Rust's `Display` and `FromStr`, in reports, on
/// the command line and in Python.
macro_rules! named {
    ($(#[$doc:meta])* $choice:ident, $what:literal { $($(#[$about:meta])* $variant:ident = $name:literal,)+ }) => {
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, serde::Serialize)]
        #[non_exhaustive]
        pub enum $choice {
            $($(#[$about])* #[serde(rename = $name)] $variant,)+
        }

        impl $choice {
            /// Every variant.
            pub const ALL: &'static [Self] = &[$(Self::$variant),+];

            /// The name that `Display` prints and `FromStr` reads.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)+
                }
            }
        }

        impl std::fmt::Display for $choice {
            fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                formatter.pad(self.name())
            }
        }

        impl std::str::FromStr for $choice {
            type Err = Error;

            fn from_str(name: &str) -> Result<Self> {
                Self::ALL.iter().copied().find(|choice| choice.name() == name).ok_or_else(|| {
                    let known = [$($name),+].join(", ");
                    Error::Input(format!("there is no {} '{name}'; choose from {known}", $what))
                })
            }
        }
    };
}

named! {
    /// The regulariser `R(u)`. Lengths `|·|` run over axes and channels.
    #[derive(Default)]
    Model, "model" {
        /// `min_w α Σ|∇u − w| + β Σ|Ew|`: keeps edges and smooth shading.
        #[default]
        Tgv = "tgv",
        /// `α Σ|∇u|`: keeps edges, and flattens what lies between them.
        Tv = "tv",
        /// `α Σ Σ_a |D_a u|`: favours edges along the axes.
        TvAniso = "tv-aniso",
        /// TV, but quadratic `|∇u|²/2λ` where `|∇u| ≤ αλ`.
        Huber = "huber",
    }
}

named! {
    /// The data term.
    #[derive(Default)]
    Noise, "noise" {
        /// `½‖Au − f‖²`.
        #[default]
        Gaussian = "gaussian",
        /// `‖Au − f‖₁`, for salt and pepper and other outliers.
        Impulse = "impulse",
        /// `Σ (Au − f log Au)` with `u ≥ 0`, for photon counts.
        Poisson = "poisson",
    }
}

named! {
    /// What a blur assumes beyond the border of the image.
    #[derive(Default)]
    Boundary, "boundary" {
        /// Nothing: the scene is estimated there too, so the result does not ring.
        #[default]
        Unknown = "unknown",
        /// The image mirrored, `… b a | a b …`.
        Reflect = "reflect",
        /// The image repeated.
        Periodic = "periodic",
    }
}

named! {
    /// What stands for the adjoint of the Radon transform.
    #[derive(Default)]
    Backprojector, "backprojector" {
        /// The exact adjoint.
        #[default]
        Matched = "matched",
        /// Filtered backprojection: a mismatched adjoint with a fast start and no guarantee.
        Fbp = "fbp",
    }
}

named! {
    /// What multiresolution estimation minimises within its constraints.
    #[derive(Default)]
    Prior, "prior" {
        /// `½‖∇u‖²`.
        #[default]
        Quadratic = "quadratic",
        /// `Σ φ(D_a u)`, with `φ(t) = t²/2λ` up to `λ` and `|t| − λ/2` beyond.
        Huber = "huber",
    }
}

named! {
    /// Where to compute.
    #[derive(Default)]
    Backend, "backend" {
        /// A real GPU where it pays, else the CPU; also the CPU if the GPU fails.
        #[default]
        Auto = "auto",
        /// All cores, with the widest SIMD instructions that they have.
        Cpu = "cpu",
        /// The best adapter, even a software one. Never falls back.
        Gpu = "gpu",
    }
}

named! {
    /// The method that solves the problem.
    #[derive(Default)]
    Algorithm, "algorithm" {
        /// The fastest for the problem.
        #[default]
        Auto = "auto",
        /// Chambolle and Pock's primal-dual hybrid gradient method.
        Pdhg = "pdhg",
        /// PDHG, over-relaxed. Its default steps for denoising shrink on a tuned schedule.
        PdhgRelaxed = "pdhg-relaxed",
        /// PDHG with `O(1/k²)` steps, for a strongly convex `G`.
        PdhgAccel = "pdhg-accel",
        /// PDHG with a linear rate, for strongly convex `G` and `F*`.
        PdhgLinear = "pdhg-linear",
        /// PDHG with steps that balance the primal and dual residuals.
        PdhgAdaptive = "pdhg-adaptive",
        /// PDHG accelerated on a subspace: Valkonen and Pock's Algorithm 3.
        PdhgPartial = "pdhg-partial",
        /// PDHG accelerated on a subspace: Valkonen and Pock's Algorithm 4.
        PdhgPartialDual = "pdhg-partial-dual",
        /// Douglas–Rachford with an exact linear solve.
        Dr = "dr",
        /// Preconditioned Douglas–Rachford.
        Pdr = "pdr",
        /// Accelerated Douglas–Rachford with an exact linear solve.
        Adr = "adr",
        /// Preconditioned accelerated Douglas–Rachford.
        Padr = "padr",
        /// Douglas–Rachford with a linear rate and an exact linear solve.
        AdrSc = "adr-sc",
        /// Preconditioned Douglas–Rachford with a linear rate.
        PadrSc = "padr-sc",
        /// Condat and Vũ's forward-backward primal-dual method.
        CondatVu = "condat-vu",
        /// Combettes and Pesquet's forward-backward-forward method.
        Fbf = "fbf",
        /// The proximal alternating predictor-corrector method.
        Papc = "papc",
        /// Chen, Lan and Ouyang's accelerated primal-dual method.
        Clo = "clo",
        /// FISTA on the dual problem.
        Fista = "fista",
        /// Fast Douglas–Rachford on the dual problem.
        Fdr = "fdr",
    }
}

named! {
    /// What replaces the linear solve in `pdr`, `padr` and `padr-sc`.
    Preconditioner, "preconditioner" {
        /// A multiple of the identity. Works for every operator.
        Richardson = "richardson",
        /// The damped diagonal.
        Jacobi = "jacobi",
        /// Symmetric red-black Gauss–Seidel.
        GaussSeidel = "gauss-seidel",
        /// Symmetric red-black successive over-relaxation.
        Ssor = "ssor",
    }
}

named! {
    /// How a solve ended.
    Status, "status" {
        /// The tolerance, or the gap that was asked for, was reached.
        Converged = "converged",
        /// The cap, or the exact count that was asked for, was reached first.
        MaxIterations = "max_iterations",
        /// Rounding stopped all progress before the tolerance was reached.
        Stalled = "stalled",
        /// The iterates grow without bound. The result is of no use.
        Diverged = "diverged",
        /// The progress callback asked to stop.
        Cancelled = "cancelled",
    }
}

/// Step sizes and other parameters of an algorithm. Whatever is left out gets a good default, and
/// steps that break the method's condition are refused.
///
/// ```
/// # use saddlepoint::{Algorithm, Solver, Steps};
/// let steps = Steps::new().tau(1.0).sigma(15.0).sweeps(2);
/// let solver = Solver::new().algorithm(Algorithm::Padr).steps(steps);
/// ```
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct Steps {
    pub(crate) tau: Option<f64>,
    pub(crate) sigma: Option<f64>,
    pub(crate) term_sigmas: Option<Vec<f64>>,
    pub(crate) tau_perp: Option<f64>,
    pub(crate) relaxation: Option<f64>,
    pub(crate) gamma: Option<f64>,
    pub(crate) zeta: Option<f64>,
    pub(crate) exponent: Option<f64>,
    pub(crate) radius_ratio: Option<f64>,
    pub(crate) preconditioner: Option<Preconditioner>,
    pub(crate) sweeps: Option<usize>,
    pub(crate) ssor_omega: Option<f64>,
    pub(crate) unchecked: bool,
}

/// Builder methods that each store one optional setting under their own name.
macro_rules! setters {
    ($($(#[$doc:meta])* $($path:ident).+ => $name:ident: $type:ty;)+) => {$(
        $(#[$doc])*
        pub fn $name(mut self, $name: $type) -> Self {
            self.$($path).+ = $name.into();
            self
        }
    )+};
}
pub(crate) use setters;

impl Steps {
    /// All defaults.
    pub fn new() -> Self {
        Self::default()
    }

    setters! {
        /// The (first) primal step `τ`; also the one step of `fbf`, `fista` and `fdr`.
        tau => tau: f64;
        /// The (first) dual step `σ`, the same for every term.
        sigma => sigma: f64;
        /// One dual step per term, in place of [`sigma`](Self::sigma). A job's terms are, in order:
        /// first order (one per axis for `tv-aniso`), second order, data.
        term_sigmas => term_sigmas: Vec<f64>;
        /// The first primal step `τ⊥` outside the accelerated subspace; for TGV, the step of `w`.
        tau_perp => tau_perp: f64;
        /// `ρ` of `pdhg-relaxed`, between 0 and 2.
        relaxation => relaxation: f64;
        /// How hard to accelerate: `γ` of the PDHG variants, `g` of the Douglas–Rachford ones.
        gamma => gamma: f64;
        /// `ζ ≤ τ⊥⁻²` of `pdhg-partial`.
        zeta => zeta: f64;
        /// `q` of `pdhg-partial-dual`, above 0 and at most 1.
        exponent => exponent: f64;
        /// The ratio `D_Y/D_X` of the dual and primal domains' radii, for `clo`.
        radius_ratio => radius_ratio: f64;
        /// By default Gauss–Seidel where the operator is a stencil, else Richardson.
        preconditioner => preconditioner: Preconditioner;
        /// How many times the preconditioner is applied in each iteration.
        sweeps => sweeps: usize;
        /// The over-relaxation `ω` of [`Preconditioner::Ssor`], between 0 and 2.
        ssor_omega => ssor_omega: f64;
        /// Accepts steps that break the method's condition, as some papers' experiments do.
        unchecked => unchecked: bool;
    }

    pub(crate) fn validate(&self) -> Result<()> {
        ensure_positive("the step tau", self.tau)?;
        ensure_positive("the step sigma", self.sigma)?;
        ensure_positive("the step tau_perp", self.tau_perp)?;
        ensure_non_negative("the acceleration gamma", self.gamma)?;
        ensure_positive("zeta", self.zeta)?;
        ensure_positive("the radius ratio", self.radius_ratio)?;
        for &sigma in self.term_sigmas.iter().flatten() {
            ensure_positive("a term's step sigma", sigma)?;
        }
        for (name, value) in
            [("the relaxation", self.relaxation), ("SSOR's omega", self.ssor_omega)]
        {
            let value = value.unwrap_or(1.0);
            ensure!(value > 0.0 && value < 2.0, "{name} is {value}; give a number between 0 and 2");
        }
        let exponent = self.exponent.unwrap_or(1.0);
        ensure!(
            exponent > 0.0 && exponent <= 1.0,
            "the exponent is {exponent}; give a number above 0 and at most 1"
        );
        ensure!(self.sweeps != Some(0), "the number of sweeps is 0; give at least 1");
        ensure!(
            self.sigma.is_none() || self.term_sigmas.is_none(),
            "both sigma and term_sigmas are set; give one of them"
        );
        Ok(())
    }
}
