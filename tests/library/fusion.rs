//! What the CPU does in passes of its own gives the iterates of the composed methods.

use std::ops::ControlFlow;

use ndarray::ArrayD;
use saddlepoint::Boundary::{Periodic, Unknown};
use saddlepoint::Model::{Huber, Tgv, Tv};
use saddlepoint::{Algorithm, Preconditioner, Prior, Status, Steps};

use crate::common::case::Case;
use crate::common::{cpu, gpu, max_difference};

#[test]
fn douglas_rachford_equals_its_composition() {
    // The first has several bands.
    let cases = [
        Case::new(Huber, &[171, 19], 1),
        Case::new(Huber, &[23, 37], 3).chroma(2.0),
        Case::new(Huber, &[9, 14], 2).spaced(),
        Case::new(Huber, &[1, 21], 1),
        Case::new(Huber, &[21, 1], 1),
        Case::new(Tv, &[2, 2], 1),
    ];
    let preconditioners =
        [Steps::new(), Steps::new().sweeps(1), Steps::new().preconditioner(Preconditioner::Ssor)];
    for case in cases {
        // With a map of weights it is not fused.
        let composed = Case { factors: Some(ArrayD::ones(case.shape())), ..case.clone() };
        let methods = [Algorithm::Pdr, Algorithm::Padr, Algorithm::PadrSc];
        for (algorithm, steps) in
            methods[..if case.model == Tv { 2 } else { 3 }].iter().flat_map(|&algorithm| {
                preconditioners.iter().map(move |steps| (algorithm, steps.clone()))
            })
        {
            let solver = cpu().algorithm(algorithm).steps(steps).iterations(9).check_every(4);
            let [fused, composed] =
                [&case, &composed].map(|case| case.run::<f64>(&solver).unwrap().image);
            let difference = max_difference(&fused, &composed);
            assert!(difference < 1e-12, "{case}, {algorithm}: {difference:e}");
        }
    }
}

fn estimations() -> Vec<Case> {
    let thresholds = [0.2, 0.15, 0.12];
    let quadratic = |shape: &[usize], channels| {
        Case::new(Tgv, shape, channels).smre(Prior::Quadratic, &thresholds)
    };
    vec![
        quadratic(&[67, 259], 1),
        quadratic(&[19, 37], 3).partly_valid(),
        quadratic(&[19, 37], 1).spaced(),
        quadratic(&[5, 7, 11], 1).spaced(),
        quadratic(&[5, 1, 11], 1),
        quadratic(&[53], 1),
        quadratic(&[17, 1], 1),
        quadratic(&[19, 37], 1).blurred(&[3, 4], Unknown),
        quadratic(&[19, 37], 1).bounded(),
        Case::new(Tgv, &[19, 37], 1).blurred(&[3, 3], Periodic).smre(Prior::Huber, &thresholds),
    ]
}

#[test]
fn multiresolution_estimation_equals_its_composition_on_the_gpu() {
    let Some(gpu) = gpu() else { return };
    for case in estimations() {
        let exact =
            case.run::<f64>(&cpu().iterations(37)).unwrap().image.mapv(|value| value as f32);
        for solver in [cpu(), gpu.clone()] {
            let difference =
                max_difference(&case.run::<f32>(&solver.iterations(37)).unwrap().image, &exact);
            assert!(difference < 1e-4, "{case}: {difference:e}");
        }
    }
}

#[test]
fn the_bits_do_not_depend_on_the_threads() {
    let jobs = [
        (Algorithm::Auto, estimations().remove(0)),
        (Algorithm::Padr, Case::new(Tv, &[171, 19], 1)),
    ];
    for (algorithm, case) in jobs {
        let [one, three] = [1, 3].map(|threads| {
            case.run::<f32>(&cpu().algorithm(algorithm).threads(threads).iterations(11))
                .unwrap()
                .image
        });
        assert_eq!(one, three, "{case}");
    }
}

#[test]
fn a_solve_that_is_cancelled_between_checks_returns_its_latest_iterate() {
    // SMRE takes one more step to have a result.
    let jobs = [
        (Algorithm::Auto, estimations().remove(2), 1),
        (Algorithm::Padr, Case::new(Tv, &[19, 37], 1), 0),
    ];
    for (algorithm, case, extra) in jobs {
        let solver = cpu().algorithm(algorithm);
        let cancelling = solver.clone().iterations(100).progress(|now| match now.iteration {
            0 => ControlFlow::Continue(()),
            _ => ControlFlow::Break(()),
        });
        let cancelled = case.run::<f64>(&cancelling).unwrap();
        assert_eq!(cancelled.report.status, Status::Cancelled);
        let counted = case.run::<f64>(&solver.iterations(cancelled.report.iterations + extra));
        assert!(max_difference(&cancelled.image, &counted.unwrap().image) < 1e-12, "{case}");
    }
}
