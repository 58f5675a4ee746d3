//! A first image under any operator: a few steps of conjugate gradients on the misfit.

use crate::base::fault::Result;
use crate::device::{Device, Vector};
use crate::operator::Linear;

const MOST_STEPS: usize = 12;

/// On the host. It stops once the residual is as small as the `noise`. The `data` is NaN where it is missing.
pub(super) fn least_squares(
    device: &Device,
    operator: &mut dyn Linear,
    data: &[f64],
    noise: f64,
) -> Result<Vector> {
    let count = data.iter().filter(|own| !own.is_nan()).count();
    let where_known = |values: Vec<f64>| {
        let each = values.into_iter().zip(data).map(|(own, f)| if f.is_nan() { 0.0 } else { own });
        device.upload(&Vec::from_iter(each))
    };
    let [image, slope, direction] = [(); 3].map(|()| device.zeros(operator.lens()[0]));
    let (mut image, mut slope, mut direction) = (image?, slope?, direction?);
    let (mut rest, mut mapped) = (where_known(data.to_vec())?, device.zeros(data.len())?);
    let mut before = f64::INFINITY;
    for _ in 0..MOST_STEPS {
        operator.adjoint(rest.all(), slope.all_mut());
        let length = device.norm(slope.all());
        device.update(&mut direction, (length / before).powi(2), [(1.0, &slope)]);
        operator.apply(direction.all(), mapped.all_mut());
        if count < data.len() {
            mapped = where_known(device.download(mapped.all())?.all().to_f64())?;
        }
        let step = (length / device.norm(mapped.all())).powi(2);
        if !step.is_normal() {
            break;
        }
        device.update(&mut image, 1.0, [(step, &direction)]);
        device.update(&mut rest, 1.0, [(-step, &mapped)]);
        before = length;
        if device.norm(rest.all()) <= noise * (count as f64).sqrt() {
            break;
        }
    }
    device.download(image.all())
}
