//! The formats against files that the tests spell out or write themselves.

mod angles;
mod formats;
mod hostile;
mod lenient;
mod output;
mod signals;
mod tiff;

use ndarray::{ArrayD, IxDyn};
use proptest::test_runner::{Config, RngSeed};

use super::calibration::Calibration;
use super::encoding::Encoding;
use super::sample::SampleFormat;
use super::*;

const LIMIT: SampleLimit = SampleLimit(1 << 20);

/// The same cases on every run. `PROPTEST_CASES` makes a longer fuzzing run of them.
fn seeded() -> Config {
    Config { rng_seed: RngSeed::Fixed(5), failure_persistence: None, ..Config::default() }
}

fn decode<T: Value>(file: Vec<u8>, limit: SampleLimit) -> Result<Raster<T>> {
    read::decode(&file, "", None, limit)?.into_raster(Units::Scaled)
}

pub(super) fn load(file: &[u8]) -> Raster<f64> {
    decode(file.to_vec(), LIMIT).unwrap()
}

/// Text of Latin-1's characters in that code page, and in UTF-8 and UTF-16 with and without a mark.
fn encodings(text: &str) -> Vec<Vec<u8>> {
    let mut files = vec![text.chars().map(|c| u8::try_from(c).unwrap()).collect()];
    for text in [text, &format!("\u{feff}{text}")] {
        files.push(text.into());
        files.push(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
        files.push(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
    }
    files
}

fn refusal(file: &[u8]) -> String {
    decode::<f32>(file.to_vec(), LIMIT).unwrap_err().to_string()
}

/// The file, and all that was said while writing it.
fn save_as(format: Format, raster: &Raster<f64>, levels: Levels) -> (Vec<u8>, String) {
    save_in(Style::new(format, levels), raster)
}

fn save_in(style: Style, raster: &Raster<f64>) -> (Vec<u8>, String) {
    let (shape, axes) = (raster.shape(), raster.usual_axes().unwrap());
    let encoding = Encoding::new(style, f64::SAMPLE, shape, axes, raster.metadata.clone()).unwrap();
    let (mut file, (range, warning)) = (Vec::new(), encoding.scale(raster.values.view()));
    encoding.write(raster.values.view(), range, &mut file).unwrap();
    (file, encoding.losses.join("\n") + &warning.unwrap_or_default())
}

fn save(format: Format, raster: &Raster<f64>) -> Vec<u8> {
    save_as(format, raster, Levels::OfInput).0
}

fn raster(values: ArrayD<f64>, axes: &str, sample: SampleFormat) -> Raster<f64> {
    let metadata = Metadata::new(sample);
    Raster { values, axes: Some(axes.into()), complex: false, metadata }
}

fn row(values: &[f64], sample: SampleFormat) -> Raster<f64> {
    raster(ArrayD::from_shape_vec(vec![1, values.len()], values.to_vec()).unwrap(), "yx", sample)
}

/// Scrambled values that `sample` holds exactly.
fn pattern(shape: &[usize], axes: &str, sample: SampleFormat) -> Raster<f64> {
    let mut count = 0.0;
    let values = ArrayD::from_shape_simple_fn(IxDyn(shape), || {
        count += 37.0;
        match sample {
            SampleFormat::Unsigned(_) => count % 251.0 / sample.unit(),
            SampleFormat::Signed(_) => (count % 251.0 - 125.0) / sample.unit(),
            SampleFormat::Float(_) => (count % 251.0 - 125.0) / 8.0,
        }
    });
    raster(values, axes, sample)
}

/// The stored numbers in the order of the array.
fn levels(raster: &Raster<f64>) -> Vec<i64> {
    raster
        .values
        .iter()
        .map(|value| (value * raster.metadata.sample.unit()).round() as i64)
        .collect()
}

fn npy_file(descriptor: &str, fortran: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    let header =
        format!("{{'descr': {descriptor}, 'fortran_order': {fortran}, 'shape': {shape}, }}\n");
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), data]
        .concat()
}

/// A little-endian TIFF spelled out without our writer: `data` lies at offset 8, all numbers are
/// 32 bits wide, and the description goes in the first directory.
fn tiff_file(data: &[u8], description: &str, directories: &[Vec<(u16, Vec<u32>)>]) -> Vec<u8> {
    let mut file = [b"II*\0\0\0\0\0", data].concat();
    let mut link = 4;
    for (index, fields) in directories.iter().enumerate() {
        let words =
            |numbers: &[u32]| numbers.iter().flat_map(|n| n.to_le_bytes()).collect::<Vec<u8>>();
        let mut entries: Vec<_> =
            fields.iter().map(|(tag, n)| (*tag, 4u16, n.len(), words(n))).collect();
        if index == 0 && !description.is_empty() {
            entries.push((270, 2, description.len(), description.into()));
        }
        let mut table = (entries.len() as u16).to_le_bytes().to_vec();
        for (tag, kind, count, bytes) in entries {
            table.extend([tag.to_le_bytes(), kind.to_le_bytes()].concat());
            table.extend(words(&[count as u32]));
            if bytes.len() == 4 {
                table.extend(bytes);
            } else {
                table.extend(words(&[file.len() as u32]));
                file.extend(bytes);
            }
        }
        let start = words(&[file.len() as u32]);
        file[link..link + 4].copy_from_slice(&start);
        link = file.len() + table.len();
        file.extend(table.into_iter().chain([0; 4]));
    }
    file
}

/// The fields of an 8-bit grey page in one strip, overridden by `changes`.
fn tiff_page(
    size: [u32; 2],
    strip: std::ops::Range<u32>,
    changes: &[(u16, &[u32])],
) -> Vec<(u16, Vec<u32>)> {
    let plain = [
        (257, size[0]),
        (256, size[1]),
        (258, 8),
        (262, 1),
        (273, 8 + strip.start),
        (279, strip.len() as u32),
    ];
    let kept =
        plain.into_iter().filter(|(tag, _)| changes.iter().all(|(changed, _)| changed != tag));
    kept.map(|(tag, n)| (tag, vec![n]))
        .chain(changes.iter().map(|(tag, n)| (*tag, n.to_vec())))
        .collect()
}

fn one_page_tiff(size: [u32; 2], data: &[u8], changes: &[(u16, &[u32])]) -> Vec<u8> {
    tiff_file(data, "", &[tiff_page(size, 0..data.len() as u32, changes)])
}

fn ome_xml(attributes: &str, blocks: &str) -> String {
    format!(
        r#"<?xml version="1.0"?><OME><Image><Pixels SizeX="1" SizeY="1" {attributes}>{blocks}</Pixels></Image></OME>"#
    )
}

/// Four pages of one pixel each, which hold 10, 11, 12 and 13.
fn four_pages(description: &str) -> Vec<u8> {
    let pages: Vec<_> = (0..4).map(|page| tiff_page([1, 1], page..page + 1, &[])).collect();
    tiff_file(&[10, 11, 12, 13], description, &pages)
}

impl Style {
    fn new(format: Format, levels: Levels) -> Self {
        Self { format, levels, float: false, shares: false, compress: false }
    }
}
