//! What a solve tells about itself.

use serde::Serialize;

use super::choices::{Algorithm, Backend, Light, Model, Status, Steer, StopReason, Stripes};
use super::context::SteeringContext;
use super::warning::Warning;

/// How a solve went, and how close its result is. Serialises to the JSON of `--report`.
///
/// Objectives and gaps are per pixel, in the units of the data. For a problem of one's own they are
/// plain sums.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// How it ended. Over several tiles or time points, the worst of them.
    pub status: Status,
    /// What showed that it had converged. `None` if it did not, or if the job has no iterations, as
    /// filtered backprojection. Over several tiles or time points, the weakest of their reasons.
    pub stop_reason: Option<StopReason>,
    /// Iterations done. Over several tiles or time points, the most that any took.
    pub iterations: usize,
    /// The value of the objective at the result.
    pub objective: f64,
    /// A true upper bound on how far the objective is above its minimum, where one is known.
    pub gap: Option<f64>,
    /// A true upper bound on the RMS distance to the minimiser, where one is known.
    pub error_bound: Option<f64>,
    /// An estimate, and no more, of the RMS distance to the minimiser.
    pub error_estimate: Option<f64>,
    /// The weights that were given or chosen.
    #[serde(flatten)]
    pub weights: Weights,
    /// The noise, if it had to be measured.
    pub noise_model: Option<NoiseModel>,
    /// For CT, the bin of the axis of rotation in the middle slice, given or estimated.
    pub center: Option<f64>,
    /// If that axis is tilted, its bins in the first and the last slice.
    pub centers: Option<[f64; 2]>,
    /// For CT and MRI: the RMS by which the result misses the data, over what the noise and the model's
    /// own error explain. It is about 1 or less for a good fit. Over several slices, the largest.
    pub misfit_ratio: Option<f64>,
    /// If frames were aligned: how many pixels down and across each lies from the first.
    pub shifts: Option<Vec<[f64; 2]>>,
    /// The method that ran; never `Auto`, unless no iteration was needed.
    pub algorithm: Algorithm,
    /// Where it ran; never `Auto`.
    pub backend: Backend,
    /// The name of the adapter, or the CPU's instruction set and thread count.
    pub device: String,
    /// Why it ran there.
    pub backend_reason: String,
    /// Time of the solve, transfers included; without opening the device and choosing weights.
    pub seconds: f64,
    /// Where the time of the whole job went.
    pub stages: Stages,
    /// How a job was run, in words: whole or in which kind of tiles, and by which kernels. Empty for a
    /// problem of one's own.
    pub plan: String,
    /// Into how many tiles an image had to be cut.
    pub tiles: usize,
    /// The number of multiresolution constraints.
    pub constraints: Option<usize>,
    /// By how much the worst multiresolution constraint is exceeded.
    pub max_violation: Option<f64>,
    /// With a mismatched adjoint `V*`: an estimate of `‖K − V‖`.
    pub mismatch: Option<f64>,
    /// With a mismatched adjoint and a strongly convex `G`: `‖(V − K)*y‖/γ`, which bounds the
    /// Euclidean distance from the fixed point to the minimiser.
    pub mismatch_bound: Option<f64>,
    /// What the GPU was asked to do, if it was used.
    pub gpu: Option<GpuWork>,
    /// Things that the user should know, each a whole sentence.
    pub warnings: Vec<String>,
    /// The same, each with its kind, and with a remedy in the words of Rust.
    pub diagnostics: Vec<Warning>,
    /// Every convergence check. Over several tiles or time points, those of the first.
    #[serde(skip)]
    pub history: Vec<Sample>,
    /// At the last check: the RMS of the primal and of the dual residual, as shares of the data's range.
    #[serde(skip)]
    pub(crate) residuals: [f64; 2],
    /// What an objective of 1 a value in the solver's units is in those of this report.
    #[serde(skip)]
    pub(crate) objective_unit: f64,
    /// Of the slice that fits worst.
    #[serde(skip)]
    pub(crate) fit: Option<Fit>,
}

/// How well the result of a scan explains its data.
#[derive(Debug, Clone)]
pub(crate) struct Fit {
    /// As [`Report::misfit_ratio`].
    pub ratio: f64,
    /// The likely cause, if it is poor.
    pub warning: Option<Warning>,
}

impl Fit {
    pub fn worse(self, other: Self) -> Self {
        let [worse, better] = if other.ratio > self.ratio { [other, self] } else { [self, other] };
        Self { warning: worse.warning.or(better.warning), ..worse }
    }
}

/// The seconds of each stage of a job. What runs behind another stage counts only for as long as it
/// is waited for, so they add up to the whole.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Stages {
    /// Reading and decoding the files. Only the command does this.
    pub reading: f64,
    /// Checking the data, measuring its noise and choosing the weights.
    pub weights: f64,
    /// Opening the GPU and compiling its pipelines.
    pub compiling: f64,
    /// Bringing the data into the solver's form and onto its device, with the operators and the start.
    pub upload: f64,
    /// The iterations with their checks, and the transfers and the steering of tiles that are streamed.
    pub iterations: f64,
    /// Fetching the result, and bringing it into the form of the data.
    pub download: f64,
    /// Encoding and writing the result. Only the command does this.
    pub writing: f64,
}

impl Stages {
    pub(crate) fn total(&self) -> f64 {
        let Self { reading, weights, compiling, upload, iterations, download, writing } = self;
        reading + weights + compiling + upload + iterations + download + writing
    }
}

/// The weights of a job, in the units of its data. Passing them back, one by one or through
/// [`Job::weights`](crate::Job::weights), repeats the run.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Weights {
    /// The regulariser, for the jobs that have one.
    pub model: Option<Model>,
    /// The weight `α` of the first order.
    pub alpha: Option<f64>,
    /// The weight `β` of TGV's second order.
    pub beta: Option<f64>,
    /// Huber's `λ`.
    pub huber: Option<f64>,
    /// The factor on colour differences, for three channels.
    pub chroma: Option<f64>,
    /// The standard deviation of the noise, if it was given or had to be estimated.
    pub sigma: Option<f64>,
    /// The threshold `q` of the first multiresolution level.
    pub threshold: Option<f64>,
    /// Pairs of a brightness and the factor on the weights there.
    pub weight_curve: Option<Vec<[f64; 2]>>,
    /// What each channel is divided by before it is restored.
    pub channel_scales: Option<Vec<f64>>,
    /// A factor on each channel's data term.
    pub channel_weights: Option<Vec<f64>>,
    /// Under Poisson noise, the value that stands for no counts, unless that is 0.
    pub offset: Option<f64>,
    /// Whether the counts that the minimiser loses are given back.
    pub keep_counts: Option<bool>,
    /// The value of samples that were not measured.
    pub nodata: Option<f64>,
    /// The value from which on samples are saturated.
    pub saturation: Option<f64>,
    /// Whether the weights were chosen at each pixel. Then `α`, `β` and chroma are only typical ones,
    /// and a job that is given any others gets the plain model.
    pub steer: Option<Steer>,
    /// The factor on those. One on a single weight is a part of `α`.
    pub strength: Option<f64>,
    /// The factor on the size of the blur, if it was given or the picture has contradicted the size.
    pub psf_width: Option<f64>,
    /// What a blurred picture's values were taken for, if that was given or the PSF was estimated.
    pub light: Option<Light>,
    /// The factor on differences along time, if it was given.
    pub time_weight: Option<f64>,
    /// Whether each frame of a film was first averaged with its neighbours, where they agree.
    pub average_frames: Option<bool>,
    /// Whether the picture was taken for a sensor's raw mosaic.
    pub mosaic: Option<bool>,
    /// The lines whose offsets were taken out.
    pub stripes: Option<Stripes>,
    /// Under Rician noise, the mean of the data where there is no signal.
    pub floor: Option<f64>,
    /// Whether the flaws of a CT or MRI scan are mended, if it has any.
    pub mend_scan: Option<bool>,
    /// Public for the Python package alone.
    #[doc(hidden)]
    #[serde(skip)]
    pub context: Option<SteeringContext>,
}

/// The noise that was measured, in the units of the data and of the channel with the largest scale.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct NoiseModel {
    /// The standard deviation of one value, over all of the picture.
    pub sigma: f64,
    /// Pairs of a brightness and the standard deviation there. Empty if it is the same everywhere.
    pub by_brightness: Vec<[f64; 2]>,
    /// For each channel, the standard deviation of a cosine coefficient in five bands, from low
    /// frequencies to high. Three channels are given as brightness and two colour differences.
    pub spectrum: Vec<Vec<f64>>,
}

/// One convergence check.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Sample {
    /// Iterations done.
    pub iteration: usize,
    /// Time since the solve began, without that spent on `distance`.
    pub seconds: f64,
    /// As [`Report::objective`].
    pub objective: f64,
    /// As [`Report::gap`].
    pub gap: Option<f64>,
    /// As [`Report::error_estimate`].
    pub error_estimate: Option<f64>,
    /// The RMS distance to the image given to [`Job::reference`](crate::Job::reference).
    pub distance: Option<f64>,
}

/// What the progress callback sees, at every check and several times a second between them.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Progress {
    /// Iterations done on the present tile or time point; 0 while weights are being chosen.
    pub iteration: usize,
    /// A guess at the share of the whole job that is done, from 0 to 1.
    pub fraction: f64,
    /// The latest check, once there is one.
    pub latest: Option<Sample>,
}

/// Counts of the work handed to the GPU.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct GpuWork {
    /// Compute dispatches, with the one that closes each submission.
    pub dispatches: u64,
    /// Command buffers submitted.
    pub submissions: u64,
    /// Copies from the host.
    pub uploads: u64,
    /// Copies to the host: one per check, and the result.
    pub readbacks: u64,
    /// Bytes in those copies to the host.
    pub readback_bytes: u64,
    /// Storage buffers made.
    pub buffers: u64,
    /// Pipelines used.
    pub pipelines: u64,
    /// Bind groups made.
    pub bind_groups: u64,
    /// Bytes that the kernels read and wrote. This counts each value once per workgroup that
    /// touches it. For CT and the generic stencils it counts every read.
    pub traffic_bytes: u64,
    /// Time in compute passes by timestamp queries, under [`Solver::profile`](crate::Solver::profile).
    pub seconds: Option<f64>,
}

impl GpuWork {
    pub(crate) fn add(&mut self, other: &Self) {
        self.dispatches += other.dispatches;
        self.submissions += other.submissions;
        self.uploads += other.uploads;
        self.readbacks += other.readbacks;
        self.readback_bytes += other.readback_bytes;
        self.buffers += other.buffers;
        self.pipelines = self.pipelines.max(other.pipelines);
        self.bind_groups += other.bind_groups;
        self.traffic_bytes += other.traffic_bytes;
        self.seconds = self.seconds.zip(other.seconds).map(|(a, b)| a + b);
    }
}

impl Report {
    /// The report of a solve that has done nothing yet.
    pub(crate) fn blank() -> Self {
        Self {
            status: Status::Converged,
            stop_reason: None,
            iterations: 0,
            objective: 0.0,
            gap: None,
            error_bound: None,
            error_estimate: None,
            weights: Weights::default(),
            noise_model: None,
            center: None,
            centers: None,
            misfit_ratio: None,
            shifts: None,
            algorithm: Algorithm::Auto,
            backend: Backend::Cpu,
            device: String::new(),
            backend_reason: String::new(),
            seconds: 0.0,
            stages: Stages::default(),
            plan: String::new(),
            tiles: 1,
            constraints: None,
            max_violation: None,
            mismatch: None,
            mismatch_bound: None,
            gpu: None,
            warnings: Vec::new(),
            diagnostics: Vec::new(),
            history: Vec::new(),
            residuals: [0.0; 2],
            objective_unit: 0.0,
            fit: None,
        }
    }

    /// Joins the report of a further part, which is `share` of all parts so far.
    pub(crate) fn join(&mut self, part: Self, share: f64) {
        let severity = |status| match status {
            Status::Converged => 0,
            Status::FixedPoint => 1,
            Status::MaxIterations => 2,
            Status::Stalled => 3,
            Status::TimeLimit => 4,
            Status::Diverged => 5,
            Status::Cancelled => 6,
        };
        let mean = |a: f64, b: f64| a + share * (b - a);
        let rms = |(a, b): (f64, f64)| mean(a * a, b * b).sqrt();
        if severity(part.status) > severity(self.status) {
            self.status = part.status;
        }
        let weaker = |(a, b)| if b == StopReason::Estimate { b } else { a };
        self.stop_reason = self.stop_reason.zip(part.stop_reason).map(weaker);
        self.iterations = self.iterations.max(part.iterations);
        self.objective = mean(self.objective, part.objective);
        self.gap = self.gap.zip(part.gap).map(|(a, b)| mean(a, b));
        self.error_bound = self.error_bound.zip(part.error_bound).map(rms);
        self.error_estimate = self.error_estimate.zip(part.error_estimate).map(rms);
        self.residuals = [0, 1].map(|side| rms((self.residuals[side], part.residuals[side])));
        self.stages.weights += part.stages.weights;
        self.stages.upload += part.stages.upload;
        self.stages.download += part.stages.download;
        self.tiles = self.tiles.max(part.tiles);
        self.max_violation = self.max_violation.zip(part.max_violation).map(|(a, b)| a.max(b));
        if let (Some(work), Some(more)) = (&mut self.gpu, &part.gpu) {
            work.add(more);
        }
        self.fit = self.fit.take().into_iter().chain(part.fit).reduce(Fit::worse);
        self.warn(part.diagnostics);
    }

    /// Adds those that are new.
    pub(crate) fn warn(&mut self, warnings: impl IntoIterator<Item = Warning>) {
        for warning in warnings {
            if !self.diagnostics.contains(&warning) {
                self.warnings.push(warning.sentence());
                self.diagnostics.push(warning);
            }
        }
    }
}
