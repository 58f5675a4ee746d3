//! The data term of a restoration problem, in each of the forms that methods take it in.

use std::ops::Range;

use super::formulation::Formulation;
use crate::base::choices::Noise;
use crate::base::cut::share;
use crate::base::fault::{Fault, Result};
use crate::base::real::{Scalar, with_precision};
use crate::device::{Device, Span, Vector, parallel};
use crate::function::{Convex, InBasis, Part, Pointwise};
use crate::imaging::data::colour;
use crate::imaging::modality::Spectral;
use crate::kernel::fused::{MISSING, is_missing};
use crate::kernel::pointwise::{Formula, Kind, UNBOUNDED};
use crate::method::Coupling;
use crate::operator::difference::mix;
use crate::operator::{Block, Blocks, Operator, Scaling, chain, stencil};

/// Missing too, for a sample whose own value will stand in the result.
pub(crate) const BLANK: f64 = 0.5 * MISSING;

/// Splits data on the host into values, which are zero where it is missing, and weights, which say where.
fn split_span(data: Span<'_>) -> Result<[Vector; 2]> {
    let part = |is_weight: bool| {
        let mut out = Vector::host(data.precision(), data.len())?;
        with_precision!(data.precision(), T => parallel::for_each_chunk(out.values_mut::<T>(), |start, out| {
            for (out, value) in out.iter_mut().zip(&data.values::<T>()[start..]) {
                *out = if is_missing(value.widen()) { 0.0 } else if is_weight { 1.0 } else { *value };
            }
        }));
        Ok::<_, Fault>(out)
    };
    Ok([part(false)?, part(true)?])
}

/// The runs of channels in a vector of this length that share a weight.
fn weighted_runs(problem: &Formulation, len: usize) -> Vec<(Range<usize>, f64)> {
    if let count @ 1.. = problem.channel_weights.len() {
        let run = |(channel, &weight)| (share(len, count, channel), weight);
        return problem.channel_weights.iter().enumerate().map(run).collect();
    }
    match problem.spec().chroma_weight {
        1.0 => vec![(0..len, 1.0)],
        weight => vec![(0..len / 3, 1.0), (len / 3..len, weight)],
    }
}

/// The data term as a function of `Au`.
pub(crate) fn misfit(
    problem: &Formulation,
    device: &Device,
    data: &Vector,
    bounds: (f64, f64),
) -> Result<Vec<Part>> {
    let kind = match problem.noise {
        Noise::Impulse => Kind::Norm,
        Noise::Poisson => Kind::Poisson,
        _ => Kind::Squares,
    };
    let part = |(range, weight): (Range<usize>, f64)| {
        let (function, data) = (
            Pointwise::new(device, Formula { bounds, ..Formula::new(kind, weight) }),
            data.part(range.clone()),
        );
        let function = if problem.masked {
            let [centres, weights] = split_span(data)?;
            function.centred(device.adopt(centres)?).weighted_on_host(weights)?
        } else {
            function.centred(device.duplicate(data)?)
        };
        Ok(Part { range, function: function.boxed() })
    };
    weighted_runs(problem, data.len()).into_iter().map(part).collect()
}

/// `A`, from the unknown in the solver's colours, and a bound on its norm.
pub(crate) fn forward_operator(problem: &Formulation, device: &Device) -> Result<(Operator, f64)> {
    let norm = problem.modality.norm(device)? * to_rgb_norm(problem);
    Ok((forward(problem, device)?, norm))
}

fn forward(problem: &Formulation, device: &Device) -> Result<Operator> {
    let operator = problem.modality.operator(device, problem.grid.shape, problem.channels)?;
    if !problem.fits_in_rgb() {
        return Ok(operator);
    }
    chain(device, vec![to_rgb(problem, device)?, operator])
}

/// The value of the data term at an image on the device.
pub(crate) fn misfit_at(
    problem: &Formulation,
    device: &Device,
    data: &Vector,
    image: &Vector,
) -> Result<f64> {
    let mut mapped = device.zeros(data.len())?;
    forward(problem, device)?.apply(image.all(), mapped.all_mut());
    Ok(Part::total(&mut misfit(problem, device, data, UNBOUNDED)?, &mapped).sum)
}

/// The least value that the data term can have, which it has at `Au = f`.
pub(crate) fn floor(problem: &Formulation, data: &Vector) -> f64 {
    if problem.noise != Noise::Poisson {
        return 0.0;
    }
    let of_run = |(range, weight): (Range<usize>, f64)| {
        let counts = data.part(range).to_f64().into_iter().filter(|&f| f > 0.0 && !is_missing(f));
        weight * counts.map(|f| f - f * f.ln()).sum::<f64>()
    };
    weighted_runs(problem, data.len()).into_iter().map(of_run).sum()
}

/// From the solver's colours to RGB, if they differ.
pub(crate) fn colours(problem: &Formulation, device: &Device) -> Result<Option<Operator>> {
    let (grid, chroma) = (problem.spec().grid, problem.units.chroma);
    (chroma != 1.0).then(|| stencil(device, mix(&grid, colour::to_rgb(chroma)))).transpose()
}

fn to_rgb(problem: &Formulation, device: &Device) -> Result<Operator> {
    let back = colours(problem, device)?.filter(|_| problem.fits_in_rgb());
    Ok(back.unwrap_or_else(|| Scaling::boxed(device, problem.spec().field_len(), 1.0)))
}

fn to_rgb_norm(problem: &Formulation) -> f64 {
    if problem.fits_in_rgb() { problem.units.chroma.recip().max(1.0) } else { 1.0 }
}

/// The box on the image, as parts of `G`.
pub(crate) fn box_parts(problem: &Formulation, device: &Device) -> Vec<Part> {
    let part = |(index, &bounds)| Part {
        range: share(problem.spec().field_len(), problem.boxes.len(), index),
        function: Pointwise::new(device, Formula { bounds, ..Formula::new(Kind::Zero, 0.0) })
            .boxed(),
    };
    problem.boxes.iter().enumerate().map(part).collect()
}

/// The terms are different channels, so together they are no larger than one.
fn of_channels(operator: Operator, terms: Vec<Part>, norm: f64) -> Coupling {
    let norms = (0..terms.len()).map(|index| if index == 0 { norm } else { 0.0 });
    Coupling::new(operator, terms, norms)
}

/// The data term, taken by its conjugate.
pub(crate) fn coupling(problem: &Formulation, device: &Device, data: &Vector) -> Result<Coupling> {
    let (operator, norm) = forward_operator(problem, device)?;
    Ok(of_channels(operator, misfit(problem, device, data, UNBOUNDED)?, norm))
}

/// The box on the image, taken by its conjugate, if there is one.
pub(crate) fn box_coupling(problem: &Formulation, device: &Device) -> Result<Option<Coupling>> {
    if !problem.is_bounded() {
        return Ok(None);
    }
    let (operator, norm) = (to_rgb(problem, device)?, to_rgb_norm(problem));
    Ok(Some(of_channels(operator, box_parts(problem, device), norm)))
}

/// The whole data term as `G`, for an `A` that is diagonal in the Fourier domain.
pub(crate) fn spectral_misfit(
    problem: &Formulation,
    device: &Device,
    data: &Vector,
) -> Result<Vec<Part>> {
    let part = |run: (Range<usize>, f64)| {
        let (basis, function) = in_spectrum(problem, device, data, run.clone())?;
        Ok(Part { range: run.0, function: InBasis::boxed(device, basis, function)? })
    };
    weighted_runs(problem, data.len()).into_iter().map(part).collect()
}

/// The same by its conjugate. The blur is then in the function, whose prox is exact, and each
/// frequency has a dual step that suits its gain.
pub(crate) fn spectral_coupling(
    problem: &Formulation,
    device: &Device,
    data: &Vector,
) -> Result<Coupling> {
    let (mut blocks, mut terms) = (Vec::new(), Vec::new());
    for (range, weight) in weighted_runs(problem, data.len()) {
        let (operator, function) = in_spectrum(problem, device, data, (range.clone(), weight))?;
        blocks.push(Block { operator, starts: [range.start, 2 * range.start] });
        terms.push(Part { range: 2 * range.start..2 * range.end, function });
    }
    let operator =
        if blocks.len() == 1 { blocks.remove(0).operator } else { Blocks::boxed(device, blocks)? };
    Ok(of_channels(operator, terms, 1.0))
}

/// The transform of a run of channels, and their data term as a function of that.
fn in_spectrum(
    problem: &Formulation,
    device: &Device,
    data: &Vector,
    (range, weight): (Range<usize>, f64),
) -> Result<(Operator, Convex)> {
    let spectral =
        problem.modality.in_spectrum(device, problem.grid.shape, data.part(range).to_f64())?;
    let Spectral { transform, centres, weights } = spectral.expect("a diagonal operator");
    let function = Pointwise::new(device, Formula::new(Kind::Squares, weight));
    Ok((transform, function.centred(device.upload(&centres)?).weighted(Some(&weights))?.boxed()))
}

/// How much the movement of each pixel counts towards stopping, unless all count alike. A wide hole
/// creeps on long after the picture around it has settled.
pub(crate) fn emphasis(problem: &Formulation, data: &Vector) -> Option<Vec<f64>> {
    const FILLED_IN: f64 = 0.02;
    const UNSEEN: f64 = 1e-5;
    let of_value = |value: f64| match is_missing(value) {
        true if value < f64::midpoint(BLANK, MISSING) => UNSEEN,
        true => FILLED_IN,
        false => 1.0,
    };
    let is_uneven = problem.keeps_blanks && problem.properties().is_aligned();
    is_uneven.then(|| data.all().to_f64().into_iter().map(of_value).collect())
}
