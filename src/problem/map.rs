//! Ready linear maps.

use std::sync::Arc;

use ndarray::{ArrayView, ArrayView2, Dimension};

use super::custom;
use super::custom::Host;
use crate::base::choices::Boundary;
use crate::base::error::Error;
use crate::base::fault::{Fault, Result, ensure, ensure_vector};
use crate::base::grid::{Grid, align, volume};
use crate::base::real::Precision;
use crate::device::Device;
use crate::kernel::axis_map::AxisMatrix;
use crate::kernel::taps::Taps;
use crate::operator::blur::Blur;
use crate::operator::cosine::cosine;
use crate::operator::difference::{gradient, symmetrized_gradient};
use crate::operator::fourier::{fourier, shift};
use crate::operator::scan::Scan;
use crate::operator::{
    Adjoint, Block, Blocks, Mismatched, Operator, Scaling, chain, difference_of, matrix, norm,
    stencil,
};

const HOST: Device = Device::Cpu(Precision::F64);
/// Of power iteration.
pub(super) const ACCURACY: f64 = 1e-3;
/// Above this an adjoint is wrong, even if it is computed in `f32`.
const ADJOINT_ERROR: f64 = 1e-4;

/// What a gradient assumes beyond the last pixel of an axis.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Border {
    /// The same value, so that the last difference is zero.
    Neumann,
    /// Zero.
    Dirichlet,
}

/// Builds a map on a device.
type Builder = dyn Fn(&Device, Side) -> Result<Operator> + Send + Sync;

/// Which map to build where there is a mismatched adjoint: `K` or `V`.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Side {
    Exact,
    Surrogate,
}

/// A linear map between flat vectors. Images are flattened in row-major order, and vector fields
/// are one such plane per axis.
///
/// ```
/// # use saddlepoint::problem::{Border, LinearMap};
/// let gradient = LinearMap::gradient(&[3], Border::Neumann);
/// assert_eq!(gradient.apply(&[1.0, 2.0, 4.0])?, [1.0, 2.0, 0.0]);
/// assert!(gradient.adjoint_error()? < 1e-14);
/// # Ok::<(), saddlepoint::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct LinearMap {
    builder: Arc<Builder>,
    pub(crate) custom: bool,
    pub(crate) mismatched: bool,
    /// If the map is a gradient and nothing else.
    pub(super) gradient: Option<(Taps, Grid, Border)>,
}

fn grid(shape: &[usize]) -> Result<Grid> {
    ensure!(
        (1..=3).contains(&shape.len()) && !shape.contains(&0),
        "the shape {shape:?} is not valid; give one to three lengths above zero"
    );
    ensure_room(shape.iter().fold(1, |len: usize, &side| len.saturating_mul(side)))?;
    Ok(Grid::new(shape))
}

/// Reserves, and never touches, a vector of this length, so that an absurd size is an error.
fn ensure_room(len: usize) -> Result<()> {
    // Far beyond any memory, and far from overflow.
    HOST.zeros(len.min(usize::MAX >> 5)).map(drop)
}

impl LinearMap {
    fn new(builder: impl Fn(&Device, Side) -> Result<Operator> + Send + Sync + 'static) -> Self {
        Self { builder: Arc::new(builder), custom: false, mismatched: false, gradient: None }
    }

    /// Takes on what is true of any of the maps that it is made of.
    fn made_of<'a>(mut self, parts: impl IntoIterator<Item = &'a Self>) -> Self {
        for part in parts {
            (self.custom, self.mismatched) =
                (self.custom || part.custom, self.mismatched || part.mismatched);
        }
        self
    }

    /// The identity on `len` values.
    pub fn identity(len: usize) -> Self {
        Self::new(move |device, _| Ok(Scaling::boxed(device, len, 1.0)))
    }

    /// Forward differences along each of one to three axes.
    pub fn gradient(shape: &[usize], border: Border) -> Self {
        let parts =
            grid(shape).map(|grid| (gradient(&grid, 1, border == Border::Dirichlet), grid, border));
        Self {
            gradient: parts.clone().ok(),
            ..Self::new(move |device, _| stencil(device, parts.clone()?.0))
        }
    }

    /// TGV's `E`, from a vector field to the diagonal of a symmetric tensor and then `√2` times the
    /// entries above it, so that plain lengths count those twice.
    pub fn symmetrized_gradient(shape: &[usize]) -> Self {
        let grid = grid(shape);
        Self::new(move |device, _| stencil(device, symmetrized_gradient(&grid.clone()?, 1)))
    }

    /// Keeps the values where `kept` is true, and zeroes the others.
    pub fn mask(kept: &[bool]) -> Self {
        let mask =
            AxisMatrix::new(kept.len(), kept.len(), |index| kept[index].then_some((index, 1.0)));
        Self::new(move |device, _| matrix(device, mask.clone()))
    }

    /// A dense matrix.
    pub fn dense(entries: ArrayView2<'_, f64>) -> Self {
        let finite = entries.iter().all(|entry| entry.is_finite());
        let dense = AxisMatrix::new(entries.nrows(), entries.ncols(), |row| {
            entries.row(row).to_vec().into_iter().enumerate()
        });
        Self::new(move |device, _| {
            ensure!(finite, "a matrix holds NaN or infinity; replace those entries");
            matrix(device, dense.clone())
        })
    }

    /// A matrix with this many rows and columns, from its entries as `(row, column, value)`, in any
    /// order. Entries at the same place add up.
    pub fn sparse((rows, columns): (usize, usize), entries: &[(usize, usize, f64)]) -> Self {
        let is_astray =
            |own: &&(_, _, f64)| own.0 >= rows || own.1 >= columns || !own.2.is_finite();
        let sparse = ensure_room(rows.max(columns)).and_then(|()| match entries.iter().find(is_astray) {
            Some((row, column, value)) => Err(Fault::Input(format!(
                "the entry {value} at ({row}, {column}) does not fit a matrix of {rows} × {columns}; give finite entries within it"
            ))),
            None => Ok(AxisMatrix::of_entries(rows, columns, entries.iter().map(|own| (own.0, own.1, own.2.into())))),
        });
        Self::new(move |device, _| matrix(device, sparse.clone()?))
    }

    /// The orthonormal discrete Fourier transform of a complex image, with the frequency 0 first. A
    /// complex vector is all its real parts, and then all its imaginary parts.
    pub fn fourier(shape: &[usize]) -> Self {
        let grid = grid(shape);
        Self::new(move |device, _| fourier(device, grid.clone()?.shape, 1, true))
    }

    /// The same with the origins of the image and of the frequencies at `⌊n/2⌋`, as for
    /// [`Job::mri`](crate::Job::mri).
    pub fn centered_fourier(shape: &[usize]) -> Self {
        let grid = grid(shape);
        let to_centre = Self::new(move |device, _| shift(device, grid.clone()?.shape, 2));
        to_centre.clone().adjoint().then(Self::fourier(shape)).then(to_centre)
    }

    /// The orthonormal discrete cosine transform of type II.
    pub fn cosine(shape: &[usize]) -> Self {
        let grid = grid(shape);
        Self::new(move |device, _| cosine(device, grid.clone()?.shape, 1))
    }

    /// Convolution of an image of this shape with a kernel, as it is, whose origin is at `⌊n/2⌋`.
    /// With the unknown boundary, the input is larger than `shape` by the kernel's size less one.
    pub fn convolution<D: Dimension>(
        shape: &[usize],
        kernel: ArrayView<'_, f64, D>,
        boundary: Boundary,
    ) -> Self {
        let (image, size, values) =
            (grid(shape), grid(kernel.shape()), kernel.iter().copied().collect::<Vec<_>>());
        let ranks = (kernel.ndim(), shape.len());
        Self::new(move |device, _| {
            ensure!(
                ranks.0 <= ranks.1,
                "the kernel has more axes than the image; give it at most {}",
                ranks.1
            );
            let size = size.clone()?.shape;
            ensure_vector("the kernel", &values, volume(size))?;
            let psf = ndarray::Array3::from_shape_vec(align(&size, 1), values.clone())
                .map_err(|error| Fault::Input(error.to_string()))?;
            Blur::new(psf, boundary).build(device, image.clone()?.shape, 1)
        })
    }

    /// The Radon transform of [`Job::ct`](crate::Job::ct), from `size × size` pixels to `size` bins
    /// at each angle.
    pub fn radon(size: usize, degrees: &[f64]) -> Self {
        let scan = Scan::square(size, degrees.to_vec(), (size / 2) as f64);
        Self::new(move |device, _| {
            grid(&[size, size])?;
            ensure!(!scan.degrees.is_empty(), "the list of angles is empty; give at least one");
            ensure_vector("the list of angles", &scan.degrees, scan.degrees.len())?;
            scan.projector(device)
        })
    }

    /// A block matrix, row by row. `None` is a block of zeros; each row and column needs another.
    pub fn blocks(rows: Vec<Vec<Option<Self>>>) -> Self {
        let parts: Vec<Self> = rows.iter().flatten().flatten().cloned().collect();
        Self::new(move |device, side| build_blocks(device, side, &rows)).made_of(&parts)
    }

    /// An operator of one's own. A solve refuses it if it fails the
    /// [adjoint test](Self::adjoint_error), unless the steps are [unchecked](crate::Steps::unchecked).
    pub fn custom(operator: impl custom::Operator + 'static) -> Self {
        let operator: Arc<dyn custom::Operator> = Arc::new(operator);
        Self { custom: true, ..Self::new(move |_, _| Ok(Box::new(Host(operator.clone())))) }
    }

    /// `factor·K`.
    pub fn scaled(self, factor: f64) -> Self {
        let inner = self.clone();
        let scaled = Self::new(move |device, side| {
            ensure!(factor.is_finite(), "a map's factor is {factor}; give a finite number");
            let first = inner.build(device, side)?;
            let len = first.lens()[1];
            chain(device, vec![first, Scaling::boxed(device, len, factor)])
        });
        scaled.made_of([&self])
    }

    /// This map, and then `next`.
    pub fn then(self, next: Self) -> Self {
        let parts = [self.clone(), next.clone()];
        let product = Self::new(move |device, side| {
            let (first, second) = (self.build(device, side)?, next.build(device, side)?);
            let (given, taken) = (first.lens()[1], second.lens()[0]);
            ensure!(
                given == taken,
                "a map gives {given} values to one that takes {taken}; make their sizes agree"
            );
            chain(device, vec![first, second])
        });
        product.made_of(&parts)
    }

    /// `K*`.
    pub fn adjoint(self) -> Self {
        let inner = self.clone();
        Self::new(move |device, side| Ok(Box::new(Adjoint(inner.build(device, side)?))))
            .made_of([&self])
    }

    /// Makes PDHG use the adjoint of `surrogate`, which has this map's shape, in place of its own.
    /// The report then has the size of the mismatch, and a bound on the error that it causes.
    pub fn mismatched(self, surrogate: Self) -> Self {
        let parts = [self.clone(), surrogate.clone()];
        let map = Self::new(move |device, side| {
            let (forward, surrogate) =
                (self.build(device, Side::Exact)?, surrogate.build(device, Side::Exact)?);
            ensure!(
                forward.lens() == surrogate.lens(),
                "a mismatched adjoint has another shape than its map; give V, not V*"
            );
            Ok(if side == Side::Exact { forward } else { surrogate })
        });
        Self { mismatched: true, ..map.made_of(&parts) }
    }

    /// The lengths of the output and of the input, as rows and columns of a matrix.
    pub fn shape(&self) -> Result<(usize, usize), Error> {
        let [columns, rows] = self.lens()?;
        Ok((rows, columns))
    }

    pub(crate) fn lens(&self) -> Result<[usize; 2]> {
        Ok(self.build(&HOST, Side::Exact)?.lens())
    }

    /// `Kx`, on the CPU.
    pub fn apply(&self, x: &[f64]) -> Result<Vec<f64>, Error> {
        let mut operator = self.build(&HOST, Side::Exact)?;
        let [input, output] = operator.lens();
        ensure_vector("the map's input", x, input)?;
        let mut out = HOST.zeros(output)?;
        operator.apply(HOST.upload(x)?.all(), out.all_mut());
        Ok(out.all().to_f64())
    }

    /// `‖K‖` by power iteration, from below; mostly within 0.1%.
    pub fn norm(&self) -> Result<f64, Error> {
        Ok(norm::estimate(&HOST, &mut *self.build(&HOST, Side::Exact)?, ACCURACY)?)
    }

    /// The adjoint test: `|⟨Kx, y⟩ − ⟨x, K*y⟩|` for random vectors, relative to the size of either
    /// side. It is near 1e-15 for a true adjoint.
    pub fn adjoint_error(&self) -> Result<f64, Error> {
        Ok(self.test_adjoint()?)
    }

    /// A wrong adjoint would lead to a wrong result without a sign.
    pub(crate) fn admit_adjoint(&self) -> Result<()> {
        let error = if self.custom && !self.mismatched { self.test_adjoint()? } else { 0.0 };
        ensure!(!error.is_nan(), "a map gives NaN or infinity; check its code, or scale it down");
        if error > ADJOINT_ERROR {
            return Err(Fault::refused(
                format!("an operator fails the adjoint test, with a relative error of {error:.1e}"),
                "mend its adjoint, or if that is meant, use `LinearMap::mismatched` or unchecked steps",
            ));
        }
        Ok(())
    }

    /// `V − K`, if its adjoint is mismatched.
    pub(crate) fn mismatch(&self, device: &Device) -> Result<Option<Operator>> {
        let build = |side| self.build(device, side);
        let difference = || difference_of(device, build(Side::Surrogate)?, build(Side::Exact)?);
        self.mismatched.then(difference).transpose()
    }

    fn test_adjoint(&self) -> Result<f64> {
        norm::adjoint_error(&HOST, &mut *self.build_as_used(&HOST)?)
    }

    pub(super) fn build(&self, device: &Device, side: Side) -> Result<Operator> {
        let operator = (self.builder)(device, side)?;
        ensure!(
            !operator.lens().contains(&0),
            "a map has no rows or no columns; give it at least one of each"
        );
        operator.lens().into_iter().try_for_each(ensure_room)?;
        Ok(operator)
    }

    /// `K` forwards, and `V*` backwards if there is one.
    pub(crate) fn build_as_used(&self, device: &Device) -> Result<Operator> {
        let forward = self.build(device, Side::Exact)?;
        if !self.mismatched {
            return Ok(forward);
        }
        Ok(Box::new(Mismatched { forward, surrogate: self.build(device, Side::Surrogate)? }))
    }
}

fn build_blocks(device: &Device, side: Side, rows: &[Vec<Option<LinearMap>>]) -> Result<Operator> {
    let columns = rows.first().map_or(0, Vec::len);
    ensure!(
        rows.iter().all(|row| row.len() == columns),
        "the rows of a block matrix differ in length; fill them up with None"
    );
    let (mut sizes, mut built) = ([vec![0; columns], vec![0; rows.len()]], Vec::new());
    for (index, map) in rows.iter().flatten().enumerate() {
        let Some(map) = map else { continue };
        let (operator, place) = (map.build(device, side)?, [index % columns, index / columns]);
        for (sizes, (at, len)) in sizes.iter_mut().zip(place.into_iter().zip(operator.lens())) {
            ensure!(
                [0, len].contains(&sizes[at]),
                "block ({}, {}) does not fit its row or column; make their sizes agree",
                place[1],
                place[0]
            );
            sizes[at] = len;
        }
        built.push((operator, place));
    }
    ensure!(
        !sizes.iter().flatten().any(|&len| len == 0),
        "a row or column of a block matrix is all None; give it a map, which may be scaled by zero"
    );
    let block = |(operator, place): (Operator, [usize; 2])| Block {
        operator,
        starts: [0, 1].map(|side| sizes[side][..place[side]].iter().sum()),
    };
    Blocks::boxed(device, built.into_iter().map(block).collect())
}

impl std::fmt::Debug for LinearMap {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("LinearMap").finish_non_exhaustive()
    }
}
