//! Every method on every job that admits it, and what a refusal advises.

use saddlepoint::Algorithm::{self, *};
use saddlepoint::Boundary::{Periodic, Reflect};
use saddlepoint::Model::{self, Huber, Tgv, Tv, TvAniso};
use saddlepoint::{Backprojector, Error, Preconditioner, Prior, Solver, Steps};

use crate::common::case::Case;
use crate::common::{backends, cpu, gpu, max_difference};
use crate::trial::Failures;

/// The methods that take the case. Every other's refusal must advise just these.
pub fn admitted(case: &Case) -> Vec<Algorithm> {
    let (mut admitted, mut refusals) = (Vec::new(), Vec::new());
    for &algorithm in Algorithm::ALL.iter().filter(|&&algorithm| algorithm != Auto) {
        match case.run::<f64>(&cpu().algorithm(algorithm).iterations(1)) {
            Ok(_) => admitted.push(algorithm),
            Err(Error::Refused(message)) => refusals.push(message),
            Err(error) => panic!("{case}, {algorithm}: {error}"),
        }
    }
    let names: Vec<_> = admitted.iter().map(|algorithm| algorithm.name()).collect();
    for refusal in refusals {
        assert!(refusal.ends_with(&format!(": {}", names.join(", "))), "{case}: {refusal}");
    }
    admitted
}

fn backends_agree(failures: &mut Failures, case: &Case, settings: impl Fn(Solver) -> Solver) {
    let Some(gpu) = gpu() else { return };
    let [cpu, gpu] =
        [cpu(), gpu].map(|solver| case.run::<f32>(&settings(solver).iterations(12)).unwrap());
    let difference = max_difference(&cpu.image, &gpu.image);
    failures.check(difference < 2e-5, || {
        format!("{case}; {}: the backends differ by {difference:.1e}", cpu.report.algorithm)
    });
}

/// `expected` are methods that must be among the admitted. On `solvers` they run in `f32` too.
fn all_reach_the_oracle(case: &Case, expected: &[Algorithm], solvers: &[Solver]) {
    let (mut failures, optimum, admitted) = (Failures::default(), case.optimum(), admitted(case));
    assert!(expected.iter().all(|method| admitted.contains(method)), "{case}: {admitted:?}");
    for algorithm in admitted {
        failures.reach::<f64>(&cpu().algorithm(algorithm), case, &optimum);
        for solver in solvers {
            failures.reach::<f32>(&solver.clone().algorithm(algorithm), case, &optimum);
        }
        backends_agree(&mut failures, case, |solver| solver.algorithm(algorithm));
    }
    failures.assert_none();
}

/// The slowest methods take too long on anything larger.
fn small(model: Model) -> Case {
    Case::new(model, &[5, 7], 1)
}

fn denoising(model: Model, expected: &[Algorithm]) {
    all_reach_the_oracle(&small(model), expected, &backends());
}

#[test]
fn on_tv() {
    denoising(Tv, &[PdhgAccel, Dr, Pdr, Adr, Padr, Fista, Fdr]);
}

#[test]
fn on_anisotropic_tv() {
    denoising(TvAniso, &[PdhgAccel, Dr, Pdr, Adr, Padr, Fista, Fdr]);
}

#[test]
fn on_huber() {
    denoising(Huber, &Algorithm::ALL[1..]);
}

#[test]
fn on_tgv() {
    denoising(Tgv, &[PdhgAdaptive, PdhgPartial, PdhgPartialDual, Pdr, CondatVu, Fbf, Papc, Clo]);
}

#[test]
fn on_colour_with_chroma() {
    all_reach_the_oracle(&Case::colour(Huber).chroma(2.0), &Algorithm::ALL[1..], &[]);
}

#[test]
fn on_a_volume_with_bounds() {
    let case = Case::new(Huber, &[3, 5, 7], 1).spaced().bounded();
    all_reach_the_oracle(&case, &[PdhgLinear, Dr, PadrSc, Fista], &[]);
}

#[test]
fn on_poisson_noise() {
    all_reach_the_oracle(&Case::grey(Huber).poisson(), &[Dr, Pdr, CondatVu], &[]);
}

#[test]
fn on_inpainting() {
    all_reach_the_oracle(&small(Huber).masked(), &[PdhgPartial, PdhgPartialDual, Dr], &[]);
}

#[test]
fn on_deblurring() {
    let periodic = Case::grey(Huber).blurred(&[3, 2], Periodic);
    all_reach_the_oracle(&periodic, &[PdhgPartial, PdhgPartialDual], &[]);
    let bounded = Case::grey(Tv).bounded().blurred(&[3, 3], Reflect);
    all_reach_the_oracle(&bounded, &[Pdr, CondatVu, Papc], &[]);
}

#[test]
fn on_mri() {
    all_reach_the_oracle(
        &Case::mri(Huber, &[4, 5]).weighted(0.15),
        &[PdhgPartial, PdhgPartialDual],
        &[],
    );
}

#[test]
fn on_ct() {
    all_reach_the_oracle(&Case::ct(Huber, 9, 4.3), &[Pdhg, Pdr, CondatVu], &[]);
}

#[test]
fn on_multiresolution_constraints() {
    let case = Case::new(Tv, &[23], 1).smre(Prior::Quadratic, &[0.2, 0.18, 0.16]);
    all_reach_the_oracle(&case, &[Papc, Pdhg, CondatVu], &[]);
}

#[test]
fn every_preconditioner_works() {
    let mut failures = Failures::default();
    for (model, algorithm) in [(Tv, Pdr), (Tgv, Pdr), (Tv, Padr), (Huber, PadrSc)] {
        let case = small(model);
        let optimum = case.optimum();
        for (&preconditioner, sweeps) in Preconditioner::ALL.iter().flat_map(|p| [(p, 1), (p, 3)]) {
            let steps = Steps::new().preconditioner(preconditioner).sweeps(sweeps);
            let settings = |solver: Solver| solver.algorithm(algorithm).steps(steps.clone());
            failures.reach::<f64>(&settings(cpu()), &case, &optimum);
            backends_agree(&mut failures, &case, settings);
        }
    }
    failures.assert_none();
}

#[test]
fn steps_that_are_too_long_are_refused_unless_unchecked() {
    let (case, steps) = (Case::grey(Tv), Steps::new().tau(1.0).sigma(1.0));
    for algorithm in [Pdhg, PdhgRelaxed, PdhgAccel, CondatVu, Fbf, Papc] {
        let solver = cpu().algorithm(algorithm).iterations(3);
        let outcome = case.run::<f64>(&solver.clone().steps(steps.clone()));
        assert!(matches!(outcome, Err(Error::Refused(_))), "{algorithm}");
        assert!(case.run::<f64>(&solver.steps(steps.clone().unchecked(true))).is_ok());
    }
}

#[test]
fn sweeps_serve_beside_a_data_operator() {
    let mut failures = Failures::default();
    // A primal step as short as the second case has makes it run the scheme (20).
    let cases =
        [(small(Tgv).blurred(&[3, 2], Reflect), None), (Case::ct(Huber, 9, 4.3), Some(0.005))];
    for (case, short) in cases {
        let optimum = case.optimum();
        let choices = Preconditioner::ALL.iter().map(|&choice| Steps::new().preconditioner(choice));
        for steps in choices.chain(short.map(|tau| Steps::new().tau(tau))) {
            let settings = |solver: Solver| solver.algorithm(Pdr).steps(steps.clone());
            failures.reach::<f64>(&settings(cpu()), &case, &optimum);
            backends_agree(&mut failures, &case, settings);
        }
    }
    failures.assert_none();
}

/// A setting that changes nothing gets a warning, and only such a one.
#[test]
fn a_setting_that_is_not_read_is_named_with_the_method() {
    let none = Steps::new().unchecked(true);
    type Setter = fn(Steps, f64) -> Steps;
    let settings: [(&str, Setter); 10] = [
        ("--primal-step", |steps, factor| steps.tau(0.03 * factor)),
        ("--dual-step", |steps, factor| steps.sigma(0.1 * factor)),
        ("--perp-step", |steps, factor| steps.tau_perp(0.02 * factor)),
        ("--relaxation", |steps, factor| steps.relaxation(0.7 * factor)),
        ("--acceleration", |steps, factor| steps.gamma(0.01 * factor)),
        ("--zeta", Steps::zeta),
        ("--exponent", |steps, factor| steps.exponent(0.4 * factor)),
        ("--radius-ratio", Steps::radius_ratio),
        ("--sweeps", |steps, factor| steps.sweeps(factor as usize)),
        ("--ssor-omega", |steps, factor| steps.ssor_omega(0.7 * factor)),
    ];
    let mut failures = Failures::default();
    for case in [small(Huber), small(Tgv)] {
        for (algorithm, (flag, set)) in
            admitted(&case).into_iter().flat_map(|a| settings.map(|s| (a, s)))
        {
            let [first, second] = [1.0, 2.0].map(|factor| {
                let solver = cpu().algorithm(algorithm).steps(set(none.clone(), factor));
                case.run::<f64>(&solver.iterations(5)).unwrap()
            });
            let names_both = |text: &String| text.contains(flag) && text.contains(algorithm.name());
            let is_named = first.report.warnings.iter().any(names_both);
            failures.check(is_named == (first.image == second.image), || {
                format!("{case}: {algorithm}, {flag}")
            });
        }
    }
    failures.assert_none();
}

#[test]
fn unchecked_steps_accelerate_ct_with_the_mismatched_adjoint() {
    let case = Case::ct(Tv, 9, 4.0);
    let data = case.arrays::<f64>();
    let job = case.job(&data).backprojector(Backprojector::Fbp);
    let run = |algorithm, steps: Steps| {
        cpu().algorithm(algorithm).steps(steps.tau(0.1).sigma(0.1)).iterations(30).run(&job)
    };
    assert!(matches!(run(PdhgAccel, Steps::new()), Err(Error::Refused(_))));
    let plain = run(Pdhg, Steps::new()).unwrap().image;
    let [still, fast] =
        [0.0, 0.5].map(|mu| run(PdhgAccel, Steps::new().gamma(mu).unchecked(true)).unwrap().image);
    assert_eq!(still, plain);
    assert!((1e-3..0.3).contains(&max_difference(&fast, &plain)));
}
