//! Problems of one's own, from ready parts or from one's own code.
//!
//! ```text
//! minimise  G(x) + h(x) + Σ_i (F_i □ l_i)(K_i x)
//! ```
//!
//! A problem made of ready parts runs on either backend. One with an [`Operator`], [`Prox`],
//! [`Smooth`] or [`Precondition`] of one's own runs on the CPU.
//!
//! ```
//! use saddlepoint::Solver;
//! use saddlepoint::problem::{Border, Function, LinearMap, Problem};
//!
//! // ½‖x − f‖² + 0.1‖∇x‖₁
//! let f = [0.0, 0.0, 1.0, 1.0];
//! let problem = Problem::new(4)
//!     .primal(Function::squared_l2(1.0).centered(&f))
//!     .term(LinearMap::gradient(&[4], Border::Neumann), Function::l1(0.1));
//! let solution = Solver::new().tolerance(1e-8).minimize::<f64>(&problem)?;
//! assert!((solution.x[0] - 0.05).abs() < 1e-6);
//! # Ok::<(), saddlepoint::Error>(())
//! ```

mod build;
mod custom;
mod definition;
mod function;
mod map;
pub(crate) mod solution;

pub use custom::{Operator, Precondition, Prox, Smooth};
pub use definition::Problem;
pub use function::Function;
pub use map::{Border, LinearMap};
pub use solution::{Iterate, Iterates, Solution};
