//! Proof that the GPU has done all that it was given. A driver may abort a command buffer, and wgpu
//! does not tell; `tally.wgsl` does.

/// What leads each readback: the tally, and the count as it was uploaded.
pub(super) const PROOF_BYTES: usize = 8;

/// What the GPU should hold.
#[derive(Clone, Copy, Default)]
pub(super) struct Ledger {
    pub submissions: u32,
    tally: u32,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Audit {
    Complete,
    /// Uploads and copies are done, but no shader has ever run: a tool stands in for the driver.
    DryRun,
    Short,
}

impl Ledger {
    pub fn count_submission(&mut self) {
        self.submissions = self.submissions.wrapping_add(1);
        self.tally = self.tally.wrapping_add(self.submissions);
    }

    pub fn audit(self, [tally, submissions]: [u32; 2]) -> Audit {
        match tally {
            _ if submissions != self.submissions => Audit::Short,
            _ if tally == self.tally => Audit::Complete,
            0 => Audit::DryRun,
            _ => Audit::Short,
        }
    }
}
