//! The smallest images, the flattest ones, and the ends of the weights' range.

use ndarray::{Array2, ArrayD};
use saddlepoint::{Algorithm, Error, Job, Model, Noise, Solver, Status};

use crate::cases::noisy;
use crate::common::case::Case;
use crate::common::{backends, cpu, max_difference};
use crate::trial::Failures;

/// Checks that a job converges to `expected`.
fn expect(
    failures: &mut Failures,
    name: &str,
    (solver, job): (&Solver, Job<'_, f32>),
    expected: &ArrayD<f32>,
    tolerance: f64,
) {
    match solver.run(&job) {
        Ok(restored) => {
            let (report, error) = (restored.report, max_difference(&restored.image, expected));
            let sound = report.status == Status::Converged && report.objective.is_finite();
            failures.check(sound && error <= tolerance, || {
                let (status, count, backend) = (report.status, report.iterations, report.backend);
                format!("{name} on the {backend}: off by {error:.1e}, {status} after {count}")
            });
        }
        Err(error) => failures.check(false, || format!("{name}: {error}")),
    }
}

#[test]
fn thin_images_match_the_oracle() {
    let mut failures = Failures::default();
    let shapes: [&[usize]; 7] =
        [&[1, 17], &[17, 1], &[1, 2], &[2, 2], &[2, 9], &[7, 1, 1], &[2, 1, 5]];
    for (shape, model) in shapes.into_iter().flat_map(|s| [(s, Model::Tv), (s, Model::Tgv)]) {
        let case = Case::new(model, shape, 1);
        let optimum = case.optimum();
        for solver in backends() {
            let restored = case.run::<f32>(&solver.tolerance(1e-5)).unwrap();
            let error = max_difference(&restored.image, &optimum.image);
            failures.check(error < 1e-3, || format!("{case}: {error}"));
        }
    }
    failures.assert_none();
}

#[test]
fn flat_images_come_back_unchanged() {
    let mut failures = Failures::default();
    let shapes: [&[usize]; 4] = [&[1, 1], &[1, 9], &[9, 7], &[6, 5, 3]];
    for (shape, value) in shapes.into_iter().flat_map(|s| [(s, 0.0), (s, 0.3), (s, 4e4)]) {
        let image = ArrayD::from_elem(shape, value);
        let mut holed = image.clone();
        holed.as_slice_mut().unwrap()[0] = f32::NAN;
        let mut jobs = vec![
            ("automatic", Job::denoise(image.view())),
            ("impulse", Job::denoise(image.view()).noise(Noise::Impulse)),
            ("Poisson", Job::denoise(image.view()).noise(Noise::Poisson)),
            ("deblur", Job::deblur(image.view()).gaussian(0.6)),
            ("Poisson deblur", Job::deblur(image.view()).gaussian(0.6).noise(Noise::Poisson)),
            ("smre", Job::smre(image.view())),
        ];
        let given =
            |&model: &Model| (model.name(), Job::denoise(image.view()).model(model).alpha(0.1));
        jobs.extend(Model::ALL.iter().map(given));
        jobs.extend((image.len() > 1).then(|| ("inpaint", Job::inpaint(holed.view()))));
        for (name, job) in jobs {
            let (name, tolerance) =
                (format!("{name}, {shape:?} of {value}"), 2e-3 * value.max(0.1));
            for solver in backends() {
                expect(&mut failures, &name, (&solver, job.clone()), &image, tolerance.into());
            }
        }
    }
    failures.assert_none();
}

#[test]
fn empty_scans_give_empty_images() {
    let mut failures = Failures::default();
    let zeros = |shape: &[usize]| ArrayD::<f32>::zeros(shape);
    let (sinogram, ray, kspace) = (zeros(&[5, 7]), zeros(&[1, 1]), zeros(&[5, 6, 2]));
    for solver in &backends() {
        expect(&mut failures, "ct", (solver, Job::ct(sinogram.view())), &zeros(&[7, 7]), 0.0);
        expect(&mut failures, "fbp", (solver, Job::fbp(sinogram.view())), &zeros(&[7, 7]), 0.0);
        expect(&mut failures, "one ray", (solver, Job::ct(ray.view())), &ray, 0.0);
        expect(&mut failures, "mri", (solver, Job::mri(kspace.view())), &kspace, 0.0);
    }
    failures.assert_none();
}

#[test]
fn every_method_takes_a_single_pixel_and_a_weight_of_zero() {
    let (mut failures, pixel, image) = (Failures::default(), noisy(&[1, 1], 1), noisy(&[9, 11], 1));
    for (&algorithm, &model) in
        Algorithm::ALL.iter().flat_map(|a| Model::ALL.iter().map(move |model| (a, model)))
    {
        let solver = cpu().algorithm(algorithm);
        for (data, alpha) in [(&pixel, 0.1), (&image, 0.0)] {
            let job = Job::denoise(data.view()).model(model).alpha(alpha);
            if !matches!(solver.clone().iterations(0).run(&job), Err(Error::Refused(_))) {
                let name = format!("{algorithm}, {model}, α = {alpha}");
                expect(&mut failures, &name, (&solver, job), data, 1e-3);
            }
        }
    }
    failures.assert_none();
}

#[test]
fn a_huge_weight_gives_the_mean_or_the_best_plane() {
    let mut failures = Failures::default();
    let image = noisy::<f32>(&[9, 11], 1);
    // On a full grid the constant and the two centred coordinates are orthogonal.
    let projection = |basis: fn((usize, usize)) -> f32| {
        let basis = Array2::from_shape_fn((9, 11), basis).into_dyn();
        &basis * ((&basis * &image).sum() / basis.pow2().sum())
    };
    let mean = projection(|_| 1.0);
    let plane = &mean + projection(|(y, _)| y as f32 - 4.0) + projection(|(_, x)| x as f32 - 5.0);
    for (solver, alpha) in backends().iter().flat_map(|s| [(s, 10.0), (s, 1e6), (s, 1e300)]) {
        for (model, expected) in [(Model::Tv, &mean), (Model::Tgv, &plane)] {
            let job = Job::denoise(image.view()).model(model).alpha(alpha);
            let name = format!("{model}, α = {alpha:e}");
            match solver.run(&job) {
                // Rounding, times such a weight, is a gap that no solve can close.
                Ok(restored) => {
                    let error = max_difference(&restored.image, expected);
                    failures.check(error < 3e-3, || format!("{name}: {error}"));
                }
                Err(error) => panic!("{name}: {error}"),
            }
        }
    }
    failures.assert_none();
}

#[test]
fn exact_zeros_under_poisson_noise_make_no_nan() {
    let counts = noisy::<f32>(&[21, 25], 1).mapv(|value| (8.0 * (value - 0.65)).max(0.0).round());
    let jobs = [
        Job::denoise(counts.view()),
        Job::denoise(counts.view()).alpha(0.0),
        Job::deblur(counts.view()).gaussian(1.0),
        Job::ct(counts.view()).alpha(0.1),
    ];
    for (solver, job) in backends().iter().flat_map(|s| jobs.iter().map(move |job| (s, job))) {
        let solver = solver.clone().iterations(100).check_every(7);
        let restored = solver.run(&job.clone().noise(Noise::Poisson)).unwrap();
        assert!(restored.image.iter().all(|value| value.is_finite() && *value >= 0.0));
        assert_ne!(restored.report.status, Status::Diverged);
        assert!(restored.report.history.iter().all(|sample| sample.objective.is_finite()));
    }
}
