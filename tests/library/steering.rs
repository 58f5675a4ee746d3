//! Denoising under weights that are chosen at each pixel.

use std::ops::ControlFlow;

use ndarray::{ArrayD, Axis, s, stack};
use saddlepoint::synthetic::{add_noise, scene};
use saddlepoint::{Algorithm, Job, Model, Restored, Solver, Status, Steer, WarningKind, Weights};

use crate::common::conic::steered_minimiser;
use crate::common::{backends, cpu, max_difference};

fn steered(solver: &Solver, picture: &ArrayD<f32>) -> Restored<f32> {
    let restored = solver.run(&Job::denoise(picture.view())).unwrap();
    assert_eq!(restored.report.weights.steer, Some(Steer::Auto), "{:?}", restored.report.warnings);
    restored
}

pub fn rms(a: &ArrayD<f32>, b: &ArrayD<f32>) -> f32 {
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
            let plain = cpu().run(&Job::denoise(noisy.view()).steer(Steer::Off)).unwrap().image;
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
        // The steps follow `α`, which is rounded to decimal digits.
        let scaled = steered(&solver.iterations(40), &(&noisy * 1e4 - 7e3)).image;
        assert!(max_difference(&((scaled + 7e3) / 1e4), &exact) < 1e-4);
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
fn other_channels_are_steered_apart_and_time_points_by_one_measurement() {
    let each = [0.03, 0.05].map(|sigma| add_noise(scene::<f32>(&[33, 47], 1), sigma, 5));
    let (both, solver) = (stack![Axis(0), each[0], each[1]], cpu().iterations(20_000));
    for axes in ["cyx", "tyx"] {
        let Restored { image, report, .. } =
            solver.run(&Job::denoise(both.view()).axes(axes).average_frames(false)).unwrap();
        for (together, own) in image.outer_iter().zip(&each) {
            let weights = if axes == "tyx" { report.weights.clone() } else { Weights::default() };
            let apart = solver.run(&Job::denoise(own.view()).weights(weights)).unwrap().image;
            assert!(max_difference(&together, &apart) < 1e-4, "{axes}");
        }
    }
}

#[test]
fn a_piece_with_the_weights_and_the_overlap_of_the_plan_leaves_no_seam() {
    let noisy = add_noise(scene::<f32>(&[40, 700], 3), 0.03, 8) * 50.0 + 20.0;
    // A tolerance is an RMS, and would stop the two with different errors in their slowest pixels.
    let (job, solver) = (Job::denoise(noisy.view()), cpu().iterations(1000));
    let plan = solver.plan(&job).unwrap();
    let overlap = plan.overlap.unwrap()[1];
    let piece = noisy.slice(s![.., 400 - overlap.., ..]);
    let apart =
        solver.run(&Job::denoise(piece).weights(plan.weights).range(plan.range)).unwrap().image;
    let whole = solver.run(&job).unwrap().image;
    let seam = max_difference(&apart.slice(s![.., overlap.., ..]), &whole.slice(s![.., 400.., ..]));
    assert!(seam < 1e-3 * plan.range, "{seam}");
}

#[test]
fn a_report_has_typical_weights_and_any_others_get_the_plain_model() {
    let noisy = add_noise(scene::<f32>(&[61, 83], 3), 0.06, 9);
    let (job, Restored { image, report, .. }) =
        (|| Job::denoise(noisy.view()), steered(&cpu(), &noisy));
    let Weights {
        alpha: Some(alpha),
        beta: Some(beta),
        chroma: Some(chroma),
        sigma: Some(sigma),
        ..
    } = report.weights
    else {
        panic!("{report:?}")
    };
    assert!((sigma / 0.06 - 1.0).abs() < 0.1 && report.noise_model.unwrap().sigma == sigma);
    let one_by_one = || job().alpha(alpha).beta(beta).chroma(chroma).sigma(sigma);
    assert_eq!(cpu().run(&one_by_one().steer(Steer::Auto)).unwrap().image, image);
    assert!(rms(&cpu().run(&one_by_one()).unwrap().image, &image) < 0.02);

    let changed = cpu().run(&job().weights(report.weights.clone()).alpha(0.2)).unwrap();
    assert_eq!(changed.image, cpu().run(&one_by_one().alpha(0.2)).unwrap().image);
    assert_eq!(changed.report.warnings, [""; 0]);
    assert!(cpu().plan(&Job::enlarge(noisy.view()).weights(report.weights)).is_ok());
}

#[test]
fn a_given_sigma_takes_the_place_of_the_measurement() {
    for channels in [1, 3] {
        let truth = scene::<f32>(&[61, 83], channels);
        let noisy = add_noise(truth.clone(), 0.08, 10);
        let [none, right] =
            [0.0, 0.08].map(|sigma| cpu().run(&Job::denoise(noisy.view()).sigma(sigma)).unwrap());
        assert_eq!(
            (right.report.weights.steer, right.report.weights.sigma),
            (Some(Steer::Auto), Some(0.08))
        );
        assert!(rms(&none.image, &noisy) < 0.01);
        assert!(rms(&right.image, &truth) < 1.05 * rms(&steered(&cpu(), &noisy).image, &truth));
        let again = cpu().run(&Job::denoise(noisy.view()).weights(right.report.weights)).unwrap();
        assert_eq!(again.image, right.image);
    }
}

#[test]
fn kept_fields_repeat_the_run() {
    let each = [1, 2].map(|seed| add_noise(scene::<f32>(&[35, 51], 3), 0.05, seed) * 300.0);
    let film = stack![Axis(0), each[0], each[1]];
    let job = || Job::denoise(film.view()).axes("tyxc");
    let fields = cpu().run(&job().keep_steering(true)).unwrap().steering.unwrap();
    assert_eq!(fields.shape(), [2, 15, 35, 51]);
    for solver in backends() {
        let solver = solver.iterations(30);
        let [chosen, given] =
            [job(), job().steering(fields.view())].map(|job| solver.run(&job).unwrap().image);
        assert!(max_difference(&chosen, &given) < 300.0 * 1e-4);
    }
}

/// This fixes what the planes of a stored file mean, so it never changes.
#[test]
fn given_fields_reach_the_minimiser_of_an_interior_point_solver() {
    let (data, shape) = (add_noise(scene::<f64>(&[7, 13], 1), 0.1, 11) * 20.0 - 3.0, [5, 7, 13]);
    let mut fields = add_noise(ArrayD::<f64>::zeros(&shape[..]), 1.0, 12);
    fields.slice_mut(s![..3, .., ..]).mapv_inplace(|value| value.exp() * f64::from(value > -1.5));
    let mut planes = fields.clone();
    for mut pixel in planes.lanes_mut(Axis(0)) {
        let length = pixel[3].hypot(pixel[4]);
        (pixel[3], pixel[4]) = (pixel[3] / length, pixel[4] / length);
    }
    let (wanted, _) =
        steered_minimiser([7, 13], data.as_slice().unwrap(), planes.as_slice().unwrap());
    let wanted = ArrayD::from_shape_vec(data.shape(), wanted).unwrap();
    let (data, fields) = (data.mapv(|value| value as f32), fields.mapv(|value| value as f32));
    for solver in backends() {
        let restored =
            solver.tolerance(1e-5).run(&Job::denoise(data.view()).steering(fields.view())).unwrap();
        let error = max_difference(&restored.image, &wanted);
        assert!(error < 20.0 * 2e-4 && restored.report.error_bound.unwrap().is_finite(), "{error}");
    }
}

#[test]
fn fields_that_do_not_fit_are_refused() {
    let noisy = scene::<f32>(&[21, 25], 1);
    let [good, negative, endless] =
        [0.1, -0.1, f32::NAN].map(|value| ArrayD::from_elem(vec![5, 21, 25], value));
    let job = || Job::denoise(noisy.view());
    let cases = [
        (job().steering(noisy.view()), "[5, 21, 25]"),
        (job().steering(negative.view()), "negative"),
        (job().steering(endless.view()), "NaN"),
        (job().steering(good.view()).alpha(0.1), "chooses all weights"),
        (job().steering(good.view()).steer(Steer::Off), "turned off"),
        (job().keep_steering(true).model(Model::Tv), "tgv"),
        (Job::enlarge(noisy.view()).steering(good.view()), "[5, 42, 50]"),
        (Job::smre(noisy.view()).steering(good.view()), "does not take"),
    ];
    for (job, words) in cases {
        let error = cpu().run(&job).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}

#[test]
fn missing_samples_change_little_away_from_them() {
    let truth = scene::<f32>(&[97, 131], 1);
    let noisy = add_noise(truth.clone(), 0.08, 15);
    let mut holed = noisy.clone();
    holed.slice_mut(s![..40, 100..]).fill(f32::NAN);
    holed.slice_mut(s![5..;17, 3..;13]).fill(f32::NAN);
    let error = |image: ArrayD<f32>| {
        let squares = (image - &truth).pow2();
        squares.iter().zip(&holed).filter(|(_, f)| !f.is_nan()).map(|(own, _)| own).sum::<f32>()
    };
    let [with, without] = [&holed, &noisy].map(|data| steered(&cpu(), data).image);
    assert!(with[[3, 120]].is_nan());
    let (with, without) = (error(with), error(without));
    assert!(with < 1.08 * without, "{with} against {without}");
}

#[test]
fn a_weight_map_multiplies_the_fields_and_bounds_hold() {
    let noisy = add_noise(scene::<f32>(&[35, 51], 1), 0.1, 14);
    let map = ArrayD::from_shape_fn(noisy.shape(), |at| (at[1] as f32 - 20.0).max(0.0) / 10.0);
    let job = || Job::denoise(noisy.view());
    let mut fields = cpu().run(&job().keep_steering(true)).unwrap().steering.unwrap();
    fields.slice_mut(s![..3, .., ..]).zip_mut_with(&map, |weight, factor| *weight *= factor);
    for solver in backends() {
        let solver = solver.iterations(1500);
        let [mapped, given] = [job().weight_map(map.view()), job().steering(fields.view())]
            .map(|job| solver.run(&job.bounds(0.2, 0.7)).unwrap().image);
        assert!(max_difference(&mapped, &given) < 1e-3);
        let clamped = noisy.slice(s![.., ..19]).mapv(|value| value.clamp(0.2, 0.7));
        assert!(max_difference(&mapped.slice(s![.., ..19]), &clamped) < 1e-4);
    }
}

#[test]
fn tiles_give_the_result_of_the_whole() {
    let (noisy, solver) = (add_noise(scene::<f32>(&[683, 701], 3), 0.05, 6), cpu().iterations(12));
    let whole = steered(&solver, &noisy).image;
    for (solver, plan) in
        [(solver.clone(), "each do all"), (solver.check_every(12), "advance together")]
    {
        let tiled = steered(&solver.max_memory(56 << 20), &noisy);
        assert!(tiled.report.plan.contains(plan), "{}", tiled.report.plan);
        assert!(max_difference(&tiled.image, &whole) < 1e-6, "{plan}");
    }
}

#[test]
fn a_cancellation_while_the_fields_are_chosen_claims_no_result() {
    let noisy = add_noise(scene::<f32>(&[683, 701], 1), 0.05, 6);
    let job = || Job::denoise(noisy.view());
    let tight = || cpu().max_memory(56 << 20);
    let cases =
        [(cpu(), job().keep_steering(true)), (tight(), job()), (tight().check_every(12), job())];
    for (solver, job) in cases {
        let solver = solver.progress(|_| ControlFlow::Break(()));
        let Restored { image, report, steering, .. } = solver.run(&job).unwrap();
        assert_eq!((report.status, report.iterations), (Status::Cancelled, 0), "{}", report.plan);
        assert_eq!((report.gap, report.error_bound, steering), (None, None, None));
        assert!(max_difference(&image, &noisy) < 1e-6);
    }
}

/// Where the weights are tiny `w` moves slowly, and the image seems to have settled before it has.
#[test]
fn under_weak_noise_it_stops_near_its_minimiser_at_a_small_tolerance() {
    let texture = add_noise(ArrayD::<f32>::zeros(vec![150, 170]), 0.3, 1);
    let textured = scene::<f32>(&[150, 170], 1).mapv(|value| value + 0.2 * (40.0 * value).sin());
    let noisy = add_noise(&textured + &textured * &texture.powi(3), 0.01, 2);
    let found = steered(&cpu().tolerance(2e-4), &noisy).image;
    let error = f64::from(rms(&found, &steered(&cpu().iterations(4000), &noisy).image));
    let range = cpu().plan(&Job::denoise(noisy.view())).unwrap().range;
    assert!(error < 2.0 * 2e-4 * range, "{error}");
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
fn a_job_that_stops_at_a_gap_is_steered_only_if_it_asks() {
    let noisy = add_noise(scene::<f32>(&[21, 25], 1), 0.05, 13);
    let (job, solver) = (Job::denoise(noisy.view()), cpu().gap(1e-4));
    for (job, steer) in [(job.clone(), None), (job.steer(Steer::Auto), Some(Steer::Auto))] {
        let report = solver.run(&job).unwrap().report;
        assert_eq!((report.weights.steer, report.status), (steer, Status::Converged));
    }
}

#[test]
fn a_job_that_cannot_be_steered_gets_the_plain_model_and_says_why() {
    let (noisy, colour, thin) =
        (scene::<f32>(&[21, 25], 1), scene::<f32>(&[21, 25], 3), scene::<f32>(&[9, 40], 1));
    let sparse = ArrayD::from_shape_fn(noisy.shape(), |at| (at[0] + at[1]) % 3 > 0);
    let mut lacks_red = colour.clone();
    lacks_red[[3, 4, 0]] = f32::NAN;
    let (job, solver) = (|| Job::denoise(noisy.view()), || cpu().iterations(4));
    let cases = [
        (solver(), Job::inpaint(lacks_red.view()), "same holes"),
        (solver(), job().spacing(vec![1.0, 2.0]), "square pixels"),
        (solver(), Job::denoise(thin.view()), "16 pixels"),
        (solver(), job().model(Model::Tv), "tgv"),
        (solver(), job().alpha(0.1), "strength"),
        (solver(), job().sigma(25.0), "beyond the data's range"),
        (solver(), Job::denoise(colour.view()).bounds(0.0, 1.0), "bounds"),
        (solver(), job().valid(sparse.view()), "so many holes"),
        (solver().algorithm(Algorithm::CondatVu), job(), "pdhg"),
        (solver().max_memory(40 << 20), job(), "max_memory"),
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
