//! What a file in DXchange's layout gives `ct` beside its projections.

use std::path::{Path, PathBuf};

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
    /// It is empty for any other file.
    pub fn of(path: &Path) -> Self {
        quiet::catch(|| Self::in_dxchange(path)).flatten().unwrap_or_default()
    }

    #[cfg(feature = "hdf5")]
    fn in_dxchange(path: &Path) -> Option<Self> {
        use super::hdf5::{PROJECTIONS, attribute};
        use super::source::Source;
        let (Source::File { path, member }, _) = Source::of(path).ok()? else { return None };
        if !path.is_file()
            || member.is_some_and(|name| name.trim_start_matches('/') != &PROJECTIONS[1..])
        {
            return None;
        }
        let part = |name: &str| {
            attribute(&path, name, "axes")
                .map(|_| [path.as_os_str(), name.as_ref()].join(":".as_ref()).into())
        };
        let is_sinograms = attribute(&path, PROJECTIONS, "axes")?.starts_with("y:");
        Some(Self {
            axes: Some(if is_sinograms { "zyx" } else { "yzx" }),
            flat: part("/exchange/data_white"),
            dark: part("/exchange/data_dark"),
            angles: part("/exchange/theta"),
        })
    }

    #[cfg(not(feature = "hdf5"))]
    fn in_dxchange(_: &Path) -> Option<Self> {
        None
    }
}

/// Whether the array at `path` says that its angles are in radians.
pub(super) fn says_radians(path: &Path, member: &str) -> bool {
    let unit: super::error::Result<_> = super::error::with_feature!(
        "hdf5",
        "HDF5",
        Ok(super::hdf5::attribute(path, member, "units"))
    );
    unit.is_ok_and(|unit: Option<String>| {
        unit.is_some_and(|unit| unit.to_lowercase().starts_with("rad"))
    })
}
