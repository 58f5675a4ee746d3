//! Compiling a shader.

use super::driver_cache::DriverCache;
use crate::device::program::Program;

#[derive(Clone)]
pub(super) struct Pipeline {
    pub compute: wgpu::ComputePipeline,
    pub layout: wgpu::BindGroupLayout,
}

impl Pipeline {
    /// Binding 0 is the uniform slot; then come the outputs, then the inputs.
    pub fn compile(device: &wgpu::Device, program: &Program, cache: Option<&DriverCache>) -> Self {
        let [outputs, inputs] = program.bindings();
        let entry = |binding: usize| wgpu::BindGroupLayoutEntry {
            binding: binding as u32,
            visibility: wgpu::ShaderStages::COMPUTE,
            ty: wgpu::BindingType::Buffer {
                ty: match binding {
                    0 => wgpu::BufferBindingType::Uniform,
                    _ => wgpu::BufferBindingType::Storage { read_only: binding > outputs },
                },
                has_dynamic_offset: binding == 0,
                min_binding_size: None,
            },
            count: None,
        };
        let (label, entries) =
            (Some(program.entry), &Vec::from_iter((0..=outputs + inputs).map(entry)));
        let source = wgpu::ShaderSource::Wgsl(program.source().into());
        let module = device.create_shader_module(wgpu::ShaderModuleDescriptor { label, source });
        let layout =
            device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label, entries });
        let compute = device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label,
            layout: Some(&device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
                label,
                bind_group_layouts: &[Some(&layout)],
                immediate_size: 0,
            })),
            module: &module,
            entry_point: label,
            // Every shader writes its shared memory before it reads it.
            compilation_options: wgpu::PipelineCompilationOptions {
                constants: &[],
                zero_initialize_workgroup_memory: false,
            },
            cache: cache.map(|cache| &cache.raw),
        });
        Self { compute, layout }
    }
}
