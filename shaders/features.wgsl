// What the steering network reads of each cell of 2×2 pixels; `features.rs` has their order. All
// bindings start at 0.

struct Args { shape: vec3u }

@group(0) @binding(1) var<storage, read_write> out: array<vec4f>;
@group(0) @binding(2) var<storage, read> picture: array<f32>;
@group(0) @binding(3) var<storage, read> smoothed: array<f32>;
@group(0) @binding(4) var<storage, read> coarse: array<f32>;
@group(0) @binding(5) var<storage, read> slow: array<f32>;
@group(0) @binding(6) var<storage, read> levels: array<vec4f>;

struct Details { fine: vec4f, middle: vec4f, coarse: f32, roughness: f32 }

fn details(channel: u32, cell: vec2u, noise: f32) -> Details {
    let shape = slot.args.shape;
    if channel >= shape[0] { return Details(); }
    let i = flat(shape, vec3u(channel, 2u * cell)) + vec4u(0u, 1u, shape[2], shape[2] + 1u);
    let own = flat(shape / vec3u(1u, 2u, 2u), vec3u(channel, cell));
    let mean = vec4f(smoothed[i.x], smoothed[i.y], smoothed[i.z], smoothed[i.w]);
    let fine = (vec4f(picture[i.x], picture[i.y], picture[i.z], picture[i.w]) - mean) / noise;
    let middle = (mean - coarse[own]) / noise;
    return Details(fine, 2.0 * middle, 2.0 * (coarse[own] - slow[own]) / noise, average(abs(fine) + abs(middle)));
}

fn average(v: vec4f) -> f32 {
    return dot(v, vec4f(0.25));
}

// Strong edges count only with their root.
fn compressed(v: vec4f) -> vec4f {
    return v * inverseSqrt(sqrt(1.0 + 0.25 * v * v));
}

@compute @workgroup_size(WORKGROUP)
fn features(@builtin(global_invocation_id) id: vec3u) {
    let shape = slot.args.shape.yz;
    if item(id) >= shape.x * shape.y / 4u { return; }
    let cell = vec2u(item(id) / (shape.y / 2u), item(id) % (shape.y / 2u));
    let noise = level_at(shape, cell, 0u);
    let a = details(0u, cell, noise.x);
    let b = details(1u, cell, noise.y);
    let c = details(2u, cell, noise.y);
    let i = 8u * item(id);
    out[i] = compressed(a.fine);
    out[i + 1u] = compressed(b.fine);
    out[i + 2u] = compressed(c.fine);
    out[i + 3u] = compressed(a.middle);
    out[i + 4u] = compressed(vec4f(average(b.middle), average(c.middle), a.coarse, b.coarse));
    out[i + 5u] = vec4f(compressed(vec4f(c.coarse, a.roughness, 0.5 * (b.roughness + c.roughness), 0.0)).xyz, noise.w);
    out[i + 6u] = level_at(shape, cell, 1u);
    out[i + 7u] = level_at(shape, cell, 2u);
}
