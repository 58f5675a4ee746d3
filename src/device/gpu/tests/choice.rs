//! The timings by which `auto` chooses a backend, and an engine its variant.

use std::ops::ControlFlow;
use std::time::Duration;

use super::{distance, finding, noisy, posing};
use crate::base::device_info::DeviceInfo;
use crate::device::backend_choice::{BackendChoice, Cost, Extent};
use crate::device::gpu::adapter;
use crate::device::gpu::verdicts::Verdicts;
use crate::{Algorithm, Backend, Job, Model, Noise, Solver};

const QUICK: Duration = Duration::from_nanos(10);
const SLOW: Duration = Duration::from_secs(1000);

#[test]
fn a_race_does_the_iterations_of_either_backend_and_is_run_once() {
    let (large, small) = (noisy(&[513, 515]), noisy(&[131, 127]));
    let (frames, slices) = (noisy(&[19, 117, 129]), noisy(&[3, 31, 65]));
    let holes = large.mapv(|value| value > 0.9);
    let jobs = [
        Job::denoise(large.view()).model(Model::Tv),
        Job::inpaint(large.view()).mask(holes.view()).model(Model::Tv),
        Job::deblur(small.view()).gaussian(1.0),
        Job::denoise(frames.view()).axes("tyx"),
        Job::ct(slices.view()).center(32.0),
        Job::deblur(small.view()).gaussian(1.0).noise(Noise::Poisson),
    ];
    let folder = tempfile::tempdir().unwrap();
    for (timing, winner) in [(QUICK, Backend::Gpu), (SLOW, Backend::Cpu)] {
        let Some(gpu) = posing("integrated", Some(folder.path())) else { return };
        let later = posing("integrated", Some(folder.path())).unwrap();
        for job in jobs.iter().map(|job| job.clone().alpha(0.05)) {
            let run = |solver: Solver| solver.max_iterations(28).run(&job).unwrap();
            *gpu.shared.sabotage.timings.lock().unwrap() =
                [vec![timing; 4], vec![Duration::ZERO]].concat();
            let (timed, on_cpu) = (run(finding(&gpu)), run(Solver::new().backend(Backend::Cpu)));
            let (report, wanted) = (&timed.report, &on_cpu.report);
            assert!(report.backend == winner && report.gpu.is_some(), "{report:?}");
            assert!(distance(&timed, &on_cpu) < 1e-4 && report.iterations == wanted.iterations);
            // In a stack, the frame that moves most stands for all.
            let estimates = report
                .error_estimate
                .zip(wanted.error_estimate)
                .filter(|_| timed.image.ndim() == 2);
            assert!(estimates.is_none_or(|(a, b)| (a / b - 1.0).abs() < 0.01), "{estimates:?}");

            let again =
                finding(&later).progress(|_| ControlFlow::Break(())).run(&job).unwrap().report;
            assert_eq!((again.backend, again.gpu.is_some()), (winner, winner == Backend::Gpu));
            assert!(again.backend_reason.contains("measured"), "{}", again.backend_reason);
        }
        std::fs::remove_file(folder.path().join("timings.txt")).unwrap();
    }
}

#[test]
fn a_gpu_that_cannot_be_timed_is_taken_only_if_it_has_its_own_memory() {
    let image = noisy(&[513, 515]);
    let job = Job::denoise(image.view()).model(Model::Tv).alpha(0.05);
    for (kind, wanted) in [("discrete", Backend::Gpu), ("integrated", Backend::Cpu)] {
        let Some(gpu) = posing(kind, None) else { return };
        for algorithm in [Algorithm::Auto, Algorithm::Pdr] {
            let report = finding(&gpu).algorithm(algorithm).iterations(2).run(&job).unwrap().report;
            assert_eq!((report.backend, report.gpu.is_some()), (wanted, wanted == Backend::Gpu));
        }
    }
}

#[test]
fn faster_iterations_win_only_a_job_that_pays_for_the_transfers_and_the_compiling() {
    let Some(gpu) = posing("discrete", None) else { return };
    let choice = |work, iterations, compiling| {
        BackendChoice::new(&gpu, Some("such"), Extent { work, iterations, compiling })
    };
    let costs = [Cost { once: 1.0, iteration: 1.0 }, Cost { once: 41.0, iteration: 0.5 }];
    let first = choice(1.0, 100.0, 1.0);
    first.decide(costs, [2.0, 1.0], 1.0);
    first.note_compiling(1e9);
    assert!(first.takes_gpu() && choice(1.0, 100.0, 1.0).takes_gpu());
    assert!(!choice(1.0, 60.0, 0.0).takes_gpu());

    // At 100 iterations the GPU gains 10 for each unit of work.
    choice(1.0, 100.0, 1.0).note_compiling(25.0);
    assert!(!choice(2.0, 100.0, 1.0).takes_gpu());
    assert!(choice(3.0, 100.0, 1.0).takes_gpu() && choice(1.0, 100.0, 0.25).takes_gpu());
}

#[test]
fn a_race_that_the_cpu_wins_narrowly_does_not_fetch_the_iterates_back() {
    let Some(gpu) = posing("integrated", None) else { return };
    let image = noisy(&[513, 515]);
    let job = Job::denoise(image.view()).model(Model::Tv).alpha(0.05);
    // The last first: the GPU's two laps, the hand-over, and the set-up.
    *gpu.shared.sabotage.timings.lock().unwrap() =
        vec![SLOW / 100, SLOW / 100, SLOW, Duration::ZERO];
    let [first, second] = [(); 2].map(|()| finding(&gpu).iterations(20).run(&job).unwrap().report);
    assert_eq!([first.backend, second.backend], [Backend::Gpu, Backend::Cpu]);
}

#[test]
fn variants_are_timed_on_the_solves_own_iterations_and_the_next_goes_on() {
    let Some(gpu) = posing("discrete", None) else { return };
    let image = noisy(&[513, 515]);
    let job = Job::denoise(image.view()).model(Model::Tv).alpha(0.05);
    let solver = Solver::new().algorithm(Algorithm::Pdhg);
    let run = |count, timings: &[&[Duration]]| {
        *gpu.shared.sabotage.timings.lock().unwrap() = timings.concat().into_iter().rev().collect();
        let restored = solver.clone().gpu(gpu.clone()).iterations(count).run(&job).unwrap();
        assert!(gpu.shared.sabotage.timings.lock().unwrap().is_empty());
        restored
    };
    // After 16 iterations, 4 of each: the blocked kernel in one launch, one pass, and two.
    run(28, &[&[SLOW], &[QUICK; 4], &[SLOW; 4]]);
    // One pass again, then tiles of two and of three iterations, and small workgroups.
    let timed = run(40, &[&[QUICK; 4], &[SLOW; 5]]);
    assert!(
        distance(&timed, &solver.clone().backend(Backend::Cpu).iterations(40).run(&job).unwrap())
            < 1e-5
    );
    let known = run(32, &[]).report.gpu.unwrap();
    assert!((32..48).contains(&known.dispatches), "{known:?}");
}

#[test]
fn verdicts_belong_to_a_driver_and_survive_a_damaged_file() {
    let Some(info) = adapter::list().pop() else { return };
    let folder = tempfile::tempdir().unwrap();
    let open = |driver: &str| {
        let info = DeviceInfo { driver: driver.to_owned(), ..info.clone() };
        Verdicts::of(&info, Some(folder.path().join("new")))
    };
    open("1\n\t2").set("which?", "this");
    open("1\n\t2").set("which?", "that");
    assert_eq!(open("1\n\t2").get("which?").as_deref(), Some("that"));
    assert_eq!((open("2").get("which?"), open("1\n\t2").get("what?")), (None, None));

    std::fs::write(folder.path().join("new/timings.txt"), [0xff, 0, b'\t']).unwrap();
    assert_eq!(open("2").get("which?"), None);
    open("2").set("which?", "this");
    assert_eq!(open("2").get("which?").as_deref(), Some("this"));
}
