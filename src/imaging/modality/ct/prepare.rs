//! What is done to a scan's data before it is read, and to its result afterwards.

use super::detector::{corrected, write};
use super::read::sinograms;
use super::sinogram::sinogram_of;
use super::{geometry, metal};
use crate::base::choices::{Noise, WarningKind};
use crate::base::fault::Result;
use crate::base::real::{Owned, with_floats};
use crate::imaging::modality::reading::view;
use crate::imaging::request::Request;
use crate::kernel::pointwise::UNBOUNDED;
use crate::options::{JobOptions, Task};

/// Hands `work` the request, or one on a corrected copy of its data.
pub(crate) fn with_corrected_sinograms<R>(
    request: &Request<'_>,
    max_memory: Option<u64>,
    work: impl FnOnce(&Request<'_>) -> Result<R>,
) -> Result<R> {
    let (mut copy, warnings) = corrected(request, max_memory)?.unzip();
    let mut options = request.options.clone();
    options.warnings.extend(warnings.into_iter().flatten());
    if options.flat.is_some() {
        // They were counts, and what they mark is NaN by now.
        (options.weights.nodata, options.weights.saturation) = (None, None);
    }
    // Metal is found slice by slice, which a cone's rays do not stay in.
    let may_mend = request.task == Task::Ct
        && options.weights.mend_scan != Some(false)
        && options.cone.is_none();
    if may_mend && options.noise() == Noise::Gaussian {
        let own = on(request, copy.as_ref(), options.clone());
        let without_metal = without_metal(&own, &mut options)?;
        copy = without_metal.or(copy);
    }
    work(&on(request, copy.as_ref(), options))
}

fn on<'a>(request: &'a Request<'_>, copy: Option<&'a Owned>, options: JobOptions) -> Request<'a> {
    Request { options, ..copy.map_or(request.shortened(), |own| request.with_data(view(own))) }
}

/// A copy that lacks the rays through metal, if there are any and the job mends its scan.
fn without_metal(request: &Request<'_>, options: &mut JobOptions) -> Result<Option<Owned>> {
    let data = sinograms(request)?;
    let is_dark = |&slice: &usize| metal::darkest(sinogram_of(&data, slice).view()).is_some();
    let suspects = Vec::from_iter((0..data.frames()).filter(is_dark));
    if suspects.is_empty() {
        return Ok(None);
    }
    let geometry = geometry::outline(request, &data)?;
    let (mut copy, mut rays, mut pixels) = (None, 0, Vec::new());
    for slice in suspects {
        let (mut sinogram, scan) = (sinogram_of(&data, slice), geometry.of_slice(slice));
        let Some(found) = metal::find(sinogram.view(), &scan, options.flat.is_some())? else {
            continue;
        };
        if !options.mends_scan() {
            options.warnings.push(WarningKind::SamplesFitted.advises(
                "Metal starves some rays, whose streaks cover the rest; give `mend_scan` to leave them out.",
            ));
            return Ok(None);
        }
        sinogram.zip_mut_with(&found.trace, |own, &is| *own = if is { f64::NAN } else { *own });
        write(request, &data.axes, (slice, &sinogram), &mut copy)?;
        rays += found.trace.iter().filter(|&&is| is).count();
        pixels.extend(found.pixels.into_iter().map(|([y, x], own)| ([slice, y, x], own)));
    }
    if copy.is_some() {
        options.warnings.push(WarningKind::SamplesLeftOut.says(format!(
            "{rays} rays through metal were left out of the fit, and its {} pixels come from filtered backprojection.",
            pixels.len()
        )));
        // The metal has to stay in its place.
        options.centers = Some(geometry.axis.0.into());
        options.size = Some(geometry.scan.size);
        options.warnings.extend(geometry.doubt);
        options.metal = pixels.into();
    }
    Ok(copy)
}

/// Puts any metal that a `prepared` request has left out into its result.
pub(crate) fn restore_metal(prepared: &Request<'_>, result: &mut Owned) -> Result<()> {
    let JobOptions { metal, bounds, .. } = &prepared.options;
    if !metal.is_empty() {
        let how = (&sinograms(prepared)?.axes, bounds.unwrap_or(UNBOUNDED));
        with_floats!(result, |result| metal::put_back(metal, how, result));
    }
    Ok(())
}
