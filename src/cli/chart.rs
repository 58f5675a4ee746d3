//! Line charts as PNG or SVG, with a built-in font.

use std::io::Write;
use std::path::Path;
use std::sync::Once;

use plotters::coord::Shift;
use plotters::prelude::*;

use super::failure::{Failure, Result};
use super::outputs::Output;
use crate::io;

pub const FONT: &str = "sans-serif";
const PANEL: (u32, u32) = (900, 600);
/// Colours that stay apart for most kinds of colour blindness; further series are dashed.
pub const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(40, 40, 40),
];

pub type Drawn<B> = std::result::Result<(), DrawingAreaErrorKind<<B as DrawingBackend>::ErrorType>>;

#[derive(Clone, Copy)]
pub enum Canvas {
    Png,
    Svg,
}

impl Canvas {
    pub fn of_name(path: &Path) -> Result<Self> {
        match path.extension().map(|extension| extension.to_ascii_lowercase()) {
            Some(extension) if extension == "png" => Ok(Self::Png),
            Some(extension) if extension == "svg" => Ok(Self::Svg),
            _ => Err(Failure::usage("--plot writes PNG or SVG; end its name in .png or .svg")),
        }
    }
}

fn load_font() {
    static LOADED: Once = Once::new();
    LOADED.call_once(|| {
        let loaded =
            plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular());
        assert!(loaded.is_ok(), "the built-in font is valid");
    });
}

/// Lets `draw` paint on white, and returns the picture as bytes of red, green and blue.
pub fn render(
    size: (u32, u32),
    draw: impl for<'a> FnOnce(&DrawingArea<BitMapBackend<'a>, Shift>) -> Drawn<BitMapBackend<'a>>,
) -> io::Result<Vec<u8>> {
    load_font();
    let mut pixels = vec![255; 3 * size.0 as usize * size.1 as usize];
    draw(&BitMapBackend::with_buffer(&mut pixels, size).into_drawing_area())
        .map_err(io::Error::refused)?;
    Ok(pixels)
}

/// The same as a PNG file.
pub fn write_png(
    size: (u32, u32),
    out: &mut dyn Write,
    draw: impl for<'a> FnOnce(&DrawingArea<BitMapBackend<'a>, Shift>) -> Drawn<BitMapBackend<'a>>,
) -> io::Result<()> {
    let pixels = render(size, draw)?;
    io::write_rgb8(
        size,
        &mut |row, out| out.copy_from_slice(&pixels[row * out.len()..][..out.len()]),
        out,
    )
}

pub struct Series {
    pub label: String,
    pub points: Vec<(f64, f64)>,
}

pub struct Chart {
    pub title: String,
    /// The names of x and y.
    pub axes: [&'static str; 2],
    /// A logarithmic axis leaves out the points that are not above zero.
    pub logarithmic: [bool; 2],
    pub series: Vec<Series>,
}

impl Chart {
    /// Writes the charts side by side, in the format that the output's name asks for.
    pub fn write_all(charts: &[Self], output: &Output) -> Result<()> {
        match Canvas::of_name(&output.path)? {
            Canvas::Png => output.write(|out| Self::write_png(charts, out)),
            Canvas::Svg => {
                load_font();
                let mut svg = String::new();
                let drawn = Self::draw_all(
                    charts,
                    &SVGBackend::with_string(&mut svg, Self::size(charts)).into_drawing_area(),
                );
                drawn.map_err(|error| Failure::writing(&output.path, error))?;
                output.write_text(&svg)
            }
        }
    }

    pub fn write_png(charts: &[Self], out: &mut dyn Write) -> io::Result<()> {
        write_png(Self::size(charts), out, |area| Self::draw_all(charts, area))
    }

    fn size(charts: &[Self]) -> (u32, u32) {
        (PANEL.0 * charts.len() as u32, PANEL.1)
    }

    fn draw_all<B: DrawingBackend>(charts: &[Self], area: &DrawingArea<B, Shift>) -> Drawn<B> {
        area.fill(&WHITE)?;
        charts
            .iter()
            .zip(area.split_evenly((1, charts.len())))
            .try_for_each(|(chart, panel)| chart.draw(&panel))?;
        area.present()
    }

    /// The points of a series in the chart's coordinates: exponents on a logarithmic axis.
    fn place(&self, series: &Series) -> Vec<(f64, f64)> {
        let scale =
            |axis: usize, value: f64| if self.logarithmic[axis] { value.log10() } else { value };
        let placed = series.points.iter().map(|&(x, y)| (scale(0, x), scale(1, y)));
        placed.filter(|(x, y)| x.is_finite() && y.is_finite()).collect()
    }

    /// The extent of an axis, and how many labels it may have.
    fn span(
        &self,
        axis: usize,
        values: impl Iterator<Item = f64>,
    ) -> (std::ops::Range<f64>, usize) {
        let (low, high) =
            values.map(|v| (v, v)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or_default();
        if self.logarithmic[axis] {
            let (low, high) = (low.floor(), high.floor() + 1.0);
            (low..high, ((high - low) as usize + 1).min(14))
        } else if high - low > 1e-9 * high.abs() {
            (low..high, 10)
        } else {
            let margin = low.abs().max(1.0);
            (low - margin..high + margin, 10)
        }
    }

    fn label(&self, axis: usize, value: f64) -> String {
        match self.logarithmic[axis] {
            true if (0.0..4.0).contains(&value) => format!("{:.0}", 10f64.powf(value)),
            true => format!("1e{value:.0}"),
            // Rounding to single precision drops the ticks' rounding errors.
            false => format!("{}", value as f32),
        }
    }

    fn draw<B: DrawingBackend>(&self, area: &DrawingArea<B, Shift>) -> Drawn<B> {
        let lines: Vec<_> = self.series.iter().map(|series| self.place(series)).collect();
        let (x, x_labels) = self.span(0, lines.iter().flatten().map(|point| point.0));
        let (y, y_labels) = self.span(1, lines.iter().flatten().map(|point| point.1));
        let mut chart = ChartBuilder::on(area)
            .caption(&self.title, (FONT, 24))
            .margin(20)
            .x_label_area_size(50)
            .y_label_area_size(75)
            .build_cartesian_2d(x, y)?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.1))
            .label_style((FONT, 18))
            .x_desc(self.axes[0])
            .y_desc(self.axes[1])
            .x_labels(x_labels)
            .y_labels(y_labels)
            .x_label_formatter(&|&x| self.label(0, x))
            .y_label_formatter(&|&y| self.label(1, y))
            .draw()?;

        for (index, (series, line)) in self.series.iter().zip(lines).enumerate() {
            let style = COLOURS[index % COLOURS.len()].stroke_width(2);
            // The length of a dash and of the gap after it.
            let (dash, gap) = [(24, 0), (9, 6), (3, 3)][index / COLOURS.len() % 3];
            let drawn = match line[..] {
                [] => continue,
                [point] => chart.draw_series([Circle::new(point, 4, style.filled())]),
                _ if gap == 0 => chart.draw_series(LineSeries::new(line, style)),
                _ => chart.draw_series(DashedLineSeries::new(line, dash, gap, style)),
            };
            drawn?.label(&series.label).legend(move |(x, y)| {
                plotters::element::DashedPathElement::new([(x, y), (x + 24, y)], dash, gap, style)
            });
        }
        let corner = if self.logarithmic[0] {
            SeriesLabelPosition::LowerLeft
        } else {
            SeriesLabelPosition::UpperRight
        };
        let mut legend = chart.configure_series_labels();
        legend
            .position(corner)
            .label_font((FONT, 17))
            .background_style(WHITE.mix(0.85))
            .border_style(BLACK.mix(0.3));
        legend.draw()
    }
}
