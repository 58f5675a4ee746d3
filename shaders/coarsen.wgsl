// The mean of each block of pixels. Beyond an odd end, the last pixel counts twice.

struct Args { shape: vec3u, len: u32, coarse: vec3u, rank: u32 }

@group(0) @binding(1) var<storage, read_write> out: array<f32>;
@group(0) @binding(2) var<storage, read> input: array<f32>;

@compute @workgroup_size(WORKGROUP)
fn coarsen(@builtin(global_invocation_id) id: vec3u) {
    let args = slot.args;
    if item(id) >= args.len { return; }
    let plane = start(2u) + item(id) / volume(args.coarse) * volume(args.shape);
    let first = position(args.coarse, item(id)) * vec3u(args.rank - 1u, 2u, 2u);
    var sum = 0.0;
    for (var corner = 0u; corner < 1u << args.rank; corner++) {
        sum += input[plane + flat(args.shape, min(first + position(vec3u(2u), corner), args.shape - 1u))];
    }
    out[start(1u) + item(id)] = sum / f32(1u << args.rank);
}
