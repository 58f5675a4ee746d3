// From the steering network's outputs to the fields of brightness or of colour, in a part of a window.
// `fields.rs` explains the steps. All bindings start at 0.

struct Args { tile: vec2u, window: vec2u, source: vec2u, first: vec2u, size: vec2u, slice: u32, depth: u32, kind: u32, strength: f32, is_gentle: u32 }

@group(0) @binding(1) var<storage, read_write> out: array<f32>;
@group(0) @binding(2) var<storage, read> outputs: array<vec4f>;
@group(0) @binding(3) var<storage, read> smoothed: array<f32>;
@group(0) @binding(4) var<storage, read> levels: array<vec4f>;

const SWING = 0.76;
const NUDGE = 1e-9;

fn smoothed_at(at: vec2u) -> f32 {
    let held = min(at, slot.args.tile - 1u);
    return smoothed[held.x * slot.args.tile.y + held.y];
}

@compute @workgroup_size(WORKGROUP)
fn fields(@builtin(global_invocation_id) id: vec3u) {
    let args = slot.args;
    if item(id) >= args.size.x * args.size.y { return; }
    let local = vec2u(item(id) / args.size.y, item(id) % args.size.y);
    let at = args.source + local;
    let i = 2u * ((at.x / 2u * (args.tile.y / 2u) + at.y / 2u) * 4u + at.x % 2u * 2u + at.y % 2u);
    let own = select(outputs[i].xyz, vec3f(outputs[i].w, outputs[i + 1u].xy), args.kind == 1u);
    let noise = level_at(args.tile, at / 2u, 0u);
    let root = sqrt(4.0 + own * own);
    let ratio = (root + SWING * own) / (root - SWING * own);
    var weights = args.strength * select(noise.x, noise.y, args.kind == 1u) * ratio * select(ratio, vec3f(1.0), args.is_gentle != 0u);

    let rising = smoothed_at(at + vec2u(1u, 0u)) - smoothed_at(at + vec2u(0u, 1u));
    let falling = smoothed_at(at + 1u) - smoothed_at(at);
    var normal = outputs[i + 1u].zw * noise.x + vec2f(falling + rising, falling - rising);
    normal.x += select(NUDGE, -NUDGE, normal.x < 0.0);
    normal /= sqrt(dot(normal, normal));

    let place = args.first + local;
    if place.x + 1u == args.window.x {
        weights = vec3f(dot(weights.xy, abs(normal.yx)), min(weights.x, weights.y), weights.z);
        normal = vec2f(0.0, 1.0);
    } else if place.y + 1u == args.window.y {
        weights = vec3f(dot(weights.xy, abs(normal)), min(weights.x, weights.y), weights.z);
        normal = vec2f(1.0, 0.0);
    }
    let pixels = args.depth * args.window.x * args.window.y;
    let to = (args.slice * args.window.x + place.x) * args.window.y + place.y;
    out[to] = weights.x;
    out[to + pixels] = weights.y;
    out[to + 2u * pixels] = weights.z;
    out[to + 3u * pixels] = normal.x;
    out[to + 4u * pixels] = normal.y;
}
