//! The network that finds the noise, by place and by octave; the twin of `levels` in `training/noise.py`.
//!
//! It compares each place with the whole picture. What it sees of the whole is its [`NoiseContext`],
//! with which it can read any tile alone.

use super::parameters::{Layers, NOISE, layer, load, residual};
use crate::base::context::NoiseContext;
use crate::base::fault::Result;
use crate::base::grid::{Shape, volume};
use crate::base::real::Precision;
use crate::device::{Device, Vector, parallel};
use crate::kernel::neural::binomial::{Binomial, Resize};
use crate::kernel::neural::layer::{BLOCK, Form, Layer};
use crate::kernel::neural::levels::PLACE;
use crate::kernel::neural::records::{Octaves, Records, floors, octaves};
use crate::kernel::neural::single::SingleKernel;
use crate::kernel::neural::statistics::{Block, SIDE, STATISTICS, Statistics, normalise};

const HOST: Device = Device::Cpu(Precision::F32);
/// The channels of a block and of a place.
const NARROW: usize = 48;
const WIDE: usize = 64;
/// How often each place is compared with the whole picture, and in how many ways.
const ROUNDS: usize = 3;
const HEADS: usize = 4;
/// Keeps a constant picture's levels above zero.
const LEAST_CONTRAST: f64 = 1e-6;
/// No place's vote counts more than e to twice this power times another's.
const MOST_VOTE: f32 = 5.0;

/// How far it looks in a tile.
pub(crate) const REACH: usize = (1 + ROUNDS) * PLACE;
/// What it takes for each pixel, from the statistics on.
pub(crate) const BYTES_A_PIXEL: usize = (4 * (STATISTICS + NARROW)).div_ceil(SIDE * SIDE);

/// What it finds in one place.
#[derive(Clone, Copy)]
pub(crate) struct Reading {
    pub octaves: Octaves,
    /// Two factors on the noise of brightness. In training, the truth was between them four times in five.
    pub factors: [f32; 2],
    /// Over the same surroundings as the noise: their mean, and the share of them that is constant.
    pub brightness: f32,
    pub constant: f32,
}

/// Of each block of a `picture`, on its device. See [`Statistics`] for the `unit`.
pub(crate) fn statistics(
    device: &Device,
    picture: &Vector,
    shape @ [channels, height, width]: Shape,
    unit: Option<[f32; 2]>,
) -> Result<Vector> {
    let mut halves = Vec::<Vector>::new();
    for share in [2, 4, 8] {
        let shape = [channels, height / share, width / share];
        let (mut half, above) = (device.zeros(volume(shape))?, halves.last().unwrap_or(picture));
        Binomial { shape, resize: Resize::HalveLast }.run(device, half.all_mut(), &[above.all()]);
        halves.push(half);
    }
    let mut blocks = device.zeros(height * width / (SIDE * SIDE) * STATISTICS)?;
    let inputs = [picture, &halves[0], &halves[1], &halves[2]].map(Vector::all);
    Statistics { shape, unit }.run(device, blocks.all_mut(), &inputs);
    Ok(blocks)
}

/// Reads the `statistics` of all `places` at once, on the host.
pub(crate) fn read_whole(
    mut statistics: Vector,
    places @ [height, width]: [usize; 2],
) -> Result<(NoiseContext, Vec<Reading>)> {
    let blocks: &mut [Block] = statistics.values_mut().as_chunks_mut().0;
    let around = |of: fn(&Block) -> f32| {
        let of_place = |(y, x): (usize, usize)| {
            let each =
                [0, 1, 2 * width, 2 * width + 1].map(|own| &blocks[2 * (2 * y * width + x) + own]);
            each.into_iter().map(of).sum::<f32>() / 4.0
        };
        let means = Vec::from_iter(ndarray::indices((height, width)).into_iter().map(of_place));
        let mut smooth = vec![0.0; means.len()];
        Binomial { shape: [1, height, width], resize: Resize::Keep }.cpu(&mut smooth, &[&means]);
        smooth
    };
    let surroundings = around(|block| block[STATISTICS - 1])
        .into_iter()
        .zip(around(|block| f32::from(block[0] == 0.0)));
    let unit @ [middle, contrast] = unit(blocks);
    parallel::for_each_run(blocks, 1, 1 << 8, |_, blocks| {
        blocks.iter_mut().for_each(|block| normalise(block, unit));
    });
    let mut shifts = Vec::new();
    let outputs = network(&HOST, &load(NOISE)?, statistics, places, Some(&mut shifts))?;
    let floors = floors(contrast);
    let reading = |(outputs, (brightness, constant)): (&[f32], (f32, f32))| {
        let octaves = octaves(outputs, contrast);
        Reading {
            octaves: std::array::from_fn(|index| (octaves[index] - floors[index]).max(0.0)),
            factors: [outputs[8].exp(), outputs[9].exp()],
            brightness,
            constant,
        }
    };
    let readings = outputs.values::<f32>().chunks_exact(BLOCK).zip(surroundings).map(reading);
    Ok((
        NoiseContext { middle: middle.into(), contrast: contrast.into(), shifts },
        readings.collect(),
    ))
}

/// The median brightness, and the contrast. That is a mean of roots, so that a few bright spots count little.
fn unit(blocks: &[Block]) -> [f32; 2] {
    let mut brightness = Vec::from_iter(blocks.iter().map(|block| block[STATISTICS - 1]));
    let middle = *brightness.select_nth_unstable_by((blocks.len() - 1) / 2, f32::total_cmp).1;
    let root = |[sizes @ .., brightness]: &Block| {
        let detail = sizes.iter().sum::<f32>() / sizes.len() as f32;
        f64::from(((brightness - middle).abs() + 2.0 * detail).sqrt())
    };
    let mean = blocks.iter().map(root).sum::<f64>() / blocks.len() as f64;
    [middle, (mean * mean + LEAST_CONTRAST) as f32]
}

/// The network for the tiles of one picture.
pub(crate) struct InContext {
    device: Device,
    parameters: Vector,
    unit: [f32; 2],
}

impl InContext {
    pub fn new(device: &Device, context: &NoiseContext) -> Result<Self> {
        let (mut parameters, (first, round @ [near, ..], _)) = (load(NOISE)?, layers([1, 1]));
        let len = |layers: &[Layer]| layers.iter().map(Layer::parameters).sum::<usize>();
        // A shift of every place is a change of the bias before it.
        for (index, shift) in context.shifts.iter().take(ROUNDS * WIDE).enumerate() {
            let start = len(&first) + index / WIDE * len(&round);
            let block = index % WIDE / BLOCK * near.parameters() / (WIDE / BLOCK);
            parameters.values_mut::<f32>()[start + block + index % BLOCK] += shift;
        }
        let unit = [context.middle as f32, context.contrast as f32];
        Ok(Self { device: device.clone(), parameters: device.adopt(parameters)?, unit })
    }

    /// The records of a part of a `picture` on its device. The part's `source` and `size` are in pixels.
    pub fn records(
        &self,
        picture: Vector,
        shape @ [_, height, width]: Shape,
        [source, size]: [[usize; 2]; 2],
    ) -> Result<Vector> {
        let Self { device, parameters, unit } = self;
        let blocks = statistics(device, &picture, shape, Some(*unit))?;
        drop(picture);
        let [places, source, size] =
            [[height, width], source, size].map(|pair| pair.map(|len| len / PLACE));
        let outputs = network(device, parameters, blocks, places, None)?;
        let kernel = Records { source, size, width: places[1], contrast: unit[1] };
        let mut records = device.zeros(kernel.output_len())?;
        kernel.run(device, records.all_mut(), &[outputs.all()]);
        Ok(records)
    }
}

/// The first ones, those of each round, and the last.
fn layers(places: [usize; 2]) -> ([Layer; 3], [Layer; 4], Layer) {
    let (blocks, narrowing) =
        (places.map(|len| 2 * len), layer(Form::Point, [WIDE, BLOCK], places));
    let first = [
        Layer { rectifies: false, ..layer(Form::Point, [STATISTICS, NARROW], blocks) },
        residual(Form::Point, NARROW, blocks),
        layer(Form::Down, [NARROW, WIDE], places),
    ];
    let whole = Layer { rectifies: false, ..layer(Form::Point, [WIDE; 2], [1, 1]) };
    let [near, mix] = [Form::Square, Form::Point].map(|form| residual(form, WIDE, places));
    (first, [near, narrowing, whole, mix], narrowing)
}

/// The outputs of each place are at the start of what it returns. On the host it can find the `shifts`;
/// else the `parameters` have them.
fn network(
    device: &Device,
    parameters: &Vector,
    mut next: Vector,
    places: [usize; 2],
    mut shifts: Option<&mut Vec<f32>>,
) -> Result<Vector> {
    let (([enter, block, down], [near, votes, whole, mix], leave), count) =
        (layers(places), places[0] * places[1]);
    let (mut layers, mut x) = (Layers::new(device, parameters), device.zeros(enter.output_len())?);
    layers.run(enter, next.all(), x.all_mut());
    layers.run(block, x.all(), next.all_mut());
    layers.run(down, next.all(), x.all_mut());
    for _ in 0..ROUNDS {
        layers.run(near, x.all(), next.all_mut());
        if let Some(shifts) = &mut shifts {
            layers.run(votes, next.all(), x.all_mut());
            let values = next.values_mut::<f32>()[..count * WIDE].as_chunks_mut().0;
            let pooled = Vector::from_f64(Precision::F32, &pool(values, x.values()))?;
            layers.run(whole, pooled.all(), x.all_mut());
            let shift = &x.values::<f32>()[..WIDE];
            for own in values {
                own.iter_mut().zip(shift).for_each(|(own, shift)| *own += shift);
            }
            shifts.extend(shift);
        } else {
            layers.skip(votes);
            layers.skip(whole);
        }
        layers.run(mix, next.all(), x.all_mut());
    }
    layers.run(leave, x.all(), next.all_mut());
    layers.finish();
    Ok(next)
}

/// Each head averages its share of the channels over the places that it finds telling.
fn pool(values: &[[f32; WIDE]], votes: &[f32]) -> [f64; WIDE] {
    let (mut sums, mut totals) = ([0.0; WIDE], [0.0; HEADS]);
    for (values, votes) in values.iter().zip(votes.chunks_exact(BLOCK)) {
        let shares = sums.chunks_exact_mut(WIDE / HEADS).zip(values.chunks_exact(WIDE / HEADS));
        for ((sums, values), (total, vote)) in shares.zip(totals.iter_mut().zip(votes)) {
            let vote = f64::from((MOST_VOTE * (vote / MOST_VOTE).tanh()).exp());
            sums.iter_mut().zip(values).for_each(|(sum, &value)| *sum += vote * f64::from(value));
            *total += vote;
        }
    }
    std::array::from_fn(|channel| sums[channel] / totals[channel * HEADS / WIDE])
}
