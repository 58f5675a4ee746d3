use std::f64::consts::{PI, SQRT_2};

use saddlepoint::ndarray::{Array2, array, aview1};
use saddlepoint::problem::{Border, Function, LinearMap, Problem};
use saddlepoint::{Algorithm, Boundary, Job, Model};

use crate::support::{assert_close, cpu, length, random, random_matrix};

pub fn ready_maps() -> Vec<(&'static str, LinearMap)> {
    let (dense, kernel) = (random_matrix(6, 35, 1.0, 1), random_matrix(3, 4, 1.0, 2));
    let (dense, gradient) =
        (LinearMap::dense(dense.view()), LinearMap::gradient(&[7, 5], Border::Neumann));
    let blur = |boundary| LinearMap::convolution(&[7, 5], kernel.view(), boundary);
    let tgv = LinearMap::blocks(vec![
        vec![Some(gradient.clone()), Some(LinearMap::identity(70).scaled(-1.0))],
        vec![None, Some(LinearMap::symmetrized_gradient(&[7, 5]))],
    ]);
    vec![
        ("identity", LinearMap::identity(9)),
        ("gradient of a signal", LinearMap::gradient(&[9], Border::Neumann)),
        ("gradient of an image", gradient.clone()),
        ("gradient of a volume", LinearMap::gradient(&[3, 5, 4], Border::Neumann)),
        ("Dirichlet gradient of a signal", LinearMap::gradient(&[9], Border::Dirichlet)),
        ("Dirichlet gradient of an image", LinearMap::gradient(&[7, 5], Border::Dirichlet)),
        ("symmetrized gradient of a signal", LinearMap::symmetrized_gradient(&[9])),
        ("symmetrized gradient of a volume", LinearMap::symmetrized_gradient(&[3, 5, 4])),
        ("mask", LinearMap::mask(&[true, false, true])),
        ("dense", dense.clone()),
        ("periodic convolution", blur(Boundary::Periodic)),
        ("reflected convolution", blur(Boundary::Reflect)),
        ("open convolution", blur(Boundary::Unknown)),
        ("Radon", LinearMap::radon(9, &[0.0, 30.0, 77.0, 135.0])),
        ("blocks", tgv),
        (
            "sparse",
            LinearMap::sparse((4, 6), &[(3, 1, 2.0), (0, 5, -1.0), (3, 4, 0.5), (1, 1, 3.0)]),
        ),
        ("Fourier", LinearMap::fourier(&[7, 5])),
        ("centred Fourier", LinearMap::centered_fourier(&[2, 3, 5])),
        ("cosine", LinearMap::cosine(&[3, 4, 5])),
        ("product", gradient.adjoint().then(dense).scaled(0.5)),
    ]
}

pub fn matrix_of(map: &LinearMap) -> Array2<f64> {
    let mut matrix = Array2::zeros(map.shape().unwrap());
    for (unit, mut column) in
        Array2::eye(matrix.ncols()).rows().into_iter().zip(matrix.columns_mut())
    {
        column.assign(&aview1(&map.apply(&unit.to_vec()).unwrap()));
    }
    matrix
}

/// By squaring `K*K` until its largest eigenvalue alone is left.
fn exact_norm(matrix: &Array2<f64>) -> f64 {
    let normal = matrix.t().dot(matrix);
    let projection = (0..30).fold(normal.clone(), |power, _| {
        let square = power.dot(&power);
        &square / square.diag().sum()
    });
    normal.dot(&projection).diag().sum().sqrt()
}

#[test]
fn every_ready_map_has_its_transpose_for_adjoint_and_the_right_norm() {
    for (name, map) in ready_maps() {
        let (matrix, adjoint) = (matrix_of(&map), matrix_of(&map.clone().adjoint()));
        assert_close(name, &adjoint.flatten().to_vec(), &matrix.t().flatten().to_vec(), 1e-13);
        assert!(map.adjoint_error().unwrap() < 1e-13, "{name}");
        let ratio = map.norm().unwrap() / exact_norm(&matrix);
        assert!((0.995..1.0 + 1e-12).contains(&ratio), "{name} has {ratio} of its norm");
    }
}

#[test]
fn power_iteration_finds_the_norm_of_a_large_gradient() {
    let exact = (8.0_f64).sqrt() * (PI / 128.0).cos();
    let norm = LinearMap::gradient(&[64, 64], Border::Neumann).norm().unwrap();
    assert!((0.997 * exact..exact).contains(&norm), "{norm} against {exact}");
}

#[test]
fn maps_compute_what_they_say() {
    let image = [1.0, 2.0, 4.0, 8.0, 16.0, 32.0];
    let lopsided = array![1.0, 0.0, 10.0];
    let blur = |shape: &[usize], boundary| LinearMap::convolution(shape, lopsided.view(), boundary);
    let sums = array![[1.0, 1.0, 1.0, 0.0, 0.0, 0.0], [0.0, 0.0, 0.0, 1.0, 1.0, -1.0]];
    for (map, expected) in [
        (
            LinearMap::gradient(&[2, 3], Border::Neumann),
            vec![7.0, 14.0, 28.0, 0.0, 0.0, 0.0, 1.0, 2.0, 0.0, 8.0, 16.0, 0.0],
        ),
        (LinearMap::gradient(&[6], Border::Dirichlet), vec![1.0, 2.0, 4.0, 8.0, 16.0, -32.0]),
        (
            LinearMap::mask(&[true, false, true, false, false, true]),
            vec![1.0, 0.0, 4.0, 0.0, 0.0, 32.0],
        ),
        (LinearMap::dense(sums.view()), vec![7.0, -8.0]),
        (LinearMap::sparse((3, 6), &[(2, 0, 1.0), (0, 5, 2.0), (2, 0, 4.0)]), vec![64.0, 0.0, 5.0]),
        (blur(&[6], Boundary::Periodic), vec![322.0, 14.0, 28.0, 56.0, 112.0, 161.0]),
        (blur(&[6], Boundary::Reflect), vec![12.0, 14.0, 28.0, 56.0, 112.0, 192.0]),
        (blur(&[4], Boundary::Unknown), vec![14.0, 28.0, 56.0, 112.0]),
    ] {
        assert_close("a map", &map.apply(&image).unwrap(), &expected, 1e-12);
    }
}

#[test]
fn the_transforms_have_the_entries_of_their_formulas() {
    let (shape, len) = ([4, 5], 20);
    let along = |index: usize, axis: usize| [index / 5, index % 5][axis] as f64;
    let fourier = |origin: [f64; 2]| {
        Array2::from_shape_fn((2 * len, 2 * len), |(row, column)| {
            let at = |index, axis| along(index % len, axis) - origin[axis];
            let turns: f64 = (0..2).map(|a| at(row, a) * at(column, a) / shape[a] as f64).sum();
            let (sin, cos) = (-2.0 * PI * turns).sin_cos();
            [[cos, -sin], [sin, cos]][row / len][column / len] / (len as f64).sqrt()
        })
    };
    let cosine = Array2::from_shape_fn((len, len), |(row, column)| {
        let factor = |axis: usize| {
            let (k, n) = (along(row, axis), shape[axis] as f64);
            (PI * k * (along(column, axis) + 0.5) / n).cos() * ((1.0 + k.min(1.0)) / n).sqrt()
        };
        factor(0) * factor(1)
    });
    for (map, expected) in [
        (LinearMap::fourier(&shape), fourier([0.0; 2])),
        (LinearMap::centered_fourier(&shape), fourier([2.0; 2])),
        (LinearMap::cosine(&shape), cosine),
    ] {
        assert_close(
            "a transform",
            &matrix_of(&map).flatten().to_vec(),
            &expected.flatten().to_vec(),
            1e-13,
        );
    }
}

#[test]
fn mri_written_as_a_problem_has_the_minimiser_of_the_job() {
    let (shape, len) = ([6, 7], 42);
    let measured = Vec::from_iter((0..2 * len).map(|index| [0, 2, 3].contains(&(index % len / 7))));
    let mask = LinearMap::mask(&measured);
    let k = mask.apply(&random(2 * len, 1)).unwrap();
    let gradient = || Some(LinearMap::gradient(&shape, Border::Neumann));
    let both = LinearMap::blocks(vec![vec![gradient(), None], vec![None, gradient()]]);
    let problem = Problem::new(2 * len)
        .term(
            LinearMap::centered_fourier(&shape).then(mask),
            Function::squared_l2(1.0).centered(&k),
        )
        .term(both, Function::group_l1(0.1, 4));
    let solver = cpu(Algorithm::Auto).tolerance(1e-8);
    // A job has its real and imaginary parts last.
    let (planes, order) = ((2, 6, 7), [1, 2, 0]);
    let k = aview1(&k).into_shape_with_order(planes).unwrap().permuted_axes(order);
    let measured = aview1(&measured).into_shape_with_order(planes).unwrap().permuted_axes(order);
    let job = Job::mri(k).mask(measured).model(Model::Tv).alpha(0.1);
    let image = solver.run(&job).unwrap().image.permuted_axes(vec![2, 0, 1]);
    assert_close("MRI", &solver.minimize(&problem).unwrap().x, &image.flatten().to_vec(), 1e-6);
}

#[test]
fn the_symmetrized_gradient_of_a_gradient_is_the_hessian() {
    let image = Array2::from_shape_fn((5, 6), |(i, j)| (i * i + 3 * i * j + 2 * j * j) as f64);
    let second = LinearMap::gradient(&[5, 6], Border::Neumann)
        .then(LinearMap::symmetrized_gradient(&[5, 6]));
    let hessian = second.apply(&image.flatten().to_vec()).unwrap();
    let at_one_pixel: Vec<f64> = hessian.into_iter().skip(7).step_by(30).collect();
    assert_close("the Hessian", &at_one_pixel, &[2.0, 4.0, 3.0 * SQRT_2], 1e-12);
}

#[test]
fn the_adjoint_test_finds_a_mismatch() {
    let (a, b) = (random_matrix(6, 6, 1.0, 1), random(6, 2));
    let wrong = LinearMap::dense(a.view()).mismatched(LinearMap::dense(a.t()));
    assert!(wrong.adjoint_error().unwrap() > 0.01);
    assert_eq!(
        length(&wrong.apply(&b).unwrap()),
        length(&LinearMap::dense(a.view()).apply(&b).unwrap())
    );
}
