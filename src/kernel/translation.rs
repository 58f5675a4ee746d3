//! Every shader must translate for every graphics API, within WebGPU's default limits, and
//! take the arguments that its twin passes.

use naga::back::{hlsl, msl, spv};
use naga::valid::{Capabilities, ValidationFlags, Validator};
use naga::{AddressSpace, Module, TypeInner, VectorSize};

use super::{axis_map, combine, fused, pointwise, prox, radon, reduce, stencil, sweep, value};
use crate::device::Program;

/// The name, the Rust type and the offset of each of a shader's arguments.
type ArgsFields = &'static [(&'static str, &'static str, usize)];

fn programs() -> Vec<(Program, ArgsFields)> {
    let mut programs = vec![
        (axis_map::PROGRAM, axis_map::AxisMapArgs::FIELDS),
        (combine::PROGRAM, combine::CombineArgs::FIELDS),
        (prox::PROGRAM, pointwise::PointwiseArgs::FIELDS),
        (radon::PROJECT, radon::RadonArgs::FIELDS),
        (radon::BACKPROJECT, radon::RadonArgs::FIELDS),
        (reduce::PAIR, reduce::ReduceArgs::FIELDS),
        (reduce::FINISH, reduce::ReduceArgs::FIELDS),
        (stencil::PROGRAM, stencil::StencilArgs::FIELDS),
        (sweep::PROGRAM, sweep::SweepArgs::FIELDS),
        (value::PROGRAM, pointwise::PointwiseArgs::FIELDS),
    ];
    for constants in [[2, 1, 1], [2, 3, 2], [3, 4, 1], [3, 1, 2]] {
        let sized = |program| (Program { constants, ..program }, fused::gpu::CellArgs::FIELDS);
        programs.extend(fused::gpu::PROGRAMS.map(sized));
    }
    programs
}

fn parse(program: &Program) -> Module {
    let source = program.source();
    naga::front::wgsl::parse_str(&source)
        .unwrap_or_else(|error| panic!("{}", error.emit_to_string(&source)))
}

fn rust_type(wgsl: &TypeInner) -> &'static str {
    match *wgsl {
        TypeInner::Scalar(naga::Scalar::U32) => "u32",
        TypeInner::Scalar(naga::Scalar::F32) => "f32",
        TypeInner::Vector { size: VectorSize::Tri, scalar: naga::Scalar::U32 } => "[u32; 3]",
        TypeInner::Vector { size: VectorSize::Tri, scalar: naga::Scalar::F32 } => "[f32; 3]",
        _ => panic!("{wgsl:?} has no twin"),
    }
}

#[test]
fn every_argument_has_the_name_type_and_offset_of_its_twin() {
    for (program, twin) in programs() {
        let module = parse(&program);
        let mut types = module.types.iter().map(|(_, found)| found);
        let args = types.find(|found| found.name.as_deref() == Some("Args")).unwrap();
        let TypeInner::Struct { members, .. } = &args.inner else { panic!("{args:?}") };
        let fields = members.iter().map(|member| {
            let kind = rust_type(&module.types[member.ty].inner);
            (member.name.as_deref().unwrap(), kind, member.offset as usize)
        });
        assert_eq!(fields.collect::<Vec<_>>(), twin, "{}", program.entry);
    }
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
    for (program, _) in programs() {
        let (module, entry) = (parse(&program), program.entry);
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
    let sources: String = programs().iter().map(|(program, _)| program.source()).collect();
    for file in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/shaders")).unwrap() {
        let path = file.unwrap().path();
        assert!(sources.contains(&std::fs::read_to_string(&path).unwrap()), "{path:?}");
    }
}
