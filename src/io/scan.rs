//! What a file in a known layout gives `ct` and `mri` beside its data.

use std::path::{Path, PathBuf};

use super::source::Source;
use crate::base::quiet;

/// The paths name arrays inside the file.
#[derive(Default)]
pub struct Scan {
    /// Those of a sinogram.
    pub axes: Option<&'static str>,
    pub flat: Option<PathBuf>,
    pub dark: Option<PathBuf>,
    pub angles: Option<PathBuf>,
    pub mask: Option<PathBuf>,
}

impl Scan {
    /// Empty if the file is in no known layout.
    pub fn of(source: &Source) -> Self {
        quiet::catch(|| Self::in_layout(source)).flatten().unwrap_or_default()
    }

    #[cfg(feature = "hdf5")]
    fn in_layout(source: &Source) -> Option<Self> {
        use super::hdf5::{Role, layout_of};
        let super::source::Parts::File { path, member } = &source.parts else { return None };
        let layout = path.is_file().then(|| layout_of(path, member.as_deref()))??;
        let [flat, dark, angles, mask] =
            [Role::Flats, Role::Darks, Role::Angles, Role::Mask].map(|role| {
                let name = format!("{}{}", layout.name, role.suffix());
                layout
                    .part(&name)
                    .map(|_| [path.as_os_str(), name.as_ref()].join(":".as_ref()).into())
            });
        Some(Self { axes: layout.sinogram_axes, flat, dark, angles, mask })
    }

    #[cfg(not(feature = "hdf5"))]
    fn in_layout(_: &Source) -> Option<Self> {
        None
    }
}

/// Whether the array at `path` says that its angles are in radians.
pub(super) fn says_radians(path: &Path, member: &str) -> bool {
    let unit: super::error::Result<Option<String>> =
        super::error::with_feature!("hdf5", "HDF5", Ok(super::hdf5::unit_of(path, member)));
    matches!(unit, Ok(Some(unit)) if unit.to_lowercase().starts_with("rad"))
}
