//! The GPU's Fourier transform of lines that fit its workgroup memory. The CPU's twin is `rustfft`.

use std::f64::consts::TAU;

use crate::base::fault::Result;
use crate::base::grid::{Shape, volume};
use crate::device::{Device, Launch, Program, Session, Span, Vector, finite, shader_args, shaders};

pub(crate) const PROGRAM: Program = Program::new("fourier", shaders!("butterflies", "fourier"));

/// Complex numbers in a tile, as in `butterflies.wgsl`.
pub(super) const CAPACITY: usize = 2048;
/// What a transform computes takes about so many times as long as what it moves.
pub(super) const SLOWNESS: usize = 4;
const RADICES: [usize; 7] = [4, 2, 3, 5, 7, 11, 13];

shader_args! {
    pub(super) struct Lines {
        shape: [u32; 3],
        radices: u32,
        tile: [u32; 3],
        roots: u32,
    }
}

shader_args! {
    pub(super) struct FourierArgs {
        lines: Lines,
        inverse: u32,
        complex_input: u32,
        complex_output: u32,
        scale: f32,
    }
}

/// The stages of a transform.
#[derive(Debug, Clone)]
pub(crate) struct Stages {
    pub len: usize,
    pub radices: Vec<usize>,
}

impl Stages {
    /// `None` for a length that is too long, or has a large prime factor.
    pub fn new(len: usize) -> Option<Self> {
        let (mut radices, mut rest) = (Vec::new(), len);
        while rest > 1 {
            let radix = RADICES.into_iter().find(|&radix| rest.is_multiple_of(radix))?;
            radices.push(radix);
            rest /= radix;
        }
        (len <= CAPACITY).then_some(Self { len, radices })
    }

    /// Where the forward transform leaves a frequency.
    pub(super) fn place_of(&self, frequency: usize) -> usize {
        let digit = |(place, rest), &radix: &usize| (place * radix + rest % radix, rest / radix);
        self.radices.iter().fold((0, frequency), digit).0
    }

    /// Real and imaginary parts in turn.
    pub(super) fn roots(&self) -> impl Iterator<Item = f64> {
        let angle = |k: usize| -TAU * k as f64 / self.len as f64;
        (0..self.len).map(angle).flat_map(|angle| [angle.cos(), angle.sin()])
    }

    /// For an array `outer × len × inner`, and a table with the roots from `roots` on.
    pub(super) fn lines(&self, outer: usize, inner: usize, roots: usize) -> Lines {
        let width = inner.min(CAPACITY / self.len);
        let tile = [outer.min(CAPACITY / (self.len * width)), self.len, width];
        Lines {
            shape: [outer, self.len, inner].map(|len| len as u32),
            radices: self.radices.iter().rev().fold(0, |digits, &radix| digits << 4 | radix as u32),
            tile: tile.map(|len| len as u32),
            roots: roots as u32,
        }
    }
}

impl Lines {
    pub(super) fn workgroups(&self) -> usize {
        (0..3).map(|axis| self.shape[axis].div_ceil(self.tile[axis]) as usize).product()
    }

    /// Complex numbers in the array.
    pub(super) fn count(&self) -> usize {
        volume(self.shape.map(|len| len as usize))
    }

    /// What all workgroups read of the roots.
    pub(super) fn root_traffic(&self) -> usize {
        2 * self.shape[1] as usize * self.workgroups()
    }
}

/// The orthonormal transform along the middle axis of an array, into a complex one.
pub(crate) struct AxisTransform {
    lines: Lines,
    is_complex: bool,
    table: Vector,
}

impl AxisTransform {
    /// `None` unless the length has [`Stages`].
    pub fn new(device: &Device, shape: Shape, is_complex: bool) -> Option<Result<Self>> {
        let ([outer, len, inner], stages) = (shape, Stages::new(shape[1])?);
        let places = (0..len).map(|frequency| stages.place_of(frequency) as f64);
        let table = device.upload(&Vec::from_iter(places.chain(stages.roots())));
        Some(table.map(|table| Self { lines: stages.lines(outer, inner, len), is_complex, table }))
    }

    pub fn lens(&self) -> [usize; 2] {
        [1 + usize::from(self.is_complex), 2].map(|parts| parts * self.lines.count())
    }

    pub fn run(&self, gpu: &Session, inverse: bool, input: Span<'_>, out: Span<'_>) {
        let Self { lines, is_complex, table } = self;
        let args = FourierArgs {
            lines: *lines,
            inverse: inverse.into(),
            complex_input: (inverse || *is_complex).into(),
            complex_output: (!inverse || *is_complex).into(),
            scale: finite(f64::from(lines.shape[1]).sqrt().recip()),
        };
        let traffic = input.len() + out.len() + lines.workgroups() * table.len();
        let launch = Launch::new(PROGRAM, args, lines.workgroups(), traffic).slower(SLOWNESS);
        gpu.launch(&launch, &[out], &[table.all(), input]);
    }
}
