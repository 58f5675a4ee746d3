//! The sRGB curve, between light and the values that a camera stores.

/// Up to this stored value it is a line of the slope below.
const TOE: f64 = 0.04045;
const TOE_SLOPE: f64 = 12.92;
const POWER: f64 = 2.4;

pub(crate) fn decoded(stored: f64) -> f64 {
    if stored <= TOE { stored / TOE_SLOPE } else { ((stored + 0.055) / 1.055).powf(POWER) }
}

pub(crate) fn encoded(light: f64) -> f64 {
    if light <= TOE / TOE_SLOPE {
        TOE_SLOPE * light
    } else {
        1.055 * light.powf(POWER.recip()) - 0.055
    }
}

/// The derivative of [`decoded`].
pub(crate) fn slope(stored: f64) -> f64 {
    if stored <= TOE { TOE_SLOPE.recip() } else { POWER * decoded(stored) / (stored + 0.055) }
}
