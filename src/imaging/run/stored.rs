//! What a streamed solve finds in its files when it begins: the first iterates, and the steering.

use super::store::Store;
use crate::base::cut::Tile;
use crate::base::fault::Result;
use crate::base::grid::{Shape, volume, whole};
use crate::base::real::{Precision, with_precision};
use crate::device::{Device, Vector};
use crate::imaging::data::window::Window;
use crate::imaging::modality::Input;
use crate::imaging::model::coarse::CoarseStart;
use crate::imaging::model::formulation::Formulation;
use crate::imaging::model::observation::{Observation, fields, observe, observe_without_weights};
use crate::imaging::plan::Tiling;
use crate::kernel::fused::{Refinement, STEERING_PLANES, Surrounding};

/// Pixels enough for a part of a slice with its margin.
const LEAST_PART: usize = 16;

/// Those of a whole `problem`. Its coarse grids are solved in one piece, on the host.
pub(super) fn stored_iterates(
    (input, frame): (&Input<'_>, usize),
    problem: &Formulation,
    tiling: &Tiling,
    start: &CoarseStart,
) -> Result<Store> {
    let (spec, shape, host) = (problem.spec(), problem.grid.shape, Device::Cpu(input.precision()));
    let mut store = Store::new(shape, spec.layout().data * spec.channels, input.precision())?;
    if start.is_empty() {
        let part = problem.with_shape(tiling.window);
        for tile in &tiling.tiles {
            let Observation { data, start, .. } =
                observe_without_weights(input, &part, &Window::new(frame, &tile.held), &host)?;
            store.write(0, tile, start.unwrap_or(data).all_mut())?;
        }
        return Ok(store);
    }
    let all = Tile::without_margin(whole(shape));
    let Observation { mut data, factors, .. } =
        observe(input, problem, &Window::new(frame, &all.held), &host)?;
    let solved = start.solve(&spec, &host, (data.all(), factors.as_ref()))?;
    let pixels = [spec.grid.halved(), spec.grid].map(|grid| grid.pixels());
    let mut coarse = host.zeros(spec.channels * pixels[0])?;
    for field in 0..spec.layout().data {
        let refinement = Refinement::of(&spec, &Surrounding::none(&spec), field);
        solved.export(field..field + 1, coarse.all_mut());
        with_precision!(input.precision(), T => {
            let planes = coarse.values::<T>().chunks(pixels[0]).zip(data.values_mut().chunks_mut(pixels[1]));
            planes.for_each(|(coarse, fine)| refinement.plane(coarse, fine));
        });
        store.write(field * spec.channels, &all, data.all_mut())?;
    }
    Ok(store)
}

/// The steering of the `whole`, if it has any. It is chosen slice by slice, in parts of at most so many `pixels`.
pub(super) fn stored_fields(
    input: &Input<'_>,
    frame: usize,
    device: &Device,
    whole: &Formulation,
    pixels: usize,
) -> Result<Option<Store>> {
    if whole.steering.is_none() {
        return Ok(None);
    }
    let shape @ [depth, rows, columns] = whole.grid.shape;
    let mut store = Store::new(shape, STEERING_PLANES * whole.channels, input.precision())?;
    // With a margin, as the last row and column of a part are special.
    let fits = |part: Shape| volume(part) <= pixels.max(LEAST_PART);
    let parts = Tiling::new([1, rows, columns], |_| [1; 3], fits).expect("room for a margin");
    let problem = whole.with_shape(parts.window);
    for (z, part) in (0..depth).flat_map(|z| parts.tiles.iter().map(move |part| (z, part))) {
        if input.cancellation.is_requested() {
            break;
        }
        let mut part = part.clone();
        (part.owned[0], part.held[0]) = (z..z + 1, z..z + 1);
        let own =
            fields(input, &problem, &Window::new(frame, &part.held), device)?.expect("steering");
        for channel in 0..whole.channels {
            let planes = own.download(channel)?;
            let mut planes = match input.precision() {
                Precision::F32 => planes,
                Precision::F64 => Vector::from_f64(Precision::F64, &planes.all().to_f64())?,
            };
            store.write(STEERING_PLANES * channel, &part, planes.all_mut())?;
        }
    }
    Ok(Some(store))
}
