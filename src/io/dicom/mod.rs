//! DICOM: one file, or the files of a series.

mod elements;
mod frames;
mod series;

pub(super) use series::{decode, read_series};
