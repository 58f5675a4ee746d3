//! The noises and patterns of other instruments than a camera.

use ndarray::{Array, Axis, IxDyn, s, stack};
use rand::{Rng, SeedableRng, rngs::SmallRng};
use rand_distr::Gamma;
use saddlepoint::synthetic::{add_noise, scene};
use saddlepoint::{Job, Noise, Stripes, WarningKind};

use crate::common::{cpu, max_difference};
use crate::pictures::*;

fn kinds(image: &Image) -> Vec<WarningKind> {
    let warnings = cpu().plan(&Job::denoise(image.view())).unwrap().diagnostics;
    warnings
        .iter()
        .map(|warning| warning.kind)
        .filter(|&kind| kind != WarningKind::UncertainNoise)
        .collect()
}

fn magnitude(clean: &Image, sigma: f64) -> Image {
    (with_noise(clean, sigma).pow2() + add_noise(clean * 0.0, sigma, 11).pow2()).sqrt()
}

fn speckled(clean: &Image, looks: f32) -> Image {
    let (law, mut random) = (Gamma::new(looks, looks.recip()).unwrap(), SmallRng::seed_from_u64(4));
    clean.mapv(|own| own * random.sample(law))
}

#[test]
fn rician_noise_loses_its_floor() {
    let mut clean = Image::zeros(IxDyn(&[161, 193]));
    clean.slice_mut(s![17..144, 16..177]).assign(&photo());
    // With a background, and without one.
    for (clean, least_gain, slack) in [(clean, 6.0, 0.02), (photo(), 0.2, 0.1)] {
        let noisy = magnitude(&clean, 0.1);
        let job = Job::denoise(noisy.view()).noise(Noise::Rician);
        let restored = run(job.clone());
        let floor =
            restored.report.weights.floor.unwrap() / (0.1 * std::f64::consts::FRAC_PI_2.sqrt());
        assert!((floor - 1.0).abs() < slack, "{floor}");
        assert!(
            psnr(&restored.image, &clean)
                > psnr(&run(Job::denoise(noisy.view())).image, &clean) + least_gain
        );
        assert_repeats(job, &restored);
    }
}

#[test]
fn speckle_is_denoised_in_the_logarithm_and_keeps_its_mean() {
    let clean = photo().mapv(|own| 10_f32.powf(3.0 * own));
    for looks in [1.0, 4.0] {
        let mut noisy = speckled(&clean, looks);
        (noisy[[3, 4]], noisy[[9, 9]]) = (-1.0, 0.0);
        let job = Job::denoise(noisy.view()).noise(Noise::Speckle).nodata(-1.0);
        let mut restored = run(job.clone());
        assert_repeats(job, &restored);
        assert_eq!(std::mem::replace(&mut restored.image[[3, 4]], clean[[3, 4]]), -1.0);
        let ratios = &restored.image / &clean;
        assert!(
            (ratios.mean().unwrap() - 1.0).abs() < 0.06
                && ratios.ln().std(0.0) < 0.35 / looks.powf(0.3)
        );
    }
}

#[test]
fn only_a_plain_kind_of_noise_is_named() {
    let says = |image: &Image| cpu().plan(&Job::denoise(image.view())).unwrap().warnings.join(" ");
    let mut head = Image::zeros(IxDyn(&[161, 193]));
    head.slice_mut(s![32..128, 32..160])
        .assign(&photo().slice(s![..96, ..128]).mapv(|own| 0.3 + own));
    assert!(says(&magnitude(&head, 0.08)).contains("--noise rician"));
    assert!(
        says(&speckled(&photo().mapv(|own| 10_f32.powf(2.0 * own)), 4.0))
            .contains("--noise speckle")
    );
    // The background of these counts has the mean and the deviation of a Rician one.
    for image in [
        counted(&(&head * 30.0 + 3.6)),
        with_noise(&head, 0.08).clamp(0.0, 9.0),
        with_noise(&photo(), 0.1),
        photo(),
    ] {
        assert_eq!(kinds(&image), []);
    }
    let signed = with_noise(&head, 0.1);
    for noise in [Noise::Rician, Noise::Speckle] {
        assert!(
            cpu()
                .run(&Job::denoise(signed.view()).noise(noise))
                .unwrap_err()
                .to_string()
                .contains("negative")
        );
        assert!(cpu().run(&Job::deblur(head.view()).gaussian(1.0).noise(noise)).is_err());
    }
}

#[test]
fn a_mosaic_is_found_and_restored_as_its_planes() {
    let colours: Image = scene(&[97, 115], 3);
    let clean = Array::from_shape_fn(IxDyn(&[97, 115]), |at| {
        let colour = at[0] % 2 + at[1] % 2;
        colours[[at[0], at[1], colour]] * [0.6, 1.0, 0.7][colour]
    });
    let noisy = with_noise(&clean, 0.03);
    let job = Job::denoise(noisy.view());
    let restored = run(job.clone());
    assert_eq!(kinds(&noisy), [WarningKind::Mosaic]);
    assert!(psnr(&restored.image, &clean) > psnr(&noisy, &clean) + 4.0);
    assert_repeats(job.clone(), &restored);

    // The fields of the planes fit again, and those of the whole picture keep it whole.
    for job in [job.clone(), job.clone().mosaic(false)] {
        let kept = run(job.keep_steering(true));
        let again =
            run(Job::denoise(noisy.view()).steering(kept.steering.as_ref().unwrap().view()));
        assert!(max_difference(&again.image, &kept.image) < 0.02);
    }
    assert_eq!(cpu().plan(&job.channel_scales(vec![1.0])).unwrap().weights.mosaic, None);
    let valid = region(&noisy, |y, x| (y, x) != (96, 113));
    let spoilt = filled(&noisy, &valid.mapv(|own| !own), 9.0);
    let filled = run(Job::denoise(spoilt.view()).valid(valid.view()).start(noisy.view())).image;
    assert!((filled[[96, 113]] - clean[[96, 113]]).abs() < 0.1);
}

#[test]
fn stripes_are_taken_out_where_they_are_found() {
    let clean = photo();
    let noisy = with_noise(&clean, 0.04);
    let plain = psnr(&run(Job::denoise(noisy.view())).image, &clean);
    let [rows, columns] =
        [[127, 1], [1, 161]].map(|shape| add_noise(Image::zeros(IxDyn(&shape)), 0.04, 9));
    for (striped, wanted) in [
        (&noisy + &rows, Stripes::Rows),
        (&noisy + &columns, Stripes::Columns),
        (&noisy + &rows + &columns, Stripes::Both),
    ] {
        let job = Job::denoise(striped.view());
        let restored = run(job.clone());
        assert_eq!(
            (restored.report.weights.stripes, kinds(&striped)),
            (Some(wanted), vec![WarningKind::Stripes])
        );
        let [kept, removed] = [&run(job.clone().stripes(Stripes::Off)).image, &restored.image]
            .map(|own| psnr(own, &clean));
        assert!(
            removed > kept + 0.55 * (plain - kept),
            "{wanted}: {kept} to {removed}, of {plain}"
        );
        assert_repeats(job.clone(), &restored);
        assert_eq!(cpu().plan(&job.alpha(0.05)).unwrap().weights.stripes, None);
    }
    // Bars and bands of the scene are none.
    for band in [|y: usize| f32::from(y % 16 < 5), |y| (y as f32 / 2.0).sin()] {
        assert_eq!(
            kinds(&Array::from_shape_fn(noisy.raw_dim(), |at| noisy[&at] + 0.2 * band(at[0]))),
            []
        );
    }
}

#[test]
fn the_parts_of_complex_numbers_are_channels() {
    let parts = with_noise(&stack![Axis(2), photo(), photo().mapv(|own| 1.0 - own * own)], 0.1);
    let parts = parts.slice(s![..21, ..27, ..]).into_dyn();
    let solve = |job: Job<'_, f32>| cpu().iterations(30).run(&job.alpha(0.1)).unwrap().image;
    assert_eq!(
        solve(Job::denoise(parts.view()).complex(true)),
        solve(Job::denoise(parts.view()).axes("yxc"))
    );

    let coils = stack![Axis(0), parts, &parts * 0.5];
    let joined = ndarray::concatenate![Axis(2), parts, &parts * 0.5];
    let (found, wanted) = (
        solve(Job::denoise(coils.view()).axes("cyx").complex(true)),
        solve(Job::denoise(joined.view()).axes("yxc")),
    );
    assert!(max_difference(&found.slice(s![1, .., .., ..]), &wanted.slice(s![.., .., 2..])) < 1e-5);
    assert!(cpu().run(&Job::denoise(joined.view()).complex(true)).is_err());
}
