//! Jobs with a map of one's own.

use ndarray::{Array1, Array2, ArrayD, Ix2, s};
use saddlepoint::Model::{Huber, Tgv, Tv};
use saddlepoint::problem::{self, LinearMap};
use saddlepoint::synthetic::{add_noise, scene};
use saddlepoint::{Backend, Boundary, Error, Job, Noise, Solver, Status, Steer, Steps};

use crate::cases::lopsided_psf;
use crate::common::case::{Case, Operator};
use crate::common::{backends, cpu, max_difference};
use crate::phantoms::angles;
use crate::trial::Failures;

fn measure(map: &LinearMap, image: &ArrayD<f64>, sigma: f64) -> ArrayD<f64> {
    let exact = map.apply(image.as_slice().unwrap()).unwrap();
    add_noise(Array1::from(exact).into_dyn(), sigma, 3)
}

fn rms(a: &ArrayD<f64>, b: &ArrayD<f64>) -> f64 {
    (a - b).pow2().mean().unwrap().sqrt()
}

#[test]
fn any_model_and_noise_reaches_the_oracle_on_both_backends() {
    let through_matrix = |case: Case| {
        let (shape, len) = (case.shape().to_vec(), case.data.len());
        let random = add_noise(ArrayD::<f64>::zeros(&[len + 3, len][..]), 1.0, 1);
        let entries: Array2<f64> =
            random.mapv(|own| (own - 1.0).max(0.01)).into_dimensionality::<Ix2>().unwrap()
                + Array2::<f64>::eye(len + 3).slice(s![.., ..len]);
        let data = add_noise(entries.dot(&case.data.flatten()).into_dyn(), 0.05, 2).abs();
        Case { data, operator: Operator::Matrix { entries, shape }, ..case }
    };
    let (mut failures, small) =
        (Failures::default(), |model, channels| Case::new(model, &[3, 5], channels));
    for case in [
        small(Tgv, 1),
        small(Tv, 3).chroma(2.0),
        Case::new(Huber, &[3, 3, 3], 1).spaced().varied(),
        Case { noise: Noise::Poisson, ..small(Tv, 1) },
        Case { noise: Noise::Impulse, bounds: Some((0.3, 0.6)), ..small(Tv, 2) },
    ] {
        let case = through_matrix(case);
        let optimum = case.optimum();
        backends().iter().for_each(|solver| failures.reach::<f32>(solver, &case, &optimum));
    }
    failures.assert_none();
}

#[test]
fn a_blur_gives_what_deblurring_gives() {
    let (image, psf) = (scene::<f64>(&[37, 41], 1), lopsided_psf(&[5, 4]));
    let map = LinearMap::convolution(&[37, 41], (&psf / psf.sum()).view(), Boundary::Reflect);
    let data = measure(&map, &image, 0.01).into_shape_with_order(image.shape()).unwrap();
    let valid = data.mapv(|own| (own * 1e4) as i32 % 9 > 0);
    let built_in = Job::deblur(data.view()).psf(psf.view()).boundary(Boundary::Reflect);
    let [wanted, found] = [built_in, Job::inverse(data.view(), map, &[37, 41])]
        .map(|job| cpu().run(&job.alpha(3e-3).valid(valid.view())).unwrap());
    assert_eq!(found.report.status, Status::Converged);
    assert!(rms(&found.image, &wanted.image) < 2e-3);
}

#[test]
fn the_chosen_weight_is_near_the_best_under_any_map_and_in_any_units() {
    let (shape, image) = ([40, 40], scene::<f64>(&[40, 40], 1));
    let signs = add_noise(ArrayD::<f64>::zeros(&[1600][..]), 1.0, 5);
    let signs = Vec::from_iter(signs.iter().enumerate().map(|(at, own)| (at, at, own.signum())));
    let thirds = Vec::from_iter((0..533).map(|row| (row, 3 * row, 1.0)));
    // Its data looks like noise.
    let sensing = LinearMap::sparse((1600, 1600), &signs)
        .then(LinearMap::cosine(&shape))
        .then(LinearMap::sparse((533, 1600), &thirds));
    let blur =
        LinearMap::convolution(&shape, Array2::from_elem((5, 5), 40.0).view(), Boundary::Reflect);
    for (map, sigma) in
        [(LinearMap::radon(40, &angles(20, 180.0)), 0.5), (blur, 20.0), (sensing, 0.02)]
    {
        let data = measure(&map, &image, sigma);
        let job = Job::inverse(data.view(), map, &shape);
        let chosen = cpu().run(&job.clone().steer(Steer::Off)).unwrap();
        assert_eq!(chosen.report.warnings, [""; 0]);
        let found = chosen.report.weights.sigma.unwrap() / sigma;
        assert!((0.5..2.0).contains(&found), "{sigma}: {found}");
        let error_of = |job: Job<'_, f64>| rms(&cpu().run(&job).unwrap().image, &image);
        let near = [0.3, 3.0].map(|factor| {
            error_of(job.clone().alpha(factor * chosen.report.weights.alpha.unwrap()))
        });
        for error in [rms(&chosen.image, &image), error_of(job)] {
            assert!(error < 1.2 * near[0].min(near[1]), "{sigma}: {error} beside {near:?}");
        }
    }
}

/// Doubles its input. Its adjoint has this factor.
struct Doubling(f64);

impl problem::Operator for Doubling {
    fn shape(&self) -> (usize, usize) {
        (35, 35)
    }

    fn apply(&self, x: &[f64], out: &mut [f64]) {
        out.iter_mut().zip(x).for_each(|(out, x)| *out = 2.0 * x);
    }

    fn adjoint(&self, y: &[f64], out: &mut [f64]) {
        out.iter_mut().zip(y).for_each(|(out, y)| *out = self.0 * y);
    }
}

#[test]
fn own_code_runs_on_the_cpu_and_a_wrong_map_is_named() {
    let data = scene::<f32>(&[5, 7], 1);
    let job = |map: LinearMap, shape: &[usize]| Job::inverse(data.view(), map, shape).alpha(0.04);
    let own = |factor| job(LinearMap::custom(Doubling(factor)), &[5, 7]);
    let solver = Solver::new().tolerance(1e-5);
    let wanted = solver.run(&Job::denoise((&data / 2.0).view()).alpha(0.01)).unwrap().image;
    assert!(max_difference(&solver.run(&own(2.0)).unwrap().image, &wanted) < 1e-3);
    assert!(
        matches!(solver.run(&own(2.1)), Err(Error::Refused(text)) if text.contains("adjoint test"))
    );
    assert_eq!(
        solver.clone().steps(Steps::new().unchecked(true)).run(&own(2.01)).unwrap().report.status,
        Status::Converged
    );
    let identity = || LinearMap::identity(35);
    let mismatched =
        solver.run(&job(identity().mismatched(identity().scaled(1.1)), &[5, 7])).unwrap().report;
    assert!(
        mismatched.status == Status::FixedPoint
            && (mismatched.mismatch.unwrap() - 0.1).abs() < 1e-3
    );

    let refusal = Solver::new().backend(Backend::Gpu).run(&own(2.0)).unwrap_err();
    assert!(refusal.to_string().contains("CPU only"), "{refusal}");
    for (job, words) in [
        (job(identity(), &[5, 6]), "has 30"),
        (job(identity(), &[usize::MAX, 3]), "make them agree"),
        (job(identity(), &[5, 7]).axes("tx"), "joins all of it"),
        (job(identity().scaled(0.0), &[5, 7]), "has the norm"),
        (job(identity(), &[5, 7]).gaussian(1.0), "does not take"),
        (own(f64::NAN), "NaN"),
    ] {
        let refusal = solver.run(&job).unwrap_err();
        assert!(matches!(&refusal, Error::Input(text) if text.contains(words)), "{refusal}");
    }
}
