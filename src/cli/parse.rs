//! The values of options.

use std::fmt::Display;
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::io::{Format, are_axes};

type Parsed<T> = Result<T, String>;

/// One of the library's named choices, so that help and completions list them all.
pub fn choice<C>(all: &'static [C]) -> impl TypedValueParser<Value = C>
where
    C: Copy + Display + Send + Sync + std::str::FromStr<Err = crate::Error>,
{
    PossibleValuesParser::new(all.iter().map(C::to_string)).try_map(|name| name.parse::<C>())
}

fn number(text: &str, holds: fn(f64) -> bool, wanted: &str) -> Parsed<f64> {
    let number =
        text.trim().parse().ok().filter(|&number: &f64| number.is_finite() && holds(number));
    number.ok_or_else(|| advice(text, wanted))
}

fn advice(text: &str, wanted: &str) -> String {
    match text.split_once(',') {
        Some((_, after)) if after.starts_with(|c: char| c.is_ascii_digit()) => {
            format!("write {}, with a decimal point", text.replace(',', "."))
        }
        _ => format!("give {wanted}"),
    }
}

/// Whatever the library may have to say against it.
pub fn any(text: &str) -> Parsed<f64> {
    text.trim().parse().map_err(|_| advice(text, "a number"))
}

pub fn format() -> impl TypedValueParser<Value = Format> {
    PossibleValuesParser::new(Format::extensions())
        .try_map(|name| Format::of_extension(&name).ok_or(Format::ADVICE))
}

pub fn positive(text: &str) -> Parsed<f64> {
    number(text, |number| number > 0.0, "a number above zero")
}

pub fn non_negative(text: &str) -> Parsed<f64> {
    number(text, |number| number >= 0.0, "a finite number that is not negative")
}

pub fn point(text: &str) -> Parsed<[f64; 2]> {
    let point = pair(text, None).map(<[f64; 2]>::from);
    point.ok_or_else(|| {
        "give pairs BRIGHTNESS:FACTOR with commas between, such as 0.1:0.5,0.9:1.5".into()
    })
}

pub fn count(text: &str) -> Parsed<usize> {
    text.parse()
        .ok()
        .filter(|&count| count > 0)
        .ok_or_else(|| "give a whole number, 1 or more".into())
}

/// `A:B`, where an empty side stands for its default, if it has one.
pub fn pair(text: &str, defaults: Option<(f64, f64)>) -> Option<(f64, f64)> {
    let side = |text: &str, default| match text.trim() {
        "" => default,
        digits => {
            digits.parse().ok().filter(|number: &f64| number.is_finite() || defaults.is_some())
        }
    };
    let (first, second) = text.split_once(':')?;
    side(first, defaults.map(|d| d.0)).zip(side(second, defaults.map(|d| d.1)))
}

pub fn bounds(text: &str) -> Parsed<(f64, f64)> {
    let bounds =
        pair(text, Some((f64::NEG_INFINITY, f64::INFINITY))).filter(|(low, high)| low <= high);
    bounds.ok_or_else(|| {
        advice(text, "LO:HI with LO at most HI, such as 0:1; either side may be empty")
    })
}

pub fn range(text: &str) -> Parsed<(f64, f64)> {
    let range = pair(text, None).filter(|(low, high)| low < high);
    range.ok_or_else(|| advice(text, "LO:HI with LO below HI, such as 0:0.5"))
}

/// A count with an optional K, M, G or T, each 1024 times the one before.
pub fn size(text: &str) -> Parsed<u64> {
    let upper = text.to_ascii_uppercase();
    let digits = upper.strip_suffix("IB").or(upper.strip_suffix('B')).unwrap_or(&upper);
    let scaled =
        "KMGT".chars().zip(1..).find_map(|(unit, power)| Some((digits.strip_suffix(unit)?, power)));
    let (digits, power) = scaled.unwrap_or((digits, 0));
    let size = number(digits, |number| number > 0.0, "a size such as 500M or 1.5G")?;
    Ok((size * 1024f64.powi(power)).ceil() as u64)
}

/// Seconds, or with an m or h minutes or hours.
pub fn duration(text: &str) -> Parsed<Duration> {
    let units = [("min", 60.0), ("m", 60.0), ("h", 3600.0), ("s", 1.0)];
    let scaled =
        units.into_iter().find_map(|(name, unit)| Some((text.trim().strip_suffix(name)?, unit)));
    let (digits, unit) = scaled.unwrap_or((text, 1.0));
    let count = number(digits, |number| number >= 0.0, "a time such as 90, 20m or 1.5h")?;
    Ok(Duration::try_from_secs_f64(count * unit).unwrap_or(Duration::MAX))
}

pub fn axes(text: &str) -> Parsed<String> {
    let axes = text.to_ascii_lowercase();
    if are_axes(&axes) {
        Ok(axes)
    } else {
        Err("give one letter an axis, each once, from t, z, y, x and c, such as yxc or tzcyx"
            .into())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::*;

    #[test]
    fn sizes_and_bounds() {
        assert_eq!(
            ["500M", "1.5GiB", "2kb", "77"].map(|text| size(text).unwrap()),
            [500 << 20, 3 << 29, 2048, 77]
        );
        assert!(["", "M", "-1M", "5X", "inf"].iter().all(|text| size(text).is_err()));
        let times =
            ["90", "20m", "2 min", "1.5h", "7s"].map(|text| duration(text).unwrap().as_secs());
        assert_eq!(times, [90, 1200, 120, 5400, 7]);
        assert!(["", "h", "-1", "5ms", "nan"].iter().all(|text| duration(text).is_err()));
        assert_eq!(bounds("-1:"), Ok((-1.0, f64::INFINITY)));
        assert!(["1", "1:0", "nan:", "0:1:2"].iter().all(|text| bounds(text).is_err()));
    }

    proptest! {
        #![proptest_config(Config { rng_seed: RngSeed::Fixed(5), failure_persistence: None, ..Config::default() })]

        #[test]
        fn what_is_accepted_is_sound(text in "[-0-9.:einfaKMBxyzcµ ]{0,6}") {
            prop_assert!(size(&text) != Ok(0));
            prop_assert!(bounds(&text).ok().is_none_or(|(low, high)| low <= high));
            prop_assert!(range(&text).ok().is_none_or(|(low, high)| (high - low).is_finite()));
            prop_assert!(axes(&text).ok().is_none_or(|axes| axes.is_ascii() && axes.len() <= 5));
        }
    }
}
