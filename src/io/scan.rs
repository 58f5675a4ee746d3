//! What a file in DXchange's layout gives `ct` beside its projections.

use std::path::{Path, PathBuf};

use super::source::Source;
use crate::base::quiet;

/// The paths name arrays inside the file.
#[derive(Default)]
pub struct Scan {
    pub axes: Option<&'static str>,
    pub flat: Option<PathBuf>,
    pub dark: Option<PathBuf>,
    pub angles: Option<PathBuf>,
}

impl Scan {
    /// Empty if the file is not in DXchange's layout.
    pub fn of(source: &Source) -> Self {
        quiet::catch(|| Self::in_dxchange(source)).flatten().unwrap_or_default()
    }

    #[cfg(feature = "hdf5")]
    fn in_dxchange(source: &Source) -> Option<Self> {
        use super::hdf5::{PROJECTIONS, attributes};
        let super::source::Parts::File { path, member } = &source.parts else { return None };
        let is_other = |name: &String| name.trim_start_matches('/') != &PROJECTIONS[1..];
        if !path.is_file() || member.as_ref().is_some_and(is_other) {
            return None;
        }
        let names = [PROJECTIONS, "/exchange/data_white", "/exchange/data_dark", "/exchange/theta"];
        let found = attributes(path, names, "axes");
        let [flat, dark, angles] = [1, 2, 3].map(|part| {
            found[part]
                .as_ref()
                .map(|_| [path.as_os_str(), names[part].as_ref()].join(":".as_ref()).into())
        });
        let is_sinograms = found[0].as_ref()?.starts_with("y:");
        Some(Self { axes: Some(if is_sinograms { "zyx" } else { "yzx" }), flat, dark, angles })
    }

    #[cfg(not(feature = "hdf5"))]
    fn in_dxchange(_: &Source) -> Option<Self> {
        None
    }
}

/// Whether the array at `path` says that its angles are in radians.
pub(super) fn says_radians(path: &Path, member: &str) -> bool {
    let unit: super::error::Result<[Option<String>; 1]> = super::error::with_feature!(
        "hdf5",
        "HDF5",
        Ok(super::hdf5::attributes(path, [member], "units"))
    );
    matches!(unit, Ok([Some(unit)]) if unit.to_lowercase().starts_with("rad"))
}
