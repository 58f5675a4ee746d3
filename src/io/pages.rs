//! Cutting an array into the pictures that an image file holds.

use std::io::Write;

use ndarray::{ArrayD, ArrayViewD, ArrayViewMutD, Axis, Dimension, IxDyn, Zip};

use super::byte_order::ByteOrder;
use super::error::Result;
use super::metadata::Alpha;
use super::sample::{SampleFormat, Value, Word, Words, map_into, with_words};

/// The last axis of a page.
const SAMPLES: Axis = Axis(2);

/// Which axes of an array count pages, and which are rows, columns and samples.
#[derive(Clone, Debug)]
pub(super) struct PageLayout {
    /// The letter and length of each axis that counts pages, the slowest first.
    pub stack: Vec<(char, usize)>,
    pub rows: usize,
    pub columns: usize,
    pub samples: usize,
    axes: String,
    /// The letters of stack, rows, columns and samples, with `-` if samples have no axis.
    order: String,
}

impl PageLayout {
    /// Channels become the samples of a pixel if `interleave`, and pages otherwise.
    pub fn new(shape: &[usize], axes: &str, interleave: bool) -> Self {
        let within = [axes.find('y'), axes.find('x'), axes.find('c').filter(|_| interleave)];
        let stacked = axes.char_indices().filter(|(axis, _)| !within.contains(&Some(*axis)));
        let [rows, columns, samples] = within.map(|axis| axis.map_or(1, |axis| shape[axis]));
        Self {
            stack: stacked.clone().map(|(axis, letter)| (letter, shape[axis])).collect(),
            rows,
            columns,
            samples,
            axes: axes.into(),
            order: stacked
                .map(|(_, letter)| letter)
                .chain(['y', 'x', if interleave { 'c' } else { '-' }])
                .collect(),
        }
    }

    pub fn page_count(&self) -> usize {
        self.stack.iter().map(|(_, length)| length).product()
    }

    /// The shape that an alpha channel must have to go with these pages.
    pub fn alpha_shape(&self) -> Vec<usize> {
        self.stack.iter().map(|(_, length)| *length).chain([self.rows, self.columns]).collect()
    }

    /// `values` with the stack's axes first, then rows, columns and samples.
    pub fn arrange<'a, T>(&self, values: ArrayViewD<'a, T>) -> ArrayViewD<'a, T> {
        in_order(values, &self.axes, &self.order)
    }
}

/// `values` with an axis for each letter of `order`, which holds all of `axes`. Further axes stay last.
pub fn in_order<'a, T>(
    mut values: ArrayViewD<'a, T>,
    axes: &str,
    order: &str,
) -> ArrayViewD<'a, T> {
    let further = axes.len()..values.ndim();
    let mut append_axis = || {
        values.insert_axis_inplace(Axis(values.ndim()));
        values.ndim() - 1
    };
    let places = Vec::from_iter(
        order.chars().map(|axis| axes.find(axis).unwrap_or_else(&mut append_axis)).chain(further),
    );
    values.permuted_axes(places)
}

/// How the numbers of a result become samples.
pub(super) struct Quantiser<'a> {
    pub sample: SampleFormat,
    /// The values that become 0 and 1.
    pub range: (f64, f64),
    /// The alpha channel to append, and its own sample type.
    pub alpha: Option<(&'a Alpha, SampleFormat)>,
    /// Whether to divide colours by alpha, for a format that does not premultiply.
    pub unpremultiply: bool,
}

impl Quantiser<'_> {
    /// Each page as rows × columns × samples, converted only when it is asked for.
    pub fn pages<'a, T: Value>(
        &'a self,
        values: ArrayViewD<'a, T>,
        layout: &PageLayout,
    ) -> impl Iterator<Item = Result<Words>> + 'a {
        let values = layout.arrange(values);
        let stack = IxDyn(&values.shape()[..layout.stack.len()]);
        ndarray::indices(stack)
            .into_iter()
            .map(move |index| self.page(pick(values.view(), index.slice()), index.slice()))
    }

    /// The samples of `values` in their logical order, a plane at a time and without alpha.
    pub fn runs<T: Value>(
        &self,
        values: ArrayViewD<T>,
        take: &mut dyn FnMut(Words) -> Result<()>,
    ) -> Result<()> {
        if values.ndim() > 3 || (values.ndim() == 3 && values.len_of(SAMPLES) > 4) {
            return values.outer_iter().try_for_each(|part| self.runs(part, take));
        }
        let mut words = Words::zeros(self.sample, values.shape())?;
        with_words!(&mut words, |all| self.sample.encode(values, self.range, all.view_mut()));
        take(words)
    }

    pub fn write<T: Value>(
        &self,
        values: ArrayViewD<T>,
        order: ByteOrder,
        out: &mut dyn Write,
    ) -> Result<()> {
        self.runs(values, &mut |mut words| {
            order.convert(words.bytes_mut(), self.sample.word_size());
            Ok(out.write_all(words.bytes_mut())?)
        })
    }

    fn page<T: Value>(&self, page: ArrayViewD<T>, index: &[usize]) -> Result<Words> {
        let (mut shape, colours) = (page.shape().to_vec(), page.len_of(SAMPLES));
        shape[SAMPLES.0] += usize::from(self.alpha.is_some());
        let mut words = Words::zeros(self.sample, &shape)?;
        let Some((alpha, alpha_sample)) = self.alpha else {
            with_words!(&mut words, |all| self.sample.encode(page, self.range, all.view_mut()));
            return Ok(words);
        };

        let plane = with_words!(&alpha.words => Words, |all| pick(all.view(), index).insert_axis(SAMPLES).to_owned());
        let opacity = || plane.to_values::<f64>(alpha_sample);
        with_words!(&mut words, |all| {
            let (colour, last) = all.view_mut().split_at(SAMPLES, colours);
            if self.unpremultiply {
                self.sample.encode(unpremultiply(page, &opacity()?).view(), self.range, colour);
            } else {
                self.sample.encode(page, self.range, colour);
            }
            if alpha_sample == self.sample {
                with_words!(&plane, |plane| copy_bits(plane.view(), last));
            } else {
                self.sample.encode(opacity()?.view(), (0.0, 1.0), last);
            }
        });
        Ok(words)
    }
}

pub(super) fn copy_bits<A: Word, B: Word>(from: ArrayViewD<A>, to: ArrayViewMutD<B>) {
    map_into(from, to, |bits| B::truncate(bits.into()));
}

fn unpremultiply<T: Value>(premultiplied: ArrayViewD<T>, opacity: &ArrayD<f64>) -> ArrayD<f64> {
    let divide =
        |&value: &T, &opacity: &f64| if opacity > 0.0 { value.into() / opacity } else { 0.0 };
    Zip::from(premultiplied).and_broadcast(opacity).map_collect(divide)
}

fn pick<'a, T>(stack: ArrayViewD<'a, T>, index: &[usize]) -> ArrayViewD<'a, T> {
    index.iter().fold(stack, |rest, &position| rest.index_axis_move(Axis(0), position))
}
