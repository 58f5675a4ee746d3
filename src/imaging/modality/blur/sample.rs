//! The parts of a picture that tell most about its blur. Their size does not grow with the picture.

use ndarray::Axis;

use crate::base::cut::share;
use crate::base::grid::position;
use crate::imaging::data::fill;
use crate::imaging::data::samples::Data;
use crate::imaging::data::window::Window;
use crate::kernel::plane_fft::Plane;

/// So many parts are compared at the most, each at so many points along a side.
const CANDIDATES: usize = 256;
const POINTS: usize = 24;
/// Differences across so many pixels see edges in focus more than noise, or edges out of focus.
const SPAN: usize = 3;
/// A part of which more is missing tells nothing.
const MOST_MISSING: f64 = 0.1;

/// So many of the best are searched for one without holes.
const SEARCHED: usize = 16;

/// What becomes of a part with a hole of several pixels. Its filling cannot show what a lamp there would.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Holes {
    Filled,
    Avoided,
}

fn has_hole(data: &Data<'_>, window: &Window) -> bool {
    data.masked
        && data
            .read_marked(window)
            .1
            .windows((1, 1, 2, 2))
            .into_iter()
            .any(|four| four.iter().all(|&own| own))
}

/// Parts of one slice. Their values are the mean of the channels, and span 0 to 1.
pub(super) struct Sample {
    /// The best first.
    pub parts: Vec<Plane>,
    /// What 0 stands for, and what 1 does beyond that.
    pub least: f64,
    pub span: f64,
    /// Whether every value in them is one of the 256 from 0 to 1 that 8 bits have.
    pub is_8_bit: bool,
}

/// The contrast in the direction that has the least, or 0 if too much is missing.
fn merit(data: &Data<'_>, Window { frame, region: [z, rows, columns] }: &Window) -> f64 {
    let value = |y: usize, x: usize| {
        let at = [*frame, data.channels() / 2, z.start, y, x];
        if data.is_missing(at) { f64::NAN } else { data.get(at) }
    };
    let (mut squares, mut known) = ([0.0; 4], 0);
    // The squares of the values themselves could overflow.
    let unit = Some(data.extremes.1 - data.extremes.0).filter(|own| own.is_normal()).unwrap_or(1.0);
    for (down, across) in ndarray::indices((POINTS, POINTS)) {
        let y = rows.start + down * (rows.len() - SPAN) / POINTS;
        let x = columns.start + across * (columns.len() - SPAN) / POINTS;
        let [a, b, c, d] =
            [[0, 0], [0, SPAN], [SPAN, 0], [SPAN, SPAN]].map(|to| value(y + to[0], x + to[1]));
        if (a + b + c + d).is_finite() {
            let differences = [a - b, a - c, a - d, b - c];
            squares.iter_mut().zip(differences).for_each(|(sum, own)| *sum += (own / unit).powi(2));
            known += 1;
        }
    }
    let is_known = f64::from(known) >= (1.0 - MOST_MISSING) * POINTS.pow(2) as f64;
    if is_known { squares.into_iter().fold(f64::INFINITY, f64::min) } else { 0.0 }
}

impl Sample {
    /// Up to `count` parts with sides of about `side`. `None` if the picture is flat, or full of holes.
    pub fn new(data: &Data<'_>, side: usize, count: usize, holes: Holes) -> Option<Self> {
        let [frames, _, depth, rows, columns] = data.dim();
        // A picture that is a little larger than a part is taken whole.
        let sides = [rows, columns].map(|len| if 2 * len < 3 * side { len } else { side });
        let cells = [frames * depth, rows / sides[0], columns / sides[1]];
        let all: usize = cells.iter().product();
        let window = |index: usize| {
            let [slice, down, across] = position(cells, index);
            let [rows, columns] =
                [(rows, down, 0), (columns, across, 1)].map(|(len, cell, axis)| {
                    let own = share(len, cells[1 + axis], cell);
                    let start = own.start + (own.len() - sides[axis]) / 2;
                    start..start + sides[axis]
                });
            Window::new(slice / depth, &[slice % depth..slice % depth + 1, rows, columns])
        };
        let windows = (0..all).step_by((all / CANDIDATES) | 1).map(window);
        let mut ranked =
            Vec::from_iter(windows.map(|own| (merit(data, &own), own)).filter(|own| own.0 > 0.0));
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        if holes == Holes::Avoided {
            let whole = ranked.into_iter().take(SEARCHED).filter(|own| !has_hole(data, &own.1));
            ranked = whole.take(count).collect();
        }
        let slice = |window: &Window| (window.frame, window.region[0].start);
        let best = slice(&ranked.first()?.1);

        let mut is_8_bit = true;
        let read = |window: &Window| {
            let values = data.read(window).index_axis_move(Axis(1), 0);
            is_8_bit &= values.iter().all(|&own| own.is_nan() || is_level(own));
            values.mean_axis(Axis(0)).expect("a channel")
        };
        let chosen = ranked.iter().map(|own| &own.1).filter(|own| slice(own) == best).take(count);
        let parts = Vec::from_iter(chosen.map(read));
        let values = || parts.iter().flatten().copied().filter(|own| own.is_finite());
        let least = values().reduce(f64::min)?;
        let span = Some(values().fold(least, f64::max) - least).filter(|span| span.is_normal())?;
        let normalised = |part: &ndarray::Array2<f64>| {
            let value =
                |&own: &f64| if own.is_finite() { ((own - least) / span) as f32 } else { f32::NAN };
            let mut values = Vec::from_iter(part.iter().map(value));
            fill::holes(&mut values, [1, sides[0], sides[1]]);
            Plane::from_shape_vec(sides, values).expect("its shape")
        };
        // Tiny values are all near the level 0.
        let is_8_bit = is_8_bit && span > 1e-3;
        Some(Self { parts: parts.iter().map(normalised).collect(), least, span, is_8_bit })
    }
}

fn is_level(value: f64) -> bool {
    (0.0..=1.0).contains(&value) && (255.0 * value - (255.0 * value).round()).abs() < 1e-3
}
