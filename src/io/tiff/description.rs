//! A file's description of its stack, in whichever dialect: ImageJ's, OME's or tifffile's.

use serde_json::{Value, json};

use super::directory::Directory;
use super::metadata::Description;
use super::page::Pixels;
use super::stack::{Stack, page_order_warning};
use super::{imagej, ome, vendor};
use crate::io::calibration::Calibration;
use crate::io::error::Result;

pub fn parse(first: &Directory, pixels: &Pixels, directories: usize) -> Result<Stack> {
    let texts = first.descriptions();
    let imagej = texts.iter().find(|text| text.starts_with("ImageJ="));
    let imagej = imagej.map(|text| imagej::parse(text, first.density(), pixels));
    let ome = texts
        .iter()
        .find(|text| ome::is_ome(text))
        .map(|text| ome::parse(text, pixels, directories));
    let stack = match (ome, imagej) {
        // OME's says where each plane is, but Micro-Manager's may speak of other files.
        (Some(Ok(ome)), Some(Ok(imagej))) if ome.description.is_some() => {
            Stack { calibration: ome.calibration.or(imagej.calibration), ..ome }
        }
        (Some(Ok(ome)), Some(Err(_))) => ome,
        (_, Some(only)) | (Some(only), None) => only?,
        (None, None) => vendor::stack(first, pixels, directories)
            .or_else(|| texts.iter().find_map(|text| parse_shape(text, pixels, directories)))
            .unwrap_or_default(),
    };
    let calibration = stack
        .calibration
        .or_else(|| vendor::pixel_size(first, pixels))
        .or_else(|| first.calibration());
    Ok(Stack { calibration, ..stack })
}

/// tifffile's description: `{"shape": [...], "axes": "..."}`, of which the axes are optional.
fn parse_shape(text: &str, pixels: &Pixels, directories: usize) -> Option<Stack> {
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
    let unfitting = || {
        let flaw = page_order_warning("its description has another shape");
        let description = Some(Description::Shape(text.into()));
        Some(Stack { flaws: vec![flaw], description, ..Stack::default() })
    };
    let exact = lengths.strip_suffix(&page[..]);
    let Some(stacked) = exact.or_else(|| leading_axes(&lengths, &page)) else {
        return unfitting();
    };
    let names = description["axes"].as_str().unwrap_or_default().to_lowercase();
    let letters = names.chars().map(|name| if "tzc".contains(name) { name } else { '?' });
    let mut axes: Vec<_> =
        letters.chain(std::iter::repeat('?')).zip(stacked.iter().copied()).collect();
    // Where the shape fits exactly, axes of length 1 stay, as `--axes` may name them.
    if exact.is_none() {
        axes.retain(|&(_, length)| length != 1);
        // Beyond this count of axes, there are no default names.
        if axes.len() + page.len() > 4
            && axes.iter().any(|&(letter, _)| letter == '?')
            && axes.len() > 1
        {
            return unfitting();
        }
    }
    if let [(letter @ '?', _)] = &mut axes[..] {
        *letter = 'z';
    }
    // A file that was written piece by piece describes its first piece.
    let listed = stacked.iter().try_fold(1, |count: usize, &length| count.checked_mul(length))?;
    if directories > listed && directories.is_multiple_of(listed) {
        axes.retain(|&(_, length)| length > 1);
        let free = "zt".chars().find(|&new| axes.iter().all(|&(letter, _)| letter != new));
        axes.insert(0, (free.unwrap_or('?'), directories / listed));
    }
    // tifffile stores three or four planes of any array as colours, unless it is told otherwise.
    let is_free =
        |name: &char| "tzc".contains(*name) && axes.iter().all(|(letter, _)| letter != name);
    let planes = names.chars().nth(stacked.len()).filter(|name| pixels.planar && is_free(name));
    let depth = description["spacing"].as_array().and_then(|sizes| {
        let [z, y, x] = [0, 1, 2].map(|axis| sizes.get(axis)?.as_f64().filter(|&size| size > 0.0));
        let unit = description["unit"].as_str().unwrap_or_default().to_owned();
        Some(Calibration { x: x?, y: y?, z: Some(z?), unit, seconds: None })
    });
    Some(Stack {
        is_depth_guessed: !names.contains('z'),
        axes: Some(axes),
        planes,
        calibration: depth,
        description: Some(Description::Shape(text.into())),
        ..Stack::default()
    })
}

/// The lengths that count pages, if the page is described with more or fewer axes of length 1.
fn leading_axes<'a>(lengths: &'a [usize], page: &[usize]) -> Option<&'a [usize]> {
    page.iter().rev().filter(|&&side| side != 1).try_fold(lengths, |rest, side| {
        let last = rest.iter().rposition(|&length| length != 1)?;
        (rest[last] == *side).then(|| &rest[..last])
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
    if imagej::can_describe(stack, pixels) {
        return Some(imagej::describe(stack, calibration));
    }
    Some(describe_shape(json!({}), stack, pixels, calibration))
}

/// tifffile's description for these pages; none if a new one would say as much.
pub fn revise_shape(
    text: &str,
    stack: &[(char, usize)],
    pixels: &Pixels,
    same_stack: bool,
) -> Option<String> {
    let mut keys: Value = serde_json::from_str(text).ok()?;
    // This key says that only the first page has a directory, but each of ours has one.
    let was_truncated = keys.as_object_mut()?.remove("truncated").is_some();
    if same_stack && parse_shape(text, pixels, 0)?.axes.is_some_and(|axes| axes == stack) {
        return Some(if was_truncated { keys.to_string() } else { text.into() });
    }
    has_extra_metadata(text).then(|| describe_shape(keys, stack, pixels, None))
}

/// tifffile's description for pixels that are `factor` times as small. Its shape is revised when it is written.
pub fn enlarged_shape(text: &str, factor: usize) -> Option<String> {
    let mut keys: Value = serde_json::from_str(text).ok()?;
    for size in keys.get_mut("spacing").and_then(Value::as_array_mut).into_iter().flatten().skip(1)
    {
        *size = json!(size.as_f64()? / factor as f64);
    }
    Some(keys.to_string())
}

/// Whether tifffile's description says more than axes and sizes.
pub fn has_extra_metadata(text: &str) -> bool {
    let keys: serde_json::Map<_, _> = serde_json::from_str(text).unwrap_or_default();
    keys.keys().any(|key| !["shape", "axes", "spacing", "unit", "truncated"].contains(&&**key))
}

/// tifffile's description, with what else `description` says.
fn describe_shape(
    mut description: Value,
    stack: &[(char, usize)],
    pixels: &Pixels,
    calibration: Option<&Calibration>,
) -> String {
    let mut axes = stack.to_vec();
    axes.extend([('y', pixels.rows), ('x', pixels.columns)]);
    if pixels.samples > 1 {
        axes.insert(if pixels.planar { stack.len() } else { axes.len() }, ('s', pixels.samples));
    }
    let (letters, shape): (String, Vec<usize>) = axes.into_iter().unzip();
    description["shape"] = json!(shape);
    description["axes"] = json!(letters.to_uppercase());
    if let Some(size) = calibration {
        description["spacing"] = json!(size.along("zyx"));
        description["unit"] = json!(size.unit);
    }
    description.to_string()
}
