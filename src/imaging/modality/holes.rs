//! The mask of inpainting: widening it, and whether it has missed a rim.

use ndarray::{Array5, ArrayD, Axis, Zip};

use super::reading::picture;
use crate::base::choices::WarningKind;
use crate::base::fault::{Result, ensure};
use crate::base::warning::Warning;
use crate::device::ensure_room;
use crate::imaging::data::artefacts::lines;
use crate::imaging::data::samples::{Data, MaskOf};
use crate::imaging::request::Request;

const MOST_GROWTH: usize = 100;
/// The pixels beside a hole are compared with the one that is so far from it, on so many sides at least.
const RIM: usize = 6;
const FEWEST_SIDES: usize = 40;
/// The first has a rim's colour if their mean difference is these shares of the RMS one, and of the range.
const CONSISTENT: f64 = 0.55;
const VISIBLE: f64 = 0.04;
/// The rim ends where this share of that is left.
const FADED: f64 = 0.1;

/// Hands `work` the request, or one whose mask holds all that is near a hole.
pub(super) fn with_grown_mask<R>(
    request: &Request<'_>,
    work: impl FnOnce(&Request<'_>) -> Result<R>,
) -> Result<R> {
    let Some(radius) = request.options.grow.filter(|&radius| radius > 0) else {
        return work(request);
    };
    ensure!(
        radius <= MOST_GROWTH,
        "the mask is to grow by {radius} pixels; give at most {MOST_GROWTH}"
    );
    let (mut data, _) = picture(request)?;
    data.add_mask("the mask", &request.mask, MaskOf::Missing)?;
    ensure_room("the wider mask", 3 * data.len(), "crop the image, or cut it into parts")?;

    // What is left of the squared radius at each pixel, on the way from the nearest hole.
    let mut left = Array5::from_elem(data.dim(), -1);
    for slab in data.slabs() {
        slab.of(left.view_mut()).zip_mut_with(&data.read_marked(&slab).1, |left, &is_missing| {
            *left = if is_missing { radius.pow(2) as i16 } else { -1 };
        });
    }
    for axis in (2..5).filter(|&axis| data.dim()[axis] > 1) {
        for mut line in left.lanes_mut(Axis(axis)) {
            for (from, own) in line.to_vec().into_iter().enumerate().filter(|own| own.1 > 0) {
                let reach = own.isqrt() as usize;
                for to in from.saturating_sub(reach)..line.len().min(from + reach + 1) {
                    line[to] = line[to].max(own - to.abs_diff(from).pow(2) as i16);
                }
            }
        }
    }
    let mut mask = ArrayD::from_elem(request.data.shape(), false);
    Zip::from(data.axes.arrange(mask.view_mut()))
        .and(&left)
        .for_each(|out, &left| *out = left >= 0);
    drop(left);
    let mut grown = request.with_data(request.data.floats());
    grown.mask = Some(mask.view());
    work(&grown)
}

/// A mask that covers only the core of a scratch leaves pixels beside it that are all brighter, or all darker.
pub(super) fn missed_rim(data: &Data<'_>, grown: usize) -> Option<Warning> {
    let (mut sums, mut squares, mut count) = ([0.0; RIM], 0.0, 0);
    for mut line in [1, 2].into_iter().flat_map(|axis| lines(data, axis)) {
        for _ in 0..2 {
            for side in line
                .windows(RIM + 1)
                .filter(|run| run[0].is_nan() && !run[1..].iter().any(|own| own.is_nan()))
            {
                sums.iter_mut().zip(&side[1..]).for_each(|(sum, own)| *sum += own - side[RIM]);
                (squares, count) = (squares + (side[1] - side[RIM]).powi(2), count + 1);
            }
            line.reverse();
        }
    }
    let (mean, rms) = (sums[0].abs() / count as f64, (squares / count as f64).sqrt());
    let width = sums.iter().take_while(|&sum| sum / sums[0] > FADED).count();
    (count >= FEWEST_SIDES && mean > CONSISTENT * rms && mean > VISIBLE * data.bulk.span()).then(|| {
        let shade = if sums[0] > 0.0 { "brighter" } else { "darker" };
        WarningKind::TightMask.advises(format!(
            "The pixels along the mask are {shade} than those further out, so it may be too tight; give `grow {}`.",
            grown + width
        ))
    })
}
