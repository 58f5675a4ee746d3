//! `--compare`: input, result, residual, steering and PSF side by side.

use std::f64::consts::PI;
use std::io::Write;

use ndarray::{ArrayD, ArrayView2, ArrayView3, ArrayViewD, Axis, Ix3, IxDyn, Slice};
use plotters::prelude::*;

use super::chart::{self, Chart, FONT, Series};
use crate::base::real::Scalar;
use crate::base::samples::{Samples, with_samples};
use crate::io::{self, Value};

/// Small pictures are enlarged until they are this wide or high.
const SMALLEST_SIDE: usize = 240;
const CAPTION: usize = 30;
const LONGEST_CAPTION: usize = 400;
const GUTTER: usize = 8;
/// A longer signal is drawn by the extremes of so many parts.
const MOST_POINTS: usize = 4096;

/// Two pictures of rows × columns × colours or complex parts. It copies neither, and is drawn row by row.
pub struct Sheet<'a, T> {
    label: &'static str,
    pictures: [Samples<'a, Ix3>; 2],
    dim: (usize, usize, usize),
    is_complex: bool,
    /// Planes × rows × columns.
    steering: Option<ArrayView3<'a, T>>,
    psf: Option<ArrayView2<'a, f64>>,
}

#[derive(Clone, Copy)]
enum Panel {
    Before,
    After,
    Residual,
}

impl<'a, T: Value> Sheet<'a, T> {
    /// Of a stack it shows the middle; an axis beyond `axes` holds the parts of complex numbers.
    pub fn new(
        label: &'static str,
        before: Samples<'a, IxDyn>,
        after: Samples<'a, IxDyn>,
        axes: &str,
    ) -> Self {
        let is_complex = after.shape().len() > axes.len();
        let pictures = [before, after]
            .map(|all| with_samples!(&all => Samples, |all| picture(all.clone(), axes)));
        let dim = with_samples!(&pictures[1], |after, _| after.dim());
        Self { label, is_complex, pictures, dim, steering: None, psf: None }
    }

    /// It shows those of the first channel.
    pub fn with_steering(self, fields: Option<ArrayViewD<'a, T>>) -> Self {
        let planes = |mut planes: ArrayViewD<'a, T>| {
            while planes.ndim() > 3 {
                let middle = planes.len_of(Axis(0)) / 2;
                planes = planes.index_axis_move(Axis(0), middle);
            }
            planes.into_dimensionality().expect("planes")
        };
        Self { steering: fields.map(planes), ..self }
    }

    pub fn with_psf(self, psf: Option<ArrayView2<'a, f64>>) -> Self {
        Self { psf, ..self }
    }

    fn value(&self, panel: Panel, [y, x, colour]: [usize; 3]) -> f64 {
        let part = |picture: &Samples<'_, Ix3>, part: usize| {
            with_samples!(picture, |all, float| float(all[[y, x, part.min(all.dim().2 - 1)]])
                .widen())
        };
        let of = |picture| match self.is_complex {
            true => part(picture, 0).hypot(part(picture, 1)),
            false => part(picture, colour),
        };
        match panel {
            Panel::Before => of(&self.pictures[0]),
            Panel::After => of(&self.pictures[1]),
            Panel::Residual => of(&self.pictures[0]) - of(&self.pictures[1]),
        }
    }

    fn values(&self, panel: Panel) -> impl Iterator<Item = f64> {
        let (rows, columns, parts) = self.dim;
        let places = ndarray::indices([rows, columns, if self.is_complex { 1 } else { parts }]);
        places.into_iter().map(move |(y, x, colour)| self.value(panel, [y, x, colour]))
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let (rows, columns, _) = self.dim;
        if rows == 1 {
            return Chart::write_png(&[self.signals(columns)], out);
        }
        let known = self.values(Panel::Residual).filter(|r| r.is_finite());
        let (squares, count) = known.fold((0.0, 0.0), |(sum, count), r| (sum + r * r, count + 1.0));
        let spread = 3.0 * (squares / f64::max(count, 1.0)).sqrt();
        let (shown, reach) =
            (display_range(self.values(Panel::After)), spread.max(f64::MIN_POSITIVE));
        let panels =
            [(Panel::Before, shown), (Panel::After, shown), (Panel::Residual, (-reach, reach))];

        let zoom = SMALLEST_SIDE.div_ceil(rows.max(columns));
        let pitch = (columns * zoom).max(SMALLEST_SIDE) + GUTTER;
        let width = (pitch - GUTTER).min(LONGEST_CAPTION);
        let count = panels.len() + usize::from(self.steering.is_some());
        let typical = self.steering.map_or(0.0, |fields| {
            fields.index_axis(Axis(0), 0).iter().map(|&a| a.into()).sum::<f64>()
                / (rows * columns) as f64
        });
        let residual = format!("residual, ±{spread:.1e}");
        let size = self.psf.map(|psf| format!("PSF, {}×{}", psf.ncols(), psf.nrows()));
        let further = [self.steering.map(|_| "steering: dark is kept"), size.as_deref()];
        let captions =
            [self.label, "result", &residual].into_iter().chain(further.into_iter().flatten());
        let captions = captions.enumerate().map(|(index, caption)| {
            let width = if index < count { width } else { SMALLEST_SIDE };
            chart::render((width as u32, CAPTION as u32), |area| {
                area.draw(&Text::new(caption, (4, 6), (FONT, 20)))
            })
        });
        let captions = captions.collect::<io::Result<Vec<_>>>()?;
        let mut paint = |row: usize, pixels: &mut [u8]| {
            pixels.fill(255);
            for (index, (out, caption)) in pixels.chunks_mut(3 * pitch).zip(&captions).enumerate() {
                let Some(y) = row.checked_sub(CAPTION) else {
                    let len = caption.len() / CAPTION;
                    out[..len].copy_from_slice(&caption[len * row..][..len]);
                    continue;
                };
                if let Some(psf) = self.psf.filter(|_| index == count) {
                    paint_psf(psf, SMALLEST_SIDE.min(rows * zoom), y, out);
                    continue;
                }
                let Some(&(panel, (low, high))) = panels.get(index) else {
                    let fields = self.steering.expect("a fourth panel");
                    for (x, out) in
                        out[..3 * columns * zoom].as_chunks_mut().0.iter_mut().enumerate()
                    {
                        let own =
                            std::array::from_fn(|plane| fields[[plane, y / zoom, x / zoom]].into());
                        *out = colour_of_fields(own, typical);
                    }
                    continue;
                };
                // NaN is black.
                for (at, level) in out[..3 * columns * zoom].iter_mut().enumerate() {
                    *level = (255.0 * (self.value(panel, [y / zoom, at / 3 / zoom, at % 3]) - low)
                        / (high - low)
                        + 0.5) as u8;
                }
            }
        };
        let all = count * pitch - GUTTER + self.psf.map_or(0, |_| GUTTER + SMALLEST_SIDE);
        io::write_rgb8((all as u32, (rows * zoom + CAPTION) as u32), &mut paint, out)
    }

    fn signals(&self, length: usize) -> Chart {
        let step = length.div_ceil(MOST_POINTS);
        let series = |(label, panel): (&str, Panel)| {
            let part = |start: usize| {
                let points = || {
                    (start..length.min(start + step))
                        .map(|x| (x as f64, self.value(panel, [0, x, 0])))
                };
                let by_value = |a: &(f64, f64), b: &(f64, f64)| a.1.total_cmp(&b.1);
                points()
                    .min_by(by_value)
                    .into_iter()
                    .chain(points().max_by(by_value).filter(|_| step > 1))
            };
            Series {
                label: label.into(),
                points: (0..length).step_by(step).flat_map(part).collect(),
            }
        };
        let signals =
            [(self.label, Panel::Before), ("result", Panel::After), ("residual", Panel::Residual)];
        Chart {
            title: String::new(),
            axes: ["sample", ""],
            logarithmic: [false; 2],
            series: signals.map(series).into(),
        }
    }
}

/// The row `y` of it, stretched to fit a square with this `side`.
fn paint_psf(psf: ArrayView2<'_, f64>, side: usize, y: usize, out: &mut [u8]) {
    let (longest, peak) =
        (psf.nrows().max(psf.ncols()), psf.fold(0.0, |most: f64, &own| most.max(own)));
    for (x, pixel) in out.chunks_mut(3).enumerate() {
        if let Some(weight) = psf.get([y, x].map(|at| at * longest / side)) {
            pixel.fill((255.0 * (weight / peak).sqrt()) as u8);
        }
    }
}

/// It is as bright as the weight across the edge is large. Where that along the edge is larger, the hue
/// turns with the normal.
fn colour_of_fields([a, b, _, down, across]: [f64; 5], typical: f64) -> [u8; 3] {
    let (brightness, turn) = (a / (a + typical), across.atan2(down) / PI);
    let saturation = ((b - a) / (b + a)).max(0.0).powi(4);
    [0.0, 1.0, 2.0].map(|primary| {
        let share = 1.0 + saturation * (2.0 * PI * (turn - primary / 3.0)).cos();
        (255.0 * (brightness + 0.2 * saturation) * share) as u8
    })
}

/// Leaves of each axis but the picture's own only the middle.
fn middle<'a, T>(mut values: ArrayViewD<'a, T>, axes: &str) -> ArrayViewD<'a, T> {
    let is_complex = values.ndim() > axes.len();
    for (axis, letter) in axes.char_indices() {
        let length = values.len_of(Axis(axis));
        if !matches!((letter, length, is_complex), ('y' | 'x', ..) | ('c', 3, false)) {
            values.slice_axis_inplace(Axis(axis), Slice::from(length / 2..=length / 2));
        }
    }
    values
}

/// What a sheet shows of an array, with the same axes.
pub fn middle_of<T: Clone>(values: ArrayD<T>, axes: &str) -> ArrayD<T> {
    let shown = middle(values.view(), axes);
    if shown.len() < values.len() { shown.to_owned() } else { values }
}

fn picture<'a, T>(values: ArrayViewD<'a, T>, axes: &str) -> ArrayView3<'a, T> {
    let mut values = io::in_order(middle(values, axes), axes, "tzyxc");
    if values.ndim() > 5 {
        values.index_axis_inplace(Axis(4), 0);
    }
    let plane = values.index_axis_move(Axis(0), 0).index_axis_move(Axis(0), 0);
    plane.into_dimensionality::<Ix3>().expect("three axes are left")
}

/// 0 to 1 for a picture that makes use of that scale, else its own range.
fn display_range(values: impl Iterator<Item = f64>) -> (f64, f64) {
    match values
        .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), v| (low.min(v), high.max(v)))
    {
        (low, high) if low == high || (low > -0.25 && (0.5..1.25).contains(&high)) => (0.0, 1.0),
        own => own,
    }
}
