//! How large an array a file may claim to hold.

use super::error::{Error, Result};

/// The most samples that a header may claim.
#[derive(Clone, Copy, Debug)]
pub struct SampleLimit(pub u64);

impl SampleLimit {
    pub const USUAL: Self = Self(1 << 31);

    /// The count of samples in `shape`, if it is neither zero nor beyond the limit.
    pub(super) fn check(self, shape: &[usize]) -> Result<usize> {
        let claimed = || shape.iter().map(usize::to_string).collect::<Vec<_>>().join("×");
        // Leave room to count the samples' bits.
        let limit = self.0.min(usize::MAX as u64 / 128);
        match shape.iter().try_fold(1, |count: usize, &length| count.checked_mul(length)) {
            Some(0) => {
                Err(Error::refused(format!("it holds no samples: its size is {}", claimed())))
            }
            Some(count) if count as u64 <= limit => Ok(count),
            _ => Err(Error::TooLarge { claimed: claimed(), limit }),
        }
    }
}
