// One pass of a convolution by FFT: the transform along one axis, and what goes with it.
//
// The picture is cut into overlapping blocks. As the kernel is real, two blocks can be the real and
// the imaginary part of one transform, and never mix. Between passes these pairs lie in a vector of
// complex numbers. The first pass gathers its lines from the input, and the last scatters them.

struct Args {
    lines: Lines,
    ends: Ends,
    forward: u32, inverse: u32,
    // Where the table holds the spectrum, or 0; and the sign of its imaginary parts.
    spectrum: u32, sign: f32,
    // Where `routes` holds those of each line, or 0.
    gathering: u32, scattering: u32,
    // The length of the input's rows, and the place in a line of its first result.
    width: u32, lead: u32,
}

// For both parts of each line. To gather: its row in the input, and its first column. To scatter:
// where its results go, and their count.
@group(0) @binding(7) var<storage, read> routes: array<vec2u>;

fn gathered(route: vec2u, k: u32) -> f32 {
    let x = within(i32(route.y + k), slot.args.width);
    if route.x == NOWHERE || x == NOWHERE { return 0.0; }
    return input[start(3u) + route.x + x];
}

fn load(at: vec3u) -> vec2f {
    let i = 2u * flat(slot.args.lines.shape, at);
    if slot.args.gathering != 0u {
        let route = slot.args.gathering + 2u * at[0];
        return vec2f(gathered(routes[route], at[1]), gathered(routes[route + 1u], at[1]));
    }
    if slot.args.scattering != 0u { return vec2f(input[i], input[i + 1u]); }
    return vec2f(out[i], out[i + 1u]);
}

fn store(at: vec3u, value: vec2f) {
    if slot.args.scattering == 0u {
        let i = 2u * flat(slot.args.lines.shape, at);
        out[i] = value.x;
        out[i + 1u] = value.y;
        return;
    }
    let k = at[1] - slot.args.lead;
    for (var part = 0u; part < 2u; part++) { // unrolled
        let route = routes[slot.args.scattering + 2u * at[0] + part];
        if k < route.y { deliver(route.x + k, value[part]); }
    }
}

@compute @workgroup_size(WORKGROUP)
fn filter_pass(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let shape = slot.args.lines.shape;
    let count = volume(slot.args.lines.tile);
    let first = tile_start(group);
    for (var i = lane; i < count; i += WORKGROUP) {
        held[i] = load(min(first + position_in_tile(i), shape - 1u));
    }
    if slot.args.forward != 0u { transform(true, lane); }
    if slot.args.spectrum != 0u {
        for (var i = lane; i < count; i += WORKGROUP) {
            let at = min(first + position_in_tile(i), shape - 1u);
            let gain = slot.args.spectrum + 2u * (at[1] * shape[2] + at[2]);
            held[i] = times(held[i], vec2f(table[gain], slot.args.sign * table[gain + 1u]));
        }
    }
    if slot.args.inverse != 0u { transform(false, lane); }
    for (var i = lane; i < count; i += WORKGROUP) {
        let at = first + position_in_tile(i);
        if all(at < shape) { store(at, held[i]); }
    }
}
