//! Every shader must translate for every graphics API, within WebGPU's default limits.

use naga::back::{hlsl, msl, spv};
use naga::valid::{Capabilities, ValidationFlags, Validator};
use naga::{AddressSpace, Module};

use super::{axis_map, combine, fused, prox, radon, reduce, stencil, sweep, value};
use crate::backend::Program;

fn programs() -> Vec<Program> {
    let mut programs = vec![
        axis_map::PROGRAM,
        combine::PROGRAM,
        prox::PROGRAM,
        radon::PROJECT,
        radon::BACKPROJECT,
        reduce::PAIR,
        reduce::FINISH,
        stencil::PROGRAM,
        sweep::PROGRAM,
        value::PROGRAM,
    ];
    for constants in [[2, 1, 1], [2, 3, 2], [3, 4, 1], [3, 1, 2]] {
        programs.extend(fused::gpu::PROGRAMS.map(|program| Program { constants, ..program }));
    }
    programs
}

fn assert_default_limits(module: &Module, entry: &str) {
    let globals = || module.global_variables.iter().map(|(_, global)| global);
    let bytes = |space| -> u32 {
        globals()
            .filter(|global| global.space == space)
            .map(|global| module.types[global.ty].inner.size(module.to_ctx()))
            .sum()
    };
    assert!(
        globals().filter(|global| matches!(global.space, AddressSpace::Storage { .. })).count()
            <= 8,
        "{entry}"
    );
    assert!(bytes(AddressSpace::WorkGroup) <= 16384, "{entry}");
    assert!(bytes(AddressSpace::Uniform) <= 256, "{entry} outgrows its uniform slot");
    let point = module.entry_points.iter().find(|point| point.name == entry).unwrap();
    assert!(point.workgroup_size.iter().product::<u32>() <= 256, "{entry}");
}

#[test]
fn every_shader_translates_to_spirv_msl_and_hlsl() {
    for program in programs() {
        let (source, entry) = (program.source(), program.entry);
        let module = naga::front::wgsl::parse_str(&source)
            .unwrap_or_else(|error| panic!("{}", error.emit_to_string(&source)));
        let info = Validator::new(ValidationFlags::all(), Capabilities::empty())
            .validate(&module)
            .unwrap();
        assert_default_limits(&module, entry);

        assert!(
            !spv::write_vec(&module, &info, &spv::Options::default(), None).unwrap().is_empty()
        );
        let options = msl::Options { lang_version: (2, 1), ..Default::default() };
        let (_, metal) = msl::write_string(&module, &info, &options, &Default::default()).unwrap();
        assert!(metal.entry_point_names.iter().all(Result::is_ok), "{entry}");
        let (mut text, options, pipeline) =
            (String::new(), hlsl::Options::default(), Default::default());
        let direct3d =
            hlsl::Writer::new(&mut text, &options, &pipeline).write(&module, &info, None).unwrap();
        assert!(direct3d.entry_point_names.iter().all(Result::is_ok), "{entry}");
    }
}

#[test]
fn every_shader_file_is_in_a_program() {
    let sources: String = programs().iter().map(Program::source).collect();
    for file in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/shaders")).unwrap() {
        let path = file.unwrap().path();
        assert!(sources.contains(&std::fs::read_to_string(&path).unwrap()), "{path:?}");
    }
}
