//! Coordinate descent on the logarithms of the constants.

use saddlepoint::Result;
use saddlepoint::trial::values;

/// What a study minimises, under the constants of the moment.
pub type Cost = Box<dyn Fn() -> Result<f64>>;

/// A smaller gain is not worth a change: half a percent of a count, or 0.005 dB.
const LEAST_GAIN: f64 = 0.005;
/// One round moves a constant by its factor at most so many times.
const MOST_MOVES: usize = 3;

pub struct Found {
    pub first_cost: f64,
    pub cost: f64,
    /// The table and the name of each constant, its first value, and its best.
    pub constants: Vec<((&'static str, &'static str), f64, f64)>,
}

/// One round per factor: each constant of the tables moves up or down for as long as that pays.
pub fn descend(cost: &Cost, tables: &[&str], factors: &[f64]) -> Result<Found> {
    let first_cost = cost()?;
    let all = values().clone().into_iter().filter(|((table, _), _)| tables.contains(table));
    let mut constants: Vec<_> = all.map(|(key, value)| (key, value, value)).collect();
    let mut least = first_cost;
    for &factor in factors {
        for (key, _, best) in &mut constants {
            for factor in [factor, factor.recip()] {
                for _ in 0..MOST_MOVES {
                    values().insert(*key, *best * factor);
                    // A value that the library refuses is just a bad one.
                    match cost() {
                        Ok(tried) if tried < least - LEAST_GAIN => {
                            (least, *best) = (tried, *best * factor)
                        }
                        _ => break,
                    }
                }
            }
            values().insert(*key, *best);
        }
        eprintln!("cost {least:.3} after the round with the factor {factor}");
    }
    Ok(Found { first_cost, cost: least, constants })
}
