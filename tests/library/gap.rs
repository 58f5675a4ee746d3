//! The certificate in the report is true, at every stage of a solve.

use saddlepoint::Algorithm::{Auto, Fbf, Pdhg, Pdr};
use saddlepoint::Boundary::{Periodic, Reflect};
use saddlepoint::Model::{self, Huber, Tgv, Tv};
use saddlepoint::{Real, Solver, Status};

use crate::common::case::{Case, Operator};
use crate::common::oracle::Optimum;
use crate::common::{backends, cpu};
use crate::trial::Failures;

/// How well the oracle knows an objective per pixel, and an image.
const ORACLE_OBJECTIVE: f64 = 1e-10;
const ORACLE_IMAGE: f64 = 1e-6;

fn certify<T: Real + Into<f64>>(
    failures: &mut Failures,
    solver: &Solver,
    case: &Case,
    optimum: &Optimum,
) {
    let restored = case.run::<T>(solver).unwrap();
    let (report, image) = (restored.report, restored.image.mapv(Into::into));
    let (gap, bound) = (report.gap.unwrap(), report.error_bound.unwrap_or(f64::INFINITY));
    let true_gap = case.objective_at(&image) - optimum.objective;
    let error = (image - &optimum.image).pow2().mean().unwrap().sqrt();
    failures.check(gap >= true_gap - ORACLE_OBJECTIVE && bound >= error - ORACLE_IMAGE, || {
        format!(
            "{case}; {} iterations of {} on the {} in f{}: gap {gap:e} for {true_gap:e}, bound {bound:e} for {error:e}",
            report.iterations,
            report.algorithm,
            report.backend,
            8 * size_of::<T>()
        )
    });
}

fn is_never_below_the_true_one(cases: impl IntoIterator<Item = Case>) {
    let mut failures = Failures::default();
    for case in cases {
        let optimum = case.optimum();
        let stages = [(Auto, 0), (Auto, 1), (Auto, 7), (Auto, 60), (Auto, 1500)];
        for (algorithm, count) in stages.into_iter().chain([(Pdhg, 20), (Pdr, 5), (Fbf, 30)]) {
            let settings = |solver: Solver| solver.algorithm(algorithm).iterations(count);
            certify::<f64>(&mut failures, &settings(cpu()), &case, &optimum);
            // A software GPU takes its time, and so runs to the end only on denoising.
            let is_quick = count < 100 || matches!(case.operator, Operator::Identity);
            for solver in if is_quick { backends() } else { vec![cpu()] } {
                certify::<f32>(&mut failures, &settings(solver), &case, &optimum);
            }
        }
    }
    failures.assert_none();
}

#[test]
fn for_every_model() {
    is_never_below_the_true_one(Model::ALL.iter().map(|&model| Case::grey(model)));
}

#[test]
fn with_bounds() {
    is_never_below_the_true_one([Tv, Tgv].map(|model| Case::grey(model).bounded()));
}

fn other_jobs_in_a_box(model: Model) -> [Case; 7] {
    let grey = Case::new(model, &[5, 7], 1);
    let cases = [
        grey.clone().impulse(),
        grey.clone().poisson().partly_valid(),
        Case::new(model, &[3, 5], 3).masked().varied(),
        grey.clone().blurred(&[3, 2], Periodic),
        Case::new(model, &[3, 3, 5], 1).poisson().blurred(&[2, 3, 3], Reflect),
        grey.impulse().blurred(&[3, 3], Reflect),
        Case::ct(model, 9, 4.3),
    ];
    cases.map(|case| Case { bounds: Some((0.125, 0.625)), ..case })
}

#[test]
fn for_other_jobs_in_a_box() {
    is_never_below_the_true_one([Tv, Tgv].into_iter().flat_map(other_jobs_in_a_box));
}

#[test]
fn the_gap_of_a_box_closes_and_bounds_no_error() {
    for case in [Huber, Tgv].into_iter().flat_map(other_jobs_in_a_box) {
        for algorithm in [Auto, Pdr] {
            let report = case.run::<f64>(&cpu().algorithm(algorithm).gap(1e-5)).unwrap().report;
            assert_eq!((report.status, report.error_bound), (Status::Converged, None), "{case}");
            assert!(report.gap.unwrap() <= 1e-5, "{case}");
        }
    }
}

#[test]
fn with_chroma() {
    let tgv = Case::new(Tgv, &[5, 7], 3).chroma(2.0);
    is_never_below_the_true_one([
        tgv,
        Case::colour(Tv).chroma(0.4),
        Case::colour(Huber).chroma(3.0),
    ]);
}

#[test]
fn in_volumes() {
    is_never_below_the_true_one([Tv, Tgv].map(|model| Case::new(model, &[3, 4, 5], 1).spaced()));
}

#[test]
fn with_weights_that_vary_and_scales() {
    let cases = [
        Case::grey(Tgv),
        Case::grey(Huber),
        Case::new(Tgv, &[3, 4, 5], 1),
        Case::colour(Tv).scaled([1.0; 3]),
    ];
    is_never_below_the_true_one(cases.map(Case::varied));
}

#[test]
fn far_from_zero_where_single_precision_is_coarse() {
    let case = Case::grey(Tv);
    // Both precisions must see the same data.
    let data = case.data.mapv(|value| f64::from((value + 1000.0) as f32));
    is_never_below_the_true_one([Case { data, ..case }]);
}

#[test]
fn a_solve_stops_at_the_gap_that_was_asked_for() {
    for &model in Model::ALL {
        let report = Case::grey(model).run::<f64>(&cpu().gap(1e-7)).unwrap().report;
        assert_eq!(report.status, Status::Converged, "{model}");
        assert!(report.gap.unwrap() <= 1e-7, "{model}");
    }
}

#[test]
fn jobs_without_a_certificate_claim_none() {
    for case in [Case::grey(Tv).impulse(), Case::grey(Tv).masked(), Case::ct(Tv, 9, 4.0)] {
        let report = case.run::<f64>(&cpu().iterations(10)).unwrap().report;
        assert_eq!((report.gap, report.error_bound), (None, None), "{case}");
    }
}
