//! The solver's own units, in which the data spans 0 to 1 and colours are opponent.
//!
//! Steps and tolerances are tuned in these, so that nothing depends on the scale of the data.

use std::ops::Range;

use ndarray::{ArrayView4, ArrayViewMut4, Axis, Ix4, Slice, Zip};

use super::colour;
use crate::base::fault::Result;
use crate::base::real::{Scalar, View, with_floats};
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

    /// The offset and the scale of a channel.
    pub fn of_channel(&self, channel: usize) -> [f64; 2] {
        self.by_channel.get(channel).copied().unwrap_or([self.offset, self.scale])
    }

    /// The mean over some `channels` of what the solver's zero stands for, on the common scale.
    pub fn black(&self, channels: Range<usize>) -> f64 {
        let each = channels.clone().map(|channel| self.of_channel(channel));
        each.map(|[offset, scale]| offset * self.scale / scale).sum::<f64>() / channels.len() as f64
    }

    /// The runs of channels that share an offset and a scale.
    fn runs(&self) -> Vec<(Slice, [f64; 2])> {
        match &self.by_channel[..] {
            [] => vec![(Slice::from(..), self.of_channel(0))],
            own => own.iter().enumerate().map(|(c, &units)| (Slice::from(c..=c), units)).collect(),
        }
    }

    /// Planes of the solver's values, still in RGB, from channels × depth × rows × columns.
    pub fn gather(&self, image: View<'_, Ix4>) -> Result<Vector> {
        with_floats!(image, |image| self.gather_values(image))
    }

    fn gather_values<T: Scalar>(&self, image: ArrayView4<'_, T>) -> Result<Vector> {
        let mut planes = Vector::host(T::PRECISION, image.len())?;
        let mut out = ArrayViewMut4::from_shape(image.dim(), planes.values_mut::<T>())
            .expect("one value each");
        for (run, units) in self.runs() {
            let [offset, scale] = units.map(T::narrow);
            parallel::zip(
                image.slice_axis(Axis(0), run),
                out.slice_axis_mut(Axis(0), run),
                &|image, out| {
                    Zip::from(out)
                        .and(image)
                        .for_each(|out, &value| *out = (value - offset) / scale);
                },
            );
        }
        Ok(planes)
    }

    /// The way back for planes that are in RGB, within `bounds` of the user's.
    pub fn scatter<T: Scalar>(
        &self,
        planes: ArrayView4<'_, T>,
        bounds: (f64, f64),
        mut image: ArrayViewMut4<'_, T>,
    ) {
        for (run, [offset, scale]) in self.runs() {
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
