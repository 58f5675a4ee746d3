// Joseph's projector for a fan of rays onto a flat detector, and its exact adjoint.
//
// The ray of the bin t from the axis is the line a·x − b·y = t, with a = cos θ − t·sin θ/D and
// b = sin θ + t·cos θ/D. It is weighed as a parallel ray of that direction is.

// The last three are for `cone.wgsl`.
struct Args {
    size: u32, bins: u32, angles: u32, slices: u32, centre: f32, curvature: f32, magnifies: u32,
    depth: u32, first_slice: f32, first_row: f32,
}

@group(0) @binding(1) var<storage, read_write> out: array<f32>;
@group(0) @binding(2) var<storage, read> directions: array<vec2f>;
@group(0) @binding(3) var<storage, read> input: array<f32>;
@group(0) @binding(4) var<storage, read> transposed: array<f32>;

// (a, −b).
fn normal(direction: vec2f, t: f32) -> vec2f {
    return (direction + t * slot.args.curvature * vec2f(-1.0, 1.0) * direction.yx) * vec2f(1.0, -1.0);
}

fn pixel_value(by_rows: bool, first: u32, k: f32) -> f32 {
    if k < 0.0 || k >= f32(slot.args.size) { return 0.0; }
    let i = first + u32(k);
    if by_rows { return input[start(3u) + i]; }
    return transposed[i];
}

// The first bin whose ray may pass within reach of a pixel, and the one after the last.
fn bins_near(at: vec2f, direction: vec2f, magnification: f32) -> vec2u {
    let args = slot.args;
    // No ray's normal is longer than that of the outermost.
    let longest = length(vec2f(1.0, args.curvature * max(abs(args.centre), abs(f32(args.bins) - args.centre))));
    let ends = (at.x * direction.x - at.y * direction.y + vec2f(-longest, longest)) * magnification + args.centre;
    return vec2u(clamp(ceil(ends), vec2f(), vec2f(f32(args.bins))));
}

// The weight of a pixel in a ray, over the length of its normal.
fn share_in_ray(at: vec2f, n: vec2f, t: f32) -> f32 {
    let reach = max(abs(n.x), abs(n.y));
    return max(1.0 - abs(dot(n, at) - t) / reach, 0.0) / reach;
}

@compute @workgroup_size(WORKGROUP)
fn project_fan(@builtin(global_invocation_id) id: vec3u) {
    let args = slot.args;
    let ray = item(id);
    let slice = ray / (args.angles * args.bins);
    if slice >= args.slices { return; }
    let t = f32(ray % args.bins) - args.centre;
    let n = normal(directions[ray / args.bins % args.angles], t);
    let by_rows = abs(n.x) >= abs(n.y);
    let along = select(n.y, n.x, by_rows);
    let across = select(n.x, n.y, by_rows);
    let c = f32(args.size / 2u);
    let first = slice * args.size * args.size;
    var sum = 0.0;
    for (var line = 0u; line < args.size; line++) {
        let place = c + (t - (f32(line) - c) * across) / along;
        let k = floor(place);
        let row = first + line * args.size;
        sum += mix(pixel_value(by_rows, row, k), pixel_value(by_rows, row, k + 1.0), place - k);
    }
    out[start(1u) + ray] = sum * length(n) / abs(along);
}

@compute @workgroup_size(WORKGROUP)
fn backproject_fan(@builtin(global_invocation_id) id: vec3u) {
    let args = slot.args;
    let pixel = item(id);
    let slice = pixel / (args.size * args.size);
    if slice >= args.slices { return; }
    let at = vec2f(f32(pixel % args.size), f32(pixel / args.size % args.size)) - f32(args.size / 2u);
    let first = start(3u) + slice * args.angles * args.bins;
    var sum = 0.0;
    for (var angle = 0u; angle < args.angles; angle++) {
        let direction = directions[angle];
        let magnification = 1.0 / (1.0 + args.curvature * dot(at, direction.yx));
        let bins = bins_near(at, direction, magnification);
        for (var bin = bins.x; bin < bins.y; bin++) {
            let t = f32(bin) - args.centre;
            let n = normal(direction, t);
            let gain = select(length(n), magnification, args.magnifies != 0u);
            sum += input[first + angle * args.bins + bin] * share_in_ray(at, n, t) * gain;
        }
    }
    out[start(1u) + pixel] = sum;
}
