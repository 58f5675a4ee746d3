// Interpolates one field from the grid of half the lengths. `transfer.rs` says how.

struct Args {
    shape: vec3u, rank: u32,
    coarse: vec3u, gain: f32,
    leads: vec3u, is_dual: u32,
    // The planes that are written, and where they start in the image.
    held: vec3u, len: u32,
    corner: vec3u,
}

@group(0) @binding(1) var<storage, read_write> out: array<f32>;
@group(0) @binding(2) var<storage, read> input: array<f32>;

@compute @workgroup_size(WORKGROUP)
fn refine(@builtin(global_invocation_id) id: vec3u) {
    let args = slot.args;
    if item(id) >= args.len { return; }
    let plane = start(2u) + item(id) / volume(args.held) * volume(args.coarse);
    let at = position(args.held, item(id)) + args.corner;
    var quarters = 2 * vec3i(at) - 1 - vec3i(args.leads);
    if args.rank == 2u { quarters[0] = 4 * i32(at[0]); }
    let share = vec3f(quarters & vec3i(3)) / 4.0;
    let last = max(vec3i(args.coarse) - 1 - vec3i(args.leads), vec3i());
    var sum = 0.0;
    for (var corner = 0u; corner < 1u << args.rank; corner++) {
        let far = position(vec3u(2u), corner);
        let index = (quarters >> vec3u(2u)) + vec3i(far);
        let own = clamp(index, vec3i(), last);
        let shares = select(1.0 - share, share, far == vec3u(1u));
        let is_zero = args.is_dual == 1u && any((own != index) & (args.leads > vec3u()));
        sum += select(shares.x * shares.y * shares.z, 0.0, is_zero) * input[plane + flat(args.coarse, vec3u(own))];
    }
    out[start(1u) + item(id)] = select(0.0, args.gain * sum, all(at + args.leads < args.shape));
}
