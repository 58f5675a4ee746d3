//! Why a file could not be read or written. The caller adds the file's name.

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    System(#[from] std::io::Error),
    #[error("the file is damaged or truncated ({0}); copy or export it again")]
    Damaged(String),
    #[error("{0} is not supported; convert the file to a plain PNG, TIFF or .npy")]
    Unsupported(String),
    #[error(
        "its header claims {claimed} samples, and the limit is {limit}; if the file is sound, raise --max-samples"
    )]
    TooLarge { claimed: String, limit: u64 },
    /// Anything else, as a cause and its remedy.
    #[error("{0}")]
    Refused(String),
}

impl Error {
    pub(super) fn damaged(detail: impl ToString) -> Self {
        Self::Damaged(detail.to_string())
    }

    pub(super) fn unsupported(what: impl ToString) -> Self {
        Self::Unsupported(what.to_string())
    }

    pub fn refused(why: impl ToString) -> Self {
        Self::Refused(why.to_string())
    }
}
