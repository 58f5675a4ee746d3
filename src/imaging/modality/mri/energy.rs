//! Where the energy of k-space lies: its centre, and whether an axis is no frequency at all.

use ndarray::{Array3, Axis, s};

use crate::base::choices::WarningKind;
use crate::base::cut::widen;
use crate::base::grid::{Shape, position, volume};
use crate::base::warning::Warning;
use crate::imaging::data::samples::Data;

/// K-space has a centre if a sample holds so many times the median energy.
const PEAKED: f64 = 1e3;
/// Coils and phases move the peak by so many samples.
const NEAR: usize = 2;
/// The peak is elsewhere if the samples near the middle stay below this share of it.
const FAINT: f64 = 0.25;
/// Along an axis of frequencies, the middle slice holds more than so many times the mean of the others.
const MIDDLE_EXCESS: f64 = 3.0;

/// Of one time point, summed over the coils. It is NaN where nothing was measured.
pub(super) struct Energy(pub Array3<f64>);

impl Energy {
    pub fn of(data: &Data<'_>, frame: usize) -> Self {
        let mut energy = Array3::zeros(data.shape());
        for slab in data.slabs().into_iter().filter(|slab| slab.frame == frame) {
            let [slabs, rows, _] = slab.region.clone();
            energy
                .slice_mut(s![slabs, rows, ..])
                .assign(&data.read(&slab).pow2().sum_axis(Axis(0)));
        }
        Self(energy)
    }

    /// With what either has measured.
    pub fn joined(mut self, other: Self) -> Self {
        self.0.zip_mut_with(&other.0, |own, other| *own = own.max(*other));
        self
    }

    fn shape(&self) -> Shape {
        self.0.dim().into()
    }

    fn middle(&self) -> [usize; 3] {
        self.shape().map(|len| len / 2)
    }

    /// Its place and its energy, if one stands out.
    fn peak(&self) -> Option<([usize; 3], f64)> {
        let known = self.0.iter().copied().enumerate().filter(|(_, energy)| *energy > 0.0);
        let (index, peak) = known.clone().max_by(|a, b| a.1.total_cmp(&b.1))?;
        let faint = known.clone().filter(|(_, energy)| PEAKED * energy < peak).count();
        (2 * faint > known.count()).then(|| (position(self.shape(), index), peak))
    }

    /// Where the frequency 0 is: the middle, unless the energy clearly says otherwise.
    pub fn centre(&self) -> [usize; 3] {
        let (middle, shape) = (self.middle(), self.shape());
        let Some((place, peak)) = self.peak() else { return middle };
        let near = |axis: usize| widen(&(middle[axis]..middle[axis] + 1), NEAR, shape[axis]);
        let mut around = self.0.slice(s![near(0), near(1), near(2)]).into_iter();
        let is_far = |axis: usize| place[axis].abs_diff(middle[axis]) > NEAR;
        let is_there = around.any(|&energy| energy > FAINT * peak);
        std::array::from_fn(
            |axis| if is_far(axis) && !is_there { place[axis] } else { middle[axis] },
        )
    }

    /// The first axis of a volume that has no centre, as an axis of coils or slices has none.
    fn flat_axis(&self) -> Option<usize> {
        let (shape, centre) = (self.shape(), self.middle());
        let is_flat = |&axis: &usize| {
            let known =
                |slice: ndarray::ArrayView2<'_, f64>| slice.iter().filter(|e| !e.is_nan()).sum();
            let sums: Vec<f64> = self.0.axis_iter(Axis(axis)).map(known).collect();
            let (all, most) = (sums.iter().sum::<f64>(), sums.iter().copied().fold(0.0, f64::max));
            // A centre that is only some samples off still stands out so.
            let strongest = if shape[axis] > 16 * NEAR { most } else { sums[centre[axis]] };
            strongest * (sums.len() - 1) as f64 <= MIDDLE_EXCESS * (all - strongest)
        };
        (0..3).find(is_flat).filter(|_| !shape.contains(&1) && self.peak().is_some())
    }

    /// `is_named` says that the user has named the axes, and `mends` that coil maps are estimated
    /// around the centre wherever it is.
    pub fn warning(&self, is_named: bool, mends: bool) -> Option<Warning> {
        if is_named && self.flat_axis() == Some(0) {
            return Some(WarningKind::Axes.says(
                "The k-space was taken for a volume's, but it has no centre along z; if those are slices, name that axis t.",
            ));
        }
        if let Some(axis) = self.flat_axis().filter(|_| !is_named) {
            let [coils, slices] =
                ["c", "t"].map(|letter| format!("{}{letter}{}", &"yx"[..axis], &"yx"[axis..]));
            return Some(WarningKind::Axes.advises(format!(
                "The k-space was taken for a volume, but axis {axis} looks like coils; if so, give `axes {coils}`, or {slices} for slices."
            )));
        }
        let (centre, middle, shape) = (self.centre(), self.middle(), self.shape());
        let off = |axis: usize| centre[axis] as isize - middle[axis] as isize;
        let spatial = (0..3).filter(|&axis| shape[axis] > 1 || volume(shape) == 1);
        if spatial.clone().any(|axis| 8 * off(axis).unsigned_abs() > 3 * shape[axis]) {
            return Some(WarningKind::KspaceCentre.says("The centre of k-space lies at its edge, so the image is garbled or its halves are swapped; give fftshift(fftn(ifftshift(image)))."));
        }
        (centre != middle && !mends).then(|| WarningKind::KspaceCentre.says(format!(
            "The centre of k-space lies {:?} samples from its middle, which gives the image a phase that turns fast and blurs it; roll k-space back by that much.",
            Vec::from_iter(spatial.map(off))
        )))
    }
}
