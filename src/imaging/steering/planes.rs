//! The fields of a window, on their way to an engine.

use std::ops::Range;

use super::given;
use crate::base::fault::Result;
use crate::base::grid::{Region, Shape, extent, volume};
use crate::base::real::{Precision, Scalar, with_precision};
use crate::device::{Device, Span, Vector};
use crate::imaging::data::fill;
use crate::kernel::fused::{Engine, STEERING_PLANES};

pub(crate) struct SteeringFields {
    pub(super) device: Device,
    /// The planes of each channel. The last channel may share those before it.
    pub(super) sets: Vec<Vector>,
    /// What the host has spent on them.
    pub seconds: f64,
}

impl SteeringFields {
    fn of_channel(&self, channel: usize) -> Span<'_> {
        self.sets[channel.min(self.sets.len() - 1)].all()
    }

    /// Whether a channel has those of the one before it.
    pub fn repeats(&self, channel: usize) -> bool {
        channel >= self.sets.len()
    }

    /// The planes of a channel, on the host.
    pub fn download(&self, channel: usize) -> Result<Vector> {
        self.device.download(self.of_channel(channel))
    }

    /// Continues them from the `visible` part to the whole `domain`, and multiplies their weights by
    /// `factors` for that, on the host.
    pub fn over(
        self,
        (domain, visible): &(Shape, Region),
        factors: Option<Vector>,
    ) -> Result<Self> {
        if *domain == extent(visible) && factors.is_none() {
            return Ok(self);
        }
        let extended = |set: Vector| {
            let mut all = Vector::host(Precision::F32, STEERING_PLANES * volume(*domain))?;
            let own = self.device.download(set.all())?;
            fill::extend(own.values::<f32>(), visible, *domain, all.values_mut());
            let weights = all.values_mut::<f32>().chunks_mut(volume(*domain)).take(3);
            for (plane, factors) in weights.zip(factors.iter().cycle()) {
                with_precision!(factors.precision(), T => for (weight, factor) in plane.iter_mut().zip(factors.values::<T>()) {
                    *weight = given::usable(f64::from(*weight) * factor.widen()) as f32;
                });
            }
            Ok(all)
        };
        let sets = self.sets.into_iter().map(extended).collect::<Result<_>>()?;
        Ok(Self { device: Device::Cpu(Precision::F32), sets, ..self })
    }

    /// Hands those of some `channels` to an `engine` that has only these, on some `device`.
    pub fn steer(
        &self,
        engine: &mut dyn Engine,
        device: &Device,
        channels: Range<usize>,
    ) -> Result<()> {
        channels.enumerate().try_for_each(|(own, channel)| {
            match self.device.is_gpu() && !device.is_gpu() {
                true => steer_channel(engine, device, own, self.download(channel)?.all()),
                false => steer_channel(engine, device, own, self.of_channel(channel)),
            }
        })
    }
}

/// The `planes` are in `f32`, on the host or on the engine's `device`.
fn steer_channel(
    engine: &mut dyn Engine,
    device: &Device,
    channel: usize,
    planes: Span<'_>,
) -> Result<()> {
    let wide = (device.precision() == Precision::F64)
        .then(|| device.upload(&planes.to_f64()))
        .transpose()?;
    engine.set_steering(channel, wide.as_ref().map_or(planes, Vector::all))
}
