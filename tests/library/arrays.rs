//! Views of any stride, axes in any order, and stacks of problems.

use ndarray::{Array3, ArrayD, ArrayViewD, Axis, s};
use saddlepoint::{Job, Model, Restored};

use crate::cases::{lopsided_psf, noisy, speckle};
use crate::common::{cpu, max_difference};

fn solve(job: Job<'_, f64>) -> Restored<f64> {
    cpu().iterations(30).run(&job.alpha(0.05).range(1.0)).unwrap()
}

#[track_caller]
fn assert_same(a: ArrayViewD<'_, f64>, b: ArrayViewD<'_, f64>) {
    assert!(max_difference(&a, &b) < 1e-12, "{}", max_difference(&a, &b));
}

#[test]
fn a_view_gives_what_its_copy_gives() {
    let image = noisy::<f64>(&[31, 40], 3);
    let row = image.slice(s![3, .., ..]);
    let views = [
        image.slice(s![1..;2, ..;-3, ..]),
        image.slice(s![.., .., ..;-1]),
        image.slice(s![.., .., ..]).permuted_axes([1, 0, 2]),
        row.broadcast((5, 40, 3)).unwrap(),
    ];
    for view in views {
        let copy = view.as_standard_layout();
        assert_eq!(solve(Job::denoise(view)).image, solve(Job::denoise(copy.view())).image);
    }
}

#[test]
fn named_axes_may_come_in_any_order() {
    let (volume, psf, mask) = (noisy(&[5, 7, 9], 3), lopsided_psf(&[2, 3, 4]), speckle(&[5, 7, 9]));
    let (spacing, turned_spacing) = (vec![3.0, 1.0, 1.5], vec![1.5, 3.0, 1.0]);
    let (order, spatial_order) = (vec![2, 3, 0, 1], vec![2, 0, 1]);
    let turned = volume.view().permuted_axes(order.clone());
    let pairs = [
        (Job::denoise(volume.view()).chroma(2.0), Job::denoise(turned.view()).chroma(2.0)),
        (
            Job::deblur(volume.view()).psf(psf.view()),
            Job::deblur(turned.view()).psf(psf.view().permuted_axes(spatial_order.clone())),
        ),
        (
            Job::inpaint(volume.view()).mask(mask.view()),
            Job::inpaint(turned.view()).mask(mask.view().permuted_axes(spatial_order)),
        ),
    ];
    for (plain, turned) in pairs {
        let expected = solve(plain.spacing(spacing.clone())).image.permuted_axes(order.clone());
        let result = solve(turned.axes("xczy").spacing(turned_spacing.clone())).image;
        assert_same(result.view(), expected.view());
    }
}

#[test]
fn a_short_last_axis_is_colour_unless_it_is_named() {
    let axes = |shape: &[usize]| {
        cpu().plan(&Job::denoise(ArrayD::<f32>::zeros(shape).view()).alpha(0.1)).unwrap().axes
    };
    let shapes: [&[usize]; 5] = [&[9], &[9, 3], &[9, 9, 4], &[3, 9, 5], &[5, 9, 9, 3]];
    assert_eq!(shapes.map(axes), ["x", "yx", "yxc", "zyx", "zyxc"]);
}

#[test]
fn time_points_are_solved_one_by_one() {
    let mut film = noisy::<f64>(&[3, 13, 17], 1);
    // The same darkest value, so that all are solved in the same units.
    film.slice_mut(s![.., 0, 0]).fill(-1.0);
    let (whole, mut objectives) = (solve(Job::denoise(film.view()).axes("tyx")), 0.0);
    for (frame, result) in film.outer_iter().zip(whole.image.outer_iter()) {
        let alone = solve(Job::denoise(frame));
        assert_same(alone.image.view(), result);
        objectives += alone.report.objective;
    }
    assert!((whole.report.objective - objectives / 3.0).abs() < 1e-12);
}

#[test]
fn a_stack_of_sinograms_gives_a_volume() {
    let stack = noisy::<f64>(&[3, 8, 11], 1);
    let volume = solve(Job::ct(stack.view()).model(Model::Tv)).image;
    assert_eq!(volume.shape(), [3, 11, 11]);
    for (sinogram, slice) in stack.outer_iter().zip(volume.outer_iter()) {
        assert_same(solve(Job::ct(sinogram).model(Model::Tv)).image.view(), slice);
    }
    // As scanners store it: one radiograph per angle.
    let radiographs = stack.view().permuted_axes(vec![1, 0, 2]);
    let mut turned = solve(Job::ct(radiographs).axes("yzx").model(Model::Tv)).image;
    turned.swap_axes(0, 1);
    assert_same(turned.view(), volume.view());
}

#[test]
fn a_time_point_with_nothing_known_is_refused() {
    let mut film = Array3::<f32>::ones((3, 5, 7));
    film.index_axis_mut(Axis(0), 1).fill(f32::NAN);
    let error = cpu().run(&Job::inpaint(film.view()).axes("tyx")).unwrap_err();
    assert!(error.to_string().contains("time point 1"), "{error}");
}
