//! Whether any image explains a sinogram under its geometry, and else which geometry does. Each is
//! tried by least squares on a coarse copy.

use ndarray::{Array1, ArrayView2, Axis};

use super::axis;
use super::coarse::Coarse;
use super::estimate::Estimate;
use super::host::OnHost;
use super::sinogram::{filled, noise};
use super::views::spread;
use crate::base::choices::WarningKind;
use crate::base::fault::Result;
use crate::base::warning::Warning;
use crate::device::parallel;
use crate::operator::scan::Scan;
use crate::options::JobOptions;

const PARTS: usize = 40;
const ITERATIONS: usize = 30;
/// As shares of the sinogram's deviation: what coarse pixels get wrong, which is added to every misfit;
/// what a good real scan leaves; and what no flat field or hardened beam does.
const MODEL_ERROR: f64 = 0.004;
const USUAL: f64 = 0.009;
const GROSS: f64 = 0.05;
/// A geometry is a better one if it leaves less than this share, and worth a search if less than the
/// second. The unseen part of an object that is cut off can pass for a fan or for fewer degrees,
/// so there those take the third.
const BETTER: f64 = 0.9;
const LEAD: f64 = 0.95;
const BETTER_IF_CUT: f64 = 0.65;
/// Fewer degrees fit nearly any geometry, and converge at another pace under each.
const HALF_TURN: f64 = 175.0;
/// A given axis is wrong if it is so many bins from the estimate, and so many of its errors.
const WRONG_BINS: f64 = 0.5;
const WRONG_ERRORS: f64 = 4.0;
/// Of two that leave the same within this factor, the one that says more is named.
const ALIKE: f64 = 1.1;
/// The sources that are tried, in widths of the detector.
const SOURCES: [f64; 7] = [1.2, 1.6, 2.2, 3.0, 4.5, 7.0, 11.0];

/// One thing that may be wrong.
#[derive(Clone, Copy)]
enum Change {
    None,
    /// The fine bin of the axis.
    Axis(f64),
    /// The fine distance of the source.
    Fan(Option<f64>),
    /// The degrees that the scan covers.
    Span(f64),
}

struct Trial<'a> {
    fine: &'a Scan,
    coarse: Coarse,
    deviation: f64,
    /// Whether another geometry has its own axis.
    finds_axis: bool,
    /// Whether the given one leaves no more than the noise.
    is_explained: bool,
}

/// `sinogram` is NaN where it is missing.
pub(super) fn warning(
    sinogram: ArrayView2<'_, f64>,
    scan: &Scan,
    options: &JobOptions,
) -> Result<Option<Warning>> {
    let coarse = Coarse::new(sinogram, scan, PARTS);
    let deviation = f64::from(coarse.values.std(0.0));
    let noise = noise(sinogram) / coarse.unit * coarse.noise_gain();
    let finds_axis = options.centers.is_none();
    let mut trial = Trial { fine: scan, coarse, deviation, finds_axis, is_explained: false };
    let misfit = trial.misfit(Change::None)?;
    trial.is_explained = misfit <= noise.hypot(MODEL_ERROR * deviation);
    let exceeds = |share: f64| misfit > (share * deviation).max(1.5 * noise);

    let estimate = (!trial.finds_axis).then(|| axis::in_slice(filled(sinogram).view(), scan));
    let is_far =
        |own: &Estimate| (own.bin - scan.centre).abs() > WRONG_BINS.max(WRONG_ERRORS * own.error);
    let axis = estimate.flatten().filter(is_far).map(|own| Change::Axis(own.bin));
    // The default angles are a mere guess.
    let is_suspect = exceeds(if options.angles.is_some() { GROSS } else { USUAL });
    let searches = is_suspect || (span(&scan.degrees) > HALF_TURN && trial.has_lead(misfit)?);
    let better = if searches { trial.search(misfit, axis)? } else { None };
    let change = better.or(axis).or(exceeds(GROSS).then_some(Change::None));
    Ok(change.map(|change| advice(change, scan, options)))
}

/// With a step after the last angle.
fn span(degrees: &[f64]) -> f64 {
    spread(degrees) * degrees.len() as f64 / (degrees.len() - 1) as f64
}

fn advice(change: Change, scan: &Scan, options: &JobOptions) -> Warning {
    let beam = if options.cone.is_some() { "cone" } else { "fan" };
    let (first, given) = (scan.degrees[0], span(&scan.degrees));
    let sign = if scan.degrees[1] < first { -1.0 } else { 1.0 };
    match change {
        Change::Axis(bin) => WarningKind::RotationAxis.advises(format!(
            "The data fits better with the axis of rotation at bin {bin:.1}; leave `center` out, or correct it."
        )),
        Change::Fan(Some(distance)) if scan.fan == Some(-distance) => WarningKind::FanSide.advises(
            format!("The data fits better with the source on the other side; give `{beam} {}`.", -options.cone.or(options.fan).unwrap_or(-distance)),
        ),
        Change::Fan(Some(distance)) => WarningKind::PoorFit.advises(format!(
            "The data fits better as a {beam} beam, with its source about {distance:.0} pixels from the axis; give the true distance as `{beam}`."
        )),
        Change::Fan(None) => {
            WarningKind::PoorFit.advises(format!("The data fits better as a parallel beam; leave `{beam}` out."))
        }
        Change::Span(span) if span > given => WarningKind::Angles.advises(format!(
            "The data fits better as a scan over {span:.0} degrees than over {given:.0}; give the true angles, such as `angles {first}:{}`.",
            first + sign * span
        )),
        Change::Span(_) => WarningKind::Angles.advises(format!(
            "The projections do not meet as those of {given:.0} degrees would; give the true `angles`, unless the object or the beam changed during the scan."
        )),
        Change::None => WarningKind::PoorFit.advises(
            format!("No image explains these projections; check `angles`, `center`, `{beam}` and the order of the `axes`."),
        ),
    }
}

impl Trial<'_> {
    /// With the misfit of each.
    fn all(&self, changes: impl Iterator<Item = Change>) -> Result<Vec<(Change, f64)>> {
        let of_change = |change: Change| {
            let is_lax = match change {
                Change::Span(wanted) => wanted < span(&self.fine.degrees),
                _ => matches!(change, Change::Fan(_)),
            };
            let factor = if is_lax && self.fine.is_cut_off { BETTER / BETTER_IF_CUT } else { 1.0 };
            Ok((change, factor * self.misfit(change)?))
        };
        // A source that is nearer than the given one fits more of any noise.
        let is_telling = |change: &Change| match (change, self.fine.fan) {
            (Change::Fan(Some(own)), Some(given)) => own.abs() >= given.abs() || !self.is_explained,
            _ => true,
        };
        parallel::map(changes.filter(is_telling), of_change).into_iter().collect()
    }

    /// Whether a small change, or a full turn for half a one, lowers the `misfit`.
    fn has_lead(&self, misfit: f64) -> Result<bool> {
        let (span, width) = (span(&self.fine.degrees), self.fine.bins as f64);
        let fans = match self.fine.fan {
            Some(own) => vec![-own, 2.0 * own, 0.7 * own],
            None => vec![5.0 * width, -5.0 * width],
        };
        let spans = [0.92, 1.04, 1.1, 2.0].map(|factor| factor * span);
        let spans = spans.into_iter().filter(|&own| own < 400.0).map(Change::Span);
        let tried = self.all(spans.chain(fans.into_iter().map(Some).map(Change::Fan)))?;
        Ok(tried.iter().any(|own| own.1 < LEAD * misfit))
    }

    /// The change that lowers it most, if that is enough.
    fn search(&self, misfit: f64, axis: Option<Change>) -> Result<Option<Change>> {
        // The others get an axis of their own, which alone must not make them better.
        let misfit = misfit.min(self.misfit(Change::Span(span(&self.fine.degrees)))?);
        let (span, width) = (span(&self.fine.degrees).round(), self.fine.bins as f64);
        let sources = SOURCES.iter().flat_map(|own| [own * width, -own * width]).map(Some);
        let fans = self.fine.fan.into_iter().flat_map(|own| [Some(-own), None]).chain(sources);
        let near = (-4..=4).map(|step| span + f64::from(2 * step));
        let mut spans = Vec::from_iter((9..=36).map(|tens| f64::from(10 * tens)).chain(near));
        // From what says most to what says least: fewer degrees excuse any fault where the ends meet.
        spans.sort_by(|a, b| b.total_cmp(a));
        let changes = fans.map(Change::Fan).chain(spans.into_iter().map(Change::Span));
        let tried = self.all(axis.into_iter().chain(changes))?;
        let least = tried.iter().map(|own| own.1).fold(misfit, f64::min);
        Ok(tried.iter().find(|own| own.1 < (ALIKE * least).min(BETTER * misfit)).map(|own| own.0))
    }

    fn scan(&self, change: Change) -> Scan {
        let (coarse, own) = (&self.coarse, &self.coarse.scan);
        let scan = match change {
            Change::None => return own.clone(),
            Change::Axis(bin) => return coarse.with(coarse.bin_of(bin), own.fan),
            Change::Fan(fan) => coarse.with(own.centre, fan.map(|own| own / coarse.factor)),
            Change::Span(wanted) => {
                let factor = wanted / span(&self.fine.degrees);
                Scan {
                    degrees: own.degrees.iter().map(|own| factor * own).collect(),
                    ..own.clone()
                }
            }
        };
        let values = coarse.values.mapv(f64::from);
        let sinogram = values.to_shape((scan.degrees.len(), scan.bins)).expect("its shape");
        let may_find = self.finds_axis && coarse.known.iter().all(|&own| own > 0.0);
        match may_find.then(|| axis::in_slice(sinogram.view(), &scan)).flatten() {
            Some(axis) => Scan { degrees: scan.degrees, ..coarse.with(axis.bin, scan.fan) },
            None => scan,
        }
    }

    /// The RMS that conjugate gradients leave.
    fn misfit(&self, change: Change) -> Result<f64> {
        let mut projector = OnHost::projector(&self.scan(change))?;
        let mut rest = self.without_background(self.coarse.values.clone());
        let mut direction = projector.adjoint(&rest);
        let mut squares = direction.dot(&direction);
        for _ in 0..ITERATIONS {
            let mapped = self.without_background(projector.apply(&direction));
            let step = squares / mapped.dot(&mapped);
            if !step.is_normal() {
                break;
            }
            rest.scaled_add(-step, &mapped);
            let slope = projector.adjoint(&rest);
            let before = std::mem::replace(&mut squares, slope.dot(&slope));
            direction = slope + direction * (squares / before);
        }
        Ok(f64::from(rest.dot(&rest) / self.coarse.known.sum())
            .sqrt()
            .hypot(MODEL_ERROR * self.deviation))
    }

    /// Without what is missing, and without the straight line that a flat field may add to all rows.
    fn without_background(&self, values: Array1<f32>) -> Array1<f32> {
        let (known, bins) = (&self.coarse.known, self.coarse.scan.bins);
        let shape = (known.len() / bins, bins);
        let known = known.to_shape(shape).expect("its shape");
        let mut values = values.into_shape_with_order(shape).expect("its shape") * &known;
        let (counts, sums) = (known.sum_axis(Axis(0)), values.sum_axis(Axis(0)));
        let places = Array1::range(0.0, bins as f32, 1.0);
        let places = &places - places.dot(&counts) / counts.sum();
        let slope = places.dot(&sums) / places.pow2().dot(&counts);
        values -= &(&known * &(slope * places + sums.sum() / counts.sum()));
        values.into_flat()
    }
}
