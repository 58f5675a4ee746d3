//! What one file holds.

use super::elements::{self, DataSet, Elements};
use super::frames::{self, Frame};
use super::{pixels, tag};
use crate::io::error::Result;
use crate::io::limit::SampleLimit;
use crate::io::sample::{SampleFormat, Words, ensure_room};

/// What is kept of a frame beside its pixels, until the stack is in order.
const BYTES_A_FRAME: usize = 1024;

/// What a file is, such as a CT image, a report or a directory; and its picture, if it has one.
pub struct Content {
    pub class: String,
    pub image: Option<Image>,
}

impl Content {
    pub fn of(file: &[u8], limit: SampleLimit) -> Result<Self> {
        let DataSet { syntax, class, data } = elements::data_set(file, limit)?;
        let elements = Elements::of(&data, &syntax)?;
        let class = if class.is_empty() { elements.text(tag::CLASS) } else { class };
        Ok(Self { class, image: Image::of(&elements, &syntax, limit)? })
    }
}

pub struct Image {
    /// Frames × rows × columns × samples.
    pub words: Words,
    pub sample: SampleFormat,
    pub frames: Vec<Frame>,
    pub series: String,
    pub instance: f64,
    /// The distances between rows and between columns.
    pub spacing: Option<[f64; 2]>,
    pub thickness: Option<f64>,
    pub is_film: bool,
    pub milliseconds: Option<f64>,
    pub is_lossy: bool,
    pub flaws: Vec<String>,
}

impl Image {
    fn of(elements: &Elements, syntax: &str, limit: SampleLimit) -> Result<Option<Self>> {
        let (Some(rows), Some(columns)) = (elements.short(tag::ROWS), elements.short(tag::COLUMNS))
        else {
            return Ok(None);
        };
        let number = |tag| elements.decimals(tag, 0).map(|[number]| number);
        let count = number(tag::FRAMES).map_or(1, |count| (count as usize).max(1));
        let shape = [count, rows, columns, elements.short(tag::SAMPLES).unwrap_or(1)];
        limit.check(&shape)?;
        let (words, sample, surplus) = pixels::decode(elements, syntax, shape)?;
        ensure_room(count.saturating_mul(BYTES_A_FRAME))?;
        let has = |tag| elements.of_frame(tag, 0).is_some();
        let flaws = [
            (
                elements.text(tag::PHOTOMETRIC) == "MONOCHROME1",
                "it is meant to be shown with its low values white, and the result will show them black",
            ),
            (
                elements.text(tag::IMAGE_TYPE).contains("MOSAIC"),
                "it is a mosaic, whose slices lie side by side; `dcm2niix` stacks them",
            ),
            (
                has(tag::MODALITY_TABLE),
                "its scale of values is a Modality LUT, which was not applied; pydicom's `apply_modality_lut` does that",
            ),
            (
                has(tag::REAL_WORLD_MAPPING),
                "it has a further scale of values, a Real World Value Mapping, which was not applied",
            ),
        ];
        let flaws = flaws.into_iter().filter(|own| own.0).map(|own| own.1.to_owned());
        Ok(Some(Self {
            words,
            sample,
            frames: frames::all(elements, count),
            series: elements.text(tag::SERIES),
            instance: number(tag::INSTANCE).unwrap_or(0.0),
            spacing: [tag::PIXEL_SPACING, tag::IMAGER_SPACING]
                .into_iter()
                .find_map(|tag| elements.decimals(tag, 0)),
            thickness: number(tag::SLICE_SPACING).or(number(tag::THICKNESS)),
            is_film: frames::is_film(elements),
            milliseconds: frames::milliseconds(elements),
            is_lossy: matches!(syntax, ".4.50" | ".4.51" | ".4.81" | ".4.91"),
            flaws: flaws.chain(surplus).collect(),
        }))
    }
}
