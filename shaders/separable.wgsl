// A separable convolution of planes: down the columns of a tile into workgroup memory, then along its
// rows. An invocation sums four rows at once.
//
// out[y, x] = Σ down[j] · along[k] · input[y + j − top, x + k − left]. The table holds `down`, three
// zeros, and `along`.

struct Args {
    input_shape: vec3u, top: u32,
    output_shape: vec3u, left: u32,
    ends: Ends,
    down: u32, along: u32,
}

const TILE = vec3u(1u, 32u, 64u);
const QUADS = TILE.y / 4u;
const HELD_WIDTH = 128u;
var<workgroup> middle: array<vec4f, QUADS * HELD_WIDTH>;

fn sum_down(plane: u32, first_row: i32, column: i32) -> vec4f {
    let shape = slot.args.input_shape;
    let x = within(column, shape[2]);
    var sums = vec4f();
    if x == NOWHERE { return sums; }
    var sliding = vec4f();
    for (var j = 0u; j < slot.args.down + 3u; j++) {
        sliding = vec4f(table[j], sliding.xyz);
        let y = within(first_row + i32(j), shape[1]);
        if y != NOWHERE { sums += sliding * input[start(3u) + flat(shape, vec3u(plane, y, x))]; }
    }
    return sums;
}

@compute @workgroup_size(WORKGROUP)
fn separable(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let shape = slot.args.output_shape;
    let first = position((shape + TILE - 1u) / TILE, workgroup_index(group)) * TILE;
    let size = min(TILE, shape - first);
    let quads = (size.y + 3u) / 4u;
    let width = size.z + slot.args.along - 1u;
    for (var i = lane; i < quads * width; i += WORKGROUP) {
        let quad = quotient(i, width);
        let x = i - quad * width;
        let row = i32(first.y + 4u * quad) - i32(slot.args.top);
        middle[quad * HELD_WIDTH + x] = sum_down(first.x, row, i32(first.z + x) - i32(slot.args.left));
    }
    workgroupBarrier();

    let x = lane % TILE.z;
    if x >= size.z { return; }
    for (var quad = lane / TILE.z; quad < quads; quad += WORKGROUP / TILE.z) {
        var sums = vec4f();
        for (var k = 0u; k < slot.args.along; k++) {
            sums += table[slot.args.down + 3u + k] * middle[quad * HELD_WIDTH + x + k];
        }
        for (var row = 0u; row < 4u; row++) { // unrolled
            if 4u * quad + row < size.y { deliver(flat(shape, first + vec3u(0u, 4u * quad + row, x)), sums[row]); }
        }
    }
}
