//! From the XML to the axes, the voxel and the directory of each plane.

use std::collections::HashSet;
use std::ops::Range;

use roxmltree::Node;

use super::xml::{document, edited, images};
use crate::io::calibration::{Calibration, metres_in, seconds_in};
use crate::io::error::{BIO_FORMATS, Error, Result};
use crate::io::tiff::metadata::Description;
use crate::io::tiff::page::Pixels;
use crate::io::tiff::stack::{Stack, without_singletons};

pub fn is_ome(text: &str) -> bool {
    text.trim_end().ends_with("OME>")
}

pub fn parse(text: &str, pixels: &Pixels, directories: usize) -> Result<Stack> {
    let document = match document(text) {
        Ok(document) => document,
        Err(error) => {
            return Ok(Stack::without_description(format!("its OME-XML is damaged ({error})")));
        }
    };
    let images = images(&document);
    let Some(&image) = images.first() else {
        return Ok(Stack::without_description("its OME-XML is in another file"));
    };
    let without_description = |cause: &str| {
        Ok(Stack { calibration: calibration(image), ..Stack::without_description(cause) })
    };
    let uuids = document.descendants().filter(|node| node.has_tag_name("UUID"));
    if HashSet::<&str>::from_iter(uuids.filter_map(|node| node.text())).len() > 1 {
        return without_description("it is one of the several files of an OME set");
    }
    if images.len() > 1 && images.len() == directories {
        return without_description("its OME-XML lists each page as an image of its own");
    }
    let axes = axes_of(image, pixels)?;
    let planes = axes.iter().fold(1, |planes: usize, &(_, length)| planes.saturating_mul(length));
    let listed = planes.saturating_mul(images.len());
    let all_axes = in_sequence(&images, &axes, pixels).ok_or_else(|| {
        Error::unsupported(format!("OME-TIFF with {} separate images", images.len()))
            .or_tool(BIO_FORMATS)
    })?;
    if !(1..=directories).contains(&listed) {
        return without_description("it holds fewer planes than its OME-XML lists");
    }
    if listed == 1 && directories > 1 {
        return without_description("its OME-XML lists one plane only");
    }
    let mut located = Vec::new();
    for &image in &images {
        located.extend(locate_planes(&blocks(image), &axes, planes, located.len()..directories)?);
    }
    let flaws = [
        (listed < directories).then(|| {
            format!("left out {} pages that its OME-XML does not list", directories - listed)
        }),
        (images.len() > 1).then(|| {
            format!("its {} images were taken one after the other, along t", images.len())
        }),
    ];
    Ok(Stack {
        is_depth_guessed: false,
        directories: Some(located),
        axes: Some(without_singletons(all_axes, pixels)?),
        calibration: calibration(image),
        description: Some(Description::Ome(without_locations(text, &images, planes))),
        is_microscopy: true,
        flaws: flaws.into_iter().flatten().collect(),
        planes: None,
    })
}

fn blocks<'a>(image: Node<'a, 'a>) -> Vec<Node<'a, 'a>> {
    image.children().filter(|node| node.has_tag_name("TiffData")).collect()
}

/// The axes that count pages, the slowest first.
fn axes_of(image: Node, pixels: &Pixels) -> Result<Vec<(char, usize)>> {
    let order = image.attribute("DimensionOrder").and_then(|order| order.strip_prefix("XY"));
    let order =
        order.filter(|order| order.len() == 3 && "ZCT".chars().all(|axis| order.contains(axis)));
    let axis = |name: char| {
        let length = count(image, &format!("Size{name}"))?.unwrap_or(1);
        // The channels include the samples of a pixel.
        let length = if name == 'C' { length.div_ceil(pixels.samples) } else { length };
        Ok((name.to_ascii_lowercase(), length))
    };
    order
        .ok_or_else(|| Error::damaged("OME-XML: bad DimensionOrder"))?
        .chars()
        .rev()
        .map(axis)
        .collect()
}

/// Images that are alike, such as a stage's positions, lengthen `t`: its frames are restored each alone.
fn in_sequence(
    images: &[Node],
    axes: &[(char, usize)],
    pixels: &Pixels,
) -> Option<Vec<(char, usize)>> {
    if images.len() == 1 {
        return Some(axes.to_vec());
    }
    let geometry = |image: Node| {
        let sides = ["SizeX", "SizeY"].map(|name| count(image, name).ok());
        (sides, axes_of(image, pixels).ok(), calibration(image))
    };
    let usual = geometry(images[0]);
    let (frames, within) = match *without_singletons(axes.to_vec(), pixels).ok()? {
        [('t', frames), ref within @ ..] => (frames, within.to_vec()),
        ref all => (1, all.to_vec()),
    };
    let fits = within.iter().all(|&(axis, _)| axis != 't')
        && images.iter().all(|&image| geometry(image) == usual);
    fits.then(|| [vec![('t', frames.saturating_mul(images.len()))], within].concat())
}

fn count(node: Node, name: &str) -> Result<Option<usize>> {
    let parsed = node.attribute(name).map(|count| count.trim().parse()).transpose();
    parsed.map_err(|_| Error::damaged(format!("OME-XML: {name} is no count")))
}

/// The directory of each plane. If no block says, they are the next ones.
fn locate_planes(
    blocks: &[Node],
    axes: &[(char, usize)],
    planes: usize,
    next: Range<usize>,
) -> Result<Vec<usize>> {
    if blocks.is_empty() {
        return Ok(next.take(planes).collect());
    }
    let (mut located, mut listed) = (vec![None; planes], 0);
    for &block in blocks {
        let mut first: usize = 0;
        for &(axis, length) in axes {
            let position =
                count(block, &format!("First{}", axis.to_ascii_uppercase()))?.unwrap_or(0);
            first = first.saturating_mul(length).saturating_add(position);
        }
        let directory = count(block, "IFD")?;
        let run = count(block, "PlaneCount")?.or(count(block, "NumPlanes")?);
        let run = run.unwrap_or(if directory.is_some() { 1 } else { planes });
        listed += run.min(planes);
        if listed > 4 * planes + blocks.len() {
            return Err(Error::damaged("its OME-XML lists planes again and again"));
        }
        for (plane, directory) in
            located.iter_mut().skip(first).zip(directory.unwrap_or(next.start)..next.end).take(run)
        {
            *plane = Some(directory);
        }
    }
    located
        .into_iter()
        .collect::<Option<_>>()
        .ok_or_else(|| Error::unsupported("OME-TIFF with missing planes"))
}

fn calibration(image: Node) -> Option<Calibration> {
    let unit_of = |axis| image.attribute(&*format!("PhysicalSize{axis}Unit")).unwrap_or("µm");
    let unit = unit_of('X');
    let size = |axis| {
        let size: f64 = image.attribute(&*format!("PhysicalSize{axis}"))?.trim().parse().ok()?;
        let factor =
            if unit_of(axis) == unit { 1.0 } else { metres_in(unit_of(axis))? / metres_in(unit)? };
        Some(size * factor).filter(|size| size.is_normal() && *size > 0.0)
    };
    let x = size('X')?;
    let tick = seconds_in(image.attribute("TimeIncrementUnit").unwrap_or("s"));
    let seconds = image
        .attribute("TimeIncrement")
        .and_then(|own| Some(own.trim().parse::<f64>().ok()? * tick?));
    Some(
        Calibration {
            x,
            y: size('Y').unwrap_or(x),
            z: size('Z'),
            unit: unit.into(),
            seconds: None,
        }
        .every(seconds),
    )
}

/// The XML with one block for each image's planes in order, in place of blocks that name the input file.
fn without_locations(text: &str, images: &[Node], planes: usize) -> String {
    let edits = images.iter().zip((0..).step_by(planes)).flat_map(|(&image, first): (_, usize)| {
        blocks(image).into_iter().enumerate().map(move |(index, block)| {
            // The element's name may have a namespace prefix.
            let name =
                text[block.range()].split(|c: char| c.is_whitespace() || "/>".contains(c)).next();
            let own = |opening| format!("{opening} IFD=\"{first}\" PlaneCount=\"{planes}\"/>");
            (block.range(), name.filter(|_| index == 0).map(own).unwrap_or_default())
        })
    });
    edited(text, edits)
}
