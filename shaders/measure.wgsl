// The sums from which the objective and the gaps follow; `Sums` in Rust says what each is.

@group(0) @binding(2) var<storage, read_write> snapshot: array<f32>;
@group(0) @binding(3) var<storage, read> state: array<f32>;
@group(0) @binding(4) var<storage, read> feasible: array<f32>;

// What gives a problem its gap, if anything does.
const CONVEXITY = 1u;
const BOX = 2u;

fn dual_value(i: u32) -> f32 {
    return feasible[i];
}

fn bounded_at(c: u32, at: vec3u) -> Primal {
    let x = primal_at(c, at);
    return Primal(clamp(x.u, slot.args.lower, slot.args.upper), x.w);
}

// G(u) + G*(v) − uv as a term that is never negative, and u less the maximiser of G*(v).
fn data_gap(u: f32, f: f32, v: f32, weight: f32) -> vec2f {
    let free = f + v / weight;
    let best = clamp(free, slot.args.lower, slot.args.upper);
    return vec2f(weight * (u - best) * (0.5 * (u - best) + (best - free)), u - best);
}

// A bound on the same in a box, for any data term.
fn box_gap(u: f32, f: f32, v: f32) -> f32 {
    let args = slot.args;
    let ends = vec2f(args.lower, args.upper);
    var gains = v * (ends - u);
    if f > MISSING { return max(gains.x, gains.y); }
    var gap = data_gap(u, f, v, 1.0).x;
    switch args.fidelity {
        case IMPULSE: {
            let middle = clamp(f, args.lower, args.upper);
            gains -= abs(ends - f);
            gap = abs(u - f) + max(max(gains.x, gains.y), v * (middle - u) - abs(middle - f));
        }
        case POISSON: {
            let best = select(args.upper, clamp(f / max(1.0 - v, TINY), args.lower, args.upper), v < 1.0);
            gap = (v - 1.0 + f / max(u, TINY)) * (best - u);
        }
        case EXTERNAL: {
            gains = (v - f) * (ends - u);
            gap = max(gains.x, gains.y);
        }
        default: {}
    }
    return gap;
}

fn measure_pixel(at: vec3u) -> Totals {
    let args = slot.args;
    var objective = 0.0;
    var movement = 0.0;
    var step_squared = 0.0;
    var slack = 0.0;
    // The certified gap's constant, linear and quadratic part.
    var certified = vec3f();
    // |p̃ − p|² and |p̃|².
    var lengths = vec2f();
    var squared = vec4f();
    // ∇u − w and p̃ of the steered model's one channel.
    var steered = mat2x3f();
    for (var c = 0u; c < channel_count(); c++) {
        let x = bounded_at(c, at);
        let y = dual_at(c, at);
        let g = gradients(x, bounded_at(c, ahead(at, Z)), bounded_at(c, ahead(at, Y)), bounded_at(c, ahead(at, X)), at);
        let weight = data_weight(c);
        let moved = x.u - snapshot[index(0u, c, at)];
        if args.marks != 0u { snapshot[index(0u, c, at)] = x.u; }
        movement += weight * moved * moved;
        squared += squares(g);

        let f = state[index(DATA, c, at)];
        let div = divergences(c, at);
        let second = dot(g.diagonal, y.diagonal) + dot(g.mixed, y.mixed);
        let first = dot(g.p, y.p) - 0.5 * args.huber * dot(y.p, y.p);
        let step = prox_data(x.u + args.tau_u[0] * div.u, f, c, args.tau_u[0]) - x.u;
        step_squared += weight * step * step;
        slack -= first + second;
        if args.gap == CONVEXITY { objective += 0.5 * weight * (x.u - f) * (x.u - f); }
        // The force on u of the dual values that the gap takes, and their product with Kx.
        var v = div.u;
        var pairing = first;
        if SECOND {
            let tilde = -div.w;
            var before = vec3f(0.0, divergences(c, behind(at, Y)).w[1], divergences(c, behind(at, X)).w[2]);
            if DEEP { before[0] = divergences(c, behind(at, Z)).w[0]; }
            v = divergence(tilde, -before, at);
            pairing = dot(g.p, tilde) + second;
            lengths += vec2f(dot(tilde - y.p, tilde - y.p), dot(tilde, tilde));
            if STEERED == 1u { steered = mat2x3f(g.p, tilde); }
        }
        if args.gap == CONVEXITY {
            let data = data_gap(x.u, f, v, weight);
            certified += vec3f(data.x - pairing, data.y * v + pairing, 0.5 * v * v / weight);
        } else if args.gap == BOX {
            certified.x += box_gap(x.u, f, v) - pairing;
        }
    }
    let factor = factor_at(at);
    var regulariser = huber(sqrt(squared.x + squared.y + squared.z), factor * args.alpha, args.huber) + factor * args.beta * sqrt(squared.w);
    if args.anisotropic != 0u { regulariser = factor * args.alpha * dot(sqrt(squared.xyz), vec3f(1.0)); }
    // What the slack is multiplied by for its square.
    var share = 1.0;
    if STEERED == 1u {
        let steering = steering_at(at);
        regulariser = dot(steering.sides, abs(turned(steered[0], steering.normal))) + steering.beta * sqrt(squared.w);
        let sizes = args.alpha * abs(turned(steered[1], steering.normal)) / steering.sides;
        let size = min(max(sizes.x, max(sizes.y, sizes.z)), inverseSqrt(TINY));
        lengths.y = size * size;
        share = min(args.alpha / max(steering.sides.y, steering.sides.z), 1.0);
    }
    slack += regulariser;
    return Totals(
        vec4f(objective + regulariser, movement, certified.x + regulariser, certified.y),
        vec4f(certified.z, lengths.x, step_squared, slack),
        vec3f(share * slack * share * slack, 0.0, 0.0),
        min(lengths.y / max(factor * factor, TINY), 1.0 / TINY),
    );
}

@compute @workgroup_size(WORKGROUP)
fn measure(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let args = slot.args;
    let counted = args.counted_end - args.counted_start;
    var own: Totals;
    // Each frame of a stack has its own workgroups.
    let first = args.counted_start + Z * (workgroup_index(group) / args.workgroups);
    for (var i = workgroup_index(group) % args.workgroups * WORKGROUP + lane; i < volume(counted); i += args.workgroups * WORKGROUP) {
        own = join(own, measure_pixel(first + position(counted, i)));
    }
    store_total(own, lane, workgroup_index(group));
}
