// From the noise network's outputs to what the steering network reads of each place.
// `records.rs` explains the steps. All bindings start at 0.

struct Args { source: vec2u, size: vec2u, width: u32, contrast: f32 }

@group(0) @binding(1) var<storage, read_write> out: array<vec4f>;
@group(0) @binding(2) var<storage, read> outputs: array<vec4f>;

const LEAST_NOISE = 5e-3;

fn octaves(i: u32, share: f32) -> vec4f {
    let floors = LEAST_NOISE * slot.args.contrast * share * vec4f(1.0, 1.0, 0.5, 0.5);
    return 20.0 * floors * exp(clamp(outputs[i], vec4f(-4.0), vec4f(8.0)));
}

@compute @workgroup_size(WORKGROUP)
fn records(@builtin(global_invocation_id) id: vec3u) {
    let args = slot.args;
    if item(id) >= args.size.x * args.size.y { return; }
    let at = args.source + vec2u(item(id) / args.size.y, item(id) % args.size.y);
    let i = 4u * (at.x * args.width + at.y);
    let fine = octaves(i, 1.0);
    let coarse = octaves(i + 1u, 0.25);
    let squares = fine * fine + coarse * coarse;
    let sizes = sqrt(squares.xy + squares.zw);
    out[3u * item(id)] = vec4f(sizes, 0.0, 0.5 * log(sizes.y / sizes.x));
    out[3u * item(id) + 1u] = log(fine / sizes.xyxy) + 1.0;
    out[3u * item(id) + 2u] = log(coarse / sizes.xyxy) + 1.0;
}
