//! The parts of the report, and the rows that they give.

use clap::ValueEnum;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::cli::check;

/// The most useful come first.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Part {
    Adapters,
    Device,
    Check,
    Kernels,
    Sweeps,
    Jobs,
}

/// One finding, for `report.json` and for the table in `report.md`.
#[derive(Serialize, Deserialize)]
pub struct Row {
    pub record: Value,
    pub cells: Vec<String>,
}

impl Part {
    pub fn name(self) -> String {
        self.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
    }

    /// Its claim on the time.
    pub fn weight(self) -> f64 {
        match self {
            Self::Adapters => 2.0,
            Self::Device => 3.0,
            Self::Check => 12.0,
            Self::Kernels | Self::Sweeps => 5.0,
            Self::Jobs => 12.0,
        }
    }

    pub fn header(self) -> &'static [&'static str] {
        match self {
            Self::Adapters => &[
                "name",
                "kind",
                "API",
                "driver",
                "largest binding",
                "workgroup",
                "subgroups",
                "features",
            ],
            Self::Device => &["what", "measured"],
            Self::Check => &check::HEADER,
            Self::Kernels => &["kernel", "in", "workgroups", "time", "GB/s", "of the copy's"],
            Self::Sweeps => &["choice", "on", "times", "now", "best", "gain"],
            Self::Jobs => &[
                "job",
                "size",
                "backend",
                "whole",
                "count",
                "reading",
                "weights",
                "compiling",
                "upload",
                "iterations",
                "download",
                "writing",
            ],
        }
    }

    /// How to read its table.
    pub fn legend(self) -> &'static str {
        match self {
            Self::Adapters => {
                "The first is measured, unless `--device` names another. report.json has all limits and features."
            }
            Self::Device => {
                "Compiling is that of the pipelines for denoising a grey picture, with the caches as they were. A copy counts\n\
                 the bytes read and written, and is the faster of the driver's and our shader's."
            }
            Self::Check => check::LEGEND,
            Self::Kernels => {
                "The longest launch of each kernel in a solve, repeated. Its bytes count a value once for each workgroup that\n\
                 touches it, and every read in CT and the stencils, so caches can lift it above the copy."
            }
            Self::Sweeps => {
                "The time of an iteration, or of a kernel, under each setting, and how many times as fast the best is as the one\n\
                 that was chosen without a GPU. On a real GPU, later jobs take the best of the variants that jobs time themselves."
            }
            Self::Jobs => {
                "Whole commands from file to file, with the count of iterations and the milliseconds of each stage. The faster of\n\
                 two runs counts where there was time for them, and the pictures are smaller where there was none for the usual."
            }
        }
    }
}
