// Gradient, divergence, symmetrised gradient, small convolutions and window sums, from their taps.

struct Args { input_shape: vec3u, channels: u32, output_shape: vec3u, len: u32 }

@group(0) @binding(1) var<storage, read_write> out: array<f32>;
@group(0) @binding(3) var<storage, read> input: array<f32>;

fn source(i: u32) -> f32 {
    return input[start(3u) + i];
}

@compute @workgroup_size(WORKGROUP)
fn stencil(@builtin(global_invocation_id) id: vec3u) {
    let args = slot.args;
    let i = item(id);
    if i >= args.len { return; }
    let plane = i / volume(args.output_shape);
    let at = position(args.output_shape, i);
    out[start(1u) + i] = sum_taps(plane / args.channels, plane % args.channels, args.channels, args.input_shape, at);
}
