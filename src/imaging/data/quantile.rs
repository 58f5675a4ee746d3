//! Quantiles and means of many values, of which those that are NaN do not count.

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

pub(crate) fn mean<'a>(values: impl IntoIterator<Item = &'a f64>) -> f64 {
    mean_of(values, |own| own)
}

pub(crate) fn rms<'a>(values: impl IntoIterator<Item = &'a f64>) -> f64 {
    mean_of(values, |own| own * own).sqrt()
}

fn mean_of<'a>(values: impl IntoIterator<Item = &'a f64>, term: impl Fn(f64) -> f64) -> f64 {
    let known = values.into_iter().filter(|own| !own.is_nan());
    let (sum, count) = known.fold((0.0, 0.0), |(sum, count), &own| (sum + term(own), count + 1.0));
    sum / count
}
