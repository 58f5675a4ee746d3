//! The Lasso with fewer measurements than unknowns, by partial acceleration:
//!
//! ```text
//! minimise  ½‖S(Cx − b)‖² + α‖x‖₁
//! ```
//!
//! `C` is the orthonormal cosine transform and `S` keeps some of its coefficients. In `z = Cx` the
//! first term is strongly convex on the kept coefficients, and on those alone.

use std::f64::consts::PI;

use saddlepoint::ndarray::Array2;
use saddlepoint::problem::{Function, LinearMap, Problem};
use saddlepoint::{Algorithm, Solver, Steps};

const N: usize = 256;
const ALPHA: f64 = 0.01;

fn main() -> saddlepoint::Result<()> {
    let cosines = Array2::from_shape_fn((N, N), |(k, i)| {
        let gain = if k == 0 { 1.0 } else { 2.0 } / N as f64;
        gain.sqrt() * (PI * k as f64 * (i as f64 + 0.5) / N as f64).cos()
    });
    let c = LinearMap::dense(cosines.view());
    let s: Vec<f64> = (0..N).map(|k| f64::from(k * k * k % 101 < 40)).collect();
    let spikes: Vec<f64> = (0..N).map(|i| f64::from(i % 37 == 5)).collect();
    let b = c.apply(&spikes)?;

    let lasso = Problem::new(N)
        .primal(Function::squared_l2(1.0).weighted(&s).centered(&b))
        .term(c.adjoint(), Function::l1(ALPHA));

    let minimum = Solver::new().tolerance(1e-10).minimize::<f64>(&lasso)?.report.objective;
    println!("Iterations until the objective is within 1% of its minimum, {minimum:.6}:");
    // The steps of Valkonen and Pock's experiments, for ‖K‖ = 1.
    let partial = Steps::new().tau(80.0 * 0.52).tau_perp(3.0 * 0.52).gamma(0.5);
    for (algorithm, steps) in [
        (Algorithm::Pdhg, Steps::new().tau(0.52)),
        (Algorithm::PdhgPartial, partial.clone()),
        (Algorithm::PdhgPartialDual, partial.exponent(1.0)),
    ] {
        let solver = Solver::new().algorithm(algorithm).steps(steps);
        for iterate in solver.iterate::<f64>(&lasso)?.take(10_000) {
            let iterate = iterate?;
            if iterate.objective <= 1.01 * minimum {
                println!("{algorithm:<18} {}", iterate.iteration);
                break;
            }
        }
    }
    Ok(())
}
