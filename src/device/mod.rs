//! Where vectors live and kernels run: the CPU in `f32` or `f64`, or a GPU in `f32`.

mod backend_choice;
mod dispatch;
#[cfg(feature = "gpu")]
mod gpu;
#[cfg(not(feature = "gpu"))]
#[path = "no_gpu.rs"]
mod gpu;
mod launch;
mod pages;
pub(crate) mod parallel;
mod place;
mod placement;
mod program;
pub(crate) mod simd;
mod vector;

pub(crate) use backend_choice::{BackendChoice, Cost};
pub(crate) use dispatch::{Device, Kernel};
pub use gpu::Gpu;
pub(crate) use gpu::{Receipt, Session};
#[cfg(all(feature = "gpu", feature = "cli"))]
pub(crate) use gpu::{Traced, capabilities};
#[cfg(test)]
pub(crate) use launch::CopyArgs;
#[cfg(any(test, all(feature = "gpu", feature = "cli")))]
pub(crate) use launch::Regime;
pub(crate) use launch::{COPY, CountArgs, Launch, Runs, TALLY, finite, touched};
pub(crate) use pages::{Pages, ensure_room, has_room};
pub(crate) use place::Place;
pub use placement::devices;
pub(crate) use placement::{Placement, Workload};
pub(crate) use program::{Constants, Program, WORKGROUP, shader_args, shaders};
pub(crate) use vector::{Span, SpanMut, Vector};
