//! What the test binaries share: an independent oracle, and the backends to hold against it.

// Each binary uses its own part of this.
#![allow(dead_code)]

pub mod case;
pub mod conic;
pub mod oracle;

use std::io::Write;
use std::sync::LazyLock;

use ndarray::{ArrayBase, Data, Dimension};
use saddlepoint::{Backend, Solver};

pub fn cpu() -> Solver {
    Solver::new().backend(Backend::Cpu)
}

/// A solver on the one GPU that all tests share. Without an adapter, see [`skip_gpu`].
pub fn gpu() -> Option<Solver> {
    static SHARED: LazyLock<Option<Solver>> = LazyLock::new(|| {
        (!saddlepoint::devices().is_empty()).then(|| Solver::new().backend(Backend::Gpu))
    });
    SHARED.clone().or_else(skip_gpu)
}

/// Says that a test goes without its GPU part, or fails if the variable `CI` is set.
pub fn skip_gpu<T>() -> Option<T> {
    assert!(std::env::var_os("CI").is_none(), "CI is set, but there is no GPU adapter");
    // Not `eprintln!`, which the test harness would hide.
    let test = std::thread::current().name().unwrap_or("a test").to_owned();
    let _ = writeln!(std::io::stderr(), "skipped the GPU in {test}: there is no adapter");
    None
}

/// The CPU, and the GPU if there is one.
pub fn backends() -> Vec<Solver> {
    std::iter::once(cpu()).chain(gpu()).collect()
}

/// The distance in the maximum norm; infinite if either holds NaN.
pub fn max_difference<A, B, D: Dimension>(a: &ArrayBase<A, D>, b: &ArrayBase<B, D>) -> f64
where
    A: Data<Elem: Copy + Into<f64>>,
    B: Data<Elem: Copy + Into<f64>>,
{
    assert_eq!(a.shape(), b.shape());
    let differences = a.iter().zip(b).map(|(&a, &b)| (a.into() - b.into()).abs());
    differences.map(|value| if value.is_nan() { f64::INFINITY } else { value }).fold(0.0, f64::max)
}
