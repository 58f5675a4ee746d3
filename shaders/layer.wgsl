// One convolution of a network; `Layer` in Rust has the layouts. An invocation sums eight outputs
// of four cells, so that each load serves eight or more multiplications.

struct Args { shape: vec2u, inputs: u32, outputs: u32, form: u32, addend: u32, floor: f32 }

@group(0) @binding(1) var<storage, read_write> out: array<vec4f>;
@group(0) @binding(2) var<storage, read> input: array<vec4f>;
@group(0) @binding(3) var<storage, read> parameters: array<vec4f>;

const SQUARE = 1u;
const DOWN = 2u;
const UP = 3u;
const INPUT = 1u;
const OUTPUT = 2u;

// Four outputs for each of four inputs.
fn weights_at(i: u32) -> mat4x4f {
    return mat4x4f(parameters[i], parameters[i + 4u], parameters[i + 8u], parameters[i + 12u]);
}

@compute @workgroup_size(WORKGROUP)
fn layer(@builtin(global_invocation_id) id: vec3u) {
    let args = slot.args;
    let side = select(select(1u, 2u, args.form == DOWN), 3u, args.form == SQUARE);
    let step = select(1u, 2u, args.form == DOWN);
    let written = select(1u, 2u, args.form == UP);
    // In vectors of four.
    let inputs = args.inputs / 4u;
    let outputs = args.outputs / 4u;
    let pairs = written * written * outputs / 2u;
    let first = item(id) / pairs * 4u;
    let output = item(id) % pairs * 2u;
    let cells = args.shape.x * args.shape.y;
    if first >= cells { return; }

    var next = start(3u) / 4u + output / 4u * 4u * (1u + side * side * args.inputs) + output % 4u;
    var low: array<vec4f, 4>;
    var high: array<vec4f, 4>;
    var places: array<vec2u, 4>;
    for (var c = 0u; c < 4u; c++) { // unrolled
        let cell = min(first + c, cells - 1u);
        places[c] = vec2u(cell / args.shape.y, cell % args.shape.y);
        low[c] = parameters[next];
        high[c] = parameters[next + 1u];
    }
    next += 4u;
    let size = step * args.shape;
    for (var tap = 0u; tap < side * side; tap++) {
        var starts: vec4u;
        var inside: vec4f;
        for (var c = 0u; c < 4u; c++) { // unrolled
            let at = step * places[c] + vec2u(tap / side, tap % side) - (side - 1u) / 2u;
            inside[c] = f32(all(at < size));
            let held = min(at, size - 1u);
            starts[c] = start(2u) / 4u + (held.x * size.y + held.y) * inputs;
        }
        for (var k = 0u; k < inputs; k++) {
            let of_low = weights_at(next);
            let of_high = weights_at(next + 1u);
            next += 16u;
            for (var c = 0u; c < 4u; c++) { // unrolled
                let values = inside[c] * max(input[starts[c] + k], vec4f(args.floor));
                low[c] += of_low * values;
                high[c] += of_high * values;
            }
        }
    }
    let part = output / outputs;
    for (var c = 0u; c < 4u; c++) { // unrolled
        if first + c < cells {
            let at = written * places[c] + vec2u(part / 2u, part % 2u);
            let i = (at.x * written * args.shape.y + at.y) * outputs + output % outputs;
            let to = start(1u) / 4u + i;
            if args.addend == INPUT {
                low[c] += input[start(2u) / 4u + i];
                high[c] += input[start(2u) / 4u + i + 1u];
            } else if args.addend == OUTPUT {
                low[c] += out[to];
                high[c] += out[to + 1u];
            }
            out[to] = low[c];
            out[to + 1u] = high[c];
        }
    }
}
