// The mean with the weights 1, 2, 1 along each axis of some planes, whose border is repeated.

struct Args { shape: vec3u, resize: u32 }

@group(0) @binding(1) var<storage, read_write> out: array<f32>;
@group(0) @binding(2) var<storage, read> input: array<f32>;

const HALVE = 1u;
const DOUBLE = 2u;
const HALVE_LAST = 3u;

fn resized(at: vec3u) -> f32 {
    let shape = slot.args.shape;
    let two = vec3u(1u, 2u, 2u);
    if slot.args.resize == DOUBLE { return input[start(2u) + flat(shape / two, at / two)]; }
    if slot.args.resize != HALVE { return input[start(2u) + flat(shape, at)]; }
    let upper = start(2u) + flat(shape * two, at * two);
    let lower = upper + 2u * shape[2];
    return 0.25 * ((input[upper] + input[upper + 1u]) + (input[lower] + input[lower + 1u]));
}

fn halved_last(at: vec3u) -> f32 {
    let shape = slot.args.shape * vec3u(1u, 2u, 2u);
    var sum = 0.0;
    for (var tap = 0u; tap < 16u; tap++) {
        let offset = vec2u(tap / 4u, tap % 4u);
        let near = clamp(2u * at.yz + offset, vec2u(1u), shape.yz) - 1u;
        let weights = 1u + offset * (3u - offset);
        sum += f32(weights.x * weights.y) * input[start(2u) + flat(shape, vec3u(at.x, near))];
    }
    return sum / 64.0;
}

@compute @workgroup_size(WORKGROUP)
fn binomial(@builtin(global_invocation_id) id: vec3u) {
    let shape = slot.args.shape;
    if item(id) >= volume(shape) { return; }
    let at = position(shape, item(id));
    if slot.args.resize == HALVE_LAST {
        out[start(1u) + item(id)] = halved_last(at);
        return;
    }
    var sum = 0.0;
    for (var tap = 0u; tap < 9u; tap++) {
        let offset = vec2u(tap / 3u, tap % 3u);
        let near = clamp(at.yz + offset, vec2u(1u), shape.yz) - 1u;
        sum += f32((1u + offset.x % 2u) * (1u + offset.y % 2u)) * resized(vec3u(at.x, near));
    }
    out[start(1u) + item(id)] = sum / 16.0;
}
