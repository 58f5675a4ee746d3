//! The modality of each job.

use super::input::Input;
use super::{blur, ct, enlarge, holes, identity, inverse, mri};
use crate::base::fault::Result;
use crate::driver::Settings;
use crate::imaging::request::Request;
use crate::imaging::validate::validate;
use crate::options::Task;

/// Hands `work` the request, or one that has what it leaves to be found, and a copy of any data that cannot be solved as it is.
pub(crate) fn with_prepared_data<R>(
    request: &Request<'_>,
    settings: &Settings,
    work: impl FnOnce(&Request<'_>) -> Result<R>,
) -> Result<R> {
    match request.task {
        Task::Ct | Task::Fbp => ct::with_corrected_sinograms(request, settings.max_memory, work),
        Task::Mri => mri::with_coils_stacked(request, work),
        Task::Deblur => blur::with_known_blur(request, settings, work),
        Task::Inpaint => holes::with_grown_mask(request, work),
        Task::Inverse => inverse::with_flat_data(request, settings, work),
        _ => work(request),
    }
}

/// Checks a prepared request. With `may_guess`, an automatic job may leave out data and scale
/// channels by its own judgement.
pub(crate) fn read<'a>(request: &'a Request<'_>, may_guess: bool) -> Result<Input<'a>> {
    validate(request)?;
    let read = match request.task {
        Task::Denoise => identity::read_noisy,
        Task::Inpaint => identity::read_with_holes,
        Task::Deblur | Task::Smre => blur::read,
        Task::Enlarge => enlarge::read,
        Task::Mri => mri::read,
        Task::Ct | Task::Fbp => ct::read,
        Task::Inverse => inverse::read,
    };
    read(request, may_guess && request.options.is_automatic())
}
