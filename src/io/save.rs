//! A result on its way to the disk: one file, BART's pair, or a file a slice.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use ndarray::{ArrayViewD, Axis, Zip};

use super::atomic::Destination;
use super::encoding::{Encoding, Style};
use super::error::{Error, Result};
use super::format::{Format, split_name};
use super::metadata::{Alpha, Metadata};
use super::sample::{Value, Words, with_words, zeros};
use super::transaction::Transaction;
use crate::base::samples::{Rounded, Rounding};

/// How a result will be written, decided before the solve.
pub struct Saving {
    encoding: Encoding,
    rank: usize,
    slices: Option<Slices>,
}

struct Slices {
    axis: usize,
    count: usize,
    /// The alpha of the whole stack, and its axis that counts the slices.
    alpha: Option<(Alpha, usize)>,
}

impl Slices {
    fn alpha(&self, index: usize) -> Option<Alpha> {
        let (Alpha { words, premultiplied }, axis) = self.alpha.as_ref()?;
        let words =
            with_words!(words => Words, |all| all.index_axis(Axis(*axis), index).to_owned());
        Some(Alpha { words, premultiplied: *premultiplied })
    }
}

impl Saving {
    /// For an array of `T` with the input's `metadata`. If `sliced`, its first `z` or `t` counts files.
    pub fn new<T: Value>(
        style: Style,
        sliced: bool,
        shape: &[usize],
        axes: &str,
        mut metadata: Metadata,
    ) -> Result<Self> {
        let (rank, mut shape, mut axes, mut slices) =
            (shape.len(), shape.to_vec(), axes.to_owned(), None);
        if sliced {
            let axis = axes.find(['z', 't']).filter(|_| rank > 1 && style.format != Format::Cfl);
            let axis = axis.ok_or_else(|| {
                Error::refused(
                    "only a stack can be written as slices, and not as .cfl; name a file",
                )
            })?;
            let of_alpha = axes[..axis].replace('c', "").len();
            let count = shape.remove(axis);
            let alpha =
                metadata.alpha.take_if(|alpha| alpha.words.shape().get(of_alpha) == Some(&count));
            let slices =
                slices.insert(Slices { axis, count, alpha: alpha.map(|alpha| (alpha, of_alpha)) });
            metadata.alpha = slices.alpha(0).or(metadata.alpha);
            axes.remove(axis);
            // The input's header and position describe the whole stack, not a slice.
            metadata.drop_position();
            metadata.dropped.extend(metadata.input_header.take().map(|_| "header".into()));
        }
        Ok(Self {
            encoding: Encoding::new(style, T::SAMPLE, &shape, &axes, metadata)?,
            rank,
            slices,
        })
    }

    /// Whether the scale of the integers that are written depends on the values.
    pub fn is_stretched(&self) -> bool {
        self.encoding.is_stretched()
    }

    /// How the result may be rounded beforehand, for [`Self::save_rounded`].
    pub fn rounding(&self) -> Option<Rounding> {
        self.encoding.rounding().filter(|_| self.slices.is_none())
    }

    /// As [`Self::save`], to the one place of a picture.
    pub fn save_rounded(&self, rounded: Rounded, place: &Destination) -> Result<Vec<String>> {
        let mut warning = None;
        place.write(|out| self.encoding.write_rounded(rounded, out).map(|own| warning = own))?;
        Ok(self.encoding.losses.iter().cloned().chain(warning).collect())
    }

    /// The files that make up the result at `path`. Slices are named as `sources` if those are as many.
    pub fn files(&self, path: &Path, sources: &[PathBuf]) -> Vec<PathBuf> {
        let format = self.encoding.style.format;
        let Some(Slices { count, .. }) = self.slices else {
            let header = (format == Format::Cfl).then(|| path.with_extension("hdr"));
            return [path.to_owned()].into_iter().chain(header).collect();
        };
        let rename = |source: &PathBuf| match split_name(source) {
            _ if Format::of_name(source) == Some(format) => {
                source.file_name().unwrap_or_default().to_owned()
            }
            name => {
                let stem = name.map_or(source.file_name().unwrap_or_default(), |(stem, _)| stem);
                [stem, format.extension().as_ref()].join(".".as_ref())
            }
        };
        let mut names = Vec::from_iter(sources.iter().map(rename));
        if HashSet::<&_>::from_iter(&names).len() != count || names.len() != count {
            let digits = count.to_string().len().max(4);
            names = (0..count)
                .map(|index| format!("slice_{index:0digits$}.{}", format.extension()).into())
                .collect();
        }
        names.iter().map(|name| path.join(name)).collect()
    }

    /// Writes all of [`Self::files`] or none, and tells what was lost. A last axis beyond the shape
    /// holds complex numbers, of which most formats take the magnitude.
    pub fn save<T: Value>(
        &self,
        values: ArrayViewD<T>,
        places: &[Destination],
    ) -> Result<Vec<String>> {
        let encoding = &self.encoding;
        if values.ndim() > self.rank && !encoding.holds_complex() {
            let mut magnitude = zeros::<T>(&values.shape()[..self.rank])?;
            let parts = values.lanes(Axis(self.rank));
            Zip::from(&mut magnitude)
                .and(parts)
                .for_each(|size, z| *size = T::from_double(z[0].into().hypot(z[1].into())));
            return self.save(magnitude.view(), places);
        }
        let (range, warning) = encoding.scale(values.view());
        encoding.ensure_fit(values.view())?;
        let mut transaction = Transaction::default();
        for (index, place) in places.iter().enumerate() {
            let fill =
                |out: &mut dyn std::io::Write| match &self.slices {
                    None if index == 0 => encoding.write(values.view(), range, out),
                    None => Ok(out
                        .write_all(encoding.cfl_header(&values.shape()[..self.rank]).as_bytes())?),
                    Some(slices) => {
                        let mut own = encoding.clone();
                        own.metadata.alpha = own.metadata.alpha.and_then(|_| slices.alpha(index));
                        own.write(values.index_axis(Axis(slices.axis), index), range, out)
                    }
                };
            place.write_in(&mut transaction, Box::new(fill))?;
        }
        transaction.commit(self.slices.is_some())?;
        Ok(encoding.losses.iter().cloned().chain(warning).collect())
    }
}
