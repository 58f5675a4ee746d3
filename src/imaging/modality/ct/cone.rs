//! Which rows of the detector and which slices of the volume a cone joins. Slices count from the plane
//! of the orbit.

use std::ops::Range;

use crate::base::choices::WarningKind;
use crate::base::fault::{Result, ensure};
use crate::base::warning::Warning;
use crate::kernel::cone::Heights;
use crate::operator::scan::Scan;
use crate::options::JobOptions;

/// No slice or row is further from the plane of the orbit.
const HIGHEST: f64 = 32768.0;

#[derive(Debug, Clone, Copy)]
pub(super) struct Cone {
    rows: usize,
    centre_row: f64,
    /// The least and the greatest distance of a voxel from the source, over that of the axis.
    distances: [f64; 2],
    /// Whether it is iterated on, so that all that its rays pass through has to be solved for.
    is_solved: bool,
}

/// The row that the plane of the orbit meets, if the scan is a cone's.
pub(super) fn centre_row(options: &JobOptions, rows: usize) -> Option<f64> {
    options.cone.map(|_| options.center_row.unwrap_or((rows / 2) as f64))
}

impl Cone {
    /// With the slices of the result. `None` for another beam.
    pub fn new(
        options: &JobOptions,
        (scan, rows): (&Scan, usize),
        is_solved: bool,
        warnings: &mut Vec<Warning>,
    ) -> Result<Option<(Self, Range<isize>)>> {
        let Some((centre_row, source)) = centre_row(options, rows).zip(scan.fan) else {
            return Ok(None);
        };
        let last = (rows - 1) as f64;
        let is_outside = options.slab.is_some() && options.centers.is_some();
        ensure!(
            (0.0..=last).contains(&centre_row) || (is_outside && centre_row.abs() < HIGHEST),
            "the centre row {centre_row} is not on the detector; give a row from 0 to {last}, or give the slab and the centre too"
        );
        let radius = scan.extent as f64 / 2.0 / source.abs();
        let cone = Self { rows, centre_row, distances: [1.0 - radius, 1.0 + radius], is_solved };
        let Some(slab) = &options.slab else {
            let first = -((rows / 2) as isize);
            warnings.extend(((centre_row - last / 2.0).abs() > 1.0 + last / 8.0).then(|| {
                WarningKind::RotationAxis.advises(format!(
                    "The result has its middle in the plane of the orbit, and so misses many rows; give `slab` from {:.0} to {:.0} for all.",
                    -centre_row,
                    rows as f64 - centre_row
                ))
            }));
            return Ok(Some((cone, first..first + rows as isize)));
        };
        ensure!(
            slab.len() == 2
                && slab[0] < slab[1]
                && slab.iter().all(|end| end.fract() == 0.0 && end.abs() < HIGHEST),
            "the slab is {slab:?}; give its first slice and the one after its last, as whole numbers"
        );
        let seen = cone.scaled([-centre_row, last - centre_row], |own| own);
        ensure!(
            slab[1] > seen[0] && slab[0] <= seen[1],
            "no row of the detector sees the slab {slab:?}; count its slices from the plane of the orbit"
        );
        Ok(Some((cone, slab[0] as isize..slab[1] as isize)))
    }

    /// How far two heights reach under a `factor` of any distance.
    fn scaled(&self, [low, high]: [f64; 2], factor: fn(f64) -> f64) -> [f64; 2] {
        let [a, b] = self.distances.map(factor);
        [(a * low).min(b * low).floor(), (a * high).max(b * high).ceil()]
    }

    /// The rows that see some `slices`, and the slices that are solved for with those.
    pub fn reach(&self, slices: &Range<isize>) -> (Range<usize>, Range<isize>) {
        let [low, high] = self.scaled([slices.start, slices.end - 1].map(|z| z as f64), f64::recip);
        let rows = [(low + self.centre_row).floor(), (high + self.centre_row).ceil()]
            .map(|row| (row as usize).min(self.rows - 1));
        let [low, high] = self.scaled(rows.map(|row| row as f64 - self.centre_row), |own| own);
        let crossed = slices.start.min(low as isize)..slices.end.max(high as isize + 1);
        (rows[0]..rows[1] + 1, if self.is_solved { crossed } else { slices.clone() })
    }

    pub fn heights(&self, rows: &Range<usize>, slices: &Range<isize>) -> Heights {
        let first_row = rows.start as f64 - self.centre_row;
        Heights { depth: slices.len(), first_slice: slices.start as f64, first_row }
    }
}
