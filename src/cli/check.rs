//! `check`: the same solves on the CPU and the GPU.

use std::path::PathBuf;

use clap::Args;

use super::failure::{Failure, Result};
use super::file_options::LimitOption;
use super::input::InputFile;
use super::options::MachineOptions;
use super::{console, table};
use crate::Comparison;

pub const EXAMPLES: &str = "\
Examples:
  saddlepoint check
  saddlepoint check photo.png --device 1";

#[derive(Args)]
pub struct Check {
    /// The image to denoise [default: a built-in one]
    #[arg(value_name = "IN")]
    input: Option<PathBuf>,
    #[command(flatten)]
    limit: LimitOption,
    #[command(flatten)]
    machine: MachineOptions,
}

impl Check {
    pub fn run(&self) -> Result<()> {
        let read = |path| InputFile::<f32>::read_plainly(path, self.limit.get());
        let input = self.input.as_deref().map(read).transpose()?;
        let image = input.as_ref().map(InputFile::first_frame);
        let comparisons = self.machine.install(|solver| Ok(crate::check(&solver, image)?))?;

        let row = |comparison: &Comparison| {
            vec![
                comparison.name.clone(),
                match comparison.failure {
                    Some(_) => "no result".to_owned(),
                    None => format!("{:.1e}", comparison.difference),
                },
                format!("{:.0e}", comparison.tolerance),
                if comparison.passed() { "ok" } else { "FAILED" }.to_owned(),
            ]
        };
        let table = table::markdown(
            &["solve", "difference", "tolerance", "verdict"],
            comparisons.iter().map(row),
        );
        let device = comparisons.first().map_or("the GPU", |comparison| &comparison.device);
        let cause = |Comparison { name, failure, .. }: &Comparison| {
            failure.as_ref().map(|failure| format!("\n{name}: {failure}\n"))
        };
        let causes: String = comparisons.iter().filter_map(cause).collect();
        console::print(&format!(
            "The CPU against {device}, as a share of the result's range:\n\n{table}{causes}"
        ))?;
        match comparisons.iter().filter(|comparison| !comparison.passed()).count() {
            0 => Ok(()),
            failed => Err(Failure::new(format!(
                "{failed} of {} solves failed, or differ beyond the tolerance; use --backend cpu, and report this table",
                comparisons.len()
            ))),
        }
    }
}
