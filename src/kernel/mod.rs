//! The CPU twin of each shader, and the host side that launches it.

pub(crate) mod axis_map;
pub(crate) mod blocks;
pub(crate) mod butterflies;
pub(crate) mod coils;
pub(crate) mod combine;
pub(crate) mod cone;
pub(crate) mod convolution;
pub(crate) mod fan;
pub(crate) mod fft;
pub(crate) mod filter;
pub(crate) mod fused;
pub(crate) mod gridding;
pub(crate) mod neural;
pub(crate) mod plane_fft;
pub(crate) mod pointwise;
pub(crate) mod prox;
pub(crate) mod radon;
pub(crate) mod rearrange;
mod red_black;
pub(crate) mod reduce;
pub(crate) mod round;
mod row_sum;
pub(crate) mod separable;
pub(crate) mod splitting;
pub(crate) mod stencil;
pub(crate) mod sweep;
pub(crate) mod taps;
#[cfg(test)]
mod translation;
pub(crate) mod value;
pub(crate) mod windows;
