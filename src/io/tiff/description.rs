//! A file's description of its stack, in whichever dialect: ImageJ's, OME's or tifffile's.

use serde_json::{Value, json};

use super::directory::Directory;
use super::page::Pixels;
use super::stack::Stack;
use super::{imagej, ome, tag};
use crate::io::calibration::Calibration;
use crate::io::error::Result;

pub fn parse(first: &Directory, pixels: &Pixels, directories: usize) -> Result<Stack> {
    let density = [tag::X_RESOLUTION, tag::Y_RESOLUTION].map(|tag| first.ratio(tag).unwrap_or(0.0));
    let unit = match first.number(tag::RESOLUTION_UNIT) {
        None | Some(2) => "inch",
        Some(3) => "cm",
        _ => "",
    };
    let plain = Calibration::from_density(density[0], density[1], unit);
    let text = first.text(tag::DESCRIPTION).unwrap_or_default();
    let stack = if text.starts_with("ImageJ=") {
        imagej::parse(&text, density, pixels)?
    } else if ome::is_ome(&text) {
        ome::parse(&text, pixels, directories)?
    } else {
        parse_shape(&text, pixels).unwrap_or_default()
    };
    Ok(Stack { calibration: stack.calibration.or(plain), ..stack })
}

/// tifffile's description: `{"shape": [...], "axes": "..."}`, of which the axes are optional.
fn parse_shape(text: &str, pixels: &Pixels) -> Option<Stack> {
    let description: Value = serde_json::from_str(text).ok()?;
    let lengths = description["shape"]
        .as_array()?
        .iter()
        .map(|length| usize::try_from(length.as_u64()?).ok());
    let lengths: Vec<usize> = lengths.collect::<Option<_>>()?;
    let page = match (pixels.samples, pixels.planar) {
        (1, _) => vec![pixels.rows, pixels.columns],
        (samples, true) => vec![samples, pixels.rows, pixels.columns],
        (samples, false) => vec![pixels.rows, pixels.columns, samples],
    };
    let stacked = lengths.strip_suffix(&page[..])?;
    let names = description["axes"].as_str().unwrap_or_default().to_lowercase();
    let letters = names.chars().map(|name| if "tzc".contains(name) { name } else { '?' });
    let mut axes: Vec<_> =
        letters.chain(std::iter::repeat('?')).zip(stacked.iter().copied()).collect();
    if let [(letter @ '?', _)] = &mut axes[..] {
        *letter = 'z';
    }
    let depth = description["spacing"].as_array().and_then(|sizes| {
        let [z, y, x] = [0, 1, 2].map(|axis| sizes.get(axis)?.as_f64().filter(|&size| size > 0.0));
        let unit = description["unit"].as_str().unwrap_or_default().to_owned();
        Some(Calibration { x: x?, y: y?, z: Some(z?), unit })
    });
    Some(Stack {
        axes: Some(axes),
        calibration: depth,
        description: Some(text.into()),
        ..Stack::default()
    })
}

/// The description of a new file: ImageJ's where it has the order of axes, else tifffile's.
pub fn describe(
    stack: &[(char, usize)],
    pixels: &Pixels,
    calibration: Option<&Calibration>,
) -> Option<String> {
    let has_odd_unit = calibration.is_some_and(|size| !matches!(&*size.unit, "" | "inch" | "cm"));
    if stack.is_empty() && !has_odd_unit {
        return None;
    }
    if stack.is_sorted_by_key(|(letter, _)| "tzc".find(*letter)) && !pixels.planar {
        return Some(imagej::describe(stack, calibration));
    }
    let mut axes = stack.to_vec();
    axes.extend([('y', pixels.rows), ('x', pixels.columns)]);
    if pixels.samples > 1 {
        axes.insert(if pixels.planar { stack.len() } else { axes.len() }, ('s', pixels.samples));
    }
    let (letters, shape): (String, Vec<usize>) = axes.into_iter().unzip();
    let mut description = json!({ "shape": shape, "axes": letters.to_uppercase() });
    if let Some(size) = calibration {
        description["spacing"] = json!(size.along("zyx"));
        description["unit"] = json!(size.unit);
    }
    Some(description.to_string())
}
