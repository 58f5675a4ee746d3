//! A copy of a scan with few bins and angles, on which a reconstruction takes milliseconds.

use ndarray::{Array1, ArrayView2};

use crate::base::cut::widen;
use crate::operator::scan::{Scan, in_turn};

/// The deviation of the Gaussian that makes a coarse bin, in coarse bins.
const SMOOTHING: f64 = 0.6;
/// A coarse bin is missing if so much of it is.
const MOST_MISSING: f64 = 0.1;
const ANGLES_PER_BIN: usize = 2;

pub(super) struct Coarse {
    /// Its square has twice the side of what it sees if the object is cut off.
    pub scan: Scan,
    /// Row by row, as shares of the `unit`. They are 0 where they are not `known`.
    pub values: Array1<f32>,
    pub known: Array1<f32>,
    pub unit: f64,
    /// Fine bins in a coarse one.
    pub factor: f64,
}

impl Coarse {
    /// With the detector cut into at most so many `parts`, of which the two at the ends are left out. The
    /// `sinogram` is NaN where it is missing.
    pub fn new(sinogram: ArrayView2<'_, f64>, fine: &Scan, parts: usize) -> Self {
        let parts = parts.min(fine.bins);
        let factor = fine.bins as f64 / parts as f64;
        let (sorted, deviation) = (in_turn(&fine.degrees, 360.0), SMOOTHING * factor);
        let rows = sorted.iter().step_by(sorted.len().div_ceil(ANGLES_PER_BIN * parts));
        let rows = Vec::from_iter(rows.map(|own| own.1));
        let taps = |bin: usize| {
            let middle = (bin as f64 + 0.5) * factor - 0.5;
            let near = middle as usize..middle as usize + 1;
            let tap = |at: usize| (at, (-0.5 * ((at as f64 - middle) / deviation).powi(2)).exp());
            Vec::from_iter(widen(&near, (3.0 * deviation) as usize + 1, fine.bins).map(tap))
        };
        let taps = Vec::from_iter((1..parts - 1).map(taps));
        let mean = |row: usize, taps: &[(usize, f64)]| {
            let [mut sum, mut known, mut all] = [0.0; 3];
            for &(at, weight) in taps {
                let value = sinogram[[row, at]];
                all += weight;
                if !value.is_nan() {
                    (sum, known) = (sum + weight * value, known + weight);
                }
            }
            if known > (1.0 - MOST_MISSING) * all { sum / known } else { f64::NAN }
        };
        let means: Array1<f64> =
            rows.iter().flat_map(|&row| taps.iter().map(move |taps| mean(row, taps))).collect();
        let unit = means.fold(f64::MIN_POSITIVE, |most, own| most.max(own.abs()));

        let degrees = rows.iter().map(|&row| fine.degrees[row]).collect();
        let mut copy = Self {
            scan: Scan::square(parts - 2, degrees, 0.0),
            values: means.mapv(|own| if own.is_nan() { 0.0 } else { (own / unit) as f32 }),
            known: means.mapv(|own| f32::from(!own.is_nan())),
            unit,
            factor,
        };
        copy.scan.is_cut_off = fine.is_cut_off;
        copy.scan = copy.with(copy.bin_of(fine.centre), fine.fan.map(|own| own / factor));
        copy
    }

    pub fn bin_of(&self, fine: f64) -> f64 {
        (fine + 0.5) / self.factor - 1.5
    }

    /// Its scan with another axis and source, and a square that suits them.
    pub fn with(&self, centre: f64, fan: Option<f64>) -> Scan {
        let scan = Scan { centre, fan, ..self.scan.clone() };
        let [before, after] = scan.sides();
        let seen = 2 * before.max(after) as usize + 4;
        let extent = if scan.is_cut_off { 2 * seen.min(scan.seen() + 2) } else { seen };
        let extent = extent.min(scan.largest_side()).max(1);
        Scan { size: extent, extent, ..scan }
    }

    /// The share of white noise that it keeps.
    pub fn noise_gain(&self) -> f64 {
        (2.0 * std::f64::consts::PI.sqrt() * SMOOTHING * self.factor).sqrt().recip()
    }
}
