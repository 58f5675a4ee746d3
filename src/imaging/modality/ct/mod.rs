//! Computed tomography: the data is a sinogram of line integrals, or the counts that give one.

mod axis;
mod backprojection;
mod beam;
mod centroids;
mod coarse;
mod cone;
mod consistency;
mod detector;
mod estimate;
mod exterior;
mod fit;
mod flaws;
mod geometry;
mod host;
mod metal;
mod opposites;
mod orbit;
mod prepare;
mod projection;
mod read;
mod seam;
mod sinogram;
mod views;
mod volume;
mod weight;

pub(crate) use prepare::restore_metal;
pub(super) use prepare::with_corrected_sinograms;
pub(super) use read::read;
