//! How much memory a problem takes, and how much it may.

use super::input::Input;
use crate::backend::{Device, Precision, Scalar};
use crate::error::{Error, Result};
use crate::grid::volume;
use crate::job::Task;
use crate::kernel::fused;
use crate::kernel::pointwise::UNBOUNDED;
use crate::model::{Formulation, Forward, Recipe};
use crate::placement::Place;
use crate::report::Weights;
use crate::solver::Solver;

/// The machine's free memory is looked up only for problems larger than this.
const SURELY_FREE: u64 = 1 << 28;
pub(super) const UNCUTTABLE: &str = "it cannot be cut into tiles";

/// The bytes that a problem which needs `needed` may use, given the user's `limit`.
pub(super) fn budget(place: &Place, limit: Option<u64>, needed: u64) -> u64 {
    let available = match place {
        Place::Gpu { gpu, .. } => gpu.memory(),
        Place::Cpu(_) => (needed > SURELY_FREE).then(free_memory).flatten(),
    };
    limit.into_iter().chain(available).min().unwrap_or(u64::MAX)
}

fn free_memory() -> Option<u64> {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    let allowed =
        system.cgroup_limits().map(|limits| limits.total_memory.saturating_sub(limits.rss));
    // Zero means that the system does not say.
    allowed.into_iter().chain([system.available_memory()]).filter(|&bytes| bytes > 0).min()
}

/// Refuses a scan that is too large even for the direct reconstruction from which its range and its
/// weights are taken. That runs on the host, before a backend is chosen.
pub(super) fn admit<T: Scalar>(solver: &Solver, input: &Input<'_, T>) -> Result<()> {
    if matches!(input.forward, Forward::Identity | Forward::Blur(_)) {
        return Ok(());
    }
    let given = &input.options.weights;
    let weights = Weights { model: Some(given.model.unwrap_or_default()), ..given.clone() };
    let (problem, place) = (input.formulate(&weights, 1.0)?, Place::Cpu(T::PRECISION));
    let (device, recipe) = (place.device()?, super::recipe(solver, &problem)?);
    let direct = problem.direct_footprint(&device);
    let budget = budget(&place, solver.max_memory, direct);
    if direct <= budget {
        return Ok(());
    }
    Err(refusal(&place, input.footprint(&problem, &device, &recipe), budget, UNCUTTABLE))
}

impl<T> Input<'_, T> {
    /// An upper estimate of the bytes that a solve takes, on the host and its device together.
    pub(super) fn footprint(&self, problem: &Formulation, device: &Device, recipe: &Recipe) -> u64 {
        match self.task {
            Task::Fbp => problem.direct_footprint(device),
            _ => problem.footprint(device, recipe, self.is_stateful),
        }
    }
}

/// `cause` says why tiles do not help.
pub(super) fn refusal(place: &Place, needed: u64, budget: u64, cause: &str) -> Error {
    // What is needed is rounded up, so that a limit of that size works.
    let tenths = |bytes: u64| bytes as f64 * 10.0 / f64::from(1 << 20);
    let (needed, budget) = (tenths(needed).ceil() / 10.0, tenths(budget).floor() / 10.0);
    let (whose, remedy) = match place {
        Place::Gpu { .. } => {
            (" with the GPU", "allow more, use the CPU backend, or crop the image")
        }
        Place::Cpu(_) => ("", "allow more, or crop the image"),
    };
    Error::Memory(format!(
        "this job needs about {needed:.1} MiB of memory{whose} where {budget:.1} MiB may be used, and {cause}; {remedy}"
    ))
}

/// How many values of the device's precision an `f64` takes. Data is prepared in `f64`.
fn wide(device: &Device) -> usize {
    Precision::F64.bytes() / device.precision().bytes()
}

impl Formulation {
    /// With `stateful`, all iterates are also copied from or to the host.
    fn footprint(&self, device: &Device, recipe: &Recipe, stateful: bool) -> u64 {
        let (spec, wide, fused) = (self.spec(), wide(device), self.is_fused(recipe));
        let (field, dual) = (spec.field_len(), self.coupled_len());
        let iterates = spec.layout().data * field + dual;
        let uses = [
            // The data and the start.
            (true, 2 * field),
            // What measures a problem without a gap, or a method that is not fused.
            (!spec.has_gap() || !fused, 4 * field),
            (self.masked, (2 * wide + 1) * field),
            (!self.is_pointwise(), 3 * dual + self.operator_len(device)),
            (!fused, (5 + usize::from(recipe.ergodic)) * iterates),
            // Uploads wait in staging buffers.
            (device.is_gpu(), (if self.masked { 8 } else { 3 }) * field),
            (stateful, (1 + wide) * iterates),
        ];
        let values: usize = uses.into_iter().filter_map(|(used, len)| used.then_some(len)).sum();
        let engine = if fused || spec.has_gap() { fused::footprint(device, &spec) } else { 0 };
        (engine + values * device.precision().bytes()) as u64
    }

    /// Of filtered backprojection, or of the inverse Fourier transform, alone.
    fn direct_footprint(&self, device: &Device) -> u64 {
        let values = 2 * (self.data_len() + self.spec().field_len()) + self.operator_len(device);
        (values * device.precision().bytes()) as u64
    }

    /// Dual values of the terms beside the regulariser.
    fn coupled_len(&self) -> usize {
        let levels = self.multiresolution.as_ref().map_or(1, |smre| smre.thresholds.len());
        let data = if self.is_pointwise() { 0 } else { levels * self.data_len() };
        data + if self.turns_back() && self.bounds != UNBOUNDED {
            self.spec().field_len()
        } else {
            0
        }
    }

    /// Values that the forward operator holds, or needs while it is set up.
    fn operator_len(&self, device: &Device) -> usize {
        // A GPU's FFT is a chain of sparse matrices, with a table each.
        let transform = if device.is_gpu() { 48 } else { 3 + 2 * wide(device) };
        let field = self.spec().field_len();
        match &self.forward {
            Forward::Identity => 2 * field,
            Forward::Blur(blur) => {
                let padded = std::array::from_fn(|a| self.grid.shape[a] + blur.psf.shape()[a] - 1);
                transform * self.channels * volume(padded)
            }
            Forward::Fourier => transform / 2 * field,
            Forward::Radon { .. } => 3 * field + transform * self.data_len(),
        }
    }
}
