//! Where vectors live and kernels run: the CPU in `f32` or `f64`, or a GPU in `f32`.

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
pub(crate) mod simd;
mod vector;

pub(crate) use dispatch::{Device, Kernel};
pub use gpu::Gpu;
pub(crate) use gpu::{Receipt, Session};
pub(crate) use launch::{Launch, Program, WORKGROUP, finite, shader_args, shaders};
pub(crate) use pages::Pages;
pub use placement::devices;
pub(crate) use placement::{Place, Placement};
pub(crate) use vector::{Span, SpanMut, Vector};
