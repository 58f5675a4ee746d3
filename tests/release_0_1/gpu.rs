//! The library on a GPU.

use std::pin::pin;
use std::task::{Context, Poll, Waker};

use saddlepoint::{Backend, Gpu, Job, Model, Solver, wgpu};
use serde_json::json;

use crate::cases::{Inputs, TGV, TV};
use crate::jobs::assert_solves;
use crate::{DEVICE, assert_fields, has_adapter};

fn wait<T>(future: impl Future<Output = T>) -> T {
    let mut future = pin!(future);
    loop {
        if let Poll::Ready(value) = future.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
            return value;
        }
    }
}

#[test]
fn an_adapter_or_an_own_device_finds_the_minimiser() {
    if !has_adapter() {
        return;
    }
    let best = saddlepoint::devices().remove(0);
    assert_fields(&json!(best), DEVICE);
    let grey = Inputs::<f32>::new().grey;
    let job = Job::denoise(grey.view()).alpha(0.1);
    let solver = Solver::new().backend(Backend::Gpu).tolerance(1e-5);
    let by_index = solver.clone().device("0");
    assert_solves("by index", &by_index, &job, TGV);

    let by_name = solver.clone().device(&best.name).profile(true).iterations(3);
    let report = by_name.run(&job).unwrap().report;
    assert!(report.backend == Backend::Gpu && report.gpu.unwrap().dispatches > 0);

    let comparison = saddlepoint::compare(&by_index, &job).unwrap();
    assert!(comparison.passed(), "{comparison:?}");
    assert_fields(&json!(comparison), "name:text difference:number tolerance:number device:text");

    let adapter = wait(wgpu::Instance::default().request_adapter(&Default::default())).unwrap();
    let (device, queue): (wgpu::Device, wgpu::Queue) =
        wait(adapter.request_device(&Default::default())).unwrap();
    let own: Gpu = Gpu::from_wgpu(device, queue).memory_limit(1_u64 << 28);
    assert_solves("an own device", &solver.gpu(own), &job.model(Model::Tv), TV);
}
