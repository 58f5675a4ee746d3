//! What programs written against release 0.1 rely on. NEVER EDIT THESE FILES: if a test fails or
//! does not compile, the change under test breaks such a program.
//!
//! Frozen are names, types, flags, fields, exit statuses, what is accepted, and the minimisers for
//! given weights. Automatic choices, counts of iterations, messages and warnings are free.

// No deprecation or lint may call for an edit.
#![allow(warnings, clippy::all)]

mod cases;
#[cfg(feature = "cli")]
mod command;
#[cfg(feature = "gpu")]
mod gpu;
mod items;
mod jobs;
mod problems;

use serde_json::Value;

/// Six values of a minimiser, spread over it in row-major order, from the release in `f64` at a
/// tolerance of 1e-9. All inputs have a range of about 1.
type Minimiser = [f64; 6];

fn probes(values: impl IntoIterator<Item = f64>) -> Minimiser {
    let values: Vec<f64> = values.into_iter().collect();
    [0, 263, 435, 622, 800, 1000].map(|share| values[(values.len() - 1) * share / 1000])
}

#[track_caller]
fn assert_near(name: &str, values: impl IntoIterator<Item = f64>, recorded: Minimiser) {
    let found = probes(values);
    let is_near = found.iter().zip(recorded).all(|(a, b)| (a - b).abs() <= 2e-3);
    assert!(is_near, "{name}: found {found:.4?}, where the release has {recorded:?}");
}

/// `fields` lists `name:kind`, and `name:kind?` for one that may be null. Others may be there too.
#[track_caller]
fn assert_fields(record: &Value, fields: &str) {
    for (name, kind) in fields.split_whitespace().map(|field| field.split_once(':').unwrap()) {
        let value = record.get(name).unwrap_or_else(|| panic!("no {name} in {record}"));
        let fits = match kind.trim_end_matches('?') {
            "text" => value.is_string(),
            "count" => value.is_u64(),
            "number" => value.is_number(),
            "bool" => value.is_boolean(),
            "list" => value.is_array(),
            "record" => value.is_object(),
            other => panic!("unknown kind {other}"),
        };
        assert!(fits || (kind.ends_with('?') && value.is_null()), "{name} is {value}, not {kind}");
    }
}

const WEIGHTS: &str = "model:text? alpha:number? beta:number? huber:number? chroma:number?
    sigma:number? threshold:number?";
/// A report also has the [`WEIGHTS`].
const REPORT: &str = "status:text iterations:count objective:number gap:number? error_bound:number?
    error_estimate:number? algorithm:text backend:text device:text backend_reason:text
    seconds:number tiles:count constraints:count? max_violation:number? mismatch:number?
    mismatch_bound:number? gpu:record? warnings:list";
const GPU_WORK: &str = "dispatches:count submissions:count uploads:count readbacks:count
    readback_bytes:count buffers:count bind_groups:count traffic_bytes:count seconds:number?";
#[cfg(feature = "gpu")]
const DEVICE: &str = "name:text kind:text api:text driver:text max_binding_bytes:count
    max_buffer_bytes:count timestamps:bool";

#[cfg(feature = "gpu")]
fn has_adapter() -> bool {
    use std::io::Write;
    let found = !saddlepoint::devices().is_empty();
    if !found {
        assert!(std::env::var_os("CI").is_none(), "there is no GPU adapter, and CI needs one");
        // The test harness would swallow `eprintln!`.
        writeln!(std::io::stderr(), "SKIPPED a GPU test: there is no adapter").unwrap();
    }
    found
}
