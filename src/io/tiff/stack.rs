//! What the pages of a file mean: slices, channels or time points.

use super::metadata::Description;
use super::page::Pixels;
use crate::io::calibration::Calibration;
use crate::io::error::{Error, Result};

#[derive(Default)]
pub struct Stack {
    /// The letter and length of each axis that counts pages, the slowest first; `?` if unnamed.
    /// Without any, the pages are slices.
    pub axes: Option<Vec<(char, usize)>>,
    /// Whether a `z` among those is a guess.
    pub is_depth_guessed: bool,
    /// What the planes of a page count, if the description says.
    pub planes: Option<char>,
    /// The directory of each page, if they are not simply in order.
    pub directories: Option<Vec<usize>>,
    pub calibration: Option<Calibration>,
    /// The description, made fit for a file that holds the same pages in order.
    pub description: Option<Description>,
    /// Whether a microscopy program wrote it. A palette is then only a display table.
    pub is_microscopy: bool,
    pub flaws: Vec<String>,
}

impl Stack {
    /// The pages as slices, since their description cannot be followed.
    pub fn without_description(cause: impl std::fmt::Display) -> Self {
        Self { is_microscopy: true, flaws: vec![page_order_warning(cause)], ..Self::default() }
    }
}

/// The warning for a file whose description cannot be followed.
pub fn page_order_warning(cause: impl std::fmt::Display) -> String {
    format!("{cause}, so its pages were taken as they come")
}

/// The axes that are longer than 1. Channels cannot be both pages and samples.
pub fn without_singletons(
    axes: impl IntoIterator<Item = (char, usize)>,
    pixels: &Pixels,
) -> Result<Vec<(char, usize)>> {
    let axes: Vec<_> = axes.into_iter().filter(|&(_, length)| length != 1).collect();
    if pixels.samples > 1 && axes.iter().any(|&(letter, _)| letter == 'c') {
        return Err(Error::unsupported("a stack of several channels that each have colours"));
    }
    Ok(axes)
}
