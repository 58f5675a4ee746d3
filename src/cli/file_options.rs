//! The options that say which files are read and written, and how.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, ValueEnum};

use super::parse;
use crate::io::{Format, SampleLimit, Source, Units};

#[derive(Args)]
#[command(next_help_heading = "Files")]
pub struct FileOptions {
    /// An image, an array, a folder of slices or FILE.h5:/path; several go into a folder
    #[arg(value_name = "IN", required = true, help_heading = None)]
    pub inputs: Vec<PathBuf>,
    /// The result (.png, .jpg, .tif, .ome.tif, .npy, .nii, .nii.gz, .mrc, .cfl or .csv), or a folder for the results
    #[arg(short, long, value_name = "OUT")]
    pub output: PathBuf,
    /// The format of the results in a folder [default: each input's own]
    #[arg(long, value_parser = parse::format())]
    pub format: Option<Format>,
    /// Write a stack as numbered files in the folder OUT [default: if IN is such a folder]
    #[arg(long)]
    pub slices: bool,
    /// What integers become, and so the units of weights, bounds, ranges and float results [default: scaled]
    #[arg(long)]
    pub units: Option<UnitsName>,
    /// Write floats, which are never clamped, even if the input holds integers
    #[arg(long, conflicts_with = "range")]
    pub float: bool,
    /// Write TIFF with Deflate, which loses nothing
    #[arg(long)]
    pub compress: bool,
    /// Allow a result to replace an input
    #[arg(long)]
    pub force: bool,
    /// The input's axes, such as yxc, zyx or tzcyx [default: from the file]
    #[arg(long, value_parser = parse::axes)]
    pub axes: Option<String>,
    /// The voxel's size along each spatial axis, such as 0.5,0.1,0.1 [default: from the file]
    #[arg(long, value_name = "SIZES", value_delimiter = ',', value_parser = parse::positive)]
    pub spacing: Option<Vec<f64>>,
    /// The values that become black and white in an integer output
    #[arg(long, value_name = "LO:HI", value_parser = parse::range, allow_hyphen_values = true)]
    pub range: Option<(f64, f64)>,
    /// Start from this image, such as an earlier result
    #[arg(long, value_name = "FILE")]
    pub start: Option<PathBuf>,
    /// Steer by these fields, as --save-steering writes them
    #[arg(long, value_name = "FILE")]
    pub steering: Option<PathBuf>,
    /// At Ctrl-C, keep the iterate as NAME.unfinished.EXT if the solve has run this long
    #[arg(long, value_name = "TIME", default_value = "10s", value_parser = parse::duration)]
    pub keep_after: Duration,
    #[command(flatten)]
    pub limit: LimitOption,
    /// Whether the slices of an input become one picture.
    #[arg(skip)]
    pub merges: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum UnitsName {
    /// Shares of their type's maximum, from 0 to 1
    Scaled,
    /// The numbers in the file
    File,
}

impl FileOptions {
    /// The files of a `source` that its result has one each for.
    pub fn slices_of<'a>(&self, source: &'a Source) -> &'a [PathBuf] {
        if self.merges { &[] } else { source.slices() }
    }

    pub fn units(&self) -> Units {
        if self.units == Some(UnitsName::File) { Units::File } else { Units::Scaled }
    }
}

#[derive(Args)]
pub struct LimitOption {
    /// Refuse a file whose header claims more samples than this
    #[arg(long, value_name = "COUNT", default_value = "2G", value_parser = parse::size)]
    max_samples: u64,
}

impl LimitOption {
    pub fn get(&self) -> SampleLimit {
        SampleLimit(self.max_samples)
    }
}
