//! Convex terms of affine expressions, minimised by clarabel's interior-point method.

use std::ops::{Add, Mul, Sub};

use clarabel::algebra::CscMatrix;
use clarabel::solver::{
    DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT as Cone,
};

/// One row of a sparse matrix, plus a constant.
#[derive(Debug, Clone, Default)]
pub struct Affine {
    entries: Vec<(usize, f64)>,
    constant: f64,
}

impl Affine {
    pub fn at(&self, point: &[f64]) -> f64 {
        self.entries.iter().fold(self.constant, |sum, &(index, factor)| sum + factor * point[index])
    }

    /// `Σ factor · expression`.
    pub fn combine<'a>(terms: impl IntoIterator<Item = (f64, &'a Self)>) -> Self {
        terms.into_iter().fold(Self::default(), |sum, (factor, term)| sum + term.clone() * factor)
    }
}

impl From<f64> for Affine {
    fn from(constant: f64) -> Self {
        Self { entries: Vec::new(), constant }
    }
}

impl<R: Into<Affine>> Add<R> for Affine {
    type Output = Self;

    fn add(mut self, other: R) -> Self {
        let other = other.into();
        self.entries.extend(other.entries);
        self.constant += other.constant;
        self
    }
}

impl<R: Into<Affine>> Sub<R> for Affine {
    type Output = Self;

    fn sub(self, other: R) -> Self {
        self + other.into() * -1.0
    }
}

impl Mul<f64> for Affine {
    type Output = Self;

    fn mul(mut self, factor: f64) -> Self {
        self.entries.iter_mut().for_each(|entry| entry.1 *= factor);
        self.entries.retain(|entry| entry.1 != 0.0);
        self.constant *= factor;
        self
    }
}

/// A sum of terms, and constraints.
#[derive(Default)]
pub struct Program {
    /// The weight of half the square of each variable.
    curvatures: Vec<f64>,
    linear: Affine,
    rows: Vec<Affine>,
    cones: Vec<Cone<f64>>,
}

impl Program {
    pub fn variable(&mut self) -> Affine {
        self.curvatures.push(0.0);
        Affine { entries: vec![(self.curvatures.len() - 1, 1.0)], constant: 0.0 }
    }

    fn constrain(&mut self, cone: Cone<f64>, rows: impl IntoIterator<Item = Affine>) {
        self.cones.push(cone);
        self.rows.extend(rows);
    }

    /// A variable that equals `value`. It keeps a long row from being repeated.
    pub fn name(&mut self, value: Affine) -> Affine {
        let variable = self.variable();
        self.constrain(Cone::ZeroConeT(1), [value - variable.clone()]);
        variable
    }

    /// Requires `lower ≤ value ≤ upper`; either may be infinite.
    pub fn bound(&mut self, value: &Affine, lower: f64, upper: f64) {
        for (limit, sign) in [(lower, 1.0), (upper, -1.0)] {
            if limit.is_finite() {
                self.constrain(Cone::NonnegativeConeT(1), [(value.clone() - limit) * sign]);
            }
        }
    }

    pub fn add_linear(&mut self, value: Affine) {
        self.linear = std::mem::take(&mut self.linear) + value;
    }

    /// Adds `weight · value²/2`.
    pub fn add_square(&mut self, weight: f64, value: Affine) {
        let index = self.name(value).entries[0].0;
        self.curvatures[index] = weight;
    }

    /// Adds `weight · |vector|`.
    pub fn add_norm(&mut self, weight: f64, vector: Vec<Affine>) {
        if !vector.is_empty() {
            let length = self.variable();
            self.add_linear(length.clone() * weight);
            let cone = Cone::SecondOrderConeT(1 + vector.len());
            self.constrain(cone, std::iter::once(length).chain(vector));
        }
    }

    /// Adds `min_z weight · |z| + |vector − z|²/2λ`, which is Huber's function of `|vector|`.
    pub fn add_huber(&mut self, weight: f64, lambda: f64, vector: Vec<Affine>) {
        let outliers: Vec<_> = vector.iter().map(|_| self.variable()).collect();
        for (entry, outlier) in vector.into_iter().zip(&outliers) {
            self.add_square(lambda.recip(), entry - outlier.clone());
        }
        self.add_norm(weight, outliers);
    }

    /// Adds `mean − count · log(mean)`.
    pub fn add_poisson(&mut self, mean: Affine, count: f64) {
        self.add_linear(mean.clone());
        if count > 0.0 {
            let logarithm = self.variable();
            self.add_linear(logarithm.clone() * -count);
            self.constrain(Cone::ExponentialConeT(), [logarithm, 1.0.into(), mean]);
        }
    }

    /// A minimiser, and the minimum.
    pub fn minimize(&self) -> (Vec<f64>, f64) {
        let (width, height) = (self.curvatures.len(), self.rows.len());
        let diagonal: Vec<_> = (0..width).collect();
        let quadratic = CscMatrix::new_from_triplets(
            width,
            width,
            diagonal.clone(),
            diagonal,
            self.curvatures.clone(),
        );
        let mut linear = vec![0.0; width];
        self.linear.entries.iter().for_each(|&(index, factor)| linear[index] += factor);
        // Clarabel wants `b − Ax` in the cones.
        let (rows, (columns, values)) = (self.rows.iter().enumerate())
            .flat_map(|(row, value)| value.entries.iter().map(move |&(j, a)| (row, (j, -a))))
            .unzip();
        let matrix = CscMatrix::new_from_triplets(height, width, rows, columns, values);
        let constants: Vec<_> = self.rows.iter().map(|row| row.constant).collect();
        // The reduced tolerances are the least that is accepted.
        let solve = |tolerance: f64| {
            let settings = DefaultSettings {
                verbose: false,
                tol_gap_abs: tolerance,
                tol_gap_rel: tolerance,
                tol_feas: 10.0 * tolerance,
                reduced_tol_gap_abs: 1e-8,
                reduced_tol_gap_rel: 1e-8,
                reduced_tol_feas: 1e-7,
                ..DefaultSettings::default()
            };
            let mut solver =
                DefaultSolver::new(&quadratic, &linear, &matrix, &constants, &self.cones, settings)
                    .unwrap();
            solver.solve();
            solver.solution
        };
        // On a degenerate problem the last steps towards a tight tolerance can break down.
        let solution = [1e-13, 1e-10, 1e-8]
            .into_iter()
            .map(solve)
            .find(|found| matches!(found.status, SolverStatus::Solved | SolverStatus::AlmostSolved))
            .expect("a problem with a solution");
        (solution.x, solution.obj_val + self.linear.constant)
    }
}

/// Of steered TGV for some planes of `fields`, with the minimum. `w` lies between pixels, so there is none beyond the last.
pub fn steered_minimiser(
    [height, width]: [usize; 2],
    data: &[f64],
    fields: &[f64],
) -> (Vec<f64>, f64) {
    let misfits = |u: &[Affine]| u.iter().zip(data).map(|(u, &f)| u.clone() - f).collect();
    steered_fit([1, height, width], fields, &misfits)
}

/// The same for a volume, and for half the squares of any `misfits` of the image.
pub fn steered_fit(
    shape: [usize; 3],
    fields: &[f64],
    misfits: &dyn Fn(&[Affine]) -> Vec<Affine>,
) -> (Vec<f64>, f64) {
    let (mut program, pixels) = (Program::default(), shape.iter().product::<usize>());
    let steps = [shape[1] * shape[2], shape[2], 1];
    let is_inside =
        |i: usize, axis: usize, by: usize| i / steps[axis] % shape[axis] + by < shape[axis];
    let u = Vec::from_iter((0..pixels).map(|_| program.variable()));
    let w = [0, 1, 2].map(|axis| {
        let slope = |i| if is_inside(i, axis, 1) { program.variable() } else { 0.0.into() };
        Vec::from_iter((0..pixels).map(slope))
    });
    misfits(&u).into_iter().for_each(|misfit| program.add_square(1.0, misfit));
    for i in 0..pixels {
        let [a, b, beta, c, s] = [0, 1, 2, 3, 4].map(|plane| fields[plane * pixels + i]);
        let change = |of: &[Affine], axis: usize| of[i + steps[axis]].clone() - of[i].clone();
        let [deep, down, across] = [0, 1, 2].map(|axis| match is_inside(i, axis, 1) {
            true => change(&u, axis) - w[axis][i].clone(),
            false => 0.0.into(),
        });
        program.add_norm(a, vec![Affine::combine([(c, &down), (s, &across)])]);
        program.add_norm(b, vec![Affine::combine([(-s, &down), (c, &across)])]);
        program.add_norm(0.5 * a.min(b), Vec::from_iter(is_inside(i, 0, 1).then_some(deep)));
        let straight = (0..3).filter(|&j| is_inside(i, j, 2)).map(|j| change(&w[j], j));
        let mixed = [(0, 1), (0, 2), (1, 2)]
            .into_iter()
            .filter(|&(j, k)| is_inside(i, j, 1) && is_inside(i, k, 1))
            .map(|(j, k)| (change(&w[j], k) + change(&w[k], j)) * 0.5_f64.sqrt());
        program.add_norm(beta, straight.chain(mixed).collect());
    }
    let (point, minimum) = program.minimize();
    (point[..pixels].to_vec(), minimum)
}
