//! The parts in turn, each within its share of the time.

use std::path::Path;
use std::time::{Duration, Instant};

use clap::ValueEnum;

use super::document::{Document, Findings};
use super::pace::pace;
use super::part::{Part, Row};
use super::{jobs, plot};
use crate::Backend;
use crate::cli::bench::process::{own_command, run_within};
use crate::cli::console::{self, Console};
use crate::cli::failure::{Failure, Result};
use crate::cli::options::MachineOptions;
use crate::cli::outputs::Output;
use crate::cli::record::write_json;

/// The share of the time that is left for the last command to die, and for the files.
const RESERVE: f64 = 0.03;

pub fn write_report(
    folder: &Path,
    limit: Duration,
    machine: &MachineOptions,
    console: Console,
) -> Result<()> {
    // No clock need count beyond a day.
    let deadline = Instant::now() + limit.min(Duration::from_secs(86_400)).mul_f64(1.0 - RESERVE);
    std::fs::create_dir_all(folder).map_err(|error| Failure::writing(folder, error))?;
    let [markdown, json, png] =
        ["md", "json", "png"].map(|kind| Output::probe(&folder.join(format!("report.{kind}"))));
    let (markdown, json, png, parts) = (markdown?, json?, png?, Part::value_variants());
    let pending = |&part: &Part| Findings {
        part,
        seconds: 0.0,
        error: Some("it was not reached".into()),
        rows: Vec::new(),
    };
    let mut document = Document(parts.iter().map(pending).collect());

    for (index, &part) in parts.iter().enumerate() {
        console.note(&format!("measuring: {}", part.name()));
        let (began, mut rows) = (Instant::now(), Vec::new());
        let left = deadline.saturating_duration_since(began);
        let (own, all) =
            (part.weight(), parts[index..].iter().map(|part| part.weight()).sum::<f64>());
        // It may overrun as if its claim were twice as large.
        let times = [own / all, 2.0 * own / (all + own)].map(|share| left.mul_f64(share));
        let outcome = match part {
            Part::Jobs => time_jobs(&document, deadline, machine, &mut rows),
            _ => in_child(part, folder, times, machine, &mut rows),
        };
        let (seconds, error) =
            (began.elapsed().as_secs_f64(), outcome.err().map(|failure| failure.message));
        document.0[index] = Findings { part, seconds, error, rows };
        // So that a frozen machine, or Ctrl-C, leaves all that came before.
        write_json(&json, &document.json())?;
        markdown.write_text(&document.markdown())?;
        png.write(|out| plot::write(&document, out))?;
    }
    document.warnings().iter().for_each(|warning| console::warn(warning));
    console::print(&document.markdown())?;
    console.note(&format!("wrote report.md, report.json and report.png in {}", folder.display()));
    Ok(())
}

fn in_child(
    part: Part,
    folder: &Path,
    [planned, limit]: [Duration; 2],
    machine: &MachineOptions,
    rows: &mut Vec<Row>,
) -> Result<()> {
    let mut command = own_command()?;
    command
        .args(["bench", "--gpu-part", &part.name(), "--gpu-report"])
        .arg(std::path::absolute(folder).map_err(Failure::new)?);
    command.arg(format!("--time-limit={}", planned.as_secs_f64().max(1e-3))).args(machine.flags());
    let ended = run_within(&mut command, limit);
    // A driver may print there too, and a killed child may leave half a line.
    rows.extend(ended.output.lines().filter_map(|line| serde_json::from_str::<Row>(line).ok()));
    ended.error.map_or(Ok(()), |error| Err(Failure::new(error)))
}

/// Each command is a child of its own.
fn time_jobs(
    document: &Document,
    deadline: Instant,
    machine: &MachineOptions,
    rows: &mut Vec<Row>,
) -> Result<()> {
    let cpu = machine.install(|solver| pace(&solver, Backend::Cpu))?;
    let gpu = document.device()["ns_per_pixel_and_iteration"].as_f64().map(|pace| 1e-9 * pace);
    let rules = jobs::Rules { paces: (cpu, gpu), deadline, flags: &machine.flags() };
    jobs::measure(&rules, &mut |row| rows.push(row))?;
    match rows.iter().filter(|row| !row.record["error"].is_null()).count() {
        0 => Ok(()),
        failed => Err(Failure::new(format!("{failed} of {} commands failed", rows.len()))),
    }
}
