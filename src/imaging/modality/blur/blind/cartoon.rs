//! A sharp picture of few edges that a kernel blurs into the data, by the ℓ0 prior of Xu, Zheng and
//! Jia, "Unnatural L0 sparse representation for natural image deblurring".

use ndarray::{Zip, s};

use super::fit::Correlations;
use crate::imaging::data::quantile::median;
use crate::imaging::modality::blur::differences::{gather, gradients};
use crate::kernel::plane_fft::{Plane, PlaneFft, Spectrum, radii};

/// The tie between the picture and its kept gradients starts at so many times the price of an
/// edge, and grows by a factor up to the last.
const FIRST_TIE: f32 = 2.0;
const TIE_GROWTH: f32 = 2.2;
const LAST_TIE: f32 = 30.0;
/// A kernel is fitted to the gradients above this multiple of the price's root.
const EDGE: f32 = 0.5;
/// The price and the first tie are raised by so many variances of the noise.
const NOISE_PRICE: f32 = 2.0;
const NOISE_TIE: f32 = 45.0;

/// One part of the data on one grid.
pub(super) struct Part {
    fft: PlaneFft,
    roughness: Plane,
    /// The data, and beyond its ends what joins them.
    padded: Plane,
    shape: [usize; 2],
    gradients: [Spectrum; 2],
    /// The variance of the noise on this grid.
    noise: f32,
}

/// From the median of differences that take out any plane.
fn noise_variance(data: &Plane) -> f32 {
    let mixed = |cell: ndarray::ArrayView2<'_, f32>| {
        (cell[[0, 0]] - cell[[0, 2]] - cell[[2, 0]] + cell[[2, 2]]).abs()
    };
    let middle = median(data.exact_chunks((3, 3)).into_iter().map(mixed).map(f64::from));
    (middle as f32 / (2.0 * 0.6745)).powi(2)
}

/// The gradients whose square is above the `least`.
fn edges(plane: &Plane, least: f32) -> [Plane; 2] {
    let [mut down, mut across] = gradients(plane);
    Zip::from(&mut down).and(&mut across).for_each(|down, across| {
        let kept = f32::from(*down * *down + *across * *across > least);
        (*down, *across) = (kept * *down, kept * *across);
    });
    [down, across]
}

impl Part {
    /// For kernels up to this radius.
    pub fn new(data: &Plane, radius: usize) -> Self {
        let shape @ [rows, columns] = data.dim().into();
        let fft = PlaneFft::holding(shape.map(|len| len + 2 * radius));
        let padded = fft.padded(data);
        let known = s![..rows - 1, ..columns - 1];
        let gradients = gradients(&padded).map(|all| fft.forward(&all.slice(known).to_owned()));
        Self {
            roughness: fft.roughness(),
            fft,
            padded,
            shape,
            gradients,
            noise: noise_variance(data),
        }
    }

    /// Minimises `‖kernel ∗ u − data‖² + price·(pixels with a gradient)`.
    fn cartoon(&mut self, kernel: &Plane, price: f32) -> Plane {
        let (fft, gains) = (&self.fft, self.fft.gains(kernel));
        let seen =
            Zip::from(&gains).and(&fft.forward(&self.padded)).map_collect(|h, f| h.conj() * f);
        let (mut cartoon, mut tie) =
            (self.padded.clone(), FIRST_TIE * price + NOISE_TIE * self.noise);
        loop {
            let mut spectrum = fft.forward(&gather(&edges(&cartoon, price / tie)));
            Zip::from(&mut spectrum).and(&seen).and(&gains).and(&self.roughness).for_each(
                |u, seen, h, roughness| *u = (seen + tie * *u) / (h.norm_sqr() + tie * roughness),
            );
            tie *= TIE_GROWTH;
            if tie > LAST_TIE {
                // What the cartoon says of the padding is the better guess for the next.
                let (mut blurred, known) =
                    (fft.inverse(&spectrum * &gains), s![..self.shape[0], ..self.shape[1]]);
                blurred.slice_mut(known).assign(&self.padded.slice(known));
                self.padded = blurred;
                return fft.inverse(spectrum);
            }
            cartoon = fft.inverse(spectrum);
        }
    }

    /// Those of the cartoon for this `kernel`, from which the next one follows.
    pub fn correlations(&mut self, kernel: &Plane, price: f32) -> Correlations {
        let price = price + NOISE_PRICE * self.noise;
        let (cartoon, radii) = (self.cartoon(kernel, price), radii(kernel));
        // The data holds only a part of what an edge near the border is blurred into.
        let inner =
            s![radii[0]..self.shape[0] - 1 - radii[0], radii[1]..self.shape[1] - 1 - radii[1]];
        let [down, across] = edges(&cartoon, EDGE.powi(2) * price).map(|all| {
            let mut kept = Plane::zeros(self.shape);
            kept.slice_mut(inner).assign(&all.slice(inner));
            self.fft.forward(&kept)
        });
        let own =
            Zip::from(&down).and(&across).map_collect(|a, b| (a.norm_sqr() + b.norm_sqr()).into());
        let with_data =
            Zip::from(&down).and(&across).and(&self.gradients[0]).and(&self.gradients[1]);
        let with_data = with_data.map_collect(|a, b, f, g| a.conj() * f + b.conj() * g);
        Correlations {
            own: self.fft.kernel(own, radii.map(|radius| 2 * radius)),
            with_data: self.fft.kernel(with_data, radii),
        }
    }
}
