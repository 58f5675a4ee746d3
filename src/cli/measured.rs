//! Samples that were not measured: which they are, and what the result shows in their place.

use ndarray::{ArrayD, ArrayViewD, Axis, Zip};

use super::failure::{Failure, Result};
use super::input::{Float, InputFile};
use crate::Weights;

/// The samples that the file of valid ones and the input's alpha both leave in.
pub fn valid_samples<T: Float>(
    file: Option<ArrayD<bool>>,
    input: &InputFile<T>,
) -> Result<Option<ArrayD<bool>>> {
    let (Some(file), Some(visible)) = (&file, input.metadata.visible()) else {
        return Ok(file.or_else(|| input.metadata.visible()));
    };
    let (mut both, channels) =
        (file.clone(), input.axes.find('c').filter(|_| file.ndim() > visible.ndim()));
    let visible =
        channels.into_iter().fold(visible, |visible, axis| visible.insert_axis(Axis(axis)));
    let Some(visible) = visible.broadcast(both.shape()) else {
        return Err(Failure::new(
            "the mask of valid samples and the input's alpha differ in shape; give them the same size",
        ));
    };
    both.zip_mut_with(&visible, |valid, visible| *valid &= visible);
    Ok(Some(both))
}

/// Pixels under alpha 0 go round the solver, as alpha does.
pub fn keep_hidden<T: Float>(input: &InputFile<T>, result: &mut ArrayD<T>) {
    if let Some(visible) = input.metadata.visible() {
        keep_outside(visible.view(), input, result, &|_| true);
    }
}

/// So does what the file itself calls no data, unless the mask asks for it to be filled in.
pub fn keep_nodata<T: Float>(input: &InputFile<T>, result: &mut ArrayD<T>) {
    if let Some((mask, mark)) = input.mask.as_ref().zip(input.nodata) {
        let mark = T::from_double(mark / input.metadata.unit());
        keep_outside(mask.view(), input, result, &|value| value == mark);
    }
}

/// Puts back the input's values of some kind where `region` is false. That may lack the channels.
fn keep_outside<T: Float>(
    mut region: ArrayViewD<bool>,
    input: &InputFile<T>,
    result: &mut ArrayD<T>,
    is_kept: &dyn Fn(T) -> bool,
) {
    if let Some(after) = input.axes.chars().rev().position(|axis| axis == 'c')
        && (after..result.ndim()).contains(&region.ndim())
    {
        region.insert_axis_inplace(Axis(region.ndim() - after));
    }
    if let Some(region) =
        region.broadcast(result.shape()).filter(|_| result.shape() == input.values().shape())
    {
        Zip::from(result).and(input.values()).and(region).for_each(|out, &value, &is_inside| {
            *out = if !is_inside && is_kept(value) { value } else { *out };
        });
    }
}

/// Turns the values of samples among the weights into the file's own units, as their flags take them.
pub fn to_stored<T>(weights: &mut Weights, input: &InputFile<T>) {
    let unit = input.metadata.unit();
    for value in
        [&mut weights.offset, &mut weights.nodata, &mut weights.saturation].into_iter().flatten()
    {
        *value *= unit;
        // A stored integer has been divided in `f32`.
        if unit > 1.0 && (*value - value.round()).abs() <= f64::from(f32::EPSILON) * value.abs() {
            *value = value.round();
        }
    }
}

/// Turns a mark for "no data" into NaN, which has no say in the scale of a picture.
pub fn blank_out<T: Float>(result: &mut ArrayD<T>, mark: f64) {
    let is_mark = |value: f64| (value - mark).abs() <= f64::from(f32::EPSILON) * mark.abs();
    result.mapv_inplace(|value| if is_mark(value.into()) { T::nan() } else { value });
}
