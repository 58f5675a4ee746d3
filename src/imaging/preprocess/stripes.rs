//! An offset on each row or column, as scanning microscopes and CMOS sensors add.
//!
//! The typical step from each line to the next sums to a profile: the offsets, plus what the scene
//! has across its whole width. The first are white and the second is not, so denoising parts them.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayView1, Axis, IxDyn, s};

use super::outcome::{Next, Outcome, Runner};
use super::values::mapped;
use crate::base::choices::{Noise, Stripes, WarningKind};
use crate::base::fault::Result;
use crate::base::grid::whole;
use crate::base::real::{Scalar, with_floats};
use crate::base::report::Weights;
use crate::device::parallel;
use crate::imaging::data::bulk::sample;
use crate::imaging::data::quantile::{median, quantile};
use crate::imaging::data::samples::Data;
use crate::imaging::data::window::Window;
use crate::imaging::modality::{picture, screened, view};
use crate::imaging::request::Request;
use crate::imaging::weights::{Denoiser, Trial};

/// The weights of TGV for the profile, in deviations of the offsets.
const WEIGHTS: [f64; 2] = [2.0, 10.0];
/// The profile is scaled so that the offsets have this deviation.
const DEVIATION: f64 = 0.02;
const ITERATIONS: usize = 300;
/// Lines that are read together.
const BAND: usize = 64;

/// Stripes are looked for in so many lines of this length, at the least and at the most.
const LINES: [usize; 2] = [32, 257];
const LENGTHS: [usize; 2] = [32, 1024];
/// The two halves of the lines must share so many times what they differ by, and more if `CHANCE` over the
/// root of their count is above its logarithm.
const SHARED: f64 = 2.0;
const CHANCE: f64 = 9.0;
/// Neighbouring steps of white offsets differ by √3 times their sum, and those of a scene by less than it.
const WHITE: f64 = 1.2;
/// Most cameras have faint ones. They count from this share of the noise on, or that of the range.
const VISIBLE: [f64; 2] = [0.35, 0.003];

/// The axis of the data that counts the rows, and that of the columns.
const AXES: [usize; 2] = [1, 2];

/// The mean of those that are not NaN, with little say for edges.
fn typical(steps: &Array1<f64>) -> f64 {
    let known = Vec::from_iter(steps.iter().copied().filter(|own| own.is_finite()));
    let mean = |of: &dyn Fn(f64) -> f64| {
        known.iter().map(|&own| of(own)).sum::<f64>() / known.len().max(1) as f64
    };
    let centre = mean(&|own| own);
    let reach = mean(&|own| (own - centre).abs());
    (0..3).fold(centre, |centre, _| centre + mean(&|own| (own - centre).max(-reach).min(reach)))
}

/// For each channel, the typical step from each of a window's lines along an `axis` to the next.
fn steps(data: &Data<'_>, window: &Window, axis: usize) -> Array2<f64> {
    let lines = window.region[axis].clone();
    let mut all = Array2::zeros((data.channels(), lines.len() - 1));
    for (first, mut out) in lines.step_by(BAND).zip(all.axis_chunks_iter_mut(Axis(1), BAND)) {
        let mut band = window.clone();
        band.region[axis] = first..first + out.ncols() + 1;
        let values = data.read(&band);
        for ((channel, line), out) in out.indexed_iter_mut() {
            let plane = values.slice(s![channel, 0, .., ..]);
            let line = |at: usize| plane.index_axis(Axis(axis - 1), line + at);
            *out = typical(&(&line(1) - &line(0)));
        }
    }
    all
}

/// Each value plus the `sign` times the one before.
fn paired(values: ArrayView1<'_, f64>, sign: f64) -> Array1<f64> {
    &values.slice(s![1..]) + sign * &values.slice(s![..-1])
}

/// The deviation, whatever a few values are.
fn spread(values: Array1<f64>) -> f64 {
    let centre = median(values.iter().copied());
    1.48 * median(values.iter().map(|own| (own - centre).abs()))
}

fn are_found(data: &Data<'_>, axis: usize) -> bool {
    let (shape, across) = (data.shape(), 3 - axis);
    if shape[axis] < LINES[0] || shape[across] < LENGTHS[0] {
        return false;
    }
    let middle = |len: usize, most: usize| -> Range<usize> {
        (len - len.min(most)) / 2..(len + len.min(most)) / 2
    };
    let mut window = Window::new(data.frames() / 2, &shape.map(|len| middle(len, 1)));
    (window.region[axis], window.region[across]) =
        (middle(shape[axis], LINES[1]), middle(shape[across], LENGTHS[1]));
    let Range { start, end } = window.region[across];
    let halves = parallel::map([start..start.midpoint(end), start.midpoint(end)..end], |half| {
        let mut window = window.clone();
        window.region[across] = half;
        steps(data, &window, axis)
    });
    let least = SHARED.max((CHANCE / (halves[0].ncols() as f64).sqrt()).exp());
    halves[0].outer_iter().zip(halves[1].outer_iter()).any(|(first, second)| {
        let (sum, difference) = (&first + &second, &first - &second);
        let (shared, apart) =
            (spread(paired(sum.view(), -1.0)), spread(paired(difference.view(), -1.0)));
        let is_visible = || {
            let (values, noise) = (sample(data, None), apart * ((end - start) as f64).sqrt());
            let [low, high] = [0.01, 0.99].map(|share| quantile(values.iter().copied(), share));
            // The sum of two halves of a second difference has 24 times the offsets' variance.
            apart > 1e-3 * shared && shared > VISIBLE[0] * noise
                || shared / 24_f64.sqrt() > VISIBLE[1] * (high - low)
        };
        shared > least * apart && shared > WHITE * spread(paired(sum.view(), 1.0)) && is_visible()
    })
}

/// Of each line, from the `steps` between them.
fn offsets(steps: ArrayView1<'_, f64>, denoise: &Denoiser) -> Result<Array1<f64>> {
    let unit = spread(paired(steps, -1.0)) / 6_f64.sqrt() / DEVIATION;
    if !unit.is_normal() {
        return Ok(Array1::zeros(steps.len() + 1));
    }
    // A step far beyond the offsets is an edge however high it is, and would spoil the precision.
    let sums = steps.iter().scan(0.0, |sum, step| {
        *sum += (step / unit).clamp(-10.0, 10.0);
        Some(*sum as f32)
    });
    let profile = Array1::from_iter([0.0].into_iter().chain(sums));
    let [alpha, beta] = WEIGHTS.map(|weight| Some(weight * DEVIATION));
    let scene = denoise(Trial {
        image: profile
            .view()
            .into_shape_with_order(IxDyn(&[1, 1, 1, profile.len()]))
            .expect("a line"),
        weights: Weights { alpha, beta, ..Weights::default() },
        weight_map: None,
        spacing: [1.0; 3],
        iterations: ITERATIONS,
    })?;
    Ok(profile.iter().zip(&scene).map(|(own, scene)| unit * f64::from(own - scene)).collect())
}

pub(super) fn removed(
    request: &Request<'_>,
    runner: &Runner<'_>,
    next: Next<'_>,
) -> Result<Outcome> {
    let options = &request.options;
    // Impulses would pull the steps between lines.
    let usual = if options.is_automatic() && options.noise() != Noise::Impulse {
        Stripes::Auto
    } else {
        Stripes::Off
    };
    let given = options.weights.stripes.unwrap_or(usual);
    let along = match given {
        Stripes::Auto => {
            picture(request).map(|(data, _)| AXES.map(|axis| are_found(&data, axis)))?
        }
        _ => [Stripes::Rows, Stripes::Columns].map(|own| given == own || given == Stripes::Both),
    };
    let (stripes, lines) = match along {
        [false, false] => return next(request),
        [true, false] => (Stripes::Rows, "rows"),
        [false, true] => (Stripes::Columns, "columns"),
        [true, true] => (Stripes::Both, "rows and columns"),
    };
    let data = &screened(request)?;
    let (mut copy, shape) = (mapped(&request.data, &|own| own)?, data.shape());
    let denoise = runner.denoise;
    for axis in AXES.into_iter().filter(|&axis| along[axis - 1] && shape[axis] > 2) {
        let windows = Vec::from_iter(ndarray::indices((data.frames(), shape[0])).into_iter().map(
            |(frame, z)| {
                let [_, rows, columns] = whole(shape);
                Window::new(frame, &[z..z + 1, rows, columns])
            },
        ));
        for window in
            windows.iter().take_while(|_| !runner.observer.before_start().cancels(0, 0.0, None))
        {
            for (channel, steps) in steps(data, window, axis).outer_iter().enumerate() {
                let offsets = offsets(steps, denoise)?;
                with_floats!(&mut copy, |all| {
                    let mut plane = window.of(data.axes.arrange(all.view_mut())).slice_move(s![
                        channel,
                        0,
                        ..,
                        ..
                    ]);
                    for ((y, x), out) in
                        plane.indexed_iter_mut().filter(|own| !data.is_left_out(own.1.widen()))
                    {
                        *out = Scalar::narrow(out.widen() - offsets[[y, x][axis - 1]]);
                    }
                });
            }
        }
    }
    let mut outcome = next(&request.with_data(view(&copy)))?;
    outcome.weights().stripes = Some(stripes);
    outcome.warn((given == Stripes::Auto).then(|| WarningKind::Stripes.advises(format!(
        "The {lines} have offsets of their own, which were taken out; if they belong to the scene, give `stripes off`."
    ))));
    Ok(outcome)
}
