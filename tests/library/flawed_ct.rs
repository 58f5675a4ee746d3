//! The flaws of real CT scans, on discs whose projections are known in closed form.

use ndarray::{Array1, Array2, Axis, arr0, s};
use saddlepoint::synthetic::add_noise;
use saddlepoint::{Error, Job, Restored, WarningKind};

use crate::common::{backends, cpu, max_difference};
use crate::phantoms::{DISCS, PARALLEL, angles, chords, discs, error, says, sinogram};

fn run(job: Job<'_, f64>) -> Restored<f64> {
    cpu().run(&job).unwrap()
}

fn kinds(restored: &Restored<f64>) -> Vec<WarningKind> {
    restored.report.diagnostics.iter().map(|own| own.kind).collect()
}

fn noise(shape: (usize, usize), seed: u64) -> Array2<f64> {
    add_noise(Array2::<f64>::zeros(shape).into_dyn(), 1.0, seed).into_dimensionality().unwrap()
}

#[test]
fn the_axis_is_found_from_few_degrees_a_narrow_view_and_a_sloping_background() {
    for (span, bins, centre, fan) in [
        (130.0, 71, 31.4, PARALLEL),
        (180.0, 71, 38.7, PARALLEL),
        (180.0, 41, 22.3, PARALLEL),
        (140.0, 75, 39.7, 150.0),
        (220.0, 41, 18.6, -150.0),
    ] {
        let data =
            sinogram(&angles(120, span), bins, centre, fan) + Array1::linspace(0.0, 0.05, bins);
        // Nor does the order of the angles count.
        for step in [1, -1] {
            let degrees = Array1::from(angles(120, span)).slice(s![..;step]).to_vec();
            let job = Job::fbp(data.slice(s![..;step, ..])).angles(degrees);
            let found = run(if fan.is_finite() { job.fan(fan) } else { job }).report;
            assert!((found.center.unwrap() - centre).abs() < 0.2, "{centre}: {found:?}");
            assert!(found.warnings.is_empty(), "{centre}: {found:?}");
        }
    }
}

#[test]
fn an_axis_that_the_data_cannot_tell_gets_a_warning() {
    let cut = sinogram(&angles(60, 120.0), 41, 22.3, PARALLEL);
    let empty = 0.003 * noise((60, 41), 1);
    for data in [cut, empty] {
        let restored = run(Job::fbp(data.view()).angles(angles(60, 120.0)));
        assert_eq!(kinds(&restored), [WarningKind::RotationAxis]);
    }
}

#[test]
fn a_tilted_axis_is_followed_past_an_empty_slice() {
    let slice = |k: u64| {
        let lines = chords(&DISCS, &angles(60, 180.0), 65, 31.0 + 0.5 * k as f64, PARALLEL);
        f64::from(k != 2) * lines + 0.003 * noise((60, 65), k)
    };
    let stack = [0, 1, 2, 3, 4].map(slice);
    let stack = ndarray::stack(Axis(0), &stack.each_ref().map(|own| own.view())).unwrap();
    let found = run(Job::fbp(stack.view()));
    let [first, last] = found.report.centers.unwrap();
    assert!((first - 31.0).abs() < 0.1 && (last - 33.0).abs() < 0.1, "{first}, {last}");
    assert!(found.report.warnings.is_empty(), "{:?}", found.report);

    let stack = stack.mapv(|own| own as f32);
    for solver in backends().into_iter().map(|own| own.iterations(10)) {
        let solve = |job: Job<'_, f32>| solver.run(&job.alpha(0.01).range(0.04)).unwrap().image;
        let all = solve(Job::ct(stack.view()).centers(vec![31.0, 33.0]));
        let alone = solve(Job::ct(stack.index_axis(Axis(0), 3)).center(32.5));
        assert!(max_difference(&all.index_axis(Axis(0), 3), &alone) < 1e-4);
    }
    let three = Job::fbp(stack.view()).centers(vec![31.0; 3]);
    assert!(matches!(cpu().run(&three), Err(Error::Input(_))));
}

#[test]
fn the_geometry_that_fits_better_is_named() {
    let of = |span, fan| sinogram(&angles(100, span), 71, 35.0, fan);
    let (longer, shorter, fan, right) =
        (of(200.0, PARALLEL), of(150.0, PARALLEL), of(360.0, 156.0), of(180.0, PARALLEL));
    for (job, words) in [
        (Job::fbp(longer.view()), "--angles 0:200"),
        (Job::fbp(shorter.view()), "--angles"),
        (Job::fbp(fan.view()).angles(angles(100, 360.0)), "source about 156"),
        (Job::fbp(right.view()).fan(150.0), "parallel beam"),
        (Job::fbp(right.view()).center(36.0), "at bin 35.0"),
    ] {
        let restored = run(job);
        assert!(says(&restored, words), "{words}: {:?}", restored.report.warnings);
    }
}

#[test]
fn half_a_turn_that_does_not_close_is_named_and_a_flawed_detector_is_not() {
    let of = |span, fan| sinogram(&angles(180, span), 71, 35.0, fan);
    for data in [of(174.0, PARALLEL), of(186.0, PARALLEL), of(180.0, 300.0)] {
        assert!(says(&run(Job::fbp(data.view())), "after half a turn"));
    }
    let bowed = 0.03 * Array1::<f64>::linspace(0.0, 5.0, 71).sin();
    for data in [of(180.0, PARALLEL) + bowed, of(180.0, PARALLEL) + 0.01 * noise((1, 71), 2)] {
        assert!(!kinds(&run(Job::fbp(data.view()))).contains(&WarningKind::Angles));
    }
}

#[test]
fn an_axis_a_little_off_the_middle_casts_no_doubt_on_the_beam() {
    let degrees = angles(200, 360.0);
    let data = chords(&DISCS, &degrees, 61, 30.14, 200.0) + 0.001 * noise((200, 61), 1);
    assert_eq!(kinds(&run(Job::fbp(data.view()).angles(degrees).fan(200.0))), []);
}

#[test]
fn a_grain_under_golden_angles_is_no_wild_bin() {
    let degrees = Vec::from_iter((0..90).map(|row| 137.508 * f64::from(row)));
    let discs = [[0.0, 0.0, 26.0, 0.2], [14.0, -9.0, 1.3, 6.0]];
    let mut data = chords(&discs, &degrees, 71, 35.0, PARALLEL) + 0.001 * noise((90, 71), 1);
    assert_eq!(kinds(&run(Job::fbp(data.view()).angles(degrees.clone()))), []);
    data[[40, 33]] = 9.0;
    let restored = run(Job::fbp(data.view()).angles(degrees));
    assert!(says(&restored, "wild bins: 1)") && restored.image.iter().all(|&own| own < 0.2));
}

#[test]
fn the_residual_is_compared_with_the_noise() {
    let clean = sinogram(&angles(60, 180.0), 65, 32.0, PARALLEL);
    let good = run(Job::ct(clean.view())).report;
    assert!(
        good.warnings.is_empty() && (0.3..1.2).contains(&good.misfit_ratio.unwrap()),
        "{good:?}"
    );

    let striped = &clean + 0.02 * noise((1, 65), 2);
    assert!(says(&run(Job::ct(striped.view()).center(32.0)), "--rings"));

    // The geometry is tried on one slice, but all are judged.
    let shaken = &clean * (0.9 + 0.03 * noise((60, 1), 3));
    let poor = run(Job::ct(ndarray::stack![Axis(0), 1.2 * clean, shaken].view()).center(32.0));
    assert!(
        says(&poor, "times its noise") && poor.report.misfit_ratio > Some(2.5),
        "{:?}",
        poor.report
    );
}

#[test]
fn rays_through_metal_are_left_out_unless_the_weight_is_given() {
    let pins = [[-14.0, -5.0, 2.5, 70.0], [12.0, 13.0, 2.5, 12.0]];
    let [body, metal] =
        [&DISCS[..], &pins].map(|own| chords(own, &angles(90, 180.0), 71, 35.0, PARALLEL));
    let mean = 1e4 * (-(body + &metal)).exp();
    let counts = (&mean + mean.sqrt() * noise(mean.dim(), 4)).round().mapv(|own| own.max(0.0));
    let (flat, free) = (arr0(1e4), metal.mapv(|own| own == 0.0));
    let job = Job::ct(counts.view()).flat(flat.view());

    let outside = |restored: &Restored<f64>| {
        let mut image = restored.image.clone();
        for ((i, j), &wanted) in discs(71).indexed_iter() {
            let is_near =
                |pin: &[f64; 4]| (j as f64 - 35.0 - pin[0]).hypot(i as f64 - 35.0 - pin[1]) < 6.0;
            image[[i, j]] = if pins.iter().any(is_near) { wanted } else { image[[i, j]] };
        }
        let mut own = run(Job::fbp(metal.view()).center(35.0));
        own.image = image;
        error(&own)
    };
    let (found, by_hand) = (run(job.clone()), run(job.clone().center(35.0).valid(free.view())));
    assert!(says(&found, "rays through metal") && found.image[[30, 21]] > 0.7);
    assert!(
        outside(&found) < 1.5 * outside(&by_hand),
        "{} and {}",
        outside(&found),
        outside(&by_hand)
    );
    assert_eq!(run(job.clone().weights(found.report.weights.clone())).image, found.image);

    let [given, off] = [job.clone(), job.mend_scan(false)]
        .map(|job| cpu().iterations(5).run(&job.alpha(0.01)).unwrap());
    assert!(given.image == off.image && says(&given, "--mend-scan") && !says(&off, "--mend-scan"));
}

#[test]
fn a_dense_grain_that_starves_no_ray_is_no_metal() {
    let grain = [&DISCS[..], &[[-14.0, -5.0, 2.5, 70.0]]].concat();
    let lines = chords(&grain, &angles(90, 180.0), 71, 35.0, PARALLEL);
    let data = &lines + 0.02 * noise(lines.dim(), 5);
    assert!(cpu().plan(&Job::ct(data.view())).unwrap().warnings.is_empty());
}

#[test]
fn an_object_that_leaves_the_view_keeps_its_level_in_few_iterations() {
    let inside = run(Job::ct(sinogram(&angles(60, 180.0), 65, 32.0, PARALLEL).view())).report;
    for (span, centre, fan) in
        [(180.0, 18.0, PARALLEL), (360.0, 15.5, PARALLEL), (360.0, 18.0, 90.0)]
    {
        let data = sinogram(&angles(60, span), 37, centre, fan);
        let job = Job::ct(data.view()).angles(angles(60, span)).center(centre);
        let cut = run(if fan.is_finite() { job.fan(fan) } else { job });
        assert!(error(&cut) < 0.07 && cut.report.center == Some(centre), "{span}: {}", error(&cut));
        assert!(cut.report.iterations < 2 * inside.iterations, "{span}: {:?}", cut.report);
    }
}
