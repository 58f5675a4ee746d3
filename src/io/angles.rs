//! The angles of a scan, or its lines of k-space, from an array or from text.

use std::collections::BTreeSet;

use super::error::{Error, Result};
use super::limit::SampleLimit;
use super::metadata::Units;
use super::raster::Raster;
use super::signature::Kind;
use super::source::{Parts, Source};
use super::table::{self, Angles};
use super::{read, scan};

const MOST_ANGLES: SampleLimit = SampleLimit(1 << 26);

/// Reads the angles of a sinogram that has `expected` rows, from text or from an array.
///
/// The count only serves to tell a list wrapped over several lines from a table.
pub fn read_angles(source: &Source, expected: usize) -> Result<Angles> {
    match &source.parts {
        Parts::File { path: file, member: Some(member) } => {
            let (angles, warnings) = from_array(read::read(source, MOST_ANGLES, Units::File)?)?;
            let factor = if scan::says_radians(file, member) { 1f64.to_degrees() } else { 1.0 };
            Ok((angles.iter().map(|angle| angle * factor).collect(), warnings))
        }
        _ => parse_angles(&std::fs::read(&source.path)?, expected),
    }
}

/// The numbers of lines of k-space, if the file is such a list: whole, distinct, and more than 0 and 1.
pub fn read_lines(source: &Source) -> Option<BTreeSet<usize>> {
    let (numbers, _) = read_angles(source, 0).ok()?;
    let whole = numbers.iter().filter(|own| own.fract() == 0.0 && **own >= 0.0);
    let lines = BTreeSet::from_iter(whole.map(|&own| own as usize));
    (lines.len() == numbers.len() && lines.len() > 2).then_some(lines)
}

pub(super) fn parse_angles(file: &[u8], expected: usize) -> Result<Angles> {
    match Kind::of(file, "") {
        Ok(Kind::Npy | Kind::Zip | Kind::Hdf5) => {
            from_array(read::decode(file, "", None, MOST_ANGLES)?.into_raster(Units::File)?)
        }
        Ok(Kind::Png | Kind::Jpeg | Kind::Tiff) => {
            Err(Error::refused("it is a picture, not a list of angles"))
        }
        _ => table::angles(file, expected),
    }
}

fn from_array(Raster { values, complex, .. }: Raster<f64>) -> Result<Angles> {
    if complex || !values.shape().contains(&values.len()) {
        return Err(Error::refused("it must hold one row of real angles"));
    }
    Ok((values.into_iter().collect(), Vec::new()))
}
