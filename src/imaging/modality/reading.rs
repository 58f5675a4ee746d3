//! The steps of reading that modalities share.

use ndarray::{ArrayView5, ArrayViewD, IxDyn};

use crate::base::fault::Result;
use crate::base::grid::{Grid, Shape};
use crate::base::real::{Owned, View, with_floats};
use crate::device::ensure_room;
use crate::imaging::data::axes::Axes;
use crate::imaging::data::missing::Missing;
use crate::imaging::data::samples::{Data, MaskOf};
use crate::imaging::data::screening::Screening;
use crate::imaging::request::Request;
use crate::options::JobOptions;

pub(super) fn shape<'a>(request: &'a Request<'_>) -> &'a [usize] {
    request.data.shape()
}

/// The data as a picture, and its grid.
pub(crate) fn picture<'a>(request: &'a Request<'_>) -> Result<(Data<'a>, Grid)> {
    let data = marked(request, Axes::of_picture(shape(request), request.options.axes.as_deref())?)?;
    grid(&request.options, &data).map(|grid| (data, grid))
}

/// The data, with what the user says of its missing values.
pub(super) fn marked<'a>(request: &'a Request<'_>, axes: Axes) -> Result<Data<'a>> {
    let (mut data, weights) = (Data::new(&request.data, axes), &request.options.weights);
    (data.nodata, data.saturation) = (weights.nodata, weights.saturation);
    data.add_mask("the mask of valid samples", &request.valid, MaskOf::Measured)?;
    Ok(data)
}

/// The data of a picture, with what was not measured found.
pub(crate) fn screened<'a>(request: &'a Request<'_>) -> Result<Data<'a>> {
    let (options, (mut data, _)) = (&request.options, picture(request)?);
    screening(options, options.is_automatic()).apply(&mut data, &mut Vec::new()).map(|()| data)
}

/// Any mask of the samples that were measured. It is 1 long along the axes that it does not vary on.
pub(crate) fn valid<'a>(
    request: &'a Request<'_>,
    data: &Data<'_>,
) -> Result<Option<ArrayView5<'a, bool>>> {
    let arranged = |mask: &'a ArrayViewD<'_, bool>| {
        Ok(data
            .axes
            .of_mask("the mask of valid samples", mask.shape(), data.dim())?
            .arrange(mask.view()))
    };
    request.valid.as_ref().map(arranged).transpose()
}

/// That of the data's own pixels.
pub(super) fn grid(options: &JobOptions, data: &Data<'_>) -> Result<Grid> {
    grid_of(options, &data.axes, data.shape())
}

pub(super) fn grid_of(options: &JobOptions, axes: &Axes, [z, y, x]: Shape) -> Result<Grid> {
    let grid = if z > 1 { Grid::new(&[z, y, x]) } else { Grid::new(&[y, x]) };
    let voxel = options.spacing.as_deref().map(|spacing| axes.voxel(spacing)).transpose()?;
    Ok(voxel.map_or(grid, |voxel| grid.with_spacing(&voxel)))
}

/// Its size along z, y and x, if that is given.
pub(super) fn voxel(options: &JobOptions, data: &Data<'_>) -> Result<Option<[f64; 3]>> {
    options.spacing.as_deref().map(|spacing| data.axes.voxel(spacing)).transpose()
}

/// That of a sharp picture.
pub(super) fn screening(options: &JobOptions, may_guess: bool) -> Screening {
    Screening {
        noise: options.noise(),
        may_guess,
        blur_reach: None,
        zero_is_measured: false,
        keeps_peaks: false,
        check: Missing::ensure_some_measured,
    }
}

pub(crate) fn ensure_copies(data: &View<'_, IxDyn>, count: usize) -> Result<()> {
    let bytes = with_floats!(data, |data| data.len() * data.first().map_or(0, size_of_val));
    ensure_room("a copy of the data", bytes.saturating_mul(count), "give fewer slices at a time")
}

pub(crate) fn view(owned: &Owned) -> View<'_, IxDyn> {
    with_floats!(owned => Floats, |values| values.view())
}
