//! How far a vector moves between marks.

use super::run::Check;
use crate::base::fault::Result;
use crate::device::{Device, Span, Vector};
use crate::function::{Pointwise, Proximal};
use crate::kernel::pointwise::{Formula, Kind, Terms};
use crate::kernel::prox::ProxStep;
use crate::operator::{Operator, Scaling};

/// The distance that a stack would move if each frame moved as far as the worst, from the frames' squares.
pub(super) fn worst_frame(squared: impl ExactSizeIterator<Item = f64>) -> f64 {
    // Unlike `max`, this keeps a NaN.
    let worse = |a: f64, b: f64| if a > b || a.is_nan() { a } else { b };
    (squared.len() as f64 * squared.fold(0.0, worse)).sqrt()
}

pub(crate) struct Displacement {
    device: Device,
    /// Picks out what the user will see.
    visible: Operator,
    /// Its prox with the step 1 multiplies each value by its weight.
    weighting: Option<Pointwise>,
    /// Its channels and frames, if it is a stack.
    stack: [usize; 2],
    now: Vector,
    before: Vector,
}

impl Displacement {
    pub fn new(device: &Device, visible: Operator) -> Result<Self> {
        let len = visible.lens()[1];
        Ok(Self {
            device: device.clone(),
            visible,
            weighting: None,
            stack: [1; 2],
            now: device.zeros(len)?,
            before: device.zeros(len)?,
        })
    }

    /// The frame that moves most then stands for all.
    pub fn of_stack(self, channels: usize, frames: usize) -> Self {
        Self { stack: if frames > 1 { [channels, frames] } else { [1; 2] }, ..self }
    }

    /// Counts each visible value only with a factor, which is at most 1.
    pub fn with_emphasis(self, factors: Vec<f64>) -> Result<Self> {
        let weights = Vec::from_iter(factors.into_iter().map(|factor| factor.recip() - 1.0));
        let squares = Pointwise::new(&self.device, Formula::new(Kind::Squares, 1.0));
        Ok(Self { weighting: Some(squares.weighted(Some(&weights))?), ..self })
    }

    /// Of all values of a vector of this length.
    pub fn of_all(device: &Device, len: usize) -> Result<Self> {
        Self::new(device, Scaling::boxed(device, len, 1.0))
    }

    #[cfg(feature = "gpu")]
    pub fn forget(&mut self) {
        self.device.scale(self.before.all_mut(), 0.0);
    }

    /// The distance moved, and the length.
    pub fn observe(&mut self, x: Span<'_>, check: Check) -> (f64, f64) {
        self.visible.apply(x.part(0..self.visible.lens()[0]), self.now.all_mut());
        if let Some(weighting) = &mut self.weighting {
            weighting.prox(ProxStep::primal(1.0), self.now.all_mut());
        }
        let (now, before) = (self.now.all(), self.before.all());
        let [channels, frames] = self.stack;
        let planes = self.device.pairs(now, before, channels * frames);
        let of_frame = |frame| planes[frame..].iter().step_by(frames).map(|pair| pair[1]).sum();
        let lengths = (worst_frame((0..frames).map(of_frame)), self.device.norm(now));
        if check == Check::Mark {
            std::mem::swap(&mut self.now, &mut self.before);
        }
        lengths
    }

    /// The distance that was observed last, if only the fastest value had moved.
    pub fn fastest(&self) -> f64 {
        // It is by how much the constraint `|now − before| ≤ 0` is exceeded.
        let (formula, centres) = (Formula::new(Kind::Slab, 0.0), Some(self.before.all()));
        let value = self.device.value(Terms { formula, centres, weights: None }, self.now.all());
        value.violation * (self.stack[1] as f64).sqrt()
    }
}
