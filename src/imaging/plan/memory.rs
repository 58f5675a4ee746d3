//! How much memory a time point takes, and how much it may.

use super::footprint;
use crate::base::fault::{Fault, Result};
use crate::base::grid::Shape;
use crate::device::{Device, Place, has_room};
use crate::imaging::modality::Input;
use crate::imaging::model::coarse;
use crate::imaging::model::formulation::Formulation;
use crate::kernel::fused::{STEERING_PLANES, engine_bytes};
use crate::method::MethodChoice;

/// The machine's free memory is looked up only for problems larger than this.
const SURELY_FREE: u64 = 1 << 28;
pub(super) const UNCUTTABLE: &str = "it cannot be cut into tiles";

/// What the solve of one time point asks of a place.
pub(crate) struct Demand<'a> {
    pub(super) input: &'a Input<'a>,
    pub problem: &'a Formulation,
    pub(super) method: &'a MethodChoice,
    place: &'a Place,
    pub(super) device: Device,
    /// For the whole of it.
    pub bytes: u64,
}

impl<'a> Demand<'a> {
    pub fn new(
        input: &'a Input<'a>,
        problem: &'a Formulation,
        method: &'a MethodChoice,
        place: &'a Place,
    ) -> Result<Self> {
        let demand = Self { input, problem, method, place, device: place.device()?, bytes: 0 };
        Ok(Self { bytes: demand.bytes_for(problem.grid.shape), ..demand })
    }

    /// For a window of this shape.
    pub fn bytes_for(&self, window: Shape) -> u64 {
        let problem = self.problem.with_shape(window);
        match self.input.is_direct() {
            true => footprint::of_direct(&problem, &self.device),
            false if coarse::applies(&problem, self.method) => {
                self.without_coarse(window) + footprint::of_coarse(&problem, &self.device)
            }
            false => self.without_coarse(window),
        }
    }

    /// For a replayed tile of this shape, which holds one engine at a time. Any coarse grids are of a `wide` one.
    pub fn bytes_for_replayed(&self, window: Shape, wide: Option<Shape>) -> u64 {
        let spec = self.problem.with_shape(window).spec();
        let (all, engines) =
            (engine_bytes(&self.device, &spec), spec.channels / spec.joined_channels());
        let coarse = wide
            .map_or(0, |wide| footprint::of_coarse(&self.problem.with_shape(wide), &self.device));
        self.without_coarse(window) - (all - all / engines) as u64 + coarse
    }

    /// For a streamed tile of this shape. Its start and its steering are found beforehand, and come from files.
    pub fn bytes_for_streamed(&self, window: Shape) -> u64 {
        let (problem, precision) = (self.problem.with_shape(window), self.device.precision());
        let of_steering = |shape| footprint::of_steering(&problem.with_shape(shape), precision);
        let on_the_way = STEERING_PLANES * problem.spec().field_len() * precision.bytes();
        let solving = self.without_coarse(window) - of_steering(window) + on_the_way as u64;
        solving.max(of_steering([1, window[1], window[2]]))
    }

    /// Whether the whole of it would fit without its coarse grids, and does not with them.
    pub fn lacks_only_coarse_grids(&self, limit: Option<u64>) -> bool {
        coarse::applies(self.problem, self.method)
            && (self.without_coarse(self.problem.grid.shape)..self.bytes)
                .contains(&self.budget(limit))
    }

    /// Whether the coarse grids of all of it can be solved on the host, within a `budget`.
    pub(super) fn fits_coarse_grids(&self, budget: u64) -> bool {
        footprint::of_coarse(self.problem, &Device::Cpu(self.device.precision())) <= budget
    }

    fn without_coarse(&self, window: Shape) -> u64 {
        footprint::of_solve(&self.problem.with_shape(window), &self.device, self.method)
    }

    /// The bytes that it may use, given the user's `limit`.
    pub fn budget(&self, limit: Option<u64>) -> u64 {
        budget(self.place, limit, self.bytes)
    }

    /// How many such as it fit together, up to `most`.
    pub(super) fn copies_that_fit(&self, most: usize, limit: Option<u64>) -> usize {
        let budget = budget(self.place, limit, most as u64 * self.bytes);
        (usable(budget) / self.bytes.max(1)).min(most as u64) as usize
    }

    /// Whether the whole of it fits on the CPU while it is on a `gpu` too.
    pub(super) fn fits_beside(&self, gpu: &Self, limit: Option<u64>) -> bool {
        let both = self.bytes + gpu.bytes;
        let is_in_ram = matches!(gpu.place, Place::Gpu { gpu, .. } if gpu.info().shares_memory());
        let in_ram = if is_in_ram { both } else { self.bytes };
        in_ram <= budget(self.place, None, in_ram)
            && gpu.bytes <= gpu.budget(None)
            && limit.is_none_or(|limit| both <= limit)
    }

    /// Refuses a job that is too large even for its direct reconstruction.
    pub fn admit_direct(&self, limit: Option<u64>) -> Result<()> {
        let [depth, rows, columns] = self.problem.grid.shape;
        let least = [self.problem.properties().slab_margin.map_or(depth, |_| 1), rows, columns];
        let direct = footprint::of_direct(&self.problem.with_shape(least), &self.device);
        let budget = budget(self.place, limit, direct);
        if direct <= budget { Ok(()) } else { Err(self.refusal(budget, UNCUTTABLE)) }
    }

    /// `cause` says why tiles do not help.
    pub(super) fn refusal(&self, budget: u64, cause: &str) -> Fault {
        // What is needed is rounded up, so that a limit of that size works.
        let tenths = |bytes: u64| bytes as f64 * 10.0 / f64::from(1 << 20);
        let (needed, budget) = (tenths(self.bytes).ceil() / 10.0, tenths(budget).floor() / 10.0);
        let (whose, remedy) = match self.place {
            Place::Gpu { .. } => {
                (" with the GPU", "allow more, use the CPU backend, or crop the image")
            }
            Place::Cpu(_) => ("", "allow more, or crop the image"),
        };
        let cause = format!(
            "this job needs about {needed:.1} MiB of memory{whose} where {budget:.1} MiB may be used, and {cause}"
        );
        Fault::memory(cause, remedy)
    }
}

/// What a tile may take. The rest is for thread stacks, and what the allocator keeps of earlier work.
pub(super) fn usable(budget: u64) -> u64 {
    budget / 4 * 3
}

fn budget(place: &Place, limit: Option<u64>, needed: u64) -> u64 {
    let (allowed, is_in_ram) = match place {
        Place::Gpu { gpu, .. } => (gpu.memory(), gpu.info().shares_memory()),
        Place::Cpu(_) => (None, true),
    };
    let free = (is_in_ram && needed > SURELY_FREE).then(free_memory).flatten();
    // A limit on the address space shows in no count of free memory.
    let is_granted = |&bytes: &u64| has_room(usize::try_from(bytes).unwrap_or(usize::MAX));
    let granted = (is_in_ram && !is_granted(&needed))
        .then(|| std::iter::successors(Some(needed), |bytes| Some(bytes / 4 * 3)).find(is_granted))
        .flatten();
    [limit, allowed, free, granted].into_iter().flatten().min().unwrap_or(u64::MAX)
}

fn free_memory() -> Option<u64> {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    let allowed =
        system.cgroup_limits().map(|limits| limits.total_memory.saturating_sub(limits.rss));
    // Zero means that the system does not say.
    allowed.into_iter().chain([system.available_memory()]).filter(|&bytes| bytes > 0).min()
}
