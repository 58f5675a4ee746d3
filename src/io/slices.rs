//! One stack from a file a slice.

use std::path::{Path, PathBuf};

use ndarray::Axis;

use super::axes::Naming;
use super::error::{Error, Result};
use super::limit::SampleLimit;
use super::metadata::Alpha;
use super::raster::Raster;
use super::sample::{Value, Words, with_words, zeros};
use crate::device::parallel;

/// It has the metadata of the first slice.
pub(super) fn stack<T: Value>(
    paths: &[PathBuf],
    limit: SampleLimit,
    read: &(dyn Fn(&Path) -> Result<Raster<T>> + Sync),
) -> Result<Raster<T>> {
    let first = read(&paths[0]).map_err(|error| error.within(&paths[0]))?;
    let shape = [&[paths.len()], first.values.shape()].concat();
    limit.check(&shape)?;
    let mut values = zeros::<T>(&shape)?;
    let parts = values.as_slice_mut().expect("standard layout").chunks_mut(first.values.len());
    let describe = |slice: &Raster<T>| {
        let alpha = if slice.metadata.has_alpha() { " with alpha" } else { "" };
        format!("{:?} in {}{alpha}", slice.values.shape(), slice.metadata.sample)
    };
    let others = parallel::map(parts.zip(paths), |(part, path)| {
        let later = (path != &paths[0])
            .then(|| read(path))
            .transpose()
            .map_err(|error| error.within(path))?;
        let slice = later.as_ref().unwrap_or(&first);
        if describe(slice) != describe(&first) || slice.complex != first.complex {
            let (own, usual) = (describe(slice), describe(&first));
            let cause = format!(
                "it is {own}, and the first slice {usual}; move it away, or give the files themselves to restore each alone"
            );
            return Err(Error::refused(cause).within(path));
        }
        part.copy_from_slice(slice.values.as_slice().expect("standard layout"));
        let (own, usual) = (&slice.metadata, &first.metadata);
        let differs = (&own.exif, &own.captions, &own.tiff, &own.calibration)
            != (&usual.exif, &usual.captions, &usual.tiff, &usual.calibration);
        Ok((own.alpha.clone(), own.flaws.clone(), differs, own.needs_doubles))
    });
    let (alphas, flaws, differences, need_doubles): (Vec<_>, Vec<_>, Vec<_>, Vec<_>) =
        others.into_iter().collect::<Result<_>>()?;

    let stacked =
        |axes: &str| Some(format!("{}{axes}", "zt".chars().find(|&new| !axes.contains(new))?));
    let axes = first.usual_axes().and_then(stacked);
    let Raster { complex, mut metadata, .. } = first;
    (metadata.naming, metadata.needs_doubles) = (Naming::Guessed, need_doubles.contains(&true));
    // The place of one slice does not say where the next lies.
    if axes.as_ref().is_some_and(|axes| axes.starts_with('z')) {
        metadata.drop_position();
    }
    if differences.contains(&true) {
        metadata.dropped.push("metadata of each slice but the first".into());
    }
    let flawed = Vec::from_iter(paths.iter().zip(flaws).filter(|(_, flaws)| !flaws.is_empty()));
    metadata.flaws = Vec::from_iter(flawed.first().map(|(path, flaws)| {
        let name = path.file_name().unwrap_or_default().display();
        format!("{} slices have flaws, such as {name}: {}", flawed.len(), flaws.join("; "))
    }));
    if let Some(alpha) = &mut metadata.alpha {
        alpha.words = stack_alpha(alpha, alphas.into_iter().flatten())?;
    }
    Ok(Raster { values, axes, complex, metadata })
}

fn stack_alpha(first: &Alpha, all: impl Iterator<Item = Alpha>) -> Result<Words> {
    let all = Vec::from_iter(all);
    let shape = [&[all.len()], first.words.shape()].concat();
    let mut stack = with_words!(&first.words => Words, |_plane| zeros(&shape)?);
    for (index, alpha) in all.iter().enumerate() {
        with_words!(&mut stack, |stack| with_words!(&alpha.words, |plane| {
            super::pages::copy_bits(plane.view(), stack.index_axis_mut(Axis(0), index))
        }));
    }
    Ok(stack)
}
