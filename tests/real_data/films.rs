//! Time lapses and bursts.

use ndarray::{Array, Axis, IxDyn, s, stack};
use rand::{Rng, SeedableRng, rngs::SmallRng};
use saddlepoint::{Job, Noise, Report, Steer, WarningKind};

use crate::common::{backends, cpu, max_difference};
use crate::pictures::*;

/// Soft discs of all sizes on top of each other, which can be moved exactly.
fn discs(shape: [usize; 2], [down, across]: [f32; 2], seed: usize) -> Image {
    let (mut random, mut picture) =
        (SmallRng::seed_from_u64(seed as u64), Image::from_elem(IxDyn(&shape), 0.5));
    for _ in 0..shape[0] * shape[1] / 60 {
        let [y, x, size, shade] = [(); 4].map(|()| random.random::<f32>());
        let (y, x) = (y * shape[0] as f32 + down, x * shape[1] as f32 + across);
        for (at, own) in picture.indexed_iter_mut() {
            let inside = 2.5 / (size + 0.02).sqrt() - (at[0] as f32 - y).hypot(at[1] as f32 - x);
            *own += (0.5 + 0.5 * inside).clamp(0.0, 1.0) * (0.2 + 0.6 * shade - *own);
        }
    }
    picture
}

fn film(frames: usize, frame: impl Fn(usize) -> Image) -> Image {
    let all = Vec::from_iter((0..frames).map(frame));
    stack(Axis(0), &Vec::from_iter(all.iter().map(|own| own.view()))).unwrap()
}

fn still(frames: usize) -> Image {
    film(frames, |_| discs([49, 67], [0.0; 2], 0))
}

/// In dB, over the frames solved alone.
fn gain(job: Job<'_, f32>, clean: &Image) -> f32 {
    psnr(&run(job.clone()).image, clean) - psnr(&run(job.average_frames(false)).image, clean)
}

#[test]
fn a_still_scene_gains_under_any_model_and_order_of_axes() {
    let clean = still(9);
    let noisy = with_noise(&clean, 0.1);
    let job = Job::denoise(noisy.view()).axes("tyx");
    for job in [job.clone(), job.clone().steer(Steer::Off), job.clone().sigma(0.1)] {
        assert!(gain(job.clone(), &clean) > 3.0);
        assert_repeats(job.clone(), &run(job));
    }
    let turned = run(Job::denoise(noisy.view().permuted_axes(IxDyn(&[1, 2, 0]))).axes("yxt")).image;
    assert_eq!(turned.permuted_axes(IxDyn(&[2, 0, 1])), run(job).image);

    let counts = counted(&(&clean * 8.0)) / 8.0;
    assert!(gain(Job::denoise(counts.view()).axes("tyx").noise(Noise::Poisson), &clean) > 3.0);
    for (names, count) in [("tcyx", 2), ("tcyx", 3), ("tzyx", 3)] {
        let clean = film(7, |_| film(count, |own| discs([33, 41], [0.0; 2], own)));
        assert!(
            gain(Job::denoise(with_noise(&clean, 0.1).view()).axes(names), &clean) > 2.5,
            "{names}"
        );
    }
}

#[test]
fn given_weights_and_unrelated_frames_are_solved_alone() {
    let noisy = with_noise(&still(3), 0.1);
    let solver = cpu().iterations(24);
    let given = solver.run(&Job::denoise(noisy.view()).axes("tyx").alpha(0.1).range(1.0)).unwrap();
    let alone =
        solver.run(&Job::denoise(noisy.slice(s![1, .., ..])).alpha(0.1).range(1.0)).unwrap().image;
    assert!(max_difference(&given.image.index_axis(Axis(0), 1), &alone) < 1e-5);
    assert_eq!(given.report.weights.average_frames, None);

    let clean = film(8, |seed| discs([49, 67], [0.0; 2], seed));
    for sigma in [0.03, 0.3] {
        let noisy = with_noise(&clean, sigma);
        let job = Job::denoise(noisy.view()).axes("tyx");
        assert!(gain(job.clone(), &clean).abs() < 0.1);
        assert_eq!(run(job.clone().time_weight(0.0)).image, run(job.average_frames(false)).image);
    }
}

#[test]
fn a_report_has_the_noise_of_one_frame_and_repeats_the_run() {
    let noisy = with_noise(&still(7), 0.1);
    let job = Job::denoise(noisy.view()).axes("tyx");
    let (first, alone) = (run(job.clone()), run(job.clone().average_frames(false)).report);
    let weights = first.report.weights;
    assert_eq!((weights.sigma, first.report.noise_model), (alone.weights.sigma, alone.noise_model));
    let typed = job.clone().alpha(weights.alpha.unwrap()).sigma(weights.sigma.unwrap());
    for again in [typed.steer(Steer::Auto).average_frames(true), job.weights(weights)] {
        assert_eq!(run(again).image, first.image);
    }
}

#[test]
fn a_flash_keeps_its_height_and_stays_in_its_frame() {
    let (ground, spot) = (still(9), s![.., 20..25, 30..35]);
    let mut clean = ground.clone();
    clean.slice_mut(spot).index_axis_mut(Axis(0), 4).mapv_inplace(|own| own + 0.25);
    let restored = run(Job::denoise(with_noise(&clean, 0.05).view()).axes("tyx")).image;
    for (frame, excess) in (restored - ground).slice(spot).outer_iter().enumerate() {
        let share = excess.mean().unwrap() / 0.25;
        assert!(
            (share - f32::from(frame == 4)).abs() < if frame == 4 { 0.15 } else { 0.05 },
            "{frame}: {share}"
        );
    }
}

#[test]
fn grain_that_all_frames_share_is_named_and_can_be_kept() {
    let grain = saddlepoint::synthetic::add_noise(discs([49, 67], [0.0; 2], 0), 0.05, 3);
    let clean = film(9, |_| grain.clone());
    let noisy = with_noise(&clean, 0.03);
    let job = Job::denoise(noisy.view()).axes("tyx");
    assert!(run(job.clone()).report.warnings.join(" ").contains("the same in all frames"));
    assert!(psnr(&run(job.sigma(0.03)).image, &clean) > psnr(&noisy, &clean) + 4.0);
}

#[test]
fn a_film_in_chunks_is_the_film_whole() {
    let mut noisy = with_noise(&still(21), 0.1);
    noisy[[10, 5, 7]] = f32::NAN;
    let valid = Array::from_shape_fn(noisy.raw_dim(), |at| at[0] != 13 || at[2] != 40);
    let map = Array::from_shape_fn(noisy.raw_dim(), |at| 1.0 + 0.02 * at[0] as f32);
    let job = Job::denoise(noisy.view()).axes("tyx").valid(valid.view()).weight_map(map.view());
    let job = job.start(map.view()).alpha(0.1).average_frames(true);
    let mut results = Vec::new();
    // Under the limit, a chunk has four frames.
    for solver in backends().into_iter().chain([cpu().max_memory(2 << 20)]) {
        let mut image = solver.tolerance(1e-4).run(&job).unwrap().image;
        assert!(std::mem::take(&mut image[[10, 5, 7]]).is_nan());
        results.push(image);
    }
    let in_chunks = results.pop().unwrap();
    assert!(results.iter().all(|own| max_difference(own, &results[0]) < 1e-3));
    // The limit also leaves less of the film to measure the noise on.
    assert!(psnr(&in_chunks, &results[0]) > 50.0 && max_difference(&in_chunks, &results[0]) < 0.03);
}

const SHIFTS: [[f32; 2]; 7] =
    [[0.0, 0.0], [1.3, -0.4], [-2.7, 0.5], [0.25, 4.1], [-0.9, -3.6], [2.5, 2.2], [-1.6, 1.75]];

#[test]
fn a_burst_is_aligned_and_merged_without_a_ghost() {
    let error = |report: &Report| {
        let pairs =
            report.shifts.as_ref().unwrap().as_flattened().iter().zip(SHIFTS.as_flattened());
        pairs.map(|(found, &wanted)| (found - f64::from(wanted)).abs()).fold(0.0, f64::max)
    };
    let mut clean = film(7, |frame| discs([97, 111], SHIFTS[frame], 0));
    assert!(error(&run(Job::denoise(with_noise(&clean, 0.06).view()).merge(true)).report) < 0.1);
    for frame in 0..7 {
        clean.slice_mut(s![frame, 40..50, 8 + 14 * frame..18 + 14 * frame]).fill(1.0);
    }
    let (noisy, first) = (with_noise(&clean, 0.06), clean.index_axis(Axis(0), 0).to_owned());
    let merged = run(Job::denoise(noisy.view()).merge(true));
    // To the correlation, so bright a thing that moves is further noise.
    assert!(error(&merged.report) < 0.25);
    let one = run(Job::denoise(noisy.index_axis(Axis(0), 0))).image;
    assert!(
        psnr(&merged.image, &first) > psnr(&one, &first) + 3.0 && merged.report.warnings.is_empty()
    );
    let ghosts = (&merged.image - &first).slice(s![41..49, 22..]).mean().unwrap();
    assert!(ghosts.abs() < 0.005, "{ghosts}");

    // Without merging, each frame stays where it is.
    let job = Job::denoise(noisy.view()).axes("tyx");
    assert!(
        psnr(&run(job.clone().align(true)).image, &clean) > psnr(&run(job).image, &clean) + 2.5
    );
}

#[test]
fn frames_that_cannot_be_merged_are_named() {
    let noisy = with_noise(&film(4, |seed| discs([65, 67], [0.0; 2], seed)), 0.05);
    let job = Job::denoise(noisy.view()).merge(true);
    assert_eq!(run(job.clone()).report.diagnostics[0].kind, WarningKind::Unaligned);
    for (job, words) in [
        (job.time_weight(1.0), "one or the others"),
        (Job::denoise(noisy.index_axis(Axis(0), 0)).align(true), "several frames"),
        (Job::denoise(noisy.slice(s![.., ..9, ..])).merge(true), "16×16"),
        (Job::denoise(noisy.view()).time_weight(101.0), "at most 100"),
        (Job::deblur(noisy.view()).gaussian(1.0).merge(true), "does not take"),
    ] {
        let refusal = cpu().run(&job).unwrap_err().to_string();
        assert!(refusal.contains(words), "{refusal}");
    }
}
