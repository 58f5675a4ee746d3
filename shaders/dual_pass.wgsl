// The second of two passes in place: the dual step. It ascends twice rather than hold all channels,
// and so needs as few registers for any number of them.

@group(0) @binding(1) var<storage, read_write> state: array<f32>;
@group(0) @binding(2) var<storage, read> next: array<f32>;
@group(0) @binding(3) var<storage, read> snapshot: array<f32>;

fn put(i: u32, value: f32) {
    state[i] = value;
}

fn extrapolated_at(c: u32, at: vec3u) -> Primal {
    var x = Primal(next[index(0u, c, at)], vec3f());
    if SECOND {
        x.w = vec3f(0.0, next[index(W + AXES[1], c, at)], next[index(W + AXES[2], c, at)]);
        if DEEP { x.w[0] = next[index(W, c, at)]; }
    }
    return x;
}

fn ascend(c: u32, at: vec3u) -> Dual {
    var z: Primal;
    if DEEP { z = extrapolated_at(c, ahead(at, Z)); }
    let g = gradients(extrapolated_at(c, at), z, extrapolated_at(c, ahead(at, Y)), extrapolated_at(c, ahead(at, X)), at);
    return ascent(dual_at(c, at), g, c, at, steps_of(0u));
}

@compute @workgroup_size(WORKGROUP)
fn dual_pass(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let at = tile_start(group) + position(TILE, lane);
    if any(at >= slot.args.shape) { return; }
    var sums: Lengths;
    for (var c = 0u; c < channel_count(); c++) { sums = with_channel(sums, c, dual_at(c, at), ascend(c, at)); }
    let onto = projection(sums, at);
    for (var c = 0u; c < channel_count(); c++) {
        put_dual(c, at, relaxed(dual_at(c, at), ascend(c, at), onto, c, slot.args.rho[0]));
    }
}
