// What the three shaders of a Douglas–Rachford iteration for a picture share. `douglas_rachford.rs`
// has the formulas. ŷ holds the differences down of all channels, and then those along.

struct Args {
    // Channels, rows, columns.
    shape: vec3u, alpha: f32,
    // `pull` is the share of the way to the data that its prox goes: in the first channel, and in the others.
    // `most` is what Huber's term leaves of ŷ.
    first_pull: f32, pull: f32, most: f32, down: f32, along: f32,
    reflection: f32, memory: f32, primal_step: f32, dual_step: f32, coupling: f32, omega: f32,
    // The count of half-sweeps, and a bit for the parity of each.
    sweeps: u32, parities: u32,
}

fn pixels() -> u32 {
    return slot.args.shape[1] * slot.args.shape[2];
}
