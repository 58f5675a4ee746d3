//! What averaging needs to know of a film: its noise, its shifts, and how many frames fit in memory.

use super::agreement::NoiseLevels;
use super::alignment::shifts;
use super::average::{Film, NEIGHBOURS};
use super::chunks::Chunks;
use crate::base::cancellation::Cancellation;
use crate::base::fault::{Result, ensure};
use crate::base::real::with_floats;
use crate::imaging::data::units::Units;
use crate::imaging::modality;
use crate::imaging::noise::measure;
use crate::imaging::preprocess::outcome::{Outcome, Runner};
use crate::imaging::request::Request;

/// The values of a chunk at the most. Under a limit on memory, each has so many bytes of that.
const CHUNK_VALUES: u64 = 1 << 23;
const BYTES_A_VALUE: u64 = 128;
/// The side of the tiles that are averaged: under a limit of fewer bytes than this, and else.
const TILE_SIDES: [usize; 2] = [128, 512];
const TIGHT_MEMORY: u64 = 256 << 20;

/// Unless averaging `is_wanted`, frames whose noise cannot be measured are solved alone.
pub(super) fn averaged(
    request: &Request<'_>,
    is_wanted: bool,
    runner: &Runner<'_>,
) -> Result<Outcome> {
    let (options, settings) = (&request.options, runner.settings);
    let mut alone = request.shortened();
    if options.merge {
        (alone.start, alone.reference, alone.steering) = (None, None, None);
    }
    let input = modality::read(&alone, true)?;
    let (data, count) = (&input.data, input.frames());
    for image in
        [&request.start, &request.reference].into_iter().flatten().filter(|_| options.merge)
    {
        let wanted = data.axes.only("czyx").shape_of(data.dim());
        ensure!(
            with_floats!(image, |image| image.shape() == wanted),
            "the start or reference image has another shape; give it that of the merged picture, {wanted:?}"
        );
    }
    let units = Units::spanning(&data.bulk);
    let Some(noise) = measure(data, &units, false, runner.measuring_memory())? else {
        ensure!(
            !is_wanted,
            "frames are compared only if they have 16×16 pixels and few holes; give a time weight in place of aligning, merging or averaging"
        );
        return runner.run(request);
    };
    let sigma = units.scale * noise.spectrum.sigma();
    let cancellation = Cancellation::new(settings.callback.clone());
    let is_aligned = options.align || options.merge;
    let (shifts, unaligned) =
        if is_aligned { shifts(data, &units, &cancellation) } else { (Vec::new(), None) };
    let limit = settings.max_memory.unwrap_or(u64::MAX);
    let film = Film {
        data,
        units,
        noise: NoiseLevels::new(&noise.spectrum, noise.curve),
        shifts,
        neighbours: if options.merge { count } else { NEIGHBOURS },
        tile_side: TILE_SIDES[usize::from(limit >= TIGHT_MEMORY)],
        cancellation,
    };

    // Fields are larger than the film, so that nothing is gained by cutting it.
    let has_fields = request.steering.is_some() || options.keep_steering;
    let affordable = CHUNK_VALUES.min(limit / BYTES_A_VALUE) as usize / (data.len() / count);
    let (count, each) = match () {
        () if options.merge => (1, 1),
        () => (count, if has_fields { count } else { affordable.clamp(1, count) }),
    };
    let mut outcome =
        Chunks { request, input: &input, film: &film, sigma, count, each }.run(&alone, runner)?;
    outcome.weights().average_frames = Some(true);
    outcome.warn(unaligned);
    if let Some(report) = outcome.report() {
        report.shifts = is_aligned.then_some(film.shifts);
    }
    Ok(outcome)
}
