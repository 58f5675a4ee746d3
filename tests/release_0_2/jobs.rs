//! Jobs and the solver.

use std::time::Duration;

use saddlepoint::ndarray::arr0;
use saddlepoint::{Backend, Backprojector, Error, Job, Model, Noise, Solver, Status};
use serde_json::json;

use crate::cases::{self, Inputs, SCAN, array};
use crate::{assert_close, assert_has, assert_is_noise_model, assert_near, flatten, unused_fields};

fn tight() -> Solver {
    Solver::new().backend(Backend::Cpu).threads(1).tolerance(1e-5).max_iterations(50_000)
}

#[track_caller]
fn result(solver: Solver, job: &Job<'_, f64>) -> Vec<f64> {
    flatten(&solver.run(job).unwrap().image)
}

#[test]
fn given_weights_keep_their_minimisers() {
    for (name, job, recorded) in cases::jobs(&Inputs::new()) {
        assert_near(&name, &result(tight(), &job), recorded);
    }
}

#[test]
fn methods_keep_the_jobs_that_they_take() {
    for (name, job, _) in cases::jobs(&Inputs::new()) {
        let has = |words: &[&str]| words.iter().any(|word| name.contains(word));
        let is_plain = has(&["denoise", "inpaint"]) && !has(&["--channel-weights"]);
        for (algorithms, is_taken) in [
            ("pdhg pdhg-relaxed pdhg-adaptive pdr condat-vu fbf papc clo", true),
            ("pdhg-partial pdhg-partial-dual", is_plain && !has(&["poisson"])),
            ("dr", is_plain && has(&["huber"])),
        ] {
            for algorithm in algorithms.split(' ').filter(|_| is_taken) {
                let outcome = tight().algorithm(algorithm.parse().unwrap()).iterations(1).run(&job);
                assert!(outcome.is_ok(), "{name} by {algorithm}: {outcome:?}");
            }
        }
    }
}

#[test]
fn a_job_with_both_bounds_stops_at_a_gap() {
    let Inputs { old, scan, .. } = &Inputs::new();
    for job in [
        Job::denoise(old.grey.view()).noise(Noise::Impulse),
        Job::denoise(old.grey.view()).noise(Noise::Poisson),
        Job::inpaint(old.holed.view()),
        Job::deblur(old.grey.view()).gaussian(0.7),
        Job::ct(scan.view()).center(8.0).extent(17),
    ] {
        let report = tight().gap(1e-3).run(&job.alpha(0.5).bounds(0.0, 1.0)).unwrap().report;
        assert!(report.status == Status::Converged && report.gap.unwrap() <= 1e-3, "{report:?}");
    }
}

#[test]
fn the_weights_of_a_plan_or_a_report_repeat_the_run() {
    let inputs = Inputs::new();
    let plain = || Job::denoise(inputs.old.colour.view());
    let job = plain().alpha(0.1).weight_curve(vec![[0.3, 0.5], [0.6, 2.0]]).saturation(0.7);
    let job = job.channel_scales(vec![1.0, 0.5, 0.25]).channel_weights(vec![2.0, 1.0, 1.0]);
    let solver = || tight().iterations(8);
    let first = solver().run(&job).unwrap();
    for weights in [solver().plan(&job).unwrap().weights, first.report.weights] {
        let again = result(solver(), &plain().weights(weights));
        assert_close("weights", &again, &flatten(&first.image), 1e-9);
    }
}

#[test]
fn the_report_tells_what_was_asked_for() {
    let Inputs { old, scan, .. } = &Inputs::new();
    let report = |job: Job<'_, f64>| json!(tight().iterations(1).run(&job).unwrap().report);
    let plain = || Job::denoise(old.colour.view()).alpha(0.1);
    assert_has(&report(plain()), &unused_fields());

    let job = plain().noise(Noise::Poisson).offset(-0.5).keep_counts(true);
    let job = job.nodata(-1.0).saturation(0.75).weight_curve(vec![[0.25, 0.5], [0.5, 2.0]]);
    let job = job.channel_scales(vec![1.0, 0.5, 0.25]).channel_weights(vec![2.0, 1.0, 1.0]);
    let given = json!({
        "offset": -0.5, "keep_counts": true, "nodata": -1.0, "saturation": 0.75,
        "weight_curve": [[0.25, 0.5], [0.5, 2.0]], "channel_scales": [1.0, 0.5, 0.25],
        "channel_weights": [2.0, 1.0, 1.0],
    });
    assert_has(&report(job), &given);
    assert_eq!(report(Job::ct(scan.view()).alpha(1.0).center(8.25))["center"], 8.25);
    assert!(report(Job::ct(scan.view()).alpha(1.0))["center"].is_number());
    assert_is_noise_model(&report(Job::smre(old.grey.view()))["noise_model"]);
}

#[test]
fn a_plan_has_the_range_the_geometry_and_the_noise() {
    let Inputs { old, scan, .. } = &Inputs::new();
    let plan = |job: Job<'_, f64>| tight().plan(&job).unwrap();
    let picture = plan(Job::denoise(old.grey.view()).alpha(0.1).range(2.0));
    assert_eq!((picture.range, picture.center), (2.0, None));
    let slice = plan(Job::ct(scan.view()).alpha(1.0).center(8.25).size(11).extent(19));
    assert_eq!((slice.center, slice.size, slice.extent), (Some(8.25), Some(11), Some(19)));
    assert!(plan(Job::smre(old.grey.view())).noise_model.is_some());
}

#[test]
fn a_time_limit_and_a_mismatched_adjoint_have_their_statuses() {
    let Inputs { old, scan, .. } = &Inputs::new();
    let endless = tight().iterations(1 << 31).time_limit(Duration::from_millis(20));
    let restored = endless.run(&Job::denoise(old.grey.view()).alpha(0.1)).unwrap();
    assert_eq!((restored.report.status, restored.image.len()), (Status::TimeLimit, 11 * 13));

    let job = Job::ct(scan.view()).alpha(0.2).center(8.0).model(Model::Huber);
    let restored = tight().tolerance(1e-2).run(&job.backprojector(Backprojector::Fbp)).unwrap();
    assert_eq!(restored.report.status, Status::FixedPoint);
}

#[test]
fn kept_counts_add_up_to_those_of_the_data() {
    let grey = Inputs::new().old.grey;
    let job = |on| Job::denoise(grey.view()).noise(Noise::Poisson).alpha(0.5).keep_counts(on);
    let [without, with] = [false, true]
        .map(|on| result(tight().tolerance(1e-3), &job(on)).iter().sum::<f64>() / grey.sum());
    assert!(without < 0.97 && (with - 1.0).abs() < 0.01, "{without} and {with}");
}

#[test]
fn a_flat_field_may_be_one_number() {
    let scan = Inputs::new().scan;
    let counts = array(&[12, 17], &|at| 900.0 * (-scan[at]).exp());
    let job = Job::ct(counts.view()).flat(arr0(900.0).view()).alpha(1.0).model(Model::Huber);
    assert_near("flat", &result(tight(), &job.center(8.0).size(9).extent(17)), SCAN);
}

#[test]
fn rings_takes_out_most_of_a_stripe() {
    let slice = |stripe: f64, rings: bool| {
        result(tight(), &Job::fbp(cases::striped(stripe).view()).center(20.0).rings(rings))
    };
    let [without, with] = [false, true].map(|rings| {
        let pairs = slice(0.5, rings).into_iter().zip(slice(0.0, rings));
        pairs.map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
    });
    assert!(with < 0.5 * without, "{with} and {without}");
}

#[test]
fn coil_maps_and_weights_may_be_left_out() {
    let Inputs { coils, counts, flat, old, valid, .. } = &Inputs::new();
    for (job, shape) in [
        (Job::mri(coils.view()).axes("cyx"), &[8, 10, 2][..]),
        (Job::ct(counts.view()).flat(flat.view()).rings(true).fan(40.0).size(9), &[9, 9]),
        (Job::denoise(old.grey.view()).valid(valid.view()), &[11, 13]),
        // Taking off a camera's offset leaves counts below zero.
        (Job::denoise(old.sinogram.view()).noise(Noise::Poisson), &[12, 17]),
    ] {
        let image = tight().iterations(2).run(&job).unwrap().image;
        assert!(image.shape() == shape && flatten(&image).iter().all(|value| value.is_finite()));
    }
}

#[test]
fn bad_values_stay_errors_of_input() {
    let Inputs { old, scan, .. } = &Inputs::new();
    let denoise = || Job::denoise(old.grey.view()).alpha(0.1);
    for job in [
        denoise().weight_curve(vec![[0.5, -1.0]]),
        denoise().channel_scales(vec![-1.0]),
        denoise().weight_map(scan.view()),
        Job::ct(scan.view()).alpha(1.0).flat(old.grey.view()),
    ] {
        assert!(matches!(tight().run(&job), Err(Error::Input(_))), "{job:?}");
    }
}
