//! NIfTI in one file. The crate reads the header; it writes only to paths, so the header is edited here.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;
use ndarray::ArrayViewD;
use nifti::{Endianness, NiftiHeader};

use super::byte_order::ByteOrder;
use super::calibration::{Calibration, metres_in};
use super::error::{Error, Result};
use super::input_header::{Header, InputHeader};
use super::metadata::{Colour, Metadata};
use super::pages::{Quantiser, in_order};
use super::raster::{SampleLimit, Stored, named};
use super::sample::SampleFormat::{self, Float, Signed, Unsigned};
use super::sample::Value;
use super::stream::Stream;

const HEADER: usize = 348;
const HEADER_2: usize = 540;
const LONGEST_EXTENSIONS: usize = 1 << 26;
/// The letter of each dimension, the fastest first.
const AXES: &str = "xyztc??";
/// Units of length, by their code in the header.
const UNITS: [&str; 4] = ["", "m", "mm", "µm"];

/// The code, and the type and count of a voxel's samples.
const TYPES: [(i16, SampleFormat, usize); 14] = [
    (2, Unsigned(8), 1),
    (4, Signed(16), 1),
    (8, Signed(32), 1),
    (16, Float(32), 1),
    (32, Float(32), 2),
    (64, Float(64), 1),
    (128, Unsigned(8), 3),
    (256, Signed(8), 1),
    (512, Unsigned(16), 1),
    (768, Unsigned(32), 1),
    (1024, Signed(64), 1),
    (1280, Unsigned(64), 1),
    (1792, Float(64), 2),
    (2304, Unsigned(8), 4),
];

/// Where the fields of NIfTI-1 lie.
mod at {
    pub const DIM: usize = 40;
    pub const DATATYPE: usize = 70;
    pub const PIXDIM: usize = 76;
    pub const VOX_OFFSET: usize = 108;
    pub const UNITS: usize = 123;
    pub const DISPLAY_RANGE: usize = 124;
    pub const DESCRIPTION: usize = 148;
    pub const QFORM_CODE: usize = 252;
    pub const SFORM_CODE: usize = 254;
    pub const QUATERNION: usize = 256;
    pub const SROW: usize = 280;
    pub const MAGIC: usize = 344;
}

pub(super) fn decode(stream: &mut Stream, limit: SampleLimit) -> Result<Stored> {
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
    let metadata = Metadata {
        colour: if parts > 2 { Colour::Rgb } else { Colour::Grey },
        calibration: Calibration::from_sizes(voxel, unit)
            .filter(|_| !unit.is_empty() || voxel != [1.0; 3]),
        affine: affine(&header),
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

fn affine(header: &NiftiHeader) -> Option<[[f64; 4]; 3]> {
    let (b, c, d) = (header.quatern_b, header.quatern_c, header.quatern_d);
    let a = (1.0 - b * b - c * c - d * d).max(0.0).sqrt();
    let [sign, x, y, z, ..] = header.pixdim;
    let z = z.copysign(sign);
    let turned = [
        [
            (a * a + b * b - c * c - d * d) * x,
            2.0 * (b * c - a * d) * y,
            2.0 * (b * d + a * c) * z,
            header.quatern_x,
        ],
        [
            2.0 * (b * c + a * d) * x,
            (a * a + c * c - b * b - d * d) * y,
            2.0 * (c * d - a * b) * z,
            header.quatern_y,
        ],
        [
            2.0 * (b * d - a * c) * x,
            2.0 * (c * d + a * b) * y,
            (a * a + d * d - b * b - c * c) * z,
            header.quatern_z,
        ],
    ];
    let rows = (header.sform_code > 0).then_some([header.srow_x, header.srow_y, header.srow_z]);
    Some(rows.or((header.qform_code > 0).then_some(turned))?.map(|row| row.map(f64::from)))
}

/// A header of NIfTI-1 under construction.
struct Fields {
    bytes: Vec<u8>,
    order: ByteOrder,
}

impl Fields {
    fn new(order: ByteOrder) -> Self {
        let mut fields = Self { bytes: vec![0; HEADER], order };
        order.write(HEADER as u64, &mut fields.bytes[..4]);
        fields.bytes[at::MAGIC..].copy_from_slice(b"n+1\0");
        fields
    }

    fn shorts(&mut self, start: usize, numbers: impl IntoIterator<Item = u64>) {
        self.bytes[start..]
            .chunks_mut(2)
            .zip(numbers)
            .for_each(|(word, number)| self.order.write(number, word));
    }

    fn floats(&mut self, start: usize, numbers: impl IntoIterator<Item = f64>) {
        let bits = numbers.into_iter().map(|number| (number as f32).to_bits());
        self.bytes[start..]
            .chunks_mut(4)
            .zip(bits)
            .for_each(|(word, bits)| self.order.write(bits.into(), word));
    }
}

/// The fields of NIfTI-2 in those of NIfTI-1, as if the header had been that short.
fn to_nifti1(wide: &[u8]) -> Result<Vec<u8>> {
    let order = if wide[0] == 0 { ByteOrder::Big } else { ByteOrder::Little };
    let words = |start: usize, size: usize, count: usize| {
        wide[start..].chunks(size).take(count).map(move |word| order.read(word))
    };
    let floats = |start, count| words(start, 8, count).map(f64::from_bits);
    if words(16, 8, 8).any(|size| size > i16::MAX as u64) {
        return Err(Error::unsupported("NIfTI-2 with a side longer than 32767"));
    }
    let mut fields = Fields::new(order);
    fields.shorts(at::DIM, words(16, 8, 8));
    fields.shorts(at::DATATYPE, words(12, 2, 2));
    fields.floats(at::PIXDIM, floats(104, 8));
    let start = words(168, 8, 1).map(|start| start as f64 - (HEADER_2 - HEADER) as f64);
    fields.floats(at::VOX_OFFSET, start.chain(floats(176, 2)));
    fields.bytes[at::UNITS] = order.read(&wide[500..504]) as u8;
    fields.bytes[at::DESCRIPTION..][..80].copy_from_slice(&wide[240..320]);
    fields.shorts(at::QFORM_CODE, words(344, 4, 2));
    fields.floats(at::QUATERNION, floats(352, 18));
    Ok(fields.bytes)
}

/// A new header, for a result whose input was not NIfTI.
fn geometry(metadata: &Metadata) -> Fields {
    let mut fields = Fields::new(ByteOrder::Little);
    let size = metadata.calibration.as_ref();
    let unit = size
        .and_then(|size| metres_in(&size.unit))
        .map_or(0, |metres| if metres < 1e-3 { 3 } else { 2 });
    let factor = size.map_or(1.0, |size| size.factor_to(UNITS[unit]));
    let voxel = size.map_or(vec![1.0; 3], |size| size.along("xyz"));
    let upright = [0, 1, 2]
        .map(|row| [0, 1, 2, 3].map(|column| if row == column { voxel[row] } else { 0.0 }));
    fields.floats(
        at::PIXDIM,
        [1.0].into_iter().chain(voxel.iter().map(|side| side * factor)).chain([1.0; 4]),
    );
    fields.bytes[at::UNITS] = unit as u8;
    // Code 1 is the scanner's coordinates, and 2 aligned ones.
    fields.shorts(at::SFORM_CODE, [if metadata.affine.is_some() { 1 } else { 2 }]);
    fields.floats(
        at::SROW,
        metadata.affine.unwrap_or(upright).as_flattened().iter().map(|entry| entry * factor),
    );
    fields.bytes.extend([0; 4]);
    fields
}

pub(super) fn encode<T: Value>(
    mut values: ArrayViewD<T>,
    axes: &str,
    quantiser: &Quantiser,
    metadata: &Metadata,
    gzip: bool,
    out: &mut dyn Write,
) -> Result<()> {
    let own = if let Some(InputHeader::Nifti(header)) = &metadata.input_header {
        Some(header)
    } else {
        None
    };
    let mut fields = own.map_or_else(
        || geometry(metadata),
        |Header { bytes, .. }| {
            let is_big = ByteOrder::Big.read(&bytes[at::DIM..][..2]) <= 7;
            Fields {
                bytes: bytes.clone(),
                order: if is_big { ByteOrder::Big } else { ByteOrder::Little },
            }
        },
    );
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
        let rank = sizes.iter().rposition(|&size| size > 1).unwrap_or(0) as u64 + 1;
        fields.shorts(at::DIM, [rank].into_iter().chain(sizes).chain([1; 3]).take(8));
    }
    let parts = if is_rgb { 3 } else { 1 };
    let (code, ..) = TYPES
        .into_iter()
        .find(|&(_, own, count)| (own, count) == (sample, parts))
        .expect("a type of NIfTI");
    fields.shorts(at::DATATYPE, [code as u64, u64::from(sample.bits()) * parts as u64]);
    fields.floats(at::VOX_OFFSET, [fields.bytes.len() as f64, 1.0, 0.0]);
    if sample != metadata.sample {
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
