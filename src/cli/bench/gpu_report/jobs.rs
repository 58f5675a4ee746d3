//! The whole commands of `bench --jobs` on each backend, split into their stages.

use std::path::Path;
use std::time::{Duration, Instant};

use clap::ValueEnum;
use serde_json::{Value, json};

use super::part::Row;
use crate::cli::bench::process::{own_command, run_within};
use crate::cli::bench::workload::{Prepared, Workload};
use crate::cli::console::{dimensions, duration};
use crate::cli::failure::{Failure, Result};

pub const STAGES: [&str; 7] =
    ["reading", "weights", "compiling", "upload", "iterations", "download", "writing"];

/// What the dearer jobs cost for each pixel, in TGV iterations on a grey one.
const ITERATIONS_A_PIXEL: f64 = 2500.0;
/// No picture is made smaller than this.
const LEAST_MEGAPIXELS: f64 = 0.004;
/// A command may take so many times the time of its job, before it is taken to hang.
const PATIENCE: u32 = 3;
/// After this share of it, a solve on the GPU ends with what it has, and still tells its stages.
const GPU_SHARE: f64 = 0.6;

pub struct Rules<'a> {
    /// The seconds of a TGV iteration on a pixel, on the CPU and on the GPU if there is one.
    pub paces: (f64, Option<f64>),
    pub deadline: Instant,
    /// What every command gets beyond its own flags.
    pub flags: &'a [String],
}

pub fn measure(rules: &Rules<'_>, tell: &mut dyn FnMut(Row)) -> Result<()> {
    let (all, (cpu, gpu)) = (Workload::value_variants(), rules.paces);
    let left = || rules.deadline.saturating_duration_since(Instant::now());
    for (index, &job) in all.iter().enumerate() {
        if left().is_zero() {
            return Err(Failure::new("its time was up"));
        }
        let (began, share) = (Instant::now(), left() / (all.len() - index) as u32);
        let pixels = share.as_secs_f64() / (ITERATIONS_A_PIXEL * (2.0 * cpu + gpu.unwrap_or(0.0)));
        let smaller =
            Some((pixels / 1e6).max(LEAST_MEGAPIXELS)).filter(|&own| own < job.usual_megapixels());
        let folder =
            tempfile::tempdir().map_err(|error| Failure::writing(&std::env::temp_dir(), error))?;
        let prepared = job.prepare(smaller, folder.path())?;
        let run = |backend: &str| {
            let mut flags = [rules.flags, &[format!("--backend={backend}")]].concat();
            let seconds = GPU_SHARE * share.as_secs_f64();
            flags.extend((backend == "gpu").then(|| format!("--time-limit={seconds}")));
            time(&prepared, &flags, folder.path(), left().min(PATIENCE * share))
        };
        let backends = ["cpu", "gpu", "auto"];
        let firsts = backends.map(run);
        // The first runs fill the caches, and that of `auto` may be a race.
        let has_time = 2 * began.elapsed() < share;
        for (backend, first) in backends.into_iter().zip(firsts) {
            let again = (has_time && first.is_ok()).then(|| run(backend).ok()).flatten();
            let seconds = |record: &Value| record["seconds"].as_f64().unwrap_or(f64::INFINITY);
            let faster = first
                .map(|first| again.filter(|own| seconds(own) < seconds(&first)).unwrap_or(first));
            tell(row(job, &prepared, backend, faster));
        }
    }
    Ok(())
}

/// The command's report, with its time from start to exit.
fn time(job: &Prepared, flags: &[String], folder: &Path, limit: Duration) -> Result<Value> {
    let mut command = own_command()?;
    job.apply(&mut command, folder).args(flags);
    let ended = run_within(&mut command, limit);
    ended.error.map_or(Ok(()), |error| Err(Failure::new(error)))?;
    let text = std::fs::read(folder.join(Prepared::REPORT)).map_err(Failure::new)?;
    let mut report: Value = serde_json::from_slice(&text).map_err(Failure::new)?;
    report["seconds"] = json!(ended.seconds);
    Ok(report)
}

fn row(job: Workload, prepared: &Prepared, backend: &str, outcome: Result<Value>) -> Row {
    let (report, error) = outcome
        .map_or_else(|failure| (Value::Null, Some(failure.message)), |report| (report, None));
    let mut record = json!({ "job": job, "shape": prepared.shape, "backend": backend, "ran_on": report["backend"], "error": error });
    for key in ["backend_reason", "status", "iterations", "seconds", "stages", "gpu"] {
        record[key] = report[key].clone();
    }
    let taken = report["backend"].as_str().filter(|&taken| taken != backend);
    let status = report["status"].as_str().filter(|&status| status != "converged");
    let remark =
        |remark: Option<&str>| remark.map_or(String::new(), |remark| format!(" ({remark})"));
    let milliseconds = |stage| {
        report["stages"][stage].as_f64().map_or(String::new(), |own| format!("{:.0}", 1e3 * own))
    };
    let cells = [
        job.name(),
        dimensions(&prepared.shape),
        backend.to_owned() + &remark(taken),
        report["seconds"].as_f64().map_or("failed".into(), duration),
        report["iterations"].as_u64().map_or(String::new(), |count| count.to_string())
            + &remark(status),
    ];
    Row { cells: cells.into_iter().chain(STAGES.map(milliseconds)).collect(), record }
}
