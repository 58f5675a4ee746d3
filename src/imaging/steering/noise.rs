//! The level of the noise, by place and by octave; the twin of `levels` in `training/noise.py`.
//!
//! It has a cell for every 16×16 pixels, so it is cheap, and runs on the host.

use super::parameters::{Layers, NOISE, layer, load, residual};
use super::statistics::{BLOCK, STATISTICS, statistics};
use super::tiles::Picture;
use crate::base::cut::Piece;
use crate::base::fault::Result;
use crate::base::real::Precision;
use crate::device::{Device, Vector, parallel};
use crate::kernel::neural::layer::{self as kernel, Form, Layer};
use crate::kernel::neural::levels::{PLACE, Record, SPECTRUM};

const HOST: Device = Device::Cpu(Precision::F32);
/// The channels of a block and of a place.
const NARROW: usize = 48;
const WIDE: usize = 64;
/// How often each place is compared with the whole picture, and in how many ways.
const ROUNDS: usize = 3;
const HEADS: usize = 4;
/// As shares of the contrast: detail below this counts as none, and so does noise in the finest octave.
const LEAST_DETAIL: f32 = 1e-3;
const LEAST_NOISE: f32 = 1e-2;
const LEAST_CONTRAST: f64 = 1e-6;
/// No place's vote counts more than e to twice this power times another's.
const MOST_VOTE: f32 = 5.0;

/// The most bytes that it takes for each pixel of the whole picture.
pub(super) const BYTES_A_PIXEL: usize = (4 * (STATISTICS + NARROW)).div_ceil(BLOCK * BLOCK);

#[derive(Debug)]
pub(super) struct Levels {
    records: Vec<Record>,
    /// Places in a row.
    width: usize,
}

impl Levels {
    pub fn measure(picture: &Picture<'_>, tile_side: usize) -> Result<Self> {
        let shape = picture.shape().map(|len| len / PLACE);
        let mut features = statistics(picture, tile_side)?;
        let contrast = normalise(features.values_mut::<f32>().as_chunks_mut().0);
        let outputs = network(features, shape)?;
        let outputs = outputs.values::<f32>().chunks_exact(kernel::BLOCK).take(shape[0] * shape[1]);
        Ok(Self {
            records: outputs.map(|outputs| record(outputs, contrast)).collect(),
            width: shape[1],
        })
    }

    /// The mean size of the noise in brightness.
    pub fn typical(&self) -> f64 {
        self.records.iter().map(|record| f64::from(record[0])).sum::<f64>()
            / self.records.len() as f64
    }

    /// Those of the places that a tile holds.
    pub fn of_tile(&self, tile: &[Piece; 2]) -> Result<Vector> {
        let [rows, columns] =
            tile.each_ref().map(|piece| piece.held.start / PLACE..piece.held.end / PLACE);
        let rows = Vec::from_iter(
            rows.map(|row| self.records[row * self.width..][columns.clone()].as_flattened()),
        );
        let mut own = HOST.zeros(rows.len() * rows[0].len())?;
        own.values_mut().copy_from_slice(&rows.concat());
        Ok(own)
    }
}

/// Takes the picture's scale and offset out of its statistics. Returns the scale.
fn normalise(blocks: &mut [[f32; STATISTICS]]) -> f32 {
    let mean = |of: &dyn Fn(&[f32], f32) -> f32| {
        let each = blocks.iter().map(|[sizes @ .., brightness]| f64::from(of(sizes, *brightness)));
        each.sum::<f64>() / blocks.len() as f64
    };
    let middle = mean(&|_, brightness| brightness) as f32;
    let spread = |sizes: &[f32], brightness: f32| {
        (brightness - middle).abs() + 2.0 * sizes.iter().sum::<f32>() / sizes.len() as f32
    };
    let contrast = (mean(&spread) + LEAST_CONTRAST) as f32;
    parallel::for_each_run(blocks, 1, 1 << 8, |_, blocks| {
        for [sizes @ .., brightness] in blocks {
            sizes
                .iter_mut()
                .for_each(|size| *size = (*size / contrast + LEAST_DETAIL).ln() / 2.0 + 1.5);
            *brightness = ((*brightness - middle) / contrast).asinh();
        }
    });
    contrast
}

/// The outputs of each place are at the start of what it returns.
fn network(features: Vector, places: [usize; 2]) -> Result<Vector> {
    let (parameters, blocks, count) =
        (load(&HOST, NOISE)?, places.map(|len| 2 * len), places[0] * places[1]);
    let (mut layers, mut x, mut next) =
        (Layers::new(&HOST, &parameters), HOST.zeros(4 * count * NARROW)?, features);
    layers.run(
        Layer { rectifies: false, ..layer(Form::Point, [STATISTICS, NARROW], blocks) },
        next.all(),
        x.all_mut(),
    );
    layers.run(residual(Form::Point, NARROW, blocks), x.all(), next.all_mut());
    layers.run(layer(Form::Down, [NARROW, WIDE], places), next.all(), x.all_mut());
    let [mut pooled, mut whole] = [HOST.zeros(WIDE)?, HOST.zeros(WIDE)?];
    for _ in 0..ROUNDS {
        layers.run(residual(Form::Square, WIDE, places), x.all(), next.all_mut());
        layers.run(layer(Form::Point, [WIDE, kernel::BLOCK], places), next.all(), x.all_mut());
        let values = next.values_mut::<f32>()[..count * WIDE].as_chunks_mut().0;
        pooled.values_mut().copy_from_slice(&pool(values, x.values()));
        layers.run(
            Layer { rectifies: false, ..layer(Form::Point, [WIDE; 2], [1, 1]) },
            pooled.all(),
            whole.all_mut(),
        );
        for own in values {
            own.iter_mut().zip(whole.values::<f32>()).for_each(|(own, whole)| *own += whole);
        }
        layers.run(residual(Form::Point, WIDE, places), next.all(), x.all_mut());
    }
    layers.run(layer(Form::Point, [WIDE, kernel::BLOCK], places), x.all(), next.all_mut());
    layers.finish();
    Ok(next)
}

/// Each head averages its share of the channels over the places that it finds telling.
fn pool(values: &[[f32; WIDE]], votes: &[f32]) -> [f32; WIDE] {
    let (mut sums, mut totals) = ([0.0; WIDE], [0.0; HEADS]);
    for (values, votes) in values.iter().zip(votes.chunks_exact(kernel::BLOCK)) {
        let shares = sums.chunks_exact_mut(WIDE / HEADS).zip(values.chunks_exact(WIDE / HEADS));
        for ((sums, values), (total, vote)) in shares.zip(totals.iter_mut().zip(votes)) {
            let vote = f64::from((MOST_VOTE * (vote / MOST_VOTE).tanh()).exp());
            sums.iter_mut().zip(values).for_each(|(sum, &value)| *sum += vote * f64::from(value));
            *total += vote;
        }
    }
    std::array::from_fn(|channel| (sums[channel] / totals[channel * HEADS / WIDE]) as f32)
}

/// The `outputs` are of four octaves, each of brightness and of colour.
fn record(outputs: &[f32], contrast: f32) -> Record {
    let levels: [f32; 8] = std::array::from_fn(|index| {
        10.0 * LEAST_NOISE * 0.5_f32.powi(index as i32 / 2) * outputs[index].clamp(-4.0, 8.0).exp()
    });
    let sizes = [0, 1].map(|kind| {
        levels[kind..].iter().step_by(2).map(|level| level * level).sum::<f32>().sqrt()
    });
    let mut record = Record::default();
    record[..2].copy_from_slice(&sizes.map(|size| contrast * size));
    record[SPECTRUM] = 0.5 * (sizes[1] / sizes[0]).ln();
    for (index, out) in record[SPECTRUM + 1..].iter_mut().enumerate() {
        *out = (levels[index] / sizes[index % 2]).ln() + 1.0;
    }
    record
}
