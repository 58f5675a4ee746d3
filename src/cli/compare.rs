//! `--compare`: input, result and residual side by side.

use std::io::Write;

use ndarray::{Array3, ArrayViewD, Axis, Ix3};
use plotters::prelude::*;

use super::chart::{self, Chart, FONT, Series};
use crate::io::{self, Value, extremes};

/// Small pictures are enlarged until they are this wide or high.
const SMALLEST_SIDE: usize = 240;
const CAPTION: u32 = 30;
const GUTTER: u32 = 8;

/// Two pictures of rows × columns × one or three colours.
pub struct Sheet {
    label: &'static str,
    before: Array3<f64>,
    after: Array3<f64>,
}

impl Sheet {
    /// Of a stack it shows the middle; an axis beyond `axes` holds the parts of complex numbers.
    pub fn new<T: Value>(
        label: &'static str,
        before: ArrayViewD<T>,
        after: ArrayViewD<T>,
        axes: &str,
    ) -> Self {
        Self { label, before: middle(before, axes), after: middle(after, axes) }
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let residual = &self.before - &self.after;
        let (rows, columns, _) = residual.dim();
        if rows == 1 {
            return Chart::write_png(&[self.signals(&residual)], out);
        }
        let shown = display_range(&self.after);
        let known: Vec<f64> = residual.iter().copied().filter(|r| r.is_finite()).collect();
        let rms = (known.iter().map(|r| r * r).sum::<f64>() / known.len().max(1) as f64).sqrt();
        let reach = (3.0 * rms).max(f64::MIN_POSITIVE);
        let panels = [
            (self.label.to_owned(), &self.before, shown),
            ("result".to_owned(), &self.after, shown),
            (format!("residual, ±{:.1e}", 3.0 * rms), &residual, (-reach, reach)),
        ];

        let zoom = SMALLEST_SIDE.div_ceil(rows.max(columns));
        let size = ((columns * zoom) as u32, (rows * zoom) as u32);
        let pitch = size.0.max(SMALLEST_SIDE as u32) + GUTTER;
        chart::write_png((3 * pitch - GUTTER, size.1 + CAPTION), out, |area| {
            for (index, (caption, picture, range)) in (0..).zip(panels) {
                let left = (index * pitch) as i32;
                area.draw(&Text::new(caption, (left + 4, 6), (FONT, 20)))?;
                let pixels = paint(picture, range, zoom);
                let bitmap = BitMapElement::with_owned_buffer((left, CAPTION as i32), size, pixels);
                area.draw(&bitmap.expect("the buffer has the picture's size"))?;
            }
            Ok(())
        })
    }

    fn signals(&self, residual: &Array3<f64>) -> Chart {
        let series = |(label, signal): (&str, &Array3<f64>)| Series {
            label: label.into(),
            points: signal
                .index_axis(Axis(2), 0)
                .iter()
                .enumerate()
                .map(|(x, &y)| (x as f64, y))
                .collect(),
        };
        let signals = [(self.label, &self.before), ("result", &self.after), ("residual", residual)];
        Chart {
            title: String::new(),
            axes: ["sample", ""],
            logarithmic: [false; 2],
            series: signals.map(series).into(),
        }
    }
}

fn middle<T: Value>(mut values: ArrayViewD<T>, axes: &str) -> Array3<f64> {
    let complex = values.ndim() > axes.len();
    let mut letters: Vec<char> = axes.chars().chain(complex.then_some('*')).collect();
    for axis in (0..axes.len()).rev() {
        let length = values.len_of(Axis(axis));
        if !matches!((letters[axis], length, complex), ('y' | 'x', ..) | ('c', 3, false)) {
            values.index_axis_inplace(Axis(axis), length / 2);
            letters.remove(axis);
        }
    }
    let order = ['y', 'x', if complex { '*' } else { 'c' }].map(|letter| {
        letters.iter().position(|&present| present == letter).unwrap_or_else(|| {
            values.insert_axis_inplace(Axis(values.ndim()));
            values.ndim() - 1
        })
    });
    let picture =
        values.into_dimensionality::<Ix3>().expect("three axes are left").permuted_axes(order);
    match complex {
        true => picture.map_axis(Axis(2), |z| z[0].into().hypot(z[1].into())).insert_axis(Axis(2)),
        false => picture.mapv(Into::into),
    }
}

/// 0 to 1 for a picture that makes use of that scale, else its own range.
fn display_range(picture: &Array3<f64>) -> (f64, f64) {
    match extremes(picture.view().into_dyn()) {
        (low, high) if low == high || (low > -0.25 && (0.5..1.25).contains(&high)) => (0.0, 1.0),
        own => own,
    }
}

/// Three bytes a pixel; NaN is black.
fn paint(picture: &Array3<f64>, (low, high): (f64, f64), zoom: usize) -> Vec<u8> {
    let (rows, columns, colours) = picture.dim();
    let level = |(y, x, c)| {
        (255.0 * (picture[[y / zoom, x / zoom, c % colours]] - low) / (high - low) + 0.5) as u8
    };
    Array3::from_shape_fn((rows * zoom, columns * zoom, 3), level).into_raw_vec_and_offset().0
}
