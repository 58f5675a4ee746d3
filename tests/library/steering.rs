//! Denoising under weights that are chosen at each pixel.

use ndarray::{ArrayD, Axis, stack};
use saddlepoint::synthetic::{add_noise, scene};
use saddlepoint::{Algorithm, Job, Model, Restored, Solver, Status, Steer, WarningKind};

use crate::common::{backends, cpu, max_difference};

fn steered(solver: &Solver, picture: &ArrayD<f32>) -> Restored<f32> {
    let restored = solver.run(&Job::denoise(picture.view()).steer(Steer::Auto)).unwrap();
    assert_eq!(restored.report.weights.steer, Some(Steer::Auto), "{:?}", restored.report.warnings);
    restored
}

fn rms(a: &ArrayD<f32>, b: &ArrayD<f32>) -> f32 {
    (a - b).pow2().mean().unwrap().sqrt()
}

#[test]
fn it_is_closer_to_the_truth_than_the_plain_model_also_where_the_noise_varies() {
    for channels in [1, 3] {
        let truth = scene::<f32>(&[131, 157], channels);
        let white = add_noise(truth.clone(), 0.08, 1);
        let by_place = ArrayD::from_shape_fn(truth.shape(), |at| {
            truth[&at] + (0.2 + at[1] as f32 / 80.0) * (white[&at] - truth[&at])
        });
        for noisy in [white, by_place] {
            let plain = cpu().run(&Job::denoise(noisy.view())).unwrap().image;
            let (ours, plain) = (rms(&steered(&cpu(), &noisy).image, &truth), rms(&plain, &truth));
            assert!(ours < 0.95 * plain, "{channels}: {ours} against {plain}");
        }
    }
}

#[test]
fn it_stops_near_its_minimiser_within_its_bound_and_keeps_the_mean() {
    for (channels, sigma) in [(1, 0.02), (1, 0.15), (3, 0.06)] {
        let noisy = add_noise(scene::<f32>(&[75, 99], channels), sigma, 2);
        let (Restored { image, report, .. }, limit) =
            (steered(&cpu(), &noisy), steered(&cpu().iterations(4000), &noisy));
        let (error, range) = (
            f64::from(rms(&image, &limit.image)),
            cpu().plan(&Job::denoise(noisy.view())).unwrap().range,
        );
        assert_eq!(report.status, Status::Converged);
        assert!(error < 2e-3 * range && error < report.error_bound.unwrap(), "{sigma}: {error}");
        assert!(report.objective - limit.report.objective <= report.gap.unwrap());
        assert!((image.mean().unwrap() - noisy.mean().unwrap()).abs() < 1e-5);
    }
}

#[test]
fn it_follows_the_scale_and_the_offset_on_each_backend_and_in_each_precision() {
    let noisy = add_noise(scene::<f32>(&[35, 51], 3), 0.05, 3);
    let exact = noisy.mapv(f64::from);
    let exact =
        cpu().iterations(40).run(&Job::denoise(exact.view()).steer(Steer::Auto)).unwrap().image;
    for solver in backends() {
        let scaled = steered(&solver.iterations(40), &(&noisy * 3e4 - 7e3)).image;
        assert!(max_difference(&((scaled + 7e3) / 3e4), &exact) < 1e-4);
    }
}

#[test]
fn pure_noise_comes_out_flat_and_clean_pictures_stay() {
    let flat = ArrayD::from_elem(vec![97, 113], 0.4_f32);
    assert_eq!(steered(&cpu(), &flat).image, flat);
    let left = rms(&steered(&cpu(), &add_noise(flat.clone(), 0.1, 4)).image, &flat);
    assert!(left < 0.01, "{left}");
    let clean = scene::<f32>(&[97, 113], 3);
    assert!(rms(&steered(&cpu(), &clean).image, &clean) < 0.005);
}

#[test]
fn other_channels_and_time_points_are_steered_apart() {
    let each = [0.03, 0.05].map(|sigma| add_noise(scene::<f32>(&[33, 47], 1), sigma, 5));
    let (both, solver) = (stack![Axis(0), each[0], each[1]], cpu().iterations(20_000));
    for axes in ["cyx", "tyx"] {
        let job = Job::denoise(both.view()).axes(axes).steer(Steer::Auto);
        for (together, own) in solver.run(&job).unwrap().image.outer_iter().zip(&each) {
            let apart = solver.run(&Job::denoise(own.view()).steer(Steer::Auto)).unwrap().image;
            assert!(max_difference(&together, &apart) < 1e-4, "{axes}");
        }
    }
}

#[test]
fn tiles_give_the_result_of_the_whole() {
    let (noisy, solver) = (add_noise(scene::<f32>(&[683, 701], 1), 0.05, 6), cpu().iterations(12));
    let whole = steered(&solver, &noisy).image;
    for (solver, plan) in
        [(solver.clone(), "each do all"), (solver.check_every(12), "advance together")]
    {
        let tiled = steered(&solver.max_memory(30 << 20), &noisy);
        assert!(tiled.report.plan.contains(plan), "{}", tiled.report.plan);
        assert!(max_difference(&tiled.image, &whole) < 1e-6, "{plan}");
    }
}

#[test]
fn strength_scales_the_weights_and_the_report_repeats_the_run() {
    let noisy = add_noise(scene::<f32>(&[41, 53], 1), 0.05, 7);
    for steer in [Steer::Auto, Steer::Off] {
        let job = || Job::denoise(noisy.view());
        let [weak, usual, strong] = [0.3, 1.0, 3.0]
            .map(|strength| cpu().run(&job().steer(steer).strength(strength)).unwrap());
        assert!(
            [&weak, &usual, &strong].map(|own| rms(&own.image, &noisy)).is_sorted_by(|a, b| a < b)
        );
        assert_eq!(usual.image, cpu().run(&job().steer(steer)).unwrap().image);
        assert_eq!(strong.image, cpu().run(&job().weights(strong.report.weights)).unwrap().image);
    }
    let error = cpu().run(&Job::denoise(noisy.view()).alpha(0.1).strength(2.0)).unwrap_err();
    assert!(error.to_string().contains("strength"), "{error}");
}

#[test]
fn a_job_that_cannot_be_steered_gets_the_plain_model_and_says_why() {
    let (noisy, volume, thin) =
        (scene::<f32>(&[21, 25], 1), scene::<f32>(&[17, 17, 17], 1), scene::<f32>(&[9, 40], 1));
    let (job, solver) = (|| Job::denoise(noisy.view()), || cpu().iterations(4));
    let cases = [
        (solver(), Job::deblur(noisy.view()).gaussian(1.0), "only for denoising"),
        (solver(), Job::denoise(volume.view()), "flat pictures"),
        (solver(), Job::denoise(thin.view()), "16 pixels"),
        (solver(), job().model(Model::Tv), "tgv"),
        (solver(), job().alpha(0.1), "strength"),
        (solver(), job().bounds(0.0, 1.0), "bounds"),
        (solver(), job().nodata(f64::from(noisy[[3, 4]])), "left out"),
        (solver().algorithm(Algorithm::CondatVu), job(), "pdhg"),
        (solver().max_memory(4 << 20), job(), "max_memory"),
    ];
    for (solver, job, why) in cases {
        let [plain, asked] =
            [job.clone(), job.steer(Steer::Auto)].map(|job| solver.run(&job).unwrap());
        assert_eq!((asked.image, asked.report.weights.steer), (plain.image, Some(Steer::Off)));
        let mut warnings = asked.report.diagnostics.iter();
        assert!(
            warnings.any(|own| own.kind == WarningKind::UnreadSetting && own.message.contains(why)),
            "{why}"
        );
    }
}
