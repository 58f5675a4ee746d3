// One PDHG iteration for TV or TGV at one pixel. The shader that uses it defines `put`.

fn dual_value(i: u32) -> f32 {
    return state[i];
}

fn put_vector(first: u32, c: u32, at: vec3u, v: vec3f) {
    if DEEP { put(index(first, c, at), v[0]); }
    put(index(first + AXES[1], c, at), v[1]);
    put(index(first + AXES[2], c, at), v[2]);
}

fn put_primal(c: u32, at: vec3u, x: Primal) {
    put(index(0u, c, at), x.u);
    if SECOND { put_vector(W, c, at, x.w); }
}

fn put_dual(c: u32, at: vec3u, y: Dual) {
    put_vector(P, c, at, y.p);
    if !SECOND { return; }
    put_vector(Q, c, at, y.diagonal);
    put(index(Q + MIXED[2], c, at), y.mixed[2]);
    if DEEP {
        put(index(Q + MIXED[0], c, at), y.mixed[0]);
        put(index(Q + MIXED[1], c, at), y.mixed[1]);
    }
}

// Those of (u, w), and of (p, q).
struct Steps { tau: vec2f, sigma: vec2f, omega: f32, rho: f32, slope_coupling: f32 }

fn steps_of(k: u32) -> Steps {
    let tau = vec2f(slot.args.tau_u[k], slot.args.tau_w[k]);
    return Steps(tau, vec2f(slot.args.sigma_p[k], slot.args.sigma_q[k]), slot.args.omega[k], slot.args.rho[k], slot.args.slope_coupling[k]);
}

struct Descent { relaxed: Primal, extrapolated: Primal }

// x⁺ = prox(x − τK*y), then x + ρ(x⁺ − x) and x⁺ + ω(x⁺ − x).
fn descent(x: Primal, div: Primal, p: vec3f, f: f32, c: u32, at: vec3u, steps: Steps) -> Descent {
    var tau = stretch_of(c) * steps.tau * metric_at(0u, at);
    if STEERED == 1u { tau.y /= 1.0 + steps.slope_coupling * slope_step_at(0u, at); }
    let du = prox_data(x.u + tau.x * div.u, f, c, tau.x) - x.u;
    var dw = vec3f();
    if SECOND { dw = along_axes(tau.y * (p + div.w)); }
    let reach = 1.0 + steps.omega;
    return Descent(Primal(x.u + steps.rho * du, x.w + steps.rho * dw), Primal(x.u + reach * du, x.w + reach * dw));
}

fn descend(c: u32, at: vec3u) -> Descent {
    let f = state[index(DATA, c, at)];
    return descent(primal_at(c, at), divergences(c, at), dual_at(c, at).p, f, c, at, steps_of(0u));
}

// An external data term finds the extrapolated image where it left its force.
fn put_descent(c: u32, at: vec3u, x: Descent) {
    put_primal(c, at, x.relaxed);
    if slot.args.fidelity == EXTERNAL { put(index(DATA, c, at), x.extrapolated.u); }
}

// y + σKx̄, shrunk by Huber's term, which only the first order has.
fn ascent(y: Dual, g: Dual, c: u32, at: vec3u, steps: Steps) -> Dual {
    var sigma = steps.sigma / stretch_of(c) * metric_at(1u, at);
    if STEERED == 1u { sigma.y *= slope_step_at(1u, at); }
    let p = y.p + sigma.x * g.p;
    if !SECOND { return Dual(p / (1.0 + sigma.x * slot.args.huber), vec3f(), vec3f()); }
    return Dual(p, y.diagonal + sigma.y * g.diagonal, y.mixed + sigma.y * g.mixed);
}

// The sums over a pixel's channels that its projection needs. The pairs are for p and for q, where
// the colours have steps of their own. The steered model needs p itself.
struct Lengths { squared: vec4f, first: vec2f, colours: vec2f, pull: vec2f, p: vec3f }

fn is_skew() -> bool {
    return CHANNELS == 3u && slot.args.chroma_stretch != 1.0;
}

fn products(a: Dual, b: Dual) -> vec2f {
    return vec2f(dot(a.p, b.p), dot(a.diagonal, b.diagonal) + dot(a.mixed, b.mixed));
}

// For a channel whose dual values `y` have ascended to `v`.
fn with_channel(before: Lengths, c: u32, y: Dual, v: Dual) -> Lengths {
    var sums = before;
    sums.squared += squares(v);
    if STEERED == 1u { sums.p = v.p; }
    if c == 0u { sums.first = products(v, v); } else { sums.colours += products(v, v); }
    sums.pull += stretch_of(c) * products(Dual(v.p - y.p, v.diagonal - y.diagonal, v.mixed - y.mixed), y);
    return sums;
}

// The factors that project each component of p, and q: of the first channel, and of the others.
// The steered model has the projection of p in place of its factors.
struct Projection { first: vec4f, others: vec4f }

// Lengths count up to so many radii, which keeps their powers finite.
const FAR_OUTSIDE = 1e5;

// `skew_factors` in Rust says how.
fn skew_projection(sums: Lengths, radius: vec2f) -> Projection {
    let stretch = slot.args.chroma_stretch;
    let unit = 1.0 / max(radius * radius, vec2f(TINY));
    let most = vec2f(FAR_OUTSIDE);
    var mu = clamp(sums.pull * unit, vec2f(), most);
    var p = 1.0 + mu;
    var q = 1.0 + mu / stretch;
    let a = clamp(sums.first * unit, 1.0 / most, most * most) * q * q;
    let b = min(sums.colours * unit, most * most) * p * p;
    mu = clamp(mu + (sqrt(a + b) - p * q) * ((a + b) / (a * q + b * p / stretch)), vec2f(), most);
    p = 1.0 + mu;
    q = 1.0 + mu / stretch;
    let squared = sums.first * q * q + sums.colours * p * p;
    let onto = vec2f(ball_factor(squared.x, radius.x), ball_factor(squared.y, radius.y));
    return Projection((onto * q).xxxy, (onto * p).xxxy);
}

fn steered_projection(sums: Lengths, steering: Steering) -> Projection {
    let n = steering.normal;
    let within = clamp(turned(sums.p, n), -steering.sides, steering.sides);
    let onto = vec4f(turned(within, vec2f(n.x, -n.y)), ball_factor(sums.squared.w, steering.beta));
    return Projection(onto, onto);
}

fn projection(sums: Lengths, at: vec3u) -> Projection {
    if STEERED == 1u { return steered_projection(sums, steering_at(at)); }
    let radius = factor_at(at) * vec2f(slot.args.alpha, slot.args.beta);
    if is_skew() { return skew_projection(sums, radius); }
    let squared = sums.squared;
    var p = vec3f(ball_factor(squared.x + squared.y + squared.z, radius.x));
    if !SECOND && slot.args.anisotropic != 0u {
        p = vec3f(ball_factor(squared.x, radius.x), ball_factor(squared.y, radius.x), ball_factor(squared.z, radius.x));
    }
    let factors = vec4f(p, ball_factor(squared.w, radius.y));
    return Projection(factors, factors);
}

// y + ρ(y⁺ − y), where y⁺ is the projection of `v`.
fn relaxed(y: Dual, v: Dual, onto: Projection, c: u32, rho: f32) -> Dual {
    let keep = 1.0 - rho;
    let k = rho * select(onto.others, onto.first, c == 0u);
    return Dual(keep * y.p + k.xyz * select(v.p, vec3f(1.0), STEERED == 1u), keep * y.diagonal + k.w * v.diagonal, keep * y.mixed + k.w * v.mixed);
}

// The pixel of an invocation: rows of a tile are long, so that neighbours read neighbouring words.
const TILE = select(vec3u(1u, WORKGROUP / 32u, 32u), vec3u(4u, WORKGROUP / 64u, 16u), DEEP);

fn tile_start(group: vec3u) -> vec3u {
    return position((slot.args.shape + TILE - 1u) / TILE, workgroup_index(group)) * TILE;
}
