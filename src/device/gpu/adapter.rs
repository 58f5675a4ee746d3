//! Finding and opening adapters.

use std::sync::LazyLock;

use crate::base::device_info::DeviceInfo;
use crate::base::fault::{Fault, Result};

/// Kinds of adapter, best first.
const KINDS: [(wgpu::DeviceType, &str); 5] = [
    (wgpu::DeviceType::DiscreteGpu, "discrete"),
    (wgpu::DeviceType::IntegratedGpu, "integrated"),
    (wgpu::DeviceType::VirtualGpu, "virtual"),
    (wgpu::DeviceType::Other, "other"),
    (wgpu::DeviceType::Cpu, "software"),
];

/// Beyond this much of the driver's budget an allocation fails. The driver itself would swap instead.
const MEMORY_PERCENT: u8 = 90;

/// One for the process: loading the drivers is slow, and some do not survive being loaded twice.
static INSTANCE: LazyLock<Option<wgpu::Instance>> = LazyLock::new(|| {
    let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle();
    descriptor.flags = wgpu::InstanceFlags::empty();
    // This resets the thresholds, so it comes first.
    descriptor = descriptor.with_env();
    descriptor.memory_budget_thresholds.for_resource_creation = Some(MEMORY_PERCENT);
    let supported = !wgpu::Instance::enabled_backend_features().is_empty();
    supported.then(|| wgpu::Instance::new(descriptor))
});

pub(super) fn describe(
    info: wgpu::AdapterInfo,
    limits: &wgpu::Limits,
    features: wgpu::Features,
) -> DeviceInfo {
    let kind = KINDS.iter().find(|(kind, _)| *kind == info.device_type).map_or("other", |k| k.1);
    DeviceInfo {
        name: info.name,
        kind: kind.to_owned(),
        api: info.backend.to_str().to_owned(),
        driver: format!("{} {}", info.driver, info.driver_info).trim().to_owned(),
        max_binding_bytes: limits.max_storage_buffer_binding_size,
        max_buffer_bytes: limits.max_buffer_size,
        timestamps: features.contains(wgpu::Features::TIMESTAMP_QUERY),
    }
}

pub(super) fn adapters() -> Vec<(wgpu::Adapter, DeviceInfo)> {
    let Some(instance) = INSTANCE.as_ref() else { return Vec::new() };
    let mut adapters = pollster::block_on(instance.enumerate_adapters(wgpu::Backends::all()));
    adapters.sort_by_cached_key(|adapter| {
        let device_type = adapter.get_info().device_type;
        KINDS.iter().position(|(kind, _)| *kind == device_type)
    });
    let with_info = |adapter: wgpu::Adapter| {
        let info = describe(adapter.get_info(), &adapter.limits(), adapter.features());
        (adapter, info)
    };
    adapters.into_iter().map(with_info).collect()
}

pub(super) fn list() -> Vec<DeviceInfo> {
    adapters().into_iter().map(|(_, info)| info).collect()
}

/// Of each adapter: the limits that bear on compute shaders, and its features.
#[cfg(feature = "cli")]
pub(crate) fn capabilities() -> Vec<Capabilities> {
    macro_rules! named {
        ($limits:expr => $($name:ident),+) => { [$((stringify!($name), u64::from($limits.$name))),+] };
    }
    let of = |(adapter, info): (wgpu::Adapter, DeviceInfo)| {
        let (limits, details) = (adapter.limits(), adapter.get_info());
        let limits = named!(limits => max_storage_buffers_per_shader_stage, max_compute_workgroup_storage_size,
            max_compute_invocations_per_workgroup, max_compute_workgroups_per_dimension);
        let subgroups = named!(details => subgroup_min_size, subgroup_max_size);
        Capabilities {
            info,
            limits: limits.into_iter().chain(subgroups).collect(),
            features: adapter.features().iter_names().map(|(name, _)| name).collect(),
        }
    };
    adapters().into_iter().map(of).collect()
}

#[cfg(feature = "cli")]
#[derive(serde::Serialize)]
pub(crate) struct Capabilities {
    #[serde(flatten)]
    info: DeviceInfo,
    limits: std::collections::BTreeMap<&'static str, u64>,
    features: Vec<&'static str>,
}

pub(super) fn total_memory() -> u64 {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    system.total_memory()
}

/// wgpu ignores the threshold on Metal, so there we count the bytes ourselves. The budget is taken to
/// be two thirds of the RAM if the GPU shares that, and no less than its largest buffer.
pub(super) fn own_budget(info: &DeviceInfo, ram: impl FnOnce() -> u64) -> Option<u64> {
    (info.api == wgpu::Backend::Metal.to_str()).then(|| {
        let shared = if info.shares_memory() { ram() / 3 * 2 } else { 0 };
        shared.max(info.max_buffer_bytes) / 100 * u64::from(MEMORY_PERCENT)
    })
}

/// Opens the best adapter that the selector matches, or else the next best.
pub(super) fn open(selector: Option<&str>, software: bool) -> Result<(wgpu::Device, wgpu::Queue)> {
    let adapters = adapters();
    let matches = |index: usize, info: &DeviceInfo| {
        selector.is_none_or(|text| match text.parse::<usize>() {
            Ok(wanted) => index == wanted,
            Err(_) => info.name.to_lowercase().contains(&text.to_lowercase()),
        })
    };
    let chosen = adapters.iter().enumerate().filter(|(index, (_, info))| matches(*index, info));
    let opened = first_success(chosen.map(|(_, (adapter, info))| request(adapter, info, software)));
    opened.unwrap_or_else(|| {
        let names: Vec<_> = adapters.iter().map(|(_, info)| info.name.as_str()).collect();
        Err(match selector {
            Some(selector) if !names.is_empty() => Fault::Input(format!(
                "no adapter matches '{selector}'; give an index from 0, or a part of one of: {}",
                names.join("; ")
            )),
            _ => Fault::gpu(
                "no GPU adapter was found",
                "install a Vulkan, Metal or DirectX 12 driver, or use the CPU backend",
            ),
        })
    })
}

/// Makes no attempt after one that succeeds. If none does, it gives the first fault.
pub(super) fn first_success<T>(mut attempts: impl Iterator<Item = Result<T>>) -> Option<Result<T>> {
    Some(attempts.next()?.or_else(|fault| attempts.find_map(Result::ok).ok_or(fault)))
}

fn request(
    adapter: &wgpu::Adapter,
    info: &DeviceInfo,
    software: bool,
) -> Result<(wgpu::Device, wgpu::Queue)> {
    if info.is_software() && !software {
        return Err(Fault::gpu(
            format!("the adapter {} is software, not a GPU", info.name),
            "ask for the GPU backend to use it all the same",
        ));
    }
    let descriptor = wgpu::DeviceDescriptor {
        label: Some("saddlepoint"),
        required_features: adapter.features()
            & (wgpu::Features::TIMESTAMP_QUERY | wgpu::Features::PIPELINE_CACHE),
        required_limits: adapter.limits(),
        memory_hints: wgpu::MemoryHints::MemoryUsage,
        ..Default::default()
    };
    pollster::block_on(adapter.request_device(&descriptor)).map_err(|error| {
        Fault::gpu(
            format!("cannot open {} ({error})", info.name),
            "pick another device, or use the CPU backend",
        )
    })
}
