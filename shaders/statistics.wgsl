// How much detail of each kind a block of 8×8 pixels has. `statistics.rs` has their order.
// All bindings start at 0. A contrast of 0 leaves them in the picture's units.

struct Args { shape: vec3u, middle: f32, contrast: f32 }

@group(0) @binding(1) var<storage, read_write> out: array<f32>;
@group(0) @binding(2) var<storage, read> whole: array<f32>;
@group(0) @binding(3) var<storage, read> halved: array<f32>;
@group(0) @binding(4) var<storage, read> quartered: array<f32>;
@group(0) @binding(5) var<storage, read> brightness: array<f32>;

const STATISTICS = 56u;
const LEAST_DETAIL = 5e-4;

// `at` counts rows and columns from 1.
fn value_at(octave: u32, channel: u32, at: vec2u) -> f32 {
    let shape = slot.args.shape.yz >> vec2u(octave);
    let i = flat(vec3u(slot.args.shape.x, shape), vec3u(channel, clamp(at, vec2u(1u), shape) - 1u));
    if octave == 0u { return whole[i]; }
    if octave == 1u { return halved[i]; }
    if octave == 2u { return quartered[i]; }
    return brightness[i];
}

// The mean, the slope and the curvature.
fn filters(v: vec3f) -> vec3f {
    return vec3f(0.25 * (v.x + v.z) + 0.5 * v.y, 0.5 * (v.z - v.x), 0.25 * (v.x + v.z) - 0.5 * v.y);
}

fn down(octave: u32, channel: u32, at: vec2u) -> vec3f {
    return filters(vec3f(value_at(octave, channel, at), value_at(octave, channel, at + vec2u(1u, 0u)), value_at(octave, channel, at + vec2u(2u, 0u))));
}

// Each filter down, times each across. In place of the mean of both stands what that takes away.
fn details(octave: u32, channel: u32, at: vec2u) -> mat3x3f {
    let rows = transpose(mat3x3f(down(octave, channel, at), down(octave, channel, at + vec2u(0u, 1u)), down(octave, channel, at + vec2u(0u, 2u))));
    let first = filters(rows[0]);
    return mat3x3f(vec3f(value_at(octave, channel, at + 1u) - first.x, first.yz), filters(rows[1]), filters(rows[2]));
}

fn store_size(i: u32, size: f32) {
    out[i] = size;
    if slot.args.contrast > 0.0 { out[i] = log(size / slot.args.contrast + LEAST_DETAIL) / 2.0 + 1.5; }
}

@compute @workgroup_size(WORKGROUP)
fn statistics(@builtin(global_invocation_id) id: vec3u) {
    let blocks = slot.args.shape.yz / 8u;
    if item(id) >= blocks.x * blocks.y { return; }
    let block = vec2u(item(id) / blocks.y, item(id) % blocks.y);
    let first = item(id) * STATISTICS;
    for (var part = 0u; part < 6u; part++) {
        let octave = part / 2u;
        let kind = part % 2u;
        let side = 8u >> octave;
        var sums = mat3x3f();
        for (var channel = kind; channel < min(1u + 2u * kind, slot.args.shape.x); channel++) {
            for (var pixel = 0u; pixel < side * side; pixel++) {
                let own = details(octave, channel, block * side + vec2u(pixel / side, pixel % side));
                sums += mat3x3f(vec3f(own[0].x * own[0].x, abs(own[0].yz)), abs(own[1]), abs(own[2]));
            }
        }
        sums *= 1.0 / f32((1u + kind) * side * side);
        let i = first + 18u * octave + kind;
        store_size(i, sums[0].y);
        store_size(i + 2u, sums[0].z);
        store_size(i + 4u, sums[1].x);
        store_size(i + 6u, sums[1].y);
        store_size(i + 8u, sums[1].z);
        store_size(i + 10u, sums[2].x);
        store_size(i + 12u, sums[2].y);
        store_size(i + 14u, sums[2].z);
        store_size(i + 16u, sqrt(sums[0].x));
    }
    store_size(first + STATISTICS - 2u, abs(details(3u, 0u, block)[0].x));
    var level = value_at(3u, 0u, block + 1u);
    if slot.args.contrast > 0.0 {
        // `asinh` of a large negative number loses its digits on some devices.
        let ratio = (level - slot.args.middle) / slot.args.contrast;
        level = sign(ratio) * log(abs(ratio) + sqrt(ratio * ratio + 1.0));
    }
    out[first + STATISTICS - 1u] = level;
}
