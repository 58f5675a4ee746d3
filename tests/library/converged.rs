//! A solve that stops by itself and says `converged` is as close as it was asked to be.

use ndarray::{Array2, Array3, ArrayD, IxDyn, s};
use saddlepoint::Algorithm::Pdhg;
use saddlepoint::Boundary::{self, Periodic, Reflect, Unknown};
use saddlepoint::Model::{self, Huber, Tgv, Tv};
use saddlepoint::problem::LinearMap;
use saddlepoint::synthetic::add_noise;
use saddlepoint::{Backprojector, Job, Noise, Prior, Report, Solver, Status, Steps, StopReason};

use crate::cases::noisy;
use crate::common::case::{Case, Operator, narrow};
use crate::common::{backends, cpu};
use crate::methods::admitted;
use crate::trial::Failures;

const TOLERANCE: f64 = 1e-3;
/// The count within which `auto` converges on every case but the wide hole. The other methods may
/// give up there.
const MOST_ITERATIONS: usize = 3000;
const MOST_IN_A_WIDE_HOLE: usize = 12_000;

/// A case, and what it is held against.
struct Judged {
    case: Case,
    minimiser: ArrayD<f64>,
    range: f64,
    most_iterations: usize,
}

impl Judged {
    fn new(case: Case) -> Self {
        let range = cpu().plan(&case.job(&case.arrays::<f32>())).unwrap().range;
        Self { minimiser: case.optimum().image, range, most_iterations: MOST_ITERATIONS, case }
    }

    /// The RMS distance to the minimiser, in tolerances.
    fn error(&self, image: &ArrayD<f32>) -> f64 {
        let squares = (image.mapv(f64::from) - &self.minimiser).pow2();
        squares.mean().unwrap().sqrt() / (self.range * TOLERANCE)
    }

    fn run(&self, failures: &mut Failures, solver: Solver, start: Option<&ArrayD<f32>>) -> Report {
        let (case, data) = (&self.case, self.case.arrays::<f32>());
        let job = start.iter().fold(case.job(&data), |job, start| job.start(start.view()));
        let restored = solver.max_iterations(self.most_iterations).run(&job).unwrap();
        let (report, error) = (restored.report, self.error(&restored.image));
        let is_plain =
            matches!(case.operator, Operator::Identity) && case.multiresolution.is_none();
        let allowed = if is_plain && case.noise == Noise::Gaussian { 1.0 } else { 2.0 };
        let estimate = report.error_estimate.unwrap_or(0.0) / (self.range * TOLERANCE);
        let summary = format!(
            "{case}; {}: {} after {}, at {error:.2} tolerances and an estimate of {estimate:.2}",
            report.algorithm, report.status, report.iterations
        );
        println!("{summary}");
        let is_true = error <= allowed && estimate <= 1.0 + 1e-6;
        failures.check(report.status != Status::Converged || is_true, || summary);
        report
    }

    fn run_all(&self, failures: &mut Failures) {
        for algorithm in admitted(&self.case) {
            self.run(failures, cpu().algorithm(algorithm), None);
        }
    }

    fn converges(
        &self,
        failures: &mut Failures,
        solver: Solver,
        start: Option<&ArrayD<f32>>,
    ) -> Report {
        let report = self.run(failures, solver, start);
        failures.check(report.status == Status::Converged, || {
            format!("{}: {}", self.case, report.status)
        });
        report
    }
}

fn every_method_tells_the_truth(cases: impl IntoIterator<Item = Case>) {
    let mut failures = Failures::default();
    for judged in cases.into_iter().map(Judged::new) {
        judged.converges(&mut failures, cpu(), None);
        judged.run_all(&mut failures);
    }
    failures.assert_none();
}

/// Grey, colour and a volume, each with a model of its own and with TGV.
fn scenes() -> impl Iterator<Item = Case> {
    let sizes = [(Tv, &[11, 13][..], 1), (Huber, &[7, 9], 3), (Tv, &[3, 5, 7], 1)];
    sizes.into_iter().flat_map(|(model, shape, channels)| {
        [model, Tgv].map(|model| Case::new(model, shape, channels))
    })
}

fn blurred(case: Case, boundary: Boundary) -> Case {
    let psf = vec![3; case.shape().len()];
    case.blurred(&psf, boundary)
}

#[test]
fn in_gaussian_denoising() {
    let weights = Model::ALL
        .iter()
        .flat_map(|&model| [0.01, 0.5].map(|alpha| Case::grey(model).weighted(alpha)));
    every_method_tells_the_truth(scenes().chain(weights));
}

#[test]
fn with_much_chroma() {
    every_method_tells_the_truth([Tv, Tgv].map(|model| Case::new(model, &[17, 19], 3).chroma(4.0)));
}

#[test]
fn under_other_noise() {
    every_method_tells_the_truth(
        scenes().flat_map(|case| [case.clone().impulse(), case.poisson()]),
    );
}

#[test]
fn under_a_soft_second_order() {
    let grey = Case::grey(Tgv);
    let others = [grey.clone().impulse(), blurred(grey.clone(), Reflect), Case::mri(Tgv, &[7, 9])];
    let soft = |case: Case| Case { beta: case.alpha / 2.0, ..case };
    every_method_tells_the_truth([grey].into_iter().chain(others).map(soft));
}

#[test]
fn in_inpainting() {
    every_method_tells_the_truth(scenes().map(Case::masked));
}

#[test]
fn in_deblurring() {
    let boundaries = [Periodic, Unknown, Reflect, Periodic, Periodic, Reflect];
    let gaussian = scenes().zip(boundaries).map(|(case, boundary)| blurred(case, boundary));
    every_method_tells_the_truth(gaussian.chain([blurred(Case::grey(Tgv).poisson(), Reflect)]));
}

#[test]
fn in_scans() {
    let scans =
        |model| [Case::mri(model, &[7, 9]), Case::mri(model, &[3, 4, 5]), Case::ct(model, 9, 4.3)];
    every_method_tells_the_truth([Tv, Tgv].into_iter().flat_map(scans));
}

#[test]
fn under_multiresolution_constraints() {
    let priors = [Prior::Quadratic, Prior::Huber].into_iter().cycle();
    every_method_tells_the_truth(
        scenes().zip(priors).map(|(case, prior)| case.smre(prior, &[0.15, 0.12])),
    );
}

#[test]
fn in_a_wide_hole_across_an_edge() {
    let mut data = Array2::zeros((64, 64));
    data.slice_mut(s![.., 40..]).fill(1.0);
    data.slice_mut(s![16..48, 16..48]).fill(f64::NAN);
    let (data, missing) = (data.clone().into_dyn(), data.mapv(f64::is_nan).into_dyn());
    let alpha = cpu().plan(&Job::inpaint(data.view()).model(Tv)).unwrap().weights.alpha.unwrap();
    let case = Case { data, operator: Operator::Holes(missing), ..Case::grey(Tv) };
    let (mut judged, mut failures) = (Judged::new(case.weighted(alpha)), Failures::default());
    judged.run_all(&mut failures);
    judged.most_iterations = MOST_IN_A_WIDE_HOLE;
    judged.converges(&mut failures, cpu(), None);
    failures.assert_none();
}

#[test]
fn with_poor_steps_or_an_average() {
    let mut failures = Failures::default();
    let cases = [Case::grey(Tgv), Case::grey(Tv).masked(), blurred(Case::grey(Tgv), Unknown)];
    for judged in cases.map(Judged::new) {
        for step in [1e-2, 1e-3, 1e-5, 1e-9] {
            for steps in [Steps::new().tau(step), Steps::new().sigma(step)] {
                judged.run(&mut failures, cpu().algorithm(Pdhg).steps(steps), None);
            }
        }
        judged.run(&mut failures, cpu().ergodic(true), None);
    }
    failures.assert_none();
}

#[test]
fn from_a_warm_start_and_on_both_backends() {
    let mut failures = Failures::default();
    let grey = Case::grey(Tgv);
    let cases =
        [grey.clone(), grey.clone().impulse(), grey.clone().masked(), blurred(grey, Reflect)];
    for judged in cases.map(Judged::new) {
        let rough = judged.case.run::<f32>(&cpu().tolerance(10.0 * TOLERANCE)).unwrap().image;
        for start in [narrow(&judged.minimiser), narrow(&(&judged.minimiser + 0.004)), rough] {
            for solver in backends() {
                judged.converges(&mut failures, solver, Some(&start));
            }
        }
    }
    failures.assert_none();
}

#[test]
fn at_any_interval_of_checks() {
    let mut failures = Failures::default();
    for judged in [Case::grey(Tgv).masked(), Case::grey(Tgv), blurred(Case::grey(Tv), Reflect)]
        .map(Judged::new)
    {
        let usual = judged.converges(&mut failures, cpu(), None).iterations;
        for interval in [1, 3, 50, 1000] {
            let report = judged.converges(&mut failures, cpu().check_every(interval), None);
            let checks = Vec::from_iter(report.history.iter().map(|check| check.iteration));
            assert_eq!(checks, Vec::from_iter((interval..=report.iterations).step_by(interval)));
            assert!(report.iterations <= usual.next_multiple_of(interval), "{}", judged.case);
        }
    }
    failures.assert_none();
}

#[test]
fn a_mismatched_adjoint_reaches_a_fixed_point_and_says_so() {
    let case = Case::ct(Tv, 9, 4.0);
    let data = case.arrays::<f32>();
    let report = cpu().run(&case.job(&data).backprojector(Backprojector::Fbp)).unwrap().report;
    assert_eq!(report.status, Status::FixedPoint);
    assert_eq!(report.stop_reason, Some(StopReason::Estimate));
    assert!(
        report.warnings.iter().any(|warning| warning.contains("another point than the minimiser"))
    );
}

#[test]
fn on_larger_images_against_a_long_solve() {
    let (grey, colour) = (noisy::<f32>(&[95, 127], 1), noisy::<f32>(&[63, 71], 3));
    let weights =
        [Tv, Tgv].into_iter().flat_map(|model| [0.01, 0.1, 0.5].map(|alpha| (model, alpha)));
    let jobs = weights.map(|(model, alpha)| Job::denoise(grey.view()).model(model).alpha(alpha));
    // The slopes take hundreds of iterations to reach these, and meanwhile the image hardly moves.
    let teeth = |at: IxDyn| 0.2 * ((2 * at[0] + at[1] + at[2]) % 3) as f32;
    let teeth = add_noise(ArrayD::from_shape_fn(vec![15, 53, 53], teeth), 0.1, 1);
    // Under a soft second order they have far to go in a picture too.
    let waves = |at: IxDyn| 0.3 * (at[0] as f32 / 5.0).sin() * (at[1] as f32 / 4.0).sin();
    let waves = add_noise(ArrayD::from_shape_fn(vec![201, 203], waves), 0.1, 1);
    let others = [
        Job::denoise(colour.view()).chroma(4.0),
        Job::denoise(teeth.view()).alpha(0.03),
        Job::denoise(waves.view()).alpha(0.02).beta(0.01),
    ];
    for job in jobs.chain(others) {
        let [stopped, limit] =
            [cpu(), cpu().iterations(6000)].map(|solver| solver.run(&job).unwrap());
        let error = f64::from((stopped.image - limit.image).pow2().mean().unwrap().sqrt());
        let (report, range) = (stopped.report, cpu().plan(&job).unwrap().range);
        assert!(
            report.status == Status::Converged && error <= TOLERANCE * range,
            "{error}: {report:?}"
        );
    }
}

/// Asserts that a job stops by itself within so many tolerances of a solve of `count` iterations.
fn assert_stops_within(allowed: f64, job: Job<'_, f32>, tolerance: f64, count: usize) {
    let job = job.range(1.0);
    let [stopped, limit] = [cpu().tolerance(tolerance), cpu().iterations(count)]
        .map(|solver| solver.run(&job).unwrap());
    let error = f64::from((stopped.image - limit.image).pow2().mean().unwrap().sqrt()) / tolerance;
    let Report { status, iterations, .. } = stopped.report;
    assert!(status == Status::Converged && 2 * iterations <= count, "{status} at {iterations}");
    assert!(error <= allowed, "{error} tolerances after {iterations} iterations");
}

fn waves(y: usize, x: usize, phase: f32) -> f32 {
    0.3 * (x as f32 / 5.0).sin() * (y as f32 / 4.0 + phase).sin()
}

/// In each of these pictures one group of impulses takes thousands of iterations to fade.
#[test]
fn while_a_few_impulses_drift() {
    for seed in [21, 95] {
        let picture = Array2::from_shape_fn((64, 64), |(y, x)| {
            let hash = (64 * y + x).pow(2) * seed % 1009;
            let clean = 0.5 + waves(y, x, 0.0) + (hash % 17) as f32 / 170.0;
            if hash < 250 { (hash % 2) as f32 } else { clean }
        });
        let job = Job::denoise(picture.view()).noise(Noise::Impulse).alpha(0.7);
        assert_stops_within(2.0, job, TOLERANCE, 20_000);
    }
}

/// The image slows down after some 40 iterations, and speeds up again once `w` has moved.
#[test]
fn while_a_volume_pauses() {
    let waves =
        ArrayD::from_shape_fn(vec![16, 32, 32], |at| waves(at[1], at[2], at[0] as f32 / 6.0));
    let ramps = ArrayD::from_shape_fn(vec![16, 32, 32], |at| {
        0.04 * ((at[0] + 2 * at[1] + at[2]) % 16) as f32
    });
    for (clean, sigma, tolerance) in [(waves, 0.1, 3e-3), (ramps, 0.03, 1e-2)] {
        let volume = add_noise(clean, sigma, 1);
        assert_stops_within(1.0, Job::denoise(volume.view()).alpha(0.7 * sigma), tolerance, 800);
    }
}

#[test]
fn while_mri_pauses_under_a_small_beta() {
    let side = 48;
    let picture = Array2::from_shape_fn((side, side), |(y, x)| {
        let [y, x] = [y as f64, x as f64];
        let disc = f64::from((x - 20.0).hypot(y - 26.0) < 12.0);
        0.2 + 0.6 * disc + x / 240.0 + 0.1 * (x * y / 90.0).sin()
    });
    let complex = [picture.flatten().to_vec(), vec![0.0; side * side]].concat();
    let spectrum = LinearMap::centered_fourier(&[side, side]).apply(&complex).unwrap();
    let kspace = Array3::from_shape_fn((side, side, 2), |(y, x, part)| {
        let is_measured = y % 4 == 0 || y.abs_diff(side / 2) < 3;
        if is_measured { spectrum[(part * side + y) * side + x] as f32 } else { 0.0 }
    });
    assert_stops_within(2.0, Job::mri(kspace.view()).alpha(0.003).beta(0.0015), 1e-2, 6000);
}
