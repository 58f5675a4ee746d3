//! Every shader must translate for every graphics API, within WebGPU's default limits, and
//! take the arguments that its twin passes.

use naga::back::{hlsl, msl, spv};
use naga::valid::{Capabilities, ValidationFlags, Validator};
use naga::{AddressSpace, Module, TypeInner};

use super::fused::shaders::{self as fused, CellArgs};
use super::fused::{slope_steps, transfer};
use super::neural::{binomial, features, fields, layer, records, statistics};
use super::{
    axis_map, butterflies, coils, combine, cone, convolution, fan, filter, gridding, pointwise,
    prox, radon, rearrange, red_black, reduce, round, separable, stencil, sweep, value,
};
use crate::device::{COPY, CopyArgs, CountArgs, Program, TALLY, WORKGROUP};

/// The name, the Rust type and the offset of each of a shader's arguments.
type ArgsFields = &'static [(&'static str, &'static str, usize)];

/// The structures within those.
const NESTED: [(&str, ArgsFields); 2] =
    [("Lines", butterflies::Lines::FIELDS), ("Ends", convolution::Ends::FIELDS)];

fn programs() -> Vec<(Program, ArgsFields)> {
    let mut programs = vec![
        (axis_map::PROGRAM, axis_map::AxisMapArgs::FIELDS),
        (butterflies::PROGRAM, butterflies::FourierArgs::FIELDS),
        (coils::PROGRAM, coils::CoilArgs::FIELDS),
        (combine::PROGRAM, combine::CombineArgs::FIELDS),
        (cone::PROJECT, fan::FanArgs::FIELDS),
        (cone::BACKPROJECT, fan::FanArgs::FIELDS),
        (COPY, CopyArgs::FIELDS),
        (fan::PROJECT, fan::FanArgs::FIELDS),
        (fan::BACKPROJECT, fan::FanArgs::FIELDS),
        (filter::PROGRAM, filter::FilterArgs::FIELDS),
        (gridding::INTERPOLATE, gridding::GriddingArgs::FIELDS),
        (gridding::SPREAD, gridding::GriddingArgs::FIELDS),
        (binomial::PROGRAM, binomial::BinomialArgs::FIELDS),
        (features::PROGRAM, features::FeatureArgs::FIELDS),
        (fields::PROGRAM, fields::FieldArgs::FIELDS),
        (layer::PROGRAM, layer::LayerArgs::FIELDS),
        (records::PROGRAM, records::RecordArgs::FIELDS),
        (statistics::PROGRAM, statistics::StatisticsArgs::FIELDS),
        (prox::PROGRAM, pointwise::PointwiseArgs::FIELDS),
        (radon::PROJECT, radon::RadonArgs::FIELDS),
        (radon::BACKPROJECT, radon::RadonArgs::FIELDS),
        (radon::TRANSPOSE, CountArgs::FIELDS),
        (rearrange::PROGRAM, rearrange::RearrangeArgs::FIELDS),
        (round::PROGRAM, round::RoundArgs::FIELDS),
        (red_black::RIGHT_SIDE, red_black::SplittingArgs::FIELDS),
        (red_black::RED_BLACK, red_black::SplittingArgs::FIELDS),
        (red_black::REFLECT, red_black::SplittingArgs::FIELDS),
        (reduce::PAIR, reduce::ReduceArgs::FIELDS),
        (reduce::FINISH, reduce::ReduceArgs::FIELDS),
        (slope_steps::PROGRAM, slope_steps::SlopeArgs::FIELDS),
        (separable::PROGRAM, separable::SeparableArgs::FIELDS),
        (stencil::PROGRAM, stencil::StencilArgs::FIELDS),
        (sweep::PROGRAM, sweep::SweepArgs::FIELDS),
        (TALLY, CountArgs::FIELDS),
        (transfer::COARSEN, transfer::CoarsenArgs::FIELDS),
        (transfer::REFINE, transfer::RefineArgs::FIELDS),
        (value::PROGRAM, pointwise::PointwiseArgs::FIELDS),
    ];
    for constants in [
        [2, 1, 1, 0, 0],
        [2, 1, 2, 1, 0],
        [2, 1, 2, 0, 1],
        [2, 3, 2, 0, 0],
        [3, 4, 1, 0, 0],
        [3, 1, 2, 1, 0],
    ] {
        let suited = &fused::PROGRAMS[usize::from(constants[0] == 3)..];
        programs.extend(suited.iter().map(|&all| (Program { constants, ..all }, CellArgs::FIELDS)));
    }
    let is_grey_and_fused = |(program, _): &&(Program, _)| program.constants[1] == 1;
    let halved = programs
        .iter()
        .filter(is_grey_and_fused)
        .map(|&(all, args)| (Program { workgroup: WORKGROUP / 2, ..all }, args));
    [Vec::from_iter(halved), programs].concat()
}

fn parse(program: &Program) -> Module {
    let source = program.source();
    naga::front::wgsl::parse_str(&source)
        .unwrap_or_else(|error| panic!("{}", error.emit_to_string(&source)))
}

fn rust_type(wgsl: &naga::Type) -> String {
    let of = |scalar| if scalar == naga::Scalar::U32 { "u32" } else { "f32" };
    match wgsl.inner {
        TypeInner::Scalar(scalar) if scalar != naga::Scalar::I32 => of(scalar).to_owned(),
        TypeInner::Vector { size, scalar } => format!("[{}; {}]", of(scalar), size as u8),
        _ => wgsl.name.clone().unwrap_or_else(|| panic!("{wgsl:?} has no twin")),
    }
}

#[test]
fn every_argument_has_the_name_type_and_offset_of_its_twin() {
    for (program, twin) in programs() {
        let module = parse(&program);
        for (name, twin) in [("Args", twin)].into_iter().chain(NESTED) {
            let mut types = module.types.iter().map(|(_, found)| found);
            let Some(found) = types.find(|found| found.name.as_deref() == Some(name)) else {
                assert_ne!(name, "Args");
                continue;
            };
            let TypeInner::Struct { members, .. } = &found.inner else { panic!("{found:?}") };
            let fields = members.iter().map(|member| {
                let kind = rust_type(&module.types[member.ty]);
                (member.name.as_deref().unwrap(), kind, member.offset as usize)
            });
            let twin = twin.iter().map(|&(name, kind, offset)| (name, kind.to_owned(), offset));
            assert_eq!(Vec::from_iter(fields), Vec::from_iter(twin), "{}", program.entry);
        }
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

/// If `SADDLEPOINT_SHADERS` names a folder, the WGSL and the HLSL are left there for other compilers.
#[test]
fn every_shader_translates_to_spirv_msl_and_hlsl() {
    for (index, (program, _)) in programs().into_iter().enumerate() {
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
        if let Some(folder) = std::env::var_os("SADDLEPOINT_SHADERS") {
            let path = std::path::Path::new(&folder).join(format!("{entry}-{index}"));
            std::fs::write(path.with_extension("wgsl"), &*program.source()).unwrap();
            std::fs::write(path.with_extension("hlsl"), text).unwrap();
        }
    }
}

#[cfg(feature = "gpu")]
#[test]
fn every_shader_file_is_in_a_program() {
    let files = programs().into_iter().flat_map(|(program, _)| program.files.iter().copied());
    let sources = String::from_iter(files) + &TALLY.source();
    for file in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/shaders")).unwrap() {
        let path = file.unwrap().path();
        assert!(sources.contains(&std::fs::read_to_string(&path).unwrap()), "{path:?}");
    }
}
