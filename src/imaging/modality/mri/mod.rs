//! Magnetic resonance imaging: the data is Cartesian k-space, from one coil or several.

mod calibration;
mod coil_maps;
mod encoding;
mod energy;
mod folding;
mod images;
mod kspace;
mod noise;
mod read;
mod sharing;
mod spikes;
mod stacking;
mod weight;

pub(super) use read::read;
pub(super) use stacking::with_coils_stacked;
