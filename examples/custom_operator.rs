//! Differentiates noisy data with an operator of one's own, the running sum `A`:
//!
//! ```text
//! minimise  ½‖Ax − f‖² + α‖∇x‖₁
//! ```

use saddlepoint::Solver;
use saddlepoint::ndarray::Array1;
use saddlepoint::problem::{Border, Function, LinearMap, Operator, Problem};
use saddlepoint::synthetic::add_noise;

const N: usize = 100;
const ALPHA: f64 = 0.002;

/// `(Ax)_i = (x_0 + … + x_i)/N`, the integral from 0.
struct Integral;

impl Operator for Integral {
    fn shape(&self) -> (usize, usize) {
        (N, N)
    }

    fn apply(&self, x: &[f64], out: &mut [f64]) {
        let mut sum = 0.0;
        for (out, x) in out.iter_mut().zip(x) {
            sum += x / N as f64;
            *out = sum;
        }
    }

    fn adjoint(&self, y: &[f64], out: &mut [f64]) {
        let mut sum = 0.0;
        for (out, y) in out.iter_mut().zip(y).rev() {
            sum += y / N as f64;
            *out = sum;
        }
    }
}

fn main() -> saddlepoint::Result<()> {
    let a = LinearMap::custom(Integral);
    println!("‖A‖ = {:.4}, adjoint error {:.0e}", a.norm()?, a.adjoint_error()?);

    let slopes: Vec<f64> = (0..N).map(|i| if i < N / 2 { -1.0 } else { 1.0 }).collect();
    let f = add_noise(Array1::from(a.apply(&slopes)?), 0.01, 1).to_vec();

    let problem = Problem::new(N)
        .term(a, Function::squared_l2(1.0).centered(&f))
        .term(LinearMap::gradient(&[N], Border::Neumann), Function::l1(ALPHA));

    let solution = Solver::new().minimize::<f64>(&problem)?;
    println!("{} after {} iterations", solution.report.status, solution.report.iterations);
    for i in (5..N).step_by(10) {
        println!("x[{i:>2}] = {:>5.2}, truly {:>2}", solution.x[i], slopes[i]);
    }
    Ok(())
}
