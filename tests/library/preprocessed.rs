//! The steps around a denoising, against the interior-point oracle on the problem that they stand for.

use ndarray::{ArrayD, Axis, s, stack};
use saddlepoint::Model::{Huber, Tgv, Tv};
use saddlepoint::{Job, Noise};

use crate::common::case::{Case, narrow};
use crate::common::{backends, max_difference};

#[track_caller]
fn assert_reaches(job: &Job<'_, f32>, wanted: &ArrayD<f64>) {
    for solver in backends() {
        let difference = max_difference(&solver.iterations(4000).run(job).unwrap().image, wanted);
        assert!(difference < 1e-3, "{difference}");
    }
}

fn denoising<'a>(data: &'a ArrayD<f32>, case: &Case) -> Job<'a, f32> {
    let job = Job::denoise(data.view()).model(case.model).alpha(case.alpha);
    match case.model {
        Tgv => job.beta(case.beta),
        Huber => job.huber(case.huber),
        _ => job,
    }
}

#[test]
fn a_time_weight_is_the_factor_on_differences_along_time() {
    for (model, weight) in [(Tgv, 0.5), (Tgv, 2.0), (Tv, 2.0), (Huber, 2.0)] {
        let film = Case::new(model, &[3, 5, 7], 1);
        // The oracle's weights refer to the finest axis.
        let gain = f64::max(weight, 1.0);
        let volume = Case {
            spacing: Some(vec![1.0 / weight, 1.0, 1.0]),
            alpha: film.alpha * gain,
            beta: film.beta * gain * gain,
            huber: film.huber / (gain * gain),
            ..film.clone()
        };
        let (data, wanted) = (narrow(&film.data), volume.optimum().image);
        assert_reaches(&denoising(&data, &film).axes("tyx").time_weight(weight), &wanted);
        // In a film of volumes, each slice is such a film.
        let slices = stack![Axis(1), data, &data + 1.0];
        assert_reaches(
            &denoising(&slices, &film).time_weight(weight),
            &stack![Axis(1), wanted, &wanted + 1.0],
        );
    }
    // Two pixels in time, under TV: each moves by `αW` towards the other.
    let pair = ndarray::arr2(&[[0.0_f32], [1.0]]).into_dyn();
    let job = Job::denoise(pair.view()).axes("tx").model(Tv).alpha(0.1).time_weight(3.0);
    assert_reaches(&job, &ndarray::arr2(&[[0.3], [0.7]]).into_dyn());
}

#[test]
fn speckle_has_the_minimiser_of_the_logarithm() {
    let case = Case::grey(Tgv);
    let (data, shape) = (case.data.exp(), case.optimum().image.exp());
    let wanted = &shape * (&data / &shape).mean().unwrap();
    assert_reaches(&denoising(&narrow(&data), &case).noise(Noise::Speckle), &wanted);
}

#[test]
fn rician_noise_has_the_magnitude_whose_mean_is_the_minimiser() {
    let (case, sigma) = (Case::grey(Tgv), 0.2);
    let case = Case { data: &case.data + 1.0, ..case };
    // The mean of a magnitude is this series, to 1e-4 from four deviations on.
    let mean = |a: f64| a + sigma * sigma / (2.0 * a) + f64::powi(sigma, 4) / (8.0 * a.powi(3));
    let wanted = case.optimum().image.mapv(|own| (0..20).fold(own, |a, _| a + own - mean(a)));
    assert_reaches(
        &denoising(&narrow(&case.data), &case).noise(Noise::Rician).sigma(sigma),
        &wanted,
    );
}

#[test]
fn a_mosaic_and_complex_numbers_have_the_minimiser_of_coupled_channels() {
    let planes = Case::new(Tgv, &[3, 5], 4);
    let interleaved = |all: &ArrayD<f64>| {
        let mut mosaic = ArrayD::zeros(vec![6, 10]);
        for site in 0..4 {
            mosaic.slice_mut(s![site / 2..;2, site % 2..;2]).assign(&all.slice(s![.., .., site]));
        }
        mosaic
    };
    let data = narrow(&interleaved(&planes.data));
    assert_reaches(&denoising(&data, &planes).mosaic(true), &interleaved(&planes.optimum().image));

    let parts = Case::new(Tgv, &[5, 7], 2);
    assert_reaches(&denoising(&narrow(&parts.data), &parts).complex(true), &parts.optimum().image);
}
