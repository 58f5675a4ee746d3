//! An upper estimate of the bytes that a solve takes, on the host and its device together.

use crate::base::real::Precision;
use crate::device::Device;
use crate::imaging::model::formulation::Formulation;
use crate::imaging::steps::{default_method, holes, metric};
use crate::kernel::fused::{Spec, engine_bytes};
use crate::method::MethodChoice;

/// How many values of the device's precision an `f64` takes. Data is prepared in `f64`.
fn wide(device: &Device) -> usize {
    Precision::F64.bytes() / device.precision().bytes()
}

pub(crate) fn of_solve(problem: &Formulation, device: &Device, method: &MethodChoice) -> u64 {
    let (spec, wide, fused) = (problem.spec(), wide(device), problem.fused_rule(method).is_some());
    let (field, dual) = (spec.field_len(), coupled_len(problem));
    let iterates = spec.layout().data * field + dual;
    let operators = if !fused && problem.needs_certifier() { 2 } else { 1 };
    let uses = [
        // The data and the start.
        (true, 2 * field),
        // What measures a problem without a gap, or a method that is not fused.
        (!spec.has_gap() || !fused, 4 * field),
        (problem.masked, (2 * wide + 1) * field),
        // The factors, their copies in the engine or the terms, and what smoothing takes.
        (problem.variation.is_some(), (8 + 2 * wide) * spec.grid.pixels() + dual),
        (problem.keeps_blanks, (wide + 1) * field),
        (problem.keeps_counts, 6 * field),
        (!problem.is_pointwise(), operators * (3 * dual + operator_len(problem, device))),
        // The factors on the steps with their copies, and the divisors with what makes them.
        (
            fused && method.is_tuned() && (metric::varies(problem) || holes::are_filled(problem)),
            11 * spec.grid.pixels() + 2 * dual,
        ),
        (!fused, (5 + usize::from(method.ergodic)) * iterates),
        // Uploads wait in staging buffers.
        (device.is_gpu(), (if problem.masked { 8 } else { 3 }) * field),
        // All iterates are also copied from or to the host.
        (problem.is_stateful, (1 + wide) * iterates),
    ];
    let values: usize = uses.into_iter().filter_map(|(used, len)| used.then_some(len)).sum();
    let engine = if fused || problem.needs_certifier() { engine_bytes(device, &spec) } else { 0 };
    (engine + values * device.precision().bytes()) as u64 + of_steering(problem, device.precision())
}

/// What coarse grids take beyond that: the first, and its iterates on their way.
pub(super) fn of_coarse(problem: &Formulation, device: &Device) -> u64 {
    let spec = Spec { grid: problem.grid.halved(), ..problem.spec() };
    let values = spec.layout().fields() * spec.field_len();
    (engine_bytes(device, &spec) + values * device.precision().bytes()) as u64
}

/// What of a solve is for any fields outside the engine, and for choosing them.
pub(super) fn of_steering(problem: &Formulation, precision: Precision) -> u64 {
    let (spec, steering) = (problem.spec(), problem.steering.as_ref());
    steering.map_or(0, |own| own.bytes(spec.grid.shape, spec.channels, precision)) as u64
}

/// Of the direct reconstruction alone.
pub(crate) fn of_direct(problem: &Formulation, device: &Device) -> u64 {
    let values =
        2 * (problem.data_len() + problem.spec().field_len()) + operator_len(problem, device);
    (values * device.precision().bytes()) as u64
}

/// Dual values of the terms beside the regulariser.
fn coupled_len(problem: &Formulation) -> usize {
    let levels = problem.multiresolution.as_ref().map_or(1, |smre| smre.thresholds.len());
    let parts = 1 + usize::from(default_method::fits_spectrum(problem));
    let data = if problem.is_pointwise() { 0 } else { parts * levels * problem.data_len() };
    data + if problem.has_box_beside() && problem.is_bounded() {
        problem.spec().field_len()
    } else {
        0
    }
}

fn operator_len(problem: &Formulation, device: &Device) -> usize {
    problem.modality.memory(device, problem.grid.shape, problem.channels)
}
