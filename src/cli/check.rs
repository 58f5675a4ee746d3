//! `check`: the same solves on the CPU and the GPU.

use std::path::PathBuf;

use clap::Args;

use super::failure::{Failure, Result};
use super::file_options::LimitOption;
use super::input::InputFile;
use super::options::MachineOptions;
use super::outputs::Ledger;
use super::record::write_json;
use super::{console, table};
use crate::io::Source;
use crate::{Comparison, Figure};

pub const EXAMPLES: &str = "\
Examples:
  saddlepoint check
  saddlepoint check --json check.json
  saddlepoint check photo.png --device 1";

#[derive(Args)]
pub struct Check {
    /// The image to denoise [default: a built-in one]
    #[arg(value_name = "IN")]
    input: Option<PathBuf>,
    /// Also write every comparison as JSON
    #[arg(long, value_name = "FILE")]
    json: Option<PathBuf>,
    #[command(flatten)]
    limit: LimitOption,
    #[command(flatten)]
    machine: MachineOptions,
}

impl Check {
    pub fn run(&self) -> Result<()> {
        let source = self.input.as_deref().map(Source::of);
        let json = Ledger::new(&source, false).claim_if(&self.json)?;
        let read = |path| InputFile::<f32>::read_plainly(path, self.limit.get());
        let input = self.input.as_deref().map(read).transpose()?;
        let image = input.as_ref().map(InputFile::first_frame);
        let comparisons = self.machine.install(|solver| Ok(crate::check(&solver, image)?))?;
        json.iter().try_for_each(|output| write_json(output, &comparisons))?;
        console::print(&markdown(&comparisons))?;
        match comparisons.iter().filter(|comparison| !comparison.passed()).count() {
            0 => Ok(()),
            failed => Err(Failure::new(format!(
                "{failed} of {} solves failed, or differ beyond the tolerance; use --backend cpu, and report this table",
                comparisons.len()
            ))),
        }
    }
}

pub const HEADER: [&str; 9] = [
    "solve",
    "difference",
    "tolerance",
    "objective",
    "gap",
    "residuals",
    "stops at",
    "again",
    "verdict",
];
pub const LEGEND: &str = "\
The difference is that of the worst pixel, as a share of the result's range. The objective, the gap and the
residuals differ by these shares of themselves. A GPU may stop 8 iterations after the CPU, as it queues them
while a check is on its way. Some of real size run again, and must give the same bits.";

pub fn row(comparison: &Comparison) -> Vec<String> {
    let named =
        |name: &'static str| comparison.figures.iter().filter(move |own| own.name.ends_with(name));
    let apart = |name| {
        let share = |own: &Figure| (own.cpu - own.gpu).abs() / own.cpu.abs().max(own.tolerance);
        named(name)
            .map(share)
            .max_by(f64::total_cmp)
            .map_or(String::new(), |share| format!("{share:.0e}"))
    };
    vec![
        comparison.name.clone(),
        match comparison.failure {
            Some(_) => "no result".to_owned(),
            None => format!("{:.1e}", comparison.difference),
        },
        format!("{:.0e}", comparison.tolerance),
        apart("objective"),
        apart("gap"),
        apart("residual"),
        named("stop").map(|stop| format!("{}, {}", stop.cpu, stop.gpu)).collect(),
        comparison.repeatable.map_or("", |same| if same { "same" } else { "differs" }).to_owned(),
        if comparison.passed() { "ok" } else { "FAILED" }.to_owned(),
    ]
}

/// A line for each thing that is wrong beside the pixels.
fn causes(comparison @ Comparison { name, .. }: &Comparison) -> String {
    let failed = comparison.figures.iter().filter(|figure| !figure.passed());
    let figures = failed.map(|Figure { name, cpu, gpu, .. }| {
        format!("the {name} is {} on the GPU and {} on the CPU", *gpu as f32, *cpu as f32)
    });
    let all = comparison.failure.iter().cloned().chain(figures);
    all.map(|cause| format!("\n{name}: {cause}\n")).collect()
}

fn markdown(comparisons: &[Comparison]) -> String {
    let device = comparisons.first().map_or("the GPU", |comparison| &comparison.device);
    let caveat = match comparisons.iter().any(|comparison| comparison.software) {
        true => {
            "\nThis adapter is software. A pass proves the shaders, and says nothing about any GPU.\n"
        }
        false => "",
    };
    format!(
        "The CPU against {device}:\n\n{}\n{LEGEND}\n{caveat}{}",
        table::markdown(&HEADER, comparisons.iter().map(row)),
        String::from_iter(comparisons.iter().map(causes)),
    )
}
