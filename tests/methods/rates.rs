use saddlepoint::Algorithm::*;
use saddlepoint::problem::{Function, LinearMap, Problem};
use saddlepoint::{Algorithm, Preconditioner, Solver, Steps};

use crate::support::{Denoising, after, assert_close, cpu, length};

/// The power of `k` by which the gap of the ergodic average falls from 200 to 1600 iterations.
fn ergodic_order(solver: Solver, algorithm: Algorithm) -> f64 {
    let (tv, solver) = (Denoising::new(0.0), solver.ergodic(true));
    let [early, late] = [200, 1600].map(|k| tv.gap(&after(&solver, &tv.problem(algorithm), k)));
    (early / late).log(8.0)
}

#[test]
fn ergodic_gaps_fall_like_one_over_k() {
    for algorithm in [Pdhg, PdhgRelaxed, PdhgAdaptive, Dr, Pdr, CondatVu, Fbf, Papc, Clo] {
        let order = ergodic_order(cpu(algorithm), algorithm);
        assert!(order > 0.9, "{algorithm} has the order {order}");
    }
}

#[test]
fn accelerated_ergodic_gaps_fall_like_one_over_k_squared() {
    for algorithm in [PdhgAccel, PdhgPartial, Adr, Padr] {
        // The rate sets in once γτk is large, which for Douglas–Rachford takes a small τσ.
        let steps = match algorithm {
            Adr | Padr => Steps::new().tau(1.0).sigma(1.0),
            PdhgPartial => Steps::new().tau(1.0).tau_perp(1e-4),
            _ => Steps::new(),
        };
        let order = ergodic_order(cpu(algorithm).steps(steps), algorithm);
        assert!(order > 1.8, "{algorithm} has the order {order}");
    }
}

#[test]
fn dual_methods_keep_their_bounds_of_one_over_k_squared() {
    let tv = Denoising::new(0.0);
    let solved = after(&cpu(Padr), &tv.problem(Padr), 5000);
    assert!(tv.gap(&solved) < 1e-7);
    let (best, radius) = (tv.dual(&solved.y), length(&solved.y));
    let s = (2.0_f64.sqrt() - 1.0) / 8.0;
    // Fast Douglas–Rachford iterates on v = y + s∇(smooth part), which is at most this long.
    let (lambda, reach) =
        ((1.0 - 8.0 * s) / (1.0 + 8.0 * s), radius + s * tv.primal(&solved.x) / tv.alpha);
    for (algorithm, constant) in
        [(Fista, 16.0 * radius * radius), (Fdr, 2.0 * reach * reach / (s * lambda))]
    {
        for k in [10, 100, 1000] {
            let error = best - tv.dual(&after(&cpu(algorithm), &tv.problem(algorithm), k).y);
            assert!(error <= constant / (k * k) as f64, "{algorithm} is off by {error} after {k}");
        }
    }
}

#[test]
fn huber_gaps_fall_linearly_at_the_promised_rates() {
    let huber = Denoising::new(0.05);
    let of_pdhg = 1.0 / (1.0 + 2.0 * (0.05_f64 / 8.0).sqrt());
    // θ = 1/(1 + τg) for τ = 0.1 and σ = 2; ‖M‖ is 1 + 8τσ, or for Gauss–Seidel at most 1 + 9τσ.
    let theta = |norm: f64| 1.0 / (1.0 + 0.1 * 2.0 / (1.0 + 1.2 * 0.2 * norm));
    let by_hand = Steps::new().tau(0.1);
    for (algorithm, steps, rate) in [
        (PdhgLinear, Steps::new(), of_pdhg),
        (AdrSc, by_hand.clone(), theta(8.0)),
        (PadrSc, by_hand, theta(9.0)),
    ] {
        for ergodic in [false, true] {
            let solver = cpu(algorithm).steps(steps.clone()).ergodic(ergodic);
            let [early, late] =
                [30, 90].map(|k| huber.gap(&after(&solver, &huber.problem(algorithm), k)));
            let observed = (late / early).powf(1.0 / 60.0);
            assert!(observed < 1.005 * rate, "{algorithm}: {observed} against {rate}");
        }
    }
}

#[test]
fn every_method_closes_the_gap_with_its_default_steps() {
    let huber = Denoising::new(0.05);
    for &algorithm in Algorithm::ALL {
        let gap = huber.gap(&after(&cpu(algorithm), &huber.problem(algorithm), 1500));
        assert!(gap < 1e-4, "{algorithm} leaves a gap of {gap}");
    }
}

#[test]
fn every_preconditioner_closes_the_gap_and_more_sweeps_come_nearer_to_the_exact_solve() {
    let huber = Denoising::new(0.05);
    let problem = huber.problem(Pdr);
    for &preconditioner in Preconditioner::ALL {
        let steps = Steps::new().preconditioner(preconditioner);
        for algorithm in [Pdr, Padr, PadrSc] {
            let gap = huber.gap(&after(&cpu(algorithm).steps(steps.clone()), &problem, 1000));
            assert!(gap < 1e-5, "{algorithm} with {preconditioner} leaves a gap of {gap}");
        }
        let steps = steps.tau(0.5).sigma(1.0).sweeps(200);
        let [swept, exact] =
            [Pdr, Dr].map(|algorithm| after(&cpu(algorithm).steps(steps.clone()), &problem, 5).x);
        assert_close(preconditioner, &swept, &exact, 1e-10);
    }
}

/// Valkonen and Pock's Algorithms 3 and 4, written out for `½(x₀ − 3)² + |x₀ + x₁| + |x₀ − x₁|`.
#[test]
fn partial_accelerations_follow_their_paper() {
    let k = saddlepoint::ndarray::array![[1.0, 1.0], [1.0, -1.0]];
    let problem = Problem::new(2)
        .primal(Function::squared_l2(1.0).weighted(&[1.0, 0.0]).centered(&[3.0, 0.0]))
        .term(LinearMap::dense(k.view()), Function::l1(1.0))
        .start(&[0.0, 2.0]);
    for algorithm in [PdhgPartial, PdhgPartialDual] {
        let steps = Steps::new().tau(4.0).tau_perp(0.2).gamma(0.5).zeta(5.0).exponent(0.5);
        let (mut x, mut y) = ([0.0, 2.0], [0.0_f64; 2]);
        let (mut tau, mut perp, mut tilde) = (4.0_f64, 0.2_f64, 4.0_f64);
        for i in (0..12).map(f64::from) {
            let a = ((i + 1.0).sqrt() - i.sqrt()) / 16.0;
            let growth = if algorithm == PdhgPartial { tau } else { a * tilde * tilde };
            let omega = (1.0 + growth).sqrt().recip();
            let sigma = 0.99 / (omega * 2.0 * ((tau - perp).max(0.0) + perp));
            let next =
                [(x[0] - tau * (y[0] + y[1] - 3.0)) / (1.0 + tau), x[1] - perp * (y[0] - y[1])];
            let [u, w] = [0, 1].map(|j| next[j] + omega * (next[j] - x[j]));
            y = [y[0] + sigma * (u + w), y[1] + sigma * (u - w)].map(|y| y.clamp(-1.0, 1.0));
            x = next;
            if algorithm == PdhgPartial {
                let c = (5.0 * perp * perp).recip();
                perp *= 0.5 * ((1.0 - c) * omega + (((1.0 - c) * omega).powi(2) + 4.0 * c).sqrt());
                tau *= omega;
            } else {
                (tau, perp, tilde) = (tau / (omega * (1.0 + tau)), perp / omega, tilde * omega);
            }
        }
        let found = after(&cpu(algorithm).steps(steps), &problem, 12);
        assert_close(algorithm, &[found.x, found.y].concat(), &[x, y].concat(), 1e-12);
    }
}
