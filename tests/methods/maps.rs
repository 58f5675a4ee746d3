use std::f64::consts::{PI, SQRT_2};

use saddlepoint::Boundary;
use saddlepoint::ndarray::{Array2, array, aview1};
use saddlepoint::problem::{Border, LinearMap};

use crate::support::{assert_close, length, random, random_matrix};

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
        ("product", gradient.adjoint().then(dense).scaled(0.5)),
    ]
}

fn matrix_of(map: &LinearMap) -> Array2<f64> {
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
        (blur(&[6], Boundary::Periodic), vec![322.0, 14.0, 28.0, 56.0, 112.0, 161.0]),
        (blur(&[6], Boundary::Reflect), vec![12.0, 14.0, 28.0, 56.0, 112.0, 192.0]),
        (blur(&[4], Boundary::Unknown), vec![14.0, 28.0, 56.0, 112.0]),
    ] {
        assert_close("a map", &map.apply(&image).unwrap(), &expected, 1e-12);
    }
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
