// All red-black half-sweeps for (I + coupling·∇*∇) d = b on a tile in workgroup memory. Each reaches
// one pixel, so a rim as wide as their count is spoilt, and only what lies within it is written.
//
// An invocation has a red and a black pixel, side by side, in every eighth row.

@group(0) @binding(1) var<storage, read_write> solved: array<f32>;
@group(0) @binding(2) var<storage, read> d: array<f32>;
@group(0) @binding(3) var<storage, read> b: array<f32>;

const HELD = vec3u(1u, 48u, 64u);
const PAIRS = 6u;
const APART = HELD.y / PAIRS;
var<workgroup> held: array<f32, HELD.y * HELD.z>;

@compute @workgroup_size(WORKGROUP)
fn red_black(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let args = slot.args;
    let rim = args.sweeps * vec3u(0u, 1u, 1u);
    let owned = HELD - 2u * rim;
    let first = position((args.shape + owned - 1u) / owned, workgroup_index(group)) * owned;
    let end = min(first + owned, args.shape);
    // Before the picture it wraps around, and so is outside too.
    let origin = first - rim + position(HELD, 2u * lane);
    let weights = args.coupling * vec2f(args.down * args.down, args.along * args.along);

    // Outside the picture both are zero, and so d stays zero.
    var sides: array<vec2f, PAIRS>;
    var gains: array<vec2f, PAIRS>;
    for (var pair = 0u; pair < 6u; pair++) { // unrolled
        for (var side = 0u; side < 2u; side++) { // unrolled
            let at = origin + vec3u(0u, pair * APART, side);
            var value = 0.0;
            if all(at < args.shape) {
                let neighbours = vec2f(at.yz > vec2u()) + vec2f(at.yz + 1u < args.shape.yz);
                gains[pair][side] = args.omega / (1.0 + dot(weights, neighbours));
                sides[pair][side] = b[flat(args.shape, at)];
                value = d[flat(args.shape, at)];
            }
            held[2u * (lane + pair * WORKGROUP) + side] = value;
        }
    }
    for (var sweep = 0u; sweep < args.sweeps; sweep++) {
        workgroupBarrier();
        let side = (origin.y + origin.z + (args.parities >> sweep)) & 1u;
        for (var pair = 0u; pair < 6u; pair++) { // unrolled
            let i = 2u * (lane + pair * WORKGROUP) + side;
            let before = max(vec2u(i), vec2u(HELD.z, 1u)) - vec2u(HELD.z, 1u);
            let after = min(i + vec2u(HELD.z, 1u), vec2u(volume(HELD) - 1u));
            let around = vec2f(held[before.x] + held[after.x], held[before.y] + held[after.y]);
            let gain = select(gains[pair].x, gains[pair].y, side == 1u);
            let own = select(sides[pair].x, sides[pair].y, side == 1u);
            held[i] = (1.0 - args.omega) * held[i] + gain * (own + dot(weights, around));
        }
    }
    for (var pair = 0u; pair < 6u; pair++) { // unrolled
        for (var side = 0u; side < 2u; side++) { // unrolled
            let at = origin + vec3u(0u, pair * APART, side);
            if all(at >= first) && all(at < end) {
                solved[flat(args.shape, at)] = held[2u * (lane + pair * WORKGROUP) + side];
            }
        }
    }
}
