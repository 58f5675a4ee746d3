// One iteration in one pass. A tile repeats the primal step on the face ahead of it.

// The extrapolated values of a tile and of the face ahead of it along each axis.
const HELD = TILE + vec3u(RANK - 2u, 1u, 1u);
var<workgroup> shared_primal: array<vec4f, HELD.x * HELD.y * HELD.z>;

fn share(local: vec3u, x: Primal) {
    shared_primal[flat(HELD, local)] = vec4f(x.w, x.u);
}

fn shared_at(local: vec3u) -> Primal {
    let x = shared_primal[flat(HELD, local)];
    return Primal(x.w, x.xyz);
}

// The first invocations each take one pixel of the faces as well. The others get one outside HELD.
fn face_pixel(lane: u32) -> vec3u {
    let x_face = vec3u(TILE.xy, 1u);
    let y_face = vec3u(TILE.x, 1u, TILE.z);
    let z_face = vec3u(1u, TILE.yz);
    if lane < volume(x_face) { return position(x_face, lane) + TILE * X; }
    let rest = lane - volume(x_face);
    if rest < volume(y_face) { return position(y_face, rest) + TILE * Y; }
    if DEEP && rest - volume(y_face) < volume(z_face) { return position(z_face, rest - volume(y_face)) + TILE * Z; }
    return HELD;
}

@compute @workgroup_size(WORKGROUP)
fn one_pass(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let local = position(TILE, lane);
    let face = face_pixel(lane);
    let first = tile_start(group);
    let last = slot.args.shape - 1u;
    let inside = all(first + local <= last);
    let at = min(first + local, last);
    var ascended: array<Dual, CHANNELS>;
    var sums: Lengths;
    for (var c = 0u; c < CHANNELS; c++) { // unrolled
        if c > 0u { workgroupBarrier(); }
        let x = descend(c, at);
        if inside { put_descent(c, at, x); }
        share(local, x.extrapolated);
        if all(face < HELD) { share(face, descend(c, min(first + face, last)).extrapolated); }
        workgroupBarrier();

        var z: Primal;
        if DEEP { z = shared_at(local + Z); }
        let g = gradients(x.extrapolated, z, shared_at(local + Y), shared_at(local + X), at);
        ascended[c] = ascent(dual_at(c, at), g, c, at, steps_of(0u));
        sums = with_channel(sums, c, dual_at(c, at), ascended[c]);
    }
    if !inside { return; }
    let onto = projection(sums, at);
    for (var c = 0u; c < CHANNELS; c++) { // unrolled
        put_dual(c, at, relaxed(dual_at(c, at), ascended[c], onto, c, slot.args.rho[0]));
    }
}
