//! The size of a pixel, and the units that files give it in.

/// The size of a pixel or voxel.
#[derive(Clone, Debug, PartialEq)]
pub struct Calibration {
    pub x: f64,
    pub y: f64,
    pub z: Option<f64>,
    /// Empty when only the ratios are known.
    pub unit: String,
}

impl Calibration {
    /// From pixels per unit; files write zero or nonsense where they do not know.
    pub(super) fn from_density(x: f64, y: f64, unit: &str) -> Option<Self> {
        let known = |density: f64| density.is_normal() && density > 0.0;
        let says_nothing = unit.is_empty() && x == y;
        (known(x) && known(y) && !says_nothing).then(|| Self {
            x: 1.0 / x,
            y: 1.0 / y,
            z: None,
            unit: unit.to_owned(),
        })
    }

    /// The sizes along the spatial letters of `axes`, in their order.
    pub fn along(&self, axes: &str) -> Vec<f64> {
        let size = |axis| match axis {
            'x' => Some(self.x),
            'y' => Some(self.y),
            'z' => Some(self.z.unwrap_or(self.x.min(self.y))),
            _ => None,
        };
        axes.chars().filter_map(size).collect()
    }

    /// The same in micrometres, if the unit is a length and the pixels are a microscope's, not a print's.
    pub fn in_micrometres(&self) -> Option<Self> {
        const LARGEST: f64 = 20.0;
        let factor = 1e6 * metres_in(&self.unit)?;
        let (x, y, z) = (factor * self.x, factor * self.y, self.z.map(|z| factor * z));
        (x.max(y) < LARGEST).then(|| Self { x, y, z, unit: "µm".into() })
    }

    /// Pixels per `metres` along x and y, if the unit is a length and the counts survive rounding.
    pub(super) fn whole_density(&self, metres: f64, largest: u32) -> Option<[u32; 2]> {
        let unit = metres_in(&self.unit)?;
        let counts = [self.x, self.y].map(|size| (metres / (size * unit)).round());
        let fit = counts.iter().all(|count| (1.0..=f64::from(largest)).contains(count));
        fit.then(|| counts.map(|count| count as u32))
    }

    /// The ratio of the densities along x and y in whole numbers, if that is all that is known.
    pub(super) fn whole_aspect(&self) -> Option<[u32; 2]> {
        let longer = self.x.max(self.y);
        let counts = [self.x, self.y].map(|size| (1000.0 * longer / size).round());
        let fit = self.unit.is_empty() && counts.iter().all(|&count| count <= 65535.0);
        fit.then(|| counts.map(|count| count as u32))
    }
}

pub(super) const INCH: f64 = 0.0254;

pub(super) fn metres_in(unit: &str) -> Option<f64> {
    Some(match unit {
        "m" | "meter" => 1.0,
        "inch" | "in" => INCH,
        "cm" => 1e-2,
        "mm" => 1e-3,
        "µm" | "μm" | "um" | "micron" | "microns" => 1e-6,
        "nm" => 1e-9,
        "Å" => 1e-10,
        "pm" => 1e-12,
        _ => return None,
    })
}
