//! A job that is prepared once, for frames in an application's buffers.

use ndarray::{ArrayD, ArrayViewD};
use saddlepoint::synthetic::{add_noise, scene};
use saddlepoint::{Boundary, Error, Gpu, Job, Model, Noise, Solver, wgpu};
use wgpu::BufferUsages;

use crate::common::cpu;
use crate::gpu::open_device;

struct Application {
    device: wgpu::Device,
    queue: wgpu::Queue,
}

impl Application {
    fn new() -> Option<(Self, Solver)> {
        let (device, queue) = open_device(wgpu::Limits::default())?;
        let solver = Solver::new().gpu(Gpu::from_wgpu(device.clone(), queue.clone()));
        Some((Self { device, queue }, solver))
    }

    fn buffer(&self, len: usize, usage: BufferUsages) -> wgpu::Buffer {
        let size = 4 * len as u64;
        let descriptor =
            wgpu::BufferDescriptor { label: None, size, usage, mapped_at_creation: false };
        self.device.create_buffer(&descriptor)
    }

    fn write(&self, buffer: &wgpu::Buffer, frame: &ArrayD<f32>) {
        self.queue.write_buffer(
            buffer,
            0,
            bytemuck::cast_slice(&Vec::from_iter(frame.iter().copied())),
        );
    }

    fn read(&self, buffer: &wgpu::Buffer, len: usize) -> Vec<f32> {
        let staging = self.buffer(len, BufferUsages::MAP_READ | BufferUsages::COPY_DST);
        let mut encoder = self.device.create_command_encoder(&Default::default());
        encoder.copy_buffer_to_buffer(buffer, 0, &staging, 0, staging.size());
        self.queue.submit([encoder.finish()]);
        staging.map_async(wgpu::MapMode::Read, .., Result::unwrap);
        self.device.poll(wgpu::PollType::wait_indefinitely()).unwrap();
        bytemuck::pod_collect_to_vec(&staging.get_mapped_range(..).unwrap())
    }
}

const WRITTEN: BufferUsages = BufferUsages::STORAGE.union(BufferUsages::COPY_DST);
const READ: BufferUsages = BufferUsages::STORAGE.union(BufferUsages::COPY_SRC);

type Recipe = fn(ArrayViewD<'_, f32>) -> Job<'_, f32>;

/// Each frame gets what a job of its own would. Gives the reports.
fn film(shape: &[usize], channels: usize, recipe: Recipe) -> Option<Vec<saddlepoint::Report>> {
    let (application, solver) = Application::new()?;
    let frame = |seed| {
        add_noise(scene::<f32>(shape, channels), 0.05, seed).mapv(|v| 300.0 * v.abs() + 40.0)
    };
    let typical = frame(0);
    let job = recipe(typical.view()).range(300.0);
    let mut prepared = solver.max_iterations(60).prepare(&job).unwrap();
    let input = application.buffer(typical.len() + 5, WRITTEN);
    let output = application.buffer(typical.len().max(shape[1] * shape[1]), READ);
    let restore = |seed| {
        let frame = frame(seed);
        application.write(&input, &frame);
        let report = prepared.run(&input, &output).unwrap();
        let own = recipe(frame.view()).range(300.0).weights(report.weights.clone());
        let wanted = cpu().iterations(report.iterations).run(&own).unwrap();
        let found = application.read(&output, wanted.image.len());
        let worst =
            found.iter().zip(&wanted.image).fold(0.0, |most: f32, (a, b)| most.max((a - b).abs()));
        assert!(worst < 300.0 * 1e-4, "{shape:?}, frame {seed}: off by {worst}; {report:?}");
        assert!((report.objective / wanted.report.objective - 1.0).abs() < 1e-3);
        report
    };
    Some([1, 2, 2, 2].map(restore).into())
}

#[test]
fn denoising_and_deblurring_stay_on_the_gpu_and_allocate_nothing() {
    let films: [(&[usize], usize, Recipe); 7] = [
        (&[37, 53], 1, |frame| Job::denoise(frame).alpha(20.0)),
        (&[29, 41], 3, |frame| Job::denoise(frame).alpha(20.0).chroma(3.0)),
        (&[29, 41], 3, |frame| Job::denoise(frame).alpha(20.0).chroma(2.0).bounds(100.0, 250.0)),
        (&[3, 13, 21], 1, |frame| {
            Job::denoise(frame).axes("cxy").alpha(20.0).channel_scales(vec![1.0, 0.5, 0.7])
        }),
        (&[9, 13, 21], 1, |frame| {
            Job::denoise(frame).model(Model::Tv).noise(Noise::Impulse).alpha(0.6)
        }),
        (&[37, 53], 1, |frame| Job::deblur(frame).psf(scene::<f32>(&[5, 6], 1).view()).alpha(3.0)),
        (&[29, 41], 3, |frame| {
            Job::deblur(frame).gaussian(1.0).boundary(Boundary::Reflect).alpha(3.0).chroma(2.0)
        }),
    ];
    for (shape, channels, recipe) in films {
        let Some(reports) = film(shape, channels, recipe) else { return };
        let (last, work) = (&reports[3], reports[3].gpu.unwrap());
        assert_eq!([work.uploads, work.buffers, work.bind_groups], [0; 3], "{shape:?}");
        assert!(work.readback_bytes <= 64 * work.readbacks && last.warnings.is_empty(), "{last:?}");
        // Nothing of the frame before shows, not even in when it stops.
        assert_eq!(
            (last.iterations, last.error_estimate),
            (reports[1].iterations, reports[1].error_estimate)
        );
    }
}

#[test]
fn other_jobs_go_through_the_host_and_say_so() {
    let recipes: [Recipe; 2] = [
        |frame| Job::denoise(frame).noise(Noise::Poisson).alpha(0.2),
        |frame| Job::ct(frame).center(10.0).alpha(30.0),
    ];
    for recipe in recipes {
        let Some(reports) = film(&[13, 21], 1, recipe) else { return };
        assert!(reports[0].warnings.iter().any(|warning| warning.contains("through the host")));
    }
}

#[test]
fn a_scan_keeps_its_size_when_its_axis_moves() {
    let Some((application, solver)) = Application::new() else { return };
    // Half acquisitions of a disc, whose results would be 75 and 79 pixels wide.
    let [typical, frame] = [9.5, 7.5].map(|axis: f32| {
        let chord = |bin: usize| (625.0 - (bin as f32 - axis).powi(2)).max(0.0).sqrt() / 25.0;
        ArrayD::from_shape_fn(vec![24, 48], |at| chord(at[1]))
    });
    let recipe: Recipe = |scan| {
        Job::ct(scan).angles((0..24).map(|k| 15.0 * f64::from(k)).collect()).alpha(0.1).range(1.0)
    };
    let on_cpu = |job: Job<'_, f32>| cpu().iterations(3).run(&job).unwrap().image;
    assert_eq!(on_cpu(recipe(frame.view())).shape(), [79, 79]);
    let wanted = on_cpu(recipe(frame.view()).size(75));

    let mut prepared = solver.iterations(3).prepare(&recipe(typical.view())).unwrap();
    let input = application.buffer(frame.len(), WRITTEN);
    let output = application.buffer(wanted.len(), READ);
    application.write(&input, &frame);
    prepared.run(&input, &output).unwrap();
    let found = application.read(&output, wanted.len());
    assert!(found.iter().zip(&wanted).all(|(a, b)| (a - b).abs() < 1e-5));
}

#[test]
fn wrong_buffers_and_frames_are_refused_and_do_no_harm() {
    let Some((application, solver)) = Application::new() else { return };
    let mut frame = scene::<f32>(&[13, 21], 1);
    let (typical, len) = (frame.clone(), frame.len());
    let job = Job::denoise(typical.view()).alpha(0.1);
    assert!(matches!(cpu().prepare(&job), Err(Error::Input(text)) if text.contains("Solver::gpu")));

    let (mut prepared, both) =
        (solver.prepare(&job).unwrap(), application.buffer(len, WRITTEN | READ));
    frame[[5, 7]] = f32::NAN;
    application.write(&both, &frame);
    for (input, cause) in [
        (&application.buffer(len - 1, WRITTEN), "1092"),
        (&application.buffer(len, BufferUsages::COPY_DST), "STORAGE"),
        (&both, "NaN"),
    ] {
        let error = prepared.run(input, &both).unwrap_err();
        assert!(matches!(&error, Error::Input(text) if text.contains(cause)), "{error}");
    }
    application.write(&both, &typical);
    prepared.run(&both, &both).unwrap();
    let wanted = cpu().run(&job).unwrap().image;
    assert!(application.read(&both, len).iter().zip(&wanted).all(|(a, b)| (a - b).abs() < 5e-3));
}
