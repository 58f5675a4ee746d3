// Between a user's array and the solver's planes: the order of the axes, the units, the colours,
// and the border that a blur adds.

struct Args {
    // Of what is written. A pixel reads the nearest one to itself plus `crop`, less `pad`.
    shape: vec3u, channels: u32,
    input_shape: vec3u, terms: u32,
    strides: vec3u, channel_stride: u32,
    input_strides: vec3u, input_channel_stride: u32,
    crop: vec3u, lower: f32,
    pad: vec3u, upper: f32,
    // Of a value of the input: 32 for floats, and fewer for integers. Those are mirrored at their far ends.
    bits: u32,
}

@group(0) @binding(1) var<storage, read_write> out: array<f32>;
// For each channel: a constant, and then for each term its channel, its offset and its factor.
@group(0) @binding(2) var<storage, read> mixture: array<f32>;
@group(0) @binding(3) var<storage, read> input: array<u32>;

fn value_at(index: u32) -> f32 {
    let bits = slot.args.bits;
    if bits == 32u { return bitcast<f32>(input[start(3u) + index]); }
    let of_word = firstTrailingBit(32u / bits);
    return f32((input[start(3u) + (index >> of_word)] >> (index * bits % 32u)) & ((1u << bits) - 1u));
}

@compute @workgroup_size(WORKGROUP)
fn rearrange(@builtin(global_invocation_id) id: vec3u) {
    let args = slot.args;
    if item(id) >= volume(args.shape) { return; }
    let at = position(args.shape, item(id));
    let wanted = max(at + args.crop, args.pad) - args.pad;
    let source = min(wanted, select(2u * args.input_shape - 1u - wanted, args.input_shape - 1u, args.bits == 32u));
    let first = dot(source, args.input_strides);
    for (var c = 0u; c < args.channels; c++) {
        let row = c * (1u + 3u * args.terms);
        var sum = 0.0;
        for (var term = row + 1u; term < row + 3u * args.terms; term += 3u) {
            let value = value_at(first + u32(mixture[term]) * args.input_channel_stride);
            sum += (value - mixture[term + 1u]) * mixture[term + 2u];
        }
        sum += mixture[row];
        // Unlike `clamp`, this keeps a NaN, which the solve then finds.
        let bounded = select(select(sum, args.lower, sum < args.lower), args.upper, sum > args.upper);
        out[start(1u) + dot(at, args.strides) + c * args.channel_stride] = bounded;
    }
}
