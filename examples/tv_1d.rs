//! Total variation denoising of a signal by PAPC, which estimates its own error:
//!
//! ```text
//! minimise  ½‖x − f‖² + α‖∇x‖₁
//! ```

use saddlepoint::ndarray::{Array1, aview1};
use saddlepoint::problem::{Border, Function, LinearMap, Problem};
use saddlepoint::synthetic::add_noise;
use saddlepoint::{Algorithm, Solver, Steps};

const N: usize = 256;
const ALPHA: f64 = 0.05;

fn main() -> saddlepoint::Result<()> {
    let plateaus = Array1::from_shape_fn(N, |i| [0.2, 0.9, 0.5, 0.1][4 * i / N]);
    let f = add_noise(plateaus, 0.03, 1).to_vec();

    let problem = Problem::new(N)
        .smooth(LinearMap::identity(N), Function::squared_l2(1.0).centered(&f))
        .term(LinearMap::gradient(&[N], Border::Dirichlet), Function::l1(ALPHA));

    let papc = Solver::new().algorithm(Algorithm::Papc).steps(Steps::new().tau(0.2));
    let minimiser = papc.clone().iterations(20_000).minimize::<f64>(&problem)?.x;
    println!("iterations  RMS error  its estimate");
    for iterations in [50, 100, 200, 400] {
        let solver = papc.clone().iterations(iterations).check_every(10);
        let solution = solver.minimize::<f64>(&problem)?;
        let squares = (&aview1(&solution.x) - &aview1(&minimiser)).pow2().sum();
        let (error, estimate) = ((squares / N as f64).sqrt(), solution.report.error_estimate);
        println!("{iterations:>10} {error:>10.1e} {:>13.1e}", estimate.unwrap_or(f64::INFINITY));
    }
    Ok(())
}
