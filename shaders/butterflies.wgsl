// Fourier transforms of some lines, in place in workgroup memory, and unscaled. The forward one leaves
// the frequencies with their digits reversed, and the inverse takes them so.
//
// `Args` have `lines`: the array has the shape outer × length × inner and is transformed along its
// middle axis, a tile at a time. The shader's `table` has the length's roots of unity from `roots` on.

// `radices` has a hexadecimal digit for each stage, the first one lowest.
struct Lines { shape: vec3u, radices: u32, tile: vec3u, roots: u32 }

const CAPACITY = 2048u;
var<workgroup> held: array<vec2f, CAPACITY>;

fn tile_start(group: vec3u) -> vec3u {
    let lines = slot.args.lines;
    return position((lines.shape + lines.tile - 1u) / lines.tile, workgroup_index(group)) * lines.tile;
}

fn position_in_tile(i: u32) -> vec3u {
    let tile = slot.args.lines.tile;
    let row = quotient(i, tile[2]);
    let line = quotient(row, tile[1]);
    return vec3u(line, row - line * tile[1], i - row * tile[2]);
}

fn times(a: vec2f, b: vec2f) -> vec2f {
    return a.x * b + a.y * vec2f(-b.y, b.x);
}

// `sign` is −1 for the inverse.
fn root(k: u32, sign: f32) -> vec2f {
    let at = slot.args.lines.roots + 2u * k;
    return vec2f(table[at], sign * table[at + 1u]);
}

// A stage splits transforms of the length `span` into `radix` shorter ones, or joins those.
struct Stage { radix: u32, span: u32, sign: f32 }

// Of the radix 2 or 4: each invocation takes whole butterflies.
fn even_stage(stage: Stage, lane: u32) {
    let tile = slot.args.lines.tile;
    let stride = stage.span / stage.radix * tile[2];
    let turn = tile[1] / stage.span;
    let is_forward = stage.sign > 0.0;
    for (var butterfly = lane; butterfly < volume(tile) / stage.radix; butterfly += WORKGROUP) {
        let part = quotient(butterfly, stride);
        let offset = butterfly - part * stride;
        let at = part * stride * stage.radix + offset + stride * vec4u(0u, 1u, 2u, 3u);
        let angle = turn * quotient(offset, tile[2]);
        let w = root(angle, stage.sign);
        let a = held[at.x];
        var b = held[at.y];
        if !is_forward { b = times(b, w); }
        if stage.radix == 2u {
            held[at.x] = a + b;
            held[at.y] = select(a - b, times(a - b, w), is_forward);
            continue;
        }
        let w2 = root(2u * angle, stage.sign);
        let w3 = root(3u * angle, stage.sign);
        var c = held[at.z];
        var d = held[at.w];
        if !is_forward {
            c = times(c, w2);
            d = times(d, w3);
        }
        let turned = stage.sign * vec2f(b.y - d.y, d.x - b.x);
        var second = (a - c) + turned;
        var third = (a + c) - (b + d);
        var fourth = (a - c) - turned;
        if is_forward {
            second = times(second, w);
            third = times(third, w2);
            fourth = times(fourth, w3);
        }
        held[at.x] = (a + c) + (b + d);
        held[at.y] = second;
        held[at.z] = third;
        held[at.w] = fourth;
    }
}

// One value after a stage of any radix.
fn plain_sum(stage: Stage, i: u32) -> vec2f {
    let tile = slot.args.lines.tile;
    let shorter = stage.span / stage.radix;
    let row = quotient(i, tile[2]);
    let place = row - quotient(row, stage.span) * stage.span;
    let digit = quotient(place, shorter);
    var angles = vec2u(0u, place);
    if stage.sign > 0.0 { angles = digit * vec2u(place - digit * shorter, shorter); }
    var sum = vec2f();
    var at = i - digit * shorter * tile[2];
    for (var term = 0u; term < stage.radix; term++) {
        sum += times(held[at], root(angles.x * (tile[1] / stage.span), stage.sign));
        at += shorter * tile[2];
        angles.x += angles.y;
        angles.x -= select(0u, stage.span, angles.x >= stage.span);
    }
    return sum;
}

fn run_stage(stage: Stage, lane: u32) {
    let count = volume(slot.args.lines.tile);
    if stage.radix % 2u == 0u {
        even_stage(stage, lane);
    } else {
        var sums: array<vec2f, CAPACITY / WORKGROUP>;
        for (var k = 0u; k < 8u; k++) { // unrolled
            if lane + k * WORKGROUP < count { sums[k] = plain_sum(stage, lane + k * WORKGROUP); }
        }
        workgroupBarrier();
        for (var k = 0u; k < 8u; k++) { // unrolled
            held[lane + k * WORKGROUP] = sums[k];
        }
    }
    workgroupBarrier();
}

// It begins and ends with a barrier.
fn transform(is_forward: bool, lane: u32) {
    let radices = slot.args.lines.radices;
    let stages = (35u - countLeadingZeros(radices)) / 4u;
    var span = select(1u, slot.args.lines.tile[1], is_forward);
    workgroupBarrier();
    for (var k = 0u; k < stages; k++) {
        let radix = (radices >> (4u * select(stages - 1u - k, k, is_forward))) & 15u;
        if !is_forward { span *= radix; }
        run_stage(Stage(radix, span, select(-1.0, 1.0, is_forward)), lane);
        if is_forward { span /= radix; }
    }
}
