// Half a red-black sweep for (I + c K*K) d = b: one field, the pixels of one parity, in place.
// The taps are those of K*K off its diagonal, so they read no pixel that this dispatch writes.

struct Args { shape: vec3u, channels: u32, field: u32, parity: u32, c: f32, omega: f32 }

@group(0) @binding(1) var<storage, read_write> d: array<f32>;
@group(0) @binding(3) var<storage, read> b: array<f32>;
@group(0) @binding(4) var<storage, read> diagonal: array<f32>;

fn source(i: u32) -> f32 {
    return d[start(1u) + i];
}

@compute @workgroup_size(WORKGROUP)
fn sweep(@builtin(global_invocation_id) id: vec3u) {
    let args = slot.args;
    let halved = vec3u(args.shape[0], args.shape[1], (args.shape[2] + 1u) / 2u);
    let channel = item(id) / volume(halved);
    var at = position(halved, item(id));
    at[2] = 2u * at[2] + (at[0] + at[1] + args.parity) % 2u;
    if channel >= args.channels || at[2] >= args.shape[2] { return; }

    let i = (args.field * args.channels + channel) * volume(args.shape) + flat(args.shape, at);
    let neighbours = sum_taps(args.field, channel, args.channels, args.shape, at);
    let solved = (b[start(3u) + i] - args.c * neighbours) / (1.0 + args.c * diagonal[start(4u) + i]);
    d[start(1u) + i] = source(i) + args.omega * (solved - source(i));
}
