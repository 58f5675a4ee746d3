//! Masks as people save them.

use ndarray::ArrayD;

use super::error::Result;
use super::levels::extremes;
use super::metadata::Inversion;
use super::raster::Raster;
use super::sample::ensure_room;

/// Marks below this share of the strongest are hard to see.
const FAINT: f32 = 0.1;

/// True where the file marks a pixel, with warnings about how that was decided.
pub fn to_mask(raster: Raster<f32>) -> Result<(ArrayD<bool>, Vec<String>)> {
    // At most a plane of floats for two parts, and one of flags.
    ensure_room(3 * raster.values.len())?;
    let component = raster.component_axis();
    let Raster { mut values, metadata, .. } = raster;
    let mut warnings = metadata.flaws.clone();
    match metadata.inversion {
        Some(Inversion::ForDisplay) => values.mapv_inplace(|value| 1.0 - value),
        Some(Inversion::Unexplained) => warnings.push(
            "it stores white as zero, and what shows white was taken as marked; if black is meant, invert it".into(),
        ),
        None => {}
    }
    let strength = |value: f32| if value.is_nan() { 1.0 } else { value.abs() };
    values.mapv_inplace(strength);
    if let Some(axis) = component {
        values = values.fold_axis(axis, 0.0, |most, &part| part.max(*most));
    }
    let (least, most) = extremes(values.view());
    match metadata.visible().filter(|visible| visible.shape() == values.shape()) {
        Some(opaque) if least == most => {
            warnings.push(
                "it has one colour only, so what is not transparent was taken as marked".into(),
            );
            return Ok((opaque, warnings));
        }
        _ if metadata.has_alpha() => {
            warnings.push("a mask is read by its colours; its alpha is ignored".into())
        }
        _ => {}
    }
    let most = most as f32;
    if metadata.is_lossy {
        warnings.push("its compression blurs a mask, so what is over half as bright as the brightest was taken as marked; PNG is exact".into());
        return Ok((values.mapv(|value| value > 0.5 * most), warnings));
    }
    let count =
        |wanted: &dyn Fn(f32) -> bool| values.iter().filter(|&&value| wanted(value)).count();
    let faint = count(&|value| value > 0.0 && value < FAINT * most);
    if metadata.unit() == 255.0 && most > 0.5 && 3 * faint > count(&|value| value > 0.0) {
        warnings.push(format!(
            "{faint} of its pixels are nearly black but not zero, and count as marked; if it once was a JPEG, threshold it"
        ));
    }
    Ok((values.mapv(|value| value != 0.0), warnings))
}
