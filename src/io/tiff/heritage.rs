//! What only another TIFF can take over from a TIFF.

use super::fields::TagValues;
use super::page::Pixels;
use super::stack::Description;
use super::{description, imagej, ome, tag};
use crate::io::byte_order::ByteOrder;
use crate::io::calibration::Calibration;
use crate::io::sample::SampleFormat;

#[derive(Clone, Debug, PartialEq)]
pub struct Heritage {
    /// ImageJ's private fields and makers' notes are only valid in their file's byte order.
    pub(super) order: ByteOrder,
    pub(super) white_is_zero: bool,
    pub(super) planar: bool,
    pub(super) description: Option<Description>,
    /// ImageJ's labels and tables, which go with the description.
    pub(super) display: TagValues,
    /// What holds for any picture of the same place: georeferencing, and a microscope's settings.
    pub instrument: TagValues,
    /// What the description describes.
    pub(super) subject: Subject,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Subject {
    pub(super) stack: Vec<(char, usize)>,
    /// Rows, columns and samples.
    pub(super) page: [usize; 3],
    pub(super) sample: SampleFormat,
    pub(super) calibration: Option<Calibration>,
}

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
