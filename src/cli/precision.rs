//! The floats that each input is solved in.

use std::time::Instant;

use super::delivery::Solved;
use super::failure::Result;
use super::options::PrecisionName;
use super::outputs::Ledger;
use super::placing::Place;
use super::record::{Entry, Records};
use super::solving::Solving;
use crate::base::real::{Floats, Precision};
use crate::io::{Content, SampleLimit, Source};
use crate::{Backend, Solver};

pub type Decoded = Floats<Content<f32>, Content<f64>>;
pub type AnySolved<'a> = Floats<Solved<'a, f32>, Solved<'a, f64>>;

/// The same command line in either.
pub struct EitherSolving<'a> {
    pub single: Solving<'a, f32>,
    pub double: Solving<'a, f64>,
    pub asked: Option<PrecisionName>,
    pub solver: &'a Solver,
}

impl EitherSolving<'_> {
    /// In `f32`, unless `f64` is asked for, or is needed and nothing stands against it.
    pub fn decode(&self, source: &Source, limit: SampleLimit) -> Result<Decoded> {
        if self.asked != Some(PrecisionName::F64) {
            let content = self.single.decode(source, limit)?;
            // A pipe cannot be read again.
            let widens = content.metadata().needs_doubles
                && self.asked.is_none()
                && self.solver.settings.placement.backend != Backend::Gpu
                && source.files().iter().all(|file| file.is_file());
            if !widens {
                return Ok(Floats::F32(content));
            }
        }
        self.double.decode(source, limit).map(Floats::F64)
    }

    /// Its file may have been decoded `ahead`. Leaves the report in the `entry`, also if the solve has failed.
    pub fn solve<'p>(
        &self,
        (place, ahead): (Place<'p>, Option<Decoded>),
        records: &Records,
        ledger: &mut Ledger,
        entry: &mut Entry,
    ) -> Result<AnySolved<'p>> {
        let (began, source) = (Instant::now(), place.source);
        // A file holds about a value for every four bytes, or more.
        let bytes: u64 =
            source.files().iter().filter_map(|file| Some(file.metadata().ok()?.len())).sum();
        let values = usize::try_from(bytes / 4).unwrap_or(usize::MAX);
        let expected =
            if self.asked == Some(PrecisionName::F64) { Precision::F64 } else { Precision::F32 };
        let decode =
            || ahead.map_or_else(|| self.decode(source, self.single.files.limit.get()), Ok);
        let (content, waited) = self.solver.while_opening(expected, values, decode);
        let (means, times) = ((self.solver, records), (began, waited));
        match content? {
            Floats::F32(content) => {
                entry.precision = Some(PrecisionName::F32);
                self.single.solve((place, content, times), means, ledger, entry).map(Floats::F32)
            }
            Floats::F64(content) => {
                entry.precision = Some(PrecisionName::F64);
                if self.asked.is_none() {
                    self.double.console().note(&format!(
                        "{}: chose --precision f64, as f32 would lose its values",
                        source.path.display()
                    ));
                }
                self.double.solve((place, content, times), means, ledger, entry).map(Floats::F64)
            }
        }
    }
}
