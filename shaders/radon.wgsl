// Joseph's projector and its exact adjoint. Both gather, so neither needs atomics or a matrix.
//
// Pixel (i, j) falls on bin (j − c) cos θ − (i − c) sin θ + centre, and reaches the bins within
// m = max(|cos θ|, |sin θ|) of that with the weight (1 − distance/m)/m.

struct Args { size: u32, angles: u32, first: u32, end: u32, centre: f32 }

@group(0) @binding(1) var<storage, read_write> out: array<f32>;
@group(0) @binding(2) var<storage, read> directions: array<vec2f>;
@group(0) @binding(3) var<storage, read> input: array<f32>;

// The value at index k of a line that starts at `first`, and zero beyond its ends.
fn line_value(first: u32, stride: u32, k: f32) -> f32 {
    if k < 0.0 || k >= f32(slot.args.size) { return 0.0; }
    return input[start(3u) + first + stride * u32(k)];
}

fn resample(first: u32, stride: u32, place: f32, reach: f32) -> f32 {
    let k = floor(place);
    let near = max(1.0 - vec2f(place - k, k + 1.0 - place) / reach, vec2f());
    return near.x * line_value(first, stride, k) + near.y * line_value(first, stride, k + 1.0);
}

@compute @workgroup_size(WORKGROUP)
fn project(@builtin(global_invocation_id) id: vec3u) {
    let args = slot.args;
    let ray = args.first + item(id);
    if ray >= args.end { return; }
    let direction = directions[ray / args.size];
    let bin = f32(ray % args.size) - args.centre;
    let c = f32(args.size / 2u);

    // Cross the rows or the columns, whichever the ray meets more squarely.
    let by_rows = abs(direction.x) >= abs(direction.y);
    let along = select(-direction.y, direction.x, by_rows);
    let across = select(direction.x, -direction.y, by_rows);
    let strides = select(vec2u(1u, args.size), vec2u(args.size, 1u), by_rows);
    var sum = 0.0;
    for (var k = 0u; k < args.size; k++) {
        sum += resample(k * strides.x, strides.y, c + (bin - (f32(k) - c) * across) / along, 1.0);
    }
    out[start(1u) + ray] = sum / abs(along);
}

@compute @workgroup_size(WORKGROUP)
fn backproject(@builtin(global_invocation_id) id: vec3u) {
    let args = slot.args;
    let pixel = args.first + item(id);
    if pixel >= args.end { return; }
    let at = vec2f(f32(pixel % args.size), f32(pixel / args.size)) - f32(args.size / 2u);
    var sum = 0.0;
    for (var angle = 0u; angle < args.angles; angle++) {
        let direction = directions[angle];
        let reach = max(abs(direction.x), abs(direction.y));
        let bin = at.x * direction.x - at.y * direction.y + args.centre;
        sum += resample(angle * args.size, 1u, bin, reach) / reach;
    }
    out[start(1u) + pixel] = sum;
}
