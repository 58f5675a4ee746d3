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
/// the middle time point.
pub(crate) fn kept(input: &Input<'_>, steering: &Steering, units: &Units) -> Result<Option<Owned>> {
    let (frames, channels) = match () {
        () if input.options.keep_steering => (0..input.frames(), input.channels()),
        () if input.options.draws_steering => (input.frames() / 2..input.frames() / 2 + 1, 1),
        () => return Ok(None),
    };
    let [_, height, width] = input.grid.shape;
    let shape = (frames.len(), STEERING_PLANES * channels, height, width);
    let bytes = (4 + input.precision().bytes() / 8 * 8) * shape.0 * shape.1 * height * width;
    ensure_room("the steering", bytes, "crop the image, or do not keep its fields")?;
    let mut all = Array4::<f32>::zeros(shape);
    for (mut planes, frame) in all.outer_iter_mut().zip(frames) {
        for (mut band, top) in planes.axis_chunks_iter_mut(Axis(1), BAND).zip((0..).step_by(BAND)) {
            // With one more row, as the last of a window is special.
            let region = [0..1, top..height.min(top + BAND + 1), 0..width];
            let fields = steering.fields(
                input,
                units,
                &Window::new(frame, &region),
                &Device::Cpu(Precision::F32),
            )?;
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
    let all = if all.dim().0 == 1 { all.remove_axis(Axis(0)).into_dyn() } else { all.into_dyn() };
    Ok(Some(match input.precision() {
        Precision::F32 => Floats::F32(all),
        Precision::F64 => Floats::F64(all.mapv(f64::from)),
    }))
}
