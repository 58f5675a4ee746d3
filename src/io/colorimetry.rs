//! PNG's own ways to name a colour space.

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Colorimetry {
    pub gamma: Option<png::ScaledFloat>,
    pub chromaticities: Option<png::SourceChromaticities>,
    pub srgb: Option<png::SrgbRenderingIntent>,
    pub code_points: Option<png::CodingIndependentCodePoints>,
}

impl Colorimetry {
    /// Whether a viewer would show other colours without it.
    pub fn differs_from_srgb(&self) -> bool {
        let unusual_gamma = self.gamma.is_some_and(|g| (g.into_value() - 1.0 / 2.2).abs() > 0.01);
        self.code_points.is_some() || (self.srgb.is_none() && unusual_gamma)
    }
}
