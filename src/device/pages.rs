//! Zeroed host memory, aligned for SIMD.

use bytemuck::{Pod, Zeroable};
use memmap2::MmapMut;

use crate::base::fault::{Fault, Result};

/// Blocks from this size on are mapped. An allocator would keep them once they are freed, and the
/// process would outgrow a memory limit from tile to tile.
const LEAST_MAPPED: usize = 1 << 18;

/// For the small allocations that follow a large one, and are not tried first.
const HEADROOM: usize = 1 << 24;

/// Whether the system would grant so many bytes. An ordinary allocation that it refuses ends the process.
pub(crate) fn has_room(bytes: usize) -> bool {
    bytes < LEAST_MAPPED || MmapMut::map_anon(bytes.saturating_add(HEADROOM)).is_ok()
}

pub(crate) fn ensure_room(what: &str, bytes: usize, remedy: &str) -> Result<()> {
    let cause = || format!("there is no room in memory for {what}, of {} MiB", bytes >> 20);
    if has_room(bytes) { Ok(()) } else { Err(Fault::memory(cause(), remedy)) }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
pub(crate) struct CacheLine([u64; 8]);

/// Large blocks ask for huge pages: faulting in small ones costs as much as tens of iterations.
pub(crate) enum Pages {
    Heap(Vec<CacheLine>),
    Mapped(MmapMut),
}

impl Pages {
    pub fn zeroed(bytes: usize) -> Result<Self> {
        if bytes < LEAST_MAPPED {
            return Ok(Self::Heap(vec![CacheLine::zeroed(); bytes.div_ceil(64)]));
        }
        let map = MmapMut::map_anon(bytes.next_multiple_of(64)).map_err(|error| {
            Fault::memory(
                format!("cannot allocate {} MiB ({error})", bytes >> 20),
                "set a memory limit to work in tiles",
            )
        })?;
        // Only a hint: without it the memory is merely slower to touch.
        #[cfg(target_os = "linux")]
        let _ = map.advise(memmap2::Advice::HugePage);
        Ok(Self::Mapped(map))
    }

    /// All of the memory, which may be a little more than was asked for.
    #[inline]
    pub fn as_slice<T: Pod>(&self) -> &[T] {
        match self {
            Self::Heap(lines) => bytemuck::cast_slice(lines),
            Self::Mapped(map) => bytemuck::cast_slice(map),
        }
    }

    #[inline]
    pub fn as_mut_slice<T: Pod>(&mut self) -> &mut [T] {
        match self {
            Self::Heap(lines) => bytemuck::cast_slice_mut(lines),
            Self::Mapped(map) => bytemuck::cast_slice_mut(map),
        }
    }
}
