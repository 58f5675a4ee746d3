//! Time points and slices on a GPU: set up once, and solved together if they are small.

use ndarray::{ArrayD, Axis, s};
use saddlepoint::synthetic::{add_noise, scene};
use saddlepoint::{Algorithm, Job, Model, Noise, Report, Solver, Status, compare};

use crate::common::{cpu, gpu, max_difference};

fn noisy(shape: &[usize], channels: usize) -> ArrayD<f32> {
    add_noise(scene(shape, channels), 0.05, 1).mapv(f32::abs)
}

#[test]
fn a_stack_gives_what_the_cpu_gives_frame_by_frame() {
    let Some(gpu) = gpu() else { return };
    let (grey, colour, map) = (noisy(&[5, 37, 43], 1), noisy(&[3, 29, 35], 3), noisy(&[37, 43], 1));
    let frames = || Job::denoise(grey.view()).axes("tyx").alpha(0.05);
    let slices = || Job::ct(grey.slice(s![.., ..7, ..]).into_dyn()).center(20.3).alpha(0.1);
    let jobs = [
        frames(),
        frames().model(Model::Huber).weight_map(map.view()),
        frames().noise(Noise::Poisson).keep_counts(true),
        Job::denoise(colour.view()).axes("tyxc").alpha(0.05).chroma(2.0),
        Job::denoise(colour.view()).axes("tyxc").noise(Noise::Impulse).alpha(0.5),
        slices(),
        slices().fan(80.0).size(31),
    ];
    for (index, job) in jobs.iter().enumerate() {
        let comparison = compare(&gpu.clone().iterations(9), job).unwrap();
        assert!(comparison.passed() && comparison.difference < 2e-5, "{index}: {comparison:#?}");
    }
    // Beyond 32 iterations the steps adapt, and each frame is solved alone.
    let [together, alone] = [32, 33].map(|count| {
        let solver = gpu.clone().iterations(count);
        assert!(compare(&solver, &jobs[0]).unwrap().passed());
        solver.run(&jobs[0]).unwrap().report.gpu.unwrap()
    });
    assert!(4 * together.dispatches < alone.dispatches, "{together:?}, {alone:?}");
}

#[test]
fn one_hard_frame_among_blank_ones_is_solved_as_closely_as_alone() {
    let Some(gpu) = gpu() else { return };
    let hard = noisy(&[23, 25], 1);
    let mut stack = ArrayD::<f32>::zeros(vec![49, 23, 25]);
    stack.index_axis_mut(Axis(0), 7).assign(&hard);
    // The engine measures the movement under the first, and the terms outside it under the second.
    for noise in [Noise::Gaussian, Noise::Poisson] {
        let run = |solver: Solver, data: &ArrayD<f32>, axes| {
            solver
                .run(&Job::denoise(data.view()).axes(axes).noise(noise).alpha(0.15).range(1.0))
                .unwrap()
        };
        let (exact, together) =
            (run(cpu().tolerance(1e-5), &hard, "yx"), run(gpu.clone(), &stack, "tyx"));
        let error =
            (&together.image.index_axis(Axis(0), 7) - &exact.image).pow2().mean().unwrap().sqrt();
        assert!(together.report.status == Status::Converged && error < 2e-3, "{noise}: {error}");
    }
}

#[test]
fn sixteen_slices_take_no_more_than_twice_the_buffers_and_pipelines_of_one() {
    let Some(gpu) = gpu() else { return };
    let sinograms = noisy(&[16, 3, 13], 1);
    // Together, one by one, and by a method that is not fused.
    let unfused = gpu.clone().algorithm(Algorithm::CondatVu).iterations(2);
    for solver in [gpu.clone().max_iterations(12), gpu.iterations(33), unfused] {
        let [one, all] = [1, 16].map(|count| {
            let job =
                Job::ct(sinograms.slice(s![..count, .., ..]).into_dyn()).center(6.0).alpha(0.1);
            solver.run(&job).unwrap().report.gpu.unwrap()
        });
        assert!(
            all.buffers <= 2 * one.buffers && all.pipelines == one.pipelines,
            "{one:?}, {all:?}"
        );
    }
}

#[test]
fn frames_in_reused_buffers_owe_nothing_to_those_before() {
    let Some(gpu) = gpu() else { return };
    let frames = noisy(&[3, 29, 35], 1);
    let holes = frames.mapv(|value| (value * 1e4) as i32 % 5 == 0);
    let jobs = [
        Job::deblur(frames.view()).axes("tyx").gaussian(1.0).noise(Noise::Poisson),
        Job::inpaint(frames.view()).axes("tyx").mask(holes.view()),
        Job::ct(frames.slice(s![.., ..5, ..]).into_dyn()).center(17.0),
    ];
    for job in jobs.map(|job| job.alpha(0.05)) {
        let [on_cpu, on_gpu] =
            [cpu(), gpu.clone()].map(|solver| solver.iterations(40).run(&job).unwrap().image);
        assert!(max_difference(&on_cpu, &on_gpu) < 2e-5);
    }
}

#[test]
fn the_stages_of_a_job_add_up_to_its_time() {
    let image = noisy(&[3, 61, 67], 1);
    for solver in crate::common::backends() {
        let began = std::time::Instant::now();
        let Report { stages, seconds, gpu, .. } =
            solver.run(&Job::denoise(image.view()).axes("tyx")).unwrap().report;
        let (whole, solving) =
            (began.elapsed().as_secs_f64(), [stages.upload, stages.iterations, stages.download]);
        let sum = stages.weights + stages.compiling + solving.iter().sum::<f64>();
        assert!(solving.iter().all(|&own| own > 0.0) && stages.weights > 0.0, "{stages:?}");
        assert!(
            seconds <= sum && sum <= whole && stages.reading + stages.writing == 0.0,
            "{stages:?}"
        );
        assert!(gpu.is_none() || stages.compiling > 0.0);
    }
}
