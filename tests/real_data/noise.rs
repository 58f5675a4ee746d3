//! Noise that depends on brightness, frequency and channel.

use approx::assert_relative_eq;
use ndarray::{Array, Axis, stack};
use saddlepoint::synthetic::{add_noise, scene};
use saddlepoint::{Algorithm, Error, Job, Model, Noise, Steer};

use crate::common::{backends, cpu, max_difference};
use crate::pictures::*;

/// With an offset, a gain, and the noise of reading.
fn microscope(clean: &Image) -> Image {
    with_noise(&(counted(&(clean * 40.0)) / 40.0), 0.02) + 3.0
}

#[test]
fn the_level_is_measured_against_brightness() {
    let data = microscope(&scene(&[255, 321], 1));
    let noise = cpu().plan(&Job::denoise(data.view())).unwrap().noise_model.unwrap();
    assert!(noise.by_brightness.len() >= 5, "{noise:?}");
    for [brightness, sigma] in noise.by_brightness {
        assert_relative_eq!(
            sigma,
            ((brightness - 3.0) / 40.0 + 0.0004).sqrt(),
            max_relative = 0.15
        );
    }
}

#[test]
fn white_noise_gets_one_weight() {
    let data = with_noise(&photo(), 0.1);
    let plan = cpu().plan(&Job::denoise(data.view()).steer(Steer::Off)).unwrap();
    assert_eq!(plan.weights.weight_curve, None);
    assert!(plan.noise_model.unwrap().spectrum[0].windows(2).all(|pair| pair[0] == pair[1]));
}

#[test]
fn a_specimen_beats_the_best_single_weight() {
    let clean = smoothed(&cells(192), 1.0, 3) + 0.03;
    let data = microscope(&clean);
    let (job, clean) = (Job::denoise(data.view()), clean + 3.0);
    for job in [Steer::Auto, Steer::Off].map(|steer| job.clone().steer(steer)) {
        let restored = run(job.clone());
        let (found, best) = (psnr(&restored.image, &clean), best_single_weight(&job, &clean));
        assert!(found > best, "{found} dB against {best} dB");
        assert_repeats(job, &restored);
    }
}

#[test]
fn a_few_photons_need_no_flag() {
    let clean = cells(160) + 0.03;
    let data = counted(&(&clean * 3.0)) / 3.0;
    let gain = psnr(&run(Job::denoise(data.view())).image, &clean) - psnr(&data, &clean);
    assert!(gain > 8.0, "{gain} dB");
}

#[test]
fn the_spectrum_of_a_camera_is_measured_and_its_noise_removed() {
    let clean = scene::<f32>(&[191, 257], 3);
    let white = with_noise(&Image::zeros(clean.raw_dim()), 0.08);
    let grey = white.index_axis(Axis(2), 0).insert_axis(Axis(2)).to_owned();
    let noise = smoothed(&grey, 0.6, 2) + smoothed(&white, 1.3, 4);
    let data = &clean + &noise;
    let job = Job::denoise(data.view());
    let restored = run(job.clone());
    let model = restored.report.noise_model.as_ref().unwrap();
    assert_relative_eq!(model.sigma, f64::from(noise.std(0.0)), max_relative = 0.25);
    assert!(model.spectrum.iter().all(|bands| bands[0] > 2.0 * bands[4]), "{model:?}");
    let (found, best) = (psnr(&restored.image, &clean), best_single_weight(&job, &clean));
    assert!(found > best - 0.4, "{found} dB against {best} dB");
}

#[test]
fn noise_is_found_in_a_jpeg_whose_own_blocks_show_none() {
    let (clean, mut file) = (scene::<f32>(&[256, 320], 1), Vec::new());
    let noisy = with_noise(&clean, 0.03);
    let levels = Vec::from_iter(noisy.iter().map(|value| (255.0 * value).round() as u8));
    let mut encoder = image::codecs::jpeg::JpegEncoder::new_with_quality(&mut file, 70);
    encoder.encode(&levels, 320, 256, image::ExtendedColorType::L8).unwrap();
    let decoded = image::load_from_memory(&file).unwrap().to_luma32f().into_raw();
    let data = Image::from_shape_vec(clean.raw_dim(), decoded).unwrap();
    let job = Job::denoise(data.view());
    let (found, best) = (psnr(&run(job.clone()).image, &clean), best_single_weight(&job, &clean));
    assert!(found > (psnr(&data, &clean) + 4.0).max(best - 1.2), "{found} dB against {best} dB");
}

/// As a colour sensor leaves it in a channel that it has interpolated.
#[test]
fn noise_that_rises_towards_low_frequencies_is_removed() {
    let clean = smoothed(&cells(320), 3.0, 9) * region(&cells(320), |y, _| y < 160).mapv(f32::from);
    let white = |seed| add_noise(Image::zeros(clean.raw_dim()), 0.1, seed);
    let data = &clean + smoothed(&white(1), 0.7, 2) * 0.7 + smoothed(&white(2), 2.2, 7) * 1.3;
    let job = Job::denoise(data.view());
    let (found, best) = (psnr(&run(job.clone()).image, &clean), best_single_weight(&job, &clean));
    // The two exact minimisers are 0.51 dB apart.
    assert!(found > best - 0.6, "{found} dB against {best} dB");
}

#[test]
fn unlike_channels_of_counts_run_in_little_memory() {
    let clean = stack![Axis(2), cells(128), scene(&[128, 128], 1)] + 0.03;
    let data = counted(&(clean * ndarray::arr1(&[3000.0, 30.0])));
    let job = Job::denoise(data.view()).noise(Noise::Poisson);
    assert!(cpu().iterations(8).max_memory(1 << 20).run(&job).unwrap().report.tiles > 1);
}

#[test]
fn texture_is_not_taken_for_noise() {
    let texture = smoothed(&with_noise(&Image::zeros(photo().raw_dim()), 0.2), 0.9, 3);
    let strength = smoothed(&add_noise(Image::zeros(photo().raw_dim()), 14.0, 1), 6.0, 15);
    let clean = photo() + texture * strength.exp() * 0.5;
    let kept = psnr(&run(Job::denoise(clean.view())).image, &clean);
    assert!(kept > 40.0, "{kept} dB");
}

#[test]
fn a_dim_channel_does_as_well_as_alone() {
    let clean = stack![Axis(2), cells(128), scene(&[128, 128], 1)];
    let gains = ndarray::arr1(&[100.0, 1.0]);
    let cases = [
        (Noise::Gaussian, with_noise(&clean, 0.08) * &gains),
        (Noise::Poisson, counted(&((&clean + 0.03) * &gains * 30.0)) / 30.0),
    ];
    for (noise, data) in cases {
        let job = Job::denoise(data.view()).noise(noise);
        let both = run(job.clone());
        for channel in 0..2 {
            let truth = (&clean.index_axis(Axis(2), channel)
                + if noise == Noise::Poisson { 0.03 } else { 0.0 })
                * gains[channel];
            let alone = run(Job::denoise(data.index_axis(Axis(2), channel)).noise(noise)).image;
            let lost = psnr(&alone, &truth)
                - psnr(&both.image.index_axis(Axis(2), channel).to_owned(), &truth);
            assert!(lost < 2.0, "{noise}, channel {channel}: {lost} dB, {:?}", both.report.weights);
        }
        assert_repeats(job, &both);
    }
}

#[test]
fn a_curve_is_the_map_of_the_smoothed_brightness_however_the_image_is_cut() {
    let data = with_noise(&scene(&[75, 91], 3), 0.1);
    let brightness = smoothed(&data.mean_axis(Axis(2)).unwrap(), 2.0, 4);
    let map = brightness.mapv(|value| 0.5 + 5.0 * (value.clamp(0.3, 0.6) - 0.3));
    let job = Job::denoise(data.view()).model(Model::Huber).alpha(0.3);
    let curved = job.clone().weight_curve(vec![[0.3, 0.5], [0.6, 2.0]]);
    // The steps for a map and for a curve differ, so only their limits are the same.
    let [by_map, by_curve] = [&job.weight_map(map.view()), &curved]
        .map(|job| cpu().iterations(3000).run(job).unwrap().image);
    assert!(max_difference(&by_map, &by_curve) < 1e-3);
    for solver in backends().into_iter().map(|solver| solver.iterations(30)) {
        let whole = solver.run(&curved).unwrap().image;
        let tiled = solver.max_memory(800_000).run(&curved).unwrap();
        assert!(tiled.report.tiles > 1 && max_difference(&tiled.image, &whole) < 1e-5);
    }
}

#[test]
fn a_factor_of_zero_leaves_the_data_and_keeps_the_bound() {
    let data = with_noise(&photo(), 0.1);
    let map = Array::from_shape_fn(data.raw_dim(), |at| f32::from(at[1] < 80));
    for solver in backends() {
        let restored =
            solver.run(&Job::denoise(data.view()).alpha(0.1).weight_map(map.view())).unwrap();
        let left = region(&data, |_, x| x <= 81);
        assert!(psnr_outside(&restored.image, &data, &left) > 100.0);
        assert!(psnr_outside(&restored.image, &photo(), &!left) > 30.0);
        assert!(restored.report.error_bound.unwrap().is_finite());
    }
}

#[test]
fn multiresolution_bounds_follow_the_noise() {
    let clean = smoothed(&cells(128), 1.5, 4) + 0.03;
    let (data, clean) = (microscope(&clean), clean + 3.0);
    let followed = run(Job::smre(data.view()));
    let flat = run(Job::smre(data.view()).sigma(followed.report.weights.sigma.unwrap()));
    assert!(psnr(&followed.image, &clean) > psnr(&flat.image, &clean) + 0.5);
}

#[test]
fn a_method_that_needs_a_plain_problem_still_runs() {
    let data = counted(&(stack![Axis(2), photo() * 3000.0, photo() * 30.0]));
    let job = Job::denoise(data.view()).noise(Noise::Poisson).model(Model::Tv);
    let report = cpu().algorithm(Algorithm::Dr).iterations(3).run(&job).unwrap().report;
    assert!(report.warnings.join(" ").contains("channel"), "{report:?}");
}

#[test]
fn bad_fields_are_refused() {
    let (data, small) = (photo(), Image::ones(&[3, 3][..]));
    let (job, negative) = (Job::denoise(data.view()), -&data);
    let cases = [
        (job.clone().weight_map(small.view()), "same size"),
        (job.clone().weight_map(negative.view()), "not negative"),
        (job.clone().weight_curve(vec![]), "pairs"),
        (job.clone().weight_curve(vec![[1.0, 1.0], [0.0, 2.0]]), "rising"),
        (job.clone().weight_curve(vec![[0.0, -1.0]]), "not negative"),
        (job.clone().channel_scales(vec![1.0, 2.0]), "one for each"),
        (job.clone().channel_weights(vec![0.0]), "above zero"),
        (job.clone().offset(3.0), "Poisson"),
        (job.saturation(-1.0), "no sample is measured"),
        (Job::ct(data.view()).weight_map(data.view()), "does not take"),
    ];
    for (job, words) in cases {
        let outcome = cpu().plan(&job);
        assert!(
            matches!(&outcome, Err(Error::Input(said)) if said.contains(words)),
            "{words}: {outcome:?}"
        );
    }
}
