//! A sinogram in the order of its angles, and the parallel projections between and beside its rows.

use ndarray::{Array1, ArrayView1, ArrayView2};

use crate::imaging::data::quantile::median;
use crate::operator::scan::{Scan, in_turn};

/// Rows that are more than so many usual steps apart have nothing between them.
const WIDEST_STEP: f64 = 4.0;

/// From the least angle to the greatest.
pub(super) fn spread(degrees: &[f64]) -> f64 {
    let [least, most] = [f64::min, f64::max].map(|of| degrees.iter().copied().fold(f64::NAN, of));
    most - least
}

pub(super) struct Views<'a> {
    sinogram: ArrayView2<'a, f64>,
    /// Distinct angles with their rows, rising from the end of the widest gap.
    rows: Vec<(f64, usize)>,
    /// The usual degrees between them.
    pub step: f64,
    /// By how many degrees a fan turns the ray of each bin.
    slants: Vec<f64>,
}

impl<'a> Views<'a> {
    pub fn new(sinogram: ArrayView2<'a, f64>, scan: &Scan) -> Self {
        let mut rows = in_turn(&scan.degrees, 360.0);
        rows.dedup_by(|a, b| a.0 - b.0 < 1e-3);
        let gap =
            |k: usize| (rows[k].0 - rows[(k + rows.len() - 1) % rows.len()].0 + 360.0) % 360.0;
        let step = median((0..rows.len()).map(gap));
        let first = (0..rows.len()).max_by(|&a, &b| gap(a).total_cmp(&gap(b))).unwrap_or(0);
        rows[..first].iter_mut().for_each(|row| row.0 += 360.0);
        rows.rotate_left(first);
        let slant = |bin: usize| {
            scan.fan.map_or(0.0, |distance| ((bin as f64 - scan.centre) / distance).atan())
        };
        let slants = (0..scan.bins).map(|bin| slant(bin).to_degrees()).collect();
        Self { sinogram, rows, step, slants }
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn degrees(&self, index: usize) -> f64 {
        self.rows[index].0
    }

    pub fn row(&self, index: usize) -> ArrayView1<'_, f64> {
        self.sinogram.row(self.rows[index].1)
    }

    /// Along the line through the two nearest rows, and up to a step beyond the last. NaN elsewhere.
    pub fn parallel(&self, degrees: f64) -> Array1<f64> {
        let of_bin = |(bin, slant): (usize, &f64)| {
            let wanted = degrees - slant;
            let after = self.rows.partition_point(|row| row.0 < wanted).clamp(1, self.len() - 1);
            let [(from, first), (to, second)] = [self.rows[after - 1], self.rows[after]];
            let place = (wanted - from) / (to - from);
            let is_near = (wanted - from).abs().min((wanted - to).abs()) < 1e-6
                || (to - from < WIDEST_STEP * self.step && (-1.01..2.01).contains(&place));
            let [first, second] = [first, second].map(|row| self.sinogram[[row, bin]]);
            if is_near { first + place * (second - first) } else { f64::NAN }
        };
        self.slants.iter().enumerate().map(of_bin).collect()
    }
}
