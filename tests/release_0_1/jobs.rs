//! Jobs and the solver.

use std::ops::ControlFlow;

use saddlepoint::ndarray::{Array, Array2, ArrayD, Axis, Dimension, IxDyn};
use saddlepoint::{
    Algorithm, Backend, Backprojector, Error, Job, Model, Progress, Real, Solver, Status, Steps,
};
use serde_json::json;

use crate::cases::{self, ALGORITHMS, HUBER, Inputs, TGV, TV};
use crate::{Minimiser, REPORT, WEIGHTS, assert_fields, assert_near, probes};

fn tight() -> Solver {
    Solver::new().backend(Backend::Cpu).threads(1).tolerance(1e-5).max_iterations(50_000)
}

#[track_caller]
pub fn assert_solves<T: Real>(name: &str, solver: &Solver, job: &Job<'_, T>, recorded: Minimiser) {
    let restored = solver.run(job).unwrap_or_else(|error| panic!("{name}: {error}"));
    assert_near(name, restored.image.iter().map(|value| value.to_f64().unwrap()), recorded);
}

#[test]
fn given_weights_keep_their_minimisers() {
    for (name, job, recorded) in cases::jobs(&Inputs::<f64>::new()) {
        assert_solves(name, &tight(), &job, recorded);
    }
    for (name, job, recorded) in cases::jobs(&Inputs::<f32>::new()) {
        assert_solves(name, &tight(), &job, recorded);
    }
}

#[test]
fn every_method_and_step_finds_the_minimiser() {
    let grey = Inputs::<f64>::new().grey;
    let huber = Job::denoise(grey.view()).alpha(0.1).model(Model::Huber);
    for (algorithm, name) in ALGORITHMS {
        assert_solves(name, &tight().algorithm(algorithm), &huber, HUBER);
    }
    for (name, algorithm, steps) in cases::steps() {
        assert_solves(name, &tight().algorithm(algorithm).steps(steps), &huber, HUBER);
    }
    let by_term = tight().steps(Steps::new().tau(0.05).term_sigmas(vec![0.8, 0.5]));
    assert_solves("term_sigmas", &by_term, &Job::denoise(grey.view()).alpha(0.1), TGV);
    let ergodic = tight().algorithm(Algorithm::PdhgLinear).ergodic(true);
    assert_solves("ergodic", &ergodic, &huber, HUBER);
}

#[test]
fn methods_keep_the_jobs_that_they_take() {
    let inputs = Inputs::<f32>::new();
    let general = "pdhg pdhg-relaxed pdhg-adaptive pdr condat-vu fbf papc clo";
    let partial = "pdhg-partial pdhg-partial-dual";
    for (name, job, _) in cases::jobs(&inputs) {
        let has = |words: &[&str]| words.iter().any(|word| name.contains(word));
        let is_partly_convex = has(&["denoise", "inpaint", "mri", "periodic"]);
        let more = if is_partly_convex && !has(&["poisson", "impulse"]) { partial } else { "" };
        for algorithm in general.split(' ').chain(more.split_whitespace()) {
            let outcome = tight().algorithm(algorithm.parse().unwrap()).iterations(2).run(&job);
            assert!(outcome.is_ok(), "{name} by {algorithm}: {outcome:?}");
        }
    }
}

#[test]
fn weights_may_be_left_out() {
    let Inputs { grey, colour, holed, sparse, sinogram, .. } = Inputs::<f32>::new();
    let jobs = [
        Job::denoise(colour.view()),
        Job::denoise(grey.view()).sigma(0.1),
        Job::deblur(grey.view()).gaussian(0.7),
        Job::inpaint(holed.view()),
        Job::mri(sparse.view()),
        Job::ct(sinogram.view()),
        Job::smre(grey.view()).sigma(0.1).confidence(0.5),
    ];
    for job in jobs {
        let restored = Solver::new().iterations(5).run(&job).unwrap();
        assert!(restored.image.iter().all(|value| value.is_finite()));
        let weights = restored.report.weights;
        assert!(weights.alpha.or(weights.threshold).is_some(), "{weights:?}");
    }
}

#[test]
fn the_report_tells_what_was_asked_for() {
    let grey = Inputs::<f64>::new().grey;
    let job = Job::denoise(grey.view()).alpha(0.1).model(Model::Tv).reference(grey.view());
    let solver = Solver::new().algorithm(Algorithm::Pdhg).backend(Backend::Cpu);
    let restored = solver.clone().gap(1e-8).run(&job).unwrap();
    let (image, report) = (restored.image, restored.report);
    assert_eq!(image.shape(), [11, 13]);
    assert_eq!((report.status, report.algorithm), (Status::Converged, Algorithm::Pdhg));
    assert_eq!((report.weights.model, report.weights.alpha), (Some(Model::Tv), Some(0.1)));
    assert_eq!((report.backend, report.gpu), (Backend::Cpu, None));
    assert!(report.gap.unwrap() <= 1e-8 && report.error_bound.unwrap() < 1e-3);
    assert!((report.objective - 0.0096530).abs() < 1e-6, "{}", report.objective);
    let last = report.history.last().unwrap();
    let distance = (&image - &grey).mapv(|value| value * value).mean().unwrap().sqrt();
    assert!((last.distance.unwrap() - distance).abs() < 1e-6);
    assert_fields(&json!(report), REPORT);
    assert_fields(&json!(report), WEIGHTS);
    assert_fields(&json!(report.weights), WEIGHTS);
    assert_fields(&json!(last), "iteration:count seconds:number objective:number gap:number");
    assert_fields(&json!(last), "error_estimate:number? distance:number");

    let counted = solver.clone().iterations(6).check_every(2).run(&job).unwrap().report;
    assert_eq!((counted.status, counted.iterations), (Status::MaxIterations, 6));
    assert!([2, 4, 6].iter().all(|&at| counted.history.iter().any(|s| s.iteration == at)));
    let capped = solver.tolerance(1e-9).max_iterations(3).run(&job).unwrap().report;
    assert_eq!((capped.status, capped.iterations), (Status::MaxIterations, 3));

    let smre = Job::smre(grey.view()).threshold(0.15).levels(2);
    let report = tight().run(&smre).unwrap().report;
    assert_eq!(report.constraints, Some(11 * 13 + 10 * 12));
    assert!(report.max_violation.unwrap() < 1e-2);
}

#[test]
fn a_callback_can_cancel() {
    let grey = Inputs::<f64>::new().grey;
    let stop = |progress: &Progress| match progress.iteration {
        0 => ControlFlow::Continue(()),
        _ => ControlFlow::Break(()),
    };
    let solver = tight().check_every(1).progress(stop);
    let restored = solver.run(&Job::denoise(grey.view()).alpha(0.1)).unwrap();
    assert_eq!(restored.report.status, Status::Cancelled);
    assert_eq!(restored.image.shape(), grey.shape());
}

#[test]
fn a_solve_starts_from_an_image_or_a_state() {
    let grey = Inputs::<f64>::new().grey;
    let job = || Job::denoise(grey.view()).alpha(0.1).model(Model::Tv).range(1.0);
    let solved = tight().run(&job().keep_state(true)).unwrap();
    let state = solved.state.unwrap();
    assert_solves("resume", &tight().iterations(1), &job().resume(&state), TV);
    assert_solves("start", &tight().iterations(0), &job().start(solved.image.view()), TV);
}

#[test]
fn views_may_have_any_rank_and_strides() {
    let columns = Array2::from_shape_fn((13, 11), |(x, y)| cases::picture(&[y, x]));
    assert_solves("transposed", &tight(), &Job::denoise(columns.t()).alpha(0.1), TGV);
    let five = columns.t().into_dyn().insert_axis(Axis(0)).insert_axis(Axis(0));
    let job = Job::denoise(five.insert_axis(Axis(4))).alpha(0.1).axes("tzyxc").model(Model::Tv);
    assert_solves("five axes", &tight(), &job, TV);
}

#[test]
fn a_plan_has_the_weights_axes_and_overlap() {
    let colour = Inputs::<f32>::new().colour;
    let plan = Solver::new().plan(&Job::denoise(colour.view()).alpha(0.1)).unwrap();
    assert_eq!((plan.weights.alpha, plan.weights.beta), (Some(0.1), Some(0.2)));
    assert_eq!(plan.axes, "yxc");
    assert!(matches!(plan.overlap.unwrap()[..], [y, x, 0] if y > 0 && x > 0));
}

#[test]
fn a_memory_limit_keeps_the_minimiser() {
    let large: ArrayD<f32> =
        Array::from_shape_fn(IxDyn(&[300, 310]), |at| cases::picture(at.slice()) as f32);
    let job = Job::denoise(large.view()).alpha(0.02).model(Model::Tv);
    let whole = probes(tight().run(&job).unwrap().image.mapv(f64::from));
    assert_solves("in tiles", &tight().max_memory(2 << 20), &job, whole);
}

#[test]
fn filtered_backprojection_finds_the_object() {
    let sinogram = Inputs::<f64>::new().sinogram;
    let image = Solver::new().run(&Job::fbp(sinogram.view()).center(8.0)).unwrap().image;
    assert_eq!(image.shape(), [17, 17]);
    for at in [[9, 7], [9, 10], [6, 7], [11, 5]] {
        assert!((image[at] - cases::dome(&at)).abs() < 0.08, "{at:?}: {}", image[at]);
    }
    let mismatched = Job::ct(sinogram.view()).alpha(0.5).backprojector(Backprojector::Fbp);
    assert!(Solver::new().iterations(5).run(&mismatched).unwrap().report.mismatch.is_some());
}

#[test]
fn errors_keep_their_kinds() {
    let Inputs { grey, sinogram, .. } = Inputs::<f32>::new();
    let job = Job::denoise(grey.view()).alpha(0.1);
    assert!(matches!(tight().run(&job.clone().alpha(-1.0)), Err(Error::Input(_))));
    let too_long = tight().algorithm(Algorithm::Pdhg).steps(Steps::new().tau(9.0).sigma(9.0));
    assert!(matches!(too_long.run(&job), Err(Error::Refused(_))));
    let scan = Job::ct(sinogram.view()).alpha(0.5);
    assert!(matches!(tight().max_memory(1).run(&scan), Err(Error::Memory(_))));
    let absent = tight().backend(Backend::Gpu).device("no such adapter").run(&job);
    assert!(matches!(absent, Err(Error::Input(_) | Error::Gpu(_))));
}
