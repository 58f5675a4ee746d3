//! How far a vector moves between measurements.

use crate::base::fault::Result;
use crate::device::{Device, Span, Vector};
use crate::operator::{Operator, Scaling};

pub(crate) struct Displacement {
    device: Device,
    /// Picks out what the user will see.
    visible: Operator,
    now: Vector,
    before: Vector,
}

impl Displacement {
    pub fn new(device: &Device, visible: Operator) -> Result<Self> {
        let len = visible.lens()[1];
        Ok(Self {
            device: device.clone(),
            visible,
            now: device.zeros(len)?,
            before: device.zeros(len)?,
        })
    }

    /// Of all values of a vector of this length.
    pub fn of_all(device: &Device, len: usize) -> Result<Self> {
        Self::new(device, Scaling::boxed(device, len, 1.0))
    }

    /// The distance moved, and the length.
    pub fn observe(&mut self, x: Span<'_>) -> (f64, f64) {
        self.visible.apply(x.part(0..self.visible.lens()[0]), self.now.all_mut());
        let moved = self.device.distance(self.now.all(), self.before.all());
        self.device.copy(self.now.all(), self.before.all_mut());
        (moved, self.device.norm(self.now.all()))
    }
}
