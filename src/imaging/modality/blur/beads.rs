//! Several beads in the image that was given for a PSF.

use ndarray::{Array2, Array3, ArrayView2, Axis, s};

use crate::base::cut::widen;
use crate::imaging::data::islands::islands;
use crate::imaging::data::quantile::median;

/// A bead has at least this share of the brightest one's peak, and stands out by so many deviations of the floor.
const FAINTEST: f64 = 0.15;
const SIGNIFICANT: f64 = 8.0;
/// In widths at half the peak: how far beads are from each other and from the border at the least, and how
/// much is kept around each at the most.
const APART: f64 = 4.0;
const INSIDE: f64 = 2.0;
const KEPT: f64 = 8.0;
/// The beads that are averaged have areas within this factor of the median. Others are clumps or hot pixels.
const ALIKE: f64 = 1.7;
/// The track of a shaken camera has bright spots too, but more than this share of its light lies between them.
const BETWEEN: f64 = 0.05;
/// More spots than this are a picture or noise.
const MOST_SPOTS: usize = 2000;

struct Spot {
    peak: [usize; 2],
    /// Pixels above half the peak.
    area: usize,
}

impl Spot {
    fn distance(&self, to: [usize; 2]) -> usize {
        self.peak[0].abs_diff(to[0]).max(self.peak[1].abs_diff(to[1]))
    }
}

fn spots(above: ArrayView2<'_, f64>, least: f64) -> Vec<Spot> {
    let spot = |island: Vec<[usize; 2]>| {
        let peak =
            *island.iter().max_by(|a, b| above[**a].total_cmp(&above[**b])).expect("a pixel");
        Spot { peak, area: island.iter().filter(|at| above[**at] > above[peak] / 2.0).count() }
    };
    islands(above.mapv(|value| value > least)).into_iter().map(spot).collect()
}

/// The mean of the beads and their number, if there are several. Its middle is their peak.
pub(super) fn averaged(psf: &Array3<f64>) -> Option<(Array3<f64>, usize)> {
    let brightest = psf.fold_axis(Axis(0), f64::MIN, |most, &own| most.max(own));
    let floor = median(brightest.iter().copied());
    let above: Array2<f64> = brightest - floor;
    let noise = SIGNIFICANT * 1.48 * median(above.iter().map(|own| own.abs()));
    let spots =
        spots(above.view(), noise.max(FAINTEST * above.fold(0.0, |most: f64, &own| most.max(own))));
    if !(2..=MOST_SPOTS).contains(&spots.len()) {
        return None;
    }
    let area = median(spots.iter().map(|spot| spot.area as f64));
    let (width, (rows, columns)) = (area.sqrt().max(1.0), above.dim());

    let mut light = above.mapv(|own| if own > noise { own } else { 0.0 });
    let all = light.sum();
    for Spot { peak: [y, x], .. } in &spots {
        let reach = (INSIDE * width) as usize;
        light
            .slice_mut(s![widen(&(*y..y + 1), reach, rows), widen(&(*x..x + 1), reach, columns)])
            .fill(0.0);
    }
    // In a stack, what lies between them is light out of focus.
    if psf.dim().0 == 1 && light.sum() > BETWEEN * all {
        return None;
    }

    // With how far around each nothing else lies.
    let alone = |spot: &Spot| {
        let [y, x] = spot.peak;
        let nearest =
            spots.iter().map(|other| other.distance(spot.peak)).filter(|&far| far > 0).min()?;
        let border = y.min(rows - 1 - y).min(x).min(columns - 1 - x);
        let is_usual = (area / ALIKE..=area * ALIKE).contains(&(spot.area as f64));
        (is_usual
            && area > 1.0
            && nearest as f64 >= APART * width
            && border as f64 >= INSIDE * width)
            .then_some((spot.peak, border.min(nearest / 2)))
    };
    let mut beads = Vec::from_iter(spots.iter().filter_map(alone));
    let radius = median((!beads.is_empty()).then(|| beads.iter().map(|bead| bead.1 as f64))?)
        .min(KEPT * width) as usize;
    beads.retain(|bead| bead.1 >= radius);
    let focus = |[y, x]: [usize; 2]| {
        (0..psf.dim().0)
            .max_by(|&a, &b| psf[[a, y, x]].total_cmp(&psf[[b, y, x]]))
            .expect("a plane")
    };
    let depth = beads.iter().map(|bead| focus(bead.0)).map(|z| z.min(psf.dim().0 - 1 - z)).min()?;
    let crop = |&(at @ [y, x], _): &([usize; 2], usize)| {
        psf.slice(s![
            focus(at) - depth..=focus(at) + depth,
            y - radius..=y + radius,
            x - radius..=x + radius
        ])
        .to_owned()
    };
    Some((beads.iter().map(crop).reduce(|sum, own| sum + own)?, spots.len()))
}
