// Inner products and distances, and the second stage of every reduction.

// Each of several parts of `len` values or records has its own workgroups, and its own totals.
struct Args { len: u32, workgroups: u32 }

@group(0) @binding(2) var<storage, read> left: array<f32>;
@group(0) @binding(3) var<storage, read> right: array<f32>;

@compute @workgroup_size(WORKGROUP)
fn pair(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    var own: Totals;
    let args = slot.args;
    let first = workgroup_index(group) / args.workgroups * args.len;
    for (var i = workgroup_index(group) % args.workgroups * WORKGROUP + lane; i < args.len; i += args.workgroups * WORKGROUP) {
        let x = left[start(2u) + first + i];
        let y = right[start(3u) + first + i];
        own.a += vec4f(x * y, (x - y) * (x - y), 0.0, 0.0);
    }
    store_total(own, lane, workgroup_index(group));
}

fn four(at: u32) -> vec4f {
    return vec4f(left[at], left[at + 1u], left[at + 2u], left[at + 3u]);
}

@compute @workgroup_size(WORKGROUP)
fn finish(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    var own: Totals;
    let first = workgroup_index(group) * slot.args.len;
    for (var i = first + lane; i < first + slot.args.len; i += WORKGROUP) {
        let last = four(12u * i + 8u);
        own = join(own, Totals(four(12u * i), four(12u * i + 4u), last.xyz, last.w));
    }
    store_total(own, lane, workgroup_index(group));
}
