//! `(I + cK*K) d = b` for Douglas–Rachford: exactly, or by a few steps from the previous `d` of a
//! feasible preconditioner `M`, which is one with `M ≥ I + cK*K`.

use std::f64::consts::PI;

use super::coupling::StencilForm;
use super::iteration::Point;
use super::saddle::Saddle;
use crate::base::choices::Preconditioner;
use crate::base::fault::{Fault, Result};
use crate::base::fitted::fitted;
use crate::base::grid::{position, volume};
use crate::base::steps::Steps;
use crate::device::{Device, Vector};
use crate::function::{Pointwise, Proximal};
use crate::kernel::pointwise::{Formula, Kind, Terms};
use crate::kernel::prox::ProxStep;
use crate::kernel::sweep::{Sweeps, diagonal};
use crate::kernel::taps::{Tap, Taps};
use crate::operator::Operator;
use crate::operator::fourier::cosine;

fitted! {
    struct PreconditionerDefaults {
        ssor_omega = 1.3,
        /// A good `τσL²`: the better the solve, the longer the steps that pay.
        coupling_with_sweeps = 24.0,
        coupling_with_relaxation = 6.0,
    }
}

pub(super) struct LinearSolve {
    inverse: Inverse,
    norm_squared: f64,
}

enum Inverse {
    Exact(CosineSolve),
    /// `M = (1 + cL²)I`, or with a diagonal `D` of `K*K`, `M = damping·(I + cD)`.
    Relaxation {
        count: usize,
        jacobi: Option<Jacobi>,
        scratch: Point,
    },
    Sweeps {
        sweeps: Sweeps,
        entries: Entries,
        omega: f64,
    },
}

struct Jacobi {
    diagonal: Vector,
    damping: f64,
    largest: f64,
}

/// Bounds on `K*K`: on its diagonal, on its other entries, and on their sum in a row.
#[derive(Clone, Copy, Default)]
struct Entries {
    diagonal: f64,
    largest: f64,
    row_sum: f64,
}

impl Entries {
    fn of(normal: &Taps) -> Self {
        (0..normal.output.count).fold(Self::default(), |bounds, field| {
            let sizes = |diagonal: bool| {
                normal
                    .of(field)
                    .iter()
                    .filter(move |tap| tap.is_diagonal() == diagonal)
                    .map(|tap| tap.weight.abs())
            };
            Self {
                diagonal: bounds.diagonal.max(sizes(true).sum()),
                largest: sizes(false).fold(bounds.largest, f64::max),
                row_sum: bounds.row_sum.max(sizes(false).sum()),
            }
        })
    }
}

/// The DCT diagonalises `∇*∇`.
pub(super) struct CosineSolve {
    transform: Operator,
    /// Its prox with the step `c` divides by `1 + c·eigenvalue`.
    eigenvalues: Pointwise,
    coefficients: Vector,
    pixels: usize,
}

impl CosineSolve {
    pub fn new(problem: &Saddle) -> Result<Self> {
        let (device, balance) = (&problem.device, &problem.constants.balance);
        let Some(StencilForm { taps, grid }) =
            problem.stencil.as_ref().filter(|_| balance.iter().all(|&b| b == balance[0]))
        else {
            return Err(Fault::refused(
                "the exact solve needs one dual step for all terms",
                "set sigma alone, or use pdr",
            ));
        };
        let along = |axis: usize, k: usize| {
            (2.0 * grid.scale[axis] * (0.5 * PI * k as f64 / grid.shape[axis] as f64).sin()).powi(2)
        };
        let tables: [Vec<f64>; 3] =
            std::array::from_fn(|axis| (0..grid.shape[axis]).map(|k| along(axis, k)).collect());
        let eigenvalue = |index: usize| {
            position(grid.shape, index).iter().zip(&tables).map(|(&k, table)| table[k]).sum()
        };
        let eigenvalues: Vec<f64> = (0..grid.pixels()).map(eigenvalue).collect();
        Ok(Self {
            transform: cosine(device, grid.shape, taps.channels)?,
            eigenvalues: Pointwise::new(device, Formula::new(Kind::Squares, balance[0]))
                .weighted(Some(&eigenvalues))?,
            coefficients: device.zeros(taps.len_of(taps.input))?,
            pixels: volume(grid.shape),
        })
    }

    /// `c` gives the factor for the channel that starts at an index.
    pub fn run(&mut self, c: impl Fn(usize) -> f64, b: &Vector, d: &mut Vector) {
        self.transform.apply(b.all(), self.coefficients.all_mut());
        for start in (0..b.len()).step_by(self.pixels) {
            self.eigenvalues.prox(
                ProxStep::primal(c(start)),
                self.coefficients.part_mut(start..start + self.pixels),
            );
        }
        self.transform.adjoint(self.coefficients.all(), d.all_mut());
    }
}

/// The taps of `B^½ K`.
fn balanced(problem: &Saddle, taps: &Taps) -> Taps {
    let field_len = taps.len_of(taps.output) / taps.output.count;
    let scale = |tap: &Tap| {
        let term =
            problem.terms.iter().position(|term| term.range.contains(&(tap.output * field_len)));
        Tap {
            weight: tap.weight * problem.constants.balance[term.unwrap_or(0)].sqrt(),
            ..tap.clone()
        }
    };
    Taps::new(taps.input, taps.output, taps.channels, taps.iter().map(scale))
}

impl LinearSolve {
    pub fn exact(problem: &Saddle) -> Result<Self> {
        Ok(Self {
            inverse: Inverse::Exact(CosineSolve::new(problem)?),
            norm_squared: problem.constants.norm_squared(),
        })
    }

    pub fn preconditioned(problem: &Saddle, steps: &Steps, default_count: usize) -> Result<Self> {
        let (device, count) = (&problem.device, steps.sweeps.unwrap_or(default_count));
        let relaxation = |jacobi| {
            let [x, y] = problem.operator.lens().map(|len| device.zeros(len));
            Ok::<_, Fault>(Inverse::Relaxation { count, jacobi, scratch: Point { x: x?, y: y? } })
        };
        let taps = problem.stencil.as_ref().map(|stencil| balanced(problem, &stencil.taps));
        let inverse = match (steps.preconditioner, taps) {
            (Some(Preconditioner::Richardson), _) | (None, None) => relaxation(None)?,
            (Some(other), None) => {
                return Err(Fault::refused(
                    format!(
                        "the {other} preconditioner needs K to be a gradient or TGV's operator alone"
                    ),
                    "use richardson",
                ));
            }
            (Some(Preconditioner::Jacobi), Some(taps)) => {
                // If no row of K has more than n entries, then K*K is at most n times its diagonal.
                let damping = (0..taps.output.count)
                    .map(|field| taps.of(field).len())
                    .max()
                    .unwrap_or(0)
                    .max(1) as f64;
                let normal = taps.normal();
                relaxation(Some(Jacobi {
                    diagonal: diagonal(device, &normal)?,
                    damping,
                    largest: Entries::of(&normal).diagonal,
                }))?
            }
            (choice, Some(taps)) => {
                let omega = if choice == Some(Preconditioner::Ssor) {
                    steps.ssor_omega.unwrap_or(PreconditionerDefaults::get().ssor_omega)
                } else {
                    1.0
                };
                let normal = taps.normal();
                Inverse::Sweeps {
                    sweeps: Sweeps::new(device, &normal, count, omega)?,
                    entries: Entries::of(&normal),
                    omega,
                }
            }
        };
        Ok(Self { inverse, norm_squared: problem.constants.norm_squared() })
    }

    /// The `τσL²` to aim for.
    pub fn best_coupling(&self) -> f64 {
        let fit = PreconditionerDefaults::get();
        match self.inverse {
            Inverse::Exact(_) | Inverse::Sweeps { .. } => fit.coupling_with_sweeps,
            Inverse::Relaxation { .. } => fit.coupling_with_relaxation,
        }
    }

    /// The estimates of `‖M‖` from Bredies and Sun's Remark 6. Applying `M` again only lowers it.
    pub fn norm(&self, c: f64) -> f64 {
        let system = 1.0 + c * self.norm_squared;
        match &self.inverse {
            Inverse::Exact(_) | Inverse::Relaxation { jacobi: None, .. } => system,
            Inverse::Relaxation { jacobi: Some(jacobi), .. } => {
                jacobi.damping * (1.0 + c * jacobi.largest)
            }
            Inverse::Sweeps { entries, omega, .. } => {
                let diagonal = 1.0 + c * entries.diagonal;
                let excess = (omega.recip() - 1.0).powi(2) * diagonal
                    + c * c * entries.row_sum * entries.largest / diagonal;
                system + omega / (2.0 - omega) * excess
            }
        }
    }

    pub fn run(&mut self, problem: &mut Saddle, c: f64, b: &Vector, d: &mut Vector) {
        let device: Device = problem.device.clone();
        match &mut self.inverse {
            Inverse::Exact(solve) => solve.run(|_| c, b, d),
            Inverse::Sweeps { sweeps, .. } => sweeps.run(&device, c, b, d),
            Inverse::Relaxation { count, jacobi, scratch: Point { x: residual, y: mapped } } => {
                for _ in 0..*count {
                    problem.apply(d, mapped);
                    problem.balance(mapped);
                    problem.adjoint(mapped, residual);
                    device.update(residual, -c, [(1.0, b), (-1.0, d)]);
                    if let Some(Jacobi { diagonal, .. }) = jacobi {
                        let terms = Terms {
                            formula: Formula::new(Kind::Squares, 1.0),
                            centres: None,
                            weights: Some(diagonal.all()),
                        };
                        device.prox(terms, ProxStep::primal(c), residual.all_mut());
                    }
                    let size = jacobi
                        .as_ref()
                        .map_or(1.0 + c * self.norm_squared, |jacobi| jacobi.damping);
                    device.update(d, 1.0, [(size.recip(), residual)]);
                }
            }
        }
    }
}
