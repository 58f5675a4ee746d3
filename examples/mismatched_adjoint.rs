//! PDHG with `V*` in place of `A*`, on the quadratic problem of Lorenz and Schneppe,
//! "Chambolle–Pock's primal-dual method with mismatched adjoint":
//!
//! ```text
//! minimise  α‖x‖²/2 + ‖Ax − b‖²/2β
//! ```
//!
//! It converges linearly to a point near the minimiser, and the report bounds how near.

use saddlepoint::Solver;
use saddlepoint::ndarray::{Array1, Array2, aview1};
use saddlepoint::problem::{Function, LinearMap, Problem};
use saddlepoint::synthetic::add_noise;

const ALPHA: f64 = 0.15;
const BETA: f64 = 1.0;

fn main() -> saddlepoint::Result<()> {
    let a = add_noise(Array2::zeros((200, 400)), 0.05, 1);
    let v = add_noise(a.clone(), 0.002, 2);
    let b = add_noise(Array1::zeros(200), 1.0, 3).to_vec();
    let (a, v) = (LinearMap::dense(a.view()), LinearMap::dense(v.view()));

    let solve = |map: LinearMap| {
        let problem = Problem::new(400)
            .primal(Function::squared_l2(ALPHA))
            .term(map, Function::squared_l2(1.0 / BETA).centered(&b));
        Solver::new().tolerance(1e-10).minimize::<f64>(&problem)
    };
    let (exact, mismatched) = (solve(a.clone())?, solve(a.mismatched(v))?);

    let report = &mismatched.report;
    let error = (&aview1(&mismatched.x) - &aview1(&exact.x)).pow2().sum().sqrt();
    println!("{} after {} iterations", report.status, report.iterations);
    if let (Some(mismatch), Some(bound)) = (report.mismatch, report.mismatch_bound) {
        println!("‖A − V‖ = {mismatch:.4}");
        println!("‖x − x*‖ = {error:.4} ≤ {bound:.4}");
    }
    Ok(())
}
