//! An estimate of the axis of rotation.

#[derive(Debug, Clone, Copy)]
pub(super) struct Estimate {
    pub bin: f64,
    /// Its standard error.
    pub error: f64,
}

impl Estimate {
    /// No axis is known better than this.
    const LEAST_ERROR: f64 = 0.005;

    pub fn new(bin: f64, error: f64) -> Option<Self> {
        (bin + error).is_finite().then_some(Self { bin, error: error.max(Self::LEAST_ERROR) })
    }

    pub fn weight(self) -> f64 {
        self.error.powi(-2)
    }

    /// Their weighted mean. They come from the same data, so it is no surer than the best of them.
    pub fn of_all(all: &[Self]) -> Option<Self> {
        let error = all.iter().map(|own| own.error).reduce(f64::min)?;
        let sum: f64 = all.iter().map(|own| own.weight() * own.bin).sum();
        Self::new(sum / all.iter().map(|own| own.weight()).sum::<f64>(), error)
    }
}
