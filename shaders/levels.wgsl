// The noise at a cell of 2×2 pixels, between the places where it is known. The shader that uses this
// declares `levels`, as vectors of four that start at 0.

const PLACE = 16u;

// One of the three vectors of a record, in a picture of so many pixels.
fn level_at(shape: vec2u, cell: vec2u, part: u32) -> vec4f {
    let places = shape / PLACE;
    let at = max(2u * cell + 1u, vec2u(PLACE / 2u)) - PLACE / 2u;
    let share = vec2f(at % PLACE) / f32(PLACE);
    let first = at / PLACE;
    let second = min(first + 1u, places - 1u);
    let i = 3u * (vec2u(first.x, second.x).xyxy * places.y + vec2u(first.y, second.y).xxyy) + part;
    return mix(mix(levels[i.x], levels[i.y], share.x), mix(levels[i.z], levels[i.w], share.x), share.y);
}
