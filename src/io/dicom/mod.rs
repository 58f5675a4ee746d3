//! DICOM: one file, or the files of a series.

mod codecs;
mod content;
mod elements;
mod frames;
mod pixels;
mod series;
mod stack;
mod tag;

pub(super) use series::{decode, read_series};
