//! Drivers that fail.

use std::sync::atomic::Ordering;

use super::{distance, finding, noisy, posing};
use crate::base::device_info::DeviceInfo;
use crate::base::fault::Fault;
use crate::device::gpu::ledger::{Audit, Ledger};
use crate::device::gpu::{adapter, timer};
use crate::{Backend, Error, Job, Restored, Solver};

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
fn timestamps_that_stand_still_or_run_backwards_give_no_time() {
    assert_eq!(timer::seconds(&[10, 510, 600, 600, 700, 1200], 1e6), Some(1.0));
    for broken in [&[0, 0][..], &[7, 7], &[5, 9, 0, 12], &[5, 9, 12, 11]] {
        assert_eq!(timer::seconds(broken, 1.0), None, "{broken:?}");
    }
}

#[test]
fn on_metal_we_keep_the_budget_ourselves() {
    let Some(info) = adapter::list().pop() else { return };
    let budget = |api: &str, kind: &str| {
        let (api, kind) = (api.to_owned(), kind.to_owned());
        let info = DeviceInfo { api, kind, max_buffer_bytes: 4000, ..info.clone() };
        adapter::own_budget(&info, || 15_000)
    };
    assert_eq!(budget("metal", "integrated"), Some(9000));
    assert_eq!(budget("metal", "discrete"), Some(3600));
    assert_eq!(budget("vulkan", "integrated"), None);
}
