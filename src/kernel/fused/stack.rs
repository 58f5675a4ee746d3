//! The CPU's twin of a GPU engine that holds several frames: an engine for each.

use std::cell::RefCell;
use std::ops::Range;

use super::engine::Engine;
use super::spec::{FusedStep, Probe, Spec};
use super::sums::Sums;
use super::transfer::Surrounding;
use crate::base::fault::Result;
use crate::device::{Device, Span, SpanMut, Vector};

pub(super) struct Stack {
    device: Device,
    engines: Vec<Box<dyn Engine>>,
    /// Of one frame.
    spec: Spec,
    /// One frame's planes on their way.
    planes: RefCell<Vector>,
}

impl Stack {
    pub fn new(
        device: &Device,
        all: &Spec,
        new_engine: impl Fn(&Spec) -> Result<Box<dyn Engine>>,
    ) -> Result<Self> {
        let spec = Spec { grid: all.grid.with_frames(1), ..*all };
        Ok(Self {
            device: device.clone(),
            engines: (0..all.grid.frames()).map(|_| new_engine(&spec)).collect::<Result<_>>()?,
            planes: device.zeros(spec.layout().fields().max(4) * spec.field_len())?.into(),
            spec,
        })
    }

    /// Where each plane of a frame lies among `len` values of all frames, and among its own.
    fn places(&self, frame: usize, len: usize) -> impl Iterator<Item = [Range<usize>; 2]> + use<> {
        let (pixels, frames) = (self.spec.grid.pixels(), self.engines.len());
        let at = move |plane: usize| plane * pixels..(plane + 1) * pixels;
        (0..len / (frames * pixels)).map(move |plane| [at(plane * frames + frame), at(plane)])
    }

    /// Hands an engine its frame of `all`.
    fn with_frame<R>(
        &mut self,
        frame: usize,
        all: Span<'_>,
        work: impl FnOnce(&mut dyn Engine, SpanMut<'_>) -> R,
    ) -> R {
        let (places, len) = (self.places(frame, all.len()), all.len() / self.engines.len());
        let planes = self.planes.get_mut();
        places.for_each(|[from, to]| self.device.copy(all.part(from), planes.part_mut(to)));
        work(&mut *self.engines[frame], planes.part_mut(0..len))
    }

    fn with_each(
        &mut self,
        all: Span<'_>,
        work: impl Fn(&mut dyn Engine, Span<'_>) -> Result<()>,
    ) -> Result<()> {
        (0..self.engines.len()).try_for_each(|frame| {
            self.with_frame(frame, all, |own, part| work(own, part.as_span()))
        })
    }

    fn put_frame(&self, frame: usize, all: &mut SpanMut<'_>) {
        for [to, from] in self.places(frame, all.len()) {
            self.device.copy(self.planes.borrow().part(from), all.part(to));
        }
    }
}

impl Engine for Stack {
    fn import(&mut self, fields: Range<usize>, planes: Span<'_>) {
        for frame in 0..self.engines.len() {
            self.with_frame(frame, planes, |own, part| own.import(fields.clone(), part.as_span()));
        }
    }

    /// A stack is never a window.
    fn refine(&mut self, fields: Range<usize>, coarse: Span<'_>, _: &Surrounding) {
        let (pixels, frames) = (self.spec.grid.halved().pixels(), self.engines.len());
        let (at, planes) =
            (|plane: usize| plane * pixels..(plane + 1) * pixels, self.planes.get_mut());
        for (frame, engine) in self.engines.iter_mut().enumerate() {
            for plane in 0..fields.len() * self.spec.channels {
                self.device
                    .copy(coarse.part(at(plane * frames + frame)), planes.part_mut(at(plane)));
            }
            engine.refine(
                fields.clone(),
                planes.part(0..coarse.len() / frames),
                &Surrounding::none(&self.spec),
            );
        }
    }

    fn clear(&mut self) {
        self.engines.iter_mut().for_each(|engine| engine.clear());
    }

    fn set_factors(&mut self, plane: Span<'_>) -> Result<()> {
        self.with_each(plane, |engine, part| engine.set_factors(part))
    }

    fn set_metric(&mut self, planes: Span<'_>) -> Result<()> {
        self.with_each(planes, |engine, part| engine.set_metric(part))
    }

    fn set_steering(&mut self, _: usize, _: Span<'_>) -> Result<()> {
        unreachable!("steered frames are solved one by one")
    }

    fn export(&self, fields: Range<usize>, mut planes: SpanMut<'_>) {
        let len = fields.len() * self.spec.field_len();
        for (frame, engine) in self.engines.iter().enumerate() {
            engine.export(fields.clone(), self.planes.borrow_mut().part_mut(0..len));
            self.put_frame(frame, &mut planes);
        }
    }

    fn advance(&mut self, steps: &[FusedStep], probe: Option<&Probe>) {
        let own = probe.map(Probe::of_first_frame);
        self.engines.iter_mut().for_each(|engine| engine.advance(steps, own.as_ref()));
    }

    fn advance_beside(&mut self, step: &FusedStep, mut image: SpanMut<'_>) {
        for frame in 0..self.engines.len() {
            self.with_frame(frame, image.as_span(), |own, part| own.advance_beside(step, part));
            self.put_frame(frame, &mut image);
        }
    }

    fn sums_by_frame(&mut self) -> Vec<Sums> {
        self.engines.iter_mut().map(|engine| engine.sums()).collect()
    }
}
