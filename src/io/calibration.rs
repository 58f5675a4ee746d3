//! The size of a pixel, and the units that files give it in.

/// The size of a pixel or voxel.
#[derive(Clone, Debug, PartialEq)]
pub struct Calibration {
    pub x: f64,
    pub y: f64,
    pub z: Option<f64>,
    /// Empty when only the ratios are known.
    pub unit: String,
    /// From one frame to the next.
    pub seconds: Option<f64>,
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
            seconds: None,
        })
    }

    /// From the sides of a voxel along `x`, `y` and `z`, of which the last may be unknown.
    pub(super) fn from_sizes(sizes: [f64; 3], unit: &str) -> Option<Self> {
        let [x, y, z] = sizes.map(|size| size.is_normal().then_some(size.abs()));
        Some(Self { x: x?, y: y?, z, unit: unit.to_owned(), seconds: None })
    }

    /// Files write zero where they do not know.
    pub(super) fn every(self, seconds: Option<f64>) -> Self {
        Self { seconds: seconds.filter(|own| own.is_normal() && *own > 0.0), ..self }
    }

    /// For an array whose axes were the `old` ones: each size stays with its axis.
    pub(super) fn renamed(&self, old: &str, new: &str) -> Self {
        let size = |letter: char, unknown: Option<f64>| match new
            .find(letter)
            .map_or(letter, |at| old.as_bytes()[at].into())
        {
            'x' => Some(self.x),
            'y' => Some(self.y),
            'z' => self.z,
            _ => unknown,
        };
        let [x, y] = ['x', 'y'].map(|letter| size(letter, None).unwrap_or(self.x.min(self.y)));
        Self { x, y, z: size('z', self.z), ..self.clone() }
    }

    /// For pixels that are `factor` times as small.
    pub(super) fn enlarge(&mut self, factor: usize) {
        (self.x, self.y) = (self.x / factor as f64, self.y / factor as f64);
    }

    /// From sizes along the spatial letters of `axes`.
    pub fn from_spacing(spacing: &[f64], axes: &str, unit: &str) -> Option<Self> {
        let sizes = || axes.chars().filter(|axis| "zyx".contains(*axis)).zip(spacing);
        let size =
            |wanted| sizes().find(|&(axis, _)| axis == wanted).map_or(0.0, |(_, &size)| size);
        Self::from_sizes(['x', 'y', 'z'].map(size), unit)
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

    /// The sizes along `axes`, unless they are all equal but for rounding.
    pub fn uneven_along(&self, axes: &str) -> Option<Vec<f64>> {
        let sizes = self.along(axes);
        sizes.iter().any(|size| (size / sizes[0] - 1.0).abs() > 1e-4).then_some(sizes)
    }

    /// The same in micrometres, if the unit is a length and the pixels are a microscope's, not a print's.
    pub fn in_micrometres(&self) -> Option<Self> {
        const LARGEST_MICROMETRES: f64 = 20.0;
        let factor = 1e6 * metres_in(&self.unit)?;
        let (x, y, z) = (factor * self.x, factor * self.y, self.z.map(|z| factor * z));
        (x.max(y) < LARGEST_MICROMETRES).then(|| Self { x, y, z, unit: "µm".into(), ..*self })
    }

    /// The factor to another unit of length; 1 if this one's is not known.
    pub(super) fn factor_to(&self, unit: &str) -> f64 {
        metres_in(&self.unit).zip(metres_in(unit)).map_or(1.0, |(own, other)| own / other)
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
        "m" | "meter" | "metre" => 1.0,
        "inch" | "in" => INCH,
        "cm" => 1e-2,
        "mm" | "millimeter" | "millimetre" => 1e-3,
        "µm" | "μm" | "um" | "micron" | "microns" | "micrometer" | "micrometre" => 1e-6,
        "nm" | "nanometer" | "nanometre" => 1e-9,
        "Å" => 1e-10,
        "pm" => 1e-12,
        _ => return None,
    })
}

pub(super) fn seconds_in(unit: &str) -> Option<f64> {
    Some(match unit {
        "h" => 3600.0,
        "min" => 60.0,
        "s" | "sec" => 1.0,
        "ms" | "msec" => 1e-3,
        "µs" | "us" => 1e-6,
        _ => return None,
    })
}
