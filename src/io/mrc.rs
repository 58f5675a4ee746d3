//! MRC, as electron microscopes and CCP4 write it. Samples stay in the order of the file.

use std::io::Write;

use mrc::{FileEndian, Header};
use ndarray::ArrayViewD;

use super::axes::Naming;
use super::byte_order::ByteOrder;
use super::calibration::Calibration;
use super::error::{Error, Result};
use super::input_header::{self, InputHeader};
use super::limit::SampleLimit;
use super::metadata::Metadata;
use super::pages::{Quantiser, in_order};
use super::placement::{Placement, moved};
use super::sample::SampleFormat::{self, Float, Signed, Unsigned};
use super::sample::Value;
use super::stored::Stored;
use super::stream::Stream;

const HEADER: usize = 1024;
const LONGEST_EXTENSION: usize = 1 << 26;
const MODES: [(i32, SampleFormat); 6] = [
    (0, Signed(8)),
    (1, Signed(16)),
    (2, Float(32)),
    (6, Unsigned(16)),
    (12, Float(16)),
    (COMPLEX, Float(32)),
];
const COMPLEX: i32 = 4;
/// Particles and tilt series, and then tomograms and maps.
const STACKS: [&str; 3] = ["mrcs", "st", "ali"];
const VOLUMES: [&str; 2] = ["rec", "map"];

fn parse(bytes: &[u8]) -> (Header, ByteOrder) {
    let header = Header::decode_from_bytes(bytes.first_chunk().expect("a whole header"));
    // The header's byte order is often wrong; the sizes tell which order the crate has used.
    let is_little =
        bytes[..12] == *[header.nx, header.ny, header.nz].map(i32::to_le_bytes).as_flattened();
    (header, if is_little { ByteOrder::Little } else { ByteOrder::Big })
}

/// The name's `extension` tells what the sections are where many programs leave the header unclear.
pub(super) fn decode(stream: &mut Stream, extension: &str, limit: SampleLimit) -> Result<Stored> {
    let mut bytes = stream.bytes(HEADER)?;
    let (header, order) = parse(&bytes);
    let sample = match MODES.into_iter().find(|&(mode, _)| mode == header.mode) {
        Some((0, _)) if header.detect_imod().is_some_and(|imod| !imod.bytes_are_signed) => {
            Unsigned(8)
        }
        Some((_, sample)) => sample,
        None => return Err(Error::unsupported(format!("MRC of mode {}", header.mode))),
    };
    let sizes =
        [header.nz, header.ny, header.nx, header.nsymbt].map(|size| usize::try_from(size).ok());
    let [Some(sections), Some(rows), Some(columns), Some(further @ ..=LONGEST_EXTENSION)] = sizes
    else {
        return Err(Error::damaged("the MRC header has impossible sizes"));
    };
    let depth = usize::try_from(header.mz).unwrap_or(0);
    let (axes, mut shape) = match (sections, header.ispg) {
        (1, _) => ("yx", vec![rows, columns]),
        (_, 401..=630) if depth > 0 && sections.is_multiple_of(depth) => {
            ("tzyx", vec![sections / depth, depth, rows, columns])
        }
        (_, group) if group == 0 && depth == 1 || STACKS.contains(&extension) => {
            ("tyx", vec![sections, rows, columns])
        }
        _ => ("zyx", vec![sections, rows, columns]),
    };
    let is_unclear = axes == "zyx" && header.ispg == 0 && !VOLUMES.contains(&extension);
    limit.check(&shape)?;
    bytes.extend(stream.bytes(further)?);
    let described = input_header::Header { bytes, is_extended: further > 0, shape: shape.clone() };
    let complex = header.mode == COMPLEX;
    shape.extend(complex.then_some(2));
    let words = stream.words(sample, &shape, order)?;

    let slices = axes.find('z').map_or(1, |axis| shape[axis]);
    let (calibration, placement) = geometry_of(&header, [columns, rows, slices]).unzip();
    let metadata = Metadata {
        calibration,
        placement,
        naming: if is_unclear { Naming::Doubtful } else { Naming::Stated },
        input_header: Some(InputHeader::Mrc(described)),
        ..Metadata::new(sample)
    };
    Ok(Stored { complex, ..Stored::new(words, Some(axes.into()), metadata) })
}

/// The axis of space that columns, rows and sections each run along. The cell is given along those.
fn axes_of_space(header: &Header) -> [usize; 3] {
    let map = [header.mapc, header.mapr, header.maps]
        .map(|axis| (axis.unsigned_abs() as usize).wrapping_sub(1));
    if (0..3).all(|axis| map.contains(&axis)) { map } else { [0, 1, 2] }
}

fn geometry_of(header: &Header, lengths: [usize; 3]) -> Option<(Calibration, Placement)> {
    let map = axes_of_space(header);
    let voxel =
        map.map(|axis| f64::from(header.cell_lengths()[axis]) / f64::from(header.sampling()[axis]));
    let size = Calibration::from_sizes(voxel, "Å")?;
    let mut rows = header.origin.map(|start| [0.0, 0.0, 0.0, start.into()]);
    for (own, side) in size.along("xyz").into_iter().enumerate() {
        rows[map[own]][own] = side;
        rows[map[own]][3] += side * f64::from(header.nstart()[own]);
    }
    Some((size, Placement::of_rows(rows, lengths)))
}

pub(super) fn encode<T: Value>(
    mut values: ArrayViewD<T>,
    axes: &str,
    quantiser: &Quantiser,
    metadata: &Metadata,
    out: &mut dyn Write,
) -> Result<()> {
    let (mut header, order, extension) = match &metadata.input_header {
        Some(InputHeader::Mrc(own)) if own.shape == values.shape() || !metadata.is_rearranged => {
            let (mut header, order) = parse(&own.bytes);
            if own.shape != values.shape() {
                values = in_order(values, axes, "ctzyx");
                header = refitted(header, &geometry(values.shape(), metadata)?, metadata);
            }
            (header, order, &own.bytes[HEADER..])
        }
        _ => {
            values = in_order(values, axes, "ctzyx");
            (geometry(values.shape(), metadata)?, ByteOrder::Little, &[][..])
        }
    };
    header.set_file_endian(if order == ByteOrder::Big {
        FileEndian::BigEndian
    } else {
        FileEndian::LittleEndian
    });
    header.map = *b"MAP ";
    header.mode =
        MODES.into_iter().find(|&(_, sample)| sample == quantiser.sample).expect("a type of MRC").0;
    [header.dmin, header.dmax, header.dmean, header.rms] = statistics(values.view(), quantiser)?;
    let mut bytes = [0; HEADER];
    header.encode_to_bytes(&mut bytes);
    out.write_all(&bytes)?;
    out.write_all(extension)?;
    quantiser.write(values, order, out)
}

/// The input's header with the sizes of a `new` one, for a result that is enlarged or merged.
fn refitted(old: Header, new: &Header, metadata: &Metadata) -> Header {
    let (factor, mut sampling) = (new.nx / old.nx, old.sampling());
    for &axis in &axes_of_space(&old)[..2] {
        sampling[axis] = sampling[axis].saturating_mul(factor);
    }
    let ([mx, my, mz], [nxstart, nystart]) =
        (sampling, [old.nxstart, old.nystart].map(|own| own.saturating_mul(factor)));
    let mut header =
        Header { nx: new.nx, ny: new.ny, nz: new.nz, mx, my, mz, nxstart, nystart, ..old };
    if let Some((wanted, (_, own))) = metadata.placement.zip(geometry_of(&header, [1; 3])) {
        let shift = moved(wanted.origin, -1.0, own.origin);
        header.origin = std::array::from_fn(|axis| header.origin[axis] + shift[axis] as f32);
    }
    header
}

/// A new header. It holds a position, but no orientation.
fn geometry(shape: &[usize], metadata: &Metadata) -> Result<Header> {
    let calibration = metadata.calibration.as_ref();
    let &[_, frames, depth, rows, columns] = shape else { unreachable!("all five axes") };
    let nz = i32::try_from(frames * depth)
        .map_err(|_| Error::refused("MRC cannot hold so many sections; write .npy"))?;
    let [nx, ny, mz] = [columns, rows, depth].map(|size| size as i32);
    let voxel = calibration.map_or(vec![0.0; 3], |size| {
        Vec::from_iter(size.along("xyz").iter().map(|side| side * size.factor_to("Å")))
    });
    let [xlen, ylen, zlen] =
        [(0, nx), (1, ny), (2, mz)].map(|(axis, count)| (voxel[axis] * f64::from(count)) as f32);
    // Pictures, a volume, or volumes.
    let ispg = match (frames, depth) {
        (_, 1) => 0,
        (1, _) => 1,
        _ => 401,
    };
    let placement = metadata.placement.filter(|own| own.is_upright() && !metadata.is_rearranged);
    let origin = placement.zip(calibration).map_or([0.0; 3], |(own, size)| {
        own.times(size.factor_to("Å")).origin.map(|own| own as f32)
    });
    Ok(Header { nx, ny, nz, mx: nx, my: ny, mz, xlen, ylen, zlen, ispg, origin, ..Header::new() })
}

/// The least, the greatest, the mean and the deviation of the samples as they are stored.
fn statistics<T: Value>(values: ArrayViewD<T>, quantiser: &Quantiser) -> Result<[f32; 4]> {
    let (mut low, mut high, mut sum, mut squares, mut count) = (f64::MAX, f64::MIN, 0.0, 0.0, 0.0);
    quantiser.runs(values, &mut |words| {
        for &value in
            words.divided_by::<f64>(1.0, quantiser.sample)?.iter().filter(|value| value.is_finite())
        {
            (low, high, sum, squares, count) = (
                low.min(value),
                high.max(value),
                sum + value,
                squares + value * value,
                count + 1.0,
            );
        }
        Ok(())
    })?;
    let mean = sum / f64::max(count, 1.0);
    Ok([low, high, mean, (squares / count - mean * mean).max(0.0).sqrt()]
        .map(|number| number as f32))
}
