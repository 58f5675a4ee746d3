//! An object that leaves the view. Its projections do not settle the level of what is seen, and the
//! regulariser settles it slowly and too low, as that shortens the edges outside. So a coarse
//! reconstruction, in which those edges count for little, says what lies outside. The part beyond the
//! square that is solved for is taken from the data, and the rest continues the detector.

use ndarray::{Array1, Array2, ArrayView2, Zip, s};

use super::coarse::Coarse;
use super::host::{HOST, OnHost};
use crate::base::fault::Result;
use crate::operator::norm;
use crate::operator::scan::{Scan, Turn};

const PARTS: usize = 26;
/// Of the coarse reconstruction, by primal-dual steps on total variation, at a density of about 1.
const ITERATIONS: usize = 200;
const PRIMAL_STEP: f32 = 0.1;
const RAMP_CUTOFF: f64 = 0.3;
/// The weight of an edge outside the view.
const OUTSIDE: f32 = 0.03;
/// The part that stays fades out over this share of the square's radius.
const FADING: f64 = 0.12;

#[derive(Debug, Clone)]
pub(super) struct Exterior {
    pub measured: Scan,
    /// The bins that are added before the detector and after it.
    pub margins: [usize; 2],
}

impl Exterior {
    pub fn new(measured: Scan) -> Self {
        // Corners that no ray pins would creep for thousands of iterations.
        let (side, [before, after]) = (measured.extent as f64, measured.sides());
        let radius = side * std::f64::consts::FRAC_1_SQRT_2;
        let reach =
            measured.fan.map_or(radius, |own| radius / (radius / own).asin().cos()).min(side);
        // In a full turn, what the shorter side misses is measured by the longer one.
        let is_whole = Turn::of(&measured.degrees, 360.0).is_whole();
        let margin = |side: f64| match is_whole && side + 2.0 < before.max(after) {
            true => 0,
            false => (reach - side).ceil() as usize,
        };
        Self { margins: [margin(before), margin(after)], measured }
    }

    /// With the wider detector.
    pub fn scan(&self) -> Scan {
        let ([before, after], Scan { bins, centre, .. }) = (self.margins, &self.measured);
        Scan { bins: before + bins + after, ..self.measured.about(centre + before as f64) }
    }

    /// The sinogram of that scan. Both are NaN where they are missing.
    pub fn widened(&self, sinogram: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
        let (coarse, wide) = (Coarse::new(sinogram, &self.measured, PARTS), self.scan());
        let (image, side) = (reconstruct(&coarse)?, coarse.scan.extent);
        let radius = 0.98 * wide.extent as f64 / 2.0 / coarse.factor;
        let fading = |own: f32| ((f64::from(own) / radius - 1.0) / FADING + 1.0).clamp(0.0, 1.0);
        let beyond = &image * &radii(side).mapv(|own| fading(own) as f32);

        let all = Scan { bins: 2 * side, centre: side as f64, ..coarse.scan.clone() };
        let mut projector = OnHost::projector(&Scan { degrees: wide.degrees.clone(), ..all })?;
        let mut project = |image: &Array1<f32>| {
            let lines = projector.apply(image);
            Array2::from_shape_fn((wide.degrees.len(), wide.bins), |(row, bin)| {
                let at = side as f64 + (bin as f64 - wide.centre) / coarse.factor;
                let at = at.clamp(0.0, (2 * side - 2) as f64);
                let [a, b] =
                    [0, 1].map(|next| f64::from(lines[2 * side * row + at as usize + next]));
                coarse.unit * (a + at.fract() * (b - a))
            })
        };
        let mut widened = project(&image);
        let (first, bins) = (self.margins[0], self.measured.bins);
        for (mut row, measured) in widened.rows_mut().into_iter().zip(sinogram.rows()) {
            // What is added starts from the ends of what is measured.
            let apart = &measured - &row.slice(s![first..first + bins]);
            let steps = [0, bins - 2].map(|end| 0.5 * (apart[end] + apart[end + 1]));
            for (bin, value) in row.iter_mut().enumerate() {
                let step = steps[usize::from(bin > first)];
                let distance = bin.abs_diff(bin.clamp(first, first + bins - 1));
                *value = match distance {
                    0 => measured[bin - first],
                    _ if step.is_nan() => *value,
                    _ => *value + step * (-(distance as f64) / coarse.factor).exp(),
                };
            }
        }
        Ok(widened - project(&beyond))
    }
}

/// The distance of each pixel from the axis.
fn radii(side: usize) -> Array1<f32> {
    let offset = |at: usize| at as f32 - (side / 2) as f32;
    Array1::from_shape_fn(side * side, |at| offset(at / side).hypot(offset(at % side)))
}

/// The image of least variation that has these projections and is not negative.
fn reconstruct(Coarse { scan, values, known, .. }: &Coarse) -> Result<Array1<f32>> {
    let (side, radii) = (scan.extent, radii(scan.extent));
    let density = values.sum() / known.sum() / (0.6 * side as f32);
    if density.is_nan() || density < 1e-6 {
        return Ok(0.0 * radii);
    }
    let (data, view) = (values / density, scan.seen() as f32 / 2.0 + 0.5);
    let weights = radii.mapv(|own| if own < view { 1.0 } else { OUTSIDE });
    let mut projector = OnHost::projector(scan)?;
    let mut filter = OnHost::new(scan.preconditioner(&HOST, RAMP_CUTOFF)?)?;
    let norm = norm::filtered(&HOST, &mut *projector.operator, &mut *filter.operator)? as f32;
    let [of_slopes, of_data] = [0.3 / 8.0, 0.65 / (norm * norm)].map(|own| own / PRIMAL_STEP);

    let mut image = radii.mapv(|own| f32::from(own < 0.35 * side as f32));
    let (mut ahead, mut dual) = (image.clone(), Array1::zeros(data.len()));
    let mut slopes = vec![[0.0_f32; 2]; image.len()];
    for _ in 0..ITERATIONS {
        let apart = (projector.apply(&ahead) - &data) * known;
        dual.scaled_add(of_data, &(filter.apply(&apart) * known));
        let mut pull = projector.adjoint(&dual);
        for (y, x) in ndarray::indices((side - 1, side - 1)) {
            let (at, own) = (y * side + x, &mut slopes[y * side + x]);
            let across = own[0] + of_slopes * (ahead[at + 1] - ahead[at]);
            let down = own[1] + of_slopes * (ahead[at + side] - ahead[at]);
            let share = (weights[at] / (across * across + down * down).sqrt()).min(1.0);
            *own = [share * across, share * down];
            pull[at] -= own[0] + own[1];
            pull[at + 1] += own[0];
            pull[at + side] += own[1];
        }
        Zip::from(&mut image).and(&mut ahead).and(&pull).for_each(|own, ahead, pull| {
            let next = (*own - PRIMAL_STEP * pull).max(0.0);
            (*ahead, *own) = (2.0 * next - *own, next);
        });
    }
    Ok(image * density)
}
