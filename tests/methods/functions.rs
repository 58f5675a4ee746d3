//! One step of PDHG is one prox, so the iterator shows each function's prox and value.

use saddlepoint::problem::{Function, LinearMap, Problem};
use saddlepoint::{Algorithm, Real, Solver, Steps};

use crate::support::{after, assert_close, cpu, gpu, random, widen};

const LEN: usize = 22;
const STEP: f64 = 0.7;
const FAR: (f64, f64) = (-50.0, 50.0);

/// A function, and the same written out as a sum over values, or over the lengths of groups.
struct Case {
    name: &'static str,
    function: Function,
    planes: usize,
    domain: (f64, f64),
    summand: Box<dyn Fn(usize, f64) -> f64>,
}

fn case(
    name: &'static str,
    function: Function,
    (planes, domain): (usize, (f64, f64)),
    summand: impl Fn(usize, f64) -> f64 + 'static,
) -> Case {
    Case { name, function, planes, domain, summand: Box::new(summand) }
}

fn cases() -> Vec<Case> {
    let (centre, factor) = (|i: usize| 0.1 * i as f64 - 1.0, |i: usize| (i % 4) as f64 * 0.5);
    let (centres, factors): (Vec<_>, Vec<_>) = (0..LEN).map(|i| (centre(i), factor(i))).unzip();
    let huber = |t: f64| if t.abs() < 0.4 { t * t } else { 0.8 * t.abs() - 0.16 };
    let (each, pairs, boxed) = ((1, FAR), (2, FAR), (1, (-0.3, 0.6)));
    vec![
        case("l1", Function::l1(0.8), each, |_, t| 0.8 * t.abs()),
        case("group l1", Function::group_l1(0.8, 2), pairs, |_, t| 0.8 * t.abs()),
        case("Huber", Function::huber(0.8, 0.5, 1), each, move |_, t| huber(t)),
        case("group Huber", Function::huber(0.8, 0.5, 2), pairs, move |_, t| huber(t)),
        case("square", Function::squared_l2(1.5), each, |_, t| 0.75 * t * t),
        case("box", Function::bounds(-0.3, 0.6), boxed, |_, _| 0.0),
        case("half line", Function::bounds(0.0, f64::INFINITY), (1, (0.0, 50.0)), |_, _| 0.0),
        case("boxed l1", Function::l1(0.8).within(-0.3, 0.6), boxed, |_, t| 0.8 * t.abs()),
        case("boxed square", Function::squared_l2(1.5).within(-0.3, 0.6), boxed, |_, t| {
            0.75 * t * t
        }),
        case("divergence", Function::kullback_leibler(&factors), (1, (0.0, 50.0)), move |i, t| {
            t - factor(i) * t.max(1e-300).ln()
        }),
        case(
            "weighted groups",
            Function::group_l1(0.8, 2).weighted(&factors[..LEN / 2]),
            pairs,
            move |i, t| 0.8 * factor(i) * t.abs(),
        ),
        case(
            "moved l1",
            Function::l1(0.8).weighted(&factors).centered(&centres),
            each,
            move |i, t| 0.8 * factor(i) * (t - centre(i)).abs(),
        ),
        case(
            "moved square",
            Function::squared_l2(1.5).weighted(&factors).centered(&centres),
            each,
            move |i, t| 0.75 * factor(i) * (t - centre(i)).powi(2),
        ),
    ]
}

impl Case {
    /// `prox_{step·f}(v)` by ternary search, and `f` there.
    fn searched_prox(&self, v: &[f64], step: f64) -> (Vec<f64>, f64) {
        let (groups, mut prox, mut value) = (LEN / self.planes, v.to_vec(), 0.0);
        for group in 0..groups {
            let along = if self.planes == 1 { v[group] } else { v[group].hypot(v[groups + group]) };
            let cost = |t: f64| step * (self.summand)(group, t) + 0.5 * (t - along).powi(2);
            let (found, _) = (0..120).fold(self.domain, |(low, high), _| {
                let third = (high - low) / 3.0;
                if cost(low + third) < cost(high - third) {
                    (low, high - third)
                } else {
                    (low + third, high)
                }
            });
            prox.iter_mut().skip(group).step_by(groups).for_each(|x| *x *= found / along);
            value += (self.summand)(group, found);
        }
        (prox, value)
    }

    /// The same for `f*`, by Moreau's identity and Fenchel's equality.
    fn searched_conjugate_prox(&self, v: &[f64]) -> (Vec<f64>, f64) {
        let scaled: Vec<f64> = v.iter().map(|v| v / STEP).collect();
        let (z, value) = self.searched_prox(&scaled, STEP.recip());
        let y: Vec<f64> = v.iter().zip(&z).map(|(v, z)| v - STEP * z).collect();
        let pairing: f64 = y.iter().zip(&z).map(|(y, z)| y * z).sum();
        (y, pairing - value)
    }
}

fn check_all<T: Real + Into<f64>>(solver: Solver, [in_prox, in_value]: [f64; 2]) {
    let solver = solver.algorithm(Algorithm::Pdhg).steps(Steps::new().tau(STEP).sigma(STEP));
    let (v, identity) = (random(LEN, 1), LinearMap::identity(LEN));
    for case in cases() {
        let (own, conjugate) = (case.searched_prox(&v, STEP), case.searched_conjugate_prox(&v));
        for (name, function, (prox, value), (dual_prox, _)) in [
            (case.name.to_owned(), case.function.clone(), &own, &conjugate),
            (format!("{}*", case.name), case.function.clone().conjugate(), &conjugate, &own),
        ] {
            let as_primal = Problem::new(LEN)
                .primal(function.clone())
                .term(identity.clone(), Function::l1(0.0));
            let found = after::<T>(&solver, &as_primal.start(&v), 1);
            assert_close(&name, &widen(&found.x), prox, in_prox);
            assert_close(format!("the value of {name}"), &[found.objective], &[*value], in_value);

            let as_term = Problem::new(LEN)
                .primal(Function::bounds(0.0, 0.0))
                .term(identity.clone(), function);
            let found = after::<T>(&solver, &as_term.dual_start(&v), 1);
            assert_close(format!("{name} as a term"), &widen(&found.y), dual_prox, in_prox);
        }
    }
}

/// A search for a minimum finds half of the digits.
#[test]
fn proxes_and_values_match_a_search_in_f64() {
    check_all::<f64>(cpu(Algorithm::Pdhg), [1e-7, 1e-5]);
}

#[test]
fn proxes_and_values_match_a_search_in_f32() {
    check_all::<f32>(cpu(Algorithm::Pdhg), [2e-6, 1e-2]);
}

#[test]
fn proxes_and_values_match_a_search_on_the_gpu() {
    let Some(gpu) = gpu() else { return };
    check_all::<f32>(gpu, [2e-6, 1e-2]);
}
