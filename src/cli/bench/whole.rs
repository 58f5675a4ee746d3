//! Whole commands, from file to file, beside those of another build.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::machine;
use super::process::own_command;
use super::workload::{Prepared, Workload};
use crate::cli::console::{Console, dimensions, duration};
use crate::cli::failure::{Failure, Result};
use crate::cli::table;

/// The builds take turns until each has had so many seconds or runs, and the fastest run counts. Beside
/// a baseline each goes first at least once, as a run may pay for the memory of the one before.
const PATIENCE: f64 = 1.5;
const MOST_RUNS: usize = 6;

/// What a command's report tells, and its time from start to exit.
#[derive(Serialize, Deserialize)]
struct Timing {
    status: String,
    iterations: usize,
    device: String,
    seconds: f64,
}

#[derive(Serialize)]
struct Row {
    job: Workload,
    shape: Vec<usize>,
    timing: Timing,
    baseline: Option<Timing>,
}

#[derive(Serialize)]
pub struct Commands {
    version: &'static str,
    machine: String,
    rows: Vec<Row>,
}

pub struct Rules<'a> {
    pub baseline: Option<&'a Path>,
    pub megapixels: Option<f64>,
    /// What every command gets beyond its own flags.
    pub flags: Vec<String>,
}

pub fn run(jobs: &[Workload], rules: &Rules<'_>, console: Console) -> Result<Commands> {
    // The commands run in another folder.
    let locate = |path: &Path| path.canonicalize().map_err(|error| Failure::reading(path, error));
    let baseline: Option<PathBuf> = rules.baseline.map(locate).transpose()?;
    let row = |&job: &Workload| {
        console.note(&format!("timing {}", job.name()));
        let folder =
            tempfile::tempdir().map_err(|error| Failure::writing(&std::env::temp_dir(), error))?;
        let prepared = job.prepare(rules.megapixels, folder.path())?;
        let mut commands = vec![own_command()?];
        commands.extend(baseline.as_ref().map(Command::new));
        for command in &mut commands {
            prepared.apply(command, folder.path()).args(&rules.flags);
        }
        let mut timings =
            fastest(&mut commands, &folder.path().join(Prepared::REPORT))?.into_iter();
        let timing = timings.next().expect("this build's");
        Ok(Row { job, shape: prepared.shape, timing, baseline: timings.next() })
    };
    let rows = jobs.iter().map(row).collect::<Result<_>>()?;
    Ok(Commands { version: env!("CARGO_PKG_VERSION"), machine: machine::describe(), rows })
}

fn fastest(commands: &mut [Command], report: &Path) -> Result<Vec<Timing>> {
    let (count, mut runs) = (commands.len(), Vec::from_iter(commands.iter().map(|_| Vec::new())));
    for round in 0..MOST_RUNS {
        for index in (round..round + count).map(|turn| turn % count) {
            runs[index].push(time(&mut commands[index], report)?);
        }
        let spent: f64 = runs.iter().flatten().map(|run| run.seconds).sum();
        if round + 1 >= count && spent >= PATIENCE * count as f64 {
            break;
        }
    }
    let best = |runs: Vec<Timing>| runs.into_iter().min_by(|a, b| a.seconds.total_cmp(&b.seconds));
    Ok(runs.into_iter().filter_map(best).collect())
}

fn time(command: &mut Command, report: &Path) -> Result<Timing> {
    let program = PathBuf::from(command.get_program());
    let failure = |cause: &dyn std::fmt::Display| {
        Failure::new(format!(
            "cannot time {} ({cause}); give a build of saddlepoint",
            program.display()
        ))
    };
    // Another program's report must not pass for this one's.
    std::fs::write(report, "").map_err(|error| Failure::writing(report, error))?;
    let began = Instant::now();
    let output = command.output().map_err(|error| failure(&error))?;
    let seconds = began.elapsed().as_secs_f64();
    if !output.status.success() {
        return Err(failure(
            &String::from_utf8_lossy(&output.stderr).trim().trim_start_matches("error: "),
        ));
    }
    let report = std::fs::read(report).map_err(|error| failure(&error))?;
    let timing = serde_json::from_slice(&report).map_err(|_| failure(&"it wrote no report"))?;
    Ok(Timing { seconds, ..timing })
}

impl Timing {
    fn cell(&self) -> String {
        let remark =
            if self.status == "converged" { String::new() } else { format!(", {}", self.status) };
        format!("{} ({}{remark})", duration(self.seconds), self.iterations)
    }
}

impl Commands {
    pub fn markdown(&self) -> String {
        let cells = |Row { job, shape, timing, baseline }: &Row| {
            let beside = baseline
                .iter()
                .flat_map(|other| [other.cell(), format!("{:.1}", other.seconds / timing.seconds)]);
            [job.name(), dimensions(shape), timing.device.clone(), timing.cell()]
                .into_iter()
                .chain(beside)
                .collect()
        };
        let rows: Vec<Vec<String>> = self.rows.iter().map(cells).collect();
        let header = ["job", "size", "on", "this build", "baseline", "faster by"];
        format!(
            "### saddlepoint {}\n\n- Machine: {}\n\n{}\nWhole commands with default stopping, on built-in pictures; iterations in brackets.\n",
            self.version,
            self.machine,
            table::markdown(&header[..rows.first().map_or(0, Vec::len)], rows),
        )
    }
}
