//! What the bytes of a data set mean.

use hdf5_reader::{Dataset, Datatype, Hdf5File};

use super::storage::{check_layout, to_error};
use crate::io::error::{Error, Result};
use crate::io::limit::SampleLimit;
use crate::io::sample::{SampleFormat, Words};

/// A list of angles or keys has no more.
const MOST_NUMBERS: SampleLimit = SampleLimit(1 << 24);

/// All samples, with their type and whether they come in complex pairs.
pub fn read(
    file: &Hdf5File,
    dataset: &Dataset,
    limit: SampleLimit,
) -> Result<(Words, SampleFormat, bool)> {
    let (sample, complex) = sample_of(dataset.dtype())
        .ok_or_else(|| Error::unsupported("an HDF5 data set that holds no plain numbers"))?;
    let mut shape = Vec::from_iter(
        dataset.shape().iter().map(|&length| usize::try_from(length).unwrap_or(usize::MAX)),
    );
    limit.check(&shape)?;
    shape.extend(complex.then_some(2));
    check_layout(file, dataset)?;
    let mut words = Words::zeros(sample, &shape)?;
    dataset.read_native_bytes_into(words.bytes_mut()).map_err(to_error)?;
    align_bits(dataset, sample, &mut words)?;
    Ok((words, sample, complex))
}

pub fn numbers(file: &Hdf5File, dataset: &Dataset) -> Option<Vec<f64>> {
    let (words, sample, _) = read(file, dataset, MOST_NUMBERS).ok()?;
    Some(words.divided_by::<f64>(1.0, sample).ok()?.into_iter().collect())
}

/// The type of a sample, and whether they come in complex pairs.
pub fn sample_of(datatype: &Datatype) -> Option<(SampleFormat, bool)> {
    let bits = |size: &u8| 8 * u32::from(*size);
    let real = match datatype {
        Datatype::FixedPoint { size: size @ (1 | 2 | 4 | 8), signed: true, .. } => {
            SampleFormat::Signed(bits(size))
        }
        Datatype::FixedPoint { size: size @ (1 | 2 | 4 | 8), .. } => {
            SampleFormat::Unsigned(bits(size))
        }
        Datatype::FloatingPoint { size: size @ (2 | 4 | 8), .. } => SampleFormat::Float(bits(size)),
        // h5py's booleans.
        Datatype::Enum { base, members }
            if members.len() == 2 && sample_of(base)?.0.bits() == 8 =>
        {
            SampleFormat::Unsigned(1)
        }
        Datatype::Compound { size, fields } => {
            let [real, imaginary] = &fields[..] else { return None };
            let (part @ SampleFormat::Float(_), false) = sample_of(&real.datatype)? else {
                return None;
            };
            let is_pair = real.datatype == imaginary.datatype
                && [real.byte_offset, imaginary.byte_offset, *size]
                    == [0, 1, 2].map(|count| count * part.bits() / 8)
                && real.name.starts_with(['r', 'R'])
                && imaginary.name.starts_with(['i', 'I']);
            return is_pair.then_some((part, true));
        }
        _ => return None,
    };
    Some((real, false))
}

/// A number may fill only part of its bytes, as under the N-bit filter. The crate hands them on as they are.
fn align_bits(dataset: &Dataset, sample: SampleFormat, words: &mut Words) -> Result<()> {
    // After its class and size, a type gives its lowest bit and its count of bits; a float then its exponent's.
    let raw = dataset.raw_datatype().map_err(to_error)?;
    let byte = |at: usize| raw.get(at).map_or(0, |&byte| u32::from(byte));
    let [lowest, bits] = [8, 10].map(|at| byte(at) | byte(at + 1) << 8);
    match dataset.dtype() {
        Datatype::FixedPoint { signed, .. } if bits > 0 && lowest + bits <= sample.bits() => {
            words.keep_bits(lowest..lowest + bits, *signed);
            Ok(())
        }
        Datatype::FloatingPoint { .. }
            if bits == sample.bits()
                && matches!((bits, byte(13)), (16, 5) | (32, 8) | (64, 11)) =>
        {
            Ok(())
        }
        Datatype::FixedPoint { .. } | Datatype::FloatingPoint { .. } => {
            Err(Error::unsupported("HDF5 with numbers of its own making, such as bfloat16,"))
        }
        _ => Ok(()),
    }
}
