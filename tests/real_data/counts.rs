//! Photons are neither lost nor refused.

use approx::assert_relative_eq;
use ndarray::{Array, IxDyn};
use saddlepoint::{Job, Noise};

use crate::common::{cpu, max_difference};
use crate::pictures::*;

fn denoise(data: &Image) -> Job<'_, f32> {
    Job::denoise(data.view()).noise(Noise::Poisson)
}

#[test]
fn the_sum_is_kept() {
    for peak in [1.0, 5.0, 30.0] {
        let clean = (cells(96) + 0.02) * peak;
        let (sharp, soft) = (counted(&clean), counted(&blurred(&clean)));
        assert_relative_eq!(run(denoise(&sharp)).image.sum(), sharp.sum(), max_relative = 0.03);
        let deblurred = run(Job::deblur(soft.view()).gaussian(BLUR).noise(Noise::Poisson)).image;
        assert_relative_eq!(deblurred.sum(), soft.sum(), max_relative = 0.03);
    }
}

#[test]
fn a_lone_spot_keeps_its_counts() {
    let distance = |y: usize, x: usize| (y as f32 - 40.0).hypot(x as f32 - 47.0);
    for (width, ground) in [(0.2, 0.5), (1.0, 0.02), (1.5, 2.0), (3.0, 10.0)] {
        let spot = Array::from_shape_fn(IxDyn(&[81, 95]), |at| {
            (-0.5 * (distance(at[0], at[1]) / width).powi(2)).exp()
        });
        // Bright enough that chance in the ground around it is well below the tolerance.
        let data = counted(&(&spot * (400.0 * (1.0 + ground) / spot.sum()) + ground));
        let around = region(&data, |y, x| distance(y, x) > 3.0 * width + 3.0);
        let [kept, measured] =
            [&run(denoise(&data)).image, &data].map(|image| filled(image, &around, 0.0).sum());
        assert_relative_eq!(kept, measured, max_relative = 0.03);
    }
}

#[test]
fn a_given_weight_keeps_its_minimiser_and_says_what_that_loses() {
    let data = counted(&((cells(96) + 0.02) * 5.0));
    let plain = run(denoise(&data).alpha(1.0));
    let lost = 100.0 * (1.0 - plain.image.sum() / data.sum());
    assert!(
        lost > 10.0 && plain.report.warnings[0].contains(&format!("lost {lost:.0}%")),
        "{:?}",
        plain.report
    );
    assert!(run(denoise(&data).alpha(0.01)).report.warnings.is_empty());
    let kept = run(denoise(&data).alpha(1.0).keep_counts(true));
    assert_relative_eq!(kept.image.sum(), data.sum(), max_relative = 0.03);
}

#[test]
fn tiles_keep_the_counts_as_the_whole_does() {
    let data = counted(&((cells(160) + 0.02) * 5.0));
    let (job, solver) = (denoise(&data).alpha(1.0).keep_counts(true), cpu().iterations(40));
    let (whole, tiled) = (solver.run(&job).unwrap(), solver.max_memory(1 << 20).run(&job).unwrap());
    assert!(tiled.report.tiles > 1);
    let seam = max_difference(&whole.image, &tiled.image);
    assert!(seam < 1e-3 * f64::from(data.fold(0.0, |most, &value| value.max(most))), "{seam}");
}

#[test]
fn an_offset_is_found_and_negative_values_are_taken() {
    let clean = cells(128) * 30.0 + 1.0;
    let counts = counted(&clean);
    let plain = psnr(&run(denoise(&counts)).image, &clean);
    let raised = &counts + 100.0;
    let found = run(denoise(&raised));
    assert_relative_eq!(found.report.weights.offset.unwrap(), 100.0, epsilon = 1.5);
    assert!(psnr(&(&found.image - 100.0), &clean) > plain - 0.7);
    assert_repeats(denoise(&raised), &found);

    let read = with_noise(&counts, 1.5);
    let restored = run(denoise(&read)).image;
    assert!(psnr(&restored, &clean) > plain - 2.5);
    assert_relative_eq!(restored.sum(), read.sum(), max_relative = 0.01);
}
