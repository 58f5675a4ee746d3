// The unknowns of TV and TGV at one pixel, and the differences that join them.
//
// A buffer holds planes by field, then by channel: u, w, p, q, data. Vectors have a component for
// each of depth, row and column; with RANK 2 the first is zero and costs nothing, and the depth
// holds frames that no difference joins. The shader that uses this file declares
// `state` and `snapshot`, and defines `dual_value`.

struct Args {
    shape: vec3u, fidelity: u32,
    scale: vec3f, anisotropic: u32,
    counted_start: vec3u, workgroups: u32,
    counted_end: vec3u, gap: u32,
    // One for each of the dispatch's iterations.
    tau_u: vec4f, tau_w: vec4f, sigma_p: vec4f, sigma_q: vec4f, omega: vec4f, rho: vec4f, slope_coupling: vec4f,
    alpha: f32, beta: f32, huber: f32, chroma_weight: f32, lower: f32, upper: f32,
    varies: u32, marks: u32, chroma_stretch: f32, iterations: u32, strip_rows: u32, zero: u32,
}

struct Primal { u: f32, w: vec3f }
// q is symmetric: its diagonal, and √2 times its entries (0,1), (0,2) and (1,2).
struct Dual { p: vec3f, diagonal: vec3f, mixed: vec3f }

const SECOND = ORDER == 2u;
const DEEP = RANK == 3u;
const W = 1u;
const P = 1u + (ORDER - 1u) * RANK;
const Q = P + RANK;
const DATA = Q + (ORDER - 1u) * RANK * (RANK + 1u) / 2u;
// Where the components of a vector field, and of q's mixed part, lie after the first field.
const AXES = vec3u(0u, RANK - 2u, RANK - 1u);
const MIXED = vec3u(0u, RANK - 2u, 2u * (RANK - 2u)) + RANK;
const Z = vec3u(1u, 0u, 0u);
const Y = vec3u(0u, 1u, 0u);
const X = vec3u(0u, 0u, 1u);
const HALF_ROOT = 0.70710678;
const GAUSSIAN = 0u;
const IMPULSE = 1u;
const POISSON = 2u;
const EXTERNAL = 3u;
const MISSING = 1e29;

// The end of a loop over the channels. The compiler is not to know it if they are many, as it would
// unroll the loop and run out of registers.
fn channel_count() -> u32 {
    return CHANNELS + select(0u, slot.args.zero, CHANNELS > 3u);
}

fn index(field: u32, channel: u32, at: vec3u) -> u32 {
    // In this order the fields of a pixel share all but one addition.
    let plane = volume(slot.args.shape);
    return field * CHANNELS * plane + (channel * plane + flat(slot.args.shape, at));
}

// One step along an axis, staying inside the image. What is read beyond it is masked.
fn ahead(at: vec3u, axis: vec3u) -> vec3u {
    return min(at + axis, slot.args.shape - 1u);
}

fn behind(at: vec3u, axis: vec3u) -> vec3u {
    return max(at, axis) - axis;
}

fn primal_at(c: u32, at: vec3u) -> Primal {
    var x = Primal(state[index(0u, c, at)], vec3f());
    if SECOND {
        x.w = vec3f(0.0, state[index(W + AXES[1], c, at)], state[index(W + AXES[2], c, at)]);
        if DEEP { x.w[0] = state[index(W, c, at)]; }
    }
    return x;
}

fn dual_vector(first: u32, c: u32, at: vec3u) -> vec3f {
    var v = vec3f(0.0, dual_value(index(first + AXES[1], c, at)), dual_value(index(first + AXES[2], c, at)));
    if DEEP { v[0] = dual_value(index(first, c, at)); }
    return v;
}

fn dual_at(c: u32, at: vec3u) -> Dual {
    var y = Dual(dual_vector(P, c, at), vec3f(), vec3f());
    if SECOND {
        y.diagonal = dual_vector(Q, c, at);
        y.mixed[2] = dual_value(index(Q + MIXED[2], c, at));
        if DEEP {
            y.mixed[0] = dual_value(index(Q + MIXED[0], c, at));
            y.mixed[1] = dual_value(index(Q + MIXED[1], c, at));
        }
    }
    return y;
}

// Zero along an axis that the problem does not have, which the compiler then leaves out.
fn along_axes(v: vec3f) -> vec3f {
    return vec3f(select(0.0, v[0], DEEP), v.yz);
}

// The divergence of a vector field, from its value here and each component one step behind.
fn divergence(here: vec3f, before: vec3f, at: vec3u) -> f32 {
    return dot(along_axes(slot.args.scale), here - select(vec3f(), before, at > vec3u()));
}

// −K*y without its term in p: the divergences of p and of q, from the values here and one step
// behind along each axis.
fn divergences_of(here: Dual, z: Dual, y: Dual, x: Dual, at: vec3u) -> Primal {
    // Row a of q is a vector field of its own.
    let m = HALF_ROOT * here.mixed;
    return Primal(divergence(here.p, vec3f(z.p[0], y.p[1], x.p[2]), at), vec3f(
        divergence(vec3f(here.diagonal[0], m[0], m[1]), vec3f(z.diagonal[0], HALF_ROOT * y.mixed[0], HALF_ROOT * x.mixed[1]), at),
        divergence(vec3f(m[0], here.diagonal[1], m[2]), vec3f(HALF_ROOT * z.mixed[0], y.diagonal[1], HALF_ROOT * x.mixed[2]), at),
        divergence(vec3f(m[1], m[2], here.diagonal[2]), vec3f(HALF_ROOT * z.mixed[1], HALF_ROOT * y.mixed[2], x.diagonal[2]), at),
    ));
}

fn divergences(c: u32, at: vec3u) -> Primal {
    var z: Dual;
    if DEEP { z = dual_at(c, behind(at, Z)); }
    return divergences_of(dual_at(c, at), z, dual_at(c, behind(at, Y)), dual_at(c, behind(at, X)), at);
}

// K(u, w) = (∇u − w, Ew), from the values here and one step ahead along each axis.
fn gradients(here: Primal, z: Primal, y: Primal, x: Primal, at: vec3u) -> Dual {
    let live = along_axes(select(vec3f(), vec3f(1.0), at + 1u < slot.args.shape));
    let inner = along_axes(select(vec3f(), slot.args.scale, at + 2u < slot.args.shape));
    let edge = live * slot.args.scale;
    let dz = edge[0] * (z.w - here.w);
    let dy = edge[1] * (y.w - here.w);
    let dx = edge[2] * (x.w - here.w);
    return Dual(
        edge * (vec3f(z.u, y.u, x.u) - here.u) - here.w,
        inner * (vec3f(z.w[0], y.w[1], x.w[2]) - here.w),
        HALF_ROOT * live.xxy * live.yzz * vec3f(dz[1] + dy[0], dz[2] + dx[0], dy[2] + dx[1]),
    );
}

// Squared lengths to be summed over channels: each component of p, and all of q.
fn squares(y: Dual) -> vec4f {
    return vec4f(y.p * y.p, dot(y.diagonal, y.diagonal) + dot(y.mixed, y.mixed));
}

// The factor on α and β. Its plane follows those of the snapshot.
fn factor_at(at: vec3u) -> f32 {
    if slot.args.varies == 0u { return 1.0; }
    return snapshot[index(1u, 0u, at)];
}

// The fields of the steered model, which has one channel and no factors. Their planes take the place of those.
// The sides are the weight from slice to slice, a and b.
struct Steering { sides: vec3f, beta: f32, normal: vec2f }

fn steering_at(at: vec3u) -> Steering {
    let sides = vec2f(snapshot[index(1u, 0u, at)], snapshot[index(1u, 1u, at)]);
    return Steering(
        vec3f(0.5 * min(sides.x, sides.y), sides),
        snapshot[index(1u, 2u, at)],
        vec2f(snapshot[index(1u, 3u, at)], snapshot[index(1u, 4u, at)]),
    );
}

// The parts of a vector from slice to slice, along n and along n⊥.
fn turned(v: vec3f, n: vec2f) -> vec3f {
    return along_axes(vec3f(v.x, dot(n, v.yz), n.x * v.z - n.y * v.y));
}

fn stretch_of(c: u32) -> f32 {
    return select(slot.args.chroma_stretch, 1.0, c == 0u);
}

// What `slope_steps.wgsl` has left after those: for w on side 0, and for q on side 1.
fn slope_step_at(side: u32, at: vec3u) -> f32 {
    return snapshot[index(1u, 5u + side, at)];
}

// The factors on the steps of (u, w) for side 0, and of (p, q) for side 1. Their planes come last.
fn metric_at(side: u32, at: vec3u) -> vec2f {
    if METRIC == 0u { return vec2f(1.0); }
    let first = 1u + 6u * STEERED + side;
    return vec2f(snapshot[index(1u, first, at)], snapshot[index(1u, first + 2u, at)]);
}

fn data_weight(c: u32) -> f32 {
    return select(slot.args.chroma_weight, 1.0, c == 0u);
}

fn prox_data(v: f32, f: f32, c: u32, tau: f32) -> f32 {
    let args = slot.args;
    var u = v - tau * f;
    if args.fidelity == GAUSSIAN {
        u = prox_square(v, f, tau * data_weight(c));
    } else if args.fidelity == IMPULSE {
        u = prox_absolute(v, f, tau);
    } else if args.fidelity == POISSON {
        u = prox_poisson(v, f, tau);
    }
    return clamp(select(u, v, f > MISSING), args.lower, args.upper);
}
