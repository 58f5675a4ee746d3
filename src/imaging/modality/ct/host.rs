//! An operator on plain arrays, for the small problems that are solved while a scan is read.

use ndarray::Array1;

use crate::base::fault::Result;
use crate::base::real::Precision;
use crate::device::{Device, Vector};
use crate::operator::Operator;
use crate::operator::scan::Scan;

pub(super) const HOST: Device = Device::Cpu(Precision::F32);

pub(super) struct OnHost {
    pub operator: Operator,
    /// Of its domain and of its range.
    vectors: [Vector; 2],
}

impl OnHost {
    pub fn new(operator: Operator) -> Result<Self> {
        let [domain, range] = operator.lens().map(|len| HOST.zeros(len));
        Ok(Self { operator, vectors: [domain?, range?] })
    }

    pub fn projector(scan: &Scan) -> Result<Self> {
        Self::new(scan.projector(&HOST)?)
    }

    pub fn apply(&mut self, values: &Array1<f32>) -> Array1<f32> {
        let [domain, range] = &mut self.vectors;
        domain.values_mut().copy_from_slice(values.as_slice().expect("the standard layout"));
        self.operator.apply(domain.all(), range.all_mut());
        range.values().to_vec().into()
    }

    pub fn adjoint(&mut self, values: &Array1<f32>) -> Array1<f32> {
        let [domain, range] = &mut self.vectors;
        range.values_mut().copy_from_slice(values.as_slice().expect("the standard layout"));
        self.operator.adjoint(range.all(), domain.all_mut());
        domain.values().to_vec().into()
    }
}
