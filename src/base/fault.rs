//! An [`Error`] on its way up through the crate, with its cause and its remedy still apart: a caller
//! that finds a remedy of its own, as `auto` does when a GPU fails, passes on the cause alone.

use super::error::Error;

pub(crate) type Result<T, E = Fault> = std::result::Result<T, E>;

#[derive(Debug, Clone)]
pub(crate) enum Fault {
    /// Nothing but the user can mend the input, so this is the whole message.
    Input(String),
    Refused(Diagnosis),
    Memory(Diagnosis),
    Gpu(Diagnosis),
}

#[derive(Debug, Clone)]
pub(crate) struct Diagnosis {
    pub cause: String,
    remedy: String,
}

impl Fault {
    pub fn refused(cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self::Refused(Diagnosis { cause: cause.into(), remedy: remedy.into() })
    }

    pub fn memory(cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self::Memory(Diagnosis { cause: cause.into(), remedy: remedy.into() })
    }

    pub fn gpu(cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self::Gpu(Diagnosis { cause: cause.into(), remedy: remedy.into() })
    }
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        let message = |Diagnosis { cause, remedy }| format!("{cause}; {remedy}");
        match fault {
            Fault::Input(message) => Self::Input(message),
            Fault::Refused(diagnosis) => Self::Refused(message(diagnosis)),
            Fault::Memory(diagnosis) => Self::Memory(message(diagnosis)),
            Fault::Gpu(diagnosis) => Self::Gpu(message(diagnosis)),
        }
    }
}

/// Returns a [`Fault::Input`] with the formatted message unless the condition holds.
macro_rules! ensure {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::base::fault::Fault::Input(format!($($message)+)));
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

/// Checks that a vector of the user's has the right length and is finite.
pub(crate) fn ensure_vector(name: &str, values: &[f64], len: usize) -> Result<()> {
    ensure!(
        values.len() == len,
        "{name} has {} values where {len} are needed; give that many",
        values.len()
    );
    ensure!(
        values.iter().all(|value| value.is_finite()),
        "{name} holds NaN or infinity; replace those values"
    );
    Ok(())
}
