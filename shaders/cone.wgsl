// The fan's projector with a cone for the fan, and its exact adjoint. The `slices` are the detector's rows.
//
// A column of voxels has the fan's share in each bin. A ray to the height v meets it at the height m·v,
// where m is the column's distance from the source over the axis's, and takes the two voxels around that.

fn distance_share(at: vec2f, direction: vec2f) -> f32 {
    return 1.0 + slot.args.curvature * dot(at, direction.yx);
}

// For each unit along the middle ray.
fn ray_length(n: vec2f, v: f32) -> f32 {
    return length(vec3f(n, v * slot.args.curvature));
}

fn voxel_value(by_rows: bool, line: u32, k: f32, z: f32) -> f32 {
    if z < 0.0 || z >= f32(slot.args.depth) { return 0.0; }
    return pixel_value(by_rows, (u32(z) * slot.args.size + line) * slot.args.size, k);
}

fn column_value(by_rows: bool, line: u32, k: f32, direction: vec2f, v: f32) -> f32 {
    let at = select(vec2f(f32(line), k), vec2f(k, f32(line)), by_rows) - f32(slot.args.size / 2u);
    let z = v * distance_share(at, direction) - slot.args.first_slice;
    let below = floor(z);
    return mix(voxel_value(by_rows, line, k, below), voxel_value(by_rows, line, k, below + 1.0), z - below);
}

@compute @workgroup_size(WORKGROUP)
fn project_cone(@builtin(global_invocation_id) id: vec3u) {
    let args = slot.args;
    let ray = item(id);
    let row = ray / (args.angles * args.bins);
    if row >= args.slices { return; }
    let t = f32(ray % args.bins) - args.centre;
    let v = f32(row) + args.first_row;
    let direction = directions[ray / args.bins % args.angles];
    let n = normal(direction, t);
    let by_rows = abs(n.x) >= abs(n.y);
    let along = select(n.y, n.x, by_rows);
    let across = select(n.x, n.y, by_rows);
    let c = f32(args.size / 2u);
    var sum = 0.0;
    for (var line = 0u; line < args.size; line++) {
        let place = c + (t - (f32(line) - c) * across) / along;
        let k = floor(place);
        sum += mix(column_value(by_rows, line, k, direction, v), column_value(by_rows, line, k + 1.0, direction, v), place - k);
    }
    out[start(1u) + ray] = sum * ray_length(n, v) / abs(along);
}

@compute @workgroup_size(WORKGROUP)
fn backproject_cone(@builtin(global_invocation_id) id: vec3u) {
    let args = slot.args;
    let voxel = item(id);
    let slice = voxel / (args.size * args.size);
    if slice >= args.depth { return; }
    let at = vec2f(f32(voxel % args.size), f32(voxel / args.size % args.size)) - f32(args.size / 2u);
    let z = f32(slice) + args.first_slice;
    var sum = 0.0;
    for (var angle = 0u; angle < args.angles; angle++) {
        let direction = directions[angle];
        let m = distance_share(at, direction);
        let bins = bins_near(at, direction, 1.0 / m);
        let rows = vec2u(clamp(ceil((z + vec2f(-1.0, 1.0)) / m - args.first_row), vec2f(), vec2f(f32(args.slices))));
        for (var bin = bins.x; bin < bins.y; bin++) {
            let t = f32(bin) - args.centre;
            let n = normal(direction, t);
            var own = 0.0;
            for (var row = rows.x; row < rows.y; row++) {
                let v = f32(row) + args.first_row;
                let value = input[start(3u) + (row * args.angles + angle) * args.bins + bin];
                own += value * max(1.0 - abs(m * v - z), 0.0) * select(ray_length(n, v), 1.0, args.magnifies != 0u);
            }
            sum += own * share_in_ray(at, n, t);
        }
    }
    out[start(1u) + voxel] = sum;
}
