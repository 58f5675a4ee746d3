//! The same solves on the CPU and on the GPU, compared in the maximum norm.

use ndarray::{ArrayD, ArrayViewD, Axis};

use super::synthetic::{add_noise, scene};
use crate::base::choices::{Algorithm, Backend, Boundary, Model, Noise};
use crate::base::error::{Error, Result};
use crate::imaging::Job;
use crate::solver::Solver;

/// Iterations of each solve, unless the solver sets a count.
const ITERATIONS: usize = 20;
/// GPUs round divisions and roots more loosely than CPUs, and order their sums differently.
const TOLERANCE: f64 = 1e-4;
/// A binding of so many values holds 24 rows of the grey picture's iterates.
const SPLIT_VALUES: usize = 24 * 53 * 9;

/// How far the two backends are apart on one job.
#[derive(Debug, Clone, serde::Serialize)]
#[non_exhaustive]
pub struct Comparison {
    /// What was solved.
    pub name: String,
    /// The largest difference at any pixel, as a share of the range of the CPU's result.
    pub difference: f64,
    /// The largest difference that passes.
    pub tolerance: f64,
    /// The adapter.
    pub device: String,
    /// Why the GPU gave no result, if it gave none. The difference is then infinite.
    pub failure: Option<String>,
}

impl Comparison {
    /// Whether the difference is within the tolerance.
    pub fn passed(&self) -> bool {
        self.difference <= self.tolerance
    }
}

/// Runs one job for the same number of iterations on both backends.
///
/// ```no_run
/// # use saddlepoint::{Job, Solver, synthetic};
/// let image = synthetic::scene::<f32>(&[37, 53], 3);
/// let comparison = saddlepoint::compare(&Solver::new(), &Job::denoise(image.view()).alpha(0.1))?;
/// assert!(comparison.passed());
/// # Ok::<(), saddlepoint::Error>(())
/// ```
pub fn compare(solver: &Solver, job: &Job<'_, f32>) -> Result<Comparison> {
    let solver =
        solver.clone().iterations(solver.settings.stopping.iterations.unwrap_or(ITERATIONS));
    let gpu = solver.clone().backend(Backend::Gpu).run(job)?;
    let cpu = solver.backend(Backend::Cpu).run(job)?;
    let (low, high) =
        cpu.image.fold((f32::MAX, f32::MIN), |(low, high), &v| (low.min(v), high.max(v)));
    let scale = if high > low { high - low } else { high.abs().max(1.0) };
    let differences = cpu.image.iter().zip(&gpu.image).map(|(a, b)| (a - b).abs());
    let largest = differences.max_by(f32::total_cmp).unwrap_or(0.0);
    Ok(Comparison {
        name: format!("{} {}", job.request.task.name(), cpu.report.algorithm),
        difference: f64::from(largest / scale),
        tolerance: TOLERANCE,
        device: gpu.report.device,
        failure: None,
    })
}

/// Compares the backends on every kernel: all models, data terms and operators.
///
/// Denoising runs on `image` if there is one, whose axes are taken as [`Job::axes`] does by
/// default. The rest runs on built-in images of odd sizes. A solve on which the GPU fails is
/// listed with its [`failure`](Comparison::failure), and the others still run.
pub fn check(solver: &Solver, image: Option<ArrayViewD<'_, f32>>) -> Result<Vec<Comparison>> {
    let noisy = |shape: &[usize], channels| add_noise(scene::<f32>(shape, channels), 0.05, 1);
    let (grey, colour, volume) = (noisy(&[37, 53], 1), noisy(&[29, 41], 3), noisy(&[9, 13, 21], 1));
    let (counts, kspace) = (grey.mapv(f32::abs), noisy(&[19, 30], 2));
    let (bands, coils) = (noisy(&[11, 19], 9), noisy(&[3, 15, 21], 2));
    let holes = grey.mapv(|value| (value * 1e4) as i32 % 3 == 0);
    let measured = kspace.index_axis(Axis(2), 0).mapv(|value| (value * 1e4) as i32 % 2 == 0);
    let psf = |side: usize| -> ArrayD<f32> { scene(&[side, side + 1], 1) };
    let image = image.unwrap_or(colour.view()).reborrow();
    let range = image.fold(f32::MIN, |a, &b| a.max(b)) - image.fold(f32::MAX, |a, &b| a.min(b));
    let denoise = |model| Job::denoise(image.view()).model(model).alpha(0.08 * f64::from(range));
    let deblur = || Job::deblur(grey.view()).alpha(0.01);

    let with = |algorithm| solver.clone().algorithm(algorithm);
    let under = |passes, max_len| {
        let mut solver = with(Algorithm::Auto);
        let regime = &mut solver.settings.placement.regime;
        (regime.passes, regime.max_len) = (passes, max_len);
        solver
    };
    let of_volume = Job::denoise(volume.view()).alpha(0.05).spacing(vec![2.0, 1.0, 1.0]);
    let of_colours = Job::denoise(colour.view()).alpha(0.05).chroma(3.0);
    let of_grey = Job::denoise(grey.view()).alpha(0.05);

    let mut cases: Vec<(&str, Solver, Job<'_, f32>)> = Vec::new();
    for &model in Model::ALL {
        cases.push((model.name(), with(Algorithm::Auto), denoise(model)));
    }
    cases.extend([
        ("tv, red-black sweeps", with(Algorithm::Padr), denoise(Model::Tv)),
        ("tgv, red-black sweeps", with(Algorithm::Pdr), denoise(Model::Tgv)),
        ("tv, DCT solve", with(Algorithm::Adr), denoise(Model::Tv)),
        ("tgv, one pass", under(Some(1), None), of_grey.clone()),
        ("tgv, two passes", under(Some(2), None), of_grey.clone()),
        ("tgv, chroma, one pass", under(Some(1), None), of_colours.clone()),
        ("tgv, chroma, two passes", under(Some(2), None), of_colours.clone()),
        ("tgv, volume, two passes", under(Some(2), None), of_volume.clone()),
        ("tgv, split buffers", under(None, Some(SPLIT_VALUES)), of_grey.clone()),
    ]);
    let others = [
        ("tgv, grey", of_grey),
        ("tgv, volume", of_volume),
        ("tgv, chroma", of_colours),
        ("tgv, nine channels", Job::denoise(bands.view()).axes("yxc").alpha(0.05)),
        ("impulse noise", Job::denoise(grey.view()).noise(Noise::Impulse).alpha(0.6)),
        ("Poisson noise", Job::denoise(counts.view()).noise(Noise::Poisson).alpha(0.2)),
        ("inpaint", Job::inpaint(grey.view()).mask(holes.view()).alpha(0.02)),
        ("deblur, direct", deblur().psf(psf(3).view()).boundary(Boundary::Reflect)),
        ("deblur, FFT", deblur().psf(psf(15).view())),
        (
            "deblur, Poisson noise",
            Job::deblur(counts.view()).gaussian(1.0).noise(Noise::Poisson).alpha(0.05),
        ),
        ("mri", Job::mri(kspace.view()).mask(measured.view()).alpha(0.02)),
        ("ct", Job::ct(grey.view()).center(25.3).alpha(0.1)),
        ("ct, fan beam", Job::ct(grey.view()).center(25.3).fan(-90.0).size(41).alpha(0.1)),
        ("mri, coils", Job::mri(coils.view()).axes("cyx").alpha(0.02)),
        (
            "deblur, a PSF for each channel",
            Job::deblur(colour.view()).psf(scene::<f32>(&[5, 6], 3).view()).alpha(0.01),
        ),
        (
            "deblur, thin stack",
            Job::deblur(volume.view()).gaussian(5.0).spacing(vec![1.0, 4.0, 4.0]).alpha(0.01),
        ),
        ("smre", Job::smre(grey.view()).gaussian(1.0).threshold(0.1)),
    ];
    cases.extend(others.map(|(name, job)| (name, with(Algorithm::Auto), job)));

    let device = solver.settings.placement.open(true)?.info().name.clone();
    let run = |(name, solver, job): (&str, Solver, Job<'_, f32>)| match compare(&solver, &job) {
        Ok(comparison) => Ok(Comparison { name: name.to_owned(), ..comparison }),
        Err(Error::Gpu(failure) | Error::Memory(failure)) => Ok(Comparison {
            name: name.to_owned(),
            difference: f64::INFINITY,
            tolerance: TOLERANCE,
            device: device.clone(),
            failure: Some(failure),
        }),
        Err(error) => Err(error),
    };
    cases.into_iter().map(run).collect()
}
