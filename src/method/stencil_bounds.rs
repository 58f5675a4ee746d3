//! Bounds on the norms of the classical preconditioners `M` for `T = I + cK*K`, where `K` is a stencil.

use crate::kernel::taps::{Tap, Taps};

#[derive(Clone, Copy)]
pub(super) struct StencilBounds {
    /// Of `K*K`: on its diagonal, on the sum of the other entries in a row, and on that sum over the
    /// row's own diagonal.
    diagonal: f64,
    row_sum: f64,
    dominance: f64,
    /// The most entries in a row of `K`. `K*K` is at most that many times its diagonal.
    pub damping: f64,
    /// Whether red and black are the only colours.
    has_two_colours: bool,
}

fn largest(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(0.0, f64::max)
}

fn total<'a>(taps: impl IntoIterator<Item = &'a Tap>) -> f64 {
    taps.into_iter().map(|tap| tap.weight.abs()).sum()
}

impl StencilBounds {
    pub fn of(taps: &Taps) -> Self {
        let normal = taps.normal();
        let in_rows = |diagonal: bool| {
            let rows = (0..normal.output.count).map(|field| normal.of(field));
            largest(rows.map(|row| total(row.iter().filter(|tap| tap.is_diagonal() == diagonal))))
        };
        Self {
            diagonal: in_rows(true),
            row_sum: in_rows(false),
            dominance: largest(
                taps.iter().map(|tap| total(taps.of(tap.output)) / tap.weight.abs() - 1.0),
            ),
            damping: largest(taps.iter().map(|tap| taps.of(tap.output).len() as f64)).max(1.0),
            has_two_colours: taps.input.count == 1,
        }
    }

    pub fn jacobi(&self, c: f64) -> f64 {
        self.damping * (1.0 + c * self.diagonal)
    }

    /// For SSOR, which is Gauss–Seidel if `ω = 1`. `system` is a bound on `‖T‖`.
    ///
    /// With `T = D − E − E*` and `s = ω/(2 − ω)`, `M = s·YY*` for `Y = D^½/ω − ED^−½`, and
    /// `M − T = s·XX*` for `X = (1/ω − 1)D^½ + ED^−½`. Schur's test bounds `‖ED^−½‖`. The estimate in
    /// Bredies and Sun's Remark 6 has one entry of a column in place of their sum, and is too low.
    pub fn sweeps(&self, c: f64, omega: f64, system: f64) -> f64 {
        let (root, others) = ((1.0 + c * self.diagonal).sqrt(), c * self.row_sum);
        let lower = others / (1.0 + others / self.dominance.max(1.0)).sqrt();
        let s = omega / (2.0 - omega);
        let by_excess = system + s * ((omega.recip() - 1.0).abs() * root + lower).powi(2);
        // Between two colours `Y` is a triangular matrix of two by two blocks.
        let directly = s * (0.5 * (lower + lower.hypot(2.0 * root / omega))).powi(2);
        if self.has_two_colours { by_excess.min(directly) } else { by_excess }
    }
}

#[cfg(test)]
mod tests {
    use ndarray::{Array1, Array2};

    use super::*;
    use crate::base::grid::{Grid, position};
    use crate::operator::difference::regularizer;
    use crate::operator::stencil;
    use crate::testing::{EXACT, random};

    fn dense(taps: Taps) -> Array2<f64> {
        let mut operator = stencil(&EXACT, taps).unwrap();
        let [len, _] = operator.lens();
        let mut matrix = Array2::zeros((len, len));
        for (mut row, unit) in matrix.outer_iter_mut().zip(Array2::eye(len).outer_iter()) {
            let mut out = EXACT.zeros(len).unwrap();
            operator.apply(EXACT.upload(&unit.to_vec()).unwrap().all(), out.all_mut());
            row.assign(&Array1::from(out.all().to_f64()));
        }
        matrix
    }

    fn norm(matrix: &Array2<f64>) -> f64 {
        let step = |(x, _): (Array1<f64>, f64), _| {
            let length = x.dot(&x).sqrt();
            (matrix.dot(&x) / length, length)
        };
        (0..400).fold((Array1::from(random(matrix.nrows(), 1)) - 0.5, 0.0), step).1
    }

    #[test]
    fn the_bound_holds_for_the_matrix_of_the_papers_table() {
        let spaced = Grid::new(&[3, 4, 5]).with_spacing(&[2.0, 1.0, 1.5]);
        for (grid, order) in [(Grid::new(&[14, 14]), 1), (Grid::new(&[7, 9]), 2), (spaced, 1)] {
            let taps = regularizer(&grid, 1, order);
            let (bounds, normal) = (StencilBounds::of(&taps), dense(taps.normal()));
            let colour = |index: usize| {
                let at = position(grid.shape, index % grid.pixels());
                (index / grid.pixels(), at.iter().sum::<usize>() % 2)
            };
            for (c, omega) in [(0.1, 1.0), (15.0, 1.0), (15.0, 1.3), (2.0, 1.9), (2.0, 0.6)] {
                let t = Array2::<f64>::eye(normal.nrows()) + c * &normal;
                let y = Array2::from_shape_fn(t.dim(), |(i, j)| {
                    let entry = if colour(j) < colour(i) { t[[i, j]] } else { 0.0 };
                    (if i == j { t[[i, i]] / omega } else { entry }) / t[[j, j]].sqrt()
                });
                let true_norm = omega / (2.0 - omega) * norm(&y.dot(&y.t()));
                let bound = bounds.sweeps(c, omega, 1.001 * norm(&t));
                let most = if order == 1 { 1.3 } else { 8.0 };
                assert!(true_norm <= bound && bound < most * true_norm, "{bound} for {true_norm}");
            }
        }
    }
}
