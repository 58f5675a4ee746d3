//! The flaws of real MRI scans, on discs under known coils.

use ndarray::{Array1, Array2, ArrayD, ArrayViewD, Axis, s};
use saddlepoint::synthetic::add_noise;
use saddlepoint::{Job, Restored};

use crate::common::{backends, cpu, max_difference};
use crate::phantoms::{discs, kspace, says};

const SIDE: usize = 64;

fn run(data: &ArrayD<f64>, axes: &str) -> Restored<f64> {
    cpu().run(&Job::mri(data.view()).axes(axes)).unwrap()
}

/// Of the magnitude.
fn error(image: ArrayViewD<'_, f64>, truth: &Array2<f64>) -> f64 {
    let misfit = image.pow2().sum_axis(Axis(2)).sqrt() - truth;
    (misfit.pow2().sum() / truth.pow2().sum()).sqrt()
}

/// Times `exp(i·radians)`.
fn turned(data: &ArrayD<f64>, radians: f64) -> ArrayD<f64> {
    let ([re, im], (sin, cos)) =
        ([0, 1].map(|part| data.index_axis(Axis(3), part)), radians.sin_cos());
    ndarray::stack![Axis(3), cos * &re - sin * &im, sin * &re + cos * &im]
}

fn phase_between(frames: &ArrayD<f64>, [y, x]: [usize; 2]) -> f64 {
    let [first, second] =
        [0, 1].map(|frame| frames[[frame, y, x, 1]].atan2(frames[[frame, y, x, 0]]));
    second - first
}

#[test]
fn a_spike_is_left_out_and_a_noisy_coil_counts_for_less() {
    let clean = kspace(&discs(SIDE), 0.0, 0);
    let (mut spiked, mut noisy) = (clean.clone(), clean.clone());
    (spiked[[1, 12, 40, 0]], spiked[[2, 50, 9, 1]]) = (0.1, 0.15);
    let mut glaring = clean.clone();
    glaring[[2, 50, 9, 1]] = 5.0;
    assert!(error(run(&glaring, "cyx").image.view(), &discs(SIDE)) < 0.03);
    let hiss = add_noise(ArrayD::<f64>::zeros(&[SIDE, SIDE, 2][..]), 4e-3, 7);
    let mut coil = noisy.index_axis_mut(Axis(0), 2);
    coil.zip_mut_with(&hiss, |own, hiss| *own += if *own == 0.0 { 0.0 } else { *hiss });

    let best = run(&clean, "cyx").report;
    assert!(best.warnings.is_empty() && best.misfit_ratio < Some(1.2), "{best:?}");
    for (data, words) in [(spiked, "(samples: 2)"), (noisy, "(coils: 1)")] {
        let (mended, job) = (run(&data, "cyx"), Job::mri(data.view()).axes("cyx"));
        let plain = cpu().iterations(100).run(&job.clone().mend_scan(false)).unwrap();
        let [after, before] = [&mended, &plain].map(|own| error(own.image.view(), &discs(SIDE)));
        assert!(
            says(&mended, words) && after < 0.03 && after < 0.5 * before,
            "{after} and {before}"
        );

        let [given, off] = [job.clone(), job.mend_scan(false)]
            .map(|job| cpu().iterations(5).run(&job.alpha(1e-4)).unwrap());
        assert!(given.image == off.image && says(&given, "--mend-scan"), "{words}");
    }
}

#[test]
fn a_pattern_in_the_picture_is_no_spike() {
    let stripes = Array2::from_shape_fn((SIDE, SIDE), |(_, x)| [1.0, 0.5, 0.0, 0.5][x % 4]);
    let data = kspace(&stripes, 0.0, 0);
    let plan = cpu().plan(&Job::mri(data.view()).axes("cyx")).unwrap();
    assert!(plan.warnings.is_empty(), "{:?}", plan.warnings);
}

#[test]
fn echoes_keep_the_phase_between_them() {
    let whole = discs(SIDE);
    let patch = Array2::from_shape_fn(whole.dim(), |(y, x)| {
        whole[[y, x]] * f64::from(y.abs_diff(40) < 7 && x.abs_diff(36) < 7)
    });
    let later =
        turned(&kspace(&(&whole - &patch), 0.0, 0), 0.4) + turned(&kspace(&patch, 0.0, 0), 1.3);
    let echoes = ndarray::stack![Axis(0), kspace(&whole, 0.0, 0), 0.6 * later];
    let image = run(&echoes, "tcyx").image;
    for (place, wanted) in [([40, 36], 1.3), ([22, 24], 0.4)] {
        assert!((phase_between(&image, place) - wanted).abs() < 0.03, "{place:?}");
    }
}

#[test]
fn frames_that_take_turns_at_the_centre_get_their_maps_together() {
    let mut frames =
        ndarray::stack![Axis(0), kspace(&discs(SIDE), 0.0, 0), kspace(&discs(SIDE), 0.0, 0)];
    frames.slice_mut(s![0, .., 1..;2, .., ..]).fill(0.0);
    frames.slice_mut(s![1, .., 26..40;2, .., ..]).fill(0.0);
    let restored = run(&frames, "tcyx");
    assert!(restored.report.warnings.is_empty(), "{:?}", restored.report);
    assert!(restored.image.outer_iter().all(|own| error(own, &discs(SIDE)) < 0.03));
}

#[test]
fn an_object_that_folds_over_gets_a_second_set_of_maps() {
    // Every second line of a view that is twice as high.
    let (side, kept) = (80, 40);
    let truth = discs(side);
    let all = kspace(&truth, 0.3, 0)
        .slice(s![.., ..;2, .., ..])
        .mapv(|own| (own * 2.0_f64.sqrt()) as f32);
    let folded = Array2::from_shape_fn((kept, side), |(y, x)| {
        [y + kept / 2, (y + 3 * kept / 2) % side].map(|row| truth[[row, x]])
    });
    let job = Job::mri(all.view()).axes("cyx");
    let one = cpu().run(&job.clone().mend_scan(false)).unwrap().report;
    let mut images = Vec::new();
    for solver in backends() {
        let two = solver.run(&job).unwrap();
        assert!(
            two.report.misfit_ratio.unwrap() < 0.5 * one.misfit_ratio.unwrap(),
            "{:?}",
            two.report
        );
        // Where one part of the object lies alone, it is what is seen.
        for (y, x) in [(20, 40), (12, 22), (30, 55)] {
            let size = f64::from(two.image[[y, x, 0]].hypot(two.image[[y, x, 1]]));
            assert!(
                folded[[y, x]][1] == 0.0 && (size / folded[[y, x]][0] - 1.0).abs() < 0.03,
                "{size}"
            );
        }
        images.push(two.image);
    }
    assert!(max_difference(&images[0], &images[images.len() - 1]) < 1e-3);
    assert!(says(&cpu().iterations(0).run(&job.alpha(1e-4)).unwrap(), "folds over"));
}

#[test]
fn slices_that_are_taken_for_a_volume_get_a_warning() {
    let slices = [0.0, 0.3, 0.6, 0.9].map(|turn| kspace(&discs(SIDE), turn, 0));
    let stack = ndarray::stack(Axis(0), &slices.each_ref().map(|own| own.view())).unwrap();
    let plan = cpu().plan(&Job::mri(stack.view()).axes("zcyx")).unwrap();
    assert!(
        plan.warnings.iter().any(|own| own.contains("name that axis t")),
        "{:?}",
        plan.warnings
    );
}

#[test]
fn maps_that_do_not_fit_get_a_warning() {
    let (data, maps) =
        (kspace(&discs(SIDE), 0.0, 0), ArrayD::from_elem(&[4, SIDE, SIDE, 2][..], 0.35));
    let restored = cpu().run(&Job::mri(data.view()).axes("cyx").coil_maps(maps.view())).unwrap();
    assert!(says(&restored, "times its noise"), "{:?}", restored.report);
}

#[test]
fn a_list_of_lines_is_one_of_rows_if_the_data_says_so() {
    let data = kspace(&discs(SIDE), 0.0, 0);
    let rows = Array1::from_shape_fn(SIDE, |y| data[[0, y, 0, 0]] != 0.0);
    let (job, solver) = (Job::mri(data.view()).axes("cyx").alpha(1e-4), cpu().iterations(5));
    assert_eq!(
        solver.run(&job.clone().mask(rows.view())).unwrap().image,
        solver.run(&job).unwrap().image
    );
}
