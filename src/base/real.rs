//! The two floating-point types, and arrays of either.
//!
//! Only the public builders and the kernels have a type parameter. In between, the precision is a
//! value, so that the code there is compiled once, and not in the user's crate.

use ndarray::{ArrayBase, ArrayD, ArrayViewD, IxDyn, ViewRepr};

/// `f32` or `f64`. The type of the data sets the precision of the solve.
///
/// The trait is sealed. Of its supertraits, only `Copy`, `Debug`, `Send`, `Sync` and
/// `num_traits::Float` are there to be relied on.
pub trait Real: Scalar {}

/// What the kernels need of `f32` and `f64`.
pub trait Scalar:
    num_traits::Float + fearless_simd::SimdFloatElement + bytemuck::Pod + std::fmt::Debug + Send + Sync
{
    #[doc(hidden)]
    const PRECISION: Precision;
    #[doc(hidden)]
    fn narrow(value: f64) -> Self;
    #[doc(hidden)]
    fn widen(self) -> f64;
    #[doc(hidden)]
    fn erase(view: ArrayViewD<'_, Self>) -> View<'_, IxDyn>;
    /// `None` for an array of the other precision.
    #[doc(hidden)]
    fn typed(array: Owned) -> Option<ArrayD<Self>>;
}

/// A [`Scalar`] type as a value.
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

    pub(crate) fn is_normal(self, value: f64) -> bool {
        with_precision!(self, T => T::narrow(value).is_normal())
    }

    pub(crate) fn is_finite(self, value: f64) -> bool {
        with_precision!(self, T => T::narrow(value).is_finite())
    }
}

/// Evaluates `$body` with `$T` standing for the type of a [`Precision`].
macro_rules! with_precision {
    ($precision:expr, $T:ident => $body:expr) => {
        match $precision {
            $crate::base::real::Precision::F32 => {
                type $T = f32;
                $body
            }
            $crate::base::real::Precision::F64 => {
                type $T = f64;
                $body
            }
        }
    };
}
pub(crate) use with_precision;

/// An array of `f32` or one of `f64`.
#[derive(Debug, Clone)]
pub enum Floats<Single, Double> {
    F32(Single),
    F64(Double),
}

/// An `ArrayView` that names its element, which lets a struct that holds it shorten its lifetime.
pub type Borrowed<'a, A, D> = ArrayBase<ViewRepr<&'a A>, D, A>;
pub type View<'a, D> = Floats<Borrowed<'a, f32, D>, Borrowed<'a, f64, D>>;
pub type Owned = Floats<ArrayD<f32>, ArrayD<f64>>;

impl<Single, Double> Floats<Single, Double> {
    pub(crate) fn precision(&self) -> Precision {
        match self {
            Self::F32(_) => Precision::F32,
            Self::F64(_) => Precision::F64,
        }
    }
}

/// Evaluates `$body` for the array inside [`Floats`]; after `=> Floats` it must give a new array.
macro_rules! with_floats {
    ($floats:expr, |$array:ident| $body:expr) => {
        match $floats {
            $crate::base::real::Floats::F32($array) => $body,
            $crate::base::real::Floats::F64($array) => $body,
        }
    };
    ($floats:expr => Floats, |$array:ident| $body:expr) => {
        match $floats {
            $crate::base::real::Floats::F32($array) => $crate::base::real::Floats::F32($body),
            $crate::base::real::Floats::F64($array) => $crate::base::real::Floats::F64($body),
        }
    };
}
pub(crate) use with_floats;

macro_rules! scalar {
    ($type:ty, $precision:ident) => {
        impl Scalar for $type {
            const PRECISION: Precision = Precision::$precision;

            #[inline(always)]
            fn narrow(value: f64) -> Self {
                value as Self
            }

            #[inline(always)]
            fn widen(self) -> f64 {
                self.into()
            }

            fn erase(view: ArrayViewD<'_, Self>) -> View<'_, IxDyn> {
                Floats::$precision(view)
            }

            fn typed(array: Owned) -> Option<ArrayD<Self>> {
                if let Floats::$precision(array) = array { Some(array) } else { None }
            }
        }

        impl Real for $type {}
    };
}
scalar!(f32, F32);
scalar!(f64, F64);
