//! What can go wrong. How a solve ended is no error: that is a [`Status`](crate::Status).

/// Why a job could not be run. The message names the cause and the remedy.
#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The data or a setting is invalid.
    #[error("{0}")]
    Input(String),
    /// The conditions of the chosen algorithm, or of its steps, do not hold for this problem.
    #[error("{0}")]
    Refused(String),
    /// The problem does not fit the memory of the machine, of the GPU, or the limit that was set.
    #[error("{0}")]
    Memory(String),
    /// There is no usable GPU, or it failed.
    #[error("{0}")]
    Gpu(String),
}

/// The result of everything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Returns an [`Error::Input`] with the formatted message unless the condition holds.
macro_rules! ensure {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::error::Error::Input(format!($($message)+)));
        }
    };
}
pub(crate) use ensure;

/// Checks a setting that, if given, must be a finite number above zero.
pub(crate) fn ensure_positive(name: &str, value: impl Into<Option<f64>>) -> Result<()> {
    if let Some(value) = value.into() {
        ensure!(value.is_finite() && value > 0.0, "{name} is {value}; give a number above zero");
    }
    Ok(())
}

/// Checks a setting that, if given, must be a finite number, zero or above.
pub(crate) fn ensure_non_negative(name: &str, value: impl Into<Option<f64>>) -> Result<()> {
    if let Some(value) = value.into() {
        ensure!(
            value.is_finite() && value >= 0.0,
            "{name} is {value}; give a finite number that is not negative"
        );
    }
    Ok(())
}
