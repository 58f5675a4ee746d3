//! Magnetic resonance imaging: the data is Cartesian k-space, from one coil or several.

mod coil_maps;
mod encoding;
mod energy;
mod kspace;
mod read;
mod stacking;
mod weight;

pub(super) use read::read;
pub(super) use stacking::with_coils_stacked;
