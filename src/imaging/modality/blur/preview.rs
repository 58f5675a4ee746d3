//! Rough deblurrings of one part, which show at little cost whether a PSF makes it ring.

use ndarray::{ArrayView2, Zip, s};
use rustfft::num_complex::Complex32;

use super::differences::{gather, gradients};
use crate::kernel::plane_fft::{Plane, PlaneFft, Spectrum, radii};

/// The damping at which previews of different PSFs are compared.
pub(super) const DAMPING: f32 = 0.02;
/// The iterations of TV, and the slope that each takes off, as a share of the part's range.
const ITERATIONS: usize = 12;
const SHRINKAGE: f32 = 0.04;
/// A preview rings if it overshoots by more.
const MOST_OVERSHOOT: f32 = 0.115;
const LEAST_MARGIN: usize = 12;

pub(super) struct Preview {
    fft: PlaneFft,
    gains: Spectrum,
    roughness: Plane,
    /// Along the border the padding shows.
    margins: [usize; 2],
    shape: [usize; 2],
}

impl Preview {
    /// For parts like this one, and PSFs up to these `reach`.
    pub fn new(part: &Plane, psf: &Plane, reach: [usize; 2]) -> Self {
        let shape: [usize; 2] = part.dim().into();
        let margins = [0, 1].map(|axis| reach[axis].max(LEAST_MARGIN).min(shape[axis] / 4));
        let fft = PlaneFft::holding([0, 1].map(|axis| shape[axis] + 2 * margins[axis]));
        Self { gains: fft.gains(psf), roughness: fft.roughness(), fft, margins, shape }
    }

    pub fn of(part: &Plane, psf: &Plane) -> Self {
        Self::new(part, psf, radii(psf))
    }

    /// `plane` may be a part, or padded as a result is.
    fn filtered(&self, plane: &Plane, gain: impl Fn(Complex32, f32) -> Complex32) -> Plane {
        let mut spectrum = self.fft.forward(&self.fft.padded(plane));
        Zip::from(&mut spectrum)
            .and(&self.gains)
            .and(&self.roughness)
            .for_each(|own, &h, &r| *own *= gain(h, r));
        self.fft.inverse(spectrum)
    }

    /// Minimises `‖psf ∗ u − part‖² + damping·‖∇u‖²`.
    pub fn deblurred(&self, part: &Plane, damping: f32) -> Plane {
        self.filtered(part, |h, roughness| h.conj() / (h.norm_sqr() + damping * roughness))
    }

    /// What that leaves unexplained.
    pub fn residual(&self, part: &Plane, damping: f32) -> Plane {
        self.filtered(part, |h, roughness| {
            (damping * roughness / (h.norm_sqr() + damping * roughness)).into()
        })
    }

    pub fn blurred(&self, plane: &Plane) -> Plane {
        self.filtered(plane, |h, _| h)
    }

    pub fn inner<'a>(&self, plane: &'a Plane) -> ArrayView2<'a, f32> {
        let ([down, across], [rows, columns]) = (self.margins, self.shape);
        plane.slice(s![down..rows - down, across..columns - across])
    }

    /// The lengths of its gradients.
    pub fn slopes(&self, plane: &Plane) -> Plane {
        let inner = self.inner(plane);
        let corners = Zip::from(inner.slice(s![..-1, ..-1])).and(inner.slice(s![1.., ..-1]));
        corners.and(inner.slice(s![..-1, 1..])).map_collect(|own, below, beside| {
            ((below - own).powi(2) + (beside - own).powi(2)).sqrt()
        })
    }

    /// TV with the weight `alpha`, by the alternating direction method. Unlike a linear filter it does not
    /// ring at an edge, unless the PSF is wrong.
    fn restored(&self, part: &Plane, alpha: f32) -> Plane {
        let (fft, tie) = (&self.fft, alpha / SHRINKAGE);
        let mut data = fft.padded(part);
        let (mut image, mut duals) = (data.clone(), [(); 2].map(|()| Plane::zeros(fft.shape)));
        for _ in 0..ITERATIONS {
            let ([mut down, mut across], [p, q]) = (gradients(&image), &mut duals);
            Zip::from(&mut down).and(&mut across).and(p).and(q).for_each(|down, across, p, q| {
                let (y, x) = (*down + *p, *across + *q);
                let taken = (SHRINKAGE / (y * y + x * x).sqrt()).min(1.0);
                (*p, *q) = (taken * y, taken * x);
                (*down, *across) = (y - 2.0 * *p, x - 2.0 * *q);
            });
            let mut spectrum = fft.forward(&gather(&[down, across]));
            Zip::from(&mut spectrum)
                .and(&fft.forward(&data))
                .and(&self.gains)
                .and(&self.roughness)
                .for_each(|u, f, h, roughness| {
                    *u = (h.conj() * f + tie * *u) / (h.norm_sqr() + tie * roughness)
                });
            data = fft.inverse(&spectrum * &self.gains);
            data.slice_mut(s![..part.nrows(), ..part.ncols()]).assign(part);
            image = fft.inverse(spectrum);
        }
        image
    }

    /// Whether that leaves the part's range too far, for how much it changes the part. Rings leave it at both ends,
    /// where a bright spot or a dark line that has become sharp leaves it at one.
    pub fn rings(&self, part: &Plane, alpha: f32) -> bool {
        let result = self.restored(part, alpha);
        let rms = |values: Plane| values.pow2().mean().unwrap_or(0.0).sqrt();
        let beyond = |sign: f32| {
            let end = part.fold(f32::MIN, |most, &own| most.max(sign * own));
            rms(self.inner(&result).mapv(|own| (sign * own - end).max(0.0)))
        };
        let change = rms(&self.inner(&result) - &self.inner(part));
        (beyond(1.0) * beyond(-1.0)).sqrt() > MOST_OVERSHOOT * change.max(f32::EPSILON)
    }
}
