// Eleven sums and a maximum, taken over a workgroup. Every reduction ends here.

struct Totals { a: vec4f, b: vec4f, c: vec3f, largest: f32 }

@group(0) @binding(1) var<storage, read_write> totals: array<Totals>;
var<workgroup> lanes: array<Totals, WORKGROUP>;

fn join(x: Totals, y: Totals) -> Totals {
    return Totals(x.a + y.a, x.b + y.b, x.c + y.c, max(x.largest, y.largest));
}

fn store_total(own: Totals, lane: u32, group: u32) {
    lanes[lane] = own;
    for (var half = WORKGROUP / 2u; half > 0u; half /= 2u) {
        workgroupBarrier();
        if lane < half { lanes[lane] = join(lanes[lane], lanes[lane + half]); }
    }
    if lane == 0u { totals[start(1u) / 12u + group] = lanes[0]; }
}
