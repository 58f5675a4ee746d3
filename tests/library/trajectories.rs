//! K-space off the grid, against the Fourier sum; and noise that coils share.

use std::f64::consts::{PI, TAU};

use ndarray::{Array2, Array3, ArrayD, Axis, Dimension, s};
use rustfft::num_complex::Complex64;
use saddlepoint::Model::Tgv;
use saddlepoint::synthetic::{add_noise, scene};
use saddlepoint::{Error, Job, Restored, Status};

use crate::common::case::{Case, Operator, narrow};
use crate::common::{backends, cpu, max_difference};
use crate::phantoms::{discs, kspace, says};

fn noise(shape: &[usize], sigma: f64, seed: u64) -> ArrayD<f64> {
    add_noise(ArrayD::zeros(shape), sigma, seed)
}

/// By sample and pixel.
fn waves(trajectory: &ArrayD<f64>, shape: &[usize]) -> Array2<Complex64> {
    let all = trajectory.to_shape((trajectory.len() / shape.len(), shape.len())).unwrap();
    let pixels = Vec::from_iter(ndarray::indices(shape));
    Array2::from_shape_fn((all.nrows(), pixels.len()), |(sample, pixel)| {
        let place =
            |a: usize| (pixels[pixel].slice()[a] as f64 - (shape[a] / 2) as f64) / shape[a] as f64;
        let turns: f64 = (0..shape.len()).map(|a| all[[sample, a]] * place(a)).sum();
        Complex64::cis(-TAU * turns) / (pixels.len() as f64).sqrt()
    })
}

const SIDE: usize = 64;

fn spokes(count: usize) -> ArrayD<f64> {
    let point = |(spoke, sample, axis): (usize, usize, usize)| {
        let (sin, cos) = (PI * spoke as f64 / count as f64).sin_cos();
        [sin, cos][axis] * (sample as f64 - SIDE as f64) / 2.0
    };
    Array3::from_shape_fn((count, 2 * SIDE, 2), point).into_dyn()
}

/// What four coils measure of the discs. The squares of their maps sum to 1.
fn measured(trajectory: &ArrayD<f64>) -> ArrayD<f64> {
    let (image, waves) = (discs(SIDE), waves(trajectory, &[SIDE; 2]));
    let of_coil = |coil: u8| {
        let seen = image.indexed_iter().map(|((y, x), value)| {
            let (sin, cos) = (TAU * f64::from(coil) / 4.0).sin_cos();
            let towards = ((x as f64 - 32.0) * cos + (y as f64 - 32.0) * sin) / SIDE as f64;
            Complex64::from_polar(
                value * (1.0 + (2.5 * towards).sin()).sqrt() / 2.0,
                2.0 * towards + sin,
            )
        });
        waves.dot(&ndarray::Array1::from_iter(seen)).into_iter().flat_map(|own| [own.re, own.im])
    };
    let shape = [&[4], &trajectory.shape()[..trajectory.ndim() - 1], &[2]].concat();
    add_noise(ArrayD::from_shape_vec(shape, (0..4).flat_map(of_coil).collect()).unwrap(), 1e-4, 1)
}

fn error(Restored { image, .. }: &Restored<f64>) -> f64 {
    let magnitude = image.map_axis(Axis(2), |own| own[0].hypot(own[1]));
    ((magnitude - discs(SIDE)).pow2().sum() / discs(SIDE).pow2().sum()).sqrt()
}

#[test]
fn a_trajectory_reaches_the_oracle_on_both_backends() {
    for shape in [&[5, 7][..], &[3, 3, 5]] {
        let (trajectory, maps) =
            (noise(&[59, shape.len()], 1.4, 1), noise(&[&[2], shape, &[2]].concat(), 0.5, 2));
        let (waves, flat) =
            (waves(&trajectory, shape), maps.to_shape((2, maps.len() / 4, 2)).unwrap());
        let entries = Array2::from_shape_fn((4 * 59, flat.len() / 2), |(row, column)| {
            let [re, im] = [0, 1].map(|part| flat[[row / 118, column / 2, part]]);
            let own = waves[[row / 2 % 59, column / 2]] * Complex64::new(re, im);
            [[own.re, -own.im], [own.im, own.re]][row % 2][column % 2]
        });
        let operator = Operator::Matrix { entries, shape: shape.to_vec() };
        let case = Case { data: noise(&[2, 59, 2], 0.5, 3), operator, ..Case::new(Tgv, shape, 2) };
        let [data, trajectory, maps] = [&case.data, &trajectory, &maps].map(narrow::<f32>);
        let job = Job::mri(data.view()).trajectory(trajectory.view()).coil_maps(maps.view());
        let wanted = case.optimum().image;
        for solver in backends() {
            let restored = solver
                .iterations(2200)
                .run(&job.clone().alpha(case.alpha).beta(case.beta))
                .unwrap();
            let error = max_difference(&restored.image, &wanted);
            assert!(error < 2e-3, "{shape:?}, {}: {error:e}", restored.report.backend);
        }
    }
}

#[test]
fn on_the_grid_it_is_cartesian_kspace() {
    let data = scene::<f64>(&[9, 9], 2);
    let grid = Array3::from_shape_fn((9, 9, 2), |(y, x, axis)| [y, x][axis] as f64 - 4.0);
    let (job, solver) = (Job::mri(data.view()).alpha(0.05), cpu().tolerance(1e-5));
    let [plain, along] =
        [job.clone(), job.trajectory(grid.view()).size(9)].map(|job| solver.run(&job).unwrap());
    assert!(max_difference(&plain.image, &along.image) < 2e-3);
}

#[test]
fn few_spokes_and_a_spiral_need_no_maps_and_no_weight() {
    let spiral = Array3::from_shape_fn((4, 600, 2), |(arm, sample, axis)| {
        let along = sample as f64 / 600.0;
        let (sin, cos) = (TAU * (5.0 * along + arm as f64 / 4.0)).sin_cos();
        [sin, cos][axis] * 31.9 * along * along
    });
    for trajectory in [spokes(16), spiral.into_dyn()] {
        let data = measured(&trajectory);
        let restored = cpu().run(&Job::mri(data.view()).trajectory(trajectory.view())).unwrap();
        assert_eq!(
            (restored.report.status, &restored.report.warnings[..]),
            (Status::Converged, &[][..])
        );
        assert!(
            error(&restored) < 0.03 && restored.report.iterations < 400,
            "{}",
            error(&restored)
        );
    }
}

#[test]
fn a_noise_scan_takes_out_what_coils_share_and_keeps_the_shading() {
    // All coils get the same strong noise, each with its own phase.
    let shared = |shape: &[usize], seed| {
        let (common, mut all) = (noise(&shape[1..], 4e-3, seed), noise(shape, 1e-4, seed + 1));
        for (mut coil, sign) in all.outer_iter_mut().zip([1.0, -1.0, 1.0, -0.5]) {
            coil.scaled_add(sign, &common);
        }
        all
    };
    let (scan, trajectory) = (shared(&[4, 500, 2], 1), spokes(24));
    let cartesian = kspace(&discs(SIDE), 0.0, 0);
    let cartesian =
        shared(cartesian.shape(), 3) * cartesian.mapv(|own| f64::from(own != 0.0)) + cartesian;
    let radial = measured(&trajectory) + shared(&[4, 24, 2 * SIDE, 2], 5);
    for job in [
        Job::mri(cartesian.view()).axes("cyx"),
        Job::mri(radial.view()).trajectory(trajectory.view()),
    ] {
        let [plain, white] =
            [job.clone(), job.noise_scan(scan.view())].map(|job| error(&cpu().run(&job).unwrap()));
        assert!(white < 0.7 * plain, "{white} for {plain}");
    }
}

#[test]
fn a_wrong_trajectory_is_named() {
    let trajectory = spokes(16);
    let (data, scan) = (measured(&trajectory), noise(&[4, 99, 2], 1.0, 1));
    let along = |trajectory: &ArrayD<f64>| Job::mri(data.view()).trajectory(trajectory.view());
    let run = |job: Job<'_, f64>| cpu().max_iterations(600).run(&job).unwrap();
    assert!(says(&run(along(&trajectory).size(32).alpha(1e-3)), "beyond the image's highest"));
    let shuffled = trajectory.select(Axis(0), &Vec::from_iter((0..16).map(|own| own * 7 % 16)));
    assert!(says(&run(along(&shuffled)), "misses the data"));
    let ring = trajectory.mapv(|own| own + 9.0 * own.signum());
    assert!(says(&run(along(&ring).alpha(1e-3)), "covers only"));

    let (mask, twins) = (ArrayD::from_elem(&[1][..], true), scan.select(Axis(0), &[0, 1, 2, 1]));
    for (job, words) in [
        (along(&(&trajectory / 64.0)), "reaches only 0.50"),
        (along(&(&trajectory * f64::NAN)), "NaN"),
        (along(&trajectory.slice(s![..15, .., ..]).into_dyn().to_owned()), "give complex coils ×"),
        (along(&trajectory).mask(mask.view()), "no mask"),
        (along(&trajectory).size(1 << 20), "give a size"),
        (along(&trajectory).size(32).coil_maps(data.view()), "maps are for an image"),
        (along(&trajectory).noise_scan(scan.slice(s![..3, .., ..])), "each of the 4 coils"),
        (along(&trajectory).noise_scan(twins.view()), "coil 3 has no noise of its own"),
        (Job::mri(data.view()).axes("cyx").size(64), "leave the size out"),
        (Job::mri(data.view()).noise_scan(scan.view()), "from coils"),
    ] {
        let refusal = cpu().run(&job).unwrap_err();
        assert!(matches!(&refusal, Error::Input(text) if text.contains(words)), "{refusal}");
    }
}
