//! What only a file of the same format can take over from an input.

/// A header as it was read, with what follows it before the samples.
#[derive(Clone, Debug)]
pub(super) struct Header {
    pub bytes: Vec<u8>,
    /// Whether anything does.
    pub is_extended: bool,
    /// Of the array that it describes.
    pub shape: Vec<usize>,
}

#[derive(Clone, Debug)]
pub(super) enum Origin {
    Nifti(Header),
    Mrc(Header),
    /// The letter of each axis, and which of BART's dimensions it is.
    Cfl(Vec<(char, usize)>),
    Csv(Sheet),
}

/// A table without its signals.
#[derive(Clone, Debug)]
pub(super) struct Sheet {
    pub delimiter: u8,
    pub has_decimal_commas: bool,
    /// The records above the numbers.
    pub headers: Vec<Vec<String>>,
    /// The cells of each column that is no signal, such as the time; `None` for a signal.
    pub columns: Vec<Option<Vec<String>>>,
    pub rows: usize,
}
