//! The GPU's convolution by FFT, in pairs of [`Blocks`]: three launches for a picture, five for a volume.

use rustfft::num_complex::Complex64;

use super::blocks::Blocks;
use super::butterflies::{Lines, SLOWNESS};
use super::convolution::{Border, Convolver, Delivery, Ends};
use crate::base::fault::Result;
use crate::base::grid::{Shape, flat, position, volume};
use crate::device::{Device, Launch, Program, Session, Span, Vector, shader_args, shaders};

pub(crate) const PROGRAM: Program =
    Program::new("filter_pass", shaders!("scalar", "convolution", "butterflies", "filter"));

/// As in `convolution.wgsl`.
const NOWHERE: u32 = u32::MAX;

shader_args! {
    pub(super) struct FilterArgs {
        lines: Lines,
        ends: Ends,
        forward: u32,
        inverse: u32,
        spectrum: u32,
        sign: f32,
        gathering: u32,
        scattering: u32,
        width: u32,
        lead: u32,
    }
}

/// Where the blocks lie in the input and the output.
pub(crate) struct Layout {
    pub shapes: [Shape; 2],
    pub planes: usize,
    pub border: Border,
    pub blocks: [Blocks; 3],
}

impl Layout {
    pub fn period(&self) -> Shape {
        self.blocks.each_ref().map(|blocks| blocks.stages.len)
    }

    fn counts(&self) -> Shape {
        self.blocks.each_ref().map(|blocks| blocks.count)
    }

    /// Complex lines along the rows.
    fn lines(&self) -> usize {
        (self.planes * volume(self.counts())).div_ceil(2) * self.period()[0] * self.period()[1]
    }

    /// Values in the longest vector that it takes.
    pub fn longest(&self) -> usize {
        self.lines() * (2 * self.period()[2]).max(17) + 2 * self.period().iter().sum::<usize>()
    }

    /// For each part of each line: its plane, and where it starts relative to the first result of the picture.
    fn starts(&self, adjoint: bool) -> impl Iterator<Item = (usize, [isize; 3])> {
        let ([depth, height, _], counts) = (self.period(), self.counts());
        (0..2 * self.lines()).map(move |index| {
            let block = index / (2 * depth * height) * 2 + index % 2;
            let (place, within) = (position(counts, block % volume(counts)), index / 2);
            let within = [within / height % depth, within % height, 0];
            let start = |axis: usize| {
                let Blocks { stride, leads, .. } = &self.blocks[axis];
                (place[axis] * stride + within[axis]) as isize
                    - leads[usize::from(adjoint)] as isize
            };
            (block / volume(counts), [0, 1, 2].map(start))
        })
    }

    fn gathering(&self, adjoint: bool) -> impl Iterator<Item = [u32; 2]> {
        let from = self.shapes[usize::from(adjoint)];
        self.starts(adjoint).map(move |(plane, [z, y, x])| {
            let row = self.border.within(z, from[0]).zip(self.border.within(y, from[1]));
            let row = row.map(|(z, y)| plane * volume(from) + flat(from, [z, y, 0]));
            [row.filter(|_| plane < self.planes).map_or(NOWHERE, |row| row as u32), x as u32]
        })
    }

    fn scattering(&self, adjoint: bool) -> impl Iterator<Item = [u32; 2]> {
        let (side, [depth, height, _]) = (usize::from(adjoint), self.period());
        let (to, [deep, down, along]) = (self.shapes[1 - side], &self.blocks);
        self.starts(adjoint).enumerate().map(move |(index, (plane, [z, y, x]))| {
            let is_kept = |Blocks { stride, leads, .. }: &Blocks, within: usize| {
                (leads[side]..leads[side] + stride).contains(&within)
            };
            let at = [z, y, x + along.leads[side] as isize].map(|at| at as usize);
            let is_result = is_kept(deep, index / 2 / height % depth)
                && is_kept(down, index / 2 % height)
                && plane < self.planes
                && (0..3).all(|axis| at[axis] < to[axis]);
            match is_result {
                true => [plane * volume(to) + flat(to, at), along.stride.min(to[2] - at[2])],
                false => [0; 2],
            }
            .map(|word| word as u32)
        })
    }
}

pub(crate) struct BlockFilter {
    layout: Layout,
    /// The roots of each axis, then the spectrum.
    table: Vector,
    /// A blank, as the offset 0 means none; then gathering and scattering, and the same for the adjoint.
    routes: Vector,
    pairs: Vector,
}

impl BlockFilter {
    /// The `spectrum` is the kernel's unscaled one over the layout's period. With a mirror, the
    /// adjoint is right only for a symmetric kernel.
    pub fn new(device: &Device, layout: Layout, spectrum: &[Complex64]) -> Result<Self> {
        let (period, stages) = (layout.period(), layout.blocks.each_ref().map(|own| &own.stages));
        let mut table = Vec::from_iter(stages.iter().flat_map(|stages| stages.roots()));
        let first = table.len();
        table.resize(first + 2 * spectrum.len(), 0.0);
        let places =
            stages.map(|stages| Vec::from_iter((0..stages.len).map(|k| stages.place_of(k))));
        for (index, gain) in spectrum.iter().enumerate() {
            let (frequency, gain) = (position(period, index), gain / spectrum.len() as f64);
            let place = flat(period, [0, 1, 2].map(|axis| places[axis][frequency[axis]]));
            table[first + 2 * place..][..2].copy_from_slice(&[gain.re, gain.im]);
        }
        let routes = device.table(|| {
            let of_way = |adjoint| layout.gathering(adjoint).chain(layout.scattering(adjoint));
            [[0; 2]].into_iter().chain(of_way(false)).chain(of_way(true)).flatten().collect()
        })?;
        let is_one_pass = period[0] * period[1] == 1;
        let pairs = device.zeros(if is_one_pass { 0 } else { 2 * layout.lines() * period[2] })?;
        Ok(Self { layout, table: device.upload(&table)?, routes, pairs })
    }

    /// The axes are taken from the rows outwards and back. The outermost has the product between.
    fn passes(&self, adjoint: bool) -> impl Iterator<Item = FilterArgs> {
        let (Layout { shapes, blocks, .. }, side) = (&self.layout, usize::from(adjoint));
        let (period, lines) = (self.layout.period(), self.layout.lines());
        let is_turned = move |&axis: &usize| axis == 2 || period[axis] > 1;
        let outermost = (0..3).find(is_turned).unwrap_or(2);
        let out = (outermost..3).rev().filter(is_turned).map(|axis| (axis, true));
        let back = (outermost + 1..3).filter(is_turned).map(|axis| (axis, false));
        out.chain(back).map(move |(axis, is_forward)| {
            let inner: usize = period[axis + 1..].iter().product();
            let outer = lines * period[2] / (period[axis] * inner);
            let roots = |axes: usize| 2 * period[..axes].iter().sum::<usize>();
            let is_inverse = axis == outermost || !is_forward;
            let route = |is_taken: bool, list: usize| {
                u32::from(is_taken && axis == 2) * (1 + (2 * side + list) * 2 * lines) as u32
            };
            FilterArgs {
                lines: blocks[axis].stages.lines(outer, inner, roots(axis)),
                ends: Ends::default(),
                forward: is_forward.into(),
                inverse: is_inverse.into(),
                spectrum: if axis == outermost { roots(3) as u32 } else { 0 },
                sign: if adjoint { -1.0 } else { 1.0 },
                gathering: route(is_forward, 0),
                scattering: route(is_inverse, 1),
                width: shapes[side][2] as u32,
                lead: blocks[2].leads[side] as u32,
            }
        })
    }
}

impl Convolver for BlockFilter {
    fn run(&self, gpu: &Session, adjoint: bool, input: Span<'_>, delivery: Delivery<'_>) {
        let (pairs, routes) = (self.pairs.all(), 4 * self.layout.lines());
        for pass @ FilterArgs { lines, spectrum, gathering, scattering, .. } in self.passes(adjoint)
        {
            let (gathers, scatters, values) = (gathering > 0, scattering > 0, 2 * lines.count());
            let delivery = if scatters { delivery } else { Delivery { out: pairs, ascent: None } };
            let input = if gathers { Some(input) } else { scatters.then_some(pairs) };
            let traffic = values * (1 + usize::from(spectrum > 0))
                + routes * (usize::from(gathers) + usize::from(scatters))
                + lines.root_traffic()
                + delivery.traffic();
            let args = FilterArgs { ends: delivery.ends(self.layout.border), ..pass };
            let launch = Launch::new(PROGRAM, args, lines.workgroups(), traffic).slower(SLOWNESS);
            delivery.launch(gpu, &launch, [Some(self.table.all()), input, Some(self.routes.all())]);
        }
    }
}
