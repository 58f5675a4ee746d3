//! Why a command ends without its result.

use std::fmt::Display;
use std::path::Path;

pub type Result<T> = std::result::Result<T, Failure>;

#[derive(Debug)]
pub struct Failure {
    pub message: String,
    /// The exit status.
    pub status: u8,
}

impl Failure {
    pub const USAGE: u8 = 2;

    pub fn new(message: impl Display) -> Self {
        Self { message: message.to_string(), status: 1 }
    }

    /// The arguments contradict each other, whatever the files hold.
    pub fn usage(message: impl Display) -> Self {
        Self { status: Self::USAGE, ..Self::new(message) }
    }

    pub fn reading(path: &Path, cause: impl Display) -> Self {
        Self::new(format!("cannot read {}: {cause}", path.display()))
    }

    pub fn writing(path: &Path, cause: impl Display) -> Self {
        Self::new(format!("cannot write {}: {cause}", path.display()))
    }

    /// Names the input that the failure is about.
    pub fn about(self, path: &Path) -> Self {
        Self { message: format!("{}: {}", path.display(), self.message), ..self }
    }
}

impl From<crate::base::fault::Fault> for Failure {
    fn from(fault: crate::base::fault::Fault) -> Self {
        crate::Error::from(fault).into()
    }
}

impl From<crate::Error> for Failure {
    fn from(error: crate::Error) -> Self {
        Self::new(error)
    }
}
