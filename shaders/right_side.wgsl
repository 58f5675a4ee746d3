// b = (1 + reflection)·x − memory·x̂ − primal_step·K*((1 + reflection)·y − ŷ).

@group(0) @binding(1) var<storage, read_write> b: array<f32>;
@group(0) @binding(2) var<storage, read> hat_x: array<f32>;
@group(0) @binding(3) var<storage, read> hat_y: array<f32>;
@group(0) @binding(4) var<storage, read> data: array<f32>;

@compute @workgroup_size(WORKGROUP)
fn right_side(@builtin(global_invocation_id) id: vec3u) {
    let args = slot.args;
    let pixel = item(id);
    if pixel >= pixels() { return; }
    let reach = 1.0 + args.reflection;
    let back = steps_behind(pixel);
    let gains = args.primal_step * vec2f(args.down, args.along);
    let of_here = select(vec2f(), gains, steps_ahead(pixel) > vec2u()) * (reach * dual_factor(pixel) - 1.0);
    let factors = vec2f(dual_factor(pixel - back.x), dual_factor(pixel - back.y));
    let of_before = select(vec2f(), gains, back > vec2u()) * (reach * factors - 1.0);
    for (var c = 0u; c < args.shape[0]; c++) {
        let i = c * pixels() + pixel;
        let before = vec2f(hat_at(i - back.x).x, hat_at(i - back.y).y);
        b[i] = reach * primal_prox(c, i) - args.memory * hat_x[i] + dot(of_here, hat_at(i)) - dot(of_before, before);
    }
}
