// What the shaders share that go from `state` to `next`, and the simplest of them.

@group(0) @binding(1) var<storage, read_write> next: array<f32>;
@group(0) @binding(2) var<storage, read> state: array<f32>;
@group(0) @binding(3) var<storage, read> snapshot: array<f32>;

fn put(i: u32, value: f32) {
    next[i] = value;
}

// Over-relaxed dual values lie outside their balls. This puts their projection into `next`.
@compute @workgroup_size(WORKGROUP)
fn feasible_duals(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let at = tile_start(group) + position(TILE, lane);
    if any(at >= slot.args.shape) { return; }
    var sums: Lengths;
    for (var c = 0u; c < channel_count(); c++) { sums = with_channel(sums, c, dual_at(c, at), dual_at(c, at)); }
    let onto = projection(sums, at);
    for (var c = 0u; c < channel_count(); c++) { put_dual(c, at, relaxed(Dual(), dual_at(c, at), onto, c, 1.0)); }
}
