// What every shader starts with. Each declares its own `struct Args`.

struct Slot {
    // For each storage binding, in order, the index of the first value of its span. The last is the
    // first workgroup of this dispatch, as a long launch is cut into several.
    starts: array<vec4u, 2>,
    args: Args,
}
@group(0) @binding(0) var<uniform> slot: Slot;

// Keeps divisions and logarithms finite.
const TINY = 1e-30;

fn start(binding: u32) -> u32 {
    return slot.starts[(binding - 1u) / 4u][(binding - 1u) % 4u];
}

fn workgroup_index(group: vec3u) -> u32 {
    return slot.starts[1].w + group.x;
}

fn item(invocation: vec3u) -> u32 {
    return slot.starts[1].w * WORKGROUP + invocation.x;
}

// Shapes and positions hold the array's axes in order: depth, row, column.
fn position(shape: vec3u, index: u32) -> vec3u {
    return vec3u(index / (shape[1] * shape[2]) % shape[0], index / shape[2] % shape[1], index % shape[2]);
}

fn flat(shape: vec3u, at: vec3u) -> u32 {
    return (at[0] * shape[1] + at[1]) * shape[2] + at[2];
}

fn volume(shape: vec3u) -> u32 {
    return shape[0] * shape[1] * shape[2];
}

// a/b for numbers up to a few thousand. A GPU has no instruction that divides integers.
fn quotient(a: u32, b: u32) -> u32 {
    return u32((f32(a) + 0.5) * (1.0 / f32(b)));
}
