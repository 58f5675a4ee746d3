//! Chosen values are rounded, so that the printed ones repeat a run exactly.

/// To three significant digits.
pub(crate) fn short(value: f64) -> f64 {
    format!("{value:.2e}").parse().unwrap_or(value)
}

/// To the digit that is the fourth of `range`.
pub(crate) fn like(value: f64, range: f64) -> f64 {
    let digits =
        (value.abs().log10().floor() - range.log10().floor() + 3.0).clamp(0.0, 16.0) as usize;
    format!("{value:.digits$e}").parse().unwrap_or(value)
}
