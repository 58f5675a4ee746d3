// out = prox(out ± step·values), of a pointwise function or of its conjugate.

@group(0) @binding(1) var<storage, read_write> out: array<f32>;

fn moved(i: u32, step: f32) -> f32 {
    if slot.args.directed == 0u { return out[start(1u) + i]; }
    return out[start(1u) + i] + slot.args.sign * step * values[start(2u) + i];
}

fn relax(i: u32, result: f32) {
    let x = out[start(1u) + i];
    out[start(1u) + i] = select(x + slot.args.relaxation * (result - x), result, slot.args.relaxation == 1.0);
}

fn prox_scalar(v: f32, centre: f32, weight: f32, step: f32) -> f32 {
    var x = v;
    switch slot.args.kind {
        case SQUARES: { x = prox_square(v, centre, step * weight); }
        case NORM: { x = prox_absolute(v, centre, step * weight); }
        case POISSON: { x = prox_poisson(v, centre, step * weight); }
        case SLAB: { x = clamp(v, centre - weight, centre + weight); }
        default: {}
    }
    return clamp(x, slot.args.lower, slot.args.upper);
}

fn prox_group(first: u32, weight: f32, step: f32) {
    let args = slot.args;
    let shift = select(1.0, step, args.conjugate != 0u);
    var squared = 0.0;
    for (var i = first; i < args.group * args.groups; i += args.groups) {
        let v = moved(i, step) - shift * centre_at(i);
        squared += v * v;
    }
    var factor = max(args.huber / (args.huber + step), 1.0 - ball_factor(squared, step * weight));
    if args.conjugate != 0u {
        factor = min(1.0 / (1.0 + step * args.huber), ball_factor(squared, weight));
    }
    for (var i = first; i < args.group * args.groups; i += args.groups) {
        let shrunk = factor * (moved(i, step) - shift * centre_at(i));
        relax(i, shrunk + select(centre_at(i), 0.0, args.conjugate != 0u));
    }
}

@compute @workgroup_size(WORKGROUP)
fn prox(@builtin(global_invocation_id) id: vec3u) {
    let args = slot.args;
    let i = item(id);
    if i >= args.groups { return; }
    var step = select(args.tau_perp, args.tau, weight_at(i) >= args.threshold);
    if args.divisors != 0u { step /= values[start(2u) + args.divisors + i]; }
    let weight = args.weight * weight_at(i);
    let unbounded = args.lower < -3e38 && args.upper > 3e38;
    if args.kind == NORM && unbounded {
        prox_group(i, weight, step);
        return;
    }
    let v = moved(i, step);
    if args.conjugate == 0u {
        relax(i, prox_scalar(v, centre_at(i), weight, step));
    } else if args.kind == SQUARES && unbounded {
        relax(i, (v - step * centre_at(i)) * (weight / (weight + step)));
    } else {
        // Moreau's identity.
        relax(i, step * (v / step - prox_scalar(v / step, centre_at(i), weight, 1.0 / step)));
    }
}
