//! The weights that are chosen from the data, against known noise and against sweeps.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use approx::assert_relative_eq;
use rand::{Rng, SeedableRng, rngs::SmallRng};
use rand_distr::Poisson;
use saddlepoint::ndarray::{Array, Array1, Array2, ArrayD, Axis, IxDyn, s, stack};
use saddlepoint::synthetic::{add_noise, scene};
use saddlepoint::{Algorithm, Backend, Job, Model, Noise, Solver, Status, Steer, Weights};

type Image = ArrayD<f32>;

fn solver() -> Solver {
    Solver::new().backend(Backend::Cpu)
}

fn chosen(job: &Job<'_, f32>) -> Weights {
    solver().plan(job).unwrap().weights
}

fn psnr(image: &Image, clean: &Image) -> f32 {
    -10.0 * (image - clean).pow2().mean().unwrap().log10()
}

fn quality(job: &Job<'_, f32>, clean: &Image) -> f32 {
    psnr(&solver().max_iterations(400).run(job).unwrap().image, clean)
}

/// How many decibels the chosen weight is below the best of a sweep around it.
fn shortfall(job: &Job<'_, f32>, clean: &Image) -> f32 {
    let weights = chosen(&job.clone().steer(Steer::Off));
    let with = |factor: f64| {
        let job = job.clone().alpha(factor * weights.alpha.unwrap());
        quality(&job.chroma(weights.chroma.unwrap_or(1.0)), clean)
    };
    [0.4, 0.6, 0.8, 1.25, 1.6, 2.5].map(with).into_iter().fold(f32::MIN, f32::max) - with(1.0)
}

/// A mean over `side × side` pixels that wraps around.
fn box_blur(image: &Image, side: usize) -> Image {
    let (rows, columns) = (image.shape()[0], image.shape()[1]);
    Array::from_shape_fn(image.raw_dim(), |at| {
        let tap = |i: usize| {
            let mut from = at.clone();
            from[0] = (at[0] + rows + i / side - side / 2) % rows;
            from[1] = (at[1] + columns + i % side - side / 2) % columns;
            image[from]
        };
        (0..side * side).map(tap).sum::<f32>() / (side * side) as f32
    })
}

#[test]
fn noise_is_measured_in_signals_images_volumes_and_time_points() {
    let cases: [(&[usize], usize, &str); 5] = [
        (&[4001], 1, "x"),
        (&[151, 203], 1, "yx"),
        (&[97, 131], 3, "yxc"),
        (&[17, 45, 51], 1, "zyx"),
        (&[9, 45, 51], 1, "tyx"),
    ];
    for (shape, channels, axes) in cases {
        for sigma in [0.02, 0.2] {
            let noisy = add_noise(scene::<f32>(shape, channels), sigma, 1);
            let measured = chosen(&Job::denoise(noisy.view()).axes(axes)).sigma.unwrap();
            // Slices this small are all edges and mirrored border, where weak noise is overrated.
            let most = if shape.len() == 3 { 0.15 } else { 0.1 };
            assert!((measured / sigma - 1.0).abs() < most, "{axes}: {measured} for {sigma}");
        }
    }
}

#[test]
fn clipping_and_padding_do_not_hide_the_noise() {
    let clip = |seed: u64| {
        let noisy = add_noise(scene::<f32>(&[160, 200], 1), 0.1, seed);
        noisy.mapv(|value| (255.0 * (1.5 * value - 0.4)).round().clamp(0.0, 255.0))
    };
    let clipped = clip(2);
    let noise = solver().plan(&Job::denoise(clipped.view())).unwrap().noise_model.unwrap();
    // Two exposures differ by the noise that clipping has left. It is whole only in the middle tones.
    let left = ((&clipped - clip(3)).powi(2).mean().unwrap() / 2.0).sqrt();
    assert_relative_eq!(noise.sigma, f64::from(left), max_relative = 0.1);
    let whole = noise.by_brightness.iter().fold(0.0, |most, point| point[1].max(most));
    assert_relative_eq!(whole, 255.0 * 0.15, max_relative = 0.1);
    let noisy = add_noise(scene::<f32>(&[160, 200], 1), 0.1, 2);

    let mut padded = Array2::zeros((300, 300));
    padded.slice_mut(s![37..197, 51..251]).assign(&noisy);
    let measured = chosen(&Job::denoise(padded.view())).sigma.unwrap();
    assert_relative_eq!(measured, 0.1, max_relative = 0.1);
}

#[test]
fn holes_count_alike_in_whichever_colour_they_are() {
    let measured = [0, 1, 2].map(|channel| {
        let mut noisy = add_noise(scene::<f32>(&[97, 131], 3), 0.05, 3);
        // So that no hole changes the range, whose low end fills the holes.
        (noisy[[1, 130, 0]], noisy[[95, 130, 0]]) = (-0.3, 1.3);
        noisy.slice_mut(s![..;3, ..60, channel]).fill(f32::NAN);
        chosen(&Job::denoise(noisy.view())).sigma.unwrap()
    });
    assert_eq!(measured, [measured[0]; 3]);
    assert_relative_eq!(measured[0], 0.05, max_relative = 0.1);
}

#[test]
fn denoising_is_close_to_the_best_of_a_sweep() {
    let cases: [(&[usize], usize, Model, f64); 7] = [
        (&[120, 160], 1, Model::Tgv, 0.02),
        (&[120, 160], 1, Model::Tv, 0.2),
        (&[120, 160], 1, Model::TvAniso, 0.1),
        (&[120, 160], 1, Model::Huber, 0.1),
        (&[96, 128], 3, Model::Tgv, 0.1),
        (&[15, 40, 48], 1, Model::Tv, 0.1),
        (&[3000], 1, Model::Tv, 0.05),
    ];
    for (shape, channels, model, sigma) in cases {
        let clean = scene::<f32>(shape, channels);
        let noisy = add_noise(clean.clone(), sigma, 3);
        let lost = shortfall(&Job::denoise(noisy.view()).model(model), &clean);
        assert!(lost < 0.3, "{shape:?} {model} at {sigma}: {lost} dB");
    }
}

#[test]
fn colour_beats_the_best_weight_with_channels_apart() {
    let clean = scene::<f32>(&[96, 128], 3);
    let noisy = add_noise(clean.clone(), 0.1, 4);
    let job = Job::denoise(noisy.view());
    let apart = [0.06, 0.08, 0.1, 0.13].map(|a| quality(&job.clone().axes("yxt").alpha(a), &clean));
    let (together, apart) = (quality(&job, &clean), apart.into_iter().fold(f32::MIN, f32::max));
    assert!(together > apart + 1.0, "{together} dB against {apart} dB");
}

#[test]
fn correlated_noise_is_removed() {
    let clean = scene::<f32>(&[192, 256], 1);
    let noisy = &clean + box_blur(&add_noise(Image::zeros(clean.raw_dim()), 0.1, 5), 2);
    let job = Job::denoise(noisy.view());
    let (lost, plain) = (shortfall(&job, &clean), quality(&job.clone().steer(Steer::Off), &clean));
    assert!(lost < 0.5 && quality(&job, &clean) > plain, "{lost} dB");
}

#[test]
fn a_clean_image_is_left_nearly_alone() {
    let rounded = scene::<f32>(&[120, 160], 3).mapv(|value| (255.0 * value).round() / 255.0);
    let drawing =
        Array::from_shape_fn(IxDyn(&[120, 160]), |at| ((at[0] / 13 + at[1] / 21) % 2) as f32);
    for clean in [rounded, drawing] {
        let kept = quality(&Job::denoise(clean.view()), &clean);
        assert!(kept > 50.0, "{kept} dB");
    }
}

#[test]
fn tiny_and_constant_images_get_usable_weights() {
    for shape in [&[1, 1][..], &[1, 2], &[2, 2], &[1, 9], &[3, 3, 3], &[5, 1, 7], &[40, 40]] {
        let constant = Image::from_elem(shape, 0.25);
        for noise in Noise::ALL {
            let restored = solver().run(&Job::denoise(constant.view()).noise(*noise)).unwrap();
            assert!(psnr(&restored.image, &constant) > 60.0, "{shape:?} {noise}");
            let noisy = add_noise(constant.clone(), 0.02, 6);
            let alpha = chosen(&Job::denoise(noisy.view()).noise(*noise)).alpha.unwrap();
            assert!((0.0..10.0).contains(&alpha), "{shape:?} {noise}: {alpha}");
        }
    }
}

#[test]
fn the_choice_follows_the_scale_and_ignores_the_solver() {
    let noisy = add_noise(scene::<f32>(&[150, 200], 3), 0.05, 7);
    let job = Job::denoise(noisy.view());
    let weights = chosen(&job);
    let other = Solver::new().threads(3).iterations(2);
    assert_eq!(other.plan(&job).unwrap().weights, weights);
    let plain = job.clone().steer(Steer::Off);
    assert_eq!(other.algorithm(Algorithm::Pdr).plan(&plain).unwrap().weights, chosen(&plain));

    // 12 bits of 16, and values in the thousands with an offset in double precision.
    let dim = chosen(&Job::denoise((&noisy / 16.0).view()));
    assert_relative_eq!(16.0 * dim.alpha.unwrap(), weights.alpha.unwrap(), max_relative = 0.01);
    let large = noisy.mapv(|value| 1000.0 * f64::from(value) + 5000.0);
    let large = solver().plan(&Job::denoise(large.view())).unwrap().weights;
    assert_relative_eq!(large.alpha.unwrap(), 1000.0 * weights.alpha.unwrap(), max_relative = 0.01);
    assert_eq!((dim.chroma, large.chroma), (weights.chroma, weights.chroma));
}

#[test]
fn the_printed_weights_repeat_the_run() {
    let noisy = add_noise(scene::<f32>(&[48, 64], 3), 0.05, 8);
    let job = Job::denoise(noisy.view()).steer(Steer::Off);
    let first = solver().run(&job).unwrap();
    let printed = |weight: Option<f64>| format!("{:.2e}", weight.unwrap()).parse().unwrap();
    let Weights { alpha, chroma, .. } = first.report.weights;
    let again = solver().run(&job.alpha(printed(alpha)).chroma(printed(chroma))).unwrap();
    assert_eq!(again.image, first.image);
}

#[test]
fn what_is_given_is_kept() {
    let noisy = add_noise(scene::<f32>(&[64, 80], 3), 0.1, 9);
    let job = Job::denoise(noisy.view()).steer(Steer::Off);
    let free = chosen(&job);
    let given = chosen(&job.clone().sigma(0.03).beta(0.123).chroma(1.5));
    assert_eq!((given.sigma, given.beta, given.chroma), (Some(0.03), Some(0.123), Some(1.5)));
    assert!(given.alpha.unwrap() < 0.4 * free.alpha.unwrap());
    assert_eq!(chosen(&job.clone().alpha(0.1)).chroma, Some(1.0));
    assert_eq!(chosen(&job.bounds(0.0, 1.0)).chroma, Some(1.0));
}

#[test]
fn choosing_can_be_cancelled() {
    let noisy = add_noise(scene::<f32>(&[64, 80], 3), 0.1, 10);
    let calls = Arc::new(AtomicUsize::new(0));
    let counter = Arc::clone(&calls);
    let cancelling = solver().progress(move |progress| {
        assert_eq!(progress.iteration, 0);
        counter.fetch_add(1, Ordering::Relaxed);
        ControlFlow::Break(())
    });
    let job = Job::denoise(noisy.view()).steer(Steer::Off);
    assert!(cancelling.plan(&job).unwrap().weights.alpha.unwrap() > 0.0);
    assert_eq!(calls.load(Ordering::Relaxed), 1);
    assert_eq!(cancelling.run(&job).unwrap().report.status, Status::Cancelled);
}

#[test]
fn counts_get_one_weight_whatever_their_gain() {
    let (clean, mut random) = (scene::<f32>(&[96, 128], 1), SmallRng::seed_from_u64(11));
    let counts = clean.mapv(|value| random.sample(Poisson::new(30.0 * value).unwrap()));
    let scaled = &counts / 30.0;
    let job = Job::denoise(scaled.view()).noise(Noise::Poisson);
    let whole = chosen(&Job::denoise(counts.view()).noise(Noise::Poisson));
    assert_relative_eq!(chosen(&job).alpha.unwrap(), whole.alpha.unwrap(), max_relative = 0.01);
    let deviation = f64::from(counts.mean().unwrap()).sqrt();
    assert_relative_eq!(whole.sigma.unwrap(), deviation, max_relative = 0.1);
    assert!(shortfall(&job, &clean) < 1.0);
}

#[test]
fn the_rules_for_other_jobs_are_close_to_the_best_of_a_sweep() {
    let (clean, mut random) = (scene::<f32>(&[72, 96], 1), SmallRng::seed_from_u64(12));
    let speckled = clean.mapv(|value| {
        if random.random_bool(0.2) { f32::from(random.random_bool(0.5)) } else { value }
    });
    let holed = add_noise(clean.clone(), 0.05, 13)
        .mapv(|value| if random.random_bool(0.5) { f32::NAN } else { value });
    let (blurred, psf) = (add_noise(box_blur(&clean, 5), 0.01, 14), Array2::ones((5, 5)));
    let periodic = saddlepoint::Boundary::Periodic;
    for (name, job) in [
        ("impulse", Job::denoise(speckled.view()).noise(Noise::Impulse)),
        ("inpaint", Job::inpaint(holed.view())),
        ("deblur", Job::deblur(blurred.view()).psf(psf.view()).boundary(periodic)),
    ] {
        let lost = shortfall(&job, &clean);
        assert!(lost < 1.0, "{name}: {lost} dB");
    }
}

#[test]
fn pure_noise_meets_the_multiresolution_threshold_as_often_as_promised() {
    let zeros = Array1::<f32>::zeros(512);
    let threshold = |job: Job<'_, f32>| chosen(&job.sigma(1.0)).threshold.unwrap();
    // For one sample it is the two-sided normal quantile.
    let single = threshold(Job::smre(zeros.slice(s![..1])).confidence(0.95));
    assert_relative_eq!(single, 1.96);

    let bound = threshold(Job::smre(zeros.view())) as f32;
    let meets = |&seed: &u64| {
        let noise = add_noise(zeros.clone(), 1.0, seed).to_vec();
        let within = |window: &[f32]| {
            window.iter().sum::<f32>().abs() <= bound * (window.len() as f32).sqrt()
        };
        (1..=10).all(|side| noise.windows(side).all(within))
    };
    let met = (0..400).filter(meets).count();
    assert!((360..395).contains(&met), "{met} of 400");
}

fn bell(shape: (usize, usize), centre: [f32; 2], deviation: f32) -> Array2<f32> {
    Array2::from_shape_fn(shape, |(y, x)| {
        (-0.5 * ((y as f32 - centre[0]).hypot(x as f32 - centre[1]) / deviation).powi(2)).exp()
    })
}

fn warnings(job: &Job<'_, f32>) -> String {
    solver().iterations(1).run(job).unwrap().report.warnings.join(" ")
}

#[test]
fn sound_psfs_raise_no_alarm() {
    let image = scene::<f32>(&[32, 32], 1);
    let drawn = |on: fn(usize, usize) -> bool| {
        Array2::from_shape_fn((15, 15), |(y, x)| f32::from(on(y, x)))
    };
    let psfs = [
        bell((9, 9), [4.0; 2], 1.0),
        bell((9, 9), [4.0; 2], 2.0),
        bell((9, 9), [4.0; 2], 4.0),
        bell((16, 12), [7.5, 5.5], 3.0),
        bell((16, 12), [8.0, 6.0], 2.0),
        bell((21, 21), [10.0; 2], 4.0) - bell((21, 21), [10.0; 2], 2.0),
        Array2::ones((8, 8)),
        Array2::ones((1, 2)),
        drawn(|y, x| y == x),
        drawn(|y, x| y == 7 && x >= 7),
        drawn(|y, x| y.abs_diff(7).pow(2) + x.abs_diff(7).pow(2) <= 49),
    ];
    for (index, psf) in psfs.iter().enumerate() {
        let said = warnings(&Job::deblur(image.view()).psf(psf.view()).alpha(0.01));
        assert!(!said.contains("PSF"), "{index}: {said}");
    }
}

#[test]
fn a_measured_psf_is_flagged_and_mended() {
    let image = box_blur(&scene::<f32>(&[40, 48], 1), 3);
    let measured = add_noise(bell((25, 25), [9.0, 14.0], 1.2) + 0.02, 0.002, 15);
    let job = Job::deblur(image.view()).alpha(0.003);
    let flawed = job.clone().psf(measured.view());
    let said = warnings(&flawed);
    assert!(said.contains("off centre by [0, -3, 2]") && said.contains("background"), "{said}");

    let (mended, sound) = (flawed.mend_psf(true), bell((25, 25), [12.0; 2], 1.2));
    assert!(!warnings(&mended).contains("PSF"));
    let expected = solver().max_iterations(400).run(&job.psf(sound.view())).unwrap().image;
    assert!(quality(&mended, &expected) > 40.0);
}

#[test]
fn mistakes_about_a_scan_are_pointed_out() {
    // The projections of a round blob, 9 bins from the axis.
    let sinogram = |axis: f32| {
        let row = |angle: usize| {
            bell((1, 64), [0.0, axis + 9.0 * (4.0 * angle as f32).to_radians().cos()], 4.0)
        };
        let rows: Vec<_> = (0..45).map(row).collect();
        stack(Axis(0), &rows.iter().map(|row| row.row(0)).collect::<Vec<_>>()).unwrap()
    };
    let (centred, shifted) = (sinogram(32.0), sinogram(27.5));
    assert_eq!(warnings(&Job::fbp(centred.view())), "");
    assert_eq!(warnings(&Job::fbp(shifted.view()).center(27.5)), "");
    assert_eq!(warnings(&Job::fbp(shifted.view())), "");
    assert_eq!(solver().plan(&Job::fbp(shifted.view())).unwrap().center, Some(27.5));
    assert!(warnings(&Job::fbp(centred.t())).contains("transposed"));
    let radians = (0..45).map(|angle| f64::from(4 * angle).to_radians()).collect();
    assert!(warnings(&Job::fbp(centred.view()).angles(radians)).contains("radians"));
}
