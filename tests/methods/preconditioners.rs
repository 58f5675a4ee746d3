//! Douglas–Rachford with preconditioners of one's own, and with sweeps beside a data operator.

use saddlepoint::Algorithm::{Auto, Padr, PadrSc, Pdhg, PdhgLinear, Pdr};
use saddlepoint::ndarray::Array2;
use saddlepoint::problem::{Border, Function, LinearMap, Precondition, Problem};
use saddlepoint::{Error, Preconditioner, Steps};

use crate::maps::matrix_of;
use crate::support::{Denoising, after, assert_close, cpu, distance, random, random_matrix};

/// What some hundred iterations reach. The shrinking steps of `padr` give up the linear rate.
const LINEAR: f64 = 1e-6;
const SUBLINEAR: f64 = 1e-4;

/// One forward sweep in the order of the rows, for a term with this `K*K`.
struct GaussSeidel(Array2<f64>);

impl GaussSeidel {
    fn for_gradient() -> Self {
        let k = matrix_of(&LinearMap::gradient(&Denoising::SHAPE, Border::Neumann));
        Self(k.t().dot(&k))
    }

    fn sweep(&self, c: f64, r: &mut [f64], order: impl Iterator<Item = usize>) {
        let mut solved = vec![0.0; r.len()];
        for i in order {
            let others: f64 = self.0.row(i).iter().zip(&solved).map(|(entry, x)| entry * x).sum();
            solved[i] = (r[i] - c * others) / (1.0 + c * self.0[[i, i]]);
        }
        r.copy_from_slice(&solved);
    }
}

impl Precondition for GaussSeidel {
    fn solve(&self, factors: &[f64], r: &mut [f64]) {
        self.sweep(factors[0], r, 0..r.len());
    }

    fn solve_adjoint(&self, factors: &[f64], r: &mut [f64]) {
        self.sweep(factors[0], r, (0..r.len()).rev());
    }

    fn norm(&self, factors: &[f64]) -> f64 {
        1.0 + 12.0 * factors[0]
    }
}

/// Huber denoising, behind a further square of a dense map.
fn with_data_operator() -> Problem {
    let (huber, map) = (Denoising::new(0.05), random_matrix(9, Denoising::LEN, 0.1, 1));
    Problem::new(Denoising::LEN)
        .primal(Function::squared_l2(1.0).centered(&huber.f))
        .term(LinearMap::dense(map.view()), Function::squared_l2(3.0).centered(&random(9, 2)))
        .term(
            LinearMap::gradient(&Denoising::SHAPE, Border::Neumann),
            Function::huber(0.1, 0.05, 2),
        )
}

#[test]
fn a_sweep_of_ones_own_is_made_symmetric_and_beats_richardson() {
    let problem = Denoising::new(0.05).problem(Pdr);
    let minimiser = after(&cpu(PdhgLinear), &problem, 600).x;
    let own = problem.clone().preconditioner(0..1, GaussSeidel::for_gradient());
    for (algorithm, within) in [(Auto, LINEAR), (Padr, SUBLINEAR), (PadrSc, LINEAR)] {
        assert_close(algorithm, &after(&cpu(algorithm), &own, 500).x, &minimiser, within);
    }
    // Far too long for plain PDHG, and for a preconditioner that is not feasible.
    let long = Steps::new().tau(2.0).sigma(30.0).sweeps(1);
    let error = |problem: &Problem, steps: Steps| {
        distance(&after(&cpu(Pdr).steps(steps), problem, 150).x, &minimiser)
    };
    let plain = error(&problem, long.clone().preconditioner(Preconditioner::Richardson));
    assert!(error(&own, long) < 0.1 * plain);
}

#[test]
fn every_preconditioner_serves_beside_a_data_operator() {
    let problem = with_data_operator();
    let minimiser = after(&cpu(PdhgLinear), &problem, 2000).x;
    let own = problem.clone().preconditioner(1..2, GaussSeidel::for_gradient());
    // The first leaves the data's part small enough for the scheme (20), and the second does not.
    for sigmas in [[0.5, 8.0], [10.0, 8.0]] {
        let steps = Steps::new().tau(0.4).term_sigmas(sigmas.into());
        let ready = Preconditioner::ALL
            .iter()
            .map(|&ready| (&problem, steps.clone().preconditioner(ready)));
        for (problem, steps) in ready.chain([(&own, steps.clone())]) {
            let run =
                |algorithm, count| after(&cpu(algorithm).steps(steps.clone()), problem, count).x;
            assert_close(format!("{steps:?}"), &run(Pdr, 1600), &minimiser, LINEAR);
            // Its theorem promises an error like 1/k in the end, which comes late for the weaker ones.
            let [early, late] = [400, 3200].map(|count| distance(&run(Padr, count), &minimiser));
            assert!(late < 0.3 * early, "{steps:?}: {early}, then {late}");
        }
    }
}

#[test]
fn a_preconditioner_that_is_not_used_or_has_no_terms_is_named() {
    let own = |terms| with_data_operator().preconditioner(terms, GaussSeidel::for_gradient());
    let report = cpu(Pdhg).iterations(1).minimize::<f64>(&own(1..2)).unwrap().report;
    assert!(report.warnings[0].contains("pdhg does not read the problem's preconditioner"));
    for terms in [1..1, 1..3] {
        assert!(matches!(cpu(Pdr).minimize::<f64>(&own(terms)), Err(Error::Input(_))));
    }
}
