//! A few extreme values decide nothing.

use approx::assert_relative_eq;
use saddlepoint::{Job, Noise, Steer};

use crate::common::cpu;
use crate::pictures::*;

#[test]
fn hot_and_dead_pixels_change_neither_weight_nor_work() {
    let clean = photo() * 100.0 + 1000.0;
    let data = with_noise(&clean, 5.0).round();
    let (spots, near) =
        (region(&data, |y, x| y == 60 && x % 70 == 30), region(&data, |y, _| y.abs_diff(60) < 8));
    for (noise, extreme) in
        [(Noise::Gaussian, 65535.0), (Noise::Gaussian, 0.0), (Noise::Poisson, 65535.0)]
    {
        let spoilt = filled(&data, &spots, extreme);
        let [plain, hot] = [&data, &spoilt].map(|data| run(Job::denoise(data.view()).noise(noise)));
        assert_relative_eq!(
            hot.report.weights.alpha.unwrap(),
            plain.report.weights.alpha.unwrap(),
            max_relative = 0.15
        );
        assert!(
            hot.report.iterations <= 2 * plain.report.iterations,
            "{noise} {extreme}: {:?}",
            hot.report.iterations
        );
        let lost =
            psnr_outside(&plain.image, &clean, &near) - psnr_outside(&hot.image, &clean, &near);
        assert!(lost < 0.2, "{noise} {extreme}: {lost} dB");
    }
}

#[test]
fn a_given_weight_is_solved_to_the_tolerance_of_the_picture() {
    let data =
        filled(&with_noise(&photo(), 0.1), &region(&photo(), |y, x| (y, x) == (9, 9)), 900.0);
    let job = Job::denoise(data.view()).alpha(0.08);
    let exact = cpu().iterations(3000).run(&job).unwrap().image;
    assert!(psnr(&run(job).image, &exact) > 54.0);
}

#[test]
fn hot_and_dead_pixels_make_no_rings() {
    let data = with_noise(&blurred(&photo()), 0.01);
    let spot = region(&data, |y, x| (y, x) == (60, 80));
    let restore = |data: &Image| run(Job::deblur(data.view()).gaussian(BLUR));
    let plain = psnr_outside(&restore(&data).image, &photo(), &spot);
    for extreme in [300.0, -20.0] {
        let spoilt = restore(&filled(&data, &spot, extreme));
        assert!(psnr_outside(&spoilt.image, &photo(), &spot) > plain - 0.2, "{extreme}");
        assert!(spoilt.report.warnings[0].contains("hot or dead"));
    }
}

#[test]
fn a_fill_is_found_and_left_as_it_is() {
    let data = with_noise(&photo(), 0.05);
    let plain = run(Job::denoise(data.view()).steer(Steer::Off)).image;
    let margin = region(&data, |_, x| x < 24);
    let speck = region(&data, |y, x| (y, x) == (9, 9));
    for (place, fill) in
        [(&margin, -9999.0), (&margin, f32::MIN), (&margin, 65535.0), (&speck, f32::MAX)]
    {
        let spoilt = filled(&data, place, fill);
        let found = run(Job::denoise(spoilt.view()));
        let lost =
            psnr_outside(&plain, &photo(), place) - psnr_outside(&found.image, &photo(), place);
        assert!(
            lost < 0.4 && found.report.warnings.len() == 1,
            "{fill}: {lost} dB, {:?}",
            found.report.warnings
        );
        assert_eq!(filled(&found.image, place, fill), found.image);
        assert_repeats(Job::denoise(spoilt.view()), &found);
    }
}

#[test]
fn impulses_far_from_the_picture_are_removed_and_not_taken_for_a_fill() {
    let (clean, spots) = (photo(), region(&photo(), |y, x| (y * y + 7 * x * y + 3 * x) % 13 == 0));
    for impulse in [5.0, 300.0] {
        let data = filled(&clean, &spots, impulse);
        let job = || Job::denoise(data.view()).noise(Noise::Impulse);
        let found = run(job());
        let quality = psnr(&found.image, &clean);
        assert!(quality > 28.0, "{impulse}: {quality} dB, {:?}", found.report.warnings);
        assert_repeats(job(), &found);
    }
    let data = filled(&clean, &spots, -5.0);
    let low = run(Job::denoise(data.view()).noise(Noise::Impulse));
    assert!(psnr(&low.image, &clean) > psnr(&data, &clean) + 20.0);
    assert!(low.report.warnings[0].contains("may remain"), "{:?}", low.report.warnings);

    let data = filled(&clean, &region(&clean, |_, x| x < 24), -5.0);
    assert_eq!(
        run(Job::denoise(data.view()).noise(Noise::Impulse)).report.weights.nodata,
        Some(-5.0)
    );
}

#[test]
fn a_given_weight_fits_a_fill_unless_rounding_forbids_it() {
    let (data, margin) = (with_noise(&photo(), 0.05), region(&photo(), |_, x| x < 24));
    let [near, far] = [-9.0, f32::MIN]
        .map(|fill| run(Job::denoise(filled(&data, &margin, fill).view()).alpha(0.04)));
    assert!(near.report.gap.is_some() && near.report.warnings[0].contains("are fitted"));
    assert!(
        psnr_outside(&far.image, &photo(), &margin) > psnr_outside(&data, &photo(), &margin) + 5.0
    );

    let spoilt = filled(&data, &margin, -9.0);
    let certified = cpu().gap(1e-3).run(&Job::denoise(spoilt.view())).unwrap().report;
    assert!(certified.gap.is_some() && !certified.warnings.is_empty());
}
