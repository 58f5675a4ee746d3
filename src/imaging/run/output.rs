//! From the solver's planes and sums back to the user's array and figures.

use ndarray::{Array4, ArrayD, ArrayView3, ArrayView4, ArrayViewMut4, Zip};

use crate::base::choices::Noise;
use crate::base::cut::Tile;
use crate::base::fault::Result;
use crate::base::grid::{Region, extent, whole};
use crate::base::real::{Floats, Owned, Precision, Scalar, with_floats};
use crate::base::samples::{Rounded, Rounding, with_samples};
use crate::device::{Device, Vector, ensure_room, parallel};
use crate::driver::Normalisation;
use crate::imaging::data::extremes::Bulk;
use crate::imaging::data::window::{Window, crop_planes};
use crate::imaging::modality::Input;
use crate::imaging::model::formulation::Formulation;
use crate::imaging::model::observation::{Observation, data_window, observe_without_weights};
use crate::imaging::warm_start::WarmStart;

/// The result of a job, as it is filled in.
pub(crate) struct Output {
    pub image: Image,
    pub state: Option<WarmStart>,
    pub steering: Option<Owned>,
    pub psf: Option<ArrayD<f64>>,
}

pub(crate) enum Image {
    Floats(Owned),
    /// Only if the request allows it.
    Rounded(Rounded),
}

impl Image {
    pub(super) fn has_infinity(&self) -> bool {
        let Self::Floats(all) = self else { return false };
        // Without an early end, the loop is vectorised.
        with_floats!(all, |all| all.fold(false, |any, own| any | own.is_infinite()))
    }

    pub fn into_floats(self) -> Owned {
        match self {
            Self::Floats(floats) => floats,
            Self::Rounded(Rounded { integers, rounding, .. }) => {
                Floats::F32(integers.to_floats(rounding.gain() as f32, |value| value))
            }
        }
    }
}

impl Output {
    pub(super) fn new(input: &Input<'_>, problem: &Formulation) -> Result<Self> {
        let (shape, precision) = (input.result_shape(), input.precision());
        let rounding = input.rounding.filter(|_| {
            matches!(input.data.axes.names(), "yx" | "yxc")
                && precision == Precision::F32
                && problem.spec().has_gap()
                && !problem.keeps_counts
        });
        let size = rounding.map_or(precision.bytes(), Rounding::bytes);
        let bytes = shape.iter().copied().fold(size, usize::saturating_mul);
        ensure_room("the result", bytes, "crop the image, or cut it into parts")?;
        let image = match (rounding, precision) {
            (Some(rounding), _) => Image::Rounded(Rounded::zeros(shape, rounding)),
            (None, Precision::F32) => Image::Floats(Floats::F32(ArrayD::zeros(shape))),
            (None, Precision::F64) => Image::Floats(Floats::F64(ArrayD::zeros(shape))),
        };
        Ok(Self { image, state: None, steering: None, psf: input.psf.clone() })
    }

    /// Where it takes an image of so many values that a `device` has. A GPU rounds it before it comes down.
    pub(super) fn takes_from(&self, device: &Device, len: usize) -> Device {
        match (&self.image, device) {
            (Image::Rounded(_), Device::Gpu(gpu)) if len <= gpu.max_len() => device.clone(),
            _ => Device::Cpu(device.precision()),
        }
    }

    /// For a `region` that a cancelled denoising has not reached.
    pub(super) fn write_start(
        &mut self,
        input: &Input<'_>,
        problem: &Formulation,
        frame: usize,
        region: &Region,
    ) -> Result<()> {
        let problem = problem.with_shape(extent(region));
        let (window, host) = (Window::new(frame, region), Device::Cpu(input.precision()));
        let Observation { data, start, .. } =
            observe_without_weights(input, &problem, &window, &host)?;
        let tile = Tile::without_margin(region.clone());
        self.write(input, &problem, (frame, &tile), (&host, start.unwrap_or(data)))
    }

    /// Takes what a tile owns from the solver's image of what it holds, which is the `problem`. The image is
    /// on the host, or on the `device` that this [takes it from](Self::takes_from).
    pub(super) fn write(
        &mut self,
        input: &Input<'_>,
        problem: &Formulation,
        (frame, tile): (usize, &Tile),
        (device, image): (&Device, Vector),
    ) -> Result<()> {
        let all = match &mut self.image {
            Image::Floats(all) => all,
            Image::Rounded(all) => return all.write(problem, tile, (device, image)),
        };
        with_floats!(all, |all| {
            let window = Window::new(frame, &tile.owned);
            let mut out = window.of(input.axes.arrange(all.view_mut()));
            present(problem, image, &tile.local_core(), out.view_mut());
            if problem.keeps_blanks {
                keep_blanks(input, &window, out);
            }
        });
        Ok(())
    }
}

/// What marks a sample as not measured marks it in the result too.
fn keep_blanks<T: Scalar>(input: &Input<'_>, window: &Window, mut out: ArrayViewMut4<'_, T>) {
    let [_, rows, columns] = input.properties().block();
    let blocks = out.exact_chunks_mut((1, 1, rows, columns));
    let samples = &input.data.within(&data_window(input, window));
    with_samples!(samples, |samples, float| Zip::from(blocks).and(samples).for_each(
        |mut block, &own| {
            let value = float(own).widen();
            if input.data.is_blank(value) {
                block.fill(T::narrow(value));
            }
        }
    ));
}

/// A part of the visible pixels of the solver's image, in the user's colours and units.
fn present<T: Scalar>(
    problem: &Formulation,
    mut image: Vector,
    part: &Region,
    out: ArrayViewMut4<'_, T>,
) {
    let ([depth, rows, columns], visible) = problem.domain();
    problem.modality.finish(&mut image);
    problem.units.leave_colours(&mut image);
    let planes = ArrayView4::from_shape((problem.channels, depth, rows, columns), image.values())
        .expect("the domain");
    problem.units.scatter(
        crop_planes(crop_planes(planes, &visible), part),
        problem.users_bounds,
        out,
    );
}

/// The RMS distance from the solver's image to a reference.
pub(super) fn distance<T: Scalar>(
    problem: &Formulation,
    image: Vector,
    reference: ArrayView4<'_, T>,
) -> f64 {
    let mut result = Array4::zeros(reference.dim());
    present(problem, image, &whole(problem.grid.shape), result.view_mut());
    let squares = Zip::from(&result)
        .and(reference)
        .fold(0.0, |sum: f64, &a: &T, &b| sum + (a - b).widen().powi(2));
    (squares / result.len() as f64).sqrt()
}

/// For a `problem` that has the shape of the window.
pub(super) fn normalisation(
    input: &Input<'_>,
    problem: &Formulation,
    window: &Window,
) -> Normalisation {
    let (units, pixels) = (&problem.units, problem.grid.pixels() as f64);
    let (values, Bulk { least, greatest, excess }) =
        (pixels * problem.channels as f64, input.data.bulk);
    let size = least.abs().max(greatest.abs()) + excess;
    let rounding = input.precision().epsilon() * size / units.scale;
    // Σ(Au − f log Au) in the user's units has this term beyond the solver's.
    let shift = match problem.noise {
        Noise::Poisson => -known_counts(input, problem, window) * units.scale.ln(),
        _ => 0.0,
    };
    Normalisation {
        values,
        unit: units.scale,
        gain: units.scale * units.dual_scale / pixels,
        shift: shift / pixels,
        rounding: if greatest > least {
            values * rounding * (problem.typical_alpha() + rounding)
        } else {
            0.0
        },
        relative: false,
    }
}

/// The sum of the counts in a window, each channel with its weight and over its relative scale.
fn known_counts(input: &Input<'_>, problem: &Formulation, window: &Window) -> f64 {
    let window = data_window(input, window);
    let of_plane = |z: usize| {
        let [_, rows, columns] = window.region.clone();
        let values = input.data.read(&Window::new(window.frame, &[z..z + 1, rows, columns]));
        let of_channel = |(channel, values): (usize, ArrayView3<'_, f64>)| {
            let [offset, scale] = problem.units.of_channel(channel);
            let weight =
                problem.channel_weights.get(channel).unwrap_or(&1.0) * problem.units.scale / scale;
            weight * values.iter().map(|value| (value - offset).max(0.0)).sum::<f64>()
        };
        values.outer_iter().enumerate().map(of_channel).sum::<f64>()
    };
    window.region[0].clone().map(of_plane).sum()
}

/// The share of the counts above `zero` that a result of the data's shape lacks, where that is known.
pub(super) fn lost_counts(input: &Input<'_>, result: &Owned, zero: f64) -> f64 {
    let sums = parallel::map(input.data.slabs(), |slab| {
        with_floats!(result, |result| {
            let both = Zip::from(slab.of(input.data.axes.arrange(result.view())));
            both.and(&input.data.read(&slab)).fold([0.0; 2], |[lost, all], u, f| {
                if f.is_nan() { [lost, all] } else { [lost + f - u.widen(), all + f - zero] }
            })
        })
    });
    let [lost, all] = [0, 1].map(|kind| sums.iter().map(|sums| sums[kind]).sum::<f64>());
    if all > 0.0 { lost / all } else { 0.0 }
}
