//! The fused kernels against the composition of plain operators and proxes.

mod steered;
mod transfer;

use super::engine::Engine;
use super::gpu::GpuEngine;
use super::select::new_engine;
use super::spec::{Fidelity, FusedStep, MISSING, Probe, Spec};
use super::variant::FusedKind;
use crate::base::grid::{Grid, position, whole};
use crate::device::{Device, Vector};
use crate::function::Pointwise;
use crate::function::Proximal;
use crate::kernel::pointwise::{Formula, Kind, UNBOUNDED};
use crate::kernel::prox::ProxStep;
use crate::operator::difference::regularizer;
use crate::operator::stencil;
use crate::testing::{EXACT, assert_close, devices, random, tolerance};

/// More than one pass on the CPU.
const ITERATIONS: usize = 11;

fn steps() -> Vec<FusedStep> {
    let step = |k: usize| {
        let tau = 0.3 / (1.0 + 0.2 * k as f64);
        FusedStep {
            tau_u: tau,
            tau_w: 0.5 * tau,
            sigma_p: 0.04 / tau,
            sigma_q: 0.1 / tau,
            omega: 0.9,
            rho: 1.6,
            chroma: None,
        }
    };
    (0..ITERATIONS).map(step).collect()
}

/// `x` followed by `y` after all steps, and the objective's regulariser.
fn composed(spec: &Spec, data: &[f64], start: &[f64]) -> (Vec<f64>, f64) {
    let (len, pixels, rank) = (spec.field_len(), spec.grid.pixels(), spec.grid.rank);
    let mut operator = stencil(&EXACT, regularizer(&spec.grid, spec.channels, spec.order)).unwrap();
    let [primal, dual] = operator.lens();
    let [mut x, mut next_x, mut force] = [primal; 3].map(|len| EXACT.zeros(len).unwrap());
    let [mut y, mut next_y, mut mapped] = [dual; 3].map(|len| EXACT.zeros(len).unwrap());
    x.part_mut(0..len).write_f64(start);

    let kind = [Kind::Squares, Kind::Norm, Kind::Poisson][spec.fidelity as usize];
    let weights: Vec<f64> = (0..len)
        .map(|i| if data[i] == MISSING { 0.0 } else { spec.data_weight(i / pixels) })
        .collect();
    let known: Vec<f64> =
        data.iter().map(|&value| if value == MISSING { 0.0 } else { value }).collect();
    let fit = Pointwise::new(&EXACT, Formula { bounds: spec.bounds, ..Formula::new(kind, 1.0) });
    let mut fit = fit.centred(EXACT.upload(&known).unwrap()).weighted(Some(&weights)).unwrap();
    let first = if spec.anisotropic {
        (0..rank).map(|a| a * len..(a + 1) * len).collect()
    } else {
        Vec::from_iter(std::iter::once(0..rank * len))
    };
    let ball = |range: std::ops::Range<usize>, weight, huber| {
        (
            Pointwise::new(
                &EXACT,
                Formula { group: range.len() / pixels, huber, ..Formula::new(Kind::Norm, weight) },
            ),
            range,
        )
    };
    let mut balls: Vec<_> =
        first.into_iter().map(|range| ball(range, spec.alpha, spec.huber)).collect();
    balls.extend((spec.order == 2).then(|| ball(rank * len..dual, spec.beta, 0.0)));

    for FusedStep { tau_u, tau_w, sigma_p, sigma_q, omega, rho, .. } in steps() {
        operator.adjoint(y.all(), force.all_mut());
        EXACT.assign(&mut next_x, [(1.0, &x)]);
        fit.prox(
            ProxStep::primal(tau_u).along(-1.0, Some(force.part(0..len))),
            next_x.part_mut(0..len),
        );
        EXACT.combine(next_x.part_mut(len..primal), 1.0, [(-tau_w, force.part(len..primal))]);
        EXACT.assign(&mut force, [(1.0 + omega, &next_x), (-omega, &x)]);
        operator.apply(force.all(), mapped.all_mut());
        EXACT.assign(&mut next_y, [(1.0, &y)]);
        for (ball, range) in &mut balls {
            let sigma = if range.start < rank * len { sigma_p } else { sigma_q };
            ball.prox(
                ProxStep::dual(sigma).along(1.0, Some(mapped.part(range.clone()))),
                next_y.part_mut(range.clone()),
            );
        }
        EXACT.update(&mut x, 1.0 - rho, [(rho, &next_x)]);
        EXACT.update(&mut y, 1.0 - rho, [(rho, &next_y)]);
    }
    let iterates = [x.all().to_f64(), y.all().to_f64()].concat();
    EXACT.clamp(x.part_mut(0..len), spec.bounds);
    operator.apply(x.all(), mapped.all_mut());
    let regulariser: f64 =
        balls.iter_mut().map(|(ball, range)| ball.value(mapped.part(range.clone())).sum).sum();
    (iterates, regulariser + if spec.has_gap() { fit.value(x.part(0..len)).sum } else { 0.0 })
}

fn assert_equals_composition(spec: Spec, on_gpu: bool) {
    let (start, fields) = (random(spec.field_len(), 5), spec.layout().data);
    let data: Vec<f64> = start
        .iter()
        .map(|&value| if spec.masked && value < 0.3 { MISSING } else { value })
        .collect();
    let (iterates, objective) = composed(&spec, &data, &start);
    let mut exact_gaps = None;
    for device in devices() {
        let engines: Vec<Box<dyn Engine>> = match &device {
            Device::Gpu(_) if !on_gpu => Vec::new(),
            Device::Gpu(gpu) => FusedKind::of(&spec)
                .variants()
                .into_iter()
                .map(|variant| {
                    Box::new(GpuEngine::new(gpu.clone(), &spec, Some(variant)).unwrap()) as _
                })
                .collect(),
            Device::Cpu(_) => vec![new_engine(&device, &spec).unwrap()],
        };
        for (variant, mut engine) in engines.into_iter().enumerate() {
            let what = format!(
                "{spec:?}, {:?}, GPU: {}, variant {variant}",
                device.precision(),
                device.is_gpu()
            );
            engine.import(fields..fields + 1, device.upload(&data).unwrap().all());
            engine.import(0..1, device.upload(&start).unwrap().all());
            let probe = Probe { region: whole(spec.grid.shape), tau: 0.2, marks: true };
            engine.advance(&steps(), Some(&probe));
            let (sums, mut found) = (engine.sums(), device.zeros(iterates.len()).unwrap());
            engine.export(0..fields, found.all_mut());
            assert_close(
                &device.download(found.all()).unwrap().all().to_f64(),
                &iterates,
                tolerance(&device),
                &what,
            );
            assert_close(&[sums.objective()], &[objective], tolerance(&device), &what);
            let gap = match spec.has_box_gap() {
                true => sums.box_gap(&spec, 0.0, 1e3),
                false => sums.certified_gap(&spec),
            };
            let [of_u, of_w] = sums.steps();
            let gaps = [
                objective,
                gap,
                sums.movement(),
                of_u,
                of_w,
                sums.unexplained(&spec, spec.alpha, 0.0),
            ];
            assert_close(&gaps, &exact_gaps.get_or_insert(gaps)[..], tolerance(&device), &what);
        }
    }
}

fn spec(shape: &[usize], channels: usize, order: usize) -> Spec {
    Spec {
        grid: Grid::new(shape),
        channels,
        order,
        anisotropic: false,
        alpha: 0.1,
        beta: 0.03,
        huber: 0.0,
        fidelity: Fidelity::Gaussian,
        masked: false,
        chroma_weight: 1.0,
        bounds: UNBOUNDED,
        is_frugal: false,
        is_steered: false,
    }
}

#[test]
fn every_model_equals_the_composition() {
    for shape in [&[51, 59][..], &[5, 7, 35]] {
        let (tv, tgv) = (spec(shape, 1, 1), spec(shape, 1, 2));
        let colour = Spec { channels: 3, chroma_weight: 0.3, ..tgv };
        let spaced = Spec { grid: tv.grid.with_spacing(&[3.0, 1.0, 1.5][..shape.len()]), ..tgv };
        for spec in [
            tv,
            tgv,
            colour,
            spaced,
            Spec { huber: 0.3, ..tv },
            Spec { anisotropic: true, channels: 5, ..tv },
            Spec { anisotropic: true, channels: 3, ..tv },
            Spec { channels: 2, ..tgv },
        ] {
            assert_equals_composition(spec, true);
        }
    }
}

#[test]
fn every_data_term_equals_the_composition() {
    let tgv = spec(&[13, 21], 1, 2);
    for fidelity in [Fidelity::Gaussian, Fidelity::Impulse, Fidelity::Poisson] {
        assert_equals_composition(Spec { fidelity, bounds: (0.2, 0.9), ..tgv }, true);
        assert_equals_composition(Spec { fidelity, masked: true, ..tgv }, true);
    }
    assert_equals_composition(Spec { masked: true, channels: 3, chroma_weight: 0.3, ..tgv }, true);
}

#[test]
fn every_width_and_thin_image_equals_the_composition() {
    for shape in [[1, 1], [1, 33], [33, 1], [2, 2], [5, 15], [5, 16], [5, 17], [5, 18], [9, 32]] {
        assert_equals_composition(spec(&shape, 1, 2), true);
    }
}

#[test]
fn every_variant_follows_factors_a_metric_and_stretched_colours_as_the_cpu_does() {
    let devices = devices();
    let Some(Device::Gpu(gpu)) = devices.last() else { return };
    for (channels, order) in [(1, 2), (2, 2), (3, 2), (3, 1)] {
        let spec = Spec { chroma_weight: 0.3, ..spec(&[41, 59], channels, order) };
        let (fields, pixels) = (spec.layout().data, spec.grid.pixels());
        let chroma = (channels == 3).then_some(1.7);
        let steps = Vec::from_iter(steps().into_iter().map(|step| FusedStep { chroma, ..step }));
        let iterates = |device: &Device, mut engine: Box<dyn Engine>| {
            let planes = |count: usize, seed: u64| {
                let values =
                    Vec::from_iter(random(count * pixels, seed).iter().map(|v| 0.5 + 0.5 * v));
                Vector::from_f64(device.precision(), &values).unwrap()
            };
            engine.import(fields..fields + 1, planes(channels, 1).all());
            engine.set_factors(planes(1, 2).all()).unwrap();
            engine.set_metric(planes(4, 3).all()).unwrap();
            engine.advance(&steps, None);
            let mut found = Vector::host(device.precision(), fields * spec.field_len()).unwrap();
            engine.export(0..fields, found.all_mut());
            found.all().to_f64()
        };
        let (exact, device) = (iterates(&EXACT, new_engine(&EXACT, &spec).unwrap()), &devices[2]);
        for variant in FusedKind::of(&spec).variants() {
            let engine = Box::new(GpuEngine::new(gpu.clone(), &spec, Some(variant)).unwrap());
            let what = format!("{variant:?}, {spec:?}");
            assert_close(&iterates(device, engine), &exact, tolerance(device), &what);
        }
    }
}

#[test]
fn images_of_several_blocks_equal_the_composition() {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap();
    for spec in [spec(&[67, 1301], 1, 2), spec(&[71, 803], 3, 1), spec(&[23, 59, 131], 3, 2)] {
        pool.install(|| assert_equals_composition(spec, false));
    }
}

#[test]
fn iterations_in_focus_equal_those_with_steps_of_zero_elsewhere() {
    const REACH: usize = 2;
    let pool = rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap();
    for spec in [spec(&[211, 133], 1, 2), spec(&[41, 67], 3, 1), spec(&[13, 15, 51], 1, 2)] {
        let (spec, shape) = (Spec { masked: true, ..spec }, spec.grid.shape);
        let (start, mut data) = (random(spec.field_len(), 5), random(spec.field_len(), 6));
        let holes = [0, 7, 1, 11, 5].map(|part| (part * spec.grid.pixels() / 11).saturating_sub(1));
        holes.iter().for_each(|&hole| data[hole] = MISSING);
        let plane = |back: usize| {
            (0..spec.grid.pixels()).map(move |pixel| {
                let is_near = |&hole: &usize| {
                    let [at, hole] = [pixel, hole].map(|index| position(shape, index));
                    (0..3).all(|a| at[a] + REACH + back >= hole[a] && at[a] <= hole[a] + REACH)
                };
                f64::from(holes.iter().any(is_near))
            })
        };
        let metric = Vec::from_iter([0, 1, 0, 1].into_iter().flat_map(plane));
        for device in devices().into_iter().filter(|device| !device.is_gpu()) {
            let (fields, data) = (spec.layout().data, device.upload(&data).unwrap());
            let iterates = |is_focused: bool| {
                let mut engine = new_engine(&device, &spec).unwrap();
                engine.import(fields..fields + 1, data.all());
                engine.import(0..1, device.upload(&start).unwrap().all());
                if is_focused {
                    assert!(engine.focus_on_holes(data.all(), REACH, 0.5));
                    engine.advance_focus(&steps());
                } else {
                    engine.set_metric(device.upload(&metric).unwrap().all()).unwrap();
                    engine.advance(&steps(), None);
                }
                let mut found = device.zeros(fields * spec.field_len()).unwrap();
                engine.export(0..fields, found.all_mut());
                found.all().to_f64()
            };
            let [focused, whole] =
                [true, false].map(|is_focused| pool.install(|| iterates(is_focused)));
            assert_close(&focused, &whole, tolerance(&device), &format!("{spec:?}"));
        }
    }
}
