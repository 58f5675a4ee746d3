//! The fields of a header.

use nifti::NiftiHeader;

use crate::io::byte_order::ByteOrder;
use crate::io::error::{Error, Result};
use crate::io::input_header::Header;
use crate::io::placement::Placement;
use crate::io::sample::SampleFormat::{self, Float, Signed, Unsigned};

pub const HEADER: usize = 348;
pub const HEADER_2: usize = 540;
/// Units of length, by their code in the header.
pub const UNITS: [&str; 4] = ["", "m", "mm", "µm"];
pub const TIME_UNITS: [&str; 4] = ["", "s", "ms", "µs"];

/// The code, and the type and count of a voxel's samples.
pub const TYPES: [(i16, SampleFormat, usize); 14] = [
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
pub mod at {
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
    pub const QOFFSET: usize = 268;
    pub const SROW: usize = 280;
    pub const MAGIC: usize = 344;
}

/// The sform and the qform, each with its code.
pub fn forms(header: &NiftiHeader) -> [(i16, Placement); 2] {
    let (b, c, d) = (header.quatern_b, header.quatern_c, header.quatern_d);
    // What rounding leaves of a half turn would be magnified by the root.
    let a = Some(1.0 - b * b - c * c - d * d)
        .filter(|&rest| rest > 3.0 * f32::EPSILON)
        .map_or(0.0, f32::sqrt);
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
    let lengths = [1, 2, 3]
        .map(|axis| if axis <= header.dim[0] { header.dim[usize::from(axis)].into() } else { 1 });
    [
        (header.sform_code, [header.srow_x, header.srow_y, header.srow_z]),
        (header.qform_code, turned),
    ]
    .map(|(code, rows)| (code, Placement::of_rows(rows.map(|row| row.map(f64::from)), lengths)))
}

/// A header of NIfTI-1 under construction.
pub struct Fields {
    pub bytes: Vec<u8>,
    pub order: ByteOrder,
}

impl Fields {
    pub fn new(order: ByteOrder) -> Self {
        let mut fields = Self { bytes: vec![0; HEADER], order };
        order.write(HEADER as u64, &mut fields.bytes[..4]);
        fields.bytes[at::MAGIC..].copy_from_slice(b"n+1\0");
        fields
    }

    pub fn of(Header { bytes, .. }: &Header) -> Self {
        let is_big = ByteOrder::Big.read(&bytes[at::DIM..][..2]) <= 7;
        Self {
            bytes: bytes.clone(),
            order: if is_big { ByteOrder::Big } else { ByteOrder::Little },
        }
    }

    /// Spreads so many `columns`, and rows in proportion, over the space that the header describes.
    pub fn fit_to(&mut self, columns: usize) -> Result<()> {
        let header = NiftiHeader::from_reader(&self.bytes[..HEADER]).map_err(Error::damaged)?;
        let factor = columns / usize::from(header.dim[1]);
        if factor > 1 {
            let [sform, qform] = forms(&header).map(|(_, own)| own.enlarged(factor));
            self.floats(
                at::PIXDIM + 4,
                [1, 2].map(|axis| f64::from(header.pixdim[axis]) / factor as f64),
            );
            self.floats(at::QOFFSET, qform.origin);
            self.floats(at::SROW, sform.rows().into_iter().flatten());
        }
        Ok(())
    }

    pub fn shorts(&mut self, start: usize, numbers: impl IntoIterator<Item = u64>) {
        self.bytes[start..]
            .chunks_mut(2)
            .zip(numbers)
            .for_each(|(word, number)| self.order.write(number, word));
    }

    pub fn floats(&mut self, start: usize, numbers: impl IntoIterator<Item = f64>) {
        let bits = numbers.into_iter().map(|number| (number as f32).to_bits());
        self.bytes[start..]
            .chunks_mut(4)
            .zip(bits)
            .for_each(|(word, bits)| self.order.write(bits.into(), word));
    }
}

/// The fields of NIfTI-2 in those of NIfTI-1, as if the header had been that short.
pub fn to_nifti1(wide: &[u8]) -> Result<Vec<u8>> {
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
