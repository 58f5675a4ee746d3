//! Names, types and traits. Most of this has passed once it compiles.

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::str::FromStr;

use saddlepoint::ndarray::{Array2, ArrayD, ArrayViewD};
use saddlepoint::problem::{Border, Function, Iterate, Iterates, LinearMap, Problem, Solution};
use saddlepoint::{
    Algorithm, Backend, Backprojector, Boundary, Comparison, DeviceInfo, Error, Gpu, GpuWork, Job,
    Model, Noise, Plan, Preconditioner, Prior, Progress, Real, Report, Restored, Result, Sample,
    Solver, Status, Steps, WarmStart, Weights, synthetic,
};
use serde::Serialize;
use serde_json::json;

use crate::cases::ALGORITHMS;

macro_rules! implement {
    ($($type:ty),+ => $($bounds:tt)+) => {{
        fn holds<T: $($bounds)+>() {}
        $(holds::<$type>();)+
    }};
}

#[test]
fn types_keep_their_traits() {
    implement!(f32, f64 => Real);
    implement!(Solver, Steps, Job<'static, f32>, Job<'static, f64>, Plan, Report, Weights, Sample,
        Progress, GpuWork, DeviceInfo, Comparison, Error, Gpu, Problem, Function, LinearMap, Border,
        Solution<f32>, Iterate<f64> => Clone + Debug + Send + Sync + Unpin + 'static);
    implement!(Restored<f32>, Restored<f64>, WarmStart => Debug + Send + Sync + 'static);
    implement!(Iterates<f32> => Debug + Send + Iterator<Item = Result<Iterate<f32>>>);
    implement!(Solver, Steps, Weights, GpuWork => Default);
    implement!(Sample, Progress, GpuWork, Border => Copy);
    implement!(Weights, Sample, GpuWork => PartialEq);
    implement!(Border => Eq);
    implement!(Report, Weights, Sample, GpuWork, DeviceInfo, Comparison => Serialize);
    implement!(Error => std::error::Error);
    implement!(Model, Noise, Boundary, Backprojector, Prior, Backend, Algorithm, Preconditioner,
        Status => Copy + Debug + Display + Eq + Hash + FromStr<Err = Error> + Send + Sync);

    fn in_generic_code<T: Real>() {
        implement!(T => Copy + Debug + Send + Sync + num_traits::Float);
    }
    in_generic_code::<f32>();
}

macro_rules! fields {
    ($record:ty => $($name:ident: $type:ty),+) => {
        $(let _: fn(&mut $record) -> &mut $type = |record| &mut record.$name;)+
    };
}

#[test]
fn records_keep_their_fields() {
    fields!(Restored<f32> => image: ArrayD<f32>, report: Report, state: Option<WarmStart>);
    fields!(Plan => weights: Weights, axes: String, overlap: Option<Vec<usize>>);
    fields!(Report => status: Status, iterations: usize, objective: f64, gap: Option<f64>,
        error_bound: Option<f64>, error_estimate: Option<f64>, weights: Weights,
        algorithm: Algorithm, backend: Backend, device: String, backend_reason: String,
        seconds: f64, tiles: usize, constraints: Option<usize>, max_violation: Option<f64>,
        mismatch: Option<f64>, mismatch_bound: Option<f64>, gpu: Option<GpuWork>,
        warnings: Vec<String>, history: Vec<Sample>);
    fields!(Weights => model: Option<Model>, alpha: Option<f64>, beta: Option<f64>,
        huber: Option<f64>, chroma: Option<f64>, sigma: Option<f64>, threshold: Option<f64>);
    fields!(Sample => iteration: usize, seconds: f64, objective: f64, gap: Option<f64>,
        error_estimate: Option<f64>, distance: Option<f64>);
    fields!(Progress => iteration: usize, fraction: f64, latest: Option<Sample>);
    fields!(GpuWork => dispatches: u64, submissions: u64, uploads: u64, readbacks: u64,
        readback_bytes: u64, buffers: u64, bind_groups: u64, traffic_bytes: u64,
        seconds: Option<f64>);
    fields!(DeviceInfo => name: String, kind: String, api: String, driver: String,
        max_binding_bytes: u64, max_buffer_bytes: u64, timestamps: bool);
    fields!(Comparison => name: String, difference: f64, tolerance: f64, device: String);
    fields!(Solution<f32> => x: Vec<f32>, y: Vec<f32>, report: Report);
    fields!(Iterate<f32> => iteration: usize, x: Vec<f32>, y: Vec<f32>, objective: f64);
    crate::assert_fields(&json!(GpuWork::default()), crate::GPU_WORK);
}

/// Calls each method with arguments of exactly these types.
macro_rules! builders {
    ($builder:ty => $($method:ident($($argument:ident: $type:ty),*)),+) => {
        $(let _ = |builder: $builder, $($argument: $type),*| -> $builder {
            builder.$method($($argument),*)
        };)+
    };
}

#[test]
fn functions_keep_their_signatures() {
    fn in_generic_code<'a, T: Real + 'a>() {
        builders!(Job<'a, T> => model(a: Model), alpha(a: f64), beta(a: f64), huber(a: f64),
            chroma(a: f64), sigma(a: f64), noise(a: Noise), spacing(a: Vec<f64>), range(a: f64),
            keep_state(a: bool), resume(a: &'a WarmStart), gaussian(a: f64), boundary(a: Boundary),
            mend_psf(a: bool), angles(a: Vec<f64>), center(a: f64), backprojector(a: Backprojector),
            fbp_start(a: bool), levels(a: usize), threshold(a: f64), decay(a: f64),
            thresholds(a: Vec<f64>), confidence(a: f64), prior(a: Prior), bounds(a: f64, b: f64),
            axes(a: &str), psf(a: ArrayViewD<'_, T>), mask(a: ArrayViewD<'a, bool>),
            start(a: ArrayViewD<'a, T>), reference(a: ArrayViewD<'a, T>));
        let _: [fn(ArrayViewD<'a, T>) -> Job<'a, T>; 7] =
            [Job::denoise, Job::deblur, Job::inpaint, Job::mri, Job::ct, Job::fbp, Job::smre];
        let _: fn(&Solver, &Job<'_, T>) -> Result<Restored<T>> = Solver::run::<T>;
        let _: fn(&Solver, &Job<'_, T>) -> Result<Plan> = Solver::plan::<T>;
        let _: fn(&Solver, &Problem) -> Result<Solution<T>> = Solver::minimize::<T>;
        let _: fn(&Solver, &Problem) -> Result<Iterates<T>> = Solver::iterate::<T>;
    }
    in_generic_code::<f32>();

    builders!(Solver => backend(a: Backend), profile(a: bool), algorithm(a: Algorithm),
        steps(a: Steps), ergodic(a: bool), tolerance(a: f64), gap(a: f64), max_iterations(a: usize),
        iterations(a: usize), check_every(a: usize), max_memory(a: u64), device(a: &str),
        gpu(a: Gpu), threads(a: usize), progress(a: fn(&Progress) -> std::ops::ControlFlow<()>));
    builders!(Steps => tau(a: f64), sigma(a: f64), term_sigmas(a: Vec<f64>), tau_perp(a: f64),
        relaxation(a: f64), gamma(a: f64), zeta(a: f64), exponent(a: f64), radius_ratio(a: f64),
        preconditioner(a: Preconditioner), sweeps(a: usize), ssor_omega(a: f64),
        unchecked(a: bool));
    builders!(Problem => primal(a: Function), term(a: LinearMap, b: Function),
        infimal_term(a: LinearMap, b: Function, c: Function), smooth(a: LinearMap, b: Function),
        linear(a: &[f64]), start(a: &[f64]), dual_start(a: &[f64]));
    builders!(Function => centered(a: &[f64]), conjugate(), weighted(a: &[f64]),
        within(a: f64, b: f64));
    builders!(LinearMap => scaled(a: f64), then(a: LinearMap), adjoint(), mismatched(a: LinearMap));

    let _: fn() -> Vec<DeviceInfo> = saddlepoint::devices;
    let _: fn(&DeviceInfo) -> bool = DeviceInfo::is_software;
    let _: fn(&Comparison) -> bool = Comparison::passed;
    let _: fn(&Solver, &Job<'_, f32>) -> Result<Comparison> = saddlepoint::compare;
    let _: fn(&Solver, Option<ArrayViewD<'_, f32>>) -> Result<Vec<Comparison>> = saddlepoint::check;
    let _: [fn(String) -> Error; 4] = [Error::Input, Error::Refused, Error::Memory, Error::Gpu];
    let _: fn(Result<u8>) -> std::result::Result<u8, Error> = |result| result;
    let _: Result<u8, String> = Ok(0);
}

macro_rules! names {
    ($type:ident: $($variant:ident = $name:literal),+) => {
        names!($type, [$(($type::$variant, $name)),+])
    };
    ($type:ident, $pairs:expr) => {
        for (variant, name) in $pairs {
            let (all, own): (&'static [$type], &'static str) = ($type::ALL, variant.name());
            assert!(all.contains(&variant));
            assert_eq!([own, &variant.to_string()], [name; 2]);
            assert_eq!(name.parse::<$type>().unwrap(), variant);
            assert_eq!(json!(variant), name);
        }
    };
}

#[test]
fn choices_keep_their_names_and_defaults() {
    names!(Model: Tgv = "tgv", Tv = "tv", TvAniso = "tv-aniso", Huber = "huber");
    names!(Noise: Gaussian = "gaussian", Impulse = "impulse", Poisson = "poisson");
    names!(Boundary: Unknown = "unknown", Reflect = "reflect", Periodic = "periodic");
    names!(Backprojector: Matched = "matched", Fbp = "fbp");
    names!(Prior: Quadratic = "quadratic", Huber = "huber");
    names!(Backend: Auto = "auto", Cpu = "cpu", Gpu = "gpu");
    names!(Preconditioner: Richardson = "richardson", Jacobi = "jacobi",
        GaussSeidel = "gauss-seidel", Ssor = "ssor");
    names!(Status: Converged = "converged", MaxIterations = "max_iterations", Stalled = "stalled",
        Diverged = "diverged", Cancelled = "cancelled");
    names!(Algorithm, ALGORITHMS);
    assert!(matches!("no such model".parse::<Model>(), Err(Error::Input(_))));

    assert_eq!((Model::Tgv, Noise::Gaussian, Boundary::Unknown), Default::default());
    assert_eq!((Backprojector::Matched, Prior::Quadratic), Default::default());
    assert_eq!((Backend::Auto, Algorithm::Auto), Default::default());
}

#[test]
fn synthetic_pictures_keep_their_shapes() {
    let (grey, colour): (ArrayD<f32>, ArrayD<f64>) =
        (synthetic::scene(&[4, 5, 6], 1), synthetic::scene::<f64>(&[5, 6], 3));
    assert_eq!([grey.shape(), colour.shape()], [[4, 5, 6], [5, 6, 3]]);
    let phantom: Array2<f32> = synthetic::shepp_logan::<f32>(9_usize);
    let noisy = |seed: u64| -> Array2<f32> { synthetic::add_noise(phantom.clone(), 0.1_f64, seed) };
    assert!(phantom.dim() == (9, 9) && noisy(1) == noisy(1) && noisy(1) != noisy(2));
}
