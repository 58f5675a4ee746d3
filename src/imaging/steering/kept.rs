//! The fields for a user to keep, in the form in which they can be [given](super::given).

use ndarray::{Array4, ArrayView3, Axis, s};

use super::fields::Steering;
use crate::base::fault::Result;
use crate::base::grid::extent;
use crate::base::real::{Floats, Owned, Precision};
use crate::device::{Device, ensure_room};
use crate::imaging::data::units::Units;
use crate::imaging::data::window::Window;
use crate::imaging::modality::Input;
use crate::kernel::fused::STEERING_PLANES;

/// They are chosen in bands of so many rows.
const BAND: usize = 1024;

/// The fields that the job has asked to keep: all, or to be drawn only those of the first channel in
/// the middle slice of the middle time point.
pub(crate) fn kept(input: &Input<'_>, steering: &Steering, units: &Units) -> Result<Option<Owned>> {
    let ([depth, height, width], middle) = (input.grid.shape, |len: usize| len / 2..len / 2 + 1);
    let (frames, slices, channels) = match () {
        () if input.options.keep_steering => (0..input.frames(), 0..depth, input.channels()),
        () if input.options.draws_steering => (middle(input.frames()), middle(depth), 1),
        () => return Ok(None),
    };
    let lens = [frames.len(), slices.len()];
    let shape = (lens[0] * lens[1], STEERING_PLANES * channels, height, width);
    let bytes = (4 + input.precision().bytes() / 8 * 8) * shape.0 * shape.1 * height * width;
    ensure_room("the steering", bytes, "crop the image, or do not keep its fields")?;
    let mut all = Array4::<f32>::zeros(shape);
    let places = frames.flat_map(|frame| slices.clone().map(move |z| (frame, z)));
    for (mut planes, (frame, z)) in all.outer_iter_mut().zip(places) {
        for (mut band, top) in planes.axis_chunks_iter_mut(Axis(1), BAND).zip((0..).step_by(BAND)) {
            // With one more row, as the last of a window is special.
            let region = [z..z + 1, top..height.min(top + BAND + 1), 0..width];
            let window = Window::new(frame, &region);
            let fields = steering.fields(input, units, &window, &Device::Cpu(Precision::F32))?;
            for (channel, mut set) in
                band.axis_chunks_iter_mut(Axis(0), STEERING_PLANES).enumerate()
            {
                let (shape, own) =
                    ((STEERING_PLANES, extent(&region)[1], width), fields.download(channel)?);
                let own = ArrayView3::from_shape(shape, own.values()).expect("planes");
                set.assign(&own.slice(s![.., ..BAND.min(height - top), ..]));
                set.slice_mut(s![..3, .., ..])
                    .mapv_inplace(|weight| (f64::from(weight) * units.scale) as f32);
            }
        }
    }
    let shape = lens.into_iter().filter(|&len| len > 1).chain([shape.1, height, width]);
    let all = all.into_shape_with_order(Vec::from_iter(shape)).expect("the standard layout");
    Ok(Some(match input.precision() {
        Precision::F32 => Floats::F32(all),
        Precision::F64 => Floats::F64(all.mapv(f64::from)),
    }))
}
