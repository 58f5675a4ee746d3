//! Starting, watching and ending a solve.

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use ndarray::Axis;
use saddlepoint::Model::{Tgv, Tv};
use saddlepoint::{Algorithm, Boundary, Job, Solver, Status, StopReason};

use crate::cases::noisy;
use crate::common::case::Case;
use crate::common::{backends, cpu, max_difference};

fn cancelling_at(solver: Solver, iteration: usize) -> Solver {
    solver.progress(move |now| match now.iteration >= iteration {
        true => ControlFlow::Break(()),
        false => ControlFlow::Continue(()),
    })
}

#[test]
fn a_start_is_the_first_iterate() {
    let (image, start) = (noisy::<f32>(&[13, 17], 3), noisy::<f32>(&[13, 17], 3).mapv(f32::cos));
    let jobs = [
        Job::denoise(image.view()),
        Job::denoise(image.view()).chroma(2.0),
        Job::deblur(image.view()).gaussian(1.0),
    ];
    for (solver, job) in backends().iter().flat_map(|s| jobs.iter().map(move |job| (s, job))) {
        let job = job.clone().alpha(0.1).start(start.view());
        let restored = solver.clone().iterations(0).run(&job).unwrap();
        assert!(max_difference(&restored.image, &start) < 1e-6);
    }
}

#[test]
fn resuming_continues_the_iteration() {
    let cases = [
        Case::grey(Tgv),
        Case::colour(Tv).chroma(2.0),
        Case::grey(Tv).poisson(),
        Case::grey(Tgv).blurred(&[3, 2], Boundary::Unknown),
    ];
    for (solver, case) in backends().iter().flat_map(|s| cases.iter().map(move |case| (s, case))) {
        // These two keep their steps, so that an interruption leaves no trace.
        for algorithm in [Algorithm::Pdhg, Algorithm::Papc] {
            let run = |count, job: Job<'_, f32>| {
                solver.clone().algorithm(algorithm).iterations(count).run(&job).unwrap()
            };
            let data = case.arrays();
            let state = run(15, case.job(&data).keep_state(true)).state.unwrap();
            let (resumed, straight) =
                (run(10, case.job(&data).resume(&state)), run(25, case.job(&data)));
            let difference = max_difference(&resumed.image, &straight.image);
            assert!(difference < 1e-5, "{case}, {algorithm}: {difference}");
        }
    }
}

#[test]
fn a_state_gives_a_head_start_on_similar_data() {
    let image = noisy::<f64>(&[41, 53], 3);
    // Brighter and with more contrast, so that the solver's units change too.
    let next = image.mapv(|value| 1.001 * value + 0.001);
    let job = |image| Job::denoise(image).alpha(0.08).chroma(2.0);
    let state = cpu().tolerance(1e-5).run(&job(image.view()).keep_state(true)).unwrap().state;
    let gap = |job| cpu().iterations(8).run(&job).unwrap().report.gap.unwrap();
    let (cold, warm) =
        (gap(job(next.view())), gap(job(next.view()).resume(state.as_ref().unwrap())));
    assert!(warm < cold / 20.0, "{warm} for {cold}");

    let other = Job::denoise(image.view()).model(Tv).alpha(0.08).resume(state.as_ref().unwrap());
    assert!(cpu().run(&other).unwrap_err().to_string().contains("another problem"));
}

#[test]
fn cancelling_returns_the_present_iterate() {
    let case = Case::new(Tgv, &[33, 47], 1);
    for solver in backends() {
        let cancelled =
            case.run::<f32>(&cancelling_at(solver.clone().tolerance(1e-9), 20)).unwrap();
        let count = cancelled.report.iterations;
        assert_eq!(cancelled.report.status, Status::Cancelled);
        assert!((20..100).contains(&count), "{count}");
        let counted = case.run::<f32>(&solver.iterations(count)).unwrap();
        assert_eq!(cancelled.image, counted.image);
        assert_eq!(cancelled.report.gap, counted.report.gap);
    }
}

#[test]
fn time_points_after_a_cancellation_keep_their_data() {
    let film = noisy::<f32>(&[3, 21, 25], 1);
    let job = Job::denoise(film.view()).axes("tyx").alpha(0.1);
    let restored = cancelling_at(cpu(), 8).run(&job).unwrap();
    assert_eq!(restored.report.status, Status::Cancelled);
    let changes = restored.image.outer_iter().zip(film.outer_iter());
    let changed: Vec<_> = changes.map(|(a, b)| max_difference(&a, &b) > 1e-6).collect();
    assert_eq!(changed, [true, false, false]);
}

#[test]
fn progress_runs_from_nothing_to_all() {
    let (film, seen) = (noisy::<f32>(&[3, 21, 25], 1), Arc::new(Mutex::new(Vec::new())));
    let record = seen.clone();
    let solver = cpu().progress(move |now| {
        record.lock().unwrap().push(now.fraction);
        ControlFlow::Continue(())
    });
    solver.run(&Job::denoise(film.view()).axes("tyx").alpha(0.1)).unwrap();
    let seen = seen.lock().unwrap();
    assert!(seen.iter().all(|fraction| (0.0..=1.0).contains(fraction)), "{seen:?}");
    assert_eq!([seen[0], seen[seen.len() - 1]], [0.0, 1.0]);
}

#[test]
fn a_cap_is_not_taken_for_convergence() {
    let report =
        Case::grey(Tgv).run::<f64>(&cpu().tolerance(1e-9).max_iterations(13)).unwrap().report;
    assert_eq!((report.status, report.iterations), (Status::MaxIterations, 13));
}

#[test]
fn the_stop_reason_tells_a_proof_from_an_estimate() {
    let image = noisy::<f64>(&[33, 47], 1);
    let job = Job::denoise(image.view()).alpha(0.1).range(1.0);
    let report = |solver: Solver| solver.run(&job).unwrap().report;

    let usual = report(cpu());
    assert!(usual.stop_reason == Some(StopReason::Estimate) && usual.error_bound > Some(1e-3));
    let long = report(cpu().tolerance(1e-2).iterations(2000));
    assert!(long.stop_reason == Some(StopReason::Bound) && long.error_bound.unwrap() <= 1e-2);
    let certified = report(cpu().gap(1e-4));
    assert!(certified.stop_reason == Some(StopReason::Gap) && certified.gap.unwrap() <= 1e-4);
    for unfinished in [cpu().max_iterations(5), cancelling_at(cpu(), 8)] {
        assert_eq!(report(unfinished).stop_reason, None);
    }

    let in_json = |report| serde_json::to_value(report).unwrap()["stop_reason"].to_string();
    assert_eq!(
        [usual, long, certified, report(cpu().iterations(1))].map(in_json),
        ["\"estimate\"", "\"bound\"", "\"gap\"", "null"]
    );
}

#[test]
fn the_weakest_stop_reason_of_all_time_points_counts() {
    // A flat frame is its own minimiser, which the bound proves at the first check.
    let reason = |flat: &[usize], solver: Solver| {
        let mut film = noisy::<f64>(&[2, 33, 47], 1);
        flat.iter().for_each(|&frame| film.index_axis_mut(Axis(0), frame).fill(0.5));
        let job = Job::denoise(film.view()).axes("tyx").alpha(0.1).range(1.0);
        solver.run(&job).unwrap().report.stop_reason
    };
    assert_eq!(reason(&[0, 1], cpu().max_iterations(8)), Some(StopReason::Bound));
    for flat in [[0], [1]] {
        assert_eq!(reason(&flat, cpu()), Some(StopReason::Estimate));
        assert_eq!(reason(&flat, cpu().max_iterations(8)), None);
    }
}

#[test]
fn a_tolerance_beyond_single_precision_stalls() {
    let cases =
        [Case::grey(Tv), Case::grey(Tgv), Case::grey(Tv).blurred(&[3, 3], Boundary::Reflect)];
    for (solver, case) in backends().iter().flat_map(|s| cases.iter().map(move |case| (s, case))) {
        let restored = case.run::<f32>(&solver.clone().tolerance(1e-12)).unwrap();
        assert_eq!(restored.report.status, Status::Stalled, "{case}");
        assert!(max_difference(&restored.image, &case.optimum().image) < 1e-4, "{case}");
    }
    let report = cases[0].run::<f32>(&cpu().gap(1e-15)).unwrap().report;
    assert_eq!(report.status, Status::Stalled);
}

#[test]
fn a_time_limit_ends_an_endless_solve() {
    let film = noisy::<f32>(&[3, 21, 25], 1);
    let job = Job::denoise(film.view()).axes("tyx").alpha(0.1);
    let endless = cpu().iterations(usize::MAX);
    let restored = endless.clone().time_limit(Duration::from_millis(300)).run(&job).unwrap();
    assert_eq!(restored.report.status, Status::TimeLimit);
    assert!(restored.image.iter().all(|value| value.is_finite()));

    let at_once = endless.time_limit(Duration::ZERO).run(&job).unwrap();
    assert_eq!((at_once.report.status, at_once.report.iterations), (Status::TimeLimit, 0));
    assert!(max_difference(&at_once.image, &film) < 1e-6);
    assert_eq!(cpu().time_limit(Duration::MAX).run(&job).unwrap().report.status, Status::Converged);
}
