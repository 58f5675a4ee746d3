//! The choices that a user makes by name.

use super::error::{Error, Result};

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
    /// Whether TGV's weights and the direction of the edge are chosen at each pixel.
    Steer, "steering" {
        /// By a learned rule, where it is made for the job.
        Auto = "auto",
        /// The plain model.
        Off = "off",
    }
}

named! {
    /// What the values of a blurred picture are. The result has the same form.
    Light, "light" {
        /// Under the sRGB curve, from 0 to 1. It is deblurred in linear light.
        Srgb = "srgb",
        /// In proportion to the light.
        Linear = "linear",
        /// Whatever they are, they are deblurred as they stand.
        Stored = "stored",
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
        /// That of the magnitude of a complex image, as in MRI. Its lift of the dark parts is taken off.
        Rician = "rician",
        /// Noise that multiplies, as in radar and ultrasound. The logarithm is denoised.
        Speckle = "speckle",
    }
}

named! {
    /// Which lines of a picture have offsets of their own.
    Stripes, "kind of stripes" {
        /// Those in which they are found.
        Auto = "auto",
        /// Each row.
        Rows = "rows",
        /// Each column.
        Columns = "columns",
        /// Each row and each column.
        Both = "both",
        /// None.
        Off = "off",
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
    /// The kind of microscope whose PSF is computed.
    #[derive(Default)]
    Microscope, "microscope" {
        /// All of the specimen is lit.
        #[default]
        WideField = "widefield",
        /// A point is lit, and seen through a pinhole.
        Confocal = "confocal",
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
        /// The time limit was reached first. The result is the iterate of that moment.
        TimeLimit = "time_limit",
        /// CT with a mismatched adjoint has reached its fixed point, which is not the minimiser.
        FixedPoint = "fixed_point",
    }
}

named! {
    /// What showed that a solve had converged.
    StopReason, "stop reason" {
        /// A proof: the duality gap is below the one that was asked for.
        Gap = "gap",
        /// A proof: the bound on the error is below the tolerance.
        Bound = "bound",
        /// No proof: the estimate of the error is below the tolerance.
        Estimate = "estimate",
    }
}

named! {
    /// What a [`Warning`](crate::Warning) is about.
    WarningKind, "kind of warning" {
        /// The noise is hard to tell from texture, so grain may be left or detail lost.
        UncertainNoise = "uncertain_noise",
        /// The channels differ much in their noise, and share one weight.
        UnlikeChannels = "unlike_channels",
        /// Samples that cannot have been measured were left out of the fit.
        SamplesLeftOut = "samples_left_out",
        /// Samples that seem not to have been measured were fitted like the others.
        SamplesFitted = "samples_fitted",
        /// The result has fewer counts than the data.
        LostCounts = "lost_counts",
        /// The PSF's peak is not at its origin.
        PsfOffCentre = "psf_off_centre",
        /// The PSF has a background.
        PsfBackground = "psf_background",
        /// The axes of the data seem to be others than they were taken for.
        Axes = "axes",
        /// A scan's angles seem to be others than they were taken for.
        Angles = "angles",
        /// A sinogram seems to hold transmissions.
        Transmissions = "transmissions",
        /// The axis of rotation is uncertain.
        RotationAxis = "rotation_axis",
        /// A fan's source seems to be on the other side.
        FanSide = "fan_side",
        /// The centre of k-space is not in its middle.
        KspaceCentre = "kspace_centre",
        /// Too little of the centre of k-space is measured for good coil maps.
        CoarseCoilMaps = "coarse_coil_maps",
        /// The method does not read a setting that was given.
        UnreadSetting = "unread_setting",
        /// The iteration goes to another point than the minimiser.
        MismatchedAdjoint = "mismatched_adjoint",
        /// The iterates diverged.
        Diverged = "diverged",
        /// The GPU failed: the job was finished on the CPU, or no shader ran.
        GpuFault = "gpu_fault",
        /// Each frame of a prepared job goes through the host.
        ThroughHost = "through_host",
        /// An input file has a flaw, or the output cannot hold something. Only the command has these.
        File = "file",
        /// A weight seems to be in other units than the data's. Only the command has these.
        Units = "units",
        /// The PSF shows several beads.
        PsfBeads = "psf_beads",
        /// The picture is too sharp for the blur, so a narrower one was taken.
        PsfTooWide = "psf_too_wide",
        /// The weight was raised, as the result would ring.
        Ringing = "ringing",
        /// The picture is sharp, or its blur could not be estimated.
        NoBlurFound = "no_blur_found",
        /// The mask seems to miss the rim of what it covers.
        TightMask = "tight_mask",
        /// The data plainly has another kind of noise than it was taken to have.
        KindOfNoise = "kind_of_noise",
        /// The picture was taken for a sensor's raw mosaic.
        Mosaic = "mosaic",
        /// Offsets of the rows or columns were taken out.
        Stripes = "stripes",
        /// Frames could not be brought to agree.
        Unaligned = "unaligned",
        /// A scan's projections were corrected for a beam that changes.
        UnsteadyBeam = "unsteady_beam",
        /// The model does not explain the data of a scan.
        PoorFit = "poor_fit",
        /// Coils with much more noise than the others count for less, or should.
        NoisyCoils = "noisy_coils",
        /// The object folds over, and needs a second set of coil maps.
        FoldOver = "fold_over",
        /// A trajectory does not suit the image.
        Trajectory = "trajectory",
    }
}
