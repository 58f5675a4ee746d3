//! `check` against a driver that skips a shader.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::Ordering;

use super::posing;
use crate::device::gpu::adapter;
use crate::verify::cases::{Case, Pictures};
use crate::verify::check::{Trial, on_gpu, run};
use crate::{Comparison, Gpu, Solver};

fn small(solver: &Solver, case: &Case<'_>) -> Comparison {
    run(solver, solver.settings.placement.open(true).unwrap().info(), case, Trial::Small).unwrap()
}

/// As the files in `shaders/` declare them.
fn entry_points() -> BTreeSet<String> {
    let files = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/shaders")).unwrap();
    let text =
        String::from_iter(files.map(|file| std::fs::read_to_string(file.unwrap().path()).unwrap()));
    let name = |rest: &str| rest.split_once("fn ").unwrap().1.split('(').next().unwrap().to_owned();
    text.split("@compute").skip(1).map(name).collect()
}

#[test]
fn the_cases_pass_within_the_default_limits_and_with_four_buffers() {
    let pictures = Pictures::of_about(Pictures::SMALL);
    for buffers in [8, 4] {
        let Some((adapter, _)) =
            posing("discrete", None).and(adapter::adapters().into_iter().next())
        else {
            return;
        };
        let required_limits =
            wgpu::Limits { max_storage_buffers_per_shader_stage: buffers, ..Default::default() };
        let descriptor = wgpu::DeviceDescriptor { required_limits, ..Default::default() };
        let (device, queue) = pollster::block_on(adapter.request_device(&descriptor)).unwrap();
        let solver = Solver::new().gpu(Gpu::from_wgpu(device, queue));
        for case in pictures.cases(None) {
            let comparison = small(&solver, &case);
            assert!(comparison.passed(), "{buffers} buffers: {comparison:#?}");
        }
    }
}

#[test]
fn every_shader_has_a_case_that_fails_when_it_is_skipped() {
    let Some(gpu) = posing("discrete", None) else { return };
    let pictures = Pictures::of_about(Pictures::SMALL);
    let (cases, mut users) = (pictures.cases(None), BTreeMap::<_, Vec<_>>::new());
    for case in &cases {
        let solver = case.solver(&Solver::new()).iterations(1);
        for traced in gpu.traced(|gpu| on_gpu(&solver.gpu(gpu), case).unwrap()).1 {
            users.entry(traced.launch.program.entry).or_default().push(case);
        }
    }
    let reached = BTreeSet::from_iter(users.keys().map(|&entry| entry.to_owned()));
    assert_eq!(reached, entry_points(), "a shader has no case in verify/cases.rs");

    let solver = Solver::new().gpu(gpu.clone()).iterations(4);
    for (entry, cases) in users {
        let passes = |skipped: Option<&str>, case| {
            *gpu.shared.sabotage.skipped.lock().unwrap() = skipped.map(str::to_owned);
            gpu.shared.is_dry.store(false, Ordering::Relaxed);
            small(&solver, case).passed()
        };
        let failing = cases.into_iter().find(|case| !passes(Some(entry), case));
        assert!(failing.is_some_and(|case| passes(None, case)), "{entry}");
    }
}

#[test]
fn sums_that_are_never_taken_spoil_every_figure_though_no_pixel() {
    let Some(gpu) = posing("discrete", None) else { return };
    *gpu.shared.sabotage.skipped.lock().unwrap() = Some("measure".into());
    let pictures = Pictures::of_about(Pictures::SMALL);
    let Comparison { difference, tolerance, figures, .. } =
        small(&Solver::new().gpu(gpu), &pictures.cases(None)[0]);
    let failed = figures.iter().filter(|figure| !figure.passed()).map(|figure| &figure.name);
    assert!(difference <= tolerance);
    assert_eq!(
        Vec::from_iter(failed),
        ["objective", "gap", "primal residual", "dual residual", "stop"]
    );
}

#[test]
fn a_solve_that_fails_is_listed_and_the_next_one_runs() {
    let Some(gpu) = posing("discrete", None) else { return };
    gpu.shared.sabotage.victim.store(3, Ordering::Relaxed);
    let (solver, pictures) = (Solver::new().gpu(gpu), Pictures::of_about(Pictures::SMALL));
    let [first, next] = [(); 2].map(|()| small(&solver, &pictures.cases(None)[0]));
    assert!(!first.passed() && first.failure.as_ref().unwrap().contains("dropped"));
    assert!(next.passed(), "{next:#?}");
}
