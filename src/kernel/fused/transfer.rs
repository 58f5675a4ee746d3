//! Between a grid and the one of half its lengths; the twin of `coarsen.wgsl` and `refine.wgsl`.
//!
//! A difference lies half a pixel ahead of what it is taken of. So each field is interpolated at its own place,
//! and the dual ones keep their divergence. Where a difference would reach beyond the image, its field is zero.

use super::spec::{Layout, Spec};
use crate::base::grid::{Grid, Shape, flat, position, symmetric_index, volume};
use crate::base::real::Scalar;
use crate::device::parallel::{for_each_row, for_each_run};
use crate::device::{Kernel, Launch, Program, Session, Span, SpanMut, shader_args, shaders};

pub(crate) const TRANSFERS: [Program; 2] = [COARSEN, REFINE];
pub(in crate::kernel) const COARSEN: Program = Program::new("coarsen", shaders!("coarsen"));
pub(in crate::kernel) const REFINE: Program = Program::new("refine", shaders!("refine"));

/// Fewer are not worth a task.
const TASK_PIXELS: usize = 1 << 13;

shader_args! {
    pub(in crate::kernel) struct CoarsenArgs {
        shape: [u32; 3],
        len: u32,
        coarse: [u32; 3],
        rank: u32,
    }
}

shader_args! {
    pub(in crate::kernel) struct RefineArgs {
        shape: [u32; 3],
        rank: u32,
        coarse: [u32; 3],
        gain: f32,
        leads: [u32; 3],
        is_dual: u32,
        held: [u32; 3],
        len: u32,
        corner: [u32; 3],
    }
}

impl Grid {
    /// Frames stay as many.
    pub fn halved(self) -> Self {
        let len =
            |axis: usize| self.shape[axis].div_ceil(1 + usize::from(self.axes().contains(&axis)));
        self.with_shape(std::array::from_fn(len))
    }
}

/// The mean of each block of pixels, for planes on this grid.
pub(crate) struct Coarsen(pub Grid);

impl Kernel for Coarsen {
    fn cpu<T: Scalar>(&self, out: &mut [T], inputs: &[&[T]]) {
        let (Grid { shape, rank, .. }, coarse) = (self.0, self.0.halved().shape);
        for_each_row(out, coarse[2], |index, out| {
            let (first, [z, y, _]) = (index * coarse[2], position(coarse, index * coarse[2]));
            let plane = &inputs[0][first / volume(coarse) * volume(shape)..];
            out.fill(T::zero());
            for corner in 0..1 << (rank - 1) {
                let z = if rank == 3 { (2 * z + corner / 2).min(shape[0] - 1) } else { z };
                let at = [z, (2 * y + corner % 2).min(shape[1] - 1), 0];
                let (pairs, last) = plane[flat(shape, at)..][..shape[2]].as_chunks::<2>();
                out.iter_mut().zip(pairs).for_each(|(sum, &[a, b])| *sum += a + b);
                last.iter().for_each(|&last| out[pairs.len()] += last + last);
            }
            let share = T::narrow(f64::from(1 << rank).recip());
            out.iter_mut().for_each(|sum| *sum *= share);
        });
    }

    fn gpu(&self, gpu: &Session, out: SpanMut<'_>, inputs: &[Span<'_>]) {
        let [shape, coarse] = [self.0, self.0.halved()].map(|grid| words(grid.shape));
        let args = CoarsenArgs { shape, len: out.len() as u32, coarse, rank: self.0.rank as u32 };
        let launch = Launch::over(COARSEN, args, out.len(), 1 + (1 << self.0.rank));
        gpu.launch(&launch, &[out.as_span()], inputs);
    }
}

fn words(values: [usize; 3]) -> [u32; 3] {
    values.map(|value| value as u32)
}

/// A grid that an engine's own lies in, from an even `corner` on.
pub(crate) struct Surrounding {
    pub shape: Shape,
    pub corner: [usize; 3],
}

impl Surrounding {
    pub fn none(spec: &Spec) -> Self {
        Self { shape: spec.grid.shape, corner: [0; 3] }
    }
}

/// How one field is interpolated.
pub(crate) struct Refinement {
    grid: Grid,
    corner: [usize; 3],
    coarse: Shape,
    /// For each axis, the differences along it that the field goes with.
    leads: [usize; 3],
    is_dual: bool,
    /// Pixels are half as large: slopes are half as steep, and the weights that bound the duals are larger.
    gain: f64,
}

impl Refinement {
    pub fn of(spec: &Spec, &Surrounding { shape, corner }: &Surrounding, field: usize) -> Self {
        let (grid, layout, mut leads) = (spec.grid.with_shape(shape), spec.layout(), [0; 3]);
        let (rank, first) = (grid.rank, grid.axes().start);
        let (axes, gain) = match field {
            0 => (vec![], 1.0),
            _ if field < layout.p => (vec![field - Layout::W], 0.5),
            _ if field < layout.q => (vec![field - layout.p], 2.0),
            _ => {
                let mut pairs = ndarray::indices((rank, rank)).into_iter();
                let own = pairs.find(|&(a, b)| layout.q + symmetric_index(rank, a, b) == field);
                (own.map_or(vec![], |(a, b)| vec![a, b]), 4.0)
            }
        };
        axes.into_iter().for_each(|axis| leads[first + axis] += 1);
        Self { grid, corner, coarse: grid.halved().shape, leads, is_dual: field >= layout.p, gain }
    }

    fn placed(&self, at: [usize; 3]) -> [usize; 3] {
        std::array::from_fn(|axis| self.corner[axis] + at[axis])
    }

    /// The coarse value that stands for an `index` along an axis, unless that is zero.
    fn source(&self, axis: usize, index: isize) -> Option<usize> {
        let own = index.clamp(0, self.coarse[axis].saturating_sub(1 + self.leads[axis]) as isize);
        (own == index || !self.is_dual || self.leads[axis] == 0).then_some(own as usize)
    }

    /// The two coarse places along an axis that a fine one lies between, with their shares.
    fn between(&self, axis: usize, at: usize) -> [(isize, f64); 2] {
        let quarters = 2 * at as isize - 1 - self.leads[axis] as isize;
        let (first, share) = (quarters.div_euclid(4), quarters.rem_euclid(4) as f64 / 4.0);
        [(first, 1.0 - share), (first + 1, share)]
    }

    fn taps(&self, axis: usize, at: usize) -> impl Iterator<Item = (usize, f64)> {
        let is_halved = self.grid.axes().contains(&axis);
        let both = if is_halved { self.between(axis, at) } else { [(at as isize, 1.0), (0, 0.0)] };
        let is_live = at + self.leads[axis] < self.grid.shape[axis];
        let used = both.into_iter().filter(move |&(_, share)| is_live && share > 0.0);
        used.filter_map(move |(index, share)| Some((self.source(axis, index)?, share)))
    }

    /// A part of a fine row that starts at an even column, from a coarse `plane`. `blend` is scratch space.
    pub(super) fn row<T: Scalar>(
        &self,
        plane: &[T],
        at: [usize; 3],
        blend: &mut Vec<T>,
        out: &mut [T],
    ) {
        let [z, y, x] = self.placed(at);
        // Place 0 of the blend is the coarse column before the first.
        let (first, count) = ((x / 2) as isize - 1, out.len().div_ceil(2) + 2);
        let live = self.coarse[2].saturating_sub(self.leads[2]).max(1);
        let columns = first.max(0) as usize..(x / 2 + count - 1).min(live);
        let place = |column: usize| (column as isize - first) as usize;
        blend.clear();
        blend.resize(count, T::zero());
        for (z, of_z) in self.taps(0, z) {
            for (y, of_y) in self.taps(1, y) {
                let row = &plane[flat(self.coarse, [z, y, 0])..][..self.coarse[2]];
                let share = T::narrow(self.gain * of_z * of_y);
                let inside = blend[place(columns.start)..]
                    .iter_mut()
                    .zip(row.get(columns.clone()).unwrap_or_default());
                inside.for_each(|(sum, &value)| *sum += share * value);
                for outside in
                    (0..place(columns.start)).chain(place(columns.end.max(columns.start))..count)
                {
                    let source = self.source(2, first + outside as isize);
                    blend[outside] += source.map_or(T::zero(), |column| share * row[column]);
                }
            }
        }
        let [even, odd] = [2, 3].map(|at| {
            let mut shares = [T::zero(); 3];
            self.between(2, at)
                .into_iter()
                .for_each(|(index, own)| shares[index as usize] = T::narrow(own));
            shares
        });
        let sum = |[a, b, c]: [T; 3], [left, here, right]: [T; 3]| a * left + b * here + c * right;
        let (pairs, last) = out.as_chunks_mut::<2>();
        for (pair, ((&left, &here), &right)) in
            pairs.iter_mut().zip(blend.iter().zip(&blend[1..]).zip(&blend[2..]))
        {
            *pair = [sum(even, [left, here, right]), sum(odd, [left, here, right])];
        }
        last.fill(sum(even, [blend[count - 3], blend[count - 2], blend[count - 1]]));
        let live = self.grid.shape[2].saturating_sub(x + self.leads[2]).min(out.len());
        out[live..].fill(T::zero());
    }

    /// A whole fine plane from a coarse one, on the host.
    pub fn plane<T: Scalar>(&self, coarse: &[T], out: &mut [T]) {
        let [_, height, width] = self.grid.shape;
        for_each_run(out, width, TASK_PIXELS.div_ceil(width), |first, rows| {
            let mut blend = Vec::new();
            for (out, row) in rows.chunks_mut(width).zip(first..) {
                self.row(coarse, [row / height, row % height, 0], &mut blend, out);
            }
        });
    }

    /// For `len` values in planes of the shape `held`, which start at a `corner` of the engine's grid.
    pub(super) fn launch(&self, held: Shape, corner: [usize; 3], len: usize) -> Launch {
        let args = RefineArgs {
            shape: words(self.grid.shape),
            rank: self.grid.rank as u32,
            coarse: words(self.coarse),
            gain: self.gain as f32,
            leads: words(self.leads),
            is_dual: self.is_dual.into(),
            held: words(held),
            len: len as u32,
            corner: words(self.placed(corner)),
        };
        Launch::over(REFINE, args, len, 2)
    }
}
