//! What was not measured is not fitted.

use ndarray::Array2;
use saddlepoint::Job;
use saddlepoint::problem::LinearMap;
use saddlepoint::synthetic::shepp_logan;

use crate::common::cpu;
use crate::pictures::*;

#[test]
fn nan_nodata_and_a_mask_are_the_same_thing() {
    let data = with_noise(&blurred(&photo()), 0.02);
    let gone = region(&data, |y, x| x < 20 || (7 * y + 3 * x) % 97 == 0);
    let (with_nan, with_mark, valid) =
        (filled(&data, &gone, f32::NAN), filled(&data, &gone, -1.0), !&gone);
    let kinds: [fn(&Image) -> Job<'_, f32>; 2] =
        [|data| Job::denoise(data.view()), |data| Job::deblur(data.view()).gaussian(BLUR)];
    for kind in kinds {
        let by_mask = run(kind(&with_mark).valid(valid.view())).image;
        assert!(by_mask.iter().all(|value| (-0.2..1.2).contains(value)));
        let by_mark = run(kind(&with_mark).nodata(-1.0)).image;
        assert_eq!(by_mark, filled(&by_mark, &gone, -1.0));
        // Filling in takes further iterations, so these agree within their tolerance.
        assert!(psnr_outside(&by_mark, &by_mask, &gone) > 57.0);
        let by_nan = run(kind(&with_nan)).image;
        assert_eq!(by_nan.mapv(f32::is_nan), gone);
        assert!(psnr_outside(&by_nan, &by_mark, &gone) > 200.0);
    }
}

#[test]
fn dead_bins_of_a_detector_make_no_rings() {
    let (clean, degrees) =
        (shepp_logan::<f32>(48).into_dyn(), Vec::from_iter((0..60).map(|k| 3.0 * f64::from(k))));
    let values =
        LinearMap::radon(48, &degrees).apply(&Vec::from_iter(clean.iter().map(|&v| f64::from(v))));
    let whole =
        Array2::from_shape_vec((60, 48), values.unwrap()).unwrap().mapv(|v| v as f32).into_dyn();
    let holed = filled(&whole, &region(&whole, |_, bin| bin == 30), f32::NAN);
    for kind in [Job::ct, Job::fbp] {
        let [full, partial] =
            [&whole, &holed].map(|data| psnr(&run(kind(data.view())).image, &clean));
        assert!(partial > full - 1.5, "{partial} dB against {full} dB");
    }
}

#[test]
fn saturated_lamps_do_not_ring() {
    let lamps = region(&photo(), |y, x| y % 60 / 4 == 7 && x % 70 / 4 == 9);
    let clean = filled(&(photo() * 0.6), &lamps, 20.0);
    let data = (with_noise(&blurred(&clean), 0.005).clamp(0.0, 1.0) * 255.0).round() / 255.0;
    let job = Job::deblur(data.view()).gaussian(BLUR);
    let restored = run(job.clone());
    let score = |image: &Image| psnr(&image.clamp(0.0, 1.0), &clean.clamp(0.0, 1.0));
    assert!(score(&restored.image) > score(&data) + 2.0, "{} dB", score(&restored.image));
    assert!(filled(&restored.image, &!lamps, 1.0).iter().all(|&value| value > 0.9));
    assert_eq!(restored.report.weights.saturation, Some(1.0));
    assert_repeats(job.clone(), &restored);
    assert_eq!(run(job.alpha(0.01)).report.weights.saturation, None);
}

#[test]
fn a_margin_of_zeros_is_left_out_but_a_black_ground_is_not() {
    let clean = photo() * 0.5 + 0.3;
    let margin = region(&clean, |y, x| !(y / 3 + 5..y / 3 + 100).contains(&x));
    let data = filled(&with_noise(&blurred(&clean), 0.01), &margin, 0.0);
    let restored = run(Job::deblur(data.view()).gaussian(BLUR));
    assert_eq!(restored.report.weights.nodata, Some(0.0));
    assert!(
        psnr_outside(&restored.image, &clean, &margin) > psnr_outside(&data, &clean, &margin) + 2.0
    );

    let soft = (blurred(&filled(&clean, &margin, 0.0)) * 255.0).round();
    assert_eq!(run(Job::deblur(soft.view()).gaussian(BLUR)).report.weights.nodata, None);
}

#[test]
fn a_wide_hole_does_not_hold_the_solve_up() {
    let (data, hole) = (with_noise(&photo(), 0.05), region(&photo(), |_, x| x > 70));
    let holed = filled(&data, &hole, f32::NAN);
    let job = Job::denoise(holed.view()).alpha(0.04);
    let (stopped, exact) = (run(job.clone()), cpu().iterations(5000).run(&job).unwrap());
    assert!(stopped.report.iterations < 400, "{}", stopped.report.iterations);
    assert!(psnr_outside(&stopped.image, &exact.image, &hole) > 58.0);
}
