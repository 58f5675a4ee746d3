//! The input's header, which only an output of the same format can reuse.

/// A header as it was read, with any extension between it and the samples.
#[derive(Clone, Debug)]
pub(super) struct Header {
    pub bytes: Vec<u8>,
    /// Whether there is such an extension.
    pub is_extended: bool,
    /// The shape of the array that it describes.
    pub shape: Vec<usize>,
}

#[derive(Clone, Debug)]
pub(super) enum InputHeader {
    Nifti(Header),
    Mrc(Header),
    /// Those in use, the slowest first.
    Cfl(Vec<Dimension>),
    Csv(CsvLayout),
}

impl InputHeader {
    /// How many sets of coil maps there are, if they take turns along `t`.
    pub fn sets_of_maps(&self) -> Option<usize> {
        let Self::Cfl(all) = self else { return None };
        all.iter().find(|own| own.place == MAPS).map(|own| own.length)
    }
}

/// The place of BART's dimension for sets of coil maps.
const MAPS: usize = 4;

/// One of BART's.
#[derive(Clone, Copy, Debug)]
pub(super) struct Dimension {
    pub place: usize,
    pub length: usize,
    /// Of its axis. Several may share `t`.
    pub letter: char,
}

/// A table without its signals.
#[derive(Clone, Debug)]
pub(super) struct CsvLayout {
    pub delimiter: u8,
    pub has_decimal_commas: bool,
    /// The rows above the numbers.
    pub headers: Vec<csv::StringRecord>,
    /// The cells of each column that is no signal, such as the time; `None` for a signal.
    pub columns: Vec<Option<Vec<String>>>,
    pub rows: usize,
}

impl CsvLayout {
    pub fn has_more_than_signals(&self) -> bool {
        !self.headers.is_empty() || self.columns.iter().any(Option::is_some)
    }
}
