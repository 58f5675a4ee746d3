// Rounds values to integers and packs those into words. Its totals are what the clipping takes.

struct Args { len: u32, workgroups: u32, bits: u32, most: f32 }

@group(0) @binding(2) var<storage, read_write> words: array<u32>;
@group(0) @binding(3) var<storage, read> values: array<f32>;

@compute @workgroup_size(WORKGROUP)
fn round_values(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    var own: Totals;
    let args = slot.args;
    let count = 32u / args.bits;
    for (var i = workgroup_index(group) * WORKGROUP + lane; i * count < args.len; i += args.workgroups * WORKGROUP) {
        var word = 0u;
        for (var k = 0u; k < min(count, args.len - i * count); k++) {
            let value = max(values[start(3u) + i * count + k], 0.0);
            own.a += vec4f(max(value - args.most, 0.0), value, 0.0, 0.0);
            own.largest = max(own.largest, value);
            word |= u32(min(value, args.most) + 0.5) << (k * args.bits);
        }
        words[start(2u) + i] = word;
    }
    store_total(own, lane, workgroup_index(group));
}
