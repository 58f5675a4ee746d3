//! How much [effort](crate::device::Launch::effort) goes into one submission.
//!
//! Too little leaves a large GPU idle. Too much stalls the display and a cancellation, and in the end
//! the driver resets the device.

use std::time::Duration;

/// 1 GiB of traffic, which a slow integrated GPU moves in the `TARGET`, and 256 times that.
const LEAST: u64 = 1 << 28;
const MOST: u64 = 1 << 36;
const TARGET: Duration = Duration::from_millis(50);
/// The most that one timing can gain.
const GROWTH: u64 = 4;

pub(super) struct Pacing {
    pub effort: u64,
    is_fixed: bool,
}

impl Pacing {
    pub fn new(fixed: Option<u64>) -> Self {
        Self { effort: fixed.unwrap_or(LEAST), is_fixed: fixed.is_some() }
    }

    /// A submission was seen to be done so long after it was made, and the host `waited` for a part of
    /// that. The device took no longer than the first, and no less than the second.
    pub fn observe(&mut self, effort: u64, taken: Duration, waited: Duration) {
        let within_target = |time| (effort as f64 * TARGET.div_duration_f64(time)) as u64;
        if self.is_fixed {
            return;
        }
        let next = match waited > 2 * TARGET {
            true => within_target(waited).min(self.effort),
            false => within_target(taken).clamp(self.effort, GROWTH * self.effort),
        };
        self.effort = next.clamp(LEAST, MOST);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The seconds of a full submission after twenty, on a device that does so much a second.
    fn settled(pacing: &mut Pacing, speed: f64) -> f64 {
        for _ in 0..20 {
            let own = Duration::from_secs_f64(pacing.effort as f64 / speed);
            // It waits in the queue for the one before it.
            pacing.observe(pacing.effort, 2 * own, own);
        }
        pacing.effort as f64 / speed
    }

    #[test]
    fn a_submission_takes_about_as_long_on_any_device() {
        for speed in [5e9, 5e10, 1e12] {
            let seconds = settled(&mut Pacing::new(None), speed);
            assert!((0.02..0.1).contains(&seconds), "{speed}: {seconds}");
        }
    }

    #[test]
    fn submissions_shorten_when_the_device_slows_but_not_when_the_host_is_late() {
        let mut pacing = Pacing::new(None);
        settled(&mut pacing, 1e12);
        let before = pacing.effort;
        pacing.observe(before, Duration::from_secs(5), Duration::ZERO);
        assert_eq!(pacing.effort, before);
        assert!(settled(&mut pacing, 2e10) < 0.1);
    }
}
