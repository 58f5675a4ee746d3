// Square images with their rows for columns. Each goes through a tile, so that both sides are touched in runs.

struct Args { count: u32 }

@group(0) @binding(1) var<storage, read_write> out: array<f32>;
@group(0) @binding(2) var<storage, read> input: array<f32>;

const SIDE = 16u;
// The spare column puts a column's values into different banks.
var<workgroup> held: array<array<f32, SIDE + 1u>, SIDE>;

@compute @workgroup_size(WORKGROUP)
fn transpose_image(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let size = slot.args.count;
    let tiles = (size + SIDE - 1u) / SIDE;
    let slice = workgroup_index(group) / (tiles * tiles) * size * size;
    let first = SIDE * vec2u(workgroup_index(group) / tiles % tiles, workgroup_index(group) % tiles);
    let local = vec2u(lane / SIDE, lane % SIDE);
    let source = min(first + local, vec2u(size - 1u));
    held[local.x][local.y] = input[start(2u) + slice + source.x * size + source.y];
    workgroupBarrier();
    let at = first.yx + local;
    if all(at < vec2u(size)) { out[start(1u) + slice + at.x * size + at.y] = held[local.y][local.x]; }
}
