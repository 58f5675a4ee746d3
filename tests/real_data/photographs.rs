//! Blurs that are not known exactly, and masks that are drawn by hand.

use ndarray::{Array, Array2, ArrayD, Axis, IxDyn, array, s};
use rand::{Rng, SeedableRng, rngs::SmallRng};
use saddlepoint::{Boundary, Job, Light, Report, WarningKind};

use crate::common::{backends, cpu, max_difference};
use crate::pictures::*;

/// Discs of all sizes on top of each other, which have a photograph's spectrum.
fn leaves(rows: usize, columns: usize) -> Image {
    let (mut random, mut picture) =
        (SmallRng::seed_from_u64(2), Array2::from_elem((rows, columns), 0.5));
    for _ in 0..rows * columns / 25 {
        let [y, x, size, shade] = [(); 4].map(|()| random.random::<f32>());
        let (y, x, radius) = (y * rows as f32, x * columns as f32, 2.5 / (size + 0.01).sqrt());
        let near = |middle: f32, len: usize| {
            (middle - radius) as usize..len.min((middle + radius) as usize + 2)
        };
        for (row, column) in
            near(y, rows).flat_map(|row| near(x, columns).map(move |column| (row, column)))
        {
            let cover = (radius + 0.5 - (row as f32 - y).hypot(column as f32 - x)).clamp(0.0, 1.0);
            picture[[row, column]] += cover * (0.1 + 0.8 * shade - picture[[row, column]]);
        }
    }
    picture.into_dyn()
}

/// A hook, with its centroid at its origin.
fn shake() -> Array2<f32> {
    let track = Vec::from_iter(
        (0..200).map(|step| step as f32 / 200.0).map(|t| [5.0 * (4.0 * t).sin(), 12.0 * t]),
    );
    let middle = [0, 1].map(|axis| track.iter().map(|point| point[axis]).sum::<f32>() / 200.0);
    let psf = Array2::from_shape_fn((19, 19), |(y, x)| {
        let tent = |at: usize, to: f32| (1.0 - (at as f32 - 9.0 - to).abs()).max(0.0);
        track
            .iter()
            .map(|point| tent(y, point[0] - middle[0]) * tent(x, point[1] - middle[1]))
            .sum::<f32>()
    });
    &psf / psf.sum()
}

fn convolved(image: &Image, psf: &Array2<f32>) -> Image {
    Array::from_shape_fn(image.raw_dim(), |at| {
        let from = |axis: usize, by: usize| {
            (at[axis] + psf.shape()[axis] / 2).saturating_sub(by).min(image.shape()[axis] - 1)
        };
        psf.indexed_iter()
            .filter(|tap| *tap.1 > 0.0)
            .map(|((y, x), weight)| weight * image[[from(0, y), from(1, x)]])
            .sum()
    })
}

fn decoded(image: &Image) -> Image {
    image.mapv(|own| if own < 0.04045 { own / 12.92 } else { ((own + 0.055) / 1.055).powf(2.4) })
}

fn encoded(image: &Image) -> Image {
    image.mapv(
        |own| if own < 0.003_130_8 { 12.92 * own } else { 1.055 * own.powf(1.0 / 2.4) - 0.055 },
    )
}

fn in_8_bits(image: &Image, sigma: f64) -> Image {
    with_noise(image, sigma).mapv(|own| (255.0 * own).round().clamp(0.0, 255.0) / 255.0)
}

fn kinds(report: &Report) -> Vec<WarningKind> {
    report.diagnostics.iter().map(|warning| warning.kind).collect()
}

/// The `job` gives what it would with this `psf`.
#[track_caller]
fn assert_blurs_like(
    job: impl Fn(Job<'_, f32>) -> Job<'_, f32>,
    psf: &Array2<f32>,
    tolerance: f64,
) {
    let data = convolved(&leaves(21, 25), psf);
    let solve = |job: Job<'_, f32>| {
        cpu().iterations(60).run(&job.alpha(0.002).boundary(Boundary::Reflect)).unwrap().image
    };
    let difference = max_difference(
        &solve(job(Job::deblur(data.view()))),
        &solve(Job::deblur(data.view()).psf(psf.view())),
    );
    assert!(difference < tolerance, "{difference}");
}

#[test]
fn a_shake_is_estimated_in_the_light_that_it_acted_on() {
    let (clean, psf) = (leaves(201, 223), shake());
    for light in [Light::Srgb, Light::Stored] {
        let soft = if light == Light::Srgb {
            encoded(&convolved(&decoded(&clean), &psf))
        } else {
            convolved(&clean, &psf)
        };
        let shaken = in_8_bits(&soft, 0.005);
        let restored = run(Job::deblur(shaken.view()));
        assert_eq!((restored.report.weights.light, kinds(&restored.report)), (Some(light), vec![]));
        let gain = psnr(&restored.image, &clean) - psnr(&shaken, &clean);
        assert!(gain > 5.0, "{light}: {gain} dB");
        // The estimate and the weights are all that it takes to repeat it.
        let found = restored.psf.as_ref().unwrap();
        let again = run(Job::deblur(shaken.view())
            .psf(found.view())
            .weights(restored.report.weights.clone()));
        assert!(max_difference(&again.image, &restored.image) < 2e-3 && again.psf.is_none());
    }
}

#[test]
fn the_estimate_is_the_same_on_any_threads_and_backend() {
    let shaken = in_8_bits(&convolved(&leaves(97, 111), &shake()), 0.005);
    let job = Job::deblur(shaken.view()).light(Light::Srgb).alpha(1e-3);
    let first = cpu().threads(1).iterations(8).run(&job).unwrap();
    for solver in backends() {
        let other = solver.iterations(8).run(&job).unwrap();
        assert_eq!(other.psf, first.psf);
        assert!(max_difference(&other.image, &first.image) < 1e-3);
    }
}

#[test]
fn a_sharp_or_an_empty_picture_comes_back_as_it_was() {
    for picture in [in_8_bits(&leaves(121, 135), 0.01), Image::from_elem(IxDyn(&[50, 60]), 0.3)] {
        let restored = run(Job::deblur(picture.view()).strength(2.0));
        assert_eq!(kinds(&restored.report), [WarningKind::NoBlurFound]);
        assert!(max_difference(&restored.image, &picture) < 1e-6);
    }
    for shape in [&[47, 300][..], &[5, 60, 60], &[200]] {
        let refusal = cpu().run(&Job::deblur(Image::zeros(shape).view())).unwrap_err();
        assert!(refusal.to_string().contains("give a PSF"), "{refusal}");
    }
}

#[test]
fn a_width_that_the_picture_contradicts_is_narrowed() {
    let clean = leaves(151, 163);
    let soft = in_8_bits(&smoothed(&clean, 1.0, 4), 0.003);
    assert_eq!(run(Job::deblur(soft.view()).gaussian(1.0)).report.weights.psf_width, None);

    let job = Job::deblur(soft.view()).gaussian(2.0);
    let restored = run(job.clone());
    assert_eq!(kinds(&restored.report), [WarningKind::PsfTooWide]);
    assert!((0.4..=0.6).contains(&restored.report.weights.psf_width.unwrap()));
    assert!(psnr(&restored.image, &clean) > psnr(&soft, &clean) + 2.0);
    assert_repeats(job.clone(), &restored);
    // Given weights keep their minimiser.
    assert_eq!(cpu().plan(&job.alpha(1e-3)).unwrap().weights.psf_width, None);
}

#[test]
fn a_wrong_psf_raises_the_weight_and_says_so() {
    let (psf, soft) = (shake(), with_noise(&convolved(&leaves(151, 163), &shake()), 0.002));
    let plan = |psf| cpu().plan(&Job::deblur(soft.view()).psf(psf).psf_width(1.0)).unwrap();
    let [right, wrong] = [plan(psf.view()), plan(psf.t())];
    assert_eq!((right.diagnostics.len(), wrong.diagnostics[0].kind), (0, WarningKind::Ringing));
    assert!(wrong.weights.alpha.unwrap() > 4.0 * right.weights.alpha.unwrap());
}

#[test]
fn srgb_is_deblurred_as_its_light_would_be() {
    let mut soft = in_8_bits(&encoded(&convolved(&decoded(&leaves(41, 47)), &shake())), 0.005);
    let hole = region(&soft, |y, x| y == 7 && x < 5);
    fn given(image: &Image) -> Job<'_, f32> {
        Job::deblur(image.view()).disc(2.0).alpha(1e-3)
    }
    let by_hand = run(given(&decoded(&filled(&soft, &hole, f32::NAN)))).image;
    soft = filled(&soft, &hole, -7.0);
    let restored = run(given(&soft).light(Light::Srgb).nodata(-7.0));
    assert_eq!(restored.report.weights.nodata, Some(-7.0));
    assert!(
        max_difference(&restored.image, &filled(&encoded(&by_hand.clamp(0.0, 1.0)), &hole, -7.0))
            < 1e-3
    );
    assert!(cpu().run(&given(&(&soft * 255.0)).light(Light::Srgb)).is_err());
}

#[test]
fn the_noise_of_srgb_is_found_in_strong_colours() {
    let (grey, psf, sigma) = (leaves(121, 135), Array2::from_elem((3, 3), 1.0 / 9.0), 0.015);
    let colours = [0.4 + 0.6 * &grey, 0.5 * &grey, 0.05 + 0.1 * &grey];
    let stacked = |planes: &[Image; 3]| {
        ndarray::stack(Axis(2), &planes.each_ref().map(|plane| plane.view())).unwrap()
    };
    let soft = colours.each_ref().map(|plane| encoded(&convolved(&decoded(plane), &psf)));
    let (clean, soft) = (stacked(&colours), in_8_bits(&stacked(&soft), sigma));
    let restored = run(Job::deblur(soft.view()).psf(psf.view()).light(Light::Srgb));
    // The mean of the channels is 0.35, where the curve's slope is 0.6.
    let share = restored.report.weights.sigma.unwrap() / (0.6 * sigma);
    assert!((0.7..1.4).contains(&share), "{share}");
    assert!(psnr(&restored.image, &clean) > psnr(&soft, &clean) + 1.5);
}

#[test]
fn a_disc_and_a_motion_have_their_closed_forms() {
    // The areas of a unit circle in the pixels beside its middle one, and in those at the corners.
    let (side, corner) = (0.456_611, 0.078_787);
    let disc = array![[corner, side, corner], [side, 1.0, side], [corner, side, corner]];
    assert_blurs_like(|job| job.disc(1.0), &(&disc / disc.sum()), 2e-3);
    assert_blurs_like(|job| job.disc(2.0).psf_width(0.5), &(&disc / disc.sum()), 2e-3);
    assert_blurs_like(|job| job.motion(vec![5.0, 0.0]), &Array2::from_elem((1, 5), 0.2), 1e-4);
    assert_blurs_like(
        |job| job.motion(vec![3.0, -90.0]),
        &Array2::from_elem((3, 1), 1.0 / 3.0),
        1e-4,
    );

    // Counter-clockwise, as the picture is seen: from the lower left to the upper right.
    let clean = leaves(61, 67);
    let soft =
        convolved(&clean, &Array2::from_shape_fn((7, 7), |(y, x)| f32::from(y + x == 6) / 7.0));
    let with = |degrees| {
        psnr(&run(Job::deblur(soft.view()).motion(vec![9.5, degrees]).alpha(3e-3)).image, &clean)
    };
    assert!(with(45.0) > psnr(&soft, &clean) + 3.0 && with(-45.0) < psnr(&soft, &clean));
    assert!(cpu().run(&Job::deblur(soft.view()).motion(vec![5.0])).is_err());
}

#[test]
fn several_beads_are_named_or_averaged() {
    let places = [[20.0, 18.0, 1.0], [24.0, 70.0, 0.7], [66.0, 41.0, 0.9], [2.0, 45.0, 0.8]];
    let beads = Array::from_shape_fn(IxDyn(&[90, 96]), |at| {
        let light = |&[y, x, peak]: &[f32; 3]| {
            peak * (-(at[0] as f32 - y).hypot(at[1] as f32 - x).powi(2) / 4.5).exp()
        };
        0.05 + places.iter().map(light).sum::<f32>()
    });
    let (beads, clean) = (with_noise(&beads, 0.003), leaves(61, 67));
    let soft = with_noise(&blurred(&clean), 0.005);
    let job = Job::deblur(soft.view()).alpha(5e-4);
    assert_eq!(
        cpu().plan(&job.clone().psf(beads.view())).unwrap().diagnostics[0].kind,
        WarningKind::PsfBeads
    );
    let mended = run(job.clone().psf(beads.view()).mend_psf(true));
    assert!(
        psnr(&mended.image, &clean) > psnr(&run(job.clone().gaussian(BLUR)).image, &clean) - 0.3
    );
    for single in [beads.slice(s![5..36, 3..34]).to_owned(), shake()] {
        let warnings = cpu().plan(&job.clone().psf(single.view())).unwrap().diagnostics;
        assert!(warnings.iter().all(|warning| warning.kind != WarningKind::PsfBeads));
    }
}

#[test]
fn a_mask_grows_to_a_ball_in_a_volume() {
    let volume = with_noise(&Image::zeros(IxDyn(&[9, 11, 13])), 0.1);
    let ball = |square: usize| {
        Array::from_shape_fn(volume.raw_dim(), |at| {
            (0..3).map(|axis| at[axis].abs_diff(4).pow(2)).sum::<usize>() <= square
        })
    };
    let job = Job::inpaint(volume.view()).alpha(0.05);
    assert_eq!(
        run(job.clone().mask(ball(0).view()).grow(2)).image,
        run(job.mask(ball(4).view())).image
    );
}

#[test]
fn a_tight_mask_gets_a_warning_and_can_grow() {
    let clean = smoothed(&leaves(91, 97), 3.0, 9);
    let cover = Array::from_shape_fn(clean.raw_dim(), |at| {
        (-((at[1] as f32 - 0.4 * at[0] as f32 - 25.0) / 2.2).powi(2)).exp()
    });
    let (scratched, mask): (Image, ArrayD<bool>) =
        (&clean + &cover * (1.0 - &clean), cover.mapv(|own| own > 0.5));
    let job = Job::inpaint(scratched.view()).mask(mask.view());
    let [tight, grown] = [run(job.clone()), run(job.clone().grow(2))];
    assert_eq!(
        (kinds(&tight.report), kinds(&grown.report)),
        (vec![WarningKind::TightMask], vec![])
    );
    assert!(psnr(&grown.image, &clean) > psnr(&tight.image, &clean) + 6.0);

    let is_near = |y: usize, x: usize| {
        mask.indexed_iter()
            .any(|(at, &own)| own && at[0].abs_diff(y).pow(2) + at[1].abs_diff(x).pow(2) <= 4)
    };
    assert_eq!(
        run(Job::inpaint(scratched.view()).mask(region(&clean, is_near).view())).image,
        grown.image
    );
    assert!(cpu().run(&job.grow(101)).is_err());
}
