//! Quantiles of many values.

/// So many values stand for all.
const SAMPLE: usize = 1 << 16;

/// Of the values that are not NaN; NaN if there are none.
pub(crate) fn quantile(values: impl Iterator<Item = f64>, share: f64) -> f64 {
    let stride = (values.size_hint().0 / SAMPLE) | 1;
    let mut known = Vec::from_iter(values.step_by(stride).filter(|value| !value.is_nan()));
    let Some(last) = known.len().checked_sub(1) else { return f64::NAN };
    *known.select_nth_unstable_by((share * last as f64).round() as usize, f64::total_cmp).1
}

pub(crate) fn median(values: impl Iterator<Item = f64>) -> f64 {
    quantile(values, 0.5)
}
