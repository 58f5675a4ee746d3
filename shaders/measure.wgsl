// The sums from which the objective and the gaps follow; `Sums` in Rust says what each is.

@group(0) @binding(2) var<storage, read_write> snapshot: array<f32>;
@group(0) @binding(3) var<storage, read> state: array<f32>;
@group(0) @binding(4) var<storage, read> feasible: array<f32>;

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

fn measure_pixel(at: vec3u) -> Totals {
    let args = slot.args;
    var objective = 0.0;
    var gap = 0.0;
    var movement = 0.0;
    // The certified gap's constant, linear and quadratic part.
    var certified = vec3f();
    // |w|², |p̃ − p|² and |p̃|².
    var lengths = vec3f();
    var squared = vec4f();
    for (var c = 0u; c < CHANNELS; c++) {
        let x = bounded_at(c, at);
        let y = dual_at(c, at);
        let g = gradients(x, bounded_at(c, ahead(at, Z)), bounded_at(c, ahead(at, Y)), bounded_at(c, ahead(at, X)), at);
        let weight = data_weight(c);
        let moved = x.u - snapshot[index(0u, c, at)];
        snapshot[index(0u, c, at)] = x.u;
        movement += weight * moved * moved;
        squared += squares(g);
        if args.has_gap == 0u { continue; }

        let f = state[index(DATA, c, at)];
        let div = divergences(c, at);
        let second = dot(g.diagonal, y.diagonal) + dot(g.mixed, y.mixed);
        objective += 0.5 * weight * (x.u - f) * (x.u - f);
        gap += data_gap(x.u, f, div.u, weight).x - dot(g.p, y.p) - second + 0.5 * args.huber * dot(y.p, y.p);
        if SECOND {
            let tilde = -div.w;
            var before = vec3f(0.0, divergences(c, behind(at, Y)).w[1], divergences(c, behind(at, X)).w[2]);
            if DEEP { before[0] = divergences(c, behind(at, Z)).w[0]; }
            let v = divergence(tilde, -before, at);
            let data = data_gap(x.u, f, v, weight);
            let pairing = dot(g.p, tilde) + second;
            gap += dot(x.w, tilde - y.p);
            certified += vec3f(data.x - pairing, data.y * v + pairing, 0.5 * v * v / weight);
            lengths += vec3f(dot(x.w, x.w), dot(tilde - y.p, tilde - y.p), dot(tilde, tilde));
        }
    }
    let factor = factor_at(at);
    var regulariser = huber(sqrt(squared.x + squared.y + squared.z), factor * args.alpha, args.huber) + factor * args.beta * sqrt(squared.w);
    if args.anisotropic != 0u { regulariser = factor * args.alpha * dot(sqrt(squared.xyz), vec3f(1.0)); }
    return Totals(
        vec4f(objective + regulariser, gap + regulariser, movement, certified.x + regulariser),
        vec4f(certified.yz, lengths.xy), vec3f(), min(lengths.z / max(factor * factor, TINY), 1.0 / TINY),
    );
}

@compute @workgroup_size(WORKGROUP)
fn measure(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let args = slot.args;
    let counted = args.counted_end - args.counted_start;
    var own: Totals;
    for (var i = group.x * WORKGROUP + lane; i < volume(counted); i += args.workgroups * WORKGROUP) {
        own = join(own, measure_pixel(args.counted_start + position(counted, i)));
    }
    store_total(own, lane, group.x);
}
