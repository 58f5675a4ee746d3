//! What the second release, 065b9b7, added for programs to rely on. NEVER EDIT THESE FILES: if a
//! test fails or does not compile, the change under test breaks such a program.
//!
//! Frozen are names, types, flags, fields, exit statuses, what is accepted, and the minimisers for
//! given weights. Automatic choices, counts of iterations, messages and warnings are free.
//! `python/tests/test_release_0_2.py` has the formats that take another library to write.

// No deprecation or lint may call for an edit.
#![allow(warnings, clippy::all)]

mod cases;
#[cfg(feature = "cli")]
mod command;
#[cfg(feature = "files")]
mod files;
#[path = "../release_0_1/cases.rs"]
mod first_release;
#[cfg(feature = "gpu")]
mod gpu;
mod items;
mod jobs;
mod problems;

use serde_json::Value;

/// Six values of a minimiser, spread over it in row-major order, from the release in `f64` at a
/// tolerance of 1e-8. All inputs have a range of about 1.
type Minimiser = [f64; 6];

fn probes(values: &[f64]) -> Minimiser {
    [0, 263, 435, 622, 800, 1000].map(|share| values[(values.len() - 1) * share / 1000])
}

fn flatten(array: &saddlepoint::ndarray::ArrayD<f64>) -> Vec<f64> {
    array.iter().copied().collect()
}

/// NaN is close to NaN alone.
#[track_caller]
fn assert_close(name: &str, found: &[f64], wanted: &[f64], tolerance: f64) {
    let is_close = |(a, b): (&f64, &f64)| (a - b).abs() <= tolerance || (a.is_nan() && b.is_nan());
    let fits = found.len() == wanted.len() && found.iter().zip(wanted).all(is_close);
    assert!(fits, "{name}: found {found:.4?}, where the release has {wanted:.4?}");
}

#[track_caller]
fn assert_near(name: &str, values: &[f64], recorded: Minimiser) {
    assert_close(name, &probes(values), &recorded, 2e-3);
}

/// The record has these fields with these values, and may have others.
#[track_caller]
fn assert_has(record: &Value, fields: &Value) {
    for (name, wanted) in fields.as_object().unwrap() {
        assert_eq!(record.get(name), Some(wanted), "{name} in {record}");
    }
}

#[track_caller]
fn assert_is_noise_model(record: &Value) {
    assert!(record["sigma"].as_f64().unwrap() > 0.0, "{record}");
    serde_json::from_value::<Vec<[f64; 2]>>(record["by_brightness"].clone()).unwrap();
    serde_json::from_value::<Vec<Vec<f64>>>(record["spectrum"].clone()).unwrap();
}

/// The fields that a report of denoising with nothing but a given weight has as null.
fn unused_fields() -> Value {
    serde_json::json!({
        "weight_curve": null, "channel_scales": null, "channel_weights": null, "offset": null,
        "nodata": null, "saturation": null, "center": null,
    })
}
