//! The engine of a device.

use super::channels::Channels;
use super::engine::Engine;
use super::slope_steps::HELD_PLANES;
use super::spec::Spec;
use super::stack::Stack;
use super::{block, cpu, gpu};
use crate::base::fault::Result;
use crate::base::real::with_precision;
use crate::device::Device;

pub(crate) fn new_engine(device: &Device, spec: &Spec) -> Result<Box<dyn Engine>> {
    Ok(match device {
        _ if spec.is_steered && spec.channels > 1 => {
            Box::new(Channels::new(spec, |own| new_engine(device, own))?)
        }
        Device::Cpu(_) if spec.grid.frames() > 1 => {
            Box::new(Stack::new(device, spec, |own| new_engine(device, own))?)
        }
        Device::Cpu(precision) => {
            with_precision!(*precision, T => Box::new(cpu::CpuEngine::<T>::new(spec)?))
        }
        Device::Gpu(session) => Box::new(gpu::GpuEngine::new(session.clone(), spec, None)?),
    })
}

/// The bytes that an engine takes.
pub(crate) fn engine_bytes(device: &Device, spec: &Spec) -> usize {
    match device {
        _ if spec.is_steered => {
            let plain = engine_bytes(device, &Spec { channels: 1, is_steered: false, ..*spec });
            // The fields have the margins of the iterates, of which a GPU has two sets.
            let planes = spec.layout().fields() * if device.is_gpu() { 2 } else { 1 };
            spec.channels * (plain + plain * HELD_PLANES / planes)
        }
        Device::Cpu(precision) => {
            let own = &Spec { grid: spec.grid.with_frames(1), ..*spec };
            spec.grid.frames()
                * with_precision!(*precision, T => block::Partition::new::<T>(own).bytes())
        }
        Device::Gpu(_) => gpu::footprint(spec),
    }
}
