//! From what the user says about a CT scan, and what its sinogram shows, to its geometry.

use ndarray::{ArrayView2, Axis, s};

use super::axis::{self, RotationAxis};
use super::cone::centre_row;
use super::sinogram::{ends, filled, is_large_enough, reached_ends, sinogram_of, unevenness};
use super::views::spread;
use super::{consistency, orbit, seam};
use crate::base::choices::{Backprojector, Noise, WarningKind};
use crate::base::cut::share;
use crate::base::fault::{Fault, Result, ensure};
use crate::base::warning::Warning;
use crate::imaging::data::quantile::quantile;
use crate::imaging::data::samples::Data;
use crate::imaging::data::window::Window;
use crate::imaging::request::Request;
use crate::operator::scan::{NEAREST_SOURCE, Scan};
use crate::options::{JobOptions, Task};

const FULL_TURN_IN_RADIANS: f64 = 6.3;
/// Fewer rows or columns tell nothing about the geometry.
const ENOUGH_LINES: usize = 8;
/// A sinogram looks transposed if its rows are this uneven, beyond a multiple of its columns.
const UNEVEN: f64 = 0.1;
const UNEVEN_RATIO: f64 = 5.0;
/// An object that is cut off is solved for on so many times the width that is seen: all of it, or
/// with its [exterior](super::exterior) taken out.
const CUT_OFF_EXTENT: f64 = 2.0;
const MENDED_EXTENT: f64 = 1.25;
const LARGEST_SIDE: usize = 1 << 15;
/// So many slices stand for a stack. One is empty below this share of the fullest one's contrast.
const SAMPLED_SLICES: usize = 7;
const EMPTY: f64 = 0.1;
/// The rows of a cone that are at most so far from the plane of its orbit are taken for fans.
const FAN_ROWS: f64 = 2.0;

pub(super) struct Geometry {
    /// Of the middle slice.
    pub scan: Scan,
    pub axis: RotationAxis,
    slices: usize,
    /// What is to be said of the angles, of the array and of the axis.
    pub doubt: Vec<Warning>,
    /// The slice that the geometry can be tried on, and whether the object is cut off.
    witness: Option<(usize, bool)>,
}

impl Geometry {
    pub fn of_slice(&self, slice: usize) -> Scan {
        self.scan.about(self.axis.at(axis::place(slice, self.slices)))
    }

    /// The warning if another geometry fits the `data` better, or none fits.
    pub fn misfit(&self, options: &JobOptions, data: &Data<'_>) -> Result<Option<Warning>> {
        let Some((slice, is_cut_off)) = self.witness else { return Ok(None) };
        let (sinogram, scan) =
            (sinogram_of(data, slice), Scan { is_cut_off, ..self.of_slice(slice) });
        let finer = || match centre_row(options, self.slices) {
            Some(row) => orbit::warning(data, &scan, row, options.center_row.is_some()),
            None => seam::warning(filled(sinogram.view()).view(), &scan),
        };
        Ok(consistency::warning(sinogram.view(), &scan, options)?.or_else(finer))
    }
}

/// The fullest slice of each part of the stack that is not empty, the fullest of all first.
fn sampled_slices(data: &Data<'_>) -> Vec<usize> {
    let ([_, rows, bins], parts) = (data.shape(), SAMPLED_SLICES.min(data.frames()));
    let with_contrast = |slice: usize| {
        let row = data.read(&Window::new(slice, &[0..1, rows / 2..rows / 2 + 1, 0..bins]));
        let [low, high] = [0.05, 0.95].map(|share| quantile(row.iter().copied(), share));
        (slice, (high - low).max(0.0))
    };
    let fullest = |part: usize| {
        share(data.frames(), parts, part).map(with_contrast).max_by(|a, b| a.1.total_cmp(&b.1))
    };
    let mut all = Vec::from_iter((0..parts).filter_map(fullest));
    all.sort_by(|a, b| b.1.total_cmp(&a.1));
    all.iter().filter(|own| own.1 >= EMPTY * all[0].1).map(|own| own.0).collect()
}

pub(super) fn outline(request: &Request<'_>, data: &Data<'_>) -> Result<Geometry> {
    let (options, mut doubt) = (&request.options, Vec::new());
    let ([_, rows, bins], slices, sampled) = (data.shape(), data.frames(), sampled_slices(data));
    let (degrees, usual) = (angles(options, [rows, bins], &mut doubt)?, (bins / 2) as f64);
    let plain = Scan { fan: source(options)?, ..Scan::square(bins, degrees, usual) };
    frame(request, plain.clone())?;
    let (fullest, given) = (sinogram_of(data, sampled[0]), given_axis(options, bins)?);
    let misread = misreading(filled(fullest.view()).view());
    let can_tell = misread.is_none() && is_large_enough(fullest.view());

    // Only the middle rows of a cone are a fan.
    let centre_row = centre_row(options, slices);
    let is_fan = |&row: &usize| centre_row.is_none_or(|own| (row as f64 - own).abs() <= FAN_ROWS);
    let mut fans = sampled.clone();
    if let Some(own) = centre_row {
        fans = Vec::from_iter((0..slices).filter(is_fan));
        fans.sort_by(|&a, &b| (a as f64 - own).abs().total_cmp(&(b as f64 - own).abs()));
    }
    let (mut estimates, mut reached) = (Vec::new(), [false; 2]);
    let others = sampled.iter().filter(|row| !is_fan(row));
    for slice in fans.iter().chain(others).filter(|_| can_tell) {
        let sinogram = filled(sinogram_of(data, *slice).view());
        let own = reached_ends(sinogram.view());
        reached = [0, 1].map(|end| reached[end] || own[end]);
        let is_wanted = given.is_none() && is_fan(slice);
        let estimate = is_wanted.then(|| axis::in_slice(sinogram.view(), &plain)).flatten();
        estimates.extend(estimate.map(|own| (axis::place(*slice, slices), own)));
    }
    let (mut axis, unsure) =
        given.map_or_else(|| axis::along_stack(&estimates, usual), |own| (own, None));
    if let Some(&middle) = centre_row.and(fans.first()) {
        axis = axis.upright_at(axis::place(middle, slices));
    }
    let mut scan = plain.about(axis.at(axis::place(slices / 2, slices)));
    let far_end = reached[usize::from(scan.sides()[0] <= scan.sides()[1])];
    scan.is_cut_off = if scan.is_half_acquisition() { far_end } else { reached != [false; 2] };
    doubt.extend(misread.into_iter().chain(unsure.filter(|_| can_tell)));
    let is_turned = spread(&scan.degrees) > FULL_TURN_IN_RADIANS;
    let witness = fans.first().filter(|_| can_tell && is_turned).map(|&own| (own, scan.is_cut_off));
    Ok(Geometry { scan: frame(request, scan)?, axis, slices, doubt, witness })
}

/// The distance of a fan's or a cone's source from the axis, in pixels.
fn source(options: &JobOptions) -> Result<Option<f64>> {
    let given = options.cone.or(options.fan);
    ensure!(
        options.cone.zip(options.fan).is_none(),
        "the beam is given as a fan and as a cone; give one of them"
    );
    ensure!(
        options.cone.is_some() || (options.center_row.is_none() && options.slab.is_none()),
        "a centre row and a slab belong to a cone; leave them out, or give its distance"
    );
    ensure!(
        (options.cone.is_none() && !options.volume)
            || options.backprojector != Some(Backprojector::Fbp),
        "a volume iterates only with its exact adjoint; leave out the backprojector"
    );
    match (given, options.detector_distance, options.pixel_size) {
        (_, None, None) => Ok(given),
        (Some(to_axis), Some(to_detector), Some(pixel)) => {
            ensure!(
                to_detector >= to_axis.abs(),
                "the detector at {to_detector} is nearer to the source than the axis at {}; measure both from the source",
                to_axis.abs()
            );
            Ok(Some((to_detector / pixel).copysign(to_axis)))
        }
        _ => Err(Fault::Input(
            "millimetres need the distance of the fan or the cone, that of the detector, and the pixel size; give all three".into(),
        )),
    }
}

fn given_axis(options: &JobOptions, bins: usize) -> Result<Option<RotationAxis>> {
    let Some(given) = &options.centers else { return Ok(None) };
    ensure!(
        matches!(given.len(), 1 | 2),
        "there are {} centres; give one bin, or those of the first and the last slice",
        given.len()
    );
    ensure!(
        given[0] == given[given.len() - 1] || options.cone.is_none(),
        "a cone takes no tilted axis; turn the projections upright, and give one centre"
    );
    for centre in given {
        ensure!(
            (0.0..=(bins - 1) as f64).contains(centre),
            "the centre {centre} is not on the detector; give a bin from 0 to {}",
            bins - 1
        );
    }
    Ok(Some(RotationAxis([given[0], given[given.len() - 1]])))
}

fn angles(
    options: &JobOptions,
    [rows, bins]: [usize; 2],
    warnings: &mut Vec<Warning>,
) -> Result<Vec<f64>> {
    let turn = if options.cone.is_some() { 360.0 } else { 180.0 };
    let evenly = || (0..rows).map(|row| turn * row as f64 / rows as f64).collect();
    let degrees = options.angles.clone().unwrap_or_else(evenly);
    let count = degrees.len();
    ensure!(
        degrees.iter().all(|angle| angle.is_finite()),
        "the angles hold NaN or infinity; give one number of degrees per row"
    );
    ensure!(
        count == rows || count != bins,
        "the sinogram looks transposed: there are {count} angles, and it has {rows} rows and {bins} columns; give one row per angle, or name its axes xy"
    );
    ensure!(
        count == rows,
        "there are {count} angles for a sinogram of {rows} rows; give one angle per row"
    );
    if count > 2 && spread(&degrees) <= FULL_TURN_IN_RADIANS {
        warnings.push(WarningKind::Angles.says(format!(
            "The angles span only {:.2} degrees and look like radians; give them in degrees.",
            spread(&degrees)
        )));
    }
    Ok(degrees)
}

/// The warning for an array that is not what the job takes it for.
fn misreading(sinogram: ArrayView2<'_, f64>) -> Option<Warning> {
    let (rows, bins) = sinogram.dim();
    // Every projection holds the whole mass, so it is the rows whose sums agree.
    if rows.min(bins) >= ENOUGH_LINES
        && unevenness(sinogram, Axis(1)) > UNEVEN + UNEVEN_RATIO * unevenness(sinogram, Axis(0))
    {
        return Some(
            WarningKind::Axes.says("The sinogram looks transposed: its columns, not its rows, have equal sums; give one row per angle, or name its axes xy."),
        );
    }
    if !is_large_enough(sinogram) {
        return None;
    }
    let [low, high] = [0.02, 0.98].map(|share| quantile(sinogram.iter().copied(), share));
    let ends = ends(sinogram, 0.5);
    let middle = quantile(sinogram.slice(s![.., bins / 4..3 * bins / 4]).iter().copied(), 0.5);
    (low >= 0.0 && ends.iter().all(|&end| end > middle + 0.25 * (high - low))).then(|| {
        WarningKind::Transmissions.advises("The sinogram is brightest at its ends, as transmissions are; give `flat` with the counts in air, or take minus the logarithm.")
    })
}

/// Filtered backprojection takes the data as it is, and counts would be none after anything is taken from them.
pub(super) fn mends_exterior(Request { task, options, .. }: &Request<'_>) -> bool {
    *task == Task::Ct && options.mends_scan() && options.noise() == Noise::Gaussian
}

/// Settles the squares that are returned and solved for.
fn frame(request @ Request { options, .. }: &Request<'_>, scan: Scan) -> Result<Scan> {
    let size = options.size.unwrap_or(scan.seen());
    let room = scan.largest_side();
    let factor = if mends_exterior(request) { MENDED_EXTENT } else { CUT_OFF_EXTENT };
    let needed = if scan.is_cut_off { room.min((factor * scan.seen() as f64) as usize) } else { 0 };
    let extent = options.extent.unwrap_or(needed.max(scan.seen()).max(size));
    ensure!(
        size > 0
            && extent >= size
            && (extent <= LARGEST_SIDE || options.size.or(options.extent).is_none()),
        "the result has the side {size} within {extent}; give a size from 1 to {LARGEST_SIDE}, and an extent no less"
    );
    ensure!(
        scan.fan.is_none_or(f64::is_finite) && extent <= room,
        "the source at {} pixels lies within the image, or nowhere; give its distance from the axis in pixels, at least {}",
        scan.fan.unwrap_or_default(),
        (NEAREST_SOURCE * extent as f64).ceil()
    );
    ensure!(
        scan.fan.is_none() || options.backprojector != Some(Backprojector::Fbp),
        "a fan beam iterates only with its exact adjoint; leave out the backprojector"
    );
    Ok(Scan { size, extent, is_cut_off: scan.is_cut_off && extent > scan.seen(), ..scan })
}
