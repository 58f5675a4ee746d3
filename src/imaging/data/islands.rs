//! The connected parts of a mask.

use ndarray::Array2;

use crate::base::cut::widen;

/// A pixel and the eight that touch it.
pub(crate) fn around(
    [y, x]: [usize; 2],
    (rows, columns): (usize, usize),
) -> impl Iterator<Item = [usize; 2]> {
    widen(&(y..y + 1), 1, rows)
        .flat_map(move |y| widen(&(x..x + 1), 1, columns).map(move |x| [y, x]))
}

pub(crate) fn islands(mut mask: Array2<bool>) -> Vec<Vec<[usize; 2]>> {
    let (shape, mut all) = (mask.dim(), Vec::new());
    for seed in ndarray::indices(shape).into_iter().map(<[usize; 2]>::from) {
        if !mask[seed] {
            continue;
        }
        let (mut island, mut next) = (Vec::new(), vec![seed]);
        while let Some(at) = next.pop() {
            if std::mem::take(&mut mask[at]) {
                island.push(at);
                next.extend(around(at, shape));
            }
        }
        all.push(island);
    }
    all
}
