// A copy between two vectors. As a dispatch, it leaves its submission one compute pass.

struct Args { count: u32 }

@group(0) @binding(1) var<storage, read_write> out: array<u32>;
@group(0) @binding(2) var<storage, read> input: array<u32>;

@compute @workgroup_size(WORKGROUP)
fn copy(@builtin(global_invocation_id) id: vec3u) {
    let i = item(id);
    if i < slot.args.count { out[start(1u) + i] = input[start(2u) + i]; }
}
