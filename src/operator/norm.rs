//! What can be learnt about an operator by applying it to random vectors.

use rand::{Rng, SeedableRng, rngs::SmallRng};

use super::linear::Linear;
use crate::base::fault::Result;
use crate::device::{Device, Vector};

fn random(device: &Device, len: usize, seed: u64) -> Result<Vector> {
    let mut random = SmallRng::seed_from_u64(seed);
    // Not centred, as the leading vector of many operators is nearly constant.
    device.upload(&(0..len).map(|_| random.random_range(-1.0..1.5)).collect::<Vec<_>>())
}

/// `‖K‖` by power iteration, from below. It stops once `k` times the gain of step `k`, which is
/// about the remaining error, is less than `accuracy` of it.
pub(crate) fn estimate(device: &Device, operator: &mut dyn Linear, accuracy: f64) -> Result<f64> {
    power_iteration(device, operator, None, accuracy)
}

/// A bound on `‖Φ^½K‖`, with a symmetric positive `filter` Φ.
pub(crate) fn filtered(
    device: &Device,
    operator: &mut dyn Linear,
    filter: &mut dyn Linear,
) -> Result<f64> {
    const ACCURACY: f64 = 0.05;
    Ok((1.0 + ACCURACY) * power_iteration(device, operator, Some(filter), ACCURACY)?)
}

fn power_iteration(
    device: &Device,
    operator: &mut dyn Linear,
    mut filter: Option<&mut dyn Linear>,
    accuracy: f64,
) -> Result<f64> {
    let mut filtered = device.zeros(filter.as_ref().map_or(0, |filter| filter.lens()[1]))?;
    let [input, output] = operator.lens();
    let (mut x, mut next, mut y) =
        (random(device, input, 1)?, device.zeros(input)?, device.zeros(output)?);
    let (mut length, mut norm) = (device.norm(x.all()), 0.0);
    for step in 1..=2000 {
        device.assign(&mut next, [(length.recip(), &x)]);
        operator.apply(next.all(), y.all_mut());
        if let Some(filter) = &mut filter {
            filter.apply(y.all(), filtered.all_mut());
            std::mem::swap(&mut y, &mut filtered);
        }
        operator.adjoint(y.all(), x.all_mut());
        length = device.norm(x.all());
        let gain = length.sqrt() - std::mem::replace(&mut norm, length.sqrt());
        if !length.is_normal() || (step >= 5 && gain.abs() * f64::from(step) < accuracy * norm) {
            break;
        }
    }
    device.check()?;
    Ok(norm)
}

/// The RMS length of the columns of `K`, from a few vectors of random signs.
pub(crate) fn column_length(device: &Device, operator: &mut dyn Linear) -> Result<f64> {
    const PROBES: usize = 4;
    let ([input, output], mut random) = (operator.lens(), SmallRng::seed_from_u64(4));
    let (mut mapped, mut squares) = (device.zeros(output)?, 0.0);
    for _ in 0..PROBES {
        let signs = Vec::from_iter((0..input).map(|_| if random.random() { 1.0 } else { -1.0 }));
        operator.apply(device.upload(&signs)?.all(), mapped.all_mut());
        squares += device.norm(mapped.all()).powi(2);
    }
    device.check().map(|()| (squares / (PROBES * input) as f64).sqrt())
}

/// `|⟨Kx, y⟩ − ⟨x, K*y⟩|` for random `x` and `y`, relative to the typical size of either side.
pub(crate) fn adjoint_error(device: &Device, operator: &mut dyn Linear) -> Result<f64> {
    let [input, output] = operator.lens();
    let (x, y) = (random(device, input, 2)?, random(device, output, 3)?);
    let (mut forward, mut backward) = (device.zeros(output)?, device.zeros(input)?);
    operator.apply(x.all(), forward.all_mut());
    operator.adjoint(y.all(), backward.all_mut());
    let (left, right) = (device.dot(forward.all(), y.all()), device.dot(x.all(), backward.all()));
    let size = left.abs().max(device.norm(forward.all())).max(device.norm(backward.all()));
    device.check()?;
    Ok((left - right).abs() / size.max(f64::MIN_POSITIVE))
}
