//! Whether what steering removes may be the picture's own grain, as that of sand.

use crate::base::choices::WarningKind;
use crate::base::fault::Result;
use crate::base::warning::Warning;
use crate::imaging::data::units::Units;
use crate::imaging::modality::Input;
use crate::imaging::noise::survey::Source;

/// Less than this share of the range is no great loss.
const HARMLESS: f64 = 0.01;
/// The two measurements differ by less than this factor where the noise is plain to see.
const DISAGREEMENT: f64 = 2.0;

/// It is if the plain model's survey is unsure too, and finds much less than the network's `level`.
pub(crate) fn doubt(
    input: &Input<'_>,
    units: &Units,
    level: f64,
    max_memory: Option<u64>,
) -> Result<Option<Warning>> {
    if level < HARMLESS {
        return Ok(None);
    }
    let source =
        Source { data: &input.data, units, noise: input.options.noise(), sigma: None, max_memory };
    let survey = input.modality.survey(&source)?;
    Ok((survey.noise.is_doubtful && level > DISAGREEMENT * survey.sigma()).then(|| {
        WarningKind::UncertainNoise.advises("The noise is hard to tell from the picture's texture, and was taken to be strong; if detail is lost, give a smaller `strength`.")
    }))
}
