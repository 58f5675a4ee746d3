//! The two floating-point types.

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
}

/// A [`Scalar`] type as a value, so that algorithms need no type parameter.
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
        }
    };
}
scalar!(f32, F32);
scalar!(f64, F64);
