//! The GPU's Douglas–Rachford iteration for a picture: its right side, all of its red-black sweeps on
//! a tile, and its reflections. `splitting.rs` is the CPU's twin.

use super::splitting::{Denoising, SplitStep};
use crate::device::{Launch, Program, Session, Vector, finite, shader_args, shaders, touched};

pub(super) const RIGHT_SIDE: Program =
    Program::new("right_side", shaders!("splitting", "proxes", "right_side"));
pub(super) const RED_BLACK: Program = Program::new("red_black", shaders!("splitting", "red_black"));
pub(super) const REFLECT: Program =
    Program::new("reflect_iterates", shaders!("splitting", "proxes", "reflect"));

/// Rows and columns, as in `red_black.wgsl`.
const HELD: [usize; 2] = [48, 64];
/// With more half-sweeps in one launch, most of a tile would be its rim.
const MOST_SWEEPS: usize = 9;

shader_args! {
    pub(super) struct SplittingArgs {
        shape: [u32; 3],
        alpha: f32,
        first_pull: f32,
        pull: f32,
        most: f32,
        down: f32,
        along: f32,
        reflection: f32,
        memory: f32,
        primal_step: f32,
        dual_step: f32,
        coupling: f32,
        omega: f32,
        sweeps: u32,
        parities: u32,
    }
}

impl Denoising {
    /// Advances `x̂`, `ŷ` and `d`. `b` and `spare` are as long as `d`, and of no meaning before or after.
    pub fn iterate_on(
        &self,
        gpu: &Session,
        step: SplitStep<'_>,
        [hat_x, hat_y, d]: [&mut Vector; 3],
        [b, spare]: [&mut Vector; 2],
    ) {
        let (args, [_, height, width]) = (self.args(step), self.grid.shape);
        let (channels, pixels, data) = (self.weights.len(), self.grid.pixels(), self.data.all());
        // A workgroup is a part of a row, so the rows above and below count again.
        let launch = Launch::over(RIGHT_SIDE, args, pixels, 7 * channels);
        gpu.launch(&launch, &[b.all()], &[hat_x.all(), hat_y.all(), data]);
        for colours in step.colours.chunks(MOST_SWEEPS) {
            let parities = colours.iter().rev().fold(0, |bits, &parity| bits << 1 | parity as u32);
            let (sweeps, rim) = (colours.len() as u32, colours.len());
            let axes = [(height, HELD[0] - 2 * rim), (width, HELD[1] - 2 * rim)];
            let tiles: usize = axes.iter().map(|&(len, owned)| len.div_ceil(owned)).product();
            let read: usize =
                axes.iter().map(|&(len, owned)| touched(len, owned, [rim; 2])).product();
            let (args, traffic) = (SplittingArgs { sweeps, parities, ..args }, 2 * read + pixels);
            let launch = Launch::new(RED_BLACK, args, channels * tiles, channels * traffic);
            gpu.launch(&launch, &[spare.all()], &[d.all(), b.all()]);
            std::mem::swap(d, spare);
        }
        let launch = Launch::over(REFLECT, args, pixels, 9 * channels);
        gpu.launch(&launch, &[hat_x.all(), hat_y.all()], &[d.all(), data]);
    }

    fn args(&self, step: SplitStep<'_>) -> SplittingArgs {
        let Self { grid, weights, alpha, huber, .. } = self;
        let pull = |weight: f64| finite(step.tau * weight / (1.0 + step.tau * weight));
        SplittingArgs {
            shape: [weights.len(), grid.shape[1], grid.shape[2]].map(|len| len as u32),
            alpha: finite(*alpha),
            first_pull: pull(weights[0]),
            pull: pull(weights[weights.len() - 1]),
            most: finite((1.0 + step.sigma * huber).recip()),
            down: finite(grid.scale[1]),
            along: finite(grid.scale[2]),
            reflection: finite(step.reflection),
            memory: finite(step.memory),
            primal_step: finite(step.primal_step),
            dual_step: finite(step.dual_step),
            coupling: finite(step.coupling),
            omega: finite(step.omega),
            ..SplittingArgs::default()
        }
    }
}
