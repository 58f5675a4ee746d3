//! What OME-XML says of the microscope.

use roxmltree::{Document, Node};

use crate::io::calibration::metres_in;

/// Each is `None` unless the file gives it without doubt.
#[derive(Debug, Default, PartialEq)]
pub struct Optics {
    pub aperture: Option<f64>,
    /// Of the emitted light in nanometres, for each channel.
    pub wavelengths: Option<Vec<f64>>,
    pub refractive_index: Option<f64>,
    pub is_confocal: bool,
}

fn number(node: Node, name: &str) -> Option<f64> {
    node.attribute(name)?.trim().parse().ok().filter(|&own: &f64| own > 0.0 && own.is_finite())
}

/// The `text` has been parsed once before, so it is not nested too deeply.
pub fn optics(text: &str) -> Option<Optics> {
    let document = Document::parse(text).ok()?;
    let pixels = document.descendants().find(|node| node.has_tag_name("Pixels"))?;
    let settings = pixels.parent()?.children().find(|node| node.has_tag_name("ObjectiveSettings"));
    let id = settings.and_then(|settings| settings.attribute("ID"));
    let is_in_use = |node: &Node| {
        node.has_tag_name("Objective") && (id.is_none() || node.attribute("ID") == id)
    };
    let objectives = Vec::from_iter(document.descendants().filter(is_in_use));
    let channels = || pixels.children().filter(|node| node.has_tag_name("Channel"));
    let wavelength = |channel: Node| {
        let unit = channel.attribute("EmissionWavelengthUnit").unwrap_or("nm");
        Some(number(channel, "EmissionWavelength")? * (metres_in(unit)? / metres_in("nm")?))
    };
    Some(Optics {
        aperture: objectives
            .first()
            .filter(|_| objectives.len() == 1)
            .and_then(|&own| number(own, "LensNA")),
        wavelengths: channels()
            .map(wavelength)
            .collect::<Option<Vec<_>>>()
            .filter(|all| !all.is_empty()),
        refractive_index: settings.and_then(|settings| number(settings, "RefractiveIndex")),
        is_confocal: channels().any(|own| {
            own.attribute("AcquisitionMode").is_some_and(|mode| mode.contains("Confocal"))
        }),
    })
}
