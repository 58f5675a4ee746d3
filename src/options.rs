//! The table of jobs and the table of options.
//!
//! An option is one row: its help, `name: Type`, its group, and whatever else it has to say in the
//! fields of [`Row`]. From the row follow its field, the builder's method, its refusal by the jobs
//! that do not read it, its flag, and its Python keyword. The help serves all three, so it names
//! other options in backticks, and ends with the default.
//!
//! After a change, `UPDATE=1 cargo test --test cli python_keywords` writes Python's types again.

// Public for the Python package alone.
#![doc(hidden)]

mod expand;
mod row;
mod value;

use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use ndarray::ArrayD;

use self::Check::{NonNegative, Positive};
use self::Task::*;
use self::expand::{jobs, options, row};
pub use self::row::{Check, Flag};
pub use self::value::{Kind, Value};
use self::value::{Type, choices, mismatch};
use crate::base::choices::*;
use crate::base::error::{Error, Result};
use crate::base::fault::{self, ensure};
use crate::base::report::Weights;
use crate::base::warning::Warning;
use crate::driver::Settings;
use crate::problem::LinearMap;

pub type Row = row::Row<Task>;

jobs! {
    /// Removes noise from a signal, an image or a volume.
    Denoise = denoise(image);
    /// Undoes the blur given by [`psf`](Self::psf), [`gaussian`](Self::gaussian), [`disc`](Self::disc),
    /// [`motion`](Self::motion) or [`aperture`](Self::aperture). Without any, it is estimated from the picture.
    Deblur = deblur(image);
    /// Fills in the pixels that are NaN, or true in the [`mask`](Self::mask).
    Inpaint = inpaint(image);
    /// Makes a picture [`factor`](Self::factor) times as high and as wide. Each sample of the data is taken
    /// to be the mean of a square of the result's pixels.
    Enlarge = enlarge(image);
    /// Reconstructs from centred k-space. The last axis of the data, and of the result,
    /// has length 2: the real and the imaginary part. The [`mask`](Self::mask) is true where
    /// k-space was measured; without one, that is wherever it is not zero.
    ///
    /// For several coils, name the [`axes`](Self::axes) before the last, with `c` for the coils:
    /// `"cyx"` for an array of coils × rows × columns × 2. The result has no axis of coils.
    ///
    /// With a [`trajectory`](Self::trajectory), the data is coils × its samples × 2.
    Mri = mri(kspace);
    /// Reconstructs from a sinogram, `angles × bins`, or slice by slice from a stack
    /// of them, `slices × angles × bins`. A [`cone`](Self::cone) takes `angles × rows × bins`.
    Ct = ct(sinogram);
    /// As [`ct`](Self::ct), but by filtered backprojection alone.
    Fbp = fbp(sinogram);
    /// Statistical multiresolution estimation: the smoothest image whose residual looks like noise
    /// in every window. With a [`psf`](Self::psf) or [`gaussian`](Self::gaussian) it deconvolves.
    Smre = smre(image);
    // Its constructor takes more than the data.
    by_hand Inverse = inverse;
}

// The jobs that read the same options.
const ITERATIVE: &[Task] = &[Denoise, Deblur, Inpaint, Enlarge, Mri, Ct, Smre, Inverse];
const REGULARIZED: &[Task] = &[Denoise, Deblur, Inpaint, Enlarge, Mri, Ct, Inverse];
const REAL: &[Task] = &[Denoise, Deblur, Inpaint, Enlarge, Ct, Fbp, Smre, Inverse];
const ON_A_GRID: &[Task] = &[Denoise, Deblur, Inpaint, Enlarge, Mri, Smre, Inverse];
const ANY_NOISE: &[Task] = &[Denoise, Deblur, Inpaint, Ct, Inverse];
const COLOURED: &[Task] = &[Denoise, Deblur, Inpaint, Enlarge, Inverse];
const PICTURES: &[Task] = &[Denoise, Deblur, Inpaint];
const STEERED: &[Task] = &[Denoise, Deblur, Inpaint, Enlarge, Ct, Mri, Inverse];
const PICTURES_AND_SMRE: &[Task] = &[Denoise, Deblur, Inpaint, Smre];

// The groups: a heading in the help, and the jobs of each row that names no others.
const BLUR: Row = Row::under("Blur", &[Deblur, Smre]);
const FILMS: Row = Row::under("Films and bursts", &[Denoise]);
const SENSOR: Row = Row::under("Sensor", &[Denoise]);
const HOLES: Row = Row::under("Missing pixels", &[Inpaint]);
const ENLARGING: Row = Row::under("Size", &[Enlarge]);
const SAMPLING: Row = Row::under("Sampling", &[Mri]);
const SCAN: Row = Row::under("Scan", &[Ct, Fbp]);
const CONSTRAINTS: Row = Row::under("Constraints", &[Smre]);
const MODEL: Row = Row::under("Model", REGULARIZED);
const UNEVEN: Row = Row::under("Uneven noise", PICTURES);
const UNMEASURED: Row = Row::under("Unmeasured samples", REAL);
const DATA: Row = Row { flag: Flag::Absent, ..Row::under("Data", Task::ALL) };
const SOLVER: Row = Row::under("Solver", Task::ALL);
const STEPS: Row = Row::under("Steps (all have good defaults)", Task::ALL);
const MACHINE: Row = Row::under("Machine", Task::ALL);
/// Dask's chunks do not take these.
pub const ONE_SOLVE: Row = Row { flag: Flag::Absent, ..Row::under("One solve", ITERATIVE) };

/// The options of a job, by heading. The job's own headings come first.
pub fn offered_by(task: Task) -> Vec<&'static Row> {
    let shared = [MODEL, UNEVEN, UNMEASURED, DATA, SOLVER, STEPS, MACHINE, ONE_SOLVE];
    let mut rows = Vec::from_iter(OPTIONS.iter().filter(|row| row.is_offered_by(task)));
    rows.sort_by_key(|row| {
        (shared.iter().position(|group| group.heading == row.heading), row.heading)
    });
    rows
}

/// The options that a problem of one's own takes too.
pub fn of_solver() -> impl Iterator<Item = &'static Row> {
    OPTIONS
        .iter()
        .filter(|row| [SOLVER, STEPS, MACHINE].iter().any(|own| own.heading == row.heading))
}

/// What makes the data of `Job::inverse`.
#[derive(Debug)]
pub(crate) struct OwnOperator {
    /// A job was released as safe to unwind, and the library keeps no state in a map.
    pub map: AssertUnwindSafe<LinearMap>,
    /// Of the image.
    pub shape: Vec<usize>,
    pub data_shape: Vec<usize>,
}

choices!(
    Algorithm,
    Backend,
    Backprojector,
    Boundary,
    Light,
    Microscope,
    Model,
    Noise,
    Preconditioner,
    Prior,
    Steer,
    Stripes
);

options! {
    // The fields that do not follow from a row.
    struct JobOptions {
        pub weights: Weights,
        pub bounds: Option<(f64, f64)>,
        pub axes: Option<String>,
        pub psf: Option<ArrayD<f64>>,
        pub operator: Option<Arc<OwnOperator>>,
        pub trajectory: Option<Arc<ArrayD<f64>>>,
        pub noise_scan: Option<Arc<ArrayD<f64>>>,
        pub flat: Option<ArrayD<f64>>,
        pub dark: Option<ArrayD<f64>>,
        /// Not the user's word: whether the channels of k-space have been stacked from coils.
        pub has_coils: bool,
        /// Nor this: whether the command will draw the fields of a steered job.
        pub(crate) draws_steering: bool,
        /// Nor these: whether the PSF is the library's own estimate, and whether the command will write it.
        pub(crate) is_psf_estimated: bool,
        pub(crate) keeps_psf: bool,
        /// Nor this: what was found while the data was prepared.
        pub(crate) warnings: Vec<Warning>,
        /// Nor this: the pixels of metal whose rays were left out, by slice, row and column.
        pub(crate) metal: Arc<[([usize; 3], f64)]>,
    }

    // Each also needs a method in `job.rs`, a line in `Request::has`, and code in each front end.
    arrays {
        /// The point spread function, with its origin at index ⌊n/2⌋ of each axis. It is scaled to
        /// sum to 1. With the image's axis of channels, it holds one for each.
        psf, BLUR, conflicts: &["gaussian"], positional: true;
        /// Not zero where pixels are missing. NaN in the input is missing too.
        mask, HOLES, positional: true;
        /// Not zero where k-space was measured. One row stands for whole lines. Default: where k-space is
        /// not zero.
        mask, SAMPLING, positional: true, flag_help: Some("A list of the lines' numbers does too.");
        /// The coils' complex sensitivities, in the shape of k-space, with or without its time axis.
        /// Default: estimated from the centre of k-space.
        coil_maps, SAMPLING;
        /// The frequency of each sample, for k-space that is radial, spiral or otherwise off the grid. Its last
        /// axis has the coordinates in the order of the image's axes, from −n/2 to n/2 for n pixels. The data
        /// is coils × its other axes, and any maps are coils × the image's shape.
        trajectory, SAMPLING, conflicts: &["mask"], flag_help: Some("A .cfl is read as BART writes it.");
        /// Complex samples of the coils' noise, as coils × samples, by which they are whitened.
        noise_scan, SAMPLING;
        /// The input holds counts, and this shows the beam without the object: one number, one
        /// frame, or several in the place of the angles.
        flat, SCAN;
        /// What the detector shows without the beam, in the same forms as `flat`.
        dark, SCAN, requires: &["flat"];
        /// A factor on `alpha` and `beta` for each pixel, in the image's shape without channels.
        weight_map, UNEVEN, jobs: &[Denoise, Deblur, Inpaint, Inverse], flag_help: Some("White is 1 in an integer file.");
        /// Not zero where the input was measured. The rest is not fitted, but filled in.
        valid, UNMEASURED;
        /// The fields to steer by, as `keep_steering` returns them.
        steering, ONE_SOLVE, jobs: STEERED;
        /// An image to start from.
        start, ONE_SOLVE;
        /// An image to which the history records the distance.
        reference, ONE_SOLVE, jobs: Task::ALL;
    }

    // Fields of `Weights`, which the report gives back.
    weights {
        /// The regulariser: tgv keeps edges and smooth shading, and tv flattens what lies between edges.
        /// Default: tgv.
        model: Model, MODEL, positional: true;
        /// The first-order weight α: more is smoother. Default: chosen from the data.
        alpha: f64, MODEL, check: NonNegative, positional: true,
            flag_help: Some("Integers are scaled to 0–1 unless --units file.");
        /// TGV's second-order weight β. Default: 2α if `alpha` is given, else chosen with it.
        beta: f64, MODEL, check: NonNegative;
        /// λ of the Huber model or prior. Default: for the model 0.05, times the data's range unless
        /// the noise is Gaussian; for the prior the noise level.
        huber: f64, MODEL, check: NonNegative, value_name: Some("LAMBDA");
        /// For RGB, how much harder to smooth colour than brightness. Default: 1 if `alpha` is given,
        /// else chosen with it.
        chroma: f64, MODEL, jobs: COLOURED, also_offered: &[Mri, Ct], check: Positive, value_name: Some("K");
        /// The standard deviation of the noise, from which weights are chosen. Default: estimated.
        sigma: f64, MODEL, jobs: Task::ALL, check: NonNegative;
        /// With auto, a learned rule gives TGV its weights and the direction of the edge at each pixel,
        /// which keeps more detail. With off there is one weight. Default: auto where that is better,
        /// unless `alpha` is given.
        steer: Steer, MODEL, jobs: STEERED;
        /// A factor on the weights that are chosen: more is smoother. Default: 1.
        strength: f64, MODEL, check: Positive, value_name: Some("S");

        /// Averages each frame with up to 16 neighbours before it is denoised, pixel by pixel as far as they
        /// agree. Default: unless `alpha` or `time_weight` is given.
        average_frames: bool, FILMS, flag: Flag::OnOrOff, value_name: Some("BOOL");
        /// Solves a film as a volume, with this factor on the differences along time, up to 100. With 0, frames
        /// are solved alone.
        time_weight: f64, FILMS, check: NonNegative, value_name: Some("W");
        /// Restores the four colours of a raw mosaic of 2×2 pixels as channels. Default: if the weight is
        /// chosen and the pattern is found.
        mosaic: bool, SENSOR, flag: Flag::OnOrOff, value_name: Some("BOOL");
        /// Takes an offset out of each row or column. Default: auto, where they are found, but off if `alpha`
        /// is given.
        stripes: Stripes, SENSOR;
        /// For Rician noise, the mean of the data where there is no signal, in the units of `sigma`.
        /// Default: 1.25 times `sigma`, or measured.
        floor: f64, SENSOR, check: NonNegative, value_name: Some("MEAN");

        /// A factor on the size of the blur. Default: 1, or less if the weight is chosen and the picture is
        /// too sharp for that.
        psf_width: f64, BLUR, jobs: &[Deblur], check: Positive, value_name: Some("FACTOR");
        /// What the values are. A blur acts on light, so srgb is deblurred in linear light, to which
        /// weights then refer. Default: stored, but srgb if the PSF is estimated from an 8-bit picture that
        /// does not contradict it.
        light: Light, BLUR, jobs: &[Deblur];

        /// Pairs of a brightness, in rising order, and a factor on the weights or thresholds. A pixel
        /// takes the factor for the smoothed mean of its channels. Default: none if the weight or
        /// `sigma` is given, else in proportion to the noise.
        weight_curve: Vec<[f64; 2]>, UNEVEN, jobs: PICTURES_AND_SMRE, hyphens: true,
            value_name: Some("B:FACTOR,…"), flag_help: Some("Write them as 0.1:0.5,0.9:1.5.");
        /// Each channel is divided by its scale over the largest before it is restored. Default: none
        /// if the weight or `sigma` is given, else the channels' noise levels if those differ much.
        channel_scales: Vec<f64>, UNEVEN, jobs: &[Denoise, Deblur, Inpaint, Enlarge, Smre], check: Positive;
        /// A factor on each channel's data term. Default: none, but for Poisson noise under scales
        /// that were chosen.
        channel_weights: Vec<f64>, UNEVEN, check: Positive;
        /// For Poisson noise, the value that stands for no counts, as the input stores it. It is
        /// lowered to the least value of the data. Default: 0 if `alpha` is given, else measured.
        offset: f64, UNEVEN, hyphens: true, value_name: Some("VALUE");
        /// For Poisson noise, gives the counts that the minimiser loses back to where it lost them.
        /// Default: unless `alpha` is given.
        keep_counts: bool, UNEVEN, flag: Flag::OnOrOff, value_name: Some("BOOL");

        /// Samples of this value, as the input stores it, were not measured; nor was NaN. They are not
        /// fitted, and keep their value in the result unless the job is to fill them in.
        nodata: f64, UNMEASURED, hyphens: true, value_name: Some("VALUE"),
            flag_help: Some("Default: that of a GeoTIFF.");
        /// Samples of this value or more, as the input stores it, are not fitted. Default: none if the
        /// weight is given; else, under a blur, the value at which the data is seen to clip.
        saturation: f64, UNMEASURED, hyphens: true, value_name: Some("VALUE");

        /// Mends what scanners get wrong. In CT, that is rays through metal and an object that leaves the view.
        /// In MRI, it is wild samples, noisy coils and an object that folds over. Default: unless `alpha`
        /// is given.
        mend_scan: bool, MODEL, jobs: &[Ct, Mri], flag: Flag::OnOrOff, value_name: Some("BOOL");

        /// The bound on a window's sum of residuals over the root of its size. Default: from the noise
        /// and `confidence`.
        threshold: f64, CONSTRAINTS, check: NonNegative, value_name: Some("Q");
    }

    // Each becomes a field of `JobOptions`, as an `Option`.
    fields {
        /// The kind of noise, which sets the data term. Only denoising takes rician and speckle. Default: gaussian.
        noise: Noise, MODEL, jobs: ANY_NOISE, also_offered: &[Mri];
        /// The size of a voxel along each spatial axis, in the order of the data's axes.
        spacing: Vec<f64>, DATA, jobs: ON_A_GRID, check: Positive;
        /// The range of values that the tolerance and the steps refer to. Pieces of one image should
        /// all be given that of the whole. Default: the largest value less the smallest, but for a few
        /// extreme ones.
        range: f64, DATA, called: Some("data_range"), check: Positive;

        /// A Gaussian blur of this standard deviation, in pixels, or in the finest side of a voxel.
        gaussian: f64, BLUR, check: Positive, value_name: Some("SIGMA");
        /// The blur of a lens that is out of focus: a disc of this radius, in pixels.
        disc: f64, BLUR, check: Positive, value_name: Some("RADIUS"), conflicts: &["psf", "gaussian"];
        /// A straight motion: its length in pixels, and its angle in degrees, counter-clockwise from the
        /// x axis as the picture is seen.
        motion: Vec<f64>, BLUR, hyphens: true, value_name: Some("LENGTH,DEGREES"),
            conflicts: &["psf", "gaussian", "disc"];
        /// What the blur assumes beyond the border. Default: unknown, which does not ring.
        boundary: Boundary, BLUR;
        /// The PSF's voxel size over the image's, for all spatial axes or for each. The PSF is resampled.
        psf_scale: Vec<f64>, BLUR, check: Positive, requires: &["psf"],
            flag_help: Some("Default: from the files, else 1."), python: Some("float | Sequence[float]");
        /// Computes the PSF of a microscope with this numerical aperture. It needs `wavelength`, and
        /// `spacing` in micrometres.
        aperture: f64, BLUR, check: Positive, value_name: Some("NA"),
            conflicts: &["psf", "gaussian", "disc", "motion"], flag_help: Some("Default: that of an OME-TIFF.");
        /// The wavelength of the emitted light in nanometres, for all channels or for each.
        wavelength: Vec<f64>, BLUR, check: Positive, flag_help: Some("Default: those of an OME-TIFF."),
            python: Some("float | Sequence[float]");
        /// The refractive index of the immersion medium. Default: air, water or oil, whichever first
        /// allows the aperture.
        refractive_index: f64, BLUR, check: Positive, value_name: Some("N");
        /// The kind of microscope whose PSF is computed. Default: widefield.
        microscope: Microscope, BLUR;
        /// The diameter of a confocal pinhole, in Airy units. Default: 1.
        pinhole: f64, BLUR, value_name: Some("AU"), requires: &["microscope"];

        /// Widens the holes by this many pixels, up to 100, so that they take in a soft rim. Default: 0.
        grow: usize, HOLES, value_name: Some("N");

        /// How many times as high and as wide the result is, a whole number up to 16. Default: 2.
        factor: usize, ENLARGING, check: Positive, value_name: Some("K"), positional: true;

        /// The angle of each row of the sinogram, in degrees. Default: evenly from 0 to below 180, or 360 for a cone.
        angles: Vec<f64>, SCAN, flag: Flag::File, hyphens: true, value_name: Some("FILE|START:STOP"),
            flag_help: Some("A list in a text or .npy file, or evenly from START to below STOP."),
            python: Some("ArrayLike"), positional: true;
        /// The detector bin on which the axis of rotation falls, or for a tilted one its bins in the first
        /// and the last slice. Default: estimated, or ⌊bins/2⌋ with a warning.
        centers: Vec<f64>, SCAN, called: Some("center"), value_name: Some("BIN[,LAST]"),
            python: Some("float | Sequence[float]");
        /// For a fan beam onto a flat detector, the source's distance from the axis in pixels, which
        /// are as wide as a bin is at the axis. A negative one puts it on the other side.
        fan: f64, SCAN, value_name: Some("D");
        /// The same for a cone beam on a circular orbit. The projections are then angles × rows × bins, and
        /// are solved as one volume.
        cone: f64, SCAN, value_name: Some("D"), conflicts: &["fan"];
        /// The detector row that the plane of a cone's orbit meets. Default: ⌊rows/2⌋.
        center_row: f64, SCAN, value_name: Some("ROW"), requires: &["cone"];
        /// The slices of a cone to reconstruct, up to below the second number, counted from the plane of
        /// the orbit. Default: as many as there are rows, with that plane in the middle.
        slab: Vec<f64>, SCAN, hyphens: true, value_name: Some("FIRST,STOP"), requires: &["cone"];
        /// The detector's distance from the source, in millimetres. With this and `pixel_size`, the distance of
        /// `fan` or `cone` is in millimetres too.
        detector_distance: f64, SCAN, check: Positive, value_name: Some("MM"), requires: &["pixel_size"];
        /// The side of the detector's pixels, in millimetres.
        pixel_size: f64, SCAN, check: Positive, value_name: Some("MM"), requires: &["detector_distance"];
        /// The side of the reconstructed slice. Default: the width that the scan sees.
        size: usize, SCAN;
        /// The side of the square that is solved for, which should hold all of the object. Default: the
        /// width that the scan sees, or more if the object reaches beyond it.
        extent: usize, SCAN;
        /// What stands for the adjoint of the Radon transform; fbp starts fast and has no guarantee.
        /// Default: matched, the exact one.
        backprojector: Backprojector, SCAN, jobs: &[Ct];
        /// Whether CT starts from filtered backprojection, as it does by default, or from zero.
        fbp_start: bool, SCAN, jobs: &[Ct], flag: Flag::Absent;

        /// The side of the largest multiresolution window. Default: 10 for signals, else 3.
        levels: usize, CONSTRAINTS, check: Positive, value_name: Some("L");
        /// The factor on the threshold from one level to the next. Default: 1.
        decay: f64, CONSTRAINTS, check: Positive, value_name: Some("D");
        /// One threshold for each level, in place of `levels`, `threshold` and `decay`.
        thresholds: Vec<f64>, CONSTRAINTS, conflicts: &["levels", "threshold", "decay"];
        /// The chance that pure noise meets every constraint of the default threshold. Default: 0.9.
        confidence: f64, CONSTRAINTS, value_name: Some("P"), conflicts: &["threshold", "thresholds"];
        /// What is minimised within the multiresolution constraints. Default: quadratic.
        prior: Prior, CONSTRAINTS;
    }

    // Each becomes a field of `JobOptions`, as a `bool` that is off by default.
    switches {
        /// Averages the beads of a measured PSF, takes its background off, and moves its peak to the centre.
        mend_psf, BLUR, requires: &["psf"], conflicts: &["gaussian"];
        /// Finds each frame's shift, so that frames are averaged in spite of drift. Each stays in its place.
        align, FILMS, flag_help: Some("Several inputs are then the frames of one film.");
        /// Aligns all frames, and gives one picture from them, placed as the first.
        merge, FILMS;
        /// Says that the last axis, which `axes` does not name, holds a real and an imaginary part.
        complex, ONE_SOLVE, jobs: &[Denoise], python_help: Some("A complex array needs no such word.");
        /// Takes the detector's stripes out of a sinogram, which would be rings in the result.
        rings, SCAN;
        /// Solves the slices of a stack as one volume, so that each gains from its neighbours.
        volume, SCAN, jobs: &[Ct];
        /// Returns all iterates as a state, for `resume`.
        keep_state, ONE_SOLVE, python_help: Some("It is ``report.state``.");
        /// Returns the weights and the direction of the edge at each pixel, for `steering`.
        keep_steering, ONE_SOLVE, jobs: STEERED, python_help: Some("They are ``report.steering``.");
    }

    // Fields of `Settings`, which checks them itself: here and in `steps`, a check is the flag's.
    solver {
        /// The method, such as pdhg, pdhg-accel or padr. Default: auto, the fastest for the problem.
        algorithm: Algorithm, SOLVER, value_name: Some("NAME"), python: Some("str");
        /// Stops at this RMS distance to the minimiser, as a share of the data's range. Default: 1e-3.
        tolerance in stopping: f64, SOLVER, called: Some("tol"), check: Positive, value_name: Some("T");
        /// Stops at this certified gap per pixel, in place of the tolerance. Denoising with the
        /// Gaussian data term has one, and so has a job with both bounds.
        gap in stopping: f64, SOLVER, check: Positive, value_name: Some("G"), conflicts: &["tolerance"];
        /// Gives up after this many iterations. Up to 4096 on holes alone may come first, and are not
        /// counted. Default: 20000.
        max_iterations in stopping: usize, SOLVER, called: Some("max_iter");
        /// Does exactly this many iterations, with no test.
        iterations in stopping: usize, SOLVER, conflicts: &["tolerance", "gap", "max_iterations"];
        /// Stops after about this long, with the iterate of that moment and a status that says so.
        /// Time points and tiles share the time.
        time_limit in stopping: Duration, SOLVER, python_help: Some("In seconds."),
            flag_help: Some("Each input has this long, such as 90, 20m or 1.5h.");
        /// Tests for convergence after every so many iterations. Default: at growing intervals.
        check_every in stopping: usize, SOLVER, check: Positive;
        /// Returns and measures the average of the iterates, with the weights of the method's paper, in
        /// place of the last one.
        ergodic: bool, STEPS;
        /// Where to compute. Default: auto, which takes a real GPU where it pays; gpu never falls back.
        backend in placement: Backend, MACHINE;
        /// Works in tiles, if need be, to use at most this many bytes beyond input and output.
        max_memory: u64, MACHINE, flag_help: Some("Give a size such as 500M, in powers of 1024."),
            python_help: Some(r#"Or a size such as "500M"."#);
        /// Times the GPU's passes with timestamp queries, where the adapter has them.
        profile in placement.regime: bool, MACHINE, flag: Flag::Absent;
    }

    // Fields of `Steps`, which has their methods.
    steps {
        /// The first primal step τ.
        tau: f64, STEPS, called: Some("primal_step");
        /// The first dual step σ, or one for each term: first order, second order, data.
        term_sigmas: Vec<f64>, STEPS, called: Some("dual_step"), value_name: Some("SIGMA"),
            python: Some("float | Sequence[float]");
        /// The first primal step τ⊥ outside the accelerated subspace; for TGV, that of w.
        tau_perp: f64, STEPS, called: Some("perp_step"), value_name: Some("TAU");
        /// ρ of pdhg-relaxed, between 0 and 2.
        relaxation: f64, STEPS, value_name: Some("RHO");
        /// How hard to accelerate: γ of the PDHG variants, g of the Douglas–Rachford ones.
        gamma: f64, STEPS, called: Some("acceleration");
        /// ζ of pdhg-partial.
        zeta: f64, STEPS;
        /// q of pdhg-partial-dual, above 0 and at most 1.
        exponent: f64, STEPS, value_name: Some("Q");
        /// The ratio of the dual and primal domains' radii, for clo.
        radius_ratio: f64, STEPS, value_name: Some("R");
        /// What replaces the linear solve in pdr, padr and padr-sc.
        preconditioner: Preconditioner, STEPS, value_name: Some("NAME");
        /// How many times an iteration applies the preconditioner.
        sweeps: usize, STEPS;
        /// The over-relaxation ω of ssor, between 0 and 2.
        ssor_omega: f64, STEPS, value_name: Some("OMEGA");
        /// Accepts steps that break the method's condition.
        unchecked: bool, STEPS, called: Some("unchecked_steps");
    }

    // These make neither a field nor a method.
    others {
        /// Keeps the result between two values.
        bounds: Bounds, MODEL, jobs: REAL, also_offered: &[Mri], hyphens: true,
            flag_help: Some("Either side may be empty."), python_help: Some("Either may be None.");
        /// λ of the Huber prior. Default: the noise level.
        huber: Number, CONSTRAINTS, check: Positive, value_name: Some("LAMBDA");
        /// The side of the image, for a `trajectory`. Default: that of the `coil_maps`, or twice the highest
        /// frequency.
        size: Count, SAMPLING, check: Positive;
        /// A letter from "tzyxc" for each axis, such as "zyx" or "tcyx", with t for time.
        /// Default: an array of three or more axes has channels if its last axis is at most 4 long.
        axes: Other, DATA, jobs: ON_A_GRID;
        /// With y for angles, x for bins and z for slices: "yzx" for a stack of projections, as a cone has by default.
        axes: Other, DATA, jobs: SCAN.jobs;
        /// Takes integers as they are, and does not divide them by their type's maximum.
        preserve_range: Other, DATA, python: Some("bool");
        /// The floats of the solve and of the result, whatever the input's type; f64 runs on the CPU.
        /// Default: f32.
        precision: Other, MACHINE, flag: Flag::Absent, python: Some(r#"Literal["f32", "f64"]"#);
        /// The adapter, by its index among the devices or a part of its name.
        device: Other, MACHINE, flag: Flag::Absent, python: Some("int | str");
        /// How many threads to use. The result does not depend on it. Default: one a core.
        threads: Other, MACHINE, flag: Flag::Absent, python: Some("int");
        /// Is called with a `Progress` several times a second, on the calling thread. If it raises
        /// StopIteration, the job returns its present iterate; any other exception propagates.
        progress: Other, ONE_SOLVE, jobs: Task::ALL, python: Some("Callable[[Progress], object]");
        /// Goes on from the state of a job with the same shape, model and algorithm.
        resume: Other, ONE_SOLVE, python: Some("State");
    }
}

impl JobOptions {
    pub fn noise(&self) -> Noise {
        self.noise.unwrap_or_default()
    }

    pub(crate) fn factor(&self) -> fault::Result<usize> {
        let factor = self.factor.unwrap_or(2);
        ensure!(
            (1..=16).contains(&factor),
            "the factor is {factor}; give a whole number from 1 to 16"
        );
        Ok(factor)
    }

    /// Whether the PSF is to be computed.
    pub fn has_optics(&self) -> bool {
        let numbers = self.aperture.or(self.refractive_index).or(self.pinhole);
        self.microscope.is_some() || self.wavelength.is_some() || numbers.is_some()
    }

    /// In words, the ways in which a blur was given.
    pub(crate) fn named_blurs(&self) -> Vec<&'static str> {
        let all = [
            (self.has_optics(), "a microscope"),
            (self.psf.is_some(), "a PSF"),
            (self.gaussian.is_some(), "a Gaussian"),
            (self.disc.is_some(), "a disc"),
            (self.motion.is_some(), "a motion"),
        ];
        all.into_iter().filter_map(|(is_given, name)| is_given.then_some(name)).collect()
    }

    pub(crate) fn names_blur(&self) -> bool {
        !self.named_blurs().is_empty()
    }

    /// Whether an option was given that makes sense only for a film.
    pub(crate) fn needs_frames(&self) -> bool {
        self.align || self.merge || self.weights.time_weight.is_some_and(|weight| weight > 0.0)
    }

    /// Whether the main weight is left to the library, which then also judges the data.
    pub fn is_automatic(&self) -> bool {
        self.weights.alpha.or(self.weights.threshold).is_none() && self.thresholds.is_none()
    }

    pub fn mends_scan(&self) -> bool {
        self.weights.mend_scan.unwrap_or(self.is_automatic())
    }
}
