//! Enlarging, beyond its minimiser.

use image::imageops::{FilterType, resize};
use image::{ImageBuffer, Luma};
use ndarray::{Array2, ArrayD, s};
use saddlepoint::synthetic::{add_noise, scene};
use saddlepoint::{Job, Model};

use crate::common::{backends, cpu, max_difference};

fn halved(picture: &ArrayD<f32>) -> Array2<f32> {
    let shape = (picture.shape()[0] / 2, picture.shape()[1] / 2);
    Array2::from_shape_fn(shape, |(y, x)| {
        picture.slice(s![2 * y..2 * y + 2, 2 * x..2 * x + 2]).sum() / 4.0
    })
}

#[test]
fn it_is_closer_to_the_original_than_lanczos_with_and_without_noise() {
    let original = scene::<f32>(&[82, 106], 1);
    for sigma in [0.0, 0.05] {
        let small = add_noise(halved(&original).into_dyn(), sigma, 1);
        let buffer = ImageBuffer::<Luma<f32>, _>::from_raw(53, 41, Vec::from_iter(small.clone()));
        let lanczos = resize(&buffer.unwrap(), 106, 82, FilterType::Lanczos3).into_raw();
        let lanczos = ArrayD::from_shape_vec(original.shape(), lanczos).unwrap();
        let ours = cpu().run(&Job::enlarge(small.view())).unwrap().image;
        let [ours, lanczos] = [ours, lanczos].map(|large| (large - &original).pow2().sum());
        assert!(ours < 0.95 * lanczos, "at {sigma}: {ours}, {lanczos}");
    }
}

#[test]
fn only_rows_and_columns_grow() {
    let values = scene::<f32>(&[3, 5, 7], 1);
    for (axes, shape) in
        [("zyx", [3, 15, 21]), ("tyx", [3, 15, 21]), ("xcy", [9, 5, 21]), ("tcx", [3, 5, 21])]
    {
        let job = Job::enlarge(values.view()).axes(axes).factor(3).alpha(0.01);
        let results = Vec::from_iter(
            backends().into_iter().map(|solver| solver.iterations(8).run(&job).unwrap().image),
        );
        assert_eq!(results[0].shape(), shape, "{axes}");
        assert!(max_difference(&results[0], &results[results.len() - 1]) < 1e-5, "{axes}");
    }
}

#[test]
fn a_sample_that_was_not_measured_becomes_a_square() {
    let mut small = scene::<f32>(&[9, 11], 1);
    small[[3, 4]] = f32::NAN;
    let large = cpu().run(&Job::enlarge(small.view())).unwrap().image;
    let blanks =
        large.indexed_iter().filter(|(_, value)| value.is_nan()).map(|(at, _)| (at[0], at[1]));
    assert_eq!(Vec::from_iter(blanks), [(6, 8), (6, 9), (7, 8), (7, 9)]);
}

#[test]
fn tiles_leave_no_seam() {
    let small = scene::<f32>(&[61, 83], 1);
    let job = Job::enlarge(small.view()).factor(3).model(Model::Tv).alpha(0.002);
    let solver = cpu().iterations(12);
    let [whole, tiled] =
        [solver.clone(), solver.max_memory(2 << 20)].map(|own| own.run(&job).unwrap());
    assert_eq!(whole.report.plan, "whole, by the fused kernels");
    assert!(tiled.report.tiles > 1 && tiled.report.plan.contains("overlapping tiles"));
    assert!(max_difference(&whole.image, &tiled.image) < 1e-3);
}

#[test]
fn a_factor_out_of_range_is_refused() {
    let small = scene::<f32>(&[5, 7], 1);
    for factor in [0, 17, usize::MAX] {
        let error = cpu().run(&Job::enlarge(small.view()).factor(factor)).unwrap_err();
        assert!(error.to_string().contains("factor"), "{error}");
    }
}
