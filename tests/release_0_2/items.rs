//! Names, types and traits. Most of this has passed once it compiles.

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::ops::Range;
use std::process::Command;
use std::str::FromStr;
use std::time::Duration;

use saddlepoint::ndarray::{ArrayView0, ArrayView2, ArrayViewD};
use saddlepoint::problem::{LinearMap, Problem};
use saddlepoint::{
    Comparison, Error, Job, Microscope, NoiseModel, Plan, Real, Report, Solver, Status, Weights,
};
use serde::Serialize;
use serde_json::{Value, json};

fn is_record<T: Clone + Debug + PartialEq + Serialize + Send + Sync + Unpin + 'static>() {}
fn is_choice<T: Copy + Default + Display + Eq + Hash + FromStr<Err = Error>>() {}

fn types_keep_their_traits() {
    is_record::<NoiseModel>();
    is_record::<Microscope>();
    is_choice::<Microscope>();
}

fn records_keep_their_fields(report: Report, plan: Plan, noise: NoiseModel, check: Comparison) {
    let _: [Option<NoiseModel>; 2] = [report.noise_model, plan.noise_model];
    let _: [Option<f64>; 2] = [report.center, plan.center];
    let _: [Option<usize>; 2] = [plan.size, plan.extent];
    let _: (f64, Vec<String>) = (plan.range, plan.warnings);
    let _: (f64, Vec<[f64; 2]>, Vec<Vec<f64>>) = (noise.sigma, noise.by_brightness, noise.spectrum);
    let _: Option<String> = check.failure;

    let weights: Weights = report.weights;
    let _: Option<Vec<[f64; 2]>> = weights.weight_curve;
    let _: [Option<Vec<f64>>; 2] = [weights.channel_scales, weights.channel_weights];
    let _: [Option<f64>; 3] = [weights.offset, weights.nodata, weights.saturation];
    let _: Option<bool> = weights.keep_counts;
}

fn jobs_keep_their_signatures<'a, T: Real>(job: Job<'a, T>, x: f64, n: usize, on: bool) {
    let list = Vec::<f64>::new;
    let _: Job<'a, T> = job
        .weights(Weights::default())
        .weight_curve(Vec::<[f64; 2]>::new())
        .channel_scales(list())
        .channel_weights(list())
        .offset(x)
        .keep_counts(on)
        .nodata(x)
        .saturation(x)
        .psf_scale(list())
        .microscope(Microscope::Confocal)
        .aperture(x)
        .wavelength(list())
        .refractive_index(x)
        .pinhole(x)
        .fan(x)
        .size(n)
        .extent(n)
        .rings(on);
}

/// Views have any rank, and a job does not borrow its flat and dark fields.
fn jobs_keep_taking_views<'a, T: Real>(
    job: Job<'a, T>,
    (plane, any): (ArrayView2<'a, T>, ArrayViewD<'a, T>),
    (plane_mask, any_mask): (ArrayView2<'a, bool>, ArrayViewD<'a, bool>),
    (number, frames): (ArrayView0<'_, T>, ArrayViewD<'_, T>),
) -> Job<'a, T> {
    let job = job.weight_map(plane).weight_map(any.clone()).coil_maps(plane).coil_maps(any);
    let job = job.valid(plane_mask).valid(any_mask);
    job.flat(number).flat(frames.clone()).dark(number).dark(frames)
}

fn functions_keep_their_signatures(shape: &[usize], entries: &[(usize, usize, f64)], n: usize) {
    let _: Solver = Solver::new().time_limit(Duration::ZERO);
    let _: Problem =
        Problem::new(n).preconditioner(Range { start: n, end: n }, crate::problems::Bound);
    let _: LinearMap = LinearMap::sparse((n, n), entries);
    let _: [LinearMap; 3] =
        [LinearMap::fourier(shape), LinearMap::centered_fourier(shape), LinearMap::cosine(shape)];
}

macro_rules! name {
    ($type:ident::$variant:ident, $name:literal) => {
        let variant = $type::$variant;
        assert!($type::ALL.contains(&variant) && $name.parse::<$type>().unwrap() == variant);
        assert_eq!([variant.name(), &variant.to_string()], [$name; 2]);
        assert_eq!(json!(variant), $name);
    };
}

#[test]
fn choices_keep_their_names_and_defaults() {
    name!(Microscope::WideField, "widefield");
    name!(Microscope::Confocal, "confocal");
    name!(Status::TimeLimit, "time_limit");
    name!(Status::FixedPoint, "fixed_point");
    assert_eq!(Microscope::default(), Microscope::WideField);
}

#[test]
fn cargo_features_keep_what_they_turn_on() {
    fn turns_on(features: &Value, first: &str, second: &str) -> bool {
        let mut listed = features[first].as_array().into_iter().flatten();
        first == second || listed.any(|next| turns_on(features, next.as_str().unwrap(), second))
    }
    let words = ["metadata", "--no-deps", "--offline", "--format-version=1"];
    let output = Command::new(env!("CARGO")).args(words).output().unwrap();
    let metadata: Value = serde_json::from_slice(&output.stdout).unwrap();
    let mut packages = metadata["packages"].as_array().unwrap().iter();
    let features = &packages.find(|package| package["name"] == "saddlepoint").unwrap()["features"];

    assert!(turns_on(features, "default", "formats") && turns_on(features, "cli", "files"));
    for format in ["dicom", "hdf5", "mrc", "nifti", "npz", "pictures"] {
        assert!(turns_on(features, "formats", format), "{format}");
        assert!(turns_on(features, format, "files"), "{format}");
    }
}
