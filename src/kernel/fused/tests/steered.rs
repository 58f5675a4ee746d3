//! The steered model for given fields, against an interior-point solver.

#[allow(dead_code)]
#[path = "../../../../tests/common/conic.rs"]
mod conic;

use self::conic::steered_minimiser;
use super::{spec, steps};
use crate::base::grid::whole;
use crate::device::Device;
use crate::kernel::fused::gpu::GpuEngine;
use crate::kernel::fused::variant::FusedKind;
use crate::kernel::fused::{Engine, FusedStep, Probe, Spec, Sums, new_engine};
use crate::testing::{EXACT, assert_close, devices, random, tolerance};

/// With weights over a factor of twenty, and normals that lie along the last row and column.
fn fields([depth, height, width]: [usize; 3], seed: u64) -> Vec<f64> {
    let pixels = depth * height * width;
    let weights = random(3 * pixels, seed).into_iter().map(|value| 0.02 * (3.0 * value).exp());
    let normal = |(pixel, value): (usize, f64)| match (
        pixel / width % height + 1 == height,
        pixel % width + 1 == width,
    ) {
        (true, _) => (0.0, 1.0),
        (_, true) => (1.0, 0.0),
        _ => (7.0 * value).sin_cos(),
    };
    let (down, across): (Vec<_>, Vec<_>) =
        random(pixels, seed + 1).into_iter().enumerate().map(normal).unzip();
    weights.chain(down).chain(across).collect()
}

/// Each channel has the data and the fields of its own seed. Returns the image.
fn solve(
    device: &Device,
    mut engine: Box<dyn Engine>,
    spec: &Spec,
    steps: &[FusedStep],
) -> (Vec<f64>, Sums) {
    let (pixels, field) = (spec.grid.pixels(), spec.layout().data);
    let data = Vec::from_iter((0..spec.channels as u64).flat_map(|seed| random(pixels, seed)));
    engine.import(field..field + 1, device.upload(&data).unwrap().all());
    for channel in 0..spec.channels {
        let fields = device.upload(&fields(spec.grid.shape, 10 + 2 * channel as u64)).unwrap();
        engine.set_steering(channel, fields.all()).unwrap();
    }
    engine.advance(steps, Some(&Probe { region: whole(spec.grid.shape), tau: 0.2, marks: true }));
    let (sums, mut image) = (engine.sums(), device.zeros(spec.field_len()).unwrap());
    engine.export(0..1, image.all_mut());
    (device.download(image.all()).unwrap().all().to_f64(), sums)
}

#[test]
fn it_reaches_the_minimiser_and_its_gap_is_a_bound() {
    let shape = [9, 19];
    let spec = Spec { is_steered: true, ..spec(&shape, 2, 2) };
    let each = [0, 1].map(|seed| {
        steered_minimiser(
            shape,
            &random(shape[0] * shape[1], seed),
            &fields(spec.grid.shape, 10 + 2 * seed),
        )
    });
    let (minimiser, minimum) = ([&each[0].0[..], &each[1].0].concat(), each[0].1 + each[1].1);
    let step = FusedStep {
        tau_u: 0.2,
        tau_w: 0.2,
        sigma_p: 0.35,
        sigma_q: 0.35,
        omega: 1.0,
        rho: 1.9,
        chroma: None,
    };
    for device in devices() {
        for count in [10, 100, 3000] {
            let (image, sums) =
                solve(&device, new_engine(&device, &spec).unwrap(), &spec, &vec![step; count]);
            let (excess, gap) = (sums.objective() - minimum, sums.certified_gap(&spec));
            assert!(-1e-4 < excess && excess <= gap + 1e-4, "{count}: {excess} and {gap}");
            if count == 3000 {
                assert_close(&image, &minimiser, 2e-4, &format!("GPU: {}", device.is_gpu()));
                assert!(gap < 1e-3 * minimum, "{gap} of {minimum}");
            }
        }
    }
}

#[test]
fn every_variant_and_precision_has_the_same_iterates_and_sums() {
    for shape in [&[67, 131][..], &[5, 19, 35]] {
        assert_all_agree(Spec { is_steered: true, ..spec(shape, 1, 2) });
    }
}

fn assert_all_agree(spec: Spec) {
    let figures = |device: &Device, engine| {
        let (image, sums) = solve(device, engine, &spec, &steps());
        (
            image,
            [sums.objective(), sums.certified_gap(&spec), sums.unexplained(&spec, spec.alpha, 0.0)],
        )
    };
    let exact = figures(&EXACT, new_engine(&EXACT, &spec).unwrap());
    for device in &devices()[1..] {
        let mut engines = vec![new_engine(device, &spec).unwrap()];
        if let Device::Gpu(gpu) = device {
            let variants = FusedKind::of(&spec).variants().into_iter();
            engines.extend(
                variants.map(|own| {
                    Box::new(GpuEngine::new(gpu.clone(), &spec, Some(own)).unwrap()) as _
                }),
            );
        }
        for (index, engine) in engines.into_iter().enumerate() {
            let (found, what) =
                (figures(device, engine), format!("{index}, GPU: {}", device.is_gpu()));
            assert_close(&found.0, &exact.0, tolerance(device), &what);
            assert_close(&found.1, &exact.1, tolerance(device), &what);
        }
    }
}

/// The steps of `q` differ by a factor of 10⁸ between neighbours, and the uniform ones are at their limit.
#[test]
fn the_steps_of_each_pixel_keep_the_iteration_stable() {
    for shape in [&[9, 19][..], &[4, 5, 7]] {
        let spec = Spec { is_steered: true, alpha: 1e-3, ..spec(shape, 1, 2) };
        let (pixels, bound) = (spec.grid.pixels(), spec.grid.gradient_bound());
        let mut fields = fields(spec.grid.shape, 3);
        for (beta, draw) in fields[2 * pixels..].iter_mut().zip(random(pixels, 5)) {
            *beta *= if draw < 0.8 { 1e-4 } else { 1e4 };
        }
        // Half of the step condition of `u` is used, so `p` takes twice its share of that of `w`.
        let (sigma_p, sigma_q) = (0.5 / bound, 4.0 / bound);
        let tau_w = 0.999 / (2.0 * sigma_p + sigma_q * bound);
        let step =
            FusedStep { tau_u: 1.0, tau_w, sigma_p, sigma_q, omega: 1.0, rho: 1.9, chroma: None };
        let (mut engine, field) = (new_engine(&EXACT, &spec).unwrap(), spec.layout().data);
        engine.import(field..field + 1, EXACT.upload(&random(pixels, 0)).unwrap().all());
        engine.set_steering(0, EXACT.upload(&fields).unwrap().all()).unwrap();
        let probe = Probe { region: whole(spec.grid.shape), tau: 0.2, marks: true };
        engine.advance(&vec![step; 20_000], Some(&probe));
        engine.advance(&[step], Some(&probe));
        // It still creeps where the step of `w` is tiny. Unstable iterates would jump by the weights.
        assert!(engine.sums().movement() < 1e-8, "{shape:?}: {}", engine.sums().movement());
    }
}
