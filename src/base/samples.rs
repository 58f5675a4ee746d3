//! The data of a job as it is held: as floats, or as the integers of a file.

use ndarray::{ArrayD, Dimension, IxDyn};

use super::real::{Borrowed, Floats, Precision, View};

/// An integer stands for the `f32` that is its share of a unit. It takes a quarter or a half of the memory.
#[derive(Debug, Clone)]
pub(crate) enum Samples<'a, D: Dimension> {
    F32(Borrowed<'a, f32, D>),
    F64(Borrowed<'a, f64, D>),
    U8(Borrowed<'a, u8, D>, f32),
    U16(Borrowed<'a, u16, D>, f32),
}

/// Evaluates `$body` for the array inside a reference to [`Samples`], and perhaps the function that makes a
/// float of an element. After `=> Samples` it must give a new array.
macro_rules! with_samples {
    ($samples:expr, |$array:ident, $float:pat_param| $body:expr) => {{
        use $crate::base::samples::Samples::{F32, F64, U8, U16};
        match $samples {
            F32($array) => {
                let $float = |value: f32| value;
                $body
            }
            F64($array) => {
                let $float = |value: f64| value;
                $body
            }
            &U8(ref $array, unit) => {
                let $float = move |value: u8| f32::from(value) / unit;
                $body
            }
            &U16(ref $array, unit) => {
                let $float = move |value: u16| f32::from(value) / unit;
                $body
            }
        }
    }};
    ($samples:expr => Samples, |$array:ident| $body:expr) => {{
        use $crate::base::samples::Samples::{F32, F64, U8, U16};
        match $samples {
            F32($array) => F32($body),
            F64($array) => F64($body),
            &U8(ref $array, unit) => U8($body, unit),
            &U16(ref $array, unit) => U16($body, unit),
        }
    }};
}
pub(crate) use with_samples;

impl<'a, D: Dimension> From<View<'a, D>> for Samples<'a, D> {
    fn from(floats: View<'a, D>) -> Self {
        match floats {
            Floats::F32(values) => Self::F32(values),
            Floats::F64(values) => Self::F64(values),
        }
    }
}

impl<D: Dimension> Samples<'_, D> {
    pub fn precision(&self) -> Precision {
        if matches!(self, Self::F64(_)) { Precision::F64 } else { Precision::F32 }
    }

    pub fn shape(&self) -> &[usize] {
        with_samples!(self, |values, _| values.shape())
    }

    /// For a job that is never given integers.
    pub fn floats(&self) -> View<'_, D> {
        match self {
            Self::F32(values) => Floats::F32(values.view()),
            Self::F64(values) => Floats::F64(values.view()),
            Self::U8(..) | Self::U16(..) => unreachable!("only pictures are held as integers"),
        }
    }
}

/// Integers of one of the two widths that pictures have.
#[derive(Debug, Clone)]
pub(crate) enum Integers {
    U8(ArrayD<u8>),
    U16(ArrayD<u16>),
}

impl Integers {
    pub fn shares_of(&self, unit: f32) -> Samples<'_, IxDyn> {
        match self {
            Self::U8(values) => Samples::U8(values.view(), unit),
            Self::U16(values) => Samples::U16(values.view(), unit),
        }
    }

    pub fn to_floats<T>(&self, unit: f32, convert: impl Fn(f32) -> T) -> ArrayD<T> {
        match self {
            Self::U8(values) => values.mapv(|value| convert(f32::from(value) / unit)),
            Self::U16(values) => values.mapv(|value| convert(f32::from(value) / unit)),
        }
    }
}

/// How a result is made integers: 0 stays 0, `white` becomes `most`, and what lies beyond is clipped.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Rounding {
    pub white: f64,
    pub most: u16,
}

impl Rounding {
    pub fn gain(self) -> f64 {
        f64::from(self.most) / self.white
    }

    pub fn bytes(self) -> usize {
        if self.most > u8::MAX.into() { 2 } else { 1 }
    }
}

/// What clipping at white takes from some values: the sums of their parts above that and above 0.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Clipping {
    pub lost: f64,
    pub flux: f64,
    pub greatest: f64,
}

impl Clipping {
    pub fn join(self, other: Self) -> Self {
        Self {
            lost: self.lost + other.lost,
            flux: self.flux + other.flux,
            greatest: self.greatest.max(other.greatest),
        }
    }
}

/// A result as integers, in the standard layout. Its clipping is in their units.
#[derive(Debug)]
pub(crate) struct Rounded {
    pub integers: Integers,
    pub rounding: Rounding,
    pub clipping: Clipping,
}
