// Joseph's projector and its exact adjoint. Both gather, so neither needs atomics or a matrix.
//
// Pixel (i, j) falls on bin (j − c) cos θ − (i − c) sin θ + centre, and reaches the bins within
// m = max(|cos θ|, |sin θ|) of that with the weight (1 − distance/m)/m.

struct Args { size: u32, bins: u32, angles: u32, slices: u32, centre: f32 }

@group(0) @binding(1) var<storage, read_write> out: array<f32>;
@group(0) @binding(2) var<storage, read> directions: array<vec2f>;
@group(0) @binding(3) var<storage, read> input: array<f32>;
@group(0) @binding(4) var<storage, read> transposed: array<f32>;

// Rays that go in step, so that they read neighbouring values.
const BUNDLE = 32u;

// The value at index k of a line of the input or of its transpose, which starts at `first`; and zero
// beyond its ends.
fn line_value(of_input: bool, width: u32, first: u32, k: f32) -> f32 {
    if k < 0.0 || k >= f32(width) { return 0.0; }
    let i = first + u32(k);
    if of_input { return input[start(3u) + i]; }
    return transposed[i];
}

fn resample(of_input: bool, width: u32, first: u32, place: f32, reach: f32) -> f32 {
    let k = floor(place);
    let near = max(1.0 - vec2f(place - k, k + 1.0 - place) / reach, vec2f());
    return near.x * line_value(of_input, width, first, k) + near.y * line_value(of_input, width, first, k + 1.0);
}

// The lines on which a bundle is within the image, and a few more. `middle` is its distance from the axis.
fn lines_met(middle: f32, along: f32, across: f32) -> vec2u {
    let size = f32(slot.args.size);
    let reach = abs(along) * (0.5 * size + 2.0) + 0.5 * f32(BUNDLE);
    let distances = middle * select(1.0, -1.0, across < 0.0) + vec2f(-reach, reach);
    let ends = 0.5 * size + distances / max(abs(across), 1e-6) + vec2f(-2.0, 2.0);
    return vec2u(clamp(ends, vec2f(), vec2f(size)));
}

@compute @workgroup_size(WORKGROUP)
fn project(@builtin(global_invocation_id) id: vec3u) {
    let args = slot.args;
    let pitch = (args.bins + BUNDLE - 1u) / BUNDLE * BUNDLE;
    let row = item(id) / pitch;
    let slice = row / args.angles;
    let ray = item(id) % pitch;
    if slice >= args.slices || ray >= args.bins { return; }
    let bin = f32(ray) - args.centre;
    let c = f32(args.size / 2u);

    // Cross the rows or the columns, whichever the ray meets more squarely. The sign is a factor, as
    // FXC fails on a negated operand of `select`.
    let direction = directions[row % args.angles] * vec2f(1.0, -1.0);
    let by_rows = abs(direction.x) >= abs(direction.y);
    let along = select(direction.y, direction.x, by_rows);
    let across = select(direction.x, direction.y, by_rows);
    let lines = lines_met(f32(ray - ray % BUNDLE + BUNDLE / 2u) - args.centre, along, across);
    let first = slice * args.size * args.size;
    var sum = 0.0;
    for (var k = lines.x; k < lines.y; k++) {
        sum += resample(by_rows, args.size, first + k * args.size, c + (bin - (f32(k) - c) * across) / along, 1.0);
    }
    out[start(1u) + row * args.bins + ray] = sum / abs(along);
}

@compute @workgroup_size(WORKGROUP)
fn backproject(@builtin(global_invocation_id) id: vec3u) {
    let args = slot.args;
    let pixel = item(id);
    let slice = pixel / (args.size * args.size);
    if slice >= args.slices { return; }
    let at = vec2f(f32(pixel % args.size), f32(pixel / args.size % args.size)) - f32(args.size / 2u);
    let first = slice * args.angles * args.bins;
    var sum = 0.0;
    for (var angle = 0u; angle < args.angles; angle++) {
        let direction = directions[angle];
        let reach = max(abs(direction.x), abs(direction.y));
        let bin = at.x * direction.x - at.y * direction.y + args.centre;
        sum += resample(true, args.bins, first + angle * args.bins, bin, reach) / reach;
    }
    out[start(1u) + pixel] = sum;
}
