//! Filtered backprojection: what it does to a sinogram before the filter, and to the image after. For a
//! cone, it is that of Feldkamp, Davis and Kress, "Practical cone-beam algorithm" (FDK).

use std::f64::consts::{FRAC_PI_2, PI};

use crate::base::fault::Result;
use crate::base::real::{Scalar, with_precision};
use crate::device::parallel::for_each_row;
use crate::device::{Device, Vector};
use crate::kernel::cone::Heights;
use crate::operator::scan::{Scan, Turn};

/// Of a sinogram, or those of a cone, on the host and without gaps, over all of the scan's extent.
pub(super) fn reconstruct(scan: &Scan, device: &Device, sinogram: &[f64]) -> Result<Vector> {
    // The filter spreads a projection beyond the detector, which counts if the image reaches there.
    let is_covered = scan.extent == scan.bins && scan.fan.is_none() && !scan.is_half_acquisition();
    let reach = scan.extent as f64 / 2.0 * if scan.fan.is_some() { 1.5 } else { 1.0 };
    let [before, after] =
        scan.sides().map(|side| if is_covered { 0 } else { (reach - side).ceil() as usize });
    let [above, below] = further_rows(scan);
    let wide = Scan {
        slices: above + scan.slices + below,
        cone: scan.cone.map(|own| Heights { first_row: own.first_row - above as f64, ..own }),
        bins: before + scan.bins + after,
        centre: scan.centre + before as f64,
        ..scan.clone()
    };

    let (turn, count) = (Turn::of(&scan.degrees, 360.0), scan.degrees.len() as f64);
    let has_own_turn = scan.fan.is_some() || scan.is_half_acquisition();
    let shares =
        if has_own_turn { turn.shares.clone() } else { Turn::of(&scan.degrees, 180.0).shares };
    let nearest = |bin: usize| bin.saturating_sub(before).min(scan.bins - 1);
    let mut weights = Vec::with_capacity(wide.bins * scan.degrees.len());
    for (angle, share) in shares.iter().enumerate() {
        weights.extend((0..wide.bins).map(|bin| {
            let (t, nearest) = (bin as f64 - wide.centre, nearest(bin));
            let room = if bin < before { before } else { after };
            let beyond = (bin.abs_diff(before + nearest) as f64 / (room + 1) as f64).min(1.0);
            // An object that is cut off is taken to fade out, as a step would ring.
            let fading = if scan.is_cut_off {
                (FRAC_PI_2 * beyond).cos().powi(2)
            } else {
                f64::from(beyond == 0.0)
            };
            let once = if has_own_turn { counted_once(scan, &turn, angle, t) } else { 1.0 };
            fading * once * share * count / 180.0
        }));
    }
    let mut weighted = Vector::host(device.precision(), wide.rows() * wide.bins)?;
    with_precision!(device.precision(), T => for_each_row(weighted.values_mut::<T>(), wide.bins, |line, out| {
        let (row, angle) = (line / shares.len(), line % shares.len());
        let own = row.saturating_sub(above).min(scan.slices - 1) * shares.len() + angle;
        let v = wide.cone.map_or(0.0, |cone| cone.first_row + row as f64);
        for (bin, out) in out.iter_mut().enumerate() {
            let t = bin as f64 - wide.centre;
            let slant = scan.fan.map_or(1.0, |distance| 1.0 + (t * t + v * v) / distance.powi(2));
            let value = sinogram[own * scan.bins + nearest(bin)];
            *out = T::narrow(value * weights[angle * wide.bins + bin] / slant.sqrt());
        }
    }));
    let mut operator = wide.filtered_projector(device)?;
    let mut image = device.zeros(operator.lens()[0])?;
    operator.adjoint(device.adopt(weighted)?.all(), image.all_mut());
    let mut image = device.download(image.all())?;
    let radius = if scan.is_cut_off { scan.extent } else { scan.seen() } / 2;
    with_precision!(image.precision(), T => clear_beyond(image.values_mut::<T>(), scan.extent, radius));
    Ok(image)
}

/// By how many rows a cone's detector is continued at each end, so that all angles see all slices.
fn further_rows(scan: &Scan) -> [usize; 2] {
    let Some((cone, source)) = scan.cone.zip(scan.fan) else { return [0; 2] };
    let nearest = 1.0 - scan.extent as f64 / 2.0 / source.abs();
    let [low, high] = [cone.first_slice - 1.0, cone.first_slice + cone.depth as f64];
    let last_row = cone.first_row + (scan.slices - 1) as f64;
    [cone.first_row - low.min(low / nearest), high.max(high / nearest) - last_row]
        .map(|rows| rows.ceil() as usize)
}

/// The share that the ray `t` bins from the axis has with its opposite: each by how far it is from
/// the ends of the turn and of the detector, so that the shares change smoothly.
fn counted_once(scan: &Scan, turn: &Turn, angle: usize, t: f64) -> f64 {
    let [before, after] = scan.sides().map(|side| side + 0.5);
    let on_detector = |t: f64| match scan.is_half_acquisition() {
        true => smooth_step((if before < after { t } else { -t } / before.min(after) + 1.0) / 2.0),
        false => 1.0,
    };
    let slant = scan.fan.map_or(0.0, |distance| (t / distance).atan().to_degrees());
    let in_turn = |degrees: f64| smooth_step(turn.depth(degrees) / 20.0);
    let own = on_detector(t) * in_turn(scan.degrees[angle]);
    let opposite = on_detector(-t) * in_turn(scan.degrees[angle] + 180.0 + 2.0 * slant);
    if own > 0.0 { own / (own + opposite) } else { 0.0 }
}

fn smooth_step(share: f64) -> f64 {
    (0.5 * PI * share.clamp(0.0, 1.0)).sin().powi(2)
}

/// Beyond the circle that all angles see, the filter's sums do not cancel.
fn clear_beyond<T: Scalar>(image: &mut [T], size: usize, radius: usize) {
    for (index, value) in image.iter_mut().enumerate() {
        let [row, column] = [index / size % size, index % size].map(|at| at.abs_diff(size / 2));
        if row * row + column * column > radius * radius {
            *value = T::zero();
        }
    }
}
