//! The GPU's separable convolution of planes.

use super::convolution::{Border, Convolver, Delivery, Ends};
use crate::base::fault::Result;
use crate::base::grid::Shape;
use crate::device::{Device, Launch, Program, Session, Span, Vector, shader_args, shaders};

pub(crate) const PROGRAM: Program =
    Program::new("separable", shaders!("scalar", "convolution", "separable"));

/// As in `separable.wgsl`.
const TILE: Shape = [1, 32, 64];
/// What its workgroup memory has room for along a row.
pub(crate) const MOST_TAPS: usize = 65;
/// So many taps take about as long as moving a value.
const TAPS_PER_VALUE: usize = 8;

shader_args! {
    pub(super) struct SeparableArgs {
        input_shape: [u32; 3],
        top: u32,
        output_shape: [u32; 3],
        left: u32,
        ends: Ends,
        down: u32,
        along: u32,
    }
}

/// `out[y, x] = Σ down[j] · along[k] · in[y + origin[0] − j, x + origin[1] − k]`.
pub(crate) struct Separable {
    /// Of the input and the output: planes, rows, columns.
    shapes: [Shape; 2],
    taps: [usize; 2],
    origin: [usize; 2],
    border: Border,
    /// For the convolution and for its adjoint.
    tables: [Vector; 2],
}

impl Separable {
    /// With a mirror, the adjoint is right only for a symmetric kernel.
    pub fn new(
        device: &Device,
        shapes: [Shape; 2],
        [down, along]: [&[f64]; 2],
        origin: [usize; 2],
        border: Border,
    ) -> Result<Self> {
        let table = |down: &[f64], along: &[f64]| device.upload(&[down, &[0.0; 3], along].concat());
        let [up, back] = [down, along].map(|taps| Vec::from_iter(taps.iter().rev().copied()));
        let tables = [table(&up, &back)?, table(down, along)?];
        Ok(Self { shapes, taps: [down.len(), along.len()], origin, border, tables })
    }
}

impl Convolver for Separable {
    fn run(&self, gpu: &Session, adjoint: bool, input: Span<'_>, delivery: Delivery<'_>) {
        let Self { shapes, taps, origin, border, tables } = self;
        let [from, to] = [adjoint, !adjoint].map(|side| shapes[usize::from(side)]);
        let before = [0, 1].map(|a| if adjoint { origin[a] } else { taps[a] - 1 - origin[a] });
        let args = SeparableArgs {
            input_shape: from.map(|len| len as u32),
            top: before[0] as u32,
            output_shape: to.map(|len| len as u32),
            left: before[1] as u32,
            ends: delivery.ends(*border),
            down: taps[0] as u32,
            along: taps[1] as u32,
        };
        let (table, tiles) = (&tables[usize::from(adjoint)], |a: usize| to[a].div_ceil(TILE[a]));
        let workgroups: usize = (0..3).map(tiles).product();
        let read = |a: usize| to[a] + tiles(a) * (taps[a - 1] - 1);
        let traffic = to[0] * read(1) * read(2) + workgroups * table.len() + delivery.traffic();
        let launch = Launch::new(PROGRAM, args, workgroups, traffic);
        let launch = launch.slower(table.len().div_ceil(TAPS_PER_VALUE));
        delivery.launch(gpu, &launch, [Some(table.all()), Some(input), None]);
    }
}
