//! The data term of a restoration problem, in each of the forms that methods take it in.

use std::ops::Range;

use rustfft::FftDirection;
use rustfft::num_complex::Complex64;

use super::colour;
use super::formulation::Formulation;
use super::forward::Forward;
use crate::base::choices::Noise;
use crate::base::cut::share;
use crate::base::fault::{Fault, Result};
use crate::base::grid::{Shape, volume};
use crate::base::real::{Scalar, with_precision};
use crate::device::{Device, Span, Vector, parallel};
use crate::function::{Convex, InBasis, Part, Pointwise};
use crate::kernel::fft::{spectrum, transform};
use crate::kernel::fused::{MISSING, is_missing};
use crate::kernel::pointwise::{Formula, Kind, UNBOUNDED};
use crate::method::Coupling;
use crate::operator::difference::mix;
use crate::operator::fourier::fourier;
use crate::operator::{Block, Blocks, Operator, Scaling, chain, stencil};

/// A blur's gain is kept above this, so that the misfit which no image can remove stays in the
/// objective.
const LEAST_GAIN: f64 = 1e-10;

/// Missing too, for a sample whose own value will stand in the result.
pub(crate) const BLANK: f64 = 0.5 * MISSING;

/// Splits data into values, which are zero where it is missing, and weights, which say where.
pub(super) fn split_missing(data: Vec<f64>) -> (Vec<f64>, Vec<f64>) {
    data.into_iter().map(|value| if is_missing(value) { (0.0, 0.0) } else { (value, 1.0) }).unzip()
}

/// The same for data on the host, in its own precision.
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
pub(super) fn misfit(
    problem: &Formulation,
    device: &Device,
    data: &Vector,
    bounds: (f64, f64),
) -> Result<Vec<Part>> {
    let kind = match problem.noise {
        Noise::Gaussian => Kind::Squares,
        Noise::Impulse => Kind::Norm,
        Noise::Poisson => Kind::Poisson,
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
pub(super) fn forward_operator(problem: &Formulation, device: &Device) -> Result<(Operator, f64)> {
    let (operator, norm) =
        problem.forward.operator(device, problem.grid.shape, problem.channels)?;
    if !problem.fits_in_rgb() {
        return Ok((operator, norm));
    }
    let (back, back_norm) = to_rgb(problem, device)?;
    Ok((chain(device, vec![back, operator])?, back_norm * norm))
}

/// The value of the data term at an image on the device.
pub(crate) fn misfit_at(
    problem: &Formulation,
    device: &Device,
    data: &Vector,
    image: &Vector,
) -> Result<f64> {
    let mut mapped = device.zeros(data.len())?;
    let mut operator = match &problem.forward {
        Forward::Radon { scan, .. } => scan.projector(device)?,
        _ => forward_operator(problem, device)?.0,
    };
    operator.apply(image.all(), mapped.all_mut());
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
pub(super) fn colours(problem: &Formulation, device: &Device) -> Result<Option<Operator>> {
    let (grid, chroma) = (problem.spec().grid, problem.units.chroma);
    (chroma != 1.0).then(|| stencil(device, mix(&grid, colour::to_rgb(chroma)))).transpose()
}

fn to_rgb(problem: &Formulation, device: &Device) -> Result<(Operator, f64)> {
    Ok(match colours(problem, device)?.filter(|_| problem.fits_in_rgb()) {
        Some(back) => (back, problem.units.chroma.recip().max(1.0)),
        None => (Scaling::boxed(device, problem.spec().field_len(), 1.0), 1.0),
    })
}

/// The box on the image, as parts of `G`.
pub(super) fn box_parts(problem: &Formulation, device: &Device) -> Vec<Part> {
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
pub(super) fn coupling(problem: &Formulation, device: &Device, data: &Vector) -> Result<Coupling> {
    let (operator, norm) = forward_operator(problem, device)?;
    Ok(of_channels(operator, misfit(problem, device, data, UNBOUNDED)?, norm))
}

/// The box on the image, taken by its conjugate, if there is one.
pub(super) fn box_coupling(problem: &Formulation, device: &Device) -> Result<Option<Coupling>> {
    if !problem.is_bounded() {
        return Ok(None);
    }
    let (operator, norm) = to_rgb(problem, device)?;
    Ok(Some(of_channels(operator, box_parts(problem, device), norm)))
}

/// The whole data term as `G`, for an `A` that is diagonal in the Fourier domain.
pub(super) fn spectral_misfit(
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
pub(super) fn spectral_coupling(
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
    let (shape, values) = (problem.grid.shape, data.part(range.clone()).to_f64());
    let (basis, (centres, weights)) = match &problem.forward {
        Forward::Blur(blur) => {
            let basis = fourier(device, shape, range.len() / volume(shape), false)?;
            (basis, inverse_filter(&values, &spectrum(&blur.psf, blur.origin(), shape), shape))
        }
        _ => (fourier(device, shape, 1, true)?, split_missing(values)),
    };
    let function = Pointwise::new(device, Formula::new(Kind::Squares, weight));
    Ok((basis, function.centred(device.upload(&centres)?).weighted(Some(&weights))?.boxed()))
}

/// `|â û − f̂|² = |â|² |û − f̂/â|²`: the centres and the weights, real parts first.
fn inverse_filter(planes: &[f64], gains: &[Complex64], shape: Shape) -> (Vec<f64>, Vec<f64>) {
    let mut spectra: Vec<Complex64> =
        planes.iter().map(|&value| (value / (gains.len() as f64).sqrt()).into()).collect();
    transform(&mut spectra, shape, FftDirection::Forward);
    let gains = gains
        .iter()
        .map(|&gain| if gain.norm() < LEAST_GAIN { LEAST_GAIN.into() } else { gain })
        .cycle();
    let centres = spectra.iter().zip(gains.clone()).map(|(value, gain)| value / gain);
    let parts = centres.clone().map(|centre| centre.re).chain(centres.map(|centre| centre.im));
    parts.zip(gains.map(|gain| gain.norm_sqr())).unzip()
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
    problem.has_idle_holes.then(|| data.all().to_f64().into_iter().map(of_value).collect())
}
