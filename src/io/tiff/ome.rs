//! OME-TIFF's description: XML that gives the sizes, the voxel and the directory of each plane.

use std::collections::HashSet;

use roxmltree::{Document, Node};

use super::page::Pixels;
use super::stack::{Stack, significant};
use crate::io::calibration::{Calibration, metres_in};
use crate::io::error::{Error, Result};

pub fn is_ome(text: &str) -> bool {
    text.trim_end().ends_with("OME>")
}

pub fn parse(text: &str, pixels: &Pixels, directories: usize) -> Result<Stack> {
    let document =
        Document::parse(text).map_err(|error| Error::damaged(format!("OME-XML: {error}")))?;
    let images: Vec<Node> =
        document.descendants().filter(|node| node.has_tag_name("Pixels")).collect();
    let image = match images[..] {
        [image] => image,
        [] => return Err(Error::unsupported("OME-TIFF with its metadata in another file")),
        _ => {
            return Err(Error::unsupported(format!(
                "OME-TIFF with {} separate images",
                images.len()
            )));
        }
    };
    let blocks: Vec<Node> = image.children().filter(|node| node.has_tag_name("TiffData")).collect();
    let files: HashSet<_> =
        blocks.iter().filter_map(|block| block.first_element_child()?.text()).collect();
    if files.len() > 1 {
        return Err(Error::unsupported("OME-TIFF that is spread over several files"));
    }

    let mut axes = Vec::new();
    let order = image.attribute("DimensionOrder").and_then(|order| order.strip_prefix("XY"));
    let order =
        order.filter(|order| order.len() == 3 && "ZCT".chars().all(|axis| order.contains(axis)));
    for axis in order.ok_or_else(|| Error::damaged("OME-XML: bad DimensionOrder"))?.chars().rev() {
        let length = count(image, &format!("Size{axis}"))?.unwrap_or(1);
        // The channels include the samples of a pixel.
        let length = if axis == 'C' { length.div_ceil(pixels.samples) } else { length };
        axes.push((axis.to_ascii_lowercase(), length));
    }
    let planes = axes.iter().try_fold(1, |planes: usize, &(_, length)| planes.checked_mul(length));
    let planes = planes.filter(|planes| (1..=directories).contains(planes));
    let planes =
        planes.ok_or_else(|| Error::damaged("it holds fewer planes than its OME-XML lists"))?;

    Ok(Stack {
        directories: Some(locate_planes(&blocks, &axes, planes, directories)?),
        axes: Some(significant(axes, pixels)?),
        calibration: calibration(image),
        description: Some(without_locations(text, &blocks, planes)),
        scientific: true,
    })
}

fn count(node: Node, name: &str) -> Result<Option<usize>> {
    let parsed = node.attribute(name).map(|count| count.trim().parse()).transpose();
    parsed.map_err(|_| Error::damaged(format!("OME-XML: {name} is no count")))
}

/// The directory of each plane.
fn locate_planes(
    blocks: &[Node],
    axes: &[(char, usize)],
    planes: usize,
    directories: usize,
) -> Result<Vec<usize>> {
    if blocks.is_empty() {
        return Ok((0..planes).collect());
    }
    let mut located = vec![None; planes];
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
        for (plane, directory) in
            located.iter_mut().skip(first).zip(directory.unwrap_or(0)..directories).take(run)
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
    Some(Calibration { x, y: size('Y').unwrap_or(x), z: size('Z'), unit: unit.into() })
}

/// The XML with one block for all planes in order, in place of blocks that name the input file.
fn without_locations(text: &str, blocks: &[Node], planes: usize) -> String {
    let mut text = text.to_owned();
    for (index, block) in blocks.iter().enumerate().rev() {
        // The element's name may have a namespace prefix.
        let name =
            text[block.range()].split(|c: char| c.is_whitespace() || "/>".contains(c)).next();
        let replacement = match name {
            Some(opening) if index == 0 => format!("{opening} IFD=\"0\" PlaneCount=\"{planes}\"/>"),
            _ => String::new(),
        };
        text.replace_range(block.range(), &replacement);
    }
    text
}
