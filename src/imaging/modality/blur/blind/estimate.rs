//! Whether a picture is blurred at all, and by which PSF.

use ndarray::{Array3, Axis, s};

use super::search::search;
use crate::base::cancellation::Cancellation;
use crate::base::choices::Light;
use crate::base::fault::{Result, ensure};
use crate::imaging::data::samples::Data;
use crate::imaging::modality::blur::light::{contradicts_srgb, linear_parts};
use crate::imaging::modality::blur::preview::Preview;
use crate::imaging::modality::blur::sample::{Holes, Sample};
use crate::kernel::plane_fft::Plane;

/// A picture is sharp if in every direction its steepest step of one pixel is this share of that
/// across `SPAN` pixels.
const SHARP: f64 = 0.35;
/// An estimate has failed if its preview rings under this weight.
const ALPHA: f32 = 1e-3;

/// The parts that are read, and their side. A limit on memory can make them smaller.
const PARTS: usize = 3;
const SIDES: [usize; 2] = [128, 448];
/// What the search takes for each pixel of a part.
const BYTES_A_PIXEL: u64 = 120;
/// The largest radius, and the one that is tried if that fails.
const RADII: [usize; 2] = [27, 13];
const LEAST_SIDE: usize = 48;
const SPAN: usize = 8;
/// Steps are summed over so many pixels to each side, along the edge, so that noise does not pass for one.
const ALONG: usize = 2;
/// One step in so many is steeper than the one that counts.
const RAREST: usize = 10_000;

pub(crate) enum Estimate {
    Found { psf: Array3<f64>, light: Light },
    Sharp,
    Failed,
}

/// The smallest over four directions.
fn steepness(parts: &[Plane]) -> f32 {
    let steepest = |[down, across]: [isize; 2], span: usize| {
        let (mut steps, margin) = (Vec::new(), (SPAN + ALONG) as isize);
        for part in parts {
            let (rows, columns) = (part.nrows() as isize, part.ncols() as isize);
            let moved = |y: isize, x: isize| {
                part.slice(s![margin + y..rows - margin + y, margin + x..columns - margin + x])
            };
            let mut sums = Plane::zeros(moved(0, 0).dim());
            for side in -(ALONG as isize)..=ALONG as isize {
                let (y, x) = (side * across, -side * down);
                sums += &moved(y + span as isize * down, x + span as isize * across);
                sums -= &moved(y, x);
            }
            steps.extend(sums.iter().map(|step| step.abs()));
        }
        let rank = steps.len() / RAREST;
        *steps.select_nth_unstable_by(rank, |a, b| b.total_cmp(a)).1
    };
    let ratios =
        [[0, 1], [1, 0], [1, 1], [1, -1]].map(|way| steepest(way, 1) / steepest(way, SPAN));
    ratios.into_iter().fold(1.0, f32::min)
}

/// In the `light` that is given, or else in the one that suits the picture.
pub(crate) fn estimate(
    data: &Data<'_>,
    light: Option<Light>,
    max_memory: Option<u64>,
    cancellation: &Cancellation,
) -> Result<Estimate> {
    let [depth, rows, columns] = data.shape();
    ensure!(
        depth == 1 && rows.min(columns) >= LEAST_SIDE,
        "a blur is estimated only in pictures of at least {LEAST_SIDE}×{LEAST_SIDE} pixels, and not in volumes; give a PSF or a Gaussian, or describe the microscope"
    );
    let affordable = (max_memory.unwrap_or(u64::MAX) / BYTES_A_PIXEL / PARTS as u64).isqrt();
    let Some(sample) =
        Sample::new(data, (affordable as usize).clamp(SIDES[0], SIDES[1]), PARTS, Holes::Filled)
    else {
        return Ok(Estimate::Failed);
    };
    let parts = &sample.parts;
    if f64::from(steepness(parts)) > SHARP {
        return Ok(Estimate::Sharp);
    }
    let in_light = |light: Light| {
        let linear = (light == Light::Srgb).then(|| linear_parts(&sample));
        kernel(linear.as_ref().unwrap_or(parts), cancellation).map(|psf| (psf, light))
    };
    let found = match light {
        None if sample.is_8_bit => match in_light(Light::Stored) {
            Some(stored) if contradicts_srgb(&sample, &stored.0) => Some(stored),
            stored => in_light(Light::Srgb).or(stored),
        },
        _ => in_light(light.unwrap_or(Light::Stored)),
    };
    let Some((psf, light)) = found else { return Ok(Estimate::Failed) };
    Ok(Estimate::Found { psf: psf.mapv(f64::from).insert_axis(Axis(0)), light })
}

/// The first that does not ring.
fn kernel(parts: &[Plane], cancellation: &Cancellation) -> Option<Plane> {
    let (part, largest) = (&parts[0], parts[0].nrows().min(parts[0].ncols()) / 8);
    let holds = |psf: &Plane| !Preview::of(part, psf).rings(part, ALPHA);
    RADII.into_iter().map(|radius| search(parts, radius.min(largest), cancellation)).find(holds)
}
