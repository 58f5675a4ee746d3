//! Bad input is an error that names the cause, and then, after a semicolon, the remedy.

use ndarray::{Array2, ArrayD};
use saddlepoint::{Backend, Boundary, Job, Model, Noise, Restored, Result, Solver, Steps};

use crate::cases::noisy;
use crate::common::cpu;
use crate::trial::Failures;

fn refused<T>(failures: &mut Failures, cause: &str, outcome: Result<Restored<T>>) {
    let message = outcome.map_or_else(|error| error.to_string(), |_| "no error".into());
    failures.check(message.contains(cause) && message.contains("; "), || {
        format!("expected '{cause}', got: {message}")
    });
}

fn all_refused<const N: usize>(jobs: [(&str, Job<'_, f32>); N]) {
    let mut failures = Failures::default();
    for (cause, job) in jobs {
        refused(&mut failures, cause, cpu().run(&job));
    }
    failures.assert_none();
}

#[test]
fn data() {
    let image = noisy::<f32>(&[9, 11], 1);
    let with = |value: f32| {
        let mut image = image.clone();
        (image[[0, 0]], image[[4, 7]]) = (-3e38, value);
        image
    };
    let (nan, infinite, wide) = (with(f32::NAN), with(f32::INFINITY), with(3e38));
    let mut wide_with_hole = wide.clone();
    wide_with_hole[[1, 1]] = f32::NAN;
    let zeros = |shape: &[usize]| ArrayD::<f32>::zeros(shape);
    let (empty, scalar, six_axes) = (zeros(&[0, 5]), zeros(&[]), zeros(&[2; 6]));
    let (negative, signal) = (&image - 1.0, zeros(&[9]));
    all_refused([
        ("NaN at [4, 7]", Job::denoise(image.view()).start(nan.view())),
        ("infinity at [4, 7]", Job::denoise(infinite.view())),
        ("[4, 7]", Job::inpaint(infinite.view())),
        ("infinity", Job::ct(infinite.view())),
        ("span more", Job::denoise(wide.view())),
        ("span more", Job::inpaint(wide_with_hole.view())),
        ("empty", Job::denoise(empty.view())),
        ("axes", Job::denoise(scalar.view())),
        ("axes", Job::denoise(six_axes.view())),
        ("Poisson", Job::ct(negative.view()).noise(Noise::Poisson)),
        ("k-space", Job::mri(image.view())),
        ("sinogram", Job::ct(signal.view())),
        ("start image holds NaN", Job::denoise(image.view()).start(nan.view())),
        ("start image has the shape", Job::denoise(image.view()).start(signal.view())),
        ("reference image has the shape", Job::ct(image.view()).reference(image.view())),
    ]);
}

#[test]
fn settings_of_a_job() {
    let image = noisy::<f32>(&[9, 11], 1);
    let (denoise, smre) = (|| Job::denoise(image.view()), || Job::smre(image.view()));
    all_refused([
        ("alpha", denoise().alpha(-0.1)),
        ("alpha", denoise().alpha(f64::NAN)),
        ("beta", denoise().beta(f64::INFINITY)),
        ("beta", denoise().model(Model::Tv).beta(0.1)),
        ("lambda", denoise().huber(0.1)),
        ("lambda", denoise().model(Model::Huber).huber(0.0)),
        ("sigma", denoise().sigma(-1.0)),
        ("three channels", denoise().chroma(2.0)),
        ("range", denoise().range(0.0)),
        ("bounds", denoise().bounds(1.0, 0.0)),
        ("bounds", denoise().bounds(f64::NAN, 1.0)),
        ("upper bound", denoise().noise(Noise::Poisson).bounds(-1.0, 0.0)),
        ("spacing", denoise().spacing(vec![1.0])),
        ("spacing", denoise().spacing(vec![1.0, 0.0])),
        ("axes", denoise().axes("zyx")),
        ("axes", denoise().axes("xx")),
        ("axes", denoise().axes("tc")),
        ("axes", denoise().axes("yü")),
        ("does not take gaussian", denoise().gaussian(1.0)),
        ("does not take center", denoise().center(3.0)),
        ("does not take alpha", smre().alpha(0.1)),
        ("levels", smre().levels(0)),
        ("levels", smre().levels(10)),
        ("levels", smre().thresholds(Vec::new())),
        ("threshold", smre().threshold(-1.0)),
        ("confidence", smre().confidence(1.0)),
        ("boundary", smre().boundary(Boundary::Reflect)),
    ]);
}

#[test]
fn operators() {
    let (image, kspace) = (noisy::<f32>(&[9, 11], 1), noisy::<f32>(&[9, 11], 2));
    let (deblur, inpaint) = (|| Job::deblur(image.view()), || Job::inpaint(image.view()));
    let (none, all) = (Array2::from_elem((9, 11), false), Array2::from_elem((9, 11), true));
    all_refused([
        ("blur", deblur()),
        ("sums to zero", deblur().psf(ndarray::array![[1.0, -1.0]].view())),
        ("sums to zero", deblur().psf(Array2::zeros((3, 3)).view())),
        ("NaN", deblur().psf(ndarray::array![[1.0, f32::NAN]].view())),
        ("empty", deblur().psf(Array2::zeros((0, 3)).view())),
        ("spatial axes", deblur().psf(ndarray::Array3::ones((3, 3, 3)).view())),
        ("both", deblur().psf(image.view()).gaussian(1.0)),
        ("gaussian", deblur().gaussian(0.0)),
        ("deviation", deblur().gaussian(1e9)),
        ("empty", inpaint()),
        ("empty", inpaint().mask(none.view())),
        ("every pixel", inpaint().mask(all.view())),
        ("[11, 9]", inpaint().mask(all.t())),
        ("empty", Job::mri(kspace.view()).mask(none.view())),
        ("angles", Job::ct(image.view()).angles(vec![0.0; 4])),
        ("transposed", Job::ct(image.view()).angles((0..11).map(f64::from).collect())),
        ("NaN", Job::ct(image.view()).angles(vec![f64::NAN; 9])),
        ("detector", Job::ct(image.view()).center(40.0)),
    ]);
}

#[test]
fn settings_of_a_solver() {
    let (mut failures, image) = (Failures::default(), noisy::<f64>(&[9, 11], 1));
    let job = Job::denoise(image.view()).alpha(0.1);
    let solvers: [(&str, Solver); 9] = [
        ("tolerance", cpu().tolerance(0.0)),
        ("gap", cpu().gap(f64::NAN)),
        ("check_every", cpu().check_every(0)),
        ("threads", cpu().threads(0)),
        ("tau", cpu().steps(Steps::new().tau(-1.0))),
        ("relaxation", cpu().steps(Steps::new().relaxation(2.0))),
        ("term", cpu().steps(Steps::new().term_sigmas(vec![0.1; 5]))),
        ("memory", cpu().max_memory(0)),
        ("f32 only", Solver::new().backend(Backend::Gpu)),
    ];
    for (cause, solver) in solvers {
        refused(&mut failures, cause, solver.run(&job));
    }
    refused(&mut failures, "certified gap", cpu().gap(1e-5).run(&job.noise(Noise::Impulse)));
    failures.assert_none();
}
