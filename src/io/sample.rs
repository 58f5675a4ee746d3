//! Sample types, and the conversion between their bit patterns and floats.

use std::fmt;

use bytemuck::Pod;
use half::f16;
use ndarray::{ArrayD, ArrayViewD, ArrayViewMutD, Axis};

use super::error::{Error, Result};
use crate::device::{has_room, parallel};

const MOST_CHANNELS: usize = 4;

/// How a file stores one number, with its count of bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SampleFormat {
    Unsigned(u32),
    Signed(u32),
    Float(u32),
}

impl SampleFormat {
    pub fn bits(self) -> u32 {
        let (Self::Unsigned(bits) | Self::Signed(bits) | Self::Float(bits)) = self;
        bits
    }

    /// The size in bytes of the smallest word that holds a sample.
    pub(super) fn word_size(self) -> usize {
        self.bits().div_ceil(8).next_power_of_two() as usize
    }

    /// The stored number that stands for 1.
    pub fn unit(self) -> f64 {
        match self {
            Self::Unsigned(bits) => (u64::MAX >> (64 - bits)) as f64,
            Self::Signed(bits) => (u64::MAX >> (65 - bits)) as f64,
            Self::Float(_) => 1.0,
        }
    }

    pub fn is_float(self) -> bool {
        matches!(self, Self::Float(_))
    }

    /// The same kind of number in a whole word.
    pub(super) fn unpacked(self) -> Self {
        match self {
            Self::Unsigned(_) => Self::Unsigned(8 * self.word_size() as u32),
            other => other,
        }
    }

    /// Fills `values` from bit patterns, dividing integers by `unit`.
    fn decode<W: Word, T: Value>(self, words: ArrayViewD<W>, unit: f64, values: ArrayViewMutD<T>) {
        let spare = 64 - self.bits();
        // One loop a type, so that each vectorises.
        macro_rules! fill {
            (|$word:ident| $value:expr) => {
                map_into(words, values, |word| {
                    let $word: u64 = word.into();
                    T::from_double($value)
                })
            };
        }
        match self {
            Self::Unsigned(_) => fill!(|word| word as f64 / unit),
            Self::Signed(_) => fill!(|word| ((word << spare) as i64 >> spare) as f64 / unit),
            Self::Float(16) => fill!(|word| f16::from_bits(word as u16).to_f64()),
            Self::Float(32) => fill!(|word| f32::from_bits(word as u32).into()),
            Self::Float(_) => fill!(|word| f64::from_bits(word)),
        }
    }

    /// Fills `words` so that `low` becomes 0 and `high` 1. Integers are rounded and clamped.
    pub(super) fn encode<T: Value, W: Word>(
        self,
        values: ArrayViewD<T>,
        (low, high): (f64, f64),
        words: ArrayViewMutD<W>,
    ) {
        let unit = self.unit();
        let gain = unit / (high - low);
        macro_rules! fill {
            (|$value:ident| $word:expr) => {
                map_into(values, words, |value| {
                    let $value = (value.into() - low) * gain;
                    W::truncate($word)
                })
            };
        }
        let half_max = f16::MAX.to_f64();
        match self {
            // The narrow cast is several times as fast.
            Self::Unsigned(..=16) => fill!(|v| (v.clamp(0.0, unit) + 0.5) as i32 as u64),
            Self::Unsigned(_) => fill!(|v| v.clamp(0.0, unit).round() as u64),
            Self::Signed(_) => fill!(|v| v.clamp(-unit - 1.0, unit).round() as i64 as u64),
            Self::Float(16) => {
                fill!(|v| f16::from_f64(v.clamp(-half_max, half_max)).to_bits().into())
            }
            Self::Float(32) => fill!(|v| (v as f32).to_bits().into()),
            Self::Float(_) => fill!(|v| v.to_bits()),
        }
    }
}

/// Converts in parallel between two arrays of one shape and any layouts.
pub(super) fn map_into<A: Pod + Sync, B: Pod + Send>(
    from: ArrayViewD<A>,
    to: ArrayViewMutD<B>,
    convert: impl Fn(A) -> B + Sync,
) {
    // Only this loop is compiled for each conversion; the walk over the arrays is shared.
    map_runs(from, to, &|from, to| to.iter_mut().zip(from).for_each(|(b, &a)| *b = convert(a)));
}

fn map_runs<A: Pod + Sync, B: Pod + Send>(
    from: ArrayViewD<A>,
    to: ArrayViewMutD<B>,
    convert: &(dyn Fn(&[A], &mut [B]) + Sync),
) {
    parallel::zip(from, to, &|from, mut to| {
        if let (Some(from), Some(to)) = (from.as_slice(), to.as_slice_mut()) {
            return convert(from, to);
        }
        // A run must lie along a row, not over the few channels of a pixel.
        let mut axes = (0..from.ndim()).rev().map(Axis);
        let along = axes.find(|&axis| from.len_of(axis) > MOST_CHANNELS).unwrap_or(Axis(0));
        let (mut gathered, mut converted) = (Vec::new(), vec![B::zeroed(); from.len_of(along)]);
        for (from, mut to) in from.lanes(along).into_iter().zip(to.lanes_mut(along)) {
            gathered.clear();
            gathered.extend((0..from.len()).map(|index| from[index]));
            convert(&gathered, &mut converted);
            converted.iter().enumerate().for_each(|(index, &value)| to[index] = value);
        }
    });
}

impl fmt::Display for SampleFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unsigned(bits) => write!(f, "{bits}-bit"),
            Self::Signed(bits) => write!(f, "signed {bits}-bit"),
            Self::Float(bits) => write!(f, "{bits}-bit float"),
        }
    }
}

/// The floats that files are read into.
pub trait Value: Pod + Into<f64> + Send + Sync {
    const SAMPLE: SampleFormat = SampleFormat::Float(8 * size_of::<Self>() as u32);
    fn from_double(value: f64) -> Self;
}

impl Value for f32 {
    fn from_double(value: f64) -> Self {
        value as f32
    }
}

impl Value for f64 {
    fn from_double(value: f64) -> Self {
        value
    }
}

/// An unsigned integer that carries the bit pattern of one sample.
pub(super) trait Word: Pod + Into<u64> + Send + Sync {
    fn truncate(bits: u64) -> Self;
}

macro_rules! impl_word {
    ($($word:ty),*) => {$(
        impl Word for $word {
            fn truncate(bits: u64) -> Self {
                bits as Self
            }
        }
    )*};
}
impl_word!(u8, u16, u32, u64);

/// An array of bit patterns in the machine's byte order.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Words {
    One(ArrayD<u8>),
    Two(ArrayD<u16>),
    Four(ArrayD<u32>),
    Eight(ArrayD<u64>),
}

/// Evaluates `$body` for the array inside [`Words`]; after `=> Words` it must give a new array.
macro_rules! with_words {
    ($words:expr, |$array:ident| $body:expr) => {
        match $words {
            Words::One($array) => $body,
            Words::Two($array) => $body,
            Words::Four($array) => $body,
            Words::Eight($array) => $body,
        }
    };
    ($words:expr => Words, |$array:ident| $body:expr) => {
        match $words {
            Words::One($array) => Words::One($body),
            Words::Two($array) => Words::Two($body),
            Words::Four($array) => Words::Four($body),
            Words::Eight($array) => Words::Eight($body),
        }
    };
}
pub(super) use with_words;

impl Words {
    pub fn zeros(sample: SampleFormat, shape: &[usize]) -> Result<Self> {
        Ok(match sample.word_size() {
            1 => Self::One(zeros(shape)?),
            2 => Self::Two(zeros(shape)?),
            4 => Self::Four(zeros(shape)?),
            _ => Self::Eight(zeros(shape)?),
        })
    }

    pub fn shape(&self) -> &[usize] {
        with_words!(self, |array| array.shape())
    }

    /// The memory of an array that has not been sliced.
    pub fn bytes(&self) -> &[u8] {
        with_words!(self, |array| bytemuck::cast_slice(
            array.as_slice_memory_order().expect("the array is contiguous")
        ))
    }

    pub fn bytes_mut(&mut self) -> &mut [u8] {
        with_words!(self, |array| bytemuck::cast_slice_mut(
            array.as_slice_memory_order_mut().expect("the array is contiguous")
        ))
    }

    /// For integers that lie in some bits of their words, whose others may hold anything.
    pub fn keep_bits(&mut self, bits: std::ops::Range<u32>, is_signed: bool) {
        let spare = 64 - (bits.end - bits.start);
        let keep = |word: u64| match word << (64 - bits.end) {
            high if is_signed => (high as i64 >> spare) as u64,
            high => high >> spare,
        };
        with_words!(self, |all| keep_each(all, bits.len(), keep));
    }

    /// Integers become shares of their type's maximum.
    pub fn to_values<T: Value>(&self, sample: SampleFormat) -> Result<ArrayD<T>> {
        self.divided_by(sample.unit(), sample)
    }

    /// As [`Self::divided_by`], but floats that are already of the type are not copied.
    pub fn into_values<T: Value>(self, unit: f64, sample: SampleFormat) -> Result<ArrayD<T>> {
        fn cast<W: Word, T: Value>(words: ArrayD<W>) -> Result<ArrayD<T>> {
            let (shape, len) = (words.raw_dim(), words.len());
            let (mut all, first) = in_standard_layout(words)?.into_raw_vec_and_offset();
            all.drain(..first.unwrap_or(0));
            all.truncate(len);
            ArrayD::from_shape_vec(shape, bytemuck::cast_vec(all)).map_err(Error::damaged)
        }
        match self {
            Self::Four(words) if sample == T::SAMPLE => cast(words),
            Self::Eight(words) if sample == T::SAMPLE => cast(words),
            others => others.divided_by(unit, sample),
        }
    }

    pub fn divided_by<T: Value>(&self, unit: f64, sample: SampleFormat) -> Result<ArrayD<T>> {
        let mut values = zeros(self.shape())?;
        with_words!(self, |array| sample.decode(array.view(), unit, values.view_mut()));
        Ok(values)
    }
}

fn keep_each<W: Word>(words: &mut ArrayD<W>, count: usize, keep: impl Fn(u64) -> u64) {
    if count < 8 * size_of::<W>() {
        words.mapv_inplace(|word| W::truncate(keep(word.into())));
    }
}

pub(super) fn in_standard_layout<A: Pod + Send + Sync>(array: ArrayD<A>) -> Result<ArrayD<A>> {
    if array.is_standard_layout() {
        return Ok(array);
    }
    let mut copy = zeros(array.shape())?;
    map_into(array.view(), copy.view_mut(), |own| own);
    Ok(copy)
}

/// Untouched zero pages, or an error where an ordinary allocation would abort.
pub(super) fn zeros<T: Pod>(shape: &[usize]) -> Result<ArrayD<T>> {
    let count: usize = shape.iter().product();
    let bytes = count.saturating_mul(size_of::<T>());
    ensure_room(bytes)?;
    let elements = bytemuck::try_zeroed_vec(count).map_err(|()| no_room(bytes))?;
    ArrayD::from_shape_vec(shape, elements).map_err(Error::damaged)
}

/// Tries out an allocation that is about to be made, and would abort if it failed.
pub fn ensure_room(bytes: usize) -> Result<()> {
    if has_room(bytes) { Ok(()) } else { Err(no_room(bytes)) }
}

pub(super) fn zeroed_bytes(count: usize) -> Result<Vec<u8>> {
    bytemuck::try_zeroed_vec(count).map_err(|()| no_room(count))
}

pub(super) fn no_room(bytes: usize) -> Error {
    Error::refused(format!(
        "there is no room for another {} MiB in memory; close other programs, or cut the image into parts",
        bytes >> 20
    ))
}
