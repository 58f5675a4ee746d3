//! From what a run measures, which are sums in the solver's own units, to the user's figures.

#[derive(Debug, Clone, Copy)]
pub(crate) struct Normalisation {
    /// The number of values that an RMS is taken over, and the user's size of a value of 1.
    pub values: f64,
    pub unit: f64,
    /// The user's objective is `gain · sum + shift`.
    pub gain: f64,
    pub shift: f64,
    /// What rounding the data and the result may add to a gap, as a sum.
    pub rounding: f64,
    /// Whether the tolerance refers to the size of the iterate, as the data has no known range.
    pub relative: bool,
}

impl Normalisation {
    /// For frames of one size that are solved together.
    pub fn of_stack(each: &[Self]) -> Self {
        let (first, frames) = (each[0], each.len() as f64);
        Self {
            values: frames * first.values,
            gain: first.gain / frames,
            shift: each.iter().map(|own| own.shift).sum::<f64>() / frames,
            rounding: frames * first.rounding,
            ..first
        }
    }

    /// For a problem in `len` unknowns that is solved in the user's own units.
    pub fn none(len: usize) -> Self {
        Self { values: len as f64, unit: 1.0, gain: 1.0, shift: 0.0, rounding: 0.0, relative: true }
    }
}
