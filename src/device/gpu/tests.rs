//! Drivers that fail, and the timings by which `auto` chooses.

use std::path::Path;
use std::sync::atomic::Ordering;
use std::time::Duration;

use ndarray::ArrayD;

use super::context::Gpu;
use super::ledger::{Audit, Ledger};
use super::verdicts::Verdicts;
use super::{adapter, timer};
use crate::base::device_info::DeviceInfo;
use crate::base::fault::Fault;
use crate::device::launch::{COPY, CountArgs, Launch};
use crate::device::{Device, Regime, Session};
use crate::synthetic::{add_noise, scene};
use crate::testing::{devices, random};
use crate::{Algorithm, Backend, Error, Job, Model, Noise, Restored, Solver};

const QUICK: Duration = Duration::from_nanos(10);
const SLOW: Duration = Duration::from_secs(1000);

/// The adapter, posing as a GPU of this kind with its timings in this folder.
fn posing(kind: &str, folder: Option<&Path>) -> Option<Gpu> {
    devices().iter().find(|device| device.is_gpu())?;
    let (device, queue) = adapter::open(None, true).unwrap();
    let info = DeviceInfo { kind: kind.to_owned(), ..adapter::list().remove(0) };
    let verdicts = Verdicts::of(&info, folder.map(Path::to_owned));
    Some(Gpu::new(device, queue, info, verdicts))
}

/// A solver whose `auto` finds this GPU.
fn finding(gpu: &Gpu) -> Solver {
    let mut solver = Solver::new();
    solver.settings.placement.find(gpu.clone());
    solver
}

fn noisy(shape: &[usize]) -> ArrayD<f32> {
    add_noise(scene(shape, 1), 0.05, 1).mapv(f32::abs)
}

fn distance(a: &Restored<f32>, b: &Restored<f32>) -> f32 {
    (&a.image - &b.image).fold(0.0, |most, difference| most.max(difference.abs()))
}

#[test]
fn any_dropped_upload_pass_or_readback_is_found() {
    let Some(gpu) = posing("integrated", None) else { return };
    let (image, sabotage) = (noisy(&[19, 23]), &gpu.shared.sabotage);
    let jobs = [Job::denoise(image.view()), Job::deblur(image.view()).gaussian(1.0)];
    for job in jobs.map(|job| job.alpha(0.05)) {
        let solver = Solver::new().gpu(gpu.clone()).iterations(4).check_every(2);
        let run = |backend: Backend, victim: usize| {
            sabotage.parts.store(0, Ordering::Relaxed);
            sabotage.victim.store(victim, Ordering::Relaxed);
            solver.clone().backend(backend).run(&job)
        };
        let on_cpu = run(Backend::Cpu, 0).unwrap();
        assert!(distance(&run(Backend::Gpu, 0).unwrap(), &on_cpu) < 1e-5);
        let parts = sabotage.parts.load(Ordering::Relaxed);
        assert!(parts > 8);
        for victim in 1..=parts {
            let error = run(Backend::Gpu, victim).map(|restored| restored.report).unwrap_err();
            assert!(matches!(&error, Error::Gpu(text) if text.contains("dropped")), "{error}");
            let Restored { image, report, .. } = run(Backend::Auto, victim).unwrap();
            assert!(image == on_cpu.image && report.warnings[0].contains("dropped"), "{victim}");
        }
    }
}

#[test]
fn only_a_tally_that_never_began_is_a_dry_run() {
    let mut ledger = Ledger::default();
    (0..3).for_each(|_| ledger.count_submission());
    let audits = [[6, 3], [0, 3], [5, 3], [0, 0], [3, 2]].map(|proof| ledger.audit(proof));
    assert_eq!(audits, [Audit::Complete, Audit::DryRun, Audit::Short, Audit::Short, Audit::Short]);
}

#[test]
fn a_failed_device_is_not_kept() {
    let Some(gpu) = posing("discrete", None) else { return };
    let (solver, image) = (finding(&gpu).backend(Backend::Gpu).iterations(2), noisy(&[19, 23]));
    let job = Job::denoise(image.view()).alpha(0.05);
    solver.run(&job).unwrap();
    gpu.guarded(wgpu::Device::destroy).unwrap();
    let error = solver.run(&job).map(|restored| restored.report).unwrap_err();
    assert!(matches!(&error, Error::Gpu(text) if text.contains("lost")), "{error}");
    assert_eq!(solver.run(&job).unwrap().report.backend, Backend::Gpu);
}

#[test]
fn a_panic_in_wgpu_is_a_lost_device() {
    let Some(gpu) = posing("discrete", None) else { return };
    let outcome = gpu.guarded(|_| panic!("as in `poll`"));
    assert!(matches!(outcome, Err(Fault::Gpu(fault)) if fault.cause.contains("lost")));
    assert!(gpu.has_failed());
}

#[test]
fn the_next_adapter_is_tried_and_the_first_fault_is_told() {
    let fails = |name: &str| Err::<u8, _>(Fault::Input(name.to_owned()));
    let opened = adapter::first_success([fails("a"), fails("b"), Ok(2), Ok(3)].into_iter());
    assert!(matches!(opened, Some(Ok(2))));
    let none = adapter::first_success([fails("a"), fails("b")].into_iter());
    assert!(matches!(none, Some(Err(Fault::Input(name))) if name == "a"));
}

#[test]
fn check_lists_a_solve_that_fails_among_the_others() {
    let Some(gpu) = posing("discrete", None) else { return };
    gpu.shared.sabotage.victim.store(3, Ordering::Relaxed);
    let comparisons = crate::check(&Solver::new().gpu(gpu).iterations(1), None).unwrap();
    let (first, others) = comparisons.split_first().unwrap();
    assert!(!first.passed() && first.failure.as_ref().unwrap().contains("dropped"));
    assert!(others.len() > 20 && others.iter().all(|other| other.passed()), "{others:#?}");
}

#[test]
fn timestamps_that_stand_still_or_run_backwards_give_no_time() {
    assert_eq!(timer::seconds(&[10, 510, 600, 600, 700, 1200], 1e6), Some(1.0));
    for broken in [&[0, 0][..], &[7, 7], &[5, 9, 0, 12], &[5, 9, 12, 11]] {
        assert_eq!(timer::seconds(broken, 1.0), None, "{broken:?}");
    }
}

#[test]
fn a_long_launch_is_cut_into_dispatches_that_together_do_it() {
    let Some(gpu) = posing("discrete", None) else { return };
    let session = std::sync::Arc::new(Session::new(&gpu, Regime::default()).unwrap());
    let (device, values) = (Device::Gpu(session.clone()), random(2000, 1));
    let (from, to) = (device.upload(&values).unwrap(), device.zeros(values.len()).unwrap());
    let launch = Launch::over(COPY, CountArgs { count: 2000 }, 2000, 2).slower(1 << 18);
    session.work();
    session.launch(&launch, &[to.all()], &[from.all()]);
    assert_eq!(session.work().submissions, 4);
    assert_eq!(device.download(to.all()).unwrap().all().to_f64(), values);
}

#[test]
fn a_race_does_the_iterations_of_either_backend_and_is_run_once() {
    let (large, small) = (noisy(&[513, 515]), noisy(&[131, 127]));
    let holes = large.mapv(|value| value > 0.9);
    let jobs = [
        Job::denoise(large.view()).model(Model::Tv),
        Job::inpaint(large.view()).mask(holes.view()).model(Model::Tv),
        Job::deblur(small.view()).gaussian(1.0),
        Job::deblur(small.view()).gaussian(1.0).noise(Noise::Poisson),
    ];
    let folder = tempfile::tempdir().unwrap();
    for (timing, winner) in [(QUICK, Backend::Gpu), (SLOW, Backend::Cpu)] {
        let Some(gpu) = posing("integrated", Some(folder.path())) else { return };
        let later = posing("integrated", Some(folder.path())).unwrap();
        for job in jobs.iter().map(|job| job.clone().alpha(0.05)) {
            let run = |solver: Solver| solver.max_iterations(28).run(&job).unwrap();
            *gpu.shared.sabotage.timings.lock().unwrap() = vec![timing; 4];
            let (raced, on_cpu) = (run(finding(&gpu)), run(Solver::new().backend(Backend::Cpu)));
            let (report, wanted) = (&raced.report, &on_cpu.report);
            assert!(report.backend == winner && report.gpu.is_some(), "{report:?}");
            assert!(distance(&raced, &on_cpu) < 1e-4 && report.iterations == wanted.iterations);
            let estimates = report.error_estimate.zip(wanted.error_estimate);
            assert!(estimates.is_none_or(|(a, b)| (a / b - 1.0).abs() < 0.01), "{estimates:?}");

            let again = finding(&later).iterations(1).run(&job).unwrap().report;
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
fn variants_are_timed_on_the_solves_own_iterations() {
    let Some(gpu) = posing("discrete", None) else { return };
    let image = noisy(&[513, 515]);
    let job = Job::denoise(image.view()).model(Model::Tv).alpha(0.05);
    let solver = Solver::new().algorithm(Algorithm::Pdhg).iterations(32);
    // Four iterations each: the blocked kernel in one launch, and then the two others.
    *gpu.shared.sabotage.timings.lock().unwrap() =
        [[SLOW; 4], [QUICK; 4], [SLOW; 4]].concat()[..9].into();
    let [timed, known] = [(); 2].map(|()| solver.clone().gpu(gpu.clone()).run(&job).unwrap());
    assert!(gpu.shared.sabotage.timings.lock().unwrap().is_empty());
    assert!(distance(&timed, &solver.backend(Backend::Cpu).run(&job).unwrap()) < 1e-5);
    assert!((32..48).contains(&known.report.gpu.unwrap().dispatches), "{:?}", known.report.gpu);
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
