//! ImageJ's description: lines of `key=value` that give a hyperstack's sizes and its calibration.

use std::fmt::Write;

use super::metadata::Description;
use super::page::Pixels;
use super::stack::{Stack, without_singletons};
use crate::io::calibration::{Calibration, metres_in, seconds_in};
use crate::io::error::{Error, Result};

const AXES: [(char, &str); 3] = [('t', "frames"), ('z', "slices"), ('c', "channels")];
/// The keys that only say what a new description would.
const LAYOUT_KEYS: [&str; 7] =
    ["ImageJ", "images", "frames", "slices", "channels", "hyperstack", "order"];
/// The keys that hold for one type of sample: the display's range, and the function that calibrates values.
const LEVELS: [&str; 6] = ["min", "max", "cf", "c0", "c1", "vunit"];

/// `density` is the file's resolution along x and y, which ImageJ gives in its own unit.
pub fn parse(text: &str, density: [f64; 2], pixels: &Pixels) -> Result<Stack> {
    let value = |key: &str| {
        text.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix('=')).map(str::trim)
    };
    let count = |key| {
        let parsed = value(key).map(|count| count.parse::<usize>()).transpose();
        parsed.map_err(|_| Error::damaged(format!("ImageJ's count of {key} is no number")))
    };
    let mut axes = Vec::new();
    for (letter, key) in AXES {
        // 48-bit colour is described as channels although it is stored as samples.
        let length = count(key)?.filter(|&length| letter != 'c' || length != pixels.samples);
        axes.extend(length.map(|length| (letter, length)));
    }
    // Micro-Manager names another order, the fastest axis first.
    if let Some(order) =
        value("order").filter(|order| "tzc".chars().all(|axis| order.contains(axis)))
    {
        axes.sort_by_key(|&(letter, _)| std::cmp::Reverse(order.find(letter)));
    }
    let is_depth_guessed =
        axes.iter().all(|&(_, length)| length == 1) && value("channels").is_none();
    if is_depth_guessed {
        axes = count("images")?.map(|length| ('z', length)).into_iter().collect();
    }

    let spacing = value("spacing").and_then(|size| size.parse::<f64>().ok()).map(f64::abs);
    let spacing = spacing.filter(|size| size.is_normal());
    let unit = value("unit").map(unescape);
    let calibration = (spacing.is_some() || unit.is_some()).then(|| {
        let [x, y] = density.map(|density| if density.is_normal() { 1.0 / density } else { 1.0 });
        let unit = unit.unwrap_or_default();
        let in_unit = |key| {
            value(key)
                .and_then(|own| Some(metres_in(&unescape(own))? / metres_in(&unit)?))
                .unwrap_or(1.0)
        };
        // ImageJ leaves out a spacing of 1.
        let (y, z) = (y * in_unit("yunit"), spacing.unwrap_or(1.0) * in_unit("zunit"));
        let tick = seconds_in(value("tunit").unwrap_or("s"));
        let seconds = value("finterval").and_then(|own| Some(own.parse::<f64>().ok()? * tick?));
        Calibration { x, y, z: Some(z), unit, seconds: None }.every(seconds)
    });
    let axes = Some(without_singletons(axes, pixels)?).filter(|axes| !axes.is_empty());
    Ok(Stack {
        axes,
        is_depth_guessed,
        calibration,
        description: Some(Description::ImageJ(text.into())),
        is_microscopy: true,
        ..Stack::default()
    })
}

pub fn can_describe(stack: &[(char, usize)], pixels: &Pixels) -> bool {
    stack.is_sorted_by_key(|(letter, _)| "tzc".find(*letter)) && !pixels.planar
}

pub fn describe(stack: &[(char, usize)], calibration: Option<&Calibration>) -> String {
    let pages: usize = stack.iter().map(|(_, length)| length).product();
    let mut lines = vec!["ImageJ=1.11a".to_owned(), format!("images={pages}")];
    for (letter, key) in AXES.iter().rev() {
        let length = stack.iter().find(|(axis, _)| axis == letter);
        lines.extend(length.map(|(_, length)| format!("{key}={length}")));
    }
    lines.push("hyperstack=true".into());
    if let Some(size) = calibration {
        lines.extend((!size.unit.is_empty()).then(|| format!("unit={}", escape(&size.unit))));
        lines.push(format!("spacing={}", size.along("z")[0]));
        lines.extend(size.seconds.map(|seconds| format!("finterval={seconds}")));
    }
    lines.join("\n") + "\n"
}

/// The count of pages that it lists.
pub fn pages(text: &str) -> usize {
    text.lines().find_map(|line| line.strip_prefix("images=")?.trim().parse().ok()).unwrap_or(1)
}

fn key(line: &str) -> &str {
    line.split('=').next().unwrap_or_default()
}

/// The description for other axes or another type of sample, with all else that it says.
pub fn revise(text: &str, stack: &[(char, usize)], is_same_sample: bool) -> String {
    let holds = |line: &&str| {
        !LAYOUT_KEYS.contains(&key(line)) && (is_same_sample || !LEVELS.contains(&key(line)))
    };
    text.lines().filter(holds).fold(describe(stack, None), |text, line| text + line + "\n")
}

/// Whether it gives a function from the stored numbers to what they measure.
pub fn has_scale(text: &str) -> bool {
    text.lines().any(|line| key(line) == "cf")
}

/// Whether it says more than axes, sizes and how to display them.
pub fn has_extra_metadata(text: &str) -> bool {
    let routine = ["unit", "yunit", "zunit", "spacing", "min", "max", "mode", "loop", ""];
    text.lines().map(key).any(|key| !LAYOUT_KEYS.contains(&key) && !routine.contains(&key))
}

/// Writes all but printable ASCII as `\uXXXX`, so that a unit cannot start a line of its own.
fn escape(text: &str) -> String {
    let mut escaped = String::new();
    for unit in text.encode_utf16() {
        match u8::try_from(unit) {
            Ok(byte @ b' '..=b'~') if byte != b'\\' => escaped.push(byte.into()),
            _ => write!(escaped, "\\u{unit:04X}").expect("a string takes any text"),
        }
    }
    escaped
}

fn unescape(text: &str) -> String {
    let mut pieces = text.split("\\u");
    let mut plain = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let (digits, rest) = piece.split_at_checked(4).unwrap_or(("", piece));
        plain.extend(u32::from_str_radix(digits, 16).ok().and_then(char::from_u32));
        plain.push_str(rest);
    }
    plain
}
