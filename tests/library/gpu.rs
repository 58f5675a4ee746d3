//! What the GPU is asked to do, small devices, and faults.

use std::ops::ControlFlow;
use std::sync::LazyLock;

use saddlepoint::Model::{Huber, Tgv, Tv};
use saddlepoint::synthetic::scene;
use saddlepoint::{
    Algorithm, Backend, Boundary, Error, Gpu, GpuWork, Job, Solver, Status, Steps, wgpu,
};

use crate::common::case::Case;
use crate::common::{cpu, gpu, max_difference, skip_gpu};

/// A device as an application would open it.
pub fn open_device(required_limits: wgpu::Limits) -> Option<(wgpu::Device, wgpu::Queue)> {
    static INSTANCE: LazyLock<wgpu::Instance> = LazyLock::new(wgpu::Instance::default);
    let adapter = pollster::block_on(INSTANCE.request_adapter(&Default::default()));
    let descriptor = wgpu::DeviceDescriptor { required_limits, ..Default::default() };
    Some(pollster::block_on(adapter.ok().or_else(skip_gpu)?.request_device(&descriptor)).unwrap())
}

/// With WebGPU's default limits but for the binding size.
fn own_device(binding_bytes: u64) -> Option<(wgpu::Device, Gpu)> {
    let limits =
        wgpu::Limits { max_storage_buffer_binding_size: binding_bytes, ..Default::default() };
    open_device(limits).map(|(device, queue)| (device.clone(), Gpu::from_wgpu(device, queue)))
}

fn work(solver: &Solver, case: &Case, iterations: usize, check_every: usize) -> GpuWork {
    let solver = solver.clone().iterations(iterations).check_every(check_every);
    case.run::<f32>(&solver).unwrap().report.gpu.unwrap()
}

#[test]
fn auto_takes_no_software_adapter_and_says_why() {
    let case = Case::new(Tv, &[2048, 2048], 1);
    let report = case.run::<f32>(&Solver::new().iterations(0)).unwrap().report;
    let real = saddlepoint::devices().first().is_some_and(|device| !device.is_software());
    assert!(real || report.backend == Backend::Cpu);
    assert!(report.backend_reason.contains("GPU"), "{}", report.backend_reason);
}

#[test]
fn more_iterations_transfer_and_create_nothing_more() {
    let Some(gpu) = gpu() else { return };
    let cases = [
        (Algorithm::Pdhg, Case::grey(Tgv)),
        (Algorithm::Padr, Case::grey(Tv)),
        (Algorithm::Adr, Case::grey(Tv)),
        (Algorithm::Pdhg, Case::grey(Tv).blurred(&[3, 3], Boundary::Reflect)),
        (Algorithm::Pdhg, Case::mri(Tv, &[7, 9])),
        (Algorithm::Pdhg, Case::ct(Tv, 9, 4.0)),
    ];
    for (algorithm, case) in cases {
        let counts = [12, 120].map(|count| {
            let work = work(&gpu.clone().algorithm(algorithm), &case, count, count);
            [work.uploads, work.readbacks, work.readback_bytes, work.buffers, work.bind_groups]
        });
        assert_eq!(counts[0], counts[1], "{case}, {algorithm}");
    }
}

#[test]
fn steps_that_adapt_read_two_small_results_for_each_doubling_of_the_count() {
    let Some(gpu) = gpu() else { return };
    let [short, long] = [100, 400].map(|count| work(&gpu, &Case::grey(Tgv), count, count));
    assert_eq!(long.readbacks - short.readbacks, 4);
    assert!(long.readback_bytes - short.readback_bytes <= 4 * 64);
    assert_eq!((long.uploads, long.buffers), (short.uploads, short.buffers));
}

#[test]
fn an_iteration_takes_few_dispatches_and_bytes() {
    let Some(gpu) = gpu() else { return };
    let (shape, pdhg) = ([253, 251], Algorithm::Pdhg);
    let (grey, colour) = (scene::<f32>(&shape, 1), scene::<f32>(&shape, 3));
    let (denoise, deblur) = (Job::denoise(grey.view()), Job::deblur(grey.view()));
    let shaken = deblur.clone().psf(scene::<f32>(&[15, 16], 1).view());
    let goals = [
        ("TGV", pdhg, denoise.clone(), 0.25, 24.0),
        ("colour", pdhg, Job::denoise(colour.view()).chroma(1.0), 0.25, 30.0),
        ("pdr", Algorithm::Pdr, denoise.model(Tv), 3.0, 120.0),
        ("Gaussian", pdhg, deblur.gaussian(2.0), 3.0, 180.0),
        ("FFT", pdhg, shaken.clone(), 7.0, 300.0),
        ("FFT, periodic", pdhg, shaken.clone().boundary(Boundary::Periodic), 7.0, 300.0),
        ("FFT, reflected", pdhg, shaken.boundary(Boundary::Reflect), 9.0, 300.0),
    ];
    for (name, algorithm, job, most_dispatches, most_bytes) in goals {
        let run = |count| {
            gpu.clone().algorithm(algorithm).iterations(count).run(&job.clone().alpha(0.05))
        };
        let [short, long] = [8, 16].map(|count| run(count).unwrap());
        let values = long.image.len() as f64;
        let [short, long] = [short, long].map(|restored| restored.report.gpu.unwrap());
        let tallies = long.submissions - short.submissions;
        let dispatches = (long.dispatches - short.dispatches - tallies) as f64 / 8.0;
        let bytes = (long.traffic_bytes - short.traffic_bytes) as f64 / (8.0 * values);
        assert!(
            dispatches <= most_dispatches && bytes <= most_bytes,
            "{name}: {dispatches}, {bytes}"
        );
    }
}

#[test]
fn fused_douglas_rachford_and_blurs_with_their_data_terms_agree_with_the_cpu() {
    let Some(gpu) = gpu() else { return };
    let (grey, colour) = (Case::new(Tv, &[83, 119], 1), Case::new(Tv, &[41, 57], 3));
    let blurred = |size: &[usize], boundary| grey.clone().blurred(size, boundary);
    let cases = [
        (Algorithm::Pdr, 2, grey.clone().spaced()),
        (Algorithm::Pdr, 6, grey.clone()),
        (Algorithm::Padr, 1, colour.clone().chroma(2.0)),
        (Algorithm::PadrSc, 3, Case::new(Huber, &[1, 119], 1)),
        (Algorithm::Auto, 0, blurred(&[7, 6], Boundary::Unknown).masked()),
        (Algorithm::Auto, 0, blurred(&[7, 6], Boundary::Reflect).impulse()),
        (Algorithm::Auto, 0, blurred(&[7, 6], Boundary::Periodic).poisson()),
        (Algorithm::Auto, 0, colour.blurred(&[7, 6], Boundary::Unknown).chroma(2.0)),
    ];
    for (algorithm, sweeps, case) in cases {
        let steps = if sweeps > 0 { Steps::new().sweeps(sweeps) } else { Steps::new() };
        let [on_cpu, on_gpu] = [cpu(), gpu.clone()].map(|solver| {
            case.run::<f32>(&solver.algorithm(algorithm).steps(steps.clone()).iterations(14))
                .unwrap()
        });
        let difference = max_difference(&on_cpu.image, &on_gpu.image);
        assert!(difference < 2e-5, "{case}, {algorithm}: {difference:e}");
    }
}

#[test]
fn a_check_is_cheap() {
    let Some(gpu) = gpu() else { return };
    let case = Case::new(Tgv, &[64, 96], 1);
    let [long, checked] = [21, 7].map(|every| work(&gpu, &case, 21, every));
    // The data goes up once; one check and the result come down.
    assert_eq!((long.uploads, long.readbacks), (1, 2));
    assert_eq!(checked.readbacks - long.readbacks, 2);
    assert!(checked.readback_bytes - long.readback_bytes <= 2 * 64);
    assert_eq!((checked.uploads, checked.buffers), (long.uploads, long.buffers));
}

#[test]
fn an_applications_device_with_small_bindings_gives_the_same_result() {
    let (Some(large), Some((_, small))) = (gpu(), own_device(1 << 17)) else { return };
    let cases = [
        Case::new(Tgv, &[151, 67], 1),
        Case::new(Tv, &[131, 45], 3).chroma(2.0),
        Case::new(Tgv, &[47, 9, 11], 1).spaced(),
        // Not even one slice fits a binding.
        Case::new(Tgv, &[3, 85, 31], 1).spaced(),
        Case::new(Tv, &[2, 95, 33], 2).masked(),
        Case::new(Tgv, &[151, 67], 1).masked(),
        Case::new(Tgv, &[151, 67], 1).blurred(&[3, 4], Boundary::Unknown),
    ];
    for case in cases {
        let [whole, split] = [large.clone(), Solver::new().gpu(small.clone())]
            .map(|solver| case.run::<f32>(&solver.iterations(25).check_every(9)).unwrap());
        assert!(max_difference(&whole.image, &split.image) < 1e-6, "{case}");
        let (whole, split) = (whole.report, split.report);
        assert_eq!((split.backend, split.tiles), (Backend::Gpu, 1), "{case}");
        assert!(split.gpu.unwrap().buffers > whole.gpu.unwrap().buffers, "{case}");
        assert!((split.objective / whole.objective - 1.0).abs() < 1e-5, "{case}");
        assert!((split.gap.unwrap_or(1.0) / whole.gap.unwrap_or(1.0) - 1.0).abs() < 1e-3, "{case}");
    }
}

#[test]
fn a_gpu_with_little_memory_works_in_tiles() {
    let Some((_, gpu)) = own_device(1 << 27) else { return };
    let case = Case::new(Tgv, &[151, 167], 1);
    let solver = Solver::new().gpu(gpu.memory_limit(1 << 20)).iterations(20);
    let tiled = case.run::<f32>(&solver).unwrap();
    assert!(tiled.report.backend == Backend::Gpu && tiled.report.tiles > 1);
    let whole = case.run::<f32>(&cpu().iterations(20)).unwrap();
    assert!(max_difference(&tiled.image, &whole.image) < 1e-5);
}

#[test]
fn a_steered_volume_is_the_same_in_bands() {
    let (Some(large), Some((_, small))) = (gpu(), own_device(1 << 19)) else { return };
    let noisy = saddlepoint::synthetic::add_noise(scene::<f32>(&[9, 47, 45], 1), 0.05, 1);
    let job = Job::denoise(noisy.view()).axes("zyx");
    let fields =
        cpu().iterations(0).run(&job.clone().keep_steering(true)).unwrap().steering.unwrap();
    let [whole, split] = [large, Solver::new().gpu(small)]
        .map(|solver| solver.iterations(12).run(&job.clone().steering(fields.view())).unwrap());
    assert!(max_difference(&whole.image, &split.image) < 1e-6);
    assert!(
        split.report.tiles == 1
            && split.report.gpu.unwrap().buffers > whole.report.gpu.unwrap().buffers
    );
}

/// `solver` makes one whose GPU is about to fail.
fn auto_recovers_and_gpu_fails(case: &Case, solver: impl Fn() -> Option<Solver>) -> Option<Error> {
    let run = |solver: Solver| case.run::<f32>(&solver.iterations(40).check_every(8));
    let recovered = run(solver()?).unwrap();
    assert_eq!(recovered.image, run(cpu()).unwrap().image, "{case}");
    let report = recovered.report;
    assert!(report.backend == Backend::Cpu && report.status != Status::Diverged);
    assert!(report.warnings.iter().any(|warning| warning.contains("on the CPU")), "{report:?}");
    let error = run(solver()?.backend(Backend::Gpu)).unwrap_err();
    println!("{:?}\n{error}", report.warnings);
    Some(error)
}

#[test]
fn out_of_memory() {
    let Some((_, gpu)) = own_device(1 << 27) else { return };
    for (case, bytes) in [(Case::grey(Tgv), 1000), (Case::ct(Tv, 101, 50.0), 300_000)] {
        let solver = || Some(Solver::new().gpu(gpu.clone().memory_limit(bytes)));
        let error = auto_recovers_and_gpu_fails(&case, solver).unwrap();
        assert!(matches!(&error, Error::Memory(message) if message.contains("GPU")), "{error}");
    }
}

#[test]
fn device_loss() {
    let blurred = Case::grey(Tv).blurred(&[3, 3], Boundary::Reflect);
    // Before the first iteration, in the middle, and just before the result is fetched.
    for (case, at) in
        [(Case::grey(Tv), 0), (Case::grey(Tv), 16), (Case::grey(Tv), 40), (blurred, 8)]
    {
        let solver = || {
            let (device, gpu) = own_device(1 << 27)?;
            Some(Solver::new().gpu(gpu).progress(move |now| {
                if now.iteration >= at {
                    device.destroy();
                }
                ControlFlow::Continue(())
            }))
        };
        let Some(error) = auto_recovers_and_gpu_fails(&case, solver) else { return };
        assert!(matches!(&error, Error::Gpu(message) if message.contains("lost")), "{error}");
    }
}
