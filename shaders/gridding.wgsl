// From a periodic grid to samples between its cells, and the adjoint of that. A complex vector holds
// the real parts of all planes first.

struct Args { grid: vec4u, planes: u32, samples: u32 }

const WIDTH = 6u;
// A sample's record: its number, its first cell, and its weights along each axis.
const RECORD = 4u + 3u * WIDTH;

@group(0) @binding(1) var<storage, read_write> out: array<f32>;
// In the order of their first cells.
@group(0) @binding(2) var<storage, read> records: array<u32>;
// For each cell, and for the end, how many samples start in cells before it.
@group(0) @binding(3) var<storage, read> counts: array<u32>;
@group(0) @binding(4) var<storage, read> input: array<f32>;

fn weight(record: u32, axis: u32, tap: u32) -> f32 {
    return bitcast<f32>(records[record + 4u + axis * WIDTH + tap]);
}

fn wrapped(cell: u32, len: u32) -> u32 {
    return select(cell, cell - len, cell >= len);
}

@compute @workgroup_size(WORKGROUP)
fn interpolate(@builtin(global_invocation_id) id: vec3u) {
    let args = slot.args;
    let plane = item(id) / args.samples;
    if plane >= args.planes { return; }
    let grid = args.grid.xyz;
    let record = item(id) % args.samples * RECORD;
    let first = vec3u(records[record + 1u], records[record + 2u], records[record + 3u]);
    let widths = min(grid, vec3u(WIDTH));
    var sum = vec2f();
    for (var z = 0u; z < widths[0]; z++) {
        for (var y = 0u; y < widths[1]; y++) {
            let line = vec3u(wrapped(first[0] + z, grid[0]), wrapped(first[1] + y, grid[1]), 0u);
            let row = start(4u) + plane * volume(grid) + flat(grid, line);
            var own = vec2f();
            for (var x = 0u; x < widths[2]; x++) {
                let at = row + wrapped(first[2] + x, grid[2]);
                own += weight(record, 2u, x) * vec2f(input[at], input[at + args.planes * volume(grid)]);
            }
            sum += weight(record, 0u, z) * weight(record, 1u, y) * own;
        }
    }
    let at = start(1u) + plane * args.samples + records[record];
    out[at] = sum.x;
    out[at + args.planes * args.samples] = sum.y;
}

// Each cell sums the samples that reach it, so no two invocations write one value.
@compute @workgroup_size(WORKGROUP)
fn spread(@builtin(global_invocation_id) id: vec3u) {
    let args = slot.args;
    let grid = args.grid.xyz;
    let plane = item(id) / volume(grid);
    if plane >= args.planes { return; }
    let cell = position(grid, item(id));
    let widths = min(grid, vec3u(WIDTH));
    // Along a row those start in one run of cells, and in a second if that wraps around.
    let wraps = widths[2] - min(widths[2], cell[2] + 1u);
    let runs = vec4u(cell[2] + 1u + wraps - widths[2], cell[2] + 1u, grid[2] - wraps, grid[2]);
    var sum = vec2f();
    for (var z = 0u; z < widths[0]; z++) {
        for (var y = 0u; y < widths[1]; y++) {
            let line = vec3u(wrapped(cell[0] + grid[0] - z, grid[0]), wrapped(cell[1] + grid[1] - y, grid[1]), 0u);
            let row = flat(grid, line);
            for (var run = 0u; run <= min(wraps, 1u); run++) {
                let ends = row + select(runs.xy, runs.zw, run == 1u);
                let last = counts[ends.y];
                for (var sample = counts[ends.x]; sample < last; sample++) {
                    let record = sample * RECORD;
                    let x = cell[2] + run * grid[2] - records[record + 3u];
                    let at = start(4u) + plane * args.samples + records[record];
                    let share = weight(record, 0u, z) * weight(record, 1u, y) * weight(record, 2u, x);
                    sum += share * vec2f(input[at], input[at + args.planes * args.samples]);
                }
            }
        }
    }
    let at = start(1u) + item(id);
    out[at] = sum.x;
    out[at + args.planes * volume(grid)] = sum.y;
}
