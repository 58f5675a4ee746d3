//! A job that is prepared on an application's GPU.

use std::fmt::Debug;
use std::io::Write;
use std::task::{Context, Poll, Waker};

use saddlepoint::{Backend, Error, Gpu, Job, Model, Prepared, Report, Result, Solver, wgpu};
use wgpu::BufferUsages;

use crate::assert_near;
use crate::cases::{FILLED, Inputs};
use crate::first_release::HUBER;

fn prepared_keeps_its_traits(prepared: Prepared<'_>) -> impl Debug + Send {
    prepared
}

fn wait<T>(future: impl Future<Output = T>) -> T {
    let (mut future, mut context) = (Box::pin(future), Context::from_waker(Waker::noop()));
    loop {
        let Poll::Ready(value) = future.as_mut().poll(&mut context) else { continue };
        return value;
    }
}

#[test]
fn frames_in_buffers_get_their_minimisers() {
    let Ok(adapter) = wait(wgpu::Instance::default().request_adapter(&Default::default())) else {
        assert!(std::env::var_os("CI").is_none(), "there is no GPU adapter, and CI needs one");
        // The test harness would swallow `eprintln!`.
        return writeln!(std::io::stderr(), "SKIPPED a GPU test: there is no adapter").unwrap();
    };
    let (device, queue) = wait(adapter.request_device(&Default::default())).unwrap();
    let solver = Solver::new().gpu(Gpu::from_wgpu(device.clone(), queue.clone())).tolerance(1e-5);

    let size = 4 * 11 * 13;
    let buffer = |usage| {
        let label = None;
        device.create_buffer(&wgpu::BufferDescriptor {
            label,
            size,
            usage,
            mapped_at_creation: false,
        })
    };
    let read = |result: &wgpu::Buffer| -> Vec<f64> {
        let staging = buffer(BufferUsages::MAP_READ | BufferUsages::COPY_DST);
        let mut encoder = device.create_command_encoder(&Default::default());
        encoder.copy_buffer_to_buffer(result, 0, &staging, 0, size);
        queue.submit([encoder.finish()]);
        staging.map_async(wgpu::MapMode::Read, .., |mapped| mapped.unwrap());
        device.poll(wgpu::PollType::wait_indefinitely()).unwrap();
        let bytes = staging.get_mapped_range(..).unwrap();
        bytes.chunks(4).map(|b| f32::from_le_bytes(b.try_into().unwrap()).into()).collect()
    };
    let storage = BufferUsages::STORAGE | BufferUsages::COPY_SRC | BufferUsages::COPY_DST;
    let (input, output) = (buffer(storage), buffer(storage));

    let Inputs { old, valid, .. } = &Inputs::new();
    let frame: Vec<u8> = old.grey.iter().flat_map(|&value| (value as f32).to_le_bytes()).collect();
    let typical = old.grey.mapv(|value| 1.0 - value as f32);
    let job = Job::denoise(typical.view()).alpha(0.1).model(Model::Huber);
    for (job, recorded) in [(job.clone(), HUBER), (job.clone().valid(valid.view()), FILLED)] {
        let mut prepared: Prepared<'_> = solver.prepare(&job).unwrap();
        for target in [&output, &input] {
            queue.write_buffer(&input, 0, &frame);
            queue.submit([]);
            let report: Result<Report> = prepared.run(&input, target);
            assert_eq!(report.unwrap().backend, Backend::Gpu);
            assert_near("a frame", &read(target), recorded);
        }
        let no_storage = buffer(BufferUsages::INDEX);
        assert!(matches!(prepared.run(&input, &no_storage), Err(Error::Input(_))));
    }
}
