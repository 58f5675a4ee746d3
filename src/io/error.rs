//! Why a file could not be read or written. The caller adds the file's name.

pub type Result<T> = std::result::Result<T, Error>;

pub(super) const IMAGEMAGICK: &str = "ImageMagick's `magick`";
pub(super) const BIO_FORMATS: &str = "Bio-Formats' `bfconvert`";
pub(super) const RAW_DEVELOPERS: &str = "darktable or `dcraw -4 -T`";

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    System(#[from] std::io::Error),
    #[error("the file is damaged or truncated ({0}); copy or export it again")]
    Damaged(String),
    #[error(
        "{what} is not supported; convert the file to a plain PNG, TIFF or .npy with {}",
        tool.unwrap_or(IMAGEMAGICK)
    )]
    Unsupported { what: String, tool: Option<&'static str> },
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
        Self::Unsupported { what: what.to_string(), tool: None }
    }

    /// Names what converts an unsupported file, unless something is named already.
    pub(super) fn or_tool(self, other: &'static str) -> Self {
        match self {
            Self::Unsupported { what, tool } => {
                Self::Unsupported { what, tool: tool.or(Some(other)) }
            }
            error => error,
        }
    }

    /// For one of the several files of a stack.
    pub(super) fn within(self, file: &std::path::Path) -> Self {
        Self::refused(format!("{}: {self}", file.file_name().unwrap_or_default().display()))
    }

    #[cfg(not(feature = "formats"))]
    pub(super) fn lacking_feature(format: &str, feature: &str) -> Self {
        Self::refused(format!("this build has no {format}; build it with the feature `{feature}`"))
    }

    pub fn refused(why: impl ToString) -> Self {
        Self::Refused(why.to_string())
    }
}

/// The call if the feature is on, else an error that names it.
macro_rules! with_feature {
    ($feature:literal, $format:literal, $call:expr) => {{
        #[cfg(feature = $feature)]
        let outcome = $call;
        #[cfg(not(feature = $feature))]
        let outcome = Err($crate::io::error::Error::lacking_feature($format, $feature));
        outcome
    }};
}
pub(super) use with_feature;
