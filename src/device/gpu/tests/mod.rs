//! What needs a device that poses as another, or fails on demand.

mod check;
mod choice;
mod faults;
mod work;

use std::path::Path;

use ndarray::ArrayD;

use super::adapter;
use super::context::Gpu;
use crate::base::device_info::DeviceInfo;
use crate::synthetic::{add_noise, scene};
use crate::testing::devices;
use crate::{Restored, Solver};

/// The adapter, posing as a GPU of this kind with its timings in this folder.
fn posing(kind: &str, folder: Option<&Path>) -> Option<Gpu> {
    devices().iter().find(|device| device.is_gpu())?;
    let (device, queue) = adapter::open(None, true).unwrap();
    let info = DeviceInfo { kind: kind.to_owned(), ..adapter::list().remove(0) };
    Some(Gpu::new(device, queue, info, folder.map(Path::to_owned)))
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
