//! Under a memory limit a job is cut into tiles, and its result stays the same.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering};

use approx::assert_relative_eq;
use ndarray::{Array3, s};
use saddlepoint::Boundary::{Periodic, Reflect, Unknown};
use saddlepoint::Model::{self, Huber, Tgv, Tv};
use saddlepoint::{Error, Job, Prior, Report, Solver, Status};

use crate::common::case::Case;
use crate::common::{backends, cpu, max_difference};
use crate::trial::Failures;

/// The bytes that a job says it needs when it is given none.
fn needed(solver: &Solver, case: &Case) -> u64 {
    let solver = solver.clone().max_memory(0).progress(|_| panic!("it has started"));
    let Err(Error::Memory(message)) = case.run::<f32>(&solver) else { panic!("{case} ran") };
    let figure = message.split("needs about ").nth(1).and_then(|rest| rest.split(" MiB").next());
    (figure.unwrap().parse::<f64>().unwrap() * f64::from(1 << 20)).ceil() as u64
}

/// Solves whole and with a share of the memory; gives the largest difference and both reports.
fn whole_and_tiled(solver: &Solver, case: &Case, share: f64) -> (f64, [Report; 2]) {
    let limited = solver.clone().max_memory((share * needed(solver, case) as f64) as u64);
    let [whole, tiled] = [solver, &limited]
        .map(|solver| case.run::<f32>(solver).unwrap_or_else(|error| panic!("{case}: {error}")));
    assert!(whole.report.tiles == 1 && tiled.report.tiles > 1, "{case}");
    let difference = max_difference(&whole.image, &tiled.image);
    println!(
        "{case}: {} tiles, {difference:e} after {}",
        tiled.report.tiles, tiled.report.iterations
    );
    (difference, [whole.report, tiled.report])
}

#[test]
fn a_job_that_only_just_fits_finds_the_same_minimiser() {
    let case = Case::new(Tv, &[45, 51], 1).poisson().blurred(&[3, 3], Periodic);
    let solver = cpu().tolerance(1e-4);
    let limited = solver.clone().max_memory(needed(&solver, &case));
    let [free, tight] = [&solver, &limited].map(|solver| case.run::<f32>(solver).unwrap());
    assert_eq!((tight.report.status, tight.report.tiles), (Status::Converged, 1));
    assert!((&free.image - &tight.image).pow2().mean().unwrap().sqrt() < 2e-4);
}

#[test]
fn streamed_tiles_do_the_iterations_of_the_whole() {
    let image = |model| Case::new(model, &[75, 91], 1);
    let cases = [
        image(Tgv).weighted(0.5),
        image(Tv).weighted(0.5).bounded(),
        image(Tgv).poisson(),
        image(Tv).poisson().bounded(),
        image(Huber).impulse(),
        Case::new(Tgv, &[55, 71], 3).weighted(0.5).chroma(2.0),
        Case::new(Tv, &[31, 9, 37], 1).weighted(0.5).spaced(),
        image(Tgv).weighted(0.5).varied(),
        Case::new(Tgv, &[31, 9, 37], 1).varied(),
    ];
    let mut failures = Failures::default();
    // A software GPU takes its time: it gets one each of grey, counts, colour and a volume.
    let solvers = |index| if [0, 3, 5, 8].contains(&index) { backends() } else { vec![cpu()] };
    let each = cases.iter().enumerate().map(|(index, case)| (solvers(index), case));
    for (solver, case) in each.flat_map(|(all, case)| all.into_iter().map(move |own| (own, case))) {
        let solver = solver.iterations(43).check_every(15);
        let (difference, [whole, tiled]) = whole_and_tiled(&solver, case, 0.4);
        let close = |a: Option<f64>, b: Option<f64>| {
            (a.unwrap_or(1.0) / b.unwrap_or(1.0) - 1.0).abs() < 1e-3
        };
        let same_report = close(Some(whole.objective), Some(tiled.objective))
            && close(whole.gap, tiled.gap)
            && close(whole.error_estimate, tiled.error_estimate);
        failures.check(difference < 1e-6 && same_report, || {
            format!("{case}: {difference:e}\n{whole:?}\n{tiled:?}")
        });
    }
    failures.assert_none();
}

/// Large enough to be rehearsed.
fn picture(model: Model, channels: usize) -> Case {
    Case::new(model, &[701, 683], channels)
}

#[test]
fn replayed_tiles_do_the_iterations_of_the_whole() {
    // With narrower tiles or less memory, they would do without coarse grids.
    let wide = |channels| Case::new(Tgv, &[675, 1803], channels);
    let cases = [picture(Tv, 1).bounded(), wide(3).chroma(2.0), wide(1).varied()];
    for (index, case) in cases.iter().enumerate() {
        for solver in if index != 1 { backends() } else { vec![cpu()] } {
            let (difference, [whole, tiled]) = whole_and_tiled(&solver.iterations(21), case, 0.6);
            assert!(tiled.plan.contains("each do all iterations"), "{case}: {}", tiled.plan);
            // A GPU groups the iterations of a tile into other launches, which round differently.
            let bound = if whole.gpu.is_some() { 1e-5 } else { 1e-6 };
            assert!(difference < bound, "{case}: {difference:e}");
            assert_relative_eq!(whole.objective, tiled.objective, max_relative = 1e-5);
            assert_relative_eq!(whole.gap.unwrap(), tiled.gap.unwrap(), max_relative = 1e-4);
        }
    }
}

#[test]
fn a_picture_that_fits_only_without_coarse_grids_stays_whole() {
    let (case, solver) = (picture(Tgv, 1), cpu().iterations(4));
    let limited = solver.clone().max_memory(needed(&solver, &case) * 5 / 4);
    let [free, tight] = [solver, limited].map(|solver| case.run::<f32>(&solver).unwrap().report);
    assert_eq!(tight.tiles, 1);
    assert!(free.objective < tight.objective, "{free:?}\n{tight:?}");
}

#[test]
fn a_streamed_volume_starts_from_the_coarse_grids_of_the_whole() {
    let case = Case::new(Tgv, &[19, 121, 33], 1).weighted(0.2);
    let (difference, [_, tiled]) = whole_and_tiled(&cpu().iterations(9), &case, 0.45);
    assert!(difference < 1e-6 && tiled.plan.contains("advance together"), "{}", tiled.plan);
}

#[test]
fn a_large_scan_is_refused_before_it_is_read() {
    let sinogram = Array3::<f32>::ones((1, 900, 640));
    let refusal = cpu().max_memory(10 << 20).run(&Job::ct(sinogram.view())).unwrap_err();
    assert!(matches!(&refusal, Error::Memory(text) if text.contains("over 17.6 MiB")), "{refusal}");
}

#[test]
fn replayed_tiles_stop_within_the_tolerance_and_certify_it() {
    // In the second, all that is slow to settle lies between the patches of the rehearsal, so that
    // the replay falls short and other tiles take over.
    let mut uneven = picture(Tv, 1);
    uneven.data.slice_mut(s![..572, ..]).fill(0.5);
    uneven.data.slice_mut(s![572.., 165..]).fill(0.5);
    for case in [picture(Tgv, 1), uneven] {
        let limited = cpu().max_memory(needed(&cpu(), &case) * 3 / 4);
        let [tiled, limit] = [limited, cpu().iterations(600)].map(|s| case.run::<f32>(&s).unwrap());
        let error = f64::from((tiled.image - limit.image).pow2().mean().unwrap().sqrt());
        let (report, range) =
            (tiled.report, cpu().plan(&case.job(&case.arrays::<f32>())).unwrap().range);
        assert!(report.tiles > 1 && report.status == Status::Converged, "{report:?}");
        let bound = if case.model == Tgv { report.error_bound.unwrap() } else { 1.0 };
        assert!(error < bound.min(1e-3 * range), "{error}: {report:?}");
    }
}

#[test]
fn a_cancelled_replay_leaves_the_input_where_it_has_not_been() {
    let case = picture(Tv, 1);
    for fraction in [0.0, 0.5] {
        let solver = cpu().max_memory(needed(&cpu(), &case) / 2).progress(move |now| {
            if now.fraction >= fraction {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        });
        let cancelled = case.run::<f32>(&solver).unwrap();
        let change = |at: [usize; 2]| (f64::from(cancelled.image[at]) - case.data[at]).abs();
        assert_eq!(cancelled.report.status, Status::Cancelled);
        assert!(change([700, 682]) < 1e-6 && (change([0, 0]) > 1e-4) == (fraction > 0.0));
    }
}

#[test]
fn a_cancellation_within_a_streamed_pass_leaves_the_iterate_that_it_reports() {
    let case = Case::new(Tv, &[61, 75], 1).weighted(0.5);
    let tight = cpu().max_memory(needed(&cpu(), &case) / 2).iterations(2000).check_every(4);
    let calls = AtomicUsize::new(0);
    let solver = tight.progress(move |now| {
        // The first call from there on is the solve's own, and the others come between tiles.
        match now.iteration >= 12 && calls.fetch_add(1, Ordering::Relaxed) >= 2 {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        }
    });
    let cancelled = case.run::<f32>(&solver).unwrap();
    let report = cancelled.report;
    assert!(report.plan.contains("advance together"), "{}", report.plan);
    assert_eq!((report.status, report.iterations, report.gap), (Status::Cancelled, 12, None));
    assert_eq!(Vec::from_iter(report.history.iter().map(|sample| sample.iteration)), [4, 8]);
    let whole = case.run::<f32>(&cpu().iterations(12)).unwrap();
    assert!(max_difference(&cancelled.image, &whole.image) < 1e-6);
}

#[test]
fn tiles_converge_to_the_whole_result() {
    let strip = |model| Case::new(model, &[13, 1201], 1);
    let cases = [
        strip(Tv).weighted(0.05),
        strip(Tgv).weighted(0.03),
        Case::new(Tv, &[61, 75], 1).weighted(0.5),
        Case::new(Huber, &[61, 75], 1).masked(),
        strip(Tv).blurred(&[3, 4], Unknown),
        Case::new(Tgv, &[7, 1201], 1).blurred(&[3, 5], Reflect),
        strip(Tv).weighted(0.02).varied(),
    ];
    let mut failures = Failures::default();
    for (index, case) in cases.iter().enumerate() {
        // A software GPU takes its time: it gets one denoising and one deblurring.
        for solver in if index % 4 == 0 { backends() } else { vec![cpu()] } {
            // Under that blur, a lone pixel of the whole is 50 times as far off as the mean.
            let solver = solver.tolerance(if index == 4 { 1.5e-5 } else { 5e-5 });
            let (difference, [_, tiled]) = whole_and_tiled(&solver, case, 0.5);
            failures.check(difference < 1e-3 && tiled.status == Status::Converged, || {
                format!("{case}: {difference:e}, {}", tiled.status)
            });
        }
    }
    failures.assert_none();
}

#[test]
fn tiles_with_holes_and_factors_reach_the_oracle() {
    for shape in [&[61, 47][..], &[131, 3, 5]] {
        let case = Case::new(Huber, shape, 1).varied().partly_valid();
        let optimum = case.optimum();
        for solver in backends() {
            let limit = needed(&solver, &case) * 3 / 4;
            let tiled = case.run::<f32>(&solver.iterations(400).max_memory(limit)).unwrap();
            let error = max_difference(&tiled.image, &optimum.image);
            assert!(tiled.report.tiles > 1 && error < 1e-3, "{case}: {error:e}");
        }
    }
}

/// Holes count little towards a tolerance, so this takes a count that settles them too.
#[test]
fn tiles_with_holes_and_factors_converge_to_the_whole_result() {
    let cases = [
        Case::new(Huber, &[31, 9, 37], 1),
        Case::new(Huber, &[13, 1201], 1).blurred(&[3, 3], Reflect),
    ];
    for case in cases.map(|case| case.varied().partly_valid()) {
        let (difference, _) = whole_and_tiled(&cpu().iterations(1200), &case, 0.5);
        assert!(difference < 1e-3, "{case}: {difference:e}");
    }
}

#[test]
fn overlapping_tiles_claim_no_certificate_unless_one_is_asked_for() {
    let case = Case::new(Tv, &[13, 1201], 1).weighted(0.05);
    let (_, [_, overlapping]) = whole_and_tiled(&cpu(), &case, 0.5);
    assert_eq!((overlapping.gap, overlapping.error_bound), (None, None));
    let (_, [_, streamed]) = whole_and_tiled(&cpu().gap(1e-6), &case, 0.5);
    assert!(streamed.gap.unwrap() <= 1e-6);
}

#[test]
fn a_bright_slice_does_not_leak_through_a_tiled_volume() {
    let mut data = Array3::zeros((301, 7, 9));
    data.slice_mut(s![0, .., ..]).fill(1.0);
    // The first weight leaves room for overlapping tiles, and the second does not.
    for alpha in [0.02, 0.5] {
        let case = Case { data: data.clone().into_dyn(), ..Case::volume(Tv) }.weighted(alpha);
        // The slice loses α, which all the others share.
        let expected = data.mapv(|value| if value > 0.0 { 1.0 - alpha } else { alpha / 300.0 });
        let solver = cpu().tolerance(1e-5).max_memory(needed(&cpu(), &case) / 2);
        let tiled = case.run::<f32>(&solver).unwrap();
        let error = max_difference(&tiled.image, &expected.into_dyn());
        assert!(tiled.report.tiles > 1 && error < 1e-3, "α = {alpha}: {error}");
    }
}

#[test]
fn what_cannot_be_tiled_says_what_it_needs_before_it_starts() {
    let image = Case::new(Tv, &[101, 131], 1);
    let cases = [
        Case::ct(Tv, 101, 50.0),
        Case::mri(Tv, &[101, 131]),
        image.clone().blurred(&[3, 3], Periodic),
        image.smre(Prior::Quadratic, &[0.3]),
    ];
    for case in cases {
        let (solver, bytes) = (cpu().iterations(1), needed(&cpu(), &case));
        assert!(case.run::<f32>(&solver.clone().max_memory(bytes)).is_ok(), "{case}");
        let error = case.run::<f32>(&solver.max_memory(bytes / 2)).unwrap_err();
        assert!(error.to_string().contains("cannot be cut"), "{case}: {error}");
    }
}

#[test]
fn a_scan_beyond_any_machine_is_refused_at_once() {
    let sinogram = ndarray::Array2::<f32>::ones((2, 1 << 20));
    for job in [Job::ct(sinogram.view()), Job::fbp(sinogram.view())] {
        assert!(matches!(cpu().run(&job), Err(Error::Memory(_))));
    }
}

#[test]
fn a_plan_gives_an_overlap_for_the_spatial_axes_only() {
    let film = ndarray::Array4::<f32>::from_shape_fn((2, 9, 9, 3), |at| at.1 as f32 / 8.0);
    let overlap = |alpha| {
        cpu().plan(&Job::denoise(film.view()).axes("tyxc").alpha(alpha)).unwrap().overlap.unwrap()
    };
    let (narrow, wide) = (overlap(0.02), overlap(0.2));
    assert!(narrow[0] == 0 && narrow[3] == 0 && 0 < narrow[1] && narrow[1] < wide[1]);
    assert_eq!(
        cpu().plan(&Job::ct(film.slice(s![0, .., .., 0])).alpha(0.1)).unwrap().overlap,
        None
    );
}
