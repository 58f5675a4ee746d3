//! A flat vector on the host or on a GPU, and views of its parts.

use std::ops::Range;

#[cfg(feature = "gpu")]
use super::gpu::buffer::Buffer;
use super::pages::Pages;
use crate::base::fault::Result;
use crate::base::real::{Precision, Scalar, with_precision};

pub(crate) struct Vector {
    pub(super) len: usize,
    pub(super) memory: Memory,
}

pub(super) enum Memory {
    Host(Pages, Precision),
    #[cfg(feature = "gpu")]
    Gpu(std::sync::Arc<Buffer>),
}

#[derive(Clone, Copy)]
pub(crate) struct Span<'a> {
    pub(super) vector: &'a Vector,
    pub(super) start: usize,
    len: usize,
}

pub(crate) struct SpanMut<'a> {
    vector: &'a mut Vector,
    start: usize,
    len: usize,
}

impl Vector {
    pub fn host(precision: Precision, len: usize) -> Result<Self> {
        let pages = Pages::zeroed(len.saturating_mul(precision.bytes()))?;
        Ok(Self { len, memory: Memory::Host(pages, precision) })
    }

    pub fn from_f64(precision: Precision, values: &[f64]) -> Result<Self> {
        let mut vector = Self::host(precision, values.len())?;
        vector.all_mut().write_f64(values);
        Ok(vector)
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn all(&self) -> Span<'_> {
        Span { vector: self, start: 0, len: self.len }
    }

    pub fn all_mut(&mut self) -> SpanMut<'_> {
        SpanMut { len: self.len, vector: self, start: 0 }
    }

    pub fn part(&self, range: Range<usize>) -> Span<'_> {
        self.all().part(range)
    }

    pub fn part_mut(&mut self, range: Range<usize>) -> SpanMut<'_> {
        assert!(range.end <= self.len);
        SpanMut { vector: self, start: range.start, len: range.len() }
    }

    /// The values of a host vector.
    pub fn values<T: Scalar>(&self) -> &[T] {
        match &self.memory {
            Memory::Host(pages, held) if *held == T::PRECISION => &pages.as_slice()[..self.len],
            _ => unreachable!("not a host vector of this precision"),
        }
    }

    pub fn values_mut<T: Scalar>(&mut self) -> &mut [T] {
        match &mut self.memory {
            Memory::Host(pages, held) if *held == T::PRECISION => {
                &mut pages.as_mut_slice()[..self.len]
            }
            _ => unreachable!("not a host vector of this precision"),
        }
    }

    pub fn precision(&self) -> Precision {
        match self.memory {
            Memory::Host(_, precision) => precision,
            #[cfg(feature = "gpu")]
            Memory::Gpu(_) => Precision::F32,
        }
    }
}

impl<'a> Span<'a> {
    pub fn len(self) -> usize {
        self.len
    }

    pub fn precision(self) -> Precision {
        self.vector.precision()
    }

    pub fn is_host(self) -> bool {
        matches!(self.vector.memory, Memory::Host(..))
    }

    pub fn part(self, range: Range<usize>) -> Self {
        assert!(range.end <= self.len);
        Self { vector: self.vector, start: self.start + range.start, len: range.len() }
    }

    pub fn values<T: Scalar>(self) -> &'a [T] {
        &self.vector.values()[self.start..][..self.len]
    }

    /// The values of a span on the host.
    pub fn to_f64(self) -> Vec<f64> {
        with_precision!(self.vector.precision(), T => {
            self.values::<T>().iter().map(|value| value.widen()).collect()
        })
    }
}

impl<'a> SpanMut<'a> {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn as_span(&self) -> Span<'_> {
        Span { vector: self.vector, start: self.start, len: self.len }
    }

    pub fn reborrow(&mut self) -> SpanMut<'_> {
        self.part(0..self.len)
    }

    pub fn part(&mut self, range: Range<usize>) -> SpanMut<'_> {
        assert!(range.end <= self.len);
        SpanMut { vector: self.vector, start: self.start + range.start, len: range.len() }
    }

    pub fn values_mut<T: Scalar>(self) -> &'a mut [T] {
        &mut self.vector.values_mut()[self.start..][..self.len]
    }

    /// Sets the values of a span on the host.
    pub fn write_f64(self, values: &[f64]) {
        with_precision!(self.vector.precision(), T => {
            for (out, &value) in self.values_mut::<T>().iter_mut().zip(values) {
                *out = T::narrow(value);
            }
        });
    }
}
