//! The driver's compiled pipelines, kept between runs. Only Vulkan has such a cache.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};

use super::cache;

/// A driver's cache only grows, as with each new version of a shader. Beyond this it starts anew.
const MOST_BYTES: usize = 16 << 20;

pub(super) struct DriverCache {
    pub raw: wgpu::PipelineCache,
    path: PathBuf,
    /// The length of the data in the file.
    saved: AtomicUsize,
}

fn checksum(data: &[u8]) -> [u8; 8] {
    let mut hasher = DefaultHasher::new();
    data.hash(&mut hasher);
    hasher.finish().to_le_bytes()
}

/// What follows the checksum in a file, if it is whole.
pub(super) fn verified(file: &[u8]) -> Option<&[u8]> {
    let (sum, data) = file.split_first_chunk()?;
    (data.len() <= MOST_BYTES && *sum == checksum(data)).then_some(data)
}

impl DriverCache {
    pub fn open(device: &wgpu::Device, folder: &Path) -> Option<Self> {
        let name = wgpu::util::pipeline_cache_key(&device.adapter_info())
            .filter(|_| device.features().contains(wgpu::Features::PIPELINE_CACHE))?;
        let path = folder.join(name);
        let file = std::fs::read(&path).unwrap_or_default();
        let data = verified(&file);
        let descriptor = wgpu::PipelineCacheDescriptor { label: None, data, fallback: true };
        // SAFETY: the data must have come from `get_data`. Only `save` writes this file, and the
        // checksum shows that it is unchanged. wgpu itself drops the data of another device or driver.
        #[allow(unsafe_code)]
        let raw = unsafe { device.create_pipeline_cache(&descriptor) };
        Some(Self { raw, path, saved: data.map_or(0, <[u8]>::len).into() })
    }

    /// Does nothing unless pipelines have been added. What cannot be written is compiled again.
    pub fn save(&self) {
        let is_new = |data: &Vec<u8>| self.saved.swap(data.len(), Ordering::Relaxed) != data.len();
        if let Some(data) = self.raw.get_data().filter(is_new) {
            cache::replace(&self.path, &[&checksum(&data), &data[..]].concat()).ok();
        }
    }
}
