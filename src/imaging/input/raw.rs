//! Data as scanners deliver it is first brought into the form that jobs take.

use super::detector::{Corrected, corrected};
use super::stacking::{view, with_coils_stacked};
use crate::base::fault::Result;
use crate::imaging::request::Request;

/// Hands `work` the request, or one on a copy of its data.
pub(crate) fn with_prepared_data<R>(
    request: &Request<'_>,
    work: impl FnOnce(&Request<'_>) -> Result<R>,
) -> Result<R> {
    let Some(Corrected { sinograms, warnings }) = corrected(request)? else {
        return with_coils_stacked(request, work);
    };
    let mut own = request.with_data(view(&sinograms));
    own.options.warnings = warnings;
    if own.options.flat.is_some() {
        // They were counts, and what they mark is NaN by now.
        (own.options.weights.nodata, own.options.weights.saturation) = (None, None);
    }
    work(&own)
}
