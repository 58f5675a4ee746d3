//! Axes and pixel sizes in the fields of microscopes' makers: MetaMorph, Zeiss and FEI.

use super::directory::{self, Directory};
use super::page::Pixels;
use super::stack::{Stack, without_singletons};
use super::tag;
use crate::io::calibration::{Calibration, metres_in};

pub fn stack(first: &Directory, pixels: &Pixels, directories: usize) -> Option<Stack> {
    let (axes, calibration) = lsm(first).or_else(|| stk(first).filter(|_| directories == 1))?;
    Some(Stack {
        axes: without_singletons(axes, pixels).ok(),
        calibration,
        is_microscopy: true,
        ..Stack::default()
    })
}

type Geometry = (Vec<(char, usize)>, Option<Calibration>);

/// MetaMorph has a record for each plane, which opens with its distance along `z`.
fn stk(first: &Directory) -> Option<Geometry> {
    let planes = first.numbers(tag::STK_PLANES).len() / 2;
    let step = first.ratio(tag::STK_PLANES)?;
    let axis = if step.is_normal() { 'z' } else { 't' };
    Some((vec![(axis, planes)], stk_calibration(first, step)))
}

/// The settings are pairs of a key and a number, which for most keys is an offset.
fn stk_calibration(first: &Directory, step: f64) -> Option<Calibration> {
    let [is_on, x, y, unit] = [3, 4, 5, 6];
    let (reader, start) = (first.reader, first.byte_range(tag::STK_SETTINGS)?.start as u64);
    let long = |offset| reader.number_at(offset, 4).ok();
    let setting = |key| {
        let mut pairs = (start..).step_by(8).take(first.numbers(tag::STK_SETTINGS).len());
        long(pairs.find(|&pair| long(pair) == Some(key))? + 4)
    };
    let ratio = |key| setting(key).and_then(|at| Some(long(at)? as f64 / long(at + 4)? as f64));
    setting(is_on).filter(|&on| on != 0)?;
    let name = setting(unit).and_then(|at| reader.place(at + 4, long(at)?.min(32)).ok())?;
    Calibration::from_sizes([ratio(x)?, ratio(y)?, step], &directory::text(&reader.file[name]))
}

/// Zeiss gives the sizes along `z` and `t` at the bytes 16 and 24, and the voxel in metres from 40 on.
fn lsm(first: &Directory) -> Option<Geometry> {
    let record = first.bytes(tag::LSM)?.get(..64)?;
    let number = |at: usize, size: usize| first.reader.order.read(&record[at..at + size]);
    let voxel = [40, 48, 56].map(|at| 1e6 * f64::from_bits(number(at, 8)));
    let axes = vec![('t', number(24, 4) as usize), ('z', number(16, 4) as usize)];
    Some((axes, Calibration::from_sizes(voxel, "µm")))
}

/// Of an electron microscope, whose settings are lines of text.
pub fn pixel_size(first: &Directory, pixels: &Pixels) -> Option<Calibration> {
    let nanometres = |tag, key: &str| {
        let text = first.text(tag)?;
        let value =
            text.lines().find_map(|line| line.strip_prefix(key)?.trim_start().strip_prefix('='))?;
        let (number, unit) = value.trim().split_once(' ').unwrap_or((value.trim(), "m"));
        Some(1e9 * number.parse::<f64>().ok()? * metres_in(unit)?)
    };
    // Its "Pixel Size" is that of a picture with 1024 columns.
    let zeiss = || {
        let of = |key| nanometres(tag::ZEISS_SEM, key);
        let by_width = of("Width").map(|width| width / pixels.columns as f64);
        of("Image Pixel Size").or(by_width).or(of("Pixel Size"))
    };
    let x = nanometres(tag::FEI, "PixelWidth").or_else(zeiss)?;
    Calibration::from_sizes([x, nanometres(tag::FEI, "PixelHeight").unwrap_or(x), 0.0], "nm")
}
