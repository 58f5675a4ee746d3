//! Reusing an input's description and fields in an output.

use super::fields::TagValues;
use super::metadata::{Description, IMAGEJ, ImageLayout, TiffMetadata};
use super::page::Pixels;
use super::{description, imagej, ome, tag};

impl TiffMetadata {
    /// The description for an output, with all that it said of the input, if it can be made to fit.
    pub(super) fn description_for(
        &self,
        new: &ImageLayout,
        pixels: &Pixels,
        as_ome: bool,
    ) -> Option<String> {
        let old = &self.image;
        if old.page != new.page
            || old.calibration != new.calibration
            || self.planar != pixels.planar
        {
            return None;
        }
        let (same_stack, same_sample) = (old.stack == new.stack, old.sample == new.sample);
        let pages =
            |image: &ImageLayout| image.stack.iter().map(|&(_, length)| length).product::<usize>();
        match self.description.as_ref()? {
            Description::Ome(text) if same_stack && same_sample => Some(text.clone()),
            Description::Ome(text) => {
                let exchanged = old.stack.iter().map(|&(axis, length)| match axis {
                    'z' => ('t', length),
                    't' => ('z', length),
                    _ => (axis, length),
                });
                let fits = same_stack || exchanged.eq(new.stack.iter().copied());
                ome::revise(text, (!same_sample).then_some(new.sample), !same_stack)
                    .filter(|_| fits)
            }
            _ if as_ome => None,
            Description::ImageJ(text)
                if same_stack && same_sample && imagej::pages(text) == pages(new) =>
            {
                Some(text.clone())
            }
            Description::ImageJ(text) => imagej::can_describe(&new.stack, pixels)
                .then(|| imagej::revise(text, &new.stack, same_sample)),
            Description::Shape(text) => {
                description::revise_shape(text, &new.stack, pixels, same_stack)
            }
        }
    }

    /// Makes it that of a picture `factor` times as high and as wide. Returns the names of what goes by the old pixels.
    pub fn enlarge(&mut self, factor: usize) -> Vec<&'static str> {
        let mut lost = Vec::from_iter(self.field_names());
        self.instrument = TagValues::default();
        let overlays =
            [tag::IMAGEJ_BYTE_COUNTS, tag::IMAGEJ_DATA].map(|tag| self.display.split_off(tag));
        lost.extend(overlays[1].as_ref().map(|_| "labels, tables and overlays of ImageJ"));
        let name = self.description_name();
        self.description = match self.description.take() {
            Some(Description::Ome(text)) => ome::enlarged(&text, factor).map(Description::Ome),
            Some(Description::Shape(text)) => {
                description::enlarged_shape(&text, factor).map(Description::Shape)
            }
            other => other,
        };
        lost.extend(name.filter(|_| self.description.is_none()));
        self.image.page[..2].iter_mut().for_each(|side| *side *= factor);
        self.image.calibration.iter_mut().for_each(|size| size.enlarge(factor));
        lost
    }

    /// Whether ImageJ or GDAL gives the stored numbers a scale.
    pub fn has_scale(&self) -> bool {
        let has_role = |text: &[u8], role: &[u8]| text.windows(role.len()).any(|own| own == role);
        let by_gdal = self.instrument.bytes(tag::GDAL_METADATA).is_some_and(|text| {
            has_role(text, br#"role="scale""#) || has_role(text, br#"role="offset""#)
        });
        by_gdal
            || matches!(&self.description, Some(Description::ImageJ(text)) if imagej::has_scale(text))
    }

    /// The description's name in a warning; none if it holds only axes and sizes.
    pub fn description_name(&self) -> Option<&'static str> {
        match self.description.as_ref()? {
            Description::Ome(text) => (!text.contains(ome::OUR_CREATOR)).then_some("OME-XML"),
            Description::ImageJ(text) => {
                (imagej::has_extra_metadata(text) || !self.display.is_empty()).then_some(IMAGEJ)
            }
            Description::Shape(text) => {
                description::has_extra_metadata(text).then_some("JSON metadata")
            }
        }
    }

    pub fn field_names(&self) -> impl Iterator<Item = &'static str> {
        let kinds =
            [(tag::GEOGRAPHY, "georeferencing"), (tag::INSTRUMENT, "instrument's settings")];
        let private =
            |tags: &[u16]| Vec::from_iter(tags.iter().copied().filter(|&tag| tag >= tag::PRIVATE));
        kinds
            .into_iter()
            .filter(move |(tags, _)| self.instrument.has_any(&private(tags)))
            .map(|(_, name)| name)
    }
}
