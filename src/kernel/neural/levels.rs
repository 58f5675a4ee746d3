//! The noise at a cell of 2×2 pixels, between the places where it is known; the twin of `levels.wgsl`.

/// The pixels along each side of a place.
pub(crate) const PLACE: usize = 16;

/// What is known of a place. First the size of the noise in brightness and in colour, then from
/// [`SPECTRUM`] on nine features.
pub(crate) type Record = [f32; 12];
pub(crate) const SPECTRUM: usize = 3;

/// The two places around a cell along an axis that has so many, and the share of the second.
#[inline(always)]
fn around(cell: usize, places: usize) -> ([usize; 2], f32) {
    // In pixels from the middle of the first place.
    let at = (2 * cell + 1).saturating_sub(PLACE / 2);
    ([at / PLACE, (at / PLACE + 1).min(places - 1)], (at % PLACE) as f32 / PLACE as f32)
}

#[inline(always)]
fn mix(first: &Record, second: &Record, share: f32) -> Record {
    let mut mixed = *first;
    for (value, second) in mixed.iter_mut().zip(second) {
        *value += share * (second - *value);
    }
    mixed
}

/// The records along a row of cells.
pub(super) struct Row(Vec<Record>);

impl Row {
    /// In a picture of so many pixels.
    pub fn new(records: &[f32], [height, width]: [usize; 2], row: usize) -> Self {
        let (records, ([above, below], share)) =
            (records.as_chunks().0, around(row, height / PLACE));
        let [above, below] =
            [above, below].map(|row| &records[row * (width / PLACE)..][..width / PLACE]);
        Self(above.iter().zip(below).map(|(above, below)| mix(above, below, share)).collect())
    }

    #[inline(always)]
    pub fn at(&self, cell: usize) -> Record {
        let ([left, right], share) = around(cell, self.0.len());
        mix(&self.0[left], &self.0[right], share)
    }
}
