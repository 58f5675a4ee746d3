// The first of two passes in place: the primal step, with the extrapolated values in `next`.

@group(0) @binding(1) var<storage, read_write> state: array<f32>;
@group(0) @binding(2) var<storage, read_write> next: array<f32>;
@group(0) @binding(3) var<storage, read> snapshot: array<f32>;

fn put(i: u32, value: f32) {
    state[i] = value;
}

@compute @workgroup_size(WORKGROUP)
fn primal_pass(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let at = tile_start(group) + position(TILE, lane);
    if any(at >= slot.args.shape) { return; }
    for (var c = 0u; c < channel_count(); c++) {
        let x = descend(c, at);
        put_descent(c, at, x);
        next[index(0u, c, at)] = x.extrapolated.u;
        if SECOND {
            if DEEP { next[index(W, c, at)] = x.extrapolated.w[0]; }
            next[index(W + AXES[1], c, at)] = x.extrapolated.w[1];
            next[index(W + AXES[2], c, at)] = x.extrapolated.w[2];
        }
    }
}
