// Inner products and distances, and the second stage of every reduction.

struct Args { len: u32, workgroups: u32 }

@group(0) @binding(2) var<storage, read> left: array<f32>;
@group(0) @binding(3) var<storage, read> right: array<f32>;

@compute @workgroup_size(WORKGROUP)
fn pair(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    var own: Totals;
    for (var i = workgroup_index(group) * WORKGROUP + lane; i < slot.args.len; i += slot.args.workgroups * WORKGROUP) {
        let x = left[start(2u) + i];
        let y = right[start(3u) + i];
        own.a += vec4f(x * y, (x - y) * (x - y), 0.0, 0.0);
    }
    store_total(own, lane, workgroup_index(group));
}

fn four(at: u32) -> vec4f {
    return vec4f(left[at], left[at + 1u], left[at + 2u], left[at + 3u]);
}

@compute @workgroup_size(WORKGROUP)
fn finish(@builtin(local_invocation_index) lane: u32) {
    var own: Totals;
    for (var i = lane; i < slot.args.len; i += WORKGROUP) {
        let last = four(12u * i + 8u);
        own = join(own, Totals(four(12u * i), four(12u * i + 4u), last.xyz, last.w));
    }
    store_total(own, lane, 0u);
}
