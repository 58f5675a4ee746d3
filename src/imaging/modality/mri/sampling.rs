//! K-space along a trajectory, as an operator takes it.

use std::sync::Arc;

use super::trajectory::Trajectory;
use crate::base::fault::Result;
use crate::base::real::Precision;
use crate::device::Device;
use crate::imaging::modality::norms::Norms;
use crate::kernel::axis_map::AxisMatrix;
use crate::operator::nufft::Nufft;
use crate::operator::{Operator, matrix};

#[derive(Debug)]
pub(super) struct Sampling {
    pub nufft: Arc<Nufft>,
    /// Of a cell of k-space, for each sample.
    pub shares: Vec<f64>,
    pub norms: Norms,
}

impl Sampling {
    pub fn new(trajectory: &Trajectory, precision: Precision) -> Result<Self> {
        let (shares, norms) = (trajectory.shares(precision)?, Norms::default());
        let nufft = Nufft::new(trajectory.shape(), &trajectory.frequencies)?;
        Ok(Self { nufft: Arc::new(nufft), shares, norms })
    }

    /// Of the samples of any coils over k-space, so that its dense centre counts no more than the rest.
    pub fn rms(&self, values: &[f64]) -> f64 {
        let each = values.iter().zip(self.shares.iter().cycle());
        let squares: f64 = each.clone().map(|(own, share)| own * own * share).sum();
        (squares / each.map(|own| own.1).sum::<f64>()).sqrt()
    }

    /// Multiplies each sample of so many `coils` by its share, which evens out their density.
    pub fn evening(&self, device: &Device, coils: usize) -> Result<Operator> {
        let len = self.shares.len();
        let diagonal = AxisMatrix::new(len, len, |sample| [(sample, self.shares[sample])]);
        matrix(device, diagonal.repeated(2 * coils, 1))
    }
}
