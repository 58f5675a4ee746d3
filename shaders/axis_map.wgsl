// A sparse complex matrix along one axis: a pass of the FFT or DCT, a padding, or a dense matrix.
//
// The table starts with the index of each row's first entry, and one past the last. An entry is
// 3 words: column, real part, imaginary part. A complex vector holds all real parts first.

struct Args { outer: u32, inner: u32, columns: u32, rows: u32, complex_input: u32, complex_output: u32 }

@group(0) @binding(1) var<storage, read_write> out: array<f32>;
@group(0) @binding(2) var<storage, read> matrix_table: array<u32>;
@group(0) @binding(3) var<storage, read> input: array<f32>;

@compute @workgroup_size(WORKGROUP)
fn axis_map(@builtin(global_invocation_id) id: vec3u) {
    let args = slot.args;
    let input_shape = vec3u(args.outer, args.columns, args.inner);
    let output_shape = vec3u(args.outer, args.rows, args.inner);
    let i = item(id);
    if i >= volume(output_shape) { return; }
    let at = position(output_shape, i);

    var sum = vec2f();
    for (var entry = matrix_table[at[1]]; entry < matrix_table[at[1] + 1u]; entry += 3u) {
        let w = bitcast<vec2f>(vec2u(matrix_table[entry + 1u], matrix_table[entry + 2u]));
        let j = start(3u) + flat(input_shape, vec3u(at[0], matrix_table[entry], at[2]));
        sum += w * input[j];
        if args.complex_input != 0u { sum += vec2f(-w.y, w.x) * input[j + volume(input_shape)]; }
    }
    out[start(1u) + i] = sum.x;
    if args.complex_output != 0u { out[start(1u) + i + volume(output_shape)] = sum.y; }
}
