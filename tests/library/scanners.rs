//! Coils, fans and a PSF for each channel against the oracle, and data as scanners deliver it.

use ndarray::{Array1, Array2, ArrayD, Axis, s};
use saddlepoint::Model::{Tgv, Tv};
use saddlepoint::synthetic::{add_noise, scene};
use saddlepoint::{Boundary, Error, Job, Microscope, Noise, Restored, Status};

use crate::cases::{lopsided_psf, speckle};
use crate::common::case::{Case, Operator};
use crate::common::{backends, cpu, max_difference};
use crate::phantoms::{PARALLEL, angles, chords, discs, error, kspace, says, sinogram};

#[test]
fn the_new_operators_reach_the_oracle_on_both_backends() {
    let coils = |shape: &[usize], count: usize| {
        let all = [shape, &[count, 2]].concat();
        let noise = |seed| add_noise(ArrayD::<f64>::zeros(&all[..]), 0.5, seed);
        let operator = Operator::Coils { measured: !speckle(shape), maps: noise(1) };
        Case { data: noise(2), operator, ..Case::new(Tgv, shape, 2) }
    };
    let fan = |distance, size| {
        let degrees = Vec::from_iter((0..9).map(|row| 41.0 * f64::from(row)));
        let operator = Operator::Radon { degrees, centre: 3.3, fan: distance, size: Some(size) };
        Case { operator, ..Case::new(Tv, &[9, 7], 1) }
    };
    let by_channel = |boundary| {
        let mut psfs = ndarray::stack![
            Axis(2),
            lopsided_psf(&[3, 4]),
            lopsided_psf(&[3, 4]).sqrt(),
            lopsided_psf(&[3, 4]).pow2()
        ];
        psfs.invert_axis(Axis(0));
        Case { operator: Operator::Blur(psfs, boundary), ..Case::colour(Tv).weighted(0.02) }
    };
    for case in [
        coils(&[5, 7], 3),
        coils(&[3, 3, 5], 2),
        fan(Some(11.0), 7),
        fan(Some(-14.0), 9),
        fan(None, 10),
        by_channel(Boundary::Unknown).poisson(),
        by_channel(Boundary::Periodic).chroma(2.0),
    ] {
        let optimum = case.optimum();
        for solver in backends() {
            let restored = case.run::<f32>(&solver.tolerance(2e-5).max_iterations(8000)).unwrap();
            let error = max_difference(&restored.image, &optimum.image);
            assert!(error < 2e-3, "{case}, {}: {error:e}", restored.report.backend);
        }
    }
}

#[test]
fn a_wide_fan_keeps_the_level_far_from_the_axis() {
    let degrees = angles(240, 360.0);
    let data = chords(&[[0.0, 0.0, 29.0, 50.0]], &degrees, 81, 40.0, 65.0);
    let job = Job::fbp(data.view()).angles(degrees).center(40.0).fan(65.0);
    let level = cpu().run(&job).unwrap().image.slice(s![38..43, 62..66]).mean().unwrap();
    assert!((level - 1.0).abs() < 0.01, "{level}");
}

#[test]
fn filtered_backprojection_is_right_in_every_geometry() {
    let crowded = Vec::from_iter(angles(120, 1.0).iter().map(|share| 180.0 * share * share));
    for (name, degrees, bins, centre, fan) in [
        ("uneven angles", crowded, 65, 32.0, PARALLEL),
        ("a turn and a half", angles(150, 270.0), 65, 32.0, PARALLEL),
        ("a fan", angles(180, 360.0), 71, 35.0, 70.0),
        ("a short fan", angles(130, 260.0), 71, 35.0, -70.0),
        ("a half acquisition", angles(180, 360.0), 41, 8.0, PARALLEL),
        ("half a fan", angles(180, 360.0), 45, 35.0, 90.0),
    ] {
        let data = sinogram(&degrees, bins, centre, fan);
        let job = Job::fbp(data.view()).angles(degrees).center(centre);
        let restored = cpu().run(&if fan.is_finite() { job.fan(fan) } else { job }).unwrap();
        assert!(
            restored.image.shape()[0] >= 65 && restored.report.warnings.is_empty(),
            "{name}: {:?}",
            restored.report
        );
        assert!(error(&restored) < 0.06, "{name}: {}", error(&restored));
    }
}

#[test]
fn the_axis_is_found_to_a_fraction_of_a_bin() {
    for (span, bins, centre, fan) in [
        (180.0, 71, 31.4, PARALLEL),
        (180.0, 71, 35.0, PARALLEL),
        (360.0, 75, 39.7, 120.0),
        (360.0, 45, 11.3, PARALLEL),
    ] {
        let data = sinogram(&angles(90, span), bins, centre, fan) + 0.02;
        let job = Job::fbp(data.view()).angles(angles(90, span));
        let found =
            cpu().run(&if fan.is_finite() { job.fan(fan) } else { job }).unwrap().report.center;
        assert!((found.unwrap() - centre).abs() < 0.15, "{found:?} for {centre}");
    }
}

#[test]
fn an_object_that_is_wider_than_the_detector_gets_no_halo() {
    let data = sinogram(&angles(60, 180.0), 35, 17.0, PARALLEL);
    let job = Job::ct(data.view()).center(17.0);
    let [wide, narrow] = [job.clone(), job.extent(35)].map(|job| cpu().run(&job).unwrap());
    assert_eq!(wide.image.shape(), [35, 35]);
    assert!(error(&wide) < 0.1 && error(&narrow) > 0.2, "{} and {}", error(&wide), error(&narrow));
}

#[test]
fn the_noise_of_a_scan_is_that_behind_the_object() {
    let clean = sinogram(&angles(90, 180.0), 129, 64.0, PARALLEL).into_dyn();
    let noise = add_noise(ArrayD::<f64>::zeros(clean.raw_dim()), 1.0, 9);
    for behind in [0.01, 0.03] {
        let data = &clean + &noise * clean.mapv(|line| if line > 0.1 { behind } else { 0.01 });
        let sigma = cpu().plan(&Job::ct(data.view())).unwrap().weights.sigma.unwrap();
        assert!((sigma / behind - 1.0).abs() < 0.2, "{sigma} for {behind}");
    }
}

#[test]
fn raw_counts_with_a_flawed_detector_give_the_clean_slice() {
    let clean = sinogram(&angles(60, 180.0), 65, 32.0, PARALLEL);
    let beam =
        Array1::from_shape_fn(
            65,
            |bin| if bin == 20 { 0.0 } else { 900.0 + 10.0 * (bin % 7) as f64 },
        );
    let mut counts = (-&clean).exp() * &beam + 100.0;
    (counts[[7, 40]], counts[[30, 12]]) = (100.001, 0.0);
    let mut drifted = counts.clone();
    drifted.column_mut(45).mapv_inplace(|count| 100.0 + 0.95 * (count - 100.0));
    let flats = ndarray::stack![Axis(0), &beam + 90.0, &beam + 110.0];
    let [raw, striped] = [&counts, &drifted]
        .map(|counts| Job::ct(counts.view()).flat(flats.view()).dark(ndarray::arr0(100.0).view()));
    let all = [Job::ct(clean.view()), raw, striped.clone(), striped.rings(true)]
        .map(|job| cpu().run(&job).unwrap());
    assert!(all[0].report.warnings.is_empty(), "{:?}", all[0].report);
    assert!(says(&all[1], "dead columns: 1, wild bins: 1, bins without counts: 1"));
    let [wanted, found, striped, mended] = all.each_ref().map(error);
    assert!(found < 1.3 * wanted, "{found} and {wanted}");
    // On so few bins, the object's own curvature hides a part of the stripe.
    assert!(mended - found < 0.6 * (striped - found), "{mended}, {striped} and {found}");
}

#[test]
fn a_beam_that_fades_is_made_steady_where_air_shows_it() {
    let clean = sinogram(&angles(60, 180.0), 65, 32.0, PARALLEL);
    let fading = Array2::from_shape_fn(clean.dim(), |(angle, _)| 1.0 - angle as f64 / 590.0);
    let (counts, flat) = ((-&clean).exp() * 1000.0, ndarray::arr0(1000.0));
    let fbp = |counts: ndarray::ArrayView2<'_, f64>| {
        cpu().run(&Job::fbp(counts).flat(flat.view())).unwrap()
    };
    let [steady, faded] = [fbp(counts.view()), fbp((&counts * &fading).view())];
    assert!(says(&faded, "The beam changes by 10.") && steady.report.warnings.is_empty());
    assert!(error(&faded) < 1.02 * error(&steady));
    // An object that covers the ends is no beam, and one free end is enough.
    for (bins, is_seen) in [(ndarray::s![.., 16..49], false), (ndarray::s![.., ..40], true)] {
        assert_eq!(says(&fbp((&counts * &fading).slice(bins)), "The beam changes"), is_seen);
        assert!(!says(&fbp(counts.slice(bins)), "The beam changes"));
    }
}

#[test]
fn a_scan_that_is_not_what_it_is_taken_for_gets_a_warning() {
    let turn = angles(90, 360.0);
    let (full, fan) = (sinogram(&turn, 65, 30.0, PARALLEL), sinogram(&turn, 71, 35.0, 70.0));
    let transmissions = (-sinogram(&angles(60, 180.0), 65, 32.0, PARALLEL)).exp();
    for (job, words) in [
        (Job::fbp(full.view()), "0:360"),
        (Job::fbp(transmissions.view()), "logarithm"),
        (Job::fbp(fan.view()).angles(turn.clone()).fan(-70.0), "--fan 70"),
    ] {
        let restored = cpu().run(&job).unwrap();
        assert!(says(&restored, words), "{words}: {:?}", restored.report.warnings);
    }
    for job in [
        Job::ct(fan.view()).fan(20.0),
        Job::ct(fan.view()).size(0),
        Job::ct(fan.view()).flat(full.view()),
    ] {
        assert!(matches!(cpu().run(&job), Err(Error::Input(_))));
    }
}

#[test]
fn coil_maps_are_estimated_for_each_slice_wherever_the_centre_is() {
    let slices = ndarray::stack![Axis(0), kspace(&discs(61), 0.0, 0), kspace(&discs(61), 0.7, 6)];
    let restored = cpu().run(&Job::mri(slices.view()).axes("tcyx")).unwrap();
    assert_eq!(restored.image.shape(), [2, 61, 61, 2]);
    assert!(restored.report.status == Status::Converged && restored.report.warnings.is_empty());
    for slice in restored.image.outer_iter() {
        let misfit = slice.pow2().sum_axis(Axis(2)).sqrt() - discs(61);
        let error = (misfit.pow2().sum() / discs(61).pow2().sum()).sqrt();
        assert!(error < 0.02, "{error}");
    }
}

#[test]
fn k_space_that_is_not_what_it_is_taken_for_gets_a_warning() {
    let (coils, shifted) = (kspace(&discs(61), 0.0, 0), kspace(&discs(61), 0.0, 6));
    let cornered = kspace(&discs(61), 0.0, 30);
    let run = |job: Job<'_, f64>| cpu().iterations(0).run(&job).unwrap();
    assert!(says(&run(Job::mri(coils.view())), "--axes cyx"));
    assert!(run(Job::mri(coils.view()).axes("tyx")).report.warnings.is_empty());
    assert!(says(&run(Job::mri(shifted.view()).axes("tyx")), "[6, 0] samples"));
    assert!(says(&run(Job::mri(cornered.view()).axes("tyx")), "fftshift"));
    let skipping = Array2::from_shape_fn((61, 61), |(row, _)| row % 2 == 0);
    let refused = cpu().run(&Job::mri(coils.view()).axes("cyx").mask(skipping.view()));
    assert!(matches!(refused, Err(Error::Input(text)) if text.contains("--coil-maps")));
}

fn gaussian(radii: [usize; 3], deviations: [f64; 3]) -> ArrayD<f64> {
    ArrayD::from_shape_fn(&radii.map(|radius| 2 * radius + 1)[..], |at| {
        (-0.5
            * (0..3)
                .map(|a| (at[a].abs_diff(radii[a]) as f64 / deviations[a]).powi(2))
                .sum::<f64>())
        .exp()
    })
}

#[test]
fn a_psf_of_other_voxels_is_resampled() {
    let stack = scene::<f64>(&[9, 15, 17], 1);
    let run = |psf: ArrayD<f64>, scale: Vec<f64>| {
        let job = Job::deblur(stack.view()).psf(psf.view()).psf_scale(scale).alpha(0.01);
        cpu().iterations(30).run(&job).unwrap().image
    };
    let wanted = run(gaussian([3, 4, 4], [1.0, 1.5, 1.5]), vec![1.0]);
    let fine = || gaussian([9, 8, 8], [3.0, 3.0, 3.0]);
    let [resampled, as_it_is] = [vec![1.0 / 3.0, 0.5, 0.5], vec![1.0]]
        .map(|scale| max_difference(&run(fine(), scale), &wanted));
    assert!(10.0 * resampled < as_it_is, "{resampled} and {as_it_is}");
}

#[test]
fn a_stack_that_is_thinner_than_its_psf_stays_with_its_data() {
    for depth in [1, 3] {
        let stack = add_noise(scene::<f64>(&[depth, 21, 23], 1), 0.02, 1)
            .mapv(|value| 100.0 * value.abs() + 5.0);
        let job = Job::deblur(stack.view()).axes("zyx").noise(Noise::Poisson);
        let Restored { image, report, .. } =
            cpu().run(&job.psf(gaussian([6, 3, 3], [2.0, 0.8, 0.8]).view())).unwrap();
        assert!(
            report.status == Status::Converged && (image.sum() / stack.sum() - 1.0).abs() < 0.03,
            "{report:?}"
        );
    }
}

#[test]
fn only_a_psf_that_has_a_centre_is_said_to_be_off_it() {
    let (image, mut track) = (scene::<f64>(&[21, 23], 1), Array2::zeros((15, 15)));
    for step in 0..9 {
        (track[[2, 2 + step]], track[[2 + step / 2, 10]]) = (1.0, 1.5);
    }
    let bead = gaussian([0, 7, 7], [1.0, 1.3, 1.3]).slice_move(s![0, 3.., ..]);
    for (psf, is_off) in [(track, false), (bead, true)] {
        let restored = cpu()
            .iterations(0)
            .run(&Job::deblur(image.view()).psf(psf.view()).alpha(0.01))
            .unwrap();
        assert_eq!(says(&restored, "off centre"), is_off);
    }
}

#[test]
fn a_computed_psf_goes_by_each_channels_wavelength() {
    let stack = scene::<f64>(&[7, 15, 17], 2);
    let run = |job: Job<'_, f64>| {
        let job = job.aperture(1.2).microscope(Microscope::Confocal).spacing(vec![0.3, 0.1, 0.1]);
        cpu().iterations(20).run(&job.alpha(0.0))
    };
    let [both, green, red] = [vec![520.0, 521.0], vec![520.0], vec![521.0]]
        .map(|nanometres| run(Job::deblur(stack.view()).wavelength(nanometres)).unwrap().image);
    for (channel, [own, other]) in [[&green, &red], [&red, &green]].into_iter().enumerate() {
        let apart = |image: &ArrayD<f64>| {
            max_difference(&both.index_axis(Axis(3), channel), &image.index_axis(Axis(3), channel))
        };
        assert!(3.0 * apart(own) < apart(other), "{} and {}", apart(own), apart(other));
    }
    let refused = run(Job::deblur(stack.view()).wavelength(vec![0.52]));
    assert!(matches!(refused, Err(Error::Input(text)) if text.contains("nanometres")));
}
