//! Small blocks from all over the data, from which its kind is told.

use ndarray::{Array2, ArrayView2, Axis};

use crate::base::cut::share;
use crate::base::fault::{Result, ensure};
use crate::base::grid::{position, volume};
use crate::imaging::data::quantile::median;
use crate::imaging::data::samples::Data;
use crate::imaging::data::window::Window;

pub(super) const SIDE: usize = 16;
const MOST: usize = 400;
/// Interpolation or a subtracted background leaves at most this share of magnitudes below zero.
const MOST_NEGATIVE: f64 = 0.1;

pub(super) struct Block {
    pub values: Array2<f64>,
    pub mean: f64,
    pub deviation: f64,
}

impl Block {
    fn new(values: Array2<f64>) -> Self {
        // The squares of the values themselves could overflow.
        let unit = values.fold(f64::MIN_POSITIVE, |most, own| own.abs().max(most));
        let (mean, deviation) = (values.mean().unwrap_or(0.0), unit * (&values / unit).std(0.0));
        Self { values, mean, deviation }
    }

    /// The deviation of the noise in some function `of` the values, whatever edges there are.
    pub fn noise(&self, of: fn(f64) -> f64) -> f64 {
        let values = self.values.mapv(of);
        // Samples two apart share little of their noise, even if the picture was interpolated.
        let mixed =
            |cell: ArrayView2<'_, f64>| cell[[0, 0]] - cell[[0, 2]] - cell[[2, 0]] + cell[[2, 2]];
        median(values.windows((3, 3)).into_iter().map(|cell| mixed(cell).abs())) / 1.349
    }

    pub fn share(&self, test: impl Fn(f64) -> bool) -> f64 {
        self.values.iter().filter(|&&own| test(own)).count() as f64 / self.values.len() as f64
    }
}

/// Those that are whole and not constant, the darkest first. Each has one channel.
pub(super) struct Blocks(pub Vec<Block>);

impl Blocks {
    pub fn of(data: &Data<'_>) -> Self {
        let [frames, channels, depth, rows, columns] = data.dim();
        let height = rows.min(SIDE);
        let width = columns.min(SIDE * SIDE / height);
        let cells = [frames * depth, rows / height, columns / width];
        let count = volume(cells).min(MOST);
        let block = |index: usize| {
            let own = share(volume(cells), count, index);
            // Equal steps would stay in the same few columns.
            let [slice, down, across] = position(cells, own.start + index * index % own.len());
            let (z, top, left) = (slice % depth, down * height, across * width);
            let window =
                Window::new(slice / depth, &[z..z + 1, top..top + height, left..left + width]);
            let values = data.read(&window).index_axis_move(Axis(0), index % channels);
            Block::new(values.index_axis_move(Axis(0), 0))
        };
        let is_varied = |block: &Block| {
            block.deviation > 1e-9 * block.mean.abs() && block.deviation.is_finite()
        };
        let mut all = Vec::from_iter((0..count).map(block).filter(is_varied));
        all.sort_by(|a, b| a.mean.total_cmp(&b.mean));
        Self(all)
    }

    /// The mean share of their values that passes a test.
    pub fn share(&self, test: impl Fn(f64) -> bool + Copy) -> f64 {
        self.0.iter().map(|block| block.share(test)).sum::<f64>() / self.0.len().max(1) as f64
    }

    /// For a kind of `noise` that only magnitudes have.
    pub fn ensure_magnitudes(&self, noise: &str) -> Result<()> {
        let negative = self.share(|value| value < 0.0);
        ensure!(
            negative <= MOST_NEGATIVE,
            "{noise} belongs to magnitudes, and about {:.0}% of the values are negative; give linear magnitudes, not decibels, or leave the noise out",
            100.0 * negative
        );
        Ok(())
    }
}
