//! Computed tomography: the data is a sinogram of line integrals, or the counts that give one.

mod backprojection;
mod beam;
mod detector;
mod geometry;
mod norms;
mod projection;
mod read;
mod rotation;
mod sinogram;
mod weight;

pub(super) use detector::with_corrected_sinograms;
pub(super) use read::read;
