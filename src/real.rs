//! The element types that users' arrays may have.

use crate::backend::Scalar;
use crate::error::Result;
use crate::job::{Job, Plan, Restored};
use crate::restore;
use crate::solver::Solver;

/// `f32` or `f64`. The type of the data sets the precision of the solve.
///
/// The trait is sealed. Of its supertraits, only `Copy`, `Debug`, `Send`, `Sync` and
/// `num_traits::Float` are there to be relied on.
pub trait Real: Scalar {
    // These two keep the solver's code in this crate, compiled once, and out of its users'.
    #[doc(hidden)]
    fn restore(solver: &Solver, job: &Job<'_, Self>) -> Result<Restored<Self>>;
    #[doc(hidden)]
    fn plan(solver: &Solver, job: &Job<'_, Self>) -> Result<Plan>;
}

macro_rules! real {
    ($($type:ty),+) => {$(
        impl Real for $type {
            #[inline(never)]
            fn restore(solver: &Solver, job: &Job<'_, Self>) -> Result<Restored<Self>> {
                restore::restore(solver, job)
            }

            #[inline(never)]
            fn plan(solver: &Solver, job: &Job<'_, Self>) -> Result<Plan> {
                restore::plan(solver, job)
            }
        }
    )+};
}
real!(f32, f64);
