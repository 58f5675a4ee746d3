// x̂ ← memory·x̂ − reflection·x + d, and ŷ ← y + dual_step·Kd, in place.

@group(0) @binding(1) var<storage, read_write> hat_x: array<f32>;
@group(0) @binding(2) var<storage, read_write> hat_y: array<f32>;
@group(0) @binding(3) var<storage, read> d: array<f32>;
@group(0) @binding(4) var<storage, read> data: array<f32>;

@compute @workgroup_size(WORKGROUP)
fn reflect_iterates(@builtin(global_invocation_id) id: vec3u) {
    let args = slot.args;
    let pixel = item(id);
    if pixel >= pixels() { return; }
    let factor = dual_factor(pixel);
    let forth = steps_ahead(pixel);
    for (var c = 0u; c < args.shape[0]; c++) {
        let i = c * pixels() + pixel;
        let differences = vec2f(d[i + forth.x], d[i + forth.y]) - d[i];
        let y = factor * hat_at(i) + args.dual_step * vec2f(args.down, args.along) * differences;
        hat_x[i] = args.memory * hat_x[i] - args.reflection * primal_prox(c, i) + d[i];
        hat_y[i] = y.x;
        hat_y[volume(args.shape) + i] = y.y;
    }
}
