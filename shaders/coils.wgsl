// A complex image times the sensitivity of each coil, or the adjoint of that. A complex vector holds
// all real parts first.

struct Args { pixels: u32, coils: u32, adjoint: u32 }

@group(0) @binding(1) var<storage, read_write> out: array<f32>;
@group(0) @binding(2) var<storage, read> maps: array<f32>;
@group(0) @binding(3) var<storage, read> input: array<f32>;

@compute @workgroup_size(WORKGROUP)
fn coils(@builtin(global_invocation_id) id: vec3u) {
    let args = slot.args;
    let pixel = item(id);
    if pixel >= args.pixels { return; }
    let all = args.coils * args.pixels;
    var image = vec2f();
    if args.adjoint == 0u { image = vec2f(input[start(3u) + pixel], input[start(3u) + args.pixels + pixel]); }
    for (var i = pixel; i < all; i += args.pixels) {
        let s = vec2f(maps[i], maps[all + i]);
        if args.adjoint == 0u {
            out[start(1u) + i] = s.x * image.x - s.y * image.y;
            out[start(1u) + all + i] = s.x * image.y + s.y * image.x;
        } else {
            let seen = vec2f(input[start(3u) + i], input[start(3u) + all + i]);
            image += vec2f(dot(s, seen), s.x * seen.y - s.y * seen.x);
        }
    }
    if args.adjoint != 0u {
        out[start(1u) + pixel] = image.x;
        out[start(1u) + args.pixels + pixel] = image.y;
    }
}
