// Complex images times the sensitivities of each coil, summed over the sets of maps, or the adjoint of
// that. A complex vector holds all real parts first.

struct Args { pixels: u32, coils: u32, sets: u32, adjoint: u32 }

@group(0) @binding(1) var<storage, read_write> out: array<f32>;
@group(0) @binding(2) var<storage, read> maps: array<f32>;
@group(0) @binding(3) var<storage, read> input: array<f32>;

@compute @workgroup_size(WORKGROUP)
fn coils(@builtin(global_invocation_id) id: vec3u) {
    let args = slot.args;
    let pixel = item(id);
    if pixel >= args.pixels { return; }
    let is_adjoint = args.adjoint != 0u;
    let planes = select(args.coils, args.sets, is_adjoint);
    let terms = select(args.sets, args.coils, is_adjoint);
    let half = args.coils * args.sets * args.pixels;
    for (var plane = 0u; plane < planes; plane++) {
        var sum = vec2f();
        for (var term = 0u; term < terms; term++) {
            let map = select(plane * args.sets + term, term * args.sets + plane, is_adjoint) * args.pixels + pixel;
            let s = vec2f(maps[map], select(1.0, -1.0, is_adjoint) * maps[half + map]);
            let at = start(3u) + term * args.pixels + pixel;
            let value = vec2f(input[at], input[at + terms * args.pixels]);
            sum += vec2f(s.x * value.x - s.y * value.y, s.x * value.y + s.y * value.x);
        }
        let at = start(1u) + plane * args.pixels + pixel;
        out[at] = sum.x;
        out[at + planes * args.pixels] = sum.y;
    }
}
