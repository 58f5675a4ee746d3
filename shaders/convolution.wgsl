// What the convolutions share: how their input goes on beyond its ends, and what becomes of their
// result. Their `Args` have these `ends`.

// `kind` is that of a data term, as in `pointwise.wgsl`.
struct Ends { border: u32, kind: u32, weighted: u32, divided: u32, weight: f32, step: f32, relaxation: f32, unused: u32 }
const NO_TERM = 0u;
const SQUARES = 1u;
const NORM = 2u;

@group(0) @binding(1) var<storage, read_write> out: array<f32>;
@group(0) @binding(2) var<storage, read> table: array<f32>;
@group(0) @binding(3) var<storage, read> input: array<f32>;
@group(0) @binding(4) var<storage, read> centres: array<f32>;
@group(0) @binding(5) var<storage, read> weights: array<f32>;
@group(0) @binding(6) var<storage, read> divisors: array<f32>;

const ZEROS = 0u;
const WRAP = 1u;
const NOWHERE = 0xffffffffu;

// The index that stands for `at` on an axis of this length.
fn within(at: i32, len: u32) -> u32 {
    if u32(at) < len { return u32(at); }
    if slot.args.ends.border == ZEROS { return NOWHERE; }
    let mirrored = u32(select(at, -1 - at, at < 0)) % (2u * len);
    if slot.args.ends.border != WRAP { return min(mirrored, 2u * len - 1u - mirrored); }
    return select(mirrored % len, len - 1u - mirrored % len, at < 0);
}

// Stores a value of the result. With a data term, `out` holds its dual variable, which instead takes
// its relaxed step along the value.
fn deliver(i: u32, value: f32) {
    let term = slot.args.ends;
    if term.kind == NO_TERM {
        out[start(1u) + i] = value;
        return;
    }
    var step = term.step;
    var weight = term.weight;
    if term.divided != 0u { step /= divisors[start(6u) + i]; }
    if term.weighted != 0u { weight *= weights[start(5u) + i]; }
    let r = out[start(1u) + i];
    let f = centres[start(4u) + i];
    let v = r + step * value;
    var moved = (v - step * f) * (weight / (weight + step));
    if term.kind == NORM {
        moved = clamp(v - step * f, -weight, weight);
    } else if term.kind != SQUARES {
        moved = step * (v / step - prox_poisson(v / step, f, weight / step));
    }
    out[start(1u) + i] = r + term.relaxation * (moved - r);
}
