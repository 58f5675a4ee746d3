//! Every kind of job against the interior-point oracle, by the default method.

use ndarray::Array2;
use saddlepoint::Boundary::{self, Periodic, Reflect, Unknown};
use saddlepoint::Model::{self, Huber, Tgv, Tv};
use saddlepoint::{Job, Prior};

use crate::common::case::{Case, Operator};
use crate::common::{backends, cpu, max_difference};
use crate::trial::Failures;

fn match_the_oracle(cases: impl IntoIterator<Item = Case>) {
    let (mut failures, solvers) = (Failures::default(), backends());
    for case in cases {
        let optimum = case.optimum();
        let touched =
            |(_, upper): (f64, f64)| optimum.image.iter().any(|&value| value > upper - 1e-6);
        failures.check(case.bounds.is_none_or(touched), || format!("{case}: idle bounds"));
        failures.reach::<f64>(&cpu(), &case, &optimum);
        solvers.iter().for_each(|solver| failures.reach::<f32>(solver, &case, &optimum));
    }
    failures.assert_none();
}

fn every_model(case: impl Fn(Model) -> Case) -> impl Iterator<Item = Case> {
    Model::ALL.iter().copied().map(case)
}

#[test]
fn grey_denoising() {
    match_the_oracle(every_model(Case::grey).chain([Case::grey(Tgv).spaced()]));
}

#[test]
fn colour_denoising() {
    match_the_oracle(every_model(Case::colour));
}

#[test]
fn enlarging() {
    let small = |model, factor, channels| Case {
        operator: Operator::Binning(factor),
        alpha: 0.02,
        beta: 0.012,
        ..Case::new(model, &[3, 5], channels)
    };
    let with_hole = Some(Array2::from_shape_fn((3, 5), |at| at != (1, 2)).into_dyn());
    match_the_oracle([
        small(Tgv, 3, 1),
        small(Tv, 2, 3).chroma(2.0),
        small(Tgv, 2, 3).bounded().chroma(2.0),
        Case { valid: with_hole, ..small(Huber, 2, 1) },
    ]);
}

#[test]
fn signals() {
    match_the_oracle(every_model(|model| Case::new(model, &[37], 1)));
}

#[test]
fn chroma() {
    let cases = every_model(|model| Case::colour(model).chroma(2.0));
    match_the_oracle(cases.chain([Case::colour(Tv).chroma(0.5)]));
}

#[test]
fn bounds() {
    let colour = [Case::colour(Tv).bounded(), Case::colour(Tgv).bounded().chroma(2.0)];
    match_the_oracle(every_model(|model| Case::grey(model).bounded()).chain(colour));
}

#[test]
fn impulse_noise() {
    let cases = [Case::grey(Tv), Case::grey(Tgv), Case::grey(Huber).bounded()];
    match_the_oracle(cases.into_iter().chain([Case::colour(Tv).chroma(1.5)]).map(Case::impulse));
}

#[test]
fn poisson_noise() {
    let cases = [Case::grey(Tv), Case::grey(Tgv), Case::grey(Huber).bounded()];
    match_the_oracle(cases.into_iter().chain([Case::colour(Tv).chroma(1.5)]).map(Case::poisson));
}

#[test]
fn volumes() {
    let spaced = every_model(|model| Case::volume(model).spaced());
    match_the_oracle(spaced.chain([Case::volume(Tv), Case::volume(Tgv)]));
}

#[test]
fn deblurring_with_odd_and_even_psfs_at_every_boundary() {
    let with = |&boundary| {
        [Case::grey(Tv).blurred(&[3, 3], boundary), Case::grey(Tgv).blurred(&[2, 4], boundary)]
    };
    match_the_oracle(Boundary::ALL.iter().flat_map(with));
}

#[test]
fn deblurring_of_colour_volumes_and_other_noise() {
    match_the_oracle([
        Case::colour(Huber).chroma(2.0).blurred(&[3, 2], Reflect),
        Case::grey(Tv).bounded().blurred(&[1, 5], Unknown),
        Case::grey(Tv).blurred(&[3, 3], Reflect).poisson(),
        Case::grey(Huber).blurred(&[3, 3], Periodic).impulse(),
        Case::new(Tv, &[3, 5, 7], 1).spaced().blurred(&[2, 3, 3], Unknown),
        Case::new(Tgv, &[3, 5, 7], 1).blurred(&[5, 2, 3], Reflect),
    ]);
}

#[test]
fn deblurring_with_a_psf_that_is_applied_by_fft() {
    match_the_oracle([Case::new(Huber, &[15, 17], 1).blurred(&[37, 36], Reflect)]);
}

#[test]
fn inpainting() {
    match_the_oracle([
        Case::grey(Tv).masked(),
        Case::grey(Tgv).with_nan(),
        Case::grey(Huber).masked().poisson(),
        Case::colour(Tgv).masked(),
        Case::colour(Tv).chroma(2.0).masked(),
        Case::colour(Tv).chroma(2.0).with_nan(),
        Case::volume(Tv).spaced().masked(),
    ]);
}

#[test]
fn weights_that_vary() {
    // Wide enough for the kernels that know no border.
    let wide =
        [Case::new(Tgv, &[5, 37], 1), Case::new(Tv, &[5, 37], 3), Case::new(Tv, &[4, 4, 21], 1)];
    let others = [
        Case::colour(Tgv).chroma(2.0),
        Case::volume(Tgv).spaced(),
        Case::grey(Tv).poisson(),
        Case::grey(Tgv).masked(),
        Case::grey(Tv).blurred(&[3, 4], Unknown),
    ];
    match_the_oracle(every_model(Case::grey).chain(wide).chain(others).map(Case::varied));
}

#[test]
fn samples_that_were_not_measured() {
    let cases = [
        Case::grey(Tgv).varied(),
        Case::new(Tgv, &[3, 5, 7], 1).varied(),
        Case::colour(Huber).chroma(2.0),
        Case::grey(Huber).poisson(),
        Case::grey(Tv).blurred(&[3, 3], Periodic),
        Case::grey(Tgv).blurred(&[2, 3], Unknown).varied(),
        Case::ct(Tv, 9, 4.0),
        Case::grey(Tv).smre(Prior::Quadratic, &[0.2, 0.15]),
    ];
    match_the_oracle(cases.map(Case::partly_valid));
}

#[test]
fn channels_with_scales_of_their_own() {
    match_the_oracle([
        Case::colour(Tgv).scaled([1.0; 3]),
        Case::colour(Tv).chroma(2.0).scaled([1.0; 3]),
        Case { bounds: Some((0.045, 0.5)), ..Case::colour(Tv).scaled([1.0; 3]) },
        Case::colour(Tv).poisson().scaled([1.0; 3]),
        Case::colour(Huber).scaled([2.0, 1.0, 0.4]),
        Case::colour(Tv).chroma(1.5).blurred(&[3, 3], Reflect).scaled([2.0, 1.0, 0.4]),
    ]);
}

#[test]
fn mri() {
    let shapes: [(_, &[usize]); 4] =
        [(Tv, &[7, 9]), (Tgv, &[6, 8]), (Huber, &[6, 7]), (Tv, &[3, 4, 5])];
    match_the_oracle(shapes.map(|(model, shape)| Case::mri(model, shape)));
}

#[test]
fn ct() {
    match_the_oracle([
        Case::ct(Tv, 9, 4.0),
        Case::ct(Tgv, 9, 4.7),
        Case { bounds: Some((0.0, 0.7)), ..Case::ct(Huber, 10, 3.5) },
        Case::ct(Tv, 9, 4.3).poisson(),
    ]);
}

#[test]
fn multiresolution_constraints() {
    let with = |&prior| {
        [
            Case::new(Tv, &[41], 1).smre(prior, &[0.2, 0.18, 0.16, 0.15, 0.14]),
            Case::grey(Tv).smre(prior, &[0.2, 0.18, 0.16]),
            Case::new(Tv, &[3, 5, 7], 1).spaced().smre(prior, &[0.25, 0.2]),
            Case::new(Tv, &[23], 1).blurred(&[4], Unknown).smre(prior, &[0.2, 0.2, 0.2]),
            Case::grey(Tv).blurred(&[3, 2], Reflect).smre(prior, &[0.25, 0.2]),
        ]
    };
    let colour = Case::colour(Tv).smre(Prior::Quadratic, &[0.2, 0.2]);
    let mut bounded = Case::grey(Tv).blurred(&[3, 3], Reflect).smre(Prior::Quadratic, &[0.25]);
    bounded.bounds =
        Some((f64::NEG_INFINITY, bounded.optimum().image.fold(0.0, |a, &b| b.max(a)) - 0.02));
    match_the_oracle(Prior::ALL.iter().flat_map(with).chain([colour, bounded]));
}

#[test]
fn tgv_returns_a_ramp_unchanged() {
    let ramp = Array2::from_shape_fn((13, 19), |(y, x)| 0.1 + 0.02 * x as f32 + 0.03 * y as f32);
    for solver in backends() {
        let job = Job::denoise(ramp.view()).alpha(0.1);
        let restored = solver.tolerance(1e-6).run(&job).unwrap();
        let change = max_difference(&restored.image.view(), &ramp.view().into_dyn());
        assert!(change < 1e-5, "{change}");
    }
}
