// Several iterations on a tile of a picture, for one trip through memory.
//
// An invocation keeps ROWS pixels of a column in its registers. An iteration reaches one pixel each
// way, so a rim as wide as their count is spoilt, and only what lies within it is written.

// With one pixel each, a tile is a square, which has the least rim. That is one pixel less above and
// on the left, as there are then registers enough to read the first iteration's neighbours there.
const SMALL = ROWS == 1u;
const WIDTH = select(32u, 16u, SMALL);
const HELD = vec2u(WORKGROUP / WIDTH * ROWS, WIDTH);

// Of a stack of pictures, the one that the tile lies in.
var<private> frame: u32;

struct Cell { x: Primal, y: Dual, f: f32 }
var<private> cells: array<array<Cell, ROWS>, CHANNELS>;
var<private> ascended: array<array<Dual, ROWS>, CHANNELS>;

// Each invocation has a box towards the next on the right for each row, and one towards the next
// below. Dual values go forth and extrapolated ones come back. As each side writes only into a box
// that it alone has just read, an iteration needs two barriers. At the rim the boxes wrap around.
const BELOW = ROWS;
// Unlike a vector's, its size is 12 bytes.
struct Box { first: f32, second: f32, third: f32 }
var<workgroup> boxes: array<array<Box, WORKGROUP>, ROWS + 1u>;

fn send(side: u32, owner: u32, values: vec3f) {
    if SECOND { boxes[side][owner] = Box(values[0], values[1], values[2]); } else { boxes[side][owner].first = values[0]; }
}

fn receive(side: u32, owner: u32) -> vec3f {
    let box = boxes[side][owner];
    return select(vec3f(box.first, 0.0, 0.0), vec3f(box.first, box.second, box.third), SECOND);
}

// What the next pixel along an axis reads of the dual values, and the way back.
fn pack_dual(y: Dual, axis: u32) -> vec3f {
    return vec3f(y.p[axis], y.diagonal[axis], y.mixed[2]);
}

fn unpack_dual(v: vec3f) -> Dual {
    return Dual(vec3f(0.0, v.xx), vec3f(0.0, v.yy), vec3f(0.0, 0.0, v.z));
}

fn pack_primal(x: Primal) -> vec3f {
    return vec3f(x.u, x.w.yz);
}

fn unpack_primal(v: vec3f) -> Primal {
    return Primal(v.x, select(vec3f(), vec3f(0.0, v.yz), SECOND));
}

// With zeros that the compiler can see, and so keeps in no register.
fn held_dual(c: u32, row: u32) -> Dual {
    let y = cells[c][row].y;
    if !SECOND { return Dual(along_axes(y.p), vec3f(), vec3f()); }
    return Dual(along_axes(y.p), along_axes(y.diagonal), vec3f(0.0, 0.0, y.mixed[2]));
}

// Beyond the image, the nearest pixel stands in. No pixel of the image reads what comes of it.
fn pixel(top: vec2i, row: u32) -> vec3u {
    return vec3u(frame, vec2u(clamp(top + vec2i(i32(row), 0), vec2i(), vec2i(slot.args.shape.yz) - 1)));
}

fn project_row(row: u32, at: vec3u, rho: f32) {
    var sums: Lengths;
    for (var c = 0u; c < CHANNELS; c++) { // unrolled
        sums = with_channel(sums, c, held_dual(c, row), ascended[c][row]);
    }
    let onto = projection(sums, at);
    for (var c = 0u; c < CHANNELS; c++) { // unrolled
        cells[c][row].y = relaxed(held_dual(c, row), ascended[c][row], onto, c, rho);
    }
}

// Both steps of a channel. The last one also projects all.
fn advance_channel(c: u32, top: vec2i, lane: u32, k: u32) {
    let steps = steps_of(k);
    let left = (lane + WORKGROUP - 1u) % WORKGROUP;
    let above = (lane + WORKGROUP - WIDTH) % WORKGROUP;
    for (var row = 0u; row < ROWS; row++) { // unrolled
        send(row, lane, pack_dual(held_dual(c, row), 2u));
    }
    send(BELOW, lane, pack_dual(held_dual(c, ROWS - 1u), 1u));
    workgroupBarrier();

    var extrapolated: array<Primal, ROWS + 1u>;
    var before = unpack_dual(receive(BELOW, above));
    for (var row = 0u; row < ROWS; row++) { // unrolled
        let y = held_dual(c, row);
        var beside = unpack_dual(receive(row, left));
        if SMALL && k == 0u {
            // With `c` itself, the offsets of the first loads would be kept in registers for these.
            let unshared = c + slot.args.zero;
            if lane < WIDTH { before = dual_at(unshared, behind(pixel(top, row), Y)); }
            if lane % WIDTH == 0u { beside = dual_at(unshared, behind(pixel(top, row), X)); }
        }
        let div = divergences_of(y, Dual(), before, beside, pixel(top, row));
        let old = unpack_primal(pack_primal(cells[c][row].x));
        let x = descent(old, div, y.p, cells[c][row].f, c, pixel(top, row), steps);
        cells[c][row].x = x.relaxed;
        extrapolated[row] = x.extrapolated;
        send(row, left, pack_primal(x.extrapolated));
        before = y;
    }
    send(BELOW, above, pack_primal(extrapolated[0]));
    workgroupBarrier();

    extrapolated[ROWS] = unpack_primal(receive(BELOW, lane));
    for (var row = 0u; row < ROWS; row++) { // unrolled
        let beside = unpack_primal(receive(row, lane));
        let g = gradients(extrapolated[row], Primal(), extrapolated[row + 1u], beside, pixel(top, row));
        ascended[c][row] = ascent(held_dual(c, row), g, c, pixel(top, row), steps);
        if c + 1u == CHANNELS { project_row(row, pixel(top, row), steps.rho); }
    }
}

// It walks from field to field, or the offsets of the loads would be kept in registers all along.
fn put_cell(c: u32, row: u32, at: vec3u) {
    let cell = cells[c][row];
    let apart = CHANNELS * volume(slot.args.shape);
    var i = index(0u, c, at);
    next[i] = cell.x.u;
    if SECOND {
        i += apart; next[i] = cell.x.w[1];
        i += apart; next[i] = cell.x.w[2];
    }
    i += apart; next[i] = cell.y.p[1];
    i += apart; next[i] = cell.y.p[2];
    if SECOND {
        i += apart; next[i] = cell.y.diagonal[1];
        i += apart; next[i] = cell.y.diagonal[2];
        i += apart; next[i] = cell.y.mixed[2];
    }
}

fn place_in_tile(lane: u32) -> vec2u {
    return vec2u(lane / WIDTH * ROWS, lane % WIDTH);
}

@compute @workgroup_size(WORKGROUP)
fn blocked(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let rim = slot.args.iterations - u32(SMALL);
    let owned = HELD - rim - slot.args.iterations;
    let across = (slot.args.shape[2] + owned[1] - 1u) / owned[1];
    var tile = vec2u(workgroup_index(group) / across, workgroup_index(group) % across);
    // Only a stack pays for these divisions.
    if slot.args.shape[0] > 1u {
        let down = (slot.args.shape[1] + owned[0] - 1u) / owned[0];
        frame = tile[0] / down;
        tile[0] -= frame * down;
    }
    let first = tile * owned;
    let top = vec2i(first + place_in_tile(lane) - rim);
    for (var row = 0u; row < ROWS; row++) { // unrolled
        let at = pixel(top, row);
        for (var c = 0u; c < CHANNELS; c++) { // unrolled
            cells[c][row] = Cell(primal_at(c, at), dual_at(c, at), state[index(DATA, c, at)]);
        }
    }
    for (var k = 0u; k < slot.args.iterations; k++) {
        // It keeps addresses and masks from being worked out before the loop, and held in registers.
        let zero = k * slot.args.zero;
        for (var c = 0u; c < CHANNELS; c++) { // unrolled
            advance_channel(c, top + i32(zero), lane + zero, k);
        }
    }
    for (var row = 0u; row < ROWS; row++) { // unrolled
        let at = vec2u(top) + vec2u(row, 0u);
        let local = place_in_tile(lane) + vec2u(row, 0u);
        if all(local - rim < owned) && all(at < slot.args.shape.yz) {
            for (var c = 0u; c < CHANNELS; c++) { // unrolled
                put_cell(c, row, vec3u(frame, at));
            }
        }
    }
}
