//! The two floating-point types.

use crate::error::Result;
use crate::job::{Job, Plan, Restored};
use crate::solver::Solver;

/// `f32` or `f64`. The type of the data sets the precision of the solve.
///
/// The trait is sealed. Of its supertraits, only `Copy`, `Debug`, `Send`, `Sync` and
/// `num_traits::Float` are there to be relied on.
pub trait Real:
    num_traits::Float + fearless_simd::SimdFloatElement + bytemuck::Pod + std::fmt::Debug + Send + Sync
{
    #[doc(hidden)]
    const PRECISION: Precision;
    #[doc(hidden)]
    fn narrow(value: f64) -> Self;
    #[doc(hidden)]
    fn widen(self) -> f64;
    // These two keep the solver's code in this crate, compiled once, and out of its users'.
    #[doc(hidden)]
    fn restore(solver: &Solver, job: &Job<'_, Self>) -> Result<Restored<Self>>;
    #[doc(hidden)]
    fn plan(solver: &Solver, job: &Job<'_, Self>) -> Result<Plan>;
}

/// A [`Real`] type as a value, so that algorithms need no type parameter.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Precision {
    F32,
    F64,
}

impl Precision {
    pub(crate) fn bytes(self) -> usize {
        with_precision!(self, T => size_of::<T>())
    }

    pub(crate) fn epsilon(self) -> f64 {
        with_precision!(self, T => T::EPSILON.widen())
    }
}

/// Evaluates `$body` with `$T` standing for the type of a [`Precision`].
macro_rules! with_precision {
    ($precision:expr, $T:ident => $body:expr) => {
        match $precision {
            $crate::backend::Precision::F32 => {
                type $T = f32;
                $body
            }
            $crate::backend::Precision::F64 => {
                type $T = f64;
                $body
            }
        }
    };
}
pub(crate) use with_precision;

macro_rules! real {
    ($type:ty, $precision:ident) => {
        impl Real for $type {
            const PRECISION: Precision = Precision::$precision;

            #[inline(always)]
            fn narrow(value: f64) -> Self {
                value as Self
            }

            #[inline(always)]
            fn widen(self) -> f64 {
                self.into()
            }

            #[inline(never)]
            fn restore(solver: &Solver, job: &Job<'_, Self>) -> Result<Restored<Self>> {
                crate::restore::restore(solver, job)
            }

            #[inline(never)]
            fn plan(solver: &Solver, job: &Job<'_, Self>) -> Result<Plan> {
                crate::restore::plan(solver, job)
            }
        }
    };
}
real!(f32, F32);
real!(f64, F64);
