// A copy of evenly spaced runs between two vectors. As a dispatch, it leaves its submission one compute pass.

struct Args { count: u32, len: u32, input_pitch: u32, out_pitch: u32 }

@group(0) @binding(1) var<storage, read_write> out: array<u32>;
@group(0) @binding(2) var<storage, read> input: array<u32>;

@compute @workgroup_size(WORKGROUP)
fn copy(@builtin(global_invocation_id) id: vec3u) {
    let args = slot.args;
    var run = 0u;
    // A single run needs no division.
    if args.count > 1u { run = item(id) / args.len; }
    let i = item(id) - run * args.len;
    if run < args.count && i < args.len {
        out[start(1u) + run * args.out_pitch + i] = input[start(2u) + run * args.input_pitch + i];
    }
}
