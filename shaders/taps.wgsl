// A sum of shifted planes, each counted within a box. The shader that uses it defines `source`.
//
// The table starts with the index of each output field's first tap, and one past the last.
// A tap is 11 words: field, offset, the box's start, the box's end, weight.

@group(0) @binding(2) var<storage, read> taps: array<u32>;

fn triple(at: u32) -> vec3u {
    return vec3u(taps[at], taps[at + 1u], taps[at + 2u]);
}

fn sum_taps(field: u32, channel: u32, channels: u32, shape: vec3u, at: vec3u) -> f32 {
    var sum = 0.0;
    for (var tap = taps[field]; tap < taps[field + 1u]; tap += 11u) {
        if all(at >= triple(tap + 4u)) && all(at < triple(tap + 7u)) {
            let plane = taps[tap] * channels + channel;
            // Negative offsets wrap around, and so add up right.
            sum += bitcast<f32>(taps[tap + 10u]) * source(plane * volume(shape) + flat(shape, at + triple(tap + 1u)));
        }
    }
    return sum;
}
