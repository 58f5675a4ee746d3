use saddlepoint::problem::{Border, Function, LinearMap, Problem};
use saddlepoint::{Algorithm, Backend, Solver, Status, Steps};

use crate::maps::ready_maps;
use crate::support::{Denoising, after, assert_close, cpu, gpu, random, widen};

fn assert_same_iterate(name: &str, gpu: &Solver, problem: &Problem) {
    let found = after::<f32>(gpu, problem, 12);
    let expected = after::<f64>(&gpu.clone().backend(Backend::Cpu), problem, 12);
    assert_close(
        name,
        &widen(&[found.x, found.y].concat()),
        &[expected.x, expected.y].concat(),
        1e-4,
    );
    assert_close(name, &[found.objective / expected.objective], &[1.0], 1e-4);
}

#[test]
fn every_ready_map_gives_the_same_iterates_on_the_gpu() {
    let Some(gpu) = gpu() else { return };
    for (name, map) in ready_maps() {
        let ((rows, columns), step) = (map.shape().unwrap(), 0.9 / map.norm().unwrap());
        let problem = Problem::new(columns)
            .primal(Function::squared_l2(1.0).centered(&random(columns, 1)))
            .term(map, Function::l1(0.3).centered(&random(rows, 2)));
        let solver =
            gpu.clone().algorithm(Algorithm::Pdhg).steps(Steps::new().tau(step).sigma(step));
        assert_same_iterate(name, &solver, &problem);
    }
}

#[test]
fn every_method_gives_the_same_iterates_on_the_gpu() {
    let (Some(gpu), huber) = (gpu(), Denoising::new(0.05)) else { return };
    for &algorithm in Algorithm::ALL {
        assert_same_iterate(
            algorithm.name(),
            &gpu.clone().algorithm(algorithm),
            &huber.problem(algorithm),
        );
    }
    let averaged = gpu.algorithm(Algorithm::PdhgAccel).ergodic(true);
    assert_same_iterate("the ergodic average", &averaged, &huber.problem(Algorithm::PdhgAccel));
}

#[test]
fn a_problem_with_every_kind_of_term_is_solved_on_the_gpu() {
    let Some(gpu) = gpu() else { return };
    let (counts, identity) =
        (random(35, 1).iter().map(|x| x * x).collect::<Vec<_>>(), LinearMap::identity(35));
    let gradient = LinearMap::gradient(&[7, 5], Border::Neumann);
    let problem = Problem::new(35)
        .primal(Function::bounds(0.0, 2.0))
        .term(identity.clone(), Function::kullback_leibler(&counts))
        .infimal_term(gradient, Function::group_l1(0.2, 2), Function::squared_l2(5.0))
        .smooth(identity, Function::huber(0.3, 1.0, 1))
        .linear(&[0.1; 35]);
    let found = gpu.tolerance(1e-5).minimize::<f32>(&problem).unwrap();
    let expected = cpu(Algorithm::Auto).tolerance(1e-9).minimize::<f64>(&problem).unwrap();
    assert_eq!((found.report.status, found.report.backend), (Status::Converged, Backend::Gpu));
    assert_close("x", &widen(&found.x), &expected.x, 1e-4);
}
