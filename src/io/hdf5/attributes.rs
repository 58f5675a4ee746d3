//! What the attributes of a data set say of its axes, its voxel and its values.

use hdf5_reader::Dataset;

use crate::io::axes::named;
use crate::io::calibration::Calibration;
use crate::io::metadata::Metadata;

const READ: [&str; 3] = ["element_size_um", "axes", "DIMENSION_LABELS"];
/// Those of NetCDF and of NeXus, each with the value that changes nothing.
const SCALES: [(&str, f64); 4] =
    [("scale_factor", 1.0), ("add_offset", 0.0), ("scaling_factor", 1.0), ("offset", 0.0)];

pub fn text(dataset: &Dataset, name: &str) -> Option<String> {
    dataset.attribute(name).ok()?.read_string().ok()
}

/// The letters, if each dimension has a label that stands for one.
pub fn axes(dataset: &Dataset) -> Option<String> {
    let labels = dataset.attribute("DIMENSION_LABELS").and_then(|own| own.read_strings()).ok();
    let labels = labels.or_else(|| {
        let all = text(dataset, "axes")?;
        Some(match all.contains([':', ',']) {
            true => all.split([':', ',']).map(String::from).collect(),
            false => all.chars().map(String::from).collect(),
        })
    })?;
    let letter = |label: &String| match &*label.trim().to_lowercase() {
        "time" | "frame" => Some('t'),
        "channel" | "coil" => Some('c'),
        other => other.parse().ok(),
    };
    named(labels.iter().map(letter).collect::<Option<_>>()?)
        .filter(|own| own.len() == dataset.ndim())
}

pub fn describe(dataset: &Dataset, metadata: &mut Metadata) {
    metadata.calibration = calibration(dataset);
    if dataset.attributes().iter().any(|attribute| !READ.contains(&&*attribute.name)) {
        metadata.dropped.push("HDF5 attributes".into());
    }
    let changes = |(name, plain): &(&str, f64)| {
        dataset.attribute(name).and_then(|own| own.read_as_f64()).is_ok_and(|own| own != *plain)
    };
    let scales = Vec::from_iter(SCALES.into_iter().filter(changes).map(|(name, _)| name));
    metadata.flaws.extend((!scales.is_empty()).then(|| {
        format!("its scale of values ({}) was not applied; with --units file, it holds for the result too", scales.join(", "))
    }));
}

/// As Fiji and ilastik give it: in micrometres, the slowest axis first.
fn calibration(dataset: &Dataset) -> Option<Calibration> {
    let attribute = dataset.attribute("element_size_um").ok()?;
    let singles =
        || attribute.read_1d::<f32>().map(|sizes| sizes.into_iter().map(f64::from).collect());
    match attribute.read_1d::<f64>().or_else(|_| singles()).ok()?[..] {
        [y, x] => Calibration::from_sizes([x, y, 0.0], "µm"),
        [z, y, x] => Calibration::from_sizes([x, y, z], "µm"),
        _ => None,
    }
}
