//! Minimises a costly, smooth function of a positive factor in a few evaluations.

use crate::base::fault::Result;

/// The factor, `step` to a power within `±reach`, at which `cost` is least, and that cost.
///
/// Walks downhill from 1 until the cost rises, and takes the vertex of the parabola through the last
/// three points. A cost of `None` means "stop": the best so far is returned.
pub(super) fn minimize(
    step: f64,
    reach: i32,
    mut cost: impl FnMut(f64) -> Result<Option<f64>>,
) -> Result<(f64, f64)> {
    let Some(mut least) = cost(1.0)? else { return Ok((1.0, f64::INFINITY)) };
    let Some(mut behind) = cost(step)? else { return Ok((1.0, least)) };
    let (mut power, mut direction) = (0, -1);
    if behind < least {
        (power, direction, least, behind) = (1, 1, behind, least);
    }
    while power * direction < reach {
        let Some(ahead) = cost(step.powi(power + direction))? else { break };
        if ahead >= least {
            let curvature = behind - 2.0 * least + ahead;
            let vertex = if curvature > 0.0 { 0.5 * (behind - ahead) / curvature } else { 0.0 };
            let factor = step.powf(f64::from(power) + vertex * f64::from(direction));
            return Ok((factor, least - 0.5 * curvature * vertex * vertex));
        }
        (power, least, behind) = (power + direction, ahead, least);
    }
    Ok((step.powi(power), least))
}

#[cfg(test)]
mod tests {
    use super::minimize;

    #[test]
    fn finds_the_vertex_on_either_side_and_keeps_within_reach() {
        for (best, expected) in [(0.2, 0.2), (0.9, 0.9), (1.3, 1.3), (5.0, 5.0), (1e3, 16.0)] {
            let cost = |factor: f64| Ok(Some((factor / best).ln().powi(2)));
            approx::assert_relative_eq!(
                minimize(2.0, 4, cost).unwrap().0,
                expected,
                epsilon = 1e-9
            );
        }
    }
}
