// Several iterations on a strip of a picture, for one trip through memory.
//
// A workgroup moves down its strip a row at a time. An invocation has one column, one channel and one
// iteration, which trails the one before by two rows. An iteration reaches one pixel each way, so a rim
// as wide as their count is spoilt, and only what lies within it is written.

// Unlike vectors, these leave no gaps in an array.
struct Primals { u: f32, w_y: f32, w_x: f32 }
struct Cell { x: Primals, p_y: f32, p_x: f32, q_yy: f32, q_xx: f32, q_yx: f32 }

// For each invocation: its next pixel, its extrapolated values, and its channel's part of the `Lengths`.
var<workgroup> incoming: array<Cell, WORKGROUP>;
var<workgroup> extrapolated: array<Primals, WORKGROUP>;
var<workgroup> parts: array<vec4f, select(WORKGROUP, 1u, CHANNELS == 1u)>;

fn packed(x: Primal) -> Primals {
    return Primals(x.u, x.w[1], x.w[2]);
}

// These two have zeros that the compiler can see, and so keeps in no register.
fn primal_of(x: Primals) -> Primal {
    return Primal(x.u, select(vec3f(), vec3f(0.0, x.w_y, x.w_x), SECOND));
}

fn dual_of(cell: Cell) -> Dual {
    let p = vec3f(0.0, cell.p_y, cell.p_x);
    if !SECOND { return Dual(p, vec3f(), vec3f()); }
    return Dual(p, vec3f(0.0, cell.q_yy, cell.q_xx), vec3f(0.0, 0.0, cell.q_yx));
}

fn cell_of(x: Primal, y: Dual) -> Cell {
    return Cell(packed(x), y.p[1], y.p[2], y.diagonal[1], y.diagonal[2], y.mixed[2]);
}

// The first order needs the components of p apart, and has no q.
fn part_of(own: Lengths) -> vec4f {
    return vec4f(select(own.squared.yz, vec2f(own.squared.y + own.squared.z, own.squared.w), SECOND), own.pull);
}

// Of the channels whose invocations lie so far apart, from the `first` on.
fn joined(first: u32, apart: u32) -> Lengths {
    var sums: Lengths;
    for (var c = 0u; c < CHANNELS; c++) { // unrolled
        let part = parts[first + c * apart];
        let by_order = select(vec2f(part.x + part.y, 0.0), part.xy, SECOND);
        sums.squared += select(vec4f(0.0, part.xy, 0.0), vec4f(0.0, part.x, 0.0, part.y), SECOND);
        if c == 0u { sums.first = by_order; } else { sums.colours += by_order; }
        sums.pull += part.zw;
    }
    return sums;
}

// Beyond the image, the nearest pixel stands in. No pixel of the image reads what comes of it.
fn pixel(frame: u32, row: i32, column: i32) -> vec3u {
    return vec3u(frame, vec2u(clamp(vec2i(row, column), vec2i(), vec2i(slot.args.shape.yz) - 1)));
}

@compute @workgroup_size(WORKGROUP)
fn blocked(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let rim = slot.args.iterations;
    let of_iteration = WORKGROUP / rim;
    let width = of_iteration / CHANNELS;
    let owned = vec3u(1u, slot.args.strip_rows, width - 2u * rim);
    let first = position((slot.args.shape + owned - 1u) / owned, workgroup_index(group)) * owned;
    let end = min(first + owned, slot.args.shape);

    // The invocations of an iteration lie together, so that few warps take both ways of a branch. Some are left over.
    let iteration = min(lane / of_iteration, rim - 1u);
    let place = lane - iteration * of_iteration;
    let is_used = place < CHANNELS * width;
    let c = min(place / width, CHANNELS - 1u);
    let column = i32(first[2] + place % width - rim);
    let steps = steps_of(iteration);
    // The last iteration hands its pixels to memory, and fetches those of the first.
    let is_last = is_used && iteration + 1u == rim;
    let receiver = select(lane + of_iteration, place, is_last);
    let is_owner = is_last && column >= i32(first[2]) && column < i32(end[2]);

    let top = i32(first[1] - rim);
    if is_last {
        let at = pixel(first[0], top, column);
        incoming[receiver] = cell_of(primal_at(c, at), dual_at(c, at));
    }
    // Of the row above: both primal values, the extrapolated ones on its right, and the old dual values.
    var x: Descent;
    var right: Primal;
    var y: Dual;
    for (var done = 0u; done < end[1] - first[1] + 3u * rim - 1u; done++) {
        let row = top + i32(done - 2u * iteration);
        let at = pixel(first[0], row, column);
        let above = pixel(first[0], row - 1, column);
        // Asked for early, so that it is there when it is needed.
        var onward: Cell;
        if is_last {
            let fetched = pixel(first[0], min(top + i32(done + 1u), i32(end[1] + rim - 1u)), column);
            onward = cell_of(primal_at(c, fetched), dual_at(c, fetched));
        }
        let f = state[index(DATA, c, at)];
        workgroupBarrier();

        let cell = incoming[lane];
        let div = divergences_of(dual_of(cell), Dual(), y, dual_of(incoming[max(lane, 1u) - 1u]), at);
        let below = descent(primal_of(cell.x), div, dual_of(cell).p, f, c, at, steps);
        extrapolated[lane] = packed(below.extrapolated);
        let ascended = ascent(y, gradients(x.extrapolated, Primal(), below.extrapolated, right, above), c, above, steps);
        var sums = with_channel(Lengths(), c, y, ascended);
        if CHANNELS > 1u { parts[lane] = part_of(sums); }
        workgroupBarrier();

        if CHANNELS > 1u { sums = joined(iteration * of_iteration + place % width, width); }
        let finished = relaxed(y, ascended, projection(sums, above), c, steps.rho);
        if is_owner && row > i32(first[1]) {
            put_primal(c, above, x.relaxed);
            put_dual(c, above, finished);
        }
        if !is_last { onward = cell_of(x.relaxed, finished); }
        if is_used { incoming[receiver] = onward; }
        x = below;
        right = primal_of(extrapolated[min(lane + 1u, WORKGROUP - 1u)]);
        y = dual_of(cell);
    }
}
