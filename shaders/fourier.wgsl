// The orthonormal Fourier transform along one axis. A complex vector holds all real parts first.
// Before the roots, the table says at which place each frequency comes to lie.

struct Args { lines: Lines, inverse: u32, complex_input: u32, complex_output: u32, scale: f32 }

@group(0) @binding(1) var<storage, read_write> out: array<f32>;
@group(0) @binding(2) var<storage, read> table: array<f32>;
@group(0) @binding(3) var<storage, read> input: array<f32>;

fn place(local: vec3u, is_frequency: bool) -> u32 {
    var at = local;
    if is_frequency { at[1] = u32(table[local[1]]); }
    return flat(slot.args.lines.tile, at);
}

@compute @workgroup_size(WORKGROUP)
fn fourier(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let shape = slot.args.lines.shape;
    let first = tile_start(group);
    let is_forward = slot.args.inverse == 0u;
    for (var i = lane; i < volume(slot.args.lines.tile); i += WORKGROUP) {
        let local = position_in_tile(i);
        let at = start(3u) + flat(shape, min(first + local, shape - 1u));
        var value = vec2f(input[at], 0.0);
        if slot.args.complex_input != 0u { value.y = input[at + volume(shape)]; }
        held[place(local, !is_forward)] = value;
    }
    transform(is_forward, lane);
    for (var i = lane; i < volume(slot.args.lines.tile); i += WORKGROUP) {
        let local = position_in_tile(i);
        if any(first + local >= shape) { continue; }
        let value = slot.args.scale * held[place(local, is_forward)];
        let at = start(1u) + flat(shape, first + local);
        out[at] = value.x;
        if slot.args.complex_output != 0u { out[at + volume(shape)] = value.y; }
    }
}
