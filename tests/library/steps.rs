//! Steps of a channel's or a pixel's own lead to the same minimiser, alike on both backends, and sooner.

use ndarray::{ArrayD, s};
use saddlepoint::Boundary::{Periodic, Reflect, Unknown};
use saddlepoint::Model::{Huber, Tgv, Tv};
use saddlepoint::synthetic::{add_noise, scene};
use saddlepoint::{Algorithm, Job, Noise, Solver, Status};

use crate::cases::lopsided_psf;
use crate::common::case::{Case, Operator};
use crate::common::{cpu, gpu, max_difference};

/// All is lost but the first two rows and columns.
fn with_hole(mut case: Case) -> Case {
    case.data.slice_mut(s![2.., 2..]).fill(f64::NAN);
    Case { operator: Operator::Holes(case.data.mapv(f64::is_nan)), ..case }
}

/// Each has a metric of its own. The sizes are odd, and wide enough for the kernels of the interior.
fn cases(shape: &[usize]) -> [Case; 11] {
    let (grey, colour) = (Case::new(Tgv, shape, 1), Case::new(Tgv, shape, 3).chroma(4.0));
    [
        colour.clone(),
        Case::new(Tv, shape, 3).chroma(3.0).varied(),
        colour.clone().blurred(&[3, 4], Unknown),
        colour.clone().poisson().blurred(&[3, 3], Unknown),
        grey.clone().poisson().blurred(&[4, 3], Periodic),
        grey.clone().blurred(&[3, 3], Reflect).partly_valid(),
        Case::new(Tv, &[3, 5, shape[1]], 1).poisson().blurred(&[3, 1, 3], Unknown),
        Case::ct(Tgv, shape[1], (shape[1] / 2) as f64 + 0.3),
        Case {
            operator: Operator::Blur(lopsided_psf(&[7, 9]).powf(0.25), Periodic),
            ..colour.weighted(0.02)
        },
        with_hole(Case::new(Huber, shape, 1)),
        with_hole(grey),
    ]
}

#[test]
fn they_reach_the_oracle() {
    for case in
        cases(&[7, 11]).into_iter().take(9).chain([with_hole(Case::new(Huber, &[15, 17], 1))])
    {
        let restored = case.run::<f64>(&cpu().tolerance(2e-6).max_iterations(200_000)).unwrap();
        let error = max_difference(&restored.image, &case.optimum().image);
        assert!(restored.report.status == Status::Converged && error < 1e-4, "{case}: {error:e}");
    }
}

#[test]
fn the_backends_agree() {
    let Some(gpu) = gpu() else { return };
    for case in cases(&[21, 39]) {
        let [on_cpu, on_gpu, exact] = [
            case.run::<f32>(&cpu().iterations(53)).unwrap().image,
            case.run::<f32>(&gpu.clone().iterations(53)).unwrap().image,
            case.run::<f64>(&cpu().iterations(53)).unwrap().image.mapv(|value| value as f32),
        ];
        let difference = max_difference(&on_gpu, &exact).max(max_difference(&on_cpu, &exact));
        assert!(difference < 1e-4, "{case}: {difference:e}");
    }
}

#[test]
fn they_come_closer_than_one_step_for_all() {
    let one_step = cpu().algorithm(Algorithm::Pdhg);
    let cases = cases(&[45, 51]);
    for case in [&cases[0], &cases[7], &cases[9]] {
        let limit = case.run::<f32>(&cpu().iterations(3000)).unwrap().image;
        let error = |solver: Solver| {
            (case.run::<f32>(&solver.iterations(100)).unwrap().image - &limit).pow2().sum().sqrt()
        };
        let (own, plain) = (error(cpu()), error(one_step.clone()));
        assert!(4.0 * own < plain, "{case}: {own} against {plain}");
    }
}

#[test]
fn those_of_counts_follow_the_data_whatever_the_start() {
    let near = |at: usize, period: usize, star: usize| (at % period) as f32 - star as f32;
    let counts = ArrayD::from_shape_fn(vec![63, 65], |at| {
        let distance = near(at[0], 17, 5).hypot(near(at[1], 19, 7));
        (2.0 + 400.0 * (-distance * distance / 4.5).exp()).round()
            + ((at[0] * 7 + at[1] * at[1]) % 3) as f32
    });
    let flat = ArrayD::from_elem(counts.shape(), counts.mean().unwrap());
    for boundary in [Unknown, Periodic] {
        let job = || {
            Job::deblur(counts.view())
                .gaussian(1.5)
                .boundary(boundary)
                .noise(Noise::Poisson)
                .alpha(0.02)
        };
        let [own, given] =
            [job(), job().start(flat.view())].map(|job| cpu().run(&job).unwrap().report.iterations);
        assert!(given < 2 * own, "{boundary:?}: {given} against {own}");
    }
}

#[test]
fn a_wide_periodic_blur_is_fitted_in_the_spectrum_where_its_sides_are_fast() {
    for (shape, is_spectral) in [([7, 11], true), ([7, 17], false)] {
        let case = &cases(&shape)[8];
        // A memory limit rules the spectrum out.
        let [free, limited] = [cpu(), cpu().max_memory(1 << 30)]
            .map(|solver| case.run::<f64>(&solver.iterations(5)).unwrap().image);
        assert_eq!(free != limited, is_spectral, "{case}");
    }
}

#[test]
fn holes_in_a_large_picture_cost_little_more_than_its_denoising() {
    let clean = Case { alpha: 0.03, beta: 0.06, ..Case::new(Tgv, &[317, 331], 1) };
    let mut case = Case { data: add_noise(scene(&[317, 331], 1), 0.03, 7), ..clean };
    let denoised = case.run::<f32>(&cpu()).unwrap().report.iterations;
    case.data.slice_mut(s![140..185, 100..150]).fill(f64::NAN);
    case.data.slice_mut(s![.., 250..254]).fill(f64::NAN);
    let case = Case { operator: Operator::Holes(case.data.mapv(f64::is_nan)), ..case };
    let [one, three] = [1, 3].map(|threads| case.run::<f32>(&cpu().threads(threads)).unwrap());
    assert_eq!(one.image, three.image);
    assert!(one.report.status == Status::Converged && one.report.iterations <= denoised + 8);
    let error =
        |image: &ArrayD<f32>, limit: &ArrayD<f32>| (image - limit).pow2().mean().unwrap().sqrt();
    let [plain, limit] = [one.report.iterations, 2500]
        .map(|count| case.run::<f32>(&cpu().iterations(count)).unwrap().image);
    assert!(
        error(&one.image, &limit) < 1e-3 && error(&plain, &limit) > 2e-3,
        "{} and {}",
        error(&one.image, &limit),
        error(&plain, &limit)
    );
}
