//! What is known of an adapter.

/// A GPU, or a software imitation of one.
#[derive(Debug, Clone, serde::Serialize)]
#[non_exhaustive]
pub struct DeviceInfo {
    /// The name that the driver gives.
    pub name: String,
    /// `discrete`, `integrated`, `virtual`, `software` or `other`.
    pub kind: String,
    /// The graphics API: `vulkan`, `metal` or `dx12`.
    pub api: String,
    /// The driver and its version.
    pub driver: String,
    /// The largest storage binding, in bytes.
    pub max_binding_bytes: u64,
    /// The largest buffer, in bytes.
    pub max_buffer_bytes: u64,
    /// Whether it has timestamp queries.
    pub timestamps: bool,
}

impl DeviceInfo {
    /// Whether it runs on the CPU. Its timings then say nothing about any GPU.
    pub fn is_software(&self) -> bool {
        self.kind == "software"
    }

    /// Whether its memory is the CPU's.
    pub(crate) fn shares_memory(&self) -> bool {
        self.kind == "integrated" || self.is_software()
    }
}
