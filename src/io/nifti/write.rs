//! A result under the input's header, or under a new one.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;
use ndarray::ArrayViewD;

use super::header::{Fields, TYPES, UNITS, at};
use crate::io::byte_order::ByteOrder;
use crate::io::calibration::metres_in;
use crate::io::error::Result;
use crate::io::input_header::InputHeader;
use crate::io::metadata::{Colour, Metadata};
use crate::io::pages::{Quantiser, in_order};
use crate::io::sample::SampleFormat::Unsigned;
use crate::io::sample::Value;

/// A new header, for a result whose input was not NIfTI.
fn geometry(metadata: &Metadata) -> Fields {
    let mut fields = Fields::new(ByteOrder::Little);
    let size = metadata.calibration.as_ref();
    let unit = size
        .and_then(|size| metres_in(&size.unit))
        .map_or(0, |metres| if metres < 1e-3 { 3 } else { 2 });
    let factor = size.map_or(1.0, |size| size.factor_to(UNITS[unit]));
    let voxel = size.map_or(vec![1.0; 3], |size| size.along("xyz"));
    let seconds = size.and_then(|size| size.seconds);
    let sides = voxel.iter().map(|side| side * factor);
    fields.floats(
        at::PIXDIM,
        [1.0].into_iter().chain(sides).chain([seconds.unwrap_or(1.0), 1.0, 1.0, 1.0]),
    );
    fields.bytes[at::UNITS] = unit as u8 | u8::from(seconds.is_some()) << 3;
    // Code 1 is the scanner's coordinates. With 0, the orientation is unknown.
    if let Some(placement) = metadata.placement.filter(|_| !metadata.is_rearranged) {
        fields.shorts(at::SFORM_CODE, [1]);
        fields.floats(at::SROW, placement.times(factor).rows().into_iter().flatten());
    }
    fields.bytes.extend([0; 4]);
    fields
}

/// A reader multiplies the samples by the `slope`.
pub fn encode<T: Value>(
    mut values: ArrayViewD<T>,
    axes: &str,
    (quantiser, slope): (&Quantiser, f64),
    metadata: &Metadata,
    gzip: bool,
    out: &mut dyn Write,
) -> Result<()> {
    let own = match &metadata.input_header {
        Some(InputHeader::Nifti(own)) if own.shape == values.shape() || !metadata.is_rearranged => {
            Some(own)
        }
        _ => None,
    };
    let mut fields = own.map_or_else(|| geometry(metadata), Fields::of);
    let sample = quantiser.sample;
    let is_rgb = metadata.colour == Colour::Rgb
        && sample == Unsigned(8)
        && axes.ends_with('c')
        && values.shape().ends_with(&[3]);
    // The input's voxels stay where they were, whatever its axes were called for the solve.
    if own.is_none_or(|header| header.shape != values.shape()) || metadata.colour == Colour::Rgb {
        values = in_order(values, axes, if is_rgb { "tzyxc" } else { "ctzyx" });
        let sizes = Vec::from_iter(
            values.shape().iter().rev().skip(is_rgb.into()).map(|&size| size as u64),
        );
        if own.is_some() {
            fields.fit_to(sizes[0] as usize)?;
        }
        let rank = sizes.iter().rposition(|&size| size > 1).unwrap_or(0) as u64 + 1;
        fields.shorts(at::DIM, [rank].into_iter().chain(sizes).chain([1; 3]).take(8));
    }
    let parts = if is_rgb { 3 } else { 1 };
    let (code, ..) = TYPES
        .into_iter()
        .find(|&(_, own, count)| (own, count) == (sample, parts))
        .expect("a type of NIfTI");
    fields.shorts(at::DATATYPE, [code as u64, u64::from(sample.bits()) * parts as u64]);
    fields.floats(at::VOX_OFFSET, [fields.bytes.len() as f64, slope, 0.0]);
    if sample != metadata.sample && slope == 1.0 {
        fields.floats(at::DISPLAY_RANGE, [0.0; 2]);
    }
    let write = |out: &mut dyn Write| {
        out.write_all(&fields.bytes)?;
        quantiser.write(values.view(), fields.order, out)
    };
    if !gzip {
        return write(out);
    }
    let mut encoder = GzEncoder::new(out, Compression::fast());
    write(&mut encoder)?;
    Ok(encoder.try_finish()?)
}
