//! From what a CT detector has recorded to line integrals, with NaN for what it got wrong.

use ndarray::{Array2, ArrayD, ArrayView3, Axis, Zip, s};

use super::beam::steady;
use super::flaws::{leave_out_flaws, remove_stripes};
use super::read::sinograms;
use super::sinogram::sinogram_of;
use crate::base::choices::{Noise, WarningKind};
use crate::base::fault::{Fault, Result, ensure};
use crate::base::grid::volume;
use crate::base::real::{Owned, Scalar, with_floats};
use crate::base::warning::Warning;
use crate::imaging::data::axes::Axes;
use crate::imaging::data::quantile::quantile;
use crate::imaging::data::samples::Data;
use crate::imaging::modality::reading::ensure_copies;
use crate::imaging::request::Request;
use crate::imaging::validate::validate;
use crate::operator::scan::in_turn;

/// A pixel is dead if the beam adds less than this share of what it adds to most.
const FAINT_BEAM: f64 = 0.02;

/// What a bin of one sinogram takes while it is read. Any reconstruction takes more.
const READING_BYTES: usize = 32;
/// So little is let pass, as the refusal that follows names all that the job needs.
const UNNOTICED_BYTES: u64 = 4 << 20;

/// A copy and what is to be said about it, unless the job's data can be taken as it is.
pub(super) fn corrected(
    request: &Request<'_>,
    max_memory: Option<u64>,
) -> Result<Option<(Owned, Vec<Warning>)>> {
    validate(request)?;
    let (options, data) = (&request.options, sinograms(request)?);
    admit_reading(&data, max_memory)?;
    let axes = &data.axes;
    let field = |name: &str, frames: &Option<ArrayD<f64>>| {
        frames.as_ref().map(|frames| mean_frame(name, frames, axes, data.dim())).transpose()
    };
    let (flat, dark) = (field("flat", &options.flat)?, field("dark", &options.dark)?);
    let fields = flat.map(|flat| beam(flat, dark)).transpose()?;

    let (mut copy, mut flaws, mut starved): (Option<Owned>, _, _) = (None, [0; 2], 0);
    let (mut change, order) = (None::<f64>, by_angle(options.angles.as_deref(), data.shape()[1]));
    for slice in 0..data.dim()[0] {
        let mut sinogram = sinogram_of(&data, slice);
        if let Some([beam, dark]) = &fields {
            for row in sinogram.rows_mut() {
                Zip::from(row).and(beam.row(slice)).and(dark.row(slice)).for_each(
                    |value, beam, dark| {
                        starved += usize::from(*value <= *dark && !beam.is_nan());
                        *value =
                            if *value > *dark { (beam / (*value - dark)).ln() } else { f64::NAN };
                    },
                );
            }
            flaws[0] += beam.row(slice).iter().filter(|beam| beam.is_nan()).count();
        }
        // Other noises have outliers of their own.
        let found = if options.noise() == Noise::Gaussian {
            leave_out_flaws(sinogram.view_mut(), &order)
        } else {
            [0; 2]
        };
        flaws = [0, 1].map(|kind| flaws[kind] + found[kind]);
        let own = fields.as_ref().and_then(|_| steady(sinogram.view_mut()));
        change = change.into_iter().chain(own).reduce(f64::max);
        if options.rings {
            remove_stripes(sinogram.view_mut());
        }
        if fields.is_some() || options.rings || found != [0; 2] {
            write(request, axes, (slice, &sinogram), &mut copy)?;
        }
    }
    let counts =
        [(flaws[0], "dead columns"), (flaws[1], "wild bins"), (starved, "bins without counts")];
    let said = Vec::from_iter(
        counts.iter().filter(|kind| kind.0 > 0).map(|(count, kind)| format!("{kind}: {count}")),
    );
    let warning = (!said.is_empty()).then(|| {
        WarningKind::SamplesLeftOut
            .says(format!("Flaws of the detector were left out of the fit ({}).", said.join(", ")))
    });
    let unsteady = change.map(|share| {
        WarningKind::UnsteadyBeam.says(format!(
            "The beam changes by {:.1}% during the scan, so each projection was divided by what its air shows.",
            100.0 * share
        ))
    });
    Ok(copy.map(|sinograms| (sinograms, warning.into_iter().chain(unsteady).collect())))
}

/// The rows in the order of one turn. Angles that do not suit them are refused later.
fn by_angle(degrees: Option<&[f64]>, rows: usize) -> Vec<usize> {
    let Some(degrees) = degrees.filter(|all| all.len() == rows) else { return (0..rows).collect() };
    let least = degrees.iter().copied().fold(f64::INFINITY, f64::min);
    let turned = Vec::from_iter(degrees.iter().map(|own| own - least));
    in_turn(&turned, 360.0).into_iter().map(|own| own.1).collect()
}

/// Finding the flaws and the geometry takes memory, and what the whole job needs is known only after that.
fn admit_reading(data: &Data<'_>, max_memory: Option<u64>) -> Result<()> {
    let bytes = (READING_BYTES * volume(data.shape())) as u64;
    let Some(limit) = max_memory.filter(|&limit| bytes > limit.max(UNNOTICED_BYTES)) else {
        return Ok(());
    };
    let [needed, limit] = [bytes, limit].map(|bytes| bytes as f64 / f64::from(1 << 20));
    Err(Fault::memory(
        format!(
            "this job needs over {needed:.1} MiB of memory where {limit:.1} MiB may be used, and it cannot be cut into tiles"
        ),
        "allow several times that, or give fewer angles or bins",
    ))
}

/// Writes a slice into a `copy` of the request's data, which is made if there is none.
pub(super) fn write(
    request: &Request<'_>,
    axes: &Axes,
    (slice, sinogram): (usize, &Array2<f64>),
    copy: &mut Option<Owned>,
) -> Result<()> {
    ensure_copies(&request.data.floats(), usize::from(copy.is_none()))?;
    let all = copy.get_or_insert_with(
        || with_floats!(request.data.floats() => Floats, |data| data.to_owned()),
    );
    with_floats!(all, |all| {
        let mut out = axes.arrange(all.view_mut()).slice_move(s![slice, 0, 0, .., ..]);
        out.zip_mut_with(sinogram, |out, &value| *out = Scalar::narrow(value));
    });
    Ok(())
}

/// Slices × bins, from one frame or several, which lie as the data's angles do; or from one number.
fn mean_frame(
    name: &str,
    frames: &ArrayD<f64>,
    axes: &Axes,
    dim: [usize; 5],
) -> Result<Array2<f64>> {
    let [slices, .., bins] = dim;
    if let (1, Some(&level)) = (frames.len(), frames.first()) {
        return Ok(Array2::from_elem((slices, bins), level));
    }
    let fitting = ["tyx", "tx", "x"].into_iter().map(|kept| axes.only(kept)).find_map(|own| {
        let view = (own.names().len() == frames.ndim()).then(|| own.arrange(frames.view()))?;
        let view: ArrayView3<'_, f64> = view.slice_move(s![.., 0, 0, .., ..]);
        let is_shared = !own.names().contains('t');
        (view.dim().2 == bins && (is_shared || view.dim().0 == slices))
            .then(|| view.mean_axis(Axis(1)))?
    });
    let mean = fitting.ok_or_else(|| {
        Fault::Input(format!(
            "the {name} field has the shape {:?}; give one frame of {:?}, or several in the place of the angles",
            frames.shape(),
            axes.only("tx").shape_of(dim)
        ))
    })?;
    Ok(mean.broadcast((slices, bins)).expect("a row for all slices, or for each").to_owned())
}

/// What the beam adds to each pixel, or NaN if that is dead; and the dark field.
fn beam(flat: Array2<f64>, dark: Option<Array2<f64>>) -> Result<[Array2<f64>; 2]> {
    let dark = dark.unwrap_or_else(|| Array2::zeros(flat.dim()));
    let beam = flat - &dark;
    let usual = quantile(beam.iter().copied(), 0.75);
    ensure!(
        usual > 0.0 && usual.is_finite(),
        "the flat field is not above the dark one; give the frames with the beam on as the flat field"
    );
    Ok([
        beam.mapv(|own| if own > FAINT_BEAM * usual && own.is_finite() { own } else { f64::NAN }),
        dark,
    ])
}
