//! Where vectors live and kernels run: the CPU in `f32` or `f64`, or a GPU in `f32`.

mod contest;
mod dispatch;
#[cfg(feature = "gpu")]
mod gpu;
#[cfg(not(feature = "gpu"))]
#[path = "no_gpu.rs"]
mod gpu;
mod launch;
mod pages;
pub(crate) mod parallel;
mod placement;
mod program;
pub(crate) mod simd;
mod vector;

pub(crate) use contest::Contest;
pub(crate) use dispatch::{Device, Kernel};
pub use gpu::Gpu;
pub(crate) use gpu::{Receipt, Session};
#[cfg(test)]
pub(crate) use launch::{COPY, Regime, TALLY};
pub(crate) use launch::{CountArgs, Launch, WORKGROUP, finite, touched};
pub(crate) use pages::{Pages, ensure_room, has_room};
pub use placement::devices;
pub(crate) use placement::{Place, Placement, Workload};
pub(crate) use program::{Constants, Program, shader_args, shaders};
pub(crate) use vector::{Span, SpanMut, Vector};
