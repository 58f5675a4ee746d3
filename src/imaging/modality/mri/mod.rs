//! Magnetic resonance imaging: the data is k-space, on a grid or along a trajectory, from one coil or several.

mod calibration;
mod coil_maps;
mod encoding;
mod energy;
mod folding;
mod images;
mod joint;
mod kspace;
mod mixing;
mod noise;
mod read;
mod sampling;
mod sharing;
mod spikes;
mod stacking;
mod trajectory;
mod weight;

pub(super) use read::read;
pub(super) use stacking::with_coils_stacked;
#[cfg(feature = "cli")]
pub(crate) use trajectory::shape_along;
