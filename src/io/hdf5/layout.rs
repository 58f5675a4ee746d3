//! The layouts that say which arrays of a file make up a scan: DXchange, NXtomo and fastMRI.

use hdf5_reader::Hdf5File;
use hdf5_reader::group::Group;

use super::{attributes, samples};
use crate::io::calibration::{Calibration, metres_in};

/// So many groups of a file are looked at.
const MOST_ENTRIES: usize = 256;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Data,
    Flats,
    Darks,
    Angles,
    Mask,
}

impl Role {
    /// What follows the name of a layout to name this part of it.
    pub fn suffix(self) -> &'static str {
        match self {
            Self::Data => "",
            Self::Flats => "@flats",
            Self::Darks => "@darks",
            Self::Angles => "@angles",
            Self::Mask => "@mask",
        }
    }
}

pub struct Part {
    pub role: Role,
    pub dataset: String,
    /// Its places along the first axis, in order, unless it has them all.
    pub frames: Option<Vec<usize>>,
}

pub struct Layout {
    /// A path in the file, by which the user can name it.
    pub name: String,
    pub parts: Vec<Part>,
    /// Of the data as an array, and as a sinogram if it is one.
    pub axes: Option<&'static str>,
    pub sinogram_axes: Option<&'static str>,
    pub calibration: Option<Calibration>,
}

impl Layout {
    pub fn all(file: &Hdf5File) -> Vec<Self> {
        match dxchange(file).or_else(|| fastmri(file)) {
            Some(only) => vec![only],
            None => entries(file).iter().filter_map(|entry| nxtomo(file, entry)).collect(),
        }
    }

    /// The part that a `member` names.
    pub fn part(&self, member: &str) -> Option<&Part> {
        let suffix = member.trim_matches('/').strip_prefix(self.name.trim_matches('/'))?;
        self.parts.iter().find(|part| part.role.suffix() == suffix)
    }
}

/// Those that the file has.
fn whole_parts<const N: usize>(file: &Hdf5File, all: [(Role, &str); N]) -> Vec<Part> {
    let present = all.into_iter().filter(|(_, name)| file.dataset(name).is_ok());
    present.map(|(role, name)| Part { role, dataset: name.into(), frames: None }).collect()
}

/// From the data sets with a pixel's width and height.
fn pixel_size(file: &Hdf5File, [width, height]: [String; 2]) -> Option<Calibration> {
    let size = |name: &str| {
        let dataset = file.dataset(name).ok()?;
        let unit = attributes::text(&dataset, "units").and_then(|own| metres_in(own.trim()))?;
        Some(1e6 * unit * samples::numbers(file, &dataset)?.first()?)
    };
    let x = size(&width)?;
    Calibration::from_sizes([x, size(&height).unwrap_or(x), 0.0], "µm")
}

fn dxchange(file: &Hdf5File) -> Option<Layout> {
    let name = "/exchange/data";
    let data = file.dataset(name).ok()?;
    let is_sinograms = attributes::text(&data, "axes").is_some_and(|own| own.starts_with("y:"));
    let others = [
        (Role::Data, name),
        (Role::Flats, "/exchange/data_white"),
        (Role::Darks, "/exchange/data_dark"),
        (Role::Angles, "/exchange/theta"),
    ];
    let sizes =
        ["x", "y"].map(|axis| format!("/measurement/instrument/detector/actual_pixel_size_{axis}"));
    let size = pixel_size(file, sizes);
    Some(Layout {
        name: name.into(),
        parts: whole_parts(file, others),
        // A detector that is up to four bins wide must not be read as colour channels.
        axes: (data.ndim() == 3).then_some("zyx"),
        sinogram_axes: Some(if is_sinograms { "zyx" } else { "yzx" }),
        calibration: size.map(|own| if is_sinograms { own.renamed("yzx", "zyx") } else { own }),
    })
}

/// Its slices were each measured alone, and so are frames.
fn fastmri(file: &Hdf5File) -> Option<Layout> {
    let (name, header) = ("/kspace", file.dataset("/ismrmrd_header").ok());
    let axes = match file.dataset(name).ok()?.ndim() {
        3 => "tyx",
        4 => "tcyx",
        _ => return None,
    };
    let is_marked = header.is_some() || file.root_group().ok()?.attribute("acquisition").is_ok();
    is_marked.then(|| Layout {
        name: name.into(),
        parts: whole_parts(file, [(Role::Data, name), (Role::Mask, "/mask")]),
        axes: Some(axes),
        sinogram_axes: None,
        calibration: header.and_then(|own| field_of_view(&own.read_string().ok()?)),
    })
}

/// The voxel of an ISMRMRD header, whose `x` is the readout and runs down the rows.
fn field_of_view(header: &str) -> Option<Calibration> {
    let start = header.find("<reconSpace>")?;
    // The parser is recursive, so it gets no more than the few elements that are needed.
    let text =
        header[start..].split_inclusive("</reconSpace>").next().filter(|own| own.len() < 1024)?;
    let space = roxmltree::Document::parse(text).ok()?;
    let number = |kind: &str, axis: &str| -> Option<f64> {
        let all = space.descendants().find(|node| node.has_tag_name(kind))?;
        all.children().find(|node| node.has_tag_name(axis))?.text()?.trim().parse().ok()
    };
    let side = |axis| Some(number("fieldOfView_mm", axis)? / number("matrixSize", axis)?);
    Calibration::from_sizes([side("y")?, side("x")?, side("z").unwrap_or(0.0)], "mm")
}

/// The paths of NeXus' entries, and of the subentries that some beamlines put a scan in.
fn entries(file: &Hdf5File) -> Vec<String> {
    let within = |path: &str, group: Option<Group>| {
        let names = group.and_then(|own| own.member_names().ok()).unwrap_or_default().0;
        Vec::from_iter(names.iter().take(MOST_ENTRIES).map(|name| format!("{path}/{name}")))
    };
    let mut all = within("", file.root_group().ok());
    let inner = Vec::from_iter(
        all.iter().flat_map(|path| within(path, file.group(path).ok())).take(MOST_ENTRIES),
    );
    all.extend(inner);
    all.sort();
    all
}

/// One array holds all frames, and a key says what each is.
fn nxtomo(file: &Hdf5File, entry: &str) -> Option<Layout> {
    let path = |group: &str, name: &str| {
        let own = format!("{entry}/{group}/{name}");
        if file.dataset(&own).is_ok() { own } else { format!("{entry}/data/{name}") }
    };
    let of_detector = |name| path("instrument/detector", name);
    let numbers = |name: String| samples::numbers(file, &file.dataset(&name).ok()?);
    let keys = numbers(of_detector("image_key"))?;
    // Only this one tells apart the frames that return to earlier angles, as a check.
    let keys = numbers(of_detector("image_key_control"))
        .filter(|own| own.len() == keys.len())
        .unwrap_or(keys);
    let part = |role, dataset: String, key: f64| {
        let frames = Vec::from_iter((0..keys.len()).filter(|&index| keys[index] == key));
        (role == Role::Data || !frames.is_empty()).then_some(Part {
            role,
            dataset,
            frames: Some(frames),
        })
    };
    let (data, angles) = (of_detector("data"), path("sample", "rotation_angle"));
    let parts = [
        part(Role::Data, data.clone(), 0.0),
        part(Role::Flats, data.clone(), 1.0),
        part(Role::Darks, data, 2.0),
        file.dataset(&angles).ok().and_then(|_| part(Role::Angles, angles, 0.0)),
    ];
    let size = |group| {
        pixel_size(file, ["x", "y"].map(|axis| format!("{entry}/{group}/{axis}_pixel_size")))
    };
    Some(Layout {
        name: entry.into(),
        parts: parts.into_iter().flatten().collect(),
        axes: Some("tyx"),
        sinogram_axes: Some("yzx"),
        calibration: size("sample").or_else(|| size("instrument/detector")),
    })
}
