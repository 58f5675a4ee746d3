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
