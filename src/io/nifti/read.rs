//! From a file to its samples and their geometry.

use nifti::{Endianness, NiftiHeader};

use super::header::{HEADER, HEADER_2, TIME_UNITS, TYPES, UNITS, forms, to_nifti1};
use crate::io::axes::named;
use crate::io::byte_order::ByteOrder;
use crate::io::calibration::{Calibration, seconds_in};
use crate::io::error::{Error, Result};
use crate::io::input_header::{Header, InputHeader};
use crate::io::limit::SampleLimit;
use crate::io::metadata::{Colour, Metadata};
use crate::io::stored::Stored;
use crate::io::stream::Stream;

const LONGEST_EXTENSIONS: usize = 1 << 26;
/// The letter of each dimension, the fastest first.
const AXES: &str = "xyztc??";

pub fn decode(stream: &mut Stream, limit: SampleLimit) -> Result<Stored> {
    let mut bytes = stream.bytes(HEADER)?;
    if bytes[4..].starts_with(b"n+2\0") {
        bytes = to_nifti1(&[bytes, stream.bytes(HEADER_2 - HEADER)?].concat())?;
    }
    let damaged = |error| Error::damaged(format!("NIfTI header: {error}"));
    let header = NiftiHeader::from_reader(&bytes[..]).map_err(damaged)?;
    let sizes = header.dim().map_err(damaged)?;
    let &(_, sample, parts) = (TYPES.iter().find(|(code, ..)| *code == header.datatype))
        .ok_or_else(|| Error::unsupported(format!("NIfTI of data type {}", header.datatype)))?;
    let axes =
        AXES.chars().zip(sizes).filter(|&(letter, &size)| size != 1 || "xy".contains(letter));
    let mut axes = Vec::from_iter(axes.map(|(letter, &size)| (letter, usize::from(size))));
    axes.reverse();
    axes.extend((parts > 2).then_some(('c', parts)));
    let (letters, mut shape): (String, Vec<usize>) = axes.into_iter().unzip();
    limit.check(&shape)?;

    let start = (header.vox_offset as usize).max(HEADER + 4);
    if start > LONGEST_EXTENSIONS {
        return Err(Error::damaged("the NIfTI data lies far behind its header"));
    }
    bytes.extend(stream.bytes(start - HEADER)?);
    let described = Header { is_extended: bytes[HEADER] != 0, bytes, shape: shape.clone() };
    shape.extend((parts == 2).then_some(2));
    let order =
        if header.endianness == Endianness::Big { ByteOrder::Big } else { ByteOrder::Little };
    let words = stream.words(sample, &shape, order)?;

    let unit = UNITS.get(usize::from(header.xyzt_units & 7)).copied().unwrap_or_default();
    let voxel = [1, 2, 3].map(|axis| shortest(header.pixdim[axis]));
    let tick =
        TIME_UNITS.get(usize::from(header.xyzt_units >> 3 & 7)).and_then(|own| seconds_in(own));
    let seconds =
        tick.filter(|_| letters.contains('t')).map(|tick| tick * shortest(header.pixdim[4]));
    let metadata = Metadata {
        colour: if parts > 2 { Colour::Rgb } else { Colour::Grey },
        calibration: Calibration::from_sizes(voxel, unit)
            .filter(|_| !unit.is_empty() || voxel != [1.0; 3])
            .map(|size| size.every(seconds)),
        placement: forms(&header).into_iter().find_map(|(code, own)| (code > 0).then_some(own)),
        input_header: Some(InputHeader::Nifti(described)),
        ..Metadata::new(sample)
    };
    let line = [header.scl_slope, header.scl_inter]
        .map(|number| if number.is_finite() { number.into() } else { 0.0 });
    let rescale =
        Vec::from_iter((parts <= 2 && line[0] != 0.0 && line != [1.0, 0.0]).then_some(line));
    let (complex, alpha) = (parts == 2, (parts == 4).then_some(false));
    Ok(Stored { complex, alpha, rescale, ..Stored::new(words, named(letters), metadata) })
}

/// 0.1 rather than 0.10000000149.
fn shortest(number: f32) -> f64 {
    number.to_string().parse().unwrap_or_default()
}
