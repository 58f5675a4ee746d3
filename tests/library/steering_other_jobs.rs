//! Steered volumes, and jobs that are steered from a first reconstruction.

use ndarray::{ArrayD, Axis, IxDyn, s};
use saddlepoint::synthetic::{add_noise, scene};
use saddlepoint::{Algorithm, Job, Restored, Status, Steer};

use crate::common::conic::{Affine, steered_fit};
use crate::common::{backends, cpu, max_difference};
use crate::steering::rms;

/// Slices × planes × rows × columns, with normals of unit length.
fn random_fields([depth, rows, columns]: [usize; 3]) -> ArrayD<f64> {
    let mut fields = add_noise(ArrayD::<f64>::zeros(vec![depth, 5, rows, columns]), 1.0, 1);
    for mut pixel in fields.lanes_mut(Axis(1)) {
        pixel.slice_mut(s![..3]).mapv_inplace(|value| 0.05 * value.exp());
        (pixel[3], pixel[4]) = (3.0 * pixel[3]).sin_cos();
    }
    fields
}

fn minimiser(fields: &ArrayD<f64>, misfits: &dyn Fn(&[Affine]) -> Vec<Affine>) -> ArrayD<f64> {
    let shape = [0, 2, 3].map(|axis| fields.shape()[axis]);
    let planes = Vec::from_iter(fields.view().permuted_axes(IxDyn(&[1, 0, 2, 3])).iter().copied());
    ArrayD::from_shape_vec(&shape[..], steered_fit(shape, &planes, misfits).0).unwrap().squeeze()
}

fn single(values: &ArrayD<f64>) -> ArrayD<f32> {
    values.mapv(|value| value as f32).squeeze()
}

/// The means of squares of 2×2 pixels.
fn halved(picture: &ArrayD<f32>) -> ArrayD<f32> {
    let part = |y: usize, x: usize| picture.slice(s![y..;2, x..;2]).into_dyn();
    (&part(0, 0) + &part(0, 1) + part(1, 0) + part(1, 1)) / 4.0
}

fn with_holes(mut picture: ArrayD<f32>, is_missing: impl Fn(usize, usize) -> bool) -> ArrayD<f32> {
    picture
        .indexed_iter_mut()
        .filter(|(at, _)| is_missing(at[0], at[1]))
        .for_each(|(_, value)| *value = f32::NAN);
    picture
}

/// This fixes what the stored planes of a volume mean, so it never changes.
#[test]
fn given_fields_of_a_volume_reach_the_minimiser_of_an_interior_point_solver() {
    let (data, fields) = (add_noise(scene::<f64>(&[5, 7, 9], 1), 0.1, 2), random_fields([5, 7, 9]));
    let wanted =
        minimiser(&fields, &|u| u.iter().zip(&data).map(|(u, &f)| u.clone() - f).collect());
    let (data, fields) = (single(&data), single(&fields));
    for solver in backends() {
        let job = Job::denoise(data.view()).axes("zyx").steering(fields.view());
        let [early, late] =
            [40, 2000].map(|count| solver.clone().iterations(count).run(&job).unwrap());
        assert!(max_difference(&late.image, &wanted) < 2e-4);
        assert!(early.report.objective - late.report.objective <= early.report.gap.unwrap());
        assert!(late.report.gap.unwrap() < 0.02 * late.report.objective);
    }
}

#[test]
fn given_fields_reach_it_with_holes_and_under_an_operator() {
    let (picture, fields) =
        (add_noise(scene::<f32>(&[10, 14], 1), 0.1, 3), random_fields([1, 10, 14]));
    let (holed, small) =
        (with_holes(picture.clone(), |y, x| (y + 2 * x) % 7 == 0), halved(&picture));
    let of_known = |u: &[Affine]| {
        let known = u.iter().zip(&holed).filter(|(_, f)| !f.is_nan());
        known.map(|(u, &f)| u.clone() - f64::from(f)).collect()
    };
    let of_means = |u: &[Affine]| {
        let mean = |at: IxDyn| {
            Affine::combine([0, 1, 14, 15].map(|by| (0.25, &u[28 * at[0] + 2 * at[1] + by])))
        };
        small.indexed_iter().map(|(at, &f)| mean(at) - f64::from(f)).collect()
    };
    let planes = single(&fields);
    for (job, wanted) in [
        (Job::inpaint(holed.view()), minimiser(&fields, &of_known)),
        (Job::enlarge(small.view()), minimiser(&fields, &of_means)),
    ] {
        for solver in backends() {
            let image =
                solver.iterations(4000).run(&job.clone().steering(planes.view())).unwrap().image;
            assert!(max_difference(&image, &wanted) < 1e-3, "{}", max_difference(&image, &wanted));
        }
    }
}

#[test]
fn each_is_closer_to_the_truth_than_the_plain_model_and_stops_near_its_minimiser() {
    let [volume, grey, colour] = [(&[9, 49, 57][..], 1), (&[90, 110], 1), (&[65, 83], 3)]
        .map(|(shape, channels)| scene::<f32>(shape, channels));
    let (noisy, small) = (add_noise(volume.clone(), 0.08, 4), halved(&grey));
    let stained = scene::<f32>(&[5, 35, 41], 3);
    let speckled = add_noise(stained.clone(), 0.08, 4);
    let holed = with_holes(colour.clone(), |y, x| (7 * y * y + 13 * x * x + y * x) % 11 < 6);
    let mean =
        (&grey.slice(s![.., ..-2]) + &grey.slice(s![.., 1..109]) + grey.slice(s![.., 2..])) / 3.0;
    let (blurred, psf) =
        (add_noise(mean.into_dyn(), 0.02, 5), ndarray::Array2::<f32>::ones((1, 3)));
    let inner = grey.slice(s![.., 1..109]).into_dyn().to_owned();
    for (name, job, truth) in [
        ("volume", Job::denoise(noisy.view()).axes("zyx"), &volume),
        ("colour volume", Job::denoise(speckled.view()).axes("zyxc"), &stained),
        ("enlarge", Job::enlarge(small.view()), &grey),
        ("inpaint", Job::inpaint(holed.view()), &colour),
        ("deblur", Job::deblur(blurred.view()).psf(psf.view()), &inner),
    ] {
        let Restored { image, report, .. } = cpu().run(&job).unwrap();
        assert_eq!((report.weights.steer, report.status), (Some(Steer::Auto), Status::Converged));
        let plain = cpu().run(&job.clone().steer(Steer::Off)).unwrap().image;
        let (ours, plain) = (rms(&image, truth), rms(&plain, truth));
        // Under so slight a blur the two are about even. Python's tests deblur a photograph.
        let most = if name == "deblur" { 1.05 } else { 1.0 };
        assert!(ours < most * plain, "{name}: {ours} against {plain}");
        let error = f64::from(rms(&image, &cpu().iterations(3000).run(&job).unwrap().image));
        assert!(error < 2e-3 * cpu().plan(&job).unwrap().range, "{name}: {error}");
        assert_eq!(cpu().run(&job.weights(report.weights)).unwrap().image, image, "{name}");
    }
}

/// In a picture this large they are iterated alone first, each channel in an engine of its own.
#[test]
fn scratches_in_colour_stop_near_their_minimiser() {
    let scratched = with_holes(scene::<f32>(&[311, 331], 3), |y, x| (x + y / 2) % 150 < 5);
    let job = Job::inpaint(scratched.view());
    let Restored { image, report, .. } = cpu().run(&job).unwrap();
    assert_eq!((report.weights.steer, report.status), (Some(Steer::Auto), Status::Converged));
    let error = f64::from(rms(&image, &cpu().iterations(1500).run(&job).unwrap().image));
    assert!(error < 2e-3 * cpu().plan(&job).unwrap().range, "{error}");
}

#[test]
fn the_backends_agree() {
    let (volume, colour) = (
        add_noise(scene::<f32>(&[3, 19, 35], 1), 0.05, 6),
        add_noise(scene::<f32>(&[37, 43], 3), 0.02, 7),
    );
    // So deep a hole has steps of its own, as the border of a blur has.
    let holed = with_holes(colour.clone(), |y, x| (5..30).contains(&y) && (9..35).contains(&x));
    for job in [
        Job::denoise(volume.view()).axes("zyx"),
        Job::deblur(colour.view()).gaussian(1.2),
        Job::inpaint(holed.view()),
    ] {
        let wanted = cpu().iterations(20).run(&job).unwrap();
        assert_eq!(wanted.report.weights.steer, Some(Steer::Auto));
        for solver in backends() {
            let difference =
                max_difference(&solver.iterations(20).run(&job).unwrap().image, &wanted.image);
            assert!(difference < 1e-4, "{difference}");
        }
    }
}

#[test]
fn neither_the_method_nor_the_start_changes_the_problem_and_kept_fields_repeat_it() {
    let blurred = add_noise(scene::<f32>(&[35, 41], 1), 0.03, 8) * 40.0 + 7.0;
    let (job, solver) = (|| Job::deblur(blurred.view()).gaussian(0.8), || cpu().iterations(8000));
    let Restored { image, steering, .. } = solver().run(&job().keep_steering(true)).unwrap();
    let (fields, flat) = (steering.unwrap(), ArrayD::zeros(blurred.shape()));
    for (solver, job) in [
        (solver().algorithm(Algorithm::Pdhg), job()),
        (solver(), job().start(flat.view())),
        (solver(), job().steering(fields.view())),
    ] {
        let error = rms(&solver.run(&job).unwrap().image, &image);
        assert!(error < 40.0 * 2e-4, "{error}");
    }
}

#[test]
fn a_volume_is_the_same_in_tiles_and_from_kept_fields() {
    let (noisy, solver) =
        (add_noise(scene::<f32>(&[37, 131, 161], 1), 0.05, 9), cpu().iterations(8));
    let job = || Job::denoise(noisy.view()).axes("zyx");
    let Restored { image, steering, .. } = solver.run(&job().keep_steering(true)).unwrap();
    let fields = steering.unwrap();
    assert_eq!(fields.shape(), [37, 5, 131, 161]);
    assert!(
        max_difference(&solver.run(&job().steering(fields.view())).unwrap().image, &image) < 1e-5
    );
    let tiled = solver.max_memory(56 << 20).run(&job()).unwrap();
    assert!(tiled.report.tiles > 1 && max_difference(&tiled.image, &image) < 1e-5);
}

#[test]
fn a_job_that_fits_only_with_one_weight_gets_that() {
    let holed = with_holes(scene::<f32>(&[40, 40], 1), |y, x| y == x);
    let report = cpu().max_memory(8 << 20).run(&Job::inpaint(holed.view())).unwrap().report;
    assert_eq!((report.weights.steer, report.status), (None, Status::Converged));
}
