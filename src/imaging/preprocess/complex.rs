//! The parts of complex numbers, as channels.

use ndarray::{ArrayD, ArrayViewD};

use super::outcome::{Next, Outcome};
use crate::base::choices::Noise;
use crate::base::fault::{Result, ensure};
use crate::base::real::{View, with_floats};
use crate::imaging::data::axes::{Axes, frame_letter};
use crate::imaging::modality::{ensure_copies, view};
use crate::imaging::request::Request;

pub(super) fn as_channels(request: &Request<'_>, next: Next<'_>) -> Result<Outcome> {
    if !request.options.complex {
        return next(request);
    }
    let (whole, mut own) = (request.data.shape(), request.shortened());
    let shape = whole.strip_suffix(&[2]).unwrap_or_default();
    ensure!(
        !shape.is_empty(),
        "complex data has the shape {whole:?}; give it a last axis of length 2, for the real and the imaginary part"
    );
    ensure!(
        matches!(request.options.noise(), Noise::Gaussian | Noise::Impulse),
        "complex numbers have no {} noise; leave that out, or give their magnitude",
        request.options.noise()
    );
    let usual = "tzyx".get(4_usize.wrapping_sub(shape.len())..);
    let names = Axes::new(shape, request.options.axes.as_deref().or(usual))?.names().to_owned();
    own.options.complex = false;
    let Some(channels) = names.find('c') else {
        own.options.axes = Some(format!("{names}c"));
        return next(&own);
    };

    for (name, image) in [("start", &request.start), ("reference", &request.reference)] {
        let fits = image.iter().all(|image| with_floats!(image, |image| image.shape() == whole));
        ensure!(fits, "the {name} image has another shape; give it that of the result, {whole:?}");
    }
    ensure_copies(&request.data.floats(), 2)?;
    let join = |all: &View<'_, _>| with_floats!(all => Floats, |all| joined(all.view(), channels));
    let data = join(&request.data.floats());
    let [start, reference] = [&request.start, &request.reference].map(|own| own.as_ref().map(join));
    let mut own = own.with_data(view(&data));
    (own.start, own.reference) = (start.as_ref().map(view), reference.as_ref().map(view));
    own.options.axes = Some(names);
    let mut outcome = next(&own)?;
    if let Some(image) = outcome.image() {
        let names = own.options.axes.as_deref().unwrap_or_default();
        // Merging takes an axis away.
        let is_before = request.options.merge && names[..channels].contains(frame_letter(names));
        *image = with_floats!(&*image => Floats, |all| parted(all.view(), channels - usize::from(is_before)));
    }
    Ok(outcome)
}

/// With the last axis made a part of that of the `channels`.
fn joined<T: Clone>(all: ArrayViewD<'_, T>, channels: usize) -> ArrayD<T> {
    let (mut shape, mut order) = (all.shape().to_vec(), Vec::from_iter(0..all.ndim()));
    shape[channels] *= shape.pop().expect("the parts");
    order[channels + 1..].rotate_right(1);
    all.permuted_axes(order).to_shape(shape).expect("as many values").into_owned()
}

fn parted<T: Clone>(all: ArrayViewD<'_, T>, channels: usize) -> ArrayD<T> {
    let (mut shape, mut order) = (all.shape().to_vec(), Vec::from_iter(0..=all.ndim()));
    shape.splice(channels..=channels, [shape[channels] / 2, 2]);
    order[channels + 1..].rotate_left(1);
    let parts = all.to_shape(shape).expect("as many values").permuted_axes(order);
    parts.as_standard_layout().into_owned()
}
