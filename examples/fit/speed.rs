//! Costs that are mean logarithms of iterations, or of times.

use std::ops::ControlFlow;

use saddlepoint::ndarray::Array2;
use saddlepoint::synthetic::scene;
use saddlepoint::{
    Algorithm, Backprojector, Job, Model, Preconditioner, Result, Solver, Steer, Steps,
};

use crate::cases::{Case, Image, Pictures, cpu, rms};
use crate::search::Cost;

const ACCURACIES: [f64; 2] = [1e-3, 1e-4];
/// A count that reaches this stands for failure.
const MOST_ITERATIONS: usize = 3000;
/// What a default stop costs, in logarithms of iterations, for each doubling beyond its tolerance.
const EARLY_STOP: f64 = 20.0;

/// A case with settled weights, its minimiser, and the solvers to try on it.
struct Trial {
    case: Case,
    minimiser: Image,
    solvers: Vec<Solver>,
}

impl Trial {
    fn new(case: Case, solvers: &[Solver]) -> Result<Self> {
        let weights = cpu().plan(&case.job())?.weights;
        let case = case.with(move |job| match weights.alpha {
            _ if weights.steer == Some(Steer::Auto) => job,
            Some(alpha) => job.alpha(alpha).chroma(weights.chroma.unwrap_or(1.0)),
            None => job,
        });
        let minimiser = cpu().tolerance(1e-5).run(&case.job())?.image;
        Ok(Self { case, minimiser, solvers: solvers.to_vec() })
    }

    /// The iterations to each accuracy.
    fn counts(&self, solver: &Solver) -> Result<[usize; 2]> {
        let solver =
            solver.clone().iterations(MOST_ITERATIONS).check_every(4).progress(|progress| {
                match progress.latest.and_then(|sample| sample.distance) {
                    Some(distance) if distance <= ACCURACIES[1] => ControlFlow::Break(()),
                    _ => ControlFlow::Continue(()),
                }
            });
        let history = solver.run(&self.case.job().reference(self.minimiser.view()))?.report.history;
        Ok(ACCURACIES.map(|accuracy| {
            let near = history.iter().find(|check| check.distance.is_some_and(|d| d <= accuracy));
            near.map_or(MOST_ITERATIONS, |check| check.iteration)
        }))
    }
}

pub fn mean(values: impl Iterator<Item = Result<f64>>) -> Result<f64> {
    let values = values.collect::<Result<Vec<_>>>()?;
    Ok(values.iter().sum::<f64>() / values.len() as f64)
}

fn iterations(trials: Vec<Result<Trial>>) -> Result<Cost> {
    let trials = trials.into_iter().collect::<Result<Vec<_>>>()?;
    Ok(Box::new(move || {
        let runs = trials.iter().flat_map(|trial| trial.solvers.iter().map(|s| trial.counts(s)));
        mean(
            runs.map(|counts| {
                Ok(counts?.map(|count| (count as f64).ln()).iter().sum::<f64>() / 2.0)
            }),
        )
    }))
}

/// Photographs under weights from small to large, and with a stiffer and a softer second order.
fn denoising_cases(pictures: &Pictures) -> Vec<Case> {
    let settings = [
        (Model::Tv, 0.05, 0.03, None),
        (Model::Tv, 0.1, 0.1, None),
        (Model::Tv, 0.1, 0.5, None),
        (Model::Tgv, 0.02, 0.012, None),
        (Model::Tgv, 0.05, 0.04, None),
        (Model::Tgv, 0.1, 0.08, None),
        (Model::Tgv, 0.05, 0.04, Some(0.02)),
        (Model::Tgv, 0.1, 0.08, Some(0.04)),
        (Model::Tgv, 0.1, 0.08, Some(0.5)),
        (Model::Tgv, 0.2, 0.3, None),
    ];
    let cases = |picture: Image| {
        settings.map(|(model, sigma, alpha, beta)| {
            Case::denoising(&picture)
                .white_noise(sigma)
                .with(move |job| beta.into_iter().fold(job.model(model).alpha(alpha), Job::beta))
        })
    };
    pictures.grey().flat_map(cases).collect()
}

/// Shrinking steps, and constant ones.
fn both_schedules() -> [Solver; 2] {
    [cpu(), cpu().algorithm(Algorithm::Pdhg)]
}

pub fn denoising(pictures: &Pictures) -> Result<Cost> {
    let steered =
        |picture: Image| [0.03, 0.1].map(|sigma| Case::denoising(&picture).white_noise(sigma));
    let cases = denoising_cases(pictures).into_iter().chain(pictures.grey().flat_map(steered));
    iterations(cases.map(|case| Trial::new(case, &both_schedules())).collect())
}

/// All jobs but Gaussian denoising.
fn other_cases(pictures: &Pictures) -> Result<Vec<Case>> {
    let mut cases = vec![Case::ct(pictures.side / 2, 20)?.white_noise(0.3)];
    for picture in pictures.grey() {
        let blurred = || Case::deblurring(&picture, 1.2);
        cases.extend([
            Case::denoising(&picture).impulse_noise(0.2),
            Case::denoising(&picture).shot_noise(50.0),
            Case::inpainting(&picture, 0.5).white_noise(0.02),
            Case::mri(&picture, 0.02),
            Case::mri(&picture, 0.02).with(|job| job.alpha(0.01).beta(0.005)),
            blurred()?.white_noise(0.01),
            blurred()?.impulse_noise(0.1),
            blurred()?.shot_noise(200.0),
        ]);
    }
    Ok(cases)
}

pub fn inverse_problems(pictures: &Pictures) -> Result<Cost> {
    let scan = Case::ct(pictures.side / 2, 20)?.white_noise(0.3);
    let mismatched = scan.with(|job| job.backprojector(Backprojector::Fbp));
    let smre = pictures.grey().map(|picture| Case::smre(&picture).white_noise(0.05));
    let one_schedule = smre.chain([mismatched]).map(|case| Trial::new(case, &[cpu()]));
    let others = other_cases(pictures)?.into_iter().map(|case| Trial::new(case, &both_schedules()));
    iterations(others.chain(one_schedule).collect())
}

pub fn default_method(pictures: &Pictures) -> Result<Cost> {
    let holes = pictures.grey().map(|picture| Case::wide_hole(&picture));
    let cases = denoising_cases(pictures)
        .into_iter()
        .chain(colour_cases(pictures))
        .chain([volume_case(pictures)])
        .chain(holes);
    iterations(cases.chain(other_cases(pictures)?).map(|case| Trial::new(case, &[cpu()])).collect())
}

fn volume_case(pictures: &Pictures) -> Case {
    Case::denoising(&scene(&[pictures.side / 2; 3], 1)).white_noise(0.1)
}

fn colour_cases(pictures: &Pictures) -> impl Iterator<Item = Case> {
    let case = |picture| Case::denoising(&picture).white_noise(0.07).with(|job| job.chroma(4.0));
    pictures.colour().map(case)
}

pub fn methods(pictures: &Pictures) -> Result<Cost> {
    use Algorithm::*;
    let by_name =
        [PdhgRelaxed, PdhgAccel, PdhgPartialDual, Pdr, Padr, Fbf, Clo].map(|a| cpu().algorithm(a));
    let preconditioned = [Preconditioner::Ssor, Preconditioner::Richardson]
        .map(|choice| cpu().algorithm(Pdr).steps(Steps::new().preconditioner(choice)));
    let solvers = [&by_name[..], &preconditioned].concat();
    let trials = |picture: Image| {
        [0.05, 0.2].map(|alpha| {
            let case = Case::denoising(&picture).white_noise(0.1);
            Trial::new(case.with(move |job| job.model(Model::Tv).alpha(alpha)), &solvers)
        })
    };
    iterations(pictures.grey().flat_map(trials).collect())
}

/// The earliest stop that is still within its tolerance, or twice that for the other jobs.
pub fn stopping(pictures: &Pictures) -> Result<Cost> {
    let large = pictures.large_colour().map(|picture| Case::denoising(&picture).white_noise(0.07));
    let denoising = denoising_cases(pictures)
        .into_iter()
        .chain(colour_cases(pictures))
        .chain(large)
        .chain([volume_case(pictures)])
        .map(|case| (case, 1.0));
    let cases = denoising.chain(other_cases(pictures)?.into_iter().map(|case| (case, 2.0)));
    let prepare = |(case, allowed): (Case, f64)| {
        let trial = Trial::new(case, &[])?;
        let rough = cpu().tolerance(4.0 * ACCURACIES[0]).run(&trial.case.job())?.image;
        Ok((trial, rough, allowed * ACCURACIES[0]))
    };
    let trials = cases.map(prepare).collect::<Result<Vec<_>>>()?;
    Ok(Box::new(move || {
        mean(trials.iter().flat_map(|(Trial { case, minimiser, .. }, rough, allowed)| {
            let (job, plain) = (case.job().range(1.0), cpu().algorithm(Algorithm::Pdhg));
            let runs =
                [(cpu(), job.clone()), (plain, job.clone()), (cpu(), job.start(rough.view()))];
            runs.map(|(solver, job)| {
                let stopped = solver.max_iterations(MOST_ITERATIONS).run(&job)?;
                let excess = (rms(&stopped.image, minimiser) / allowed).log2().max(0.0);
                Ok((stopped.report.iterations as f64).ln() + EARLY_STOP * excess)
            })
        }))
    }))
}

/// Times, so the result belongs to the machine, which should be idle.
pub fn kernels(pictures: &Pictures) -> Result<Cost> {
    let side = pictures.side;
    let (image, volume) = (scene::<f32>(&[12 * side; 2], 1), scene::<f32>(&[side; 3], 1));
    let (blurred, psfs) = (scene::<f32>(&[4 * side; 2], 1), [7, 9, 11, 13].map(speckles));
    let seconds = |job: Job<'_, f32>| {
        let (job, mut least) = (job.alpha(0.08), f64::INFINITY);
        for _ in 0..3 {
            least = least.min(cpu().iterations(48).run(&job)?.report.seconds);
        }
        Ok(least.ln())
    };
    Ok(Box::new(move || {
        let denoising = [&image, &volume].map(|data| Job::denoise(data.view()));
        let deblurring = psfs.iter().map(|psf| Job::deblur(blurred.view()).psf(psf.view()));
        mean(denoising.into_iter().chain(deblurring).map(seconds))
    }))
}

/// A kernel that is no product of one for each axis.
fn speckles(side: usize) -> Array2<f32> {
    Array2::from_shape_fn((side, side), |(y, x)| (1 + (y * x) % 5) as f32)
}
