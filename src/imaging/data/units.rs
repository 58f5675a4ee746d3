//! The solver's own units, in which the data spans 0 to 1 and colours are opponent.
//!
//! Steps and tolerances are tuned in these, so that nothing depends on the scale of the data.

use std::ops::Range;

use ndarray::{ArrayView4, ArrayViewMut4, Axis, Dimension, Ix4, Slice, Zip};

use super::colour;
use super::extremes::Bulk;
use crate::base::fault::Result;
use crate::base::real::{Scalar, with_precision};
use crate::base::samples::{Samples, with_samples};
use crate::device::{Vector, parallel};

/// A value of the solver is `(value − offset)/scale`. RGB may then be turned to brightness and two
/// colour differences, and those are multiplied by `chroma`.
#[derive(Debug, Clone)]
pub(crate) struct Units {
    pub offset: f64,
    pub scale: f64,
    /// If the channels have scales of their own, the offset and the scale of each. No scale is above
    /// the common one, to which weights, errors and the objective refer.
    pub by_channel: Vec<[f64; 2]>,
    /// The user's dual values over the solver's: `scale` under a quadratic objective, else 1.
    pub dual_scale: f64,
    /// Always, unless `chroma` is 1.
    pub is_opponent: bool,
    pub chroma: f64,
}

impl Units {
    pub const USERS: Self = Self {
        offset: 0.0,
        scale: 1.0,
        by_channel: Vec::new(),
        dual_scale: 1.0,
        is_opponent: false,
        chroma: 1.0,
    };

    /// Those in which the `bulk` of the data spans 0 to 1.
    pub fn spanning(bulk: &Bulk) -> Self {
        let span = Some(bulk.span()).filter(|span| span.is_normal());
        Self { offset: bulk.least, scale: span.unwrap_or(1.0), ..Self::USERS }
    }

    /// The offset and the scale of a channel.
    pub fn of_channel(&self, channel: usize) -> [f64; 2] {
        self.by_channel.get(channel).copied().unwrap_or([self.offset, self.scale])
    }

    /// The mean over some `channels` of what the solver's zero stands for, on the common scale.
    pub fn black(&self, channels: Range<usize>) -> f64 {
        let each = channels.clone().map(|channel| self.of_channel(channel));
        each.map(|[offset, scale]| offset * (self.scale / scale)).sum::<f64>()
            / channels.len() as f64
    }

    /// The runs among some `channels` that share an offset and a scale, counted from the first.
    fn runs(&self, channels: Range<usize>) -> Vec<(Slice, [f64; 2])> {
        match &self.by_channel[..] {
            [] => vec![(Slice::from(..), self.of_channel(0))],
            all => {
                all[channels].iter().enumerate().map(|(c, &own)| ((c..=c).into(), own)).collect()
            }
        }
    }

    /// Planes of the solver's values, still in RGB, from channels × depth × rows × columns.
    pub fn gather(&self, image: &Samples<'_, Ix4>) -> Result<Vector> {
        let dim = with_samples!(image, |values, _| values.raw_dim());
        let mut planes = Vector::host(image.precision(), dim.size())?;
        with_precision!(image.precision(), T => {
            let out = ArrayViewMut4::from_shape(dim, planes.values_mut::<T>());
            self.gather_into(image, 0..dim[0], out.expect("one value each"));
        });
        Ok(planes)
    }

    /// The same for some `channels` of the image, in any precision.
    pub fn gather_into<T: Scalar>(
        &self,
        image: &Samples<'_, Ix4>,
        channels: Range<usize>,
        mut out: ArrayViewMut4<'_, T>,
    ) {
        for (run, units) in self.runs(channels.clone()) {
            with_samples!(image, |all, float| {
                let own = all.slice_axis(Axis(0), channels.clone().into());
                convert(
                    own.slice_axis(Axis(0), run),
                    float,
                    units,
                    out.slice_axis_mut(Axis(0), run),
                )
            });
        }
    }

    /// The way back for planes that are in RGB, within `bounds` of the user's.
    pub fn scatter<T: Scalar>(
        &self,
        planes: ArrayView4<'_, T>,
        bounds: (f64, f64),
        mut image: ArrayViewMut4<'_, T>,
    ) {
        for (run, [offset, scale]) in self.runs(0..planes.len_of(Axis(0))) {
            let [offset, scale, lower, upper] = [offset, scale, bounds.0, bounds.1].map(T::narrow);
            parallel::zip(
                planes.slice_axis(Axis(0), run),
                image.slice_axis_mut(Axis(0), run),
                &|planes, image| {
                    Zip::from(image).and(planes).for_each(|out, &value| {
                        *out = num_traits::clamp(value * scale + offset, lower, upper);
                    });
                },
            );
        }
    }

    /// From RGB to the solver's channels.
    pub fn enter_colours(&self, planes: &mut Vector) {
        if self.is_opponent {
            colour::convert(planes, colour::to_opponent(self.chroma));
        }
    }

    pub fn leave_colours(&self, planes: &mut Vector) {
        if self.is_opponent {
            colour::convert(planes, colour::to_rgb(self.chroma));
        }
    }
}

fn convert<W: Copy + Sync, F: Scalar, T: Scalar>(
    image: ArrayView4<'_, W>,
    float: impl Fn(W) -> F + Sync,
    units: [f64; 2],
    out: ArrayViewMut4<'_, T>,
) {
    let [offset, scale] = units.map(F::narrow);
    parallel::zip(image, out, &|image, out| {
        Zip::from(out)
            .and(image)
            .for_each(|out, &value| *out = T::narrow(((float(value) - offset) / scale).widen()));
    });
}
