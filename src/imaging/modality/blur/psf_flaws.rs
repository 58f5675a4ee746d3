//! What a measured PSF often suffers from: a background, and a peak that is off centre.

use ndarray::{Array1, Array3, s};

use crate::base::choices::WarningKind;
use crate::base::cut::widen;
use crate::base::grid::Shape;
use crate::base::warning::Warning;

/// A floor that holds more than this share of a PSF's mass is worth a warning.
const BACKGROUND_SHARE: f64 = 0.02;
/// The shells in which a floor is looked for, as shares of the way from the centre to the border.
const INNER_SHELL: (f64, f64) = (0.6, 0.85);
const OUTER_SHELL: (f64, f64) = (0.85, 1.0);
/// An even size puts the middle half a pixel from the origin, which is no flaw.
const LEAST_SHIFT: f64 = 0.75;
/// A floor is below this share of the peak, and the inner shell within this factor of the outer.
const HIGHEST_FLOOR: f64 = 0.2;
const LEVEL_WITHIN: f64 = 1.4;
/// A neighbourhood stands out from the floor by this many deviations of its mean.
const SIGNIFICANT: f64 = 4.0;
/// Shares of the peak: below the first a value is padding, above the second it is a part of the
/// peak's top, and above the third as good as the peak itself.
const PADDING: f64 = 1e-9;
const PEAK_TOP: f64 = 0.5;
const AT_PEAK: f64 = 0.99;
/// Of what is above the first share of its peak, a bead shares the second with its mirror image.
const FAINT: f64 = 0.05;
const SYMMETRIC: f64 = 0.72;

pub(super) struct Flaws {
    /// The PSF without its background.
    cleared: Array3<f64>,
    background_share: f64,
    /// From the origin to the middle of the peak, in whole pixels.
    shift: [isize; 3],
}

impl Flaws {
    pub fn of(psf: &Array3<f64>) -> Self {
        let Some((level, deviation)) = background(psf) else {
            return Self { cleared: psf.clone(), background_share: 0.0, shift: shift(psf) };
        };
        // Clipping at zero alone would keep the upper half of the floor's noise, all over.
        let shape: Shape = psf.dim().into();
        let cleared = Array3::from_shape_fn(psf.dim(), |at| {
            let at: [usize; 3] = at.into();
            let [z, y, x] = std::array::from_fn(|a| widen(&(at[a]..at[a] + 1), 1, shape[a]));
            let around = psf.slice(s![z, y, x]);
            let count = around.len() as f64;
            let stands_out = around.sum() - count * level > SIGNIFICANT * deviation * count.sqrt();
            if stands_out { (psf[at] - level).max(0.0) } else { 0.0 }
        });
        Self { background_share: 1.0 - cleared.sum() / psf.sum(), shift: shift(&cleared), cleared }
    }

    pub fn warnings(&self) -> impl Iterator<Item = Warning> + use<> {
        let remedy = "if it was measured, mend it with `mend_psf`";
        let shift = (self.shift != [0; 3] && has_centre(&self.cleared)).then(|| {
            WarningKind::PsfOffCentre.advises(format!(
                "The PSF's peak is off centre by {:?} pixels in z, y, x, which shifts the result; {remedy}.",
                self.shift
            ))
        });
        let background = (self.background_share > BACKGROUND_SHARE).then(|| {
            WarningKind::PsfBackground.advises(format!(
                "The PSF has a background that holds {:.0}% of its mass; {remedy}.",
                100.0 * self.background_share
            ))
        });
        shift.into_iter().chain(background)
    }

    pub fn mended(&self) -> Array3<f64> {
        Array3::from_shape_fn(self.cleared.dim(), |at| {
            let at: [usize; 3] = at.into();
            let source: [usize; 3] =
                std::array::from_fn(|axis| at[axis].wrapping_add_signed(self.shift[axis]));
            self.cleared.get(source).copied().unwrap_or(0.0)
        })
    }
}

/// A bead's image is nearly its own mirror image about its middle, and the track of a shaken camera is not.
fn has_centre(psf: &Array3<f64>) -> bool {
    let (faint, (depth, ..)) = (FAINT * peak(psf), psf.dim());
    let bright = Vec::from_iter(psf.indexed_iter().filter(|entry| *entry.1 > faint));
    let mass: f64 = bright.iter().map(|entry| entry.1).sum();
    let moment = |along: fn(&(usize, usize, usize)) -> usize| {
        (2.0 * bright.iter().map(|(at, value)| along(at) as f64 * **value).sum::<f64>() / mass)
            .round() as usize
    };
    let [down, across] = [moment(|at| at.1), moment(|at| at.2)];
    let shared = |&((z, y, x), &value): &((usize, usize, usize), &f64)| {
        psf.get([z, down.wrapping_sub(y), across.wrapping_sub(x)])
            .map_or(0.0, |other| other.min(value))
    };
    depth > 1 || bright.iter().map(shared).sum::<f64>() > SYMMETRIC * mass
}

fn peak(psf: &Array3<f64>) -> f64 {
    psf.fold(f64::MIN, |a, &b| a.max(b))
}

/// The mean and the deviation of a floor: something low and level that fills the outer parts. A box
/// is not low, the tail of a kernel that was cut short is not level, and a motion blur does not fill.
fn background(psf: &Array3<f64>) -> Option<(f64, f64)> {
    let (shape, peak): (Shape, f64) = (psf.dim().into(), peak(psf));
    let radius = |at: Shape| {
        let along = |a: usize| (2 * at[a] + 1).abs_diff(shape[a]) as f64 / shape[a] as f64;
        along(0).max(along(1)).max(along(2))
    };
    let shell = |(from, to): (f64, f64)| {
        let within =
            || psf.indexed_iter().filter(|(at, _)| (from..to).contains(&radius((*at).into())));
        let filled: Array1<f64> = within()
            .map(|(_, &value)| value)
            .filter(|value| value.abs() > PADDING * peak)
            .collect();
        (2 * filled.len() > within().count().max(3)).then_some(filled)
    };
    let (inner, outer) = (shell(INNER_SHELL)?, shell(OUTER_SHELL)?);
    let level = outer.mean()?;
    (level > 0.0 && level < HIGHEST_FLOOR * peak && inner.mean()? < LEVEL_WITHIN * level)
        .then(|| (level, outer.std(0.0)))
}

/// None for a kernel that is lopsided on purpose: one with its peak, or its centroid, at the origin.
fn shift(psf: &Array3<f64>) -> [isize; 3] {
    let (origin, peak) = (Shape::from(psf.dim()).map(|len| len / 2), peak(psf));
    let centroid = |above: f64| -> [f64; 3] {
        let entries = || psf.indexed_iter().filter(move |entry| *entry.1 >= above);
        let mass: f64 = entries().map(|entry| entry.1).sum();
        let moment = |a: usize| entries().map(|(at, v)| Shape::from(at)[a] as f64 * v).sum::<f64>();
        std::array::from_fn(|axis| moment(axis) / mass - origin[axis] as f64)
    };
    let whole = |by: f64| if by.abs() >= LEAST_SHIFT { by.round() as isize } else { 0 };
    if psf[origin] >= AT_PEAK * peak || centroid(0.0).map(whole) == [0; 3] {
        return [0; 3];
    }
    centroid(PEAK_TOP * peak).map(whole)
}
