//! The XML of a result: the input's, revised, or a new one.

use super::xml::{document, edited, images};
use crate::io::calibration::{Calibration, metres_in};
use crate::io::sample::SampleFormat;
use crate::io::tiff::page::Pixels;

/// Marks XML that says no more than axes and sizes.
pub const OUR_CREATOR: &str = r#"Creator="saddlepoint""#;

fn type_name(sample: SampleFormat) -> Option<&'static str> {
    Some(match sample {
        SampleFormat::Unsigned(8) => "uint8",
        SampleFormat::Unsigned(16) => "uint16",
        SampleFormat::Unsigned(32) => "uint32",
        SampleFormat::Signed(8) => "int8",
        SampleFormat::Signed(16) => "int16",
        SampleFormat::Signed(32) => "int32",
        SampleFormat::Float(32) => "float",
        SampleFormat::Float(64) => "double",
        _ => return None,
    })
}

/// The XML for another type of sample, and perhaps with depth and time exchanged.
pub fn revise(text: &str, sample: Option<SampleFormat>, exchanges: bool) -> Option<String> {
    let document = document(text).ok()?;
    let images = Some(images(&document)).filter(|images| !exchanges || images.len() == 1)?;
    let new_type = sample.map_or(Some(None), |sample| type_name(sample).map(Some))?;
    let exchange = |letters: &str| letters.replace('Z', "?").replace('T', "Z").replace('?', "T");
    let nodes = images.into_iter().flat_map(|image| {
        [image].into_iter().chain(image.children().filter(|node| node.has_tag_name("Plane")))
    });
    let attributes = nodes.flat_map(|node| node.attributes());
    let edits = attributes.filter_map(|attribute| {
        let name = attribute.name();
        match (name, new_type) {
            ("SizeZ" | "SizeT" | "TheZ" | "TheT", _) if exchanges => {
                let (stem, axis) = name.split_at(name.len() - 1);
                Some((attribute.range_qname(), stem.to_owned() + &exchange(axis)))
            }
            ("DimensionOrder", _) if exchanges => {
                Some((attribute.range_value(), exchange(attribute.value())))
            }
            ("Type", Some(name)) => Some((attribute.range_value(), name.into())),
            ("SignificantBits", Some(_)) => Some((attribute.range(), String::new())),
            _ => None,
        }
    });
    Some(edited(text, edits))
}

/// The XML for `factor` times as many rows and columns. None if it marks regions, which go by pixels.
pub fn enlarged(text: &str, factor: usize) -> Option<String> {
    let document = document(text)
        .ok()
        .filter(|own| !own.descendants().any(|node| node.has_tag_name("ROI")))?;
    let edits =
        images(&document).into_iter().flat_map(|image| image.attributes()).filter_map(|own| {
            let old: f64 = own.value().trim().parse().ok()?;
            match own.name() {
                "SizeX" | "SizeY" => Some((own.range_value(), (old * factor as f64).to_string())),
                "PhysicalSizeX" | "PhysicalSizeY" => {
                    Some((own.range_value(), (old / factor as f64).to_string()))
                }
                _ => None,
            }
        });
    Some(edited(text, edits))
}

/// The XML of a new file, whose type of sample OME has and whose channels are not both pages and samples.
pub fn describe(
    stack: &[(char, usize)],
    pixels: &Pixels,
    calibration: Option<&Calibration>,
) -> String {
    let size =
        |wanted| stack.iter().find(|&&(axis, _)| axis == wanted).map_or(1, |&(_, length)| length);
    let absent = "zct".chars().filter(|&axis| stack.iter().all(|&(own, _)| own != axis));
    let order =
        String::from_iter(stack.iter().rev().map(|&(axis, _)| axis).chain(absent)).to_uppercase();
    let Pixels { rows, columns, samples, .. } = *pixels;
    let mut attributes = format!(
        r#"DimensionOrder="XY{order}" Type="{}" SizeX="{columns}" SizeY="{rows}" SizeZ="{}" SizeC="{}" SizeT="{}" Interleaved="{}""#,
        type_name(pixels.sample).unwrap_or_default(),
        size('z'),
        size('c') * samples,
        size('t'),
        samples > 1 && !pixels.planar,
    );
    if let Some(voxel) = calibration {
        // The unit is the user's text, so only OME's own names are written.
        let unit = if metres_in(&voxel.unit).is_some() { "µm" } else { "reference frame" };
        for (axis, length) in [('X', Some(voxel.x)), ('Y', Some(voxel.y)), ('Z', voxel.z)] {
            attributes.extend(length.map(|length| (length * voxel.factor_to(unit)) as f32).map(
                |length| {
                    format!(r#" PhysicalSize{axis}="{length}" PhysicalSize{axis}Unit="{unit}""#)
                },
            ));
        }
        attributes.extend(voxel.seconds.map(|seconds| format!(r#" TimeIncrement="{seconds}""#)));
    }
    let channel =
        |index| format!(r#"<Channel ID="Channel:0:{index}" SamplesPerPixel="{samples}"/>"#);
    format!(
        r#"<?xml version="1.0" encoding="UTF-8"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" {OUR_CREATOR}><Image ID="Image:0"><Pixels ID="Pixels:0" {attributes}>{}<TiffData IFD="0" PlaneCount="{}"/></Pixels></Image></OME>"#,
        String::from_iter((0..size('c')).map(channel)),
        size('z') * size('c') * size('t'),
    )
}
