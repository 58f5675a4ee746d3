// A function that is a sum over values, or over groups of them: what its prox and its value share.

const ZERO = 0u;
const SQUARES = 1u;
const NORM = 2u;
const POISSON = 3u;
const SLAB = 4u;

struct Args {
    kind: u32, group: u32, groups: u32, centred: u32, weighted: u32,
    conjugate: u32, directed: u32, workgroups: u32,
    weight: f32, huber: f32, lower: f32, upper: f32,
    tau: f32, tau_perp: f32, threshold: f32, sign: f32, relaxation: f32, divisors: u32,
}

@group(0) @binding(2) var<storage, read> values: array<f32>;
@group(0) @binding(3) var<storage, read> centres: array<f32>;
@group(0) @binding(4) var<storage, read> weights: array<f32>;

fn centre_at(i: u32) -> f32 {
    if slot.args.centred == 0u { return 0.0; }
    return centres[start(3u) + i];
}

fn weight_at(i: u32) -> f32 {
    if slot.args.weighted == 0u { return 1.0; }
    return weights[start(4u) + i];
}
