//! The speed of denoising: per iteration, to an accuracy, and against the memory's bandwidth.

use std::fmt;

use clap::ValueEnum;
use ndarray::ArrayD;
use serde::Serialize;

use super::approach::{Course, Milestone, REFERENCE_TOLERANCE, fastest};
use super::{approach, machine};
use crate::cli::console::{dimensions, duration};
use crate::cli::failure::Result;
use crate::cli::table;
use crate::verify::synthetic;
use crate::{Algorithm, Backend, DeviceInfo, Job, Model, Solver, devices};

/// The noise on the built-in images.
const NOISE: f64 = 0.1;
const ACCURACIES: [f64; 2] = [1e-3, 1e-4];
const TIMED_ITERATIONS: usize = 100;
const MAX_ITERATIONS: usize = 10_000;
/// A smaller solve lives in pages that the allocator has to spare, so its memory cannot be seen.
const SMALLEST_WEIGHED: f64 = 1e6;

#[derive(Clone, Copy, PartialEq, Eq, Serialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum ImageKind {
    #[value(alias = "gray")]
    Grey,
    #[value(alias = "color")]
    Colour,
    Volume,
}

impl ImageKind {
    /// The counts of spatial axes and of channels.
    fn layout(self) -> (usize, usize) {
        match self {
            Self::Grey => (2, 1),
            Self::Colour => (2, 3),
            Self::Volume => (3, 1),
        }
    }

    /// A square or a cube; a megapixel is 1024².
    pub fn noisy_image(self, megapixels: f64) -> ArrayD<f32> {
        let (axes, channels) = self.layout();
        let side = (megapixels * f64::from(1 << 20)).powf(1.0 / axes as f64).round() as usize;
        synthetic::add_noise(synthetic::scene(&vec![side; axes], channels), NOISE, 1)
    }

    /// The bytes a pixel of one pass that reads the data, and reads and writes every iterate once.
    fn bytes_per_pass(self, model: Model) -> f64 {
        let (axes, channels) = self.layout();
        let second_order = if model == Model::Tgv { axes + axes * (axes + 1) / 2 } else { 0 };
        (4 * channels * (1 + 2 * (1 + axes + second_order))) as f64
    }
}

impl fmt::Display for ImageKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.to_possible_value().ok_or(fmt::Error)?.get_name())
    }
}

#[derive(Serialize)]
struct Row {
    model: Model,
    alpha: f64,
    kind: ImageKind,
    shape: Vec<usize>,
    backend: Backend,
    device: String,
    algorithm: Algorithm,
    ns_per_pixel_and_iteration: f64,
    /// Whether that time is from timestamp queries, and so without transfers.
    timestamps: bool,
    default_stopping_iterations: usize,
    default_stopping_seconds: f64,
    milestones: Vec<Milestone>,
    /// Of the host, with input and output.
    peak_bytes_per_pixel: Option<f64>,
    traffic_bytes_per_pixel_and_iteration: f64,
    /// Only for the CPU: the bandwidth that was measured is the host's.
    bandwidth_share: Option<f64>,
}

#[derive(Serialize)]
pub struct Speed {
    version: &'static str,
    machine: String,
    bandwidth_bytes_per_second: f64,
    adapter: Option<DeviceInfo>,
    rows: Vec<Row>,
    #[serde(skip)]
    solvers: Vec<Solver>,
}

impl Speed {
    pub fn new(solver: &Solver, backend: Backend, device: Option<&str>) -> Result<Self> {
        let on = |backend| solver.clone().backend(backend).profile(true);
        let mut solvers = Vec::from_iter((backend != Backend::Gpu).then(|| on(Backend::Cpu)));
        let adapters = if backend == Backend::Cpu { Vec::new() } else { devices() };
        let mut adapter = adapters.first().cloned();
        let is_wanted = backend == Backend::Gpu || (backend == Backend::Auto && device.is_some());
        if is_wanted || adapter.as_ref().is_some_and(|best| !best.is_software()) {
            // A tiny solve tells which adapter the solver takes, or why it has none.
            let probe = synthetic::scene::<f32>(&[8, 8], 1);
            let name = on(Backend::Gpu)
                .iterations(1)
                .run(&Job::denoise(probe.view()).alpha(0.1))?
                .report
                .device;
            adapter = adapters.into_iter().find(|adapter| name.contains(&adapter.name));
            if backend == Backend::Gpu || !adapter.as_ref().is_some_and(DeviceInfo::is_software) {
                solvers.push(on(Backend::Gpu));
            }
        }
        let (version, machine) = (env!("CARGO_PKG_VERSION"), machine::describe());
        Ok(Self {
            version,
            machine,
            bandwidth_bytes_per_second: machine::bandwidth(),
            adapter,
            rows: Vec::new(),
            solvers,
        })
    }

    pub fn measure(
        &mut self,
        model: Model,
        alpha: f64,
        kind: ImageKind,
        megapixels: f64,
    ) -> Result<()> {
        let noisy = kind.noisy_image(megapixels);
        let pixels = (noisy.len() / kind.layout().1) as f64;
        let job = || Job::denoise(noisy.view()).model(model).alpha(alpha);
        let peak = |solver: &Solver| {
            let (_, rise) = machine::peak_memory(|| solver.clone().iterations(10).run(&job()));
            rise.filter(|_| pixels >= SMALLEST_WEIGHED)
        };
        let peaks: Vec<_> = self.solvers.iter().map(peak).collect();

        let real_gpu =
            self.solvers.last().filter(|_| self.adapter.as_ref().is_some_and(|a| !a.is_software()));
        let referee = real_gpu.cloned().unwrap_or_else(|| Solver::new().backend(Backend::Cpu));
        let minimiser = referee
            .tolerance(REFERENCE_TOLERANCE)
            .max_iterations(MAX_ITERATIONS)
            .run(&job())?
            .image;
        let course = Course {
            job: job(),
            minimiser: &minimiser,
            range: approach::range(&noisy),
            accuracies: &ACCURACIES,
            check_every: 4,
            max_iterations: MAX_ITERATIONS,
        };

        for (solver, peak) in self.solvers.iter().zip(peaks) {
            let fixed = fastest(&solver.clone().iterations(TIMED_ITERATIONS), &course.job)?;
            let stopped = fastest(solver, &course.job)?;
            let work = pixels * TIMED_ITERATIONS as f64;
            let in_passes = fixed.gpu.and_then(|gpu| gpu.seconds);
            let seconds = in_passes.unwrap_or(fixed.seconds) / work;
            let traffic =
                fixed.gpu.map_or(kind.bytes_per_pass(model), |gpu| gpu.traffic_bytes as f64 / work);
            self.rows.push(Row {
                model,
                alpha,
                kind,
                shape: noisy.shape().to_vec(),
                backend: fixed.backend,
                algorithm: fixed.algorithm,
                ns_per_pixel_and_iteration: 1e9 * seconds,
                timestamps: in_passes.is_some(),
                default_stopping_iterations: stopped.iterations,
                default_stopping_seconds: stopped.seconds,
                milestones: course.run(solver)?.1,
                peak_bytes_per_pixel: peak
                    .map(|rise| (rise as f64 + 4.0 * noisy.len() as f64) / pixels),
                traffic_bytes_per_pixel_and_iteration: traffic,
                bandwidth_share: fixed
                    .gpu
                    .is_none()
                    .then(|| traffic / seconds / self.bandwidth_bytes_per_second),
                device: fixed.device,
            });
        }
        Ok(())
    }

    pub fn markdown(&self) -> String {
        let header = [
            "model",
            "image",
            "on",
            "algorithm",
            "ns/px/iter",
            "default stop",
            "to 1e-3",
            "to 1e-4",
            "memory",
            "traffic",
        ];
        let table = table::markdown(&header, self.rows.iter().map(Row::cells));
        let device =
            |backend| self.rows.iter().find(|row| row.backend == backend).map(|row| &row.device);
        let cpu = device(Backend::Cpu).map_or("not timed", |cpu| cpu.trim_start_matches("CPU, "));
        let gpu = match (&self.adapter, device(Backend::Gpu)) {
            (Some(adapter), None) => {
                format!("only {}, a software adapter; `--backend gpu` times it", adapter.name)
            }
            (Some(adapter), _) if adapter.is_software() => {
                format!(
                    "{}, a software adapter: **its timings say nothing about any GPU**",
                    adapter.name
                )
            }
            (Some(DeviceInfo { name, kind, api, driver, .. }), _) => {
                format!("{name} ({kind}, {api}, {driver})")
            }
            (None, device) => device.map_or("none, or not timed", String::as_str).to_owned(),
        };
        let clock = match self.rows.iter().any(|row| row.timestamps) {
            true => "; on the GPU it is from timestamp queries",
            false => "",
        };
        format!(
            "### saddlepoint {}\n\n- Machine: {}\n- Memory bandwidth: {:.1} GB/s\n- CPU: {cpu}\n- GPU: {gpu}\n\n{table}\n\
             Denoising in f32, noise {NOISE}. The time per pixel and iteration is that of {TIMED_ITERATIONS} iterations{clock}.\n\
             Other times are whole solves (iterations in brackets), to an RMS distance from the minimiser as a\n\
             share of the data's range. Memory is the host's peak, with input and output. Traffic on the CPU is\n\
             what one pass an iteration would move, and its share of the bandwidth: the caches can lift it above 100%.\n",
            self.version,
            self.machine,
            self.bandwidth_bytes_per_second / 1e9,
        )
    }
}

impl Row {
    fn cells(&self) -> Vec<String> {
        let rate = self.traffic_bytes_per_pixel_and_iteration / self.ns_per_pixel_and_iteration;
        let share = self.bandwidth_share.map(|share| format!(", {:.0}%", 100.0 * share));
        let mut cells = vec![
            format!("{}, α = {}", self.model, self.alpha),
            format!("{} {}", self.kind, dimensions(&self.shape[..self.kind.layout().0])),
            self.backend.to_string(),
            self.algorithm.to_string(),
            format!("{:.3}", self.ns_per_pixel_and_iteration),
            format!(
                "{} ({})",
                duration(self.default_stopping_seconds),
                self.default_stopping_iterations
            ),
        ];
        cells.extend(self.milestones.iter().map(Milestone::cell));
        cells.push(
            self.peak_bytes_per_pixel.map_or("unknown".into(), |bytes| format!("{bytes:.0} B/px")),
        );
        cells.push(format!("{rate:.1} GB/s{}", share.unwrap_or_default()));
        cells
    }
}
