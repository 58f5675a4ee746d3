// out = keep·out + Σ factor·input: extrapolation, relaxation, averaging.

struct Args { factors: vec3f, keep: f32, len: u32, terms: u32 }

@group(0) @binding(1) var<storage, read_write> out: array<f32>;
@group(0) @binding(2) var<storage, read> first: array<f32>;
@group(0) @binding(3) var<storage, read> second: array<f32>;
@group(0) @binding(4) var<storage, read> third: array<f32>;

@compute @workgroup_size(WORKGROUP)
fn combine(@builtin(global_invocation_id) id: vec3u) {
    let args = slot.args;
    let i = item(id);
    if i >= args.len { return; }
    var sum = 0.0;
    if args.keep != 0.0 { sum = args.keep * out[start(1u) + i]; }
    if args.terms > 0u { sum += args.factors[0] * first[start(2u) + i]; }
    if args.terms > 1u { sum += args.factors[1] * second[start(3u) + i]; }
    if args.terms > 2u { sum += args.factors[2] * third[start(4u) + i]; }
    out[start(1u) + i] = sum;
}
