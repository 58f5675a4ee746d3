// The steps of w and q at each pixel of the steered model; `slope_steps.rs` in Rust says why.
// The buffer holds the planes u, a, b, β and the two of n, and then the two that this writes.

struct Args { shape: vec3u, alpha: f32, shares: vec3f, most: f32 }

@group(0) @binding(1) var<storage, read_write> planes: array<f32>;

fn dual_factor(at: vec3u) -> f32 {
    let pixels = volume(slot.args.shape);
    let i = flat(slot.args.shape, at);
    let size = max(slot.args.alpha, max(planes[pixels + i], planes[2u * pixels + i]));
    let ratio = clamp(planes[3u * pixels + i] / size, 1.0 / slot.args.most, slot.args.most);
    return ratio * ratio;
}

@compute @workgroup_size(WORKGROUP)
fn slope_steps(@builtin(global_invocation_id) id: vec3u) {
    let pixels = volume(slot.args.shape);
    if item(id) >= pixels { return; }
    let at = position(slot.args.shape, item(id));
    let before = max(at, vec3u(1u)) - 1u;
    let here = dual_factor(at);
    let behind = vec3f(dual_factor(vec3u(before.x, at.yz)), dual_factor(vec3u(at.x, before.y, at.z)), dual_factor(vec3u(at.xy, before.z)));
    planes[6u * pixels + item(id)] = 0.5 * (here + dot(slot.args.shares, behind)) - 1.0;
    planes[7u * pixels + item(id)] = here;
}
