// One PDHG iteration for TV or TGV, either in one pass from `state` to `next`, or in two passes in
// place, with the extrapolated primal values in `next`.

@group(0) @binding(1) var<storage, read_write> state: array<f32>;
@group(0) @binding(2) var<storage, read_write> next: array<f32>;
@group(0) @binding(3) var<storage, read> snapshot: array<f32>;

fn dual_value(i: u32) -> f32 {
    return state[i];
}

fn put(in_place: bool, i: u32, value: f32) {
    if in_place { state[i] = value; } else { next[i] = value; }
}

fn put_vector(in_place: bool, first: u32, c: u32, at: vec3u, v: vec3f) {
    if DEEP { put(in_place, index(first, c, at), v[0]); }
    put(in_place, index(first + AXES[1], c, at), v[1]);
    put(in_place, index(first + AXES[2], c, at), v[2]);
}

fn put_primal(in_place: bool, c: u32, at: vec3u, x: Primal) {
    put(in_place, index(0u, c, at), x.u);
    if SECOND { put_vector(in_place, W, c, at, x.w); }
}

fn put_dual(in_place: bool, c: u32, at: vec3u, y: Dual) {
    put_vector(in_place, P, c, at, y.p);
    if !SECOND { return; }
    put_vector(in_place, Q, c, at, y.diagonal);
    put(in_place, index(Q + MIXED[2], c, at), y.mixed[2]);
    if DEEP {
        put(in_place, index(Q + MIXED[0], c, at), y.mixed[0]);
        put(in_place, index(Q + MIXED[1], c, at), y.mixed[1]);
    }
}

struct Descent { relaxed: Primal, extrapolated: Primal }

// x⁺ = prox(x − τK*y), then x + ρ(x⁺ − x) and x⁺ + ω(x⁺ − x).
fn descend(c: u32, at: vec3u) -> Descent {
    let args = slot.args;
    let x = primal_at(c, at);
    let div = divergences(c, at);
    let tau = stretch_of(c) * metric_at(0u, at) * vec2f(args.tau_u, args.tau_w);
    let du = prox_data(x.u + tau.x * div.u, state[index(DATA, c, at)], c, tau.x) - x.u;
    var dw = vec3f();
    if SECOND { dw = tau.y * (dual_at(c, at).p + div.w); }
    let reach = 1.0 + args.omega;
    return Descent(Primal(x.u + args.rho * du, x.w + args.rho * dw), Primal(x.u + reach * du, x.w + reach * dw));
}

// An external data term finds the extrapolated image where it left its force.
fn put_descent(in_place: bool, c: u32, at: vec3u, x: Descent) {
    put_primal(in_place, c, at, x.relaxed);
    if slot.args.fidelity == EXTERNAL { put(in_place, index(DATA, c, at), x.extrapolated.u); }
}

// y + σKx̄, shrunk by Huber's term.
fn ascend(c: u32, at: vec3u, g: Dual) -> Dual {
    let y = dual_at(c, at);
    let sigma = metric_at(1u, at) / stretch_of(c) * vec2f(slot.args.sigma_p, slot.args.sigma_q);
    let p = (y.p + sigma.x * g.p) / (1.0 + sigma.x * slot.args.huber);
    return Dual(p, y.diagonal + sigma.y * g.diagonal, y.mixed + sigma.y * g.mixed);
}

// The factors that project each component of p, and q, onto their balls.
fn ball_factors(squared: vec4f, factor: f32) -> vec4f {
    let args = slot.args;
    let alpha = factor * args.alpha;
    var p = vec3f(ball_factor(squared.x + squared.y + squared.z, alpha));
    if args.anisotropic != 0u {
        p = vec3f(ball_factor(squared.x, alpha), ball_factor(squared.y, alpha), ball_factor(squared.z, alpha));
    }
    return vec4f(p, ball_factor(squared.w, factor * args.beta));
}

// One pixel's dual values before their projection, which needs all channels.
var<private> candidates: array<Dual, CHANNELS>;

// Lengths count up to so many radii, which keeps their powers finite.
const FAR_OUTSIDE = 1e5;

// The products of the parts in p and of those in q.
fn products(a: Dual, b: Dual) -> vec2f {
    return vec2f(dot(a.p, b.p), dot(a.diagonal, b.diagonal) + dot(a.mixed, b.mixed));
}

// Where the colours have steps of their own: the factors on p and q of the first channel, then those
// of the others. `skew_factors` in Rust says how.
fn skew_factors(at: vec3u) -> vec4f {
    let stretch = slot.args.chroma_stretch;
    var colours = vec2f();
    var pull = vec2f();
    for (var c = 0u; c < CHANNELS; c++) {
        let y = dual_at(c, at);
        let v = candidates[c];
        pull += select(stretch, 1.0, c == 0u) * products(Dual(v.p - y.p, v.diagonal - y.diagonal, v.mixed - y.mixed), y);
        if c > 0u { colours += products(v, v); }
    }
    let first = products(candidates[0], candidates[0]);
    let radius = factor_at(at) * vec2f(slot.args.alpha, slot.args.beta);
    let unit = 1.0 / max(radius * radius, vec2f(TINY));
    let most = vec2f(FAR_OUTSIDE);
    var mu = clamp(pull * unit, vec2f(), most);
    var p = 1.0 + mu;
    var q = 1.0 + mu / stretch;
    let a = clamp(first * unit, 1.0 / most, most * most) * q * q;
    let b = min(colours * unit, most * most) * p * p;
    mu = clamp(mu + (sqrt(a + b) - p * q) * ((a + b) / (a * q + b * p / stretch)), vec2f(), most);
    p = 1.0 + mu;
    q = 1.0 + mu / stretch;
    let squared = first * q * q + colours * p * p;
    let onto = vec2f(ball_factor(squared.x, radius.x), ball_factor(squared.y, radius.y));
    return vec4f(onto * q, onto * p);
}

fn project_and_relax(in_place: bool, at: vec3u, rho: f32) {
    var squared = vec4f();
    for (var c = 0u; c < CHANNELS; c++) { squared += squares(candidates[c]); }
    var of_first = ball_factors(squared, factor_at(at));
    var of_others = of_first;
    if CHANNELS > 1u && slot.args.chroma_stretch != 1.0 {
        let skew = skew_factors(at);
        of_first = skew.xxxy;
        of_others = skew.zzzw;
    }
    let keep = 1.0 - rho;
    for (var c = 0u; c < CHANNELS; c++) {
        let k = rho * select(of_others, of_first, c == 0u);
        let y = dual_at(c, at);
        let v = candidates[c];
        put_dual(in_place, c, at, Dual(keep * y.p + k.xyz * v.p, keep * y.diagonal + k.w * v.diagonal, keep * y.mixed + k.w * v.mixed));
    }
}

// The pixel of an invocation: rows of a tile are long, so that neighbours read neighbouring words.
const TILE = select(vec3u(1u, 8u, 32u), vec3u(4u, 4u, 16u), DEEP);

fn tile_start(group: vec3u) -> vec3u {
    let tiles = (slot.args.shape + TILE - 1u) / TILE;
    let beyond = workgroup_index(group) >= volume(tiles);
    return select(position(tiles, workgroup_index(group)) * TILE, slot.args.shape, beyond);
}

@compute @workgroup_size(WORKGROUP)
fn primal_pass(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let at = tile_start(group) + position(TILE, lane);
    if any(at >= slot.args.shape) { return; }
    for (var c = 0u; c < CHANNELS; c++) {
        let x = descend(c, at);
        put_descent(true, c, at, x);
        put_primal(false, c, at, x.extrapolated);
    }
}

fn extrapolated_at(c: u32, at: vec3u) -> Primal {
    var x = Primal(next[index(0u, c, at)], vec3f());
    if SECOND {
        x.w = vec3f(0.0, next[index(W + AXES[1], c, at)], next[index(W + AXES[2], c, at)]);
        if DEEP { x.w[0] = next[index(W, c, at)]; }
    }
    return x;
}

@compute @workgroup_size(WORKGROUP)
fn dual_pass(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let at = tile_start(group) + position(TILE, lane);
    if any(at >= slot.args.shape) { return; }
    for (var c = 0u; c < CHANNELS; c++) {
        var z: Primal;
        if DEEP { z = extrapolated_at(c, ahead(at, Z)); }
        let g = gradients(extrapolated_at(c, at), z, extrapolated_at(c, ahead(at, Y)), extrapolated_at(c, ahead(at, X)), at);
        candidates[c] = ascend(c, at, g);
    }
    project_and_relax(true, at, slot.args.rho);
}

// The extrapolated values of a tile and of the face ahead of it along each axis.
const HELD = TILE + vec3u(RANK - 2u, 1u, 1u);
var<workgroup> shared_primal: array<vec4f, HELD.x * HELD.y * HELD.z>;

fn share(local: vec3u, x: Primal) {
    shared_primal[flat(HELD, local)] = vec4f(x.w, x.u);
}

fn shared_at(local: vec3u) -> Primal {
    let x = shared_primal[flat(HELD, local)];
    return Primal(x.w, x.xyz);
}

// The first invocations each take one pixel of the faces as well. The others get one outside HELD.
fn face_pixel(lane: u32) -> vec3u {
    let x_face = vec3u(TILE.xy, 1u);
    let y_face = vec3u(TILE.x, 1u, TILE.z);
    let z_face = vec3u(1u, TILE.yz);
    if lane < volume(x_face) { return position(x_face, lane) + TILE * X; }
    let rest = lane - volume(x_face);
    if rest < volume(y_face) { return position(y_face, rest) + TILE * Y; }
    if DEEP && rest - volume(y_face) < volume(z_face) { return position(z_face, rest - volume(y_face)) + TILE * Z; }
    return HELD;
}

@compute @workgroup_size(WORKGROUP)
fn one_pass(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let local = position(TILE, lane);
    let face = face_pixel(lane);
    let at = tile_start(group) + local;
    let inside = all(at < slot.args.shape);
    let last = slot.args.shape - 1u;
    for (var c = 0u; c < CHANNELS; c++) {
        if c > 0u { workgroupBarrier(); }
        let x = descend(c, min(at, last));
        if inside { put_descent(false, c, at, x); }
        share(local, x.extrapolated);
        if all(face < HELD) { share(face, descend(c, min(tile_start(group) + face, last)).extrapolated); }
        workgroupBarrier();

        var z: Primal;
        if DEEP { z = shared_at(local + Z); }
        let g = gradients(x.extrapolated, z, shared_at(local + Y), shared_at(local + X), at);
        candidates[c] = ascend(c, min(at, last), g);
    }
    if inside { project_and_relax(false, at, slot.args.rho); }
}

// Over-relaxed dual values lie outside their balls. This puts their projection into `next`.
@compute @workgroup_size(WORKGROUP)
fn feasible_duals(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let at = tile_start(group) + position(TILE, lane);
    if any(at >= slot.args.shape) { return; }
    for (var c = 0u; c < CHANNELS; c++) { candidates[c] = dual_at(c, at); }
    project_and_relax(false, at, 1.0);
}
