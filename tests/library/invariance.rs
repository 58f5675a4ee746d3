//! What must not change a result: the number of threads, and the scale of the data.

use saddlepoint::Algorithm::{Adr, Auto, Padr, Pdr};
use saddlepoint::Boundary::{Periodic, Reflect, Unknown};
use saddlepoint::Model::{Huber, Tgv, Tv};
use saddlepoint::{Job, Noise, Prior, Restored};

use crate::cases::noisy;
use crate::common::case::Case;
use crate::common::{cpu, max_difference};
use crate::trial::Failures;

fn bits(restored: Restored<f32>) -> (Vec<u32>, String) {
    let report = restored.report;
    let figures = (report.iterations, report.objective, report.gap, report.error_estimate);
    (restored.image.iter().map(|value| value.to_bits()).collect(), format!("{figures:?}"))
}

#[test]
fn the_bits_do_not_depend_on_the_number_of_threads() {
    let image = |model| Case::new(model, &[211, 233], 1);
    let cases = [
        (Auto, image(Tgv)),
        (Auto, Case::new(Tgv, &[67, 1301], 3).chroma(2.0)),
        (Auto, Case::new(Tgv, &[41, 37, 45], 1).spaced()),
        (Auto, image(Tv).poisson()),
        (Auto, image(Huber).masked()),
        (Padr, image(Tv)),
        (Pdr, image(Tgv)),
        (Adr, image(Tv)),
        (Auto, image(Tgv).blurred(&[5, 4], Unknown)),
        (Auto, image(Tv).blurred(&[21, 21], Reflect)),
        (Auto, Case::mri(Tv, &[151, 160])),
        (Auto, Case::ct(Tv, 201, 99.5)),
        (Auto, image(Tv).smre(Prior::Quadratic, &[0.3, 0.3, 0.3])),
    ];
    let mut failures = Failures::default();
    for (algorithm, case) in cases {
        let solver = cpu().algorithm(algorithm).iterations(19).check_every(11);
        let run = |threads| bits(case.run(&solver.clone().threads(threads)).unwrap());
        let alone = run(1);
        for threads in [2, 5] {
            let shared = run(threads);
            failures.check(shared == alone, || {
                format!("{case}, {algorithm}, {threads} threads: {} for {}", shared.1, alone.1)
            });
        }
    }
    failures.assert_none();
}

#[test]
fn nor_do_the_automatic_weights_and_the_stop() {
    let image = noisy::<f32>(&[150, 170], 3);
    let run = |threads| bits(cpu().threads(threads).run(&Job::denoise(image.view())).unwrap());
    assert!(run(1) == run(3));
}

#[test]
fn scaling_data_and_weights_scales_the_result() {
    let image = |model| Case::new(model, &[37, 45], 1);
    let cases = [
        image(Tgv),
        image(Tv).bounded(),
        image(Huber),
        image(Tv).impulse(),
        image(Tgv).poisson(),
        image(Tv).masked(),
        image(Tv).blurred(&[3, 3], Periodic),
        Case::mri(Tv, &[15, 16]),
        Case::ct(Tv, 9, 4.0),
    ];
    for (case, factor) in cases.iter().flat_map(|case| [(case, 1e3), (case, 1e-6)]) {
        // The other data terms grow with the data as the regulariser does.
        let on_weights = if case.noise == Noise::Gaussian { factor } else { 1.0 };
        let bounds = case.bounds.map(|(lower, upper)| (lower * factor, upper * factor));
        let scaled = Case { data: &case.data * factor, bounds, ..case.clone() };
        let [plain, scaled] = [case, &scaled.weighted(case.alpha * on_weights)]
            .map(|case| case.run::<f32>(&cpu()).unwrap());
        let difference = max_difference(&plain.image, &(scaled.image / factor as f32));
        let counts = [plain.report.iterations, scaled.report.iterations];
        assert!(difference < 1e-4 && counts[0] == counts[1], "{case}: {difference}, {counts:?}");
    }
}
