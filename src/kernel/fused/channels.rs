//! An engine for each channel, as no term of the steered model joins them.

use std::ops::Range;

use super::engine::Engine;
use super::spec::{FusedStep, Probe, Spec};
use super::sums::Sums;
use super::transfer::Surrounding;
use crate::base::fault::Result;
use crate::base::grid::Region;
use crate::device::{Span, SpanMut};

pub(super) struct Channels {
    engines: Vec<Box<dyn Engine>>,
    pixels: usize,
}

impl Channels {
    pub fn new(all: &Spec, new_engine: impl Fn(&Spec) -> Result<Box<dyn Engine>>) -> Result<Self> {
        let engines = (0..all.channels).map(|_| new_engine(&Spec { channels: 1, ..*all }));
        Ok(Self { engines: engines.collect::<Result<_>>()?, pixels: all.grid.pixels() })
    }

    /// The field, the channel and the place of each plane of some `fields`.
    fn planes(
        &self,
        fields: Range<usize>,
    ) -> impl Iterator<Item = (usize, usize, Range<usize>)> + use<> {
        let (channels, pixels) = (self.engines.len(), self.pixels);
        (0..fields.len() * channels).map(move |plane| {
            (
                fields.start + plane / channels,
                plane % channels,
                plane * pixels..(plane + 1) * pixels,
            )
        })
    }
}

impl Engine for Channels {
    fn import(&mut self, fields: Range<usize>, planes: Span<'_>) {
        for (field, channel, place) in self.planes(fields) {
            self.engines[channel].import(field..field + 1, planes.part(place));
        }
    }

    fn refine(&mut self, _: Range<usize>, _: Span<'_>, _: &Surrounding) {
        unreachable!("the steered model has no coarse grids")
    }

    fn clear(&mut self) {
        self.engines.iter_mut().for_each(|engine| engine.clear());
    }

    fn set_factors(&mut self, _: Span<'_>) -> Result<()> {
        unreachable!("the steered model takes no factors")
    }

    fn set_metric(&mut self, planes: Span<'_>) -> Result<()> {
        self.engines.iter_mut().try_for_each(|engine| engine.set_metric(planes))
    }

    fn set_steering(&mut self, channel: usize, planes: Span<'_>) -> Result<()> {
        self.engines[channel].set_steering(0, planes)
    }

    fn export(&self, fields: Range<usize>, mut planes: SpanMut<'_>) {
        for (field, channel, place) in self.planes(fields) {
            self.engines[channel].export(field..field + 1, planes.part(place));
        }
    }

    fn confine(&mut self, region: Region) {
        self.engines.iter_mut().for_each(|engine| engine.confine(region.clone()));
    }

    fn focus_on_holes(&mut self, data: Span<'_>, reach: usize, most: f64) -> bool {
        self.engines.iter_mut().all(|engine| engine.focus_on_holes(data, reach, most))
    }

    fn advance_focus(&mut self, steps: &[FusedStep]) {
        self.engines.iter_mut().for_each(|engine| engine.advance_focus(steps));
    }

    fn advance(&mut self, steps: &[FusedStep], probe: Option<&Probe>) {
        self.engines.iter_mut().for_each(|engine| engine.advance(steps, probe));
    }

    fn advance_beside(&mut self, step: &FusedStep, mut image: SpanMut<'_>) {
        for (_, channel, place) in self.planes(0..1) {
            self.engines[channel].advance_beside(step, image.part(place));
        }
    }

    fn sums_by_frame(&mut self) -> Vec<Sums> {
        let each = self.engines.iter_mut().map(|engine| engine.sums_by_frame());
        let join = |all: Vec<Sums>, own: Vec<Sums>| {
            all.iter().zip(own).map(|(all, own)| all.join(own)).collect()
        };
        each.reduce(join).unwrap_or_default()
    }
}
