//! How far a vector moves between measurements.

use crate::backend::{Device, Span, Vector};
use crate::error::Result;
use crate::operator::Operator;

pub(crate) struct Watch {
    device: Device,
    /// Picks out what the user will see.
    visible: Operator,
    now: Vector,
    before: Vector,
}

impl Watch {
    pub fn new(device: &Device, visible: Operator) -> Result<Self> {
        let len = visible.lens()[1];
        Ok(Self {
            device: device.clone(),
            visible,
            now: device.zeros(len)?,
            before: device.zeros(len)?,
        })
    }

    /// The distance moved, and the length.
    pub fn observe(&mut self, x: Span<'_>) -> (f64, f64) {
        self.visible.apply(x.part(0..self.visible.lens()[0]), self.now.all_mut());
        let moved = self.device.distance(self.now.all(), self.before.all());
        self.device.copy(self.now.all(), self.before.all_mut());
        (moved, self.device.norm(self.now.all()))
    }
}
