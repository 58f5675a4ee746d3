// The proxes of a Douglas–Rachford iteration, which are cheaper to take twice than to store. The
// shader that uses them declares `hat_x`, `hat_y` and `data`.

fn primal_prox(c: u32, i: u32) -> f32 {
    return mix(hat_x[i], data[i], select(slot.args.pull, slot.args.first_pull, c == 0u));
}

fn hat_at(i: u32) -> vec2f {
    return vec2f(hat_y[i], hat_y[volume(slot.args.shape) + i]);
}

// y over ŷ.
fn dual_factor(pixel: u32) -> f32 {
    var squared = 0.0;
    for (var i = pixel; i < volume(slot.args.shape); i += pixels()) { squared += dot(hat_at(i), hat_at(i)); }
    return min(slot.args.alpha * inverseSqrt(squared + TINY), slot.args.most);
}

// The pixels one step away, down and along, if there are any; else the pixel itself.
fn steps_behind(pixel: u32) -> vec2u {
    let width = slot.args.shape[2];
    return select(vec2u(), vec2u(width, 1u), vec2(pixel >= width, pixel % width > 0u));
}

fn steps_ahead(pixel: u32) -> vec2u {
    let width = slot.args.shape[2];
    return select(vec2u(), vec2u(width, 1u), vec2(pixel + width < pixels(), pixel % width + 1u < width));
}
