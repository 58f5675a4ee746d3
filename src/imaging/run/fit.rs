//! After a scan is reconstructed, its residual is compared with its noise.

use crate::base::choices::{Noise, Status, WarningKind};
use crate::base::fault::Result;
use crate::base::report::{Fit, Report};
use crate::device::{Device, Vector};
use crate::imaging::modality::{Input, Residual, with_gaps_as};
use crate::imaging::model::formulation::Formulation;

/// Warnings that name the cause of a poor fit already.
const CAUSES: [WarningKind; 10] = {
    use WarningKind::*;
    [
        Axes,
        Angles,
        Transmissions,
        RotationAxis,
        FanSide,
        KspaceCentre,
        CoarseCoilMaps,
        PoorFit,
        SamplesFitted,
        Trajectory,
    ]
};

/// Whether the results of a problem are judged.
pub(super) fn is_judged(problem: &Formulation) -> bool {
    !problem.properties().is_picture() && problem.noise == Noise::Gaussian
}

/// Of the worst of so many `frames` that were solved as a `stack`. Its data and its images are on the host.
pub(super) fn judge(
    input: &Input<'_>,
    (stack, frames): (&Formulation, usize),
    device: &Device,
    [data, images]: [&Vector; 2],
) -> Result<Option<Fit>> {
    let mut operator = stack.modality.operator(device, stack.grid.shape, stack.channels)?;
    let mut mapped = device.zeros(data.len())?;
    operator.apply(device.duplicate(images.all())?.all(), mapped.all_mut());
    let mut values = device.download(mapped.all())?.all().to_f64();
    drop((operator, mapped));
    let (data, unit) = (with_gaps_as(f64::NAN, data), stack.units.scale);
    values.iter_mut().zip(&data).for_each(|(own, measured)| *own -= measured);
    let (len, least_noise) =
        (data.len() / frames, input.options.weights.sigma.unwrap_or(0.0) / unit);
    let each = data.chunks(len).zip(values.chunks(len));
    let fits = each.filter_map(|(data, values)| {
        stack.modality.judge(&Residual { data, values, unit, least_noise })
    });
    Ok(fits.filter(|fit| fit.ratio.is_finite()).reduce(Fit::worse))
}

/// A weight that the user has given or raised leaves a residual of its own, as does an early end.
pub(super) fn conclude(input: &Input<'_>, report: &mut Report) {
    let Some(Fit { ratio, warning }) = report.fit.take() else { return };
    report.misfit_ratio = Some(ratio);
    let is_telling = report.status == Status::Converged
        && input.options.is_automatic()
        && input.options.weights.strength.is_none_or(|own| own <= 1.0);
    if is_telling && !report.diagnostics.iter().any(|own| CAUSES.contains(&own.kind)) {
        report.warn(warning);
    }
}
