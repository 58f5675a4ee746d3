//! The launches of a solve, kept so that they can be looked at and repeated.

use std::sync::Arc;

use super::buffer::Buffer;
use crate::device::launch::Launch;

/// A launch with its buffers, and the index of the first value in each.
#[derive(Clone)]
pub(crate) struct Traced {
    pub launch: Launch,
    pub(super) bindings: Vec<(Arc<Buffer>, usize)>,
}

/// The longest launch of each program, in the order of their first ones.
#[derive(Default)]
pub(super) struct Trace(pub Vec<Traced>);

impl Trace {
    pub fn add<'a>(
        &mut self,
        launch: &Launch,
        bindings: impl Iterator<Item = (&'a Arc<Buffer>, usize)>,
    ) {
        let bindings = bindings.map(|(buffer, start)| (buffer.clone(), start)).collect();
        let traced = Traced { launch: launch.clone(), bindings };
        match self.0.iter_mut().find(|known| known.launch.program.key() == launch.program.key()) {
            Some(known) if known.launch.effort < launch.effort => *known = traced,
            Some(_) => {}
            None => self.0.push(traced),
        }
    }
}
