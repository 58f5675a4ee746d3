//! How an input's description and fields are made to fit an output.

use super::heritage::{Description, Heritage, Subject};
use super::page::Pixels;
use super::{description, imagej, ome, tag};

impl Heritage {
    /// The description for an output, with all that it said of the input, if it can be made to fit.
    pub(super) fn description_for(
        &self,
        new: &Subject,
        pixels: &Pixels,
        as_ome: bool,
    ) -> Option<String> {
        let old = &self.subject;
        if old.page != new.page
            || old.calibration != new.calibration
            || self.planar != pixels.planar
        {
            return None;
        }
        let (same_stack, same_sample) = (old.stack == new.stack, old.sample == new.sample);
        let pages =
            |subject: &Subject| subject.stack.iter().map(|&(_, length)| length).product::<usize>();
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

    /// What the description and its display settings are called, if a person would miss them.
    pub fn notable_description(&self) -> Option<&'static str> {
        match self.description.as_ref()? {
            Description::Ome(text) => (!text.contains(ome::OURS)).then_some("OME-XML"),
            Description::ImageJ(text) => {
                (imagej::is_notable(text) || !self.display.is_empty()).then_some("ImageJ metadata")
            }
            Description::Shape(text) => description::is_notable(text).then_some("JSON metadata"),
        }
    }

    pub fn notable_fields(&self) -> impl Iterator<Item = &'static str> {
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
