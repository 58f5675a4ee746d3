//! Cone beams and stacks that are solved as one volume, on exact projections of balls.

use ndarray::{Array2, Array3, ArrayD, Axis, s};
use saddlepoint::Model::Tgv;
use saddlepoint::synthetic::add_noise;
use saddlepoint::{Error, Job, Restored, Status, Steer, WarningKind};

use crate::common::case::{Case, Operator};
use crate::common::{backends, cpu, max_difference};
use crate::phantoms::{PARALLEL, angles, discs, says, sinogram};

/// Centre as x, y and z, radius and density.
const BALLS: [[f64; 5]; 3] =
    [[0.0, 0.0, 0.0, 15.0, 0.02], [5.0, -4.0, 6.0, 5.0, 0.02], [-6.0, 3.0, -5.0, 4.0, -0.015]];
const SIDE: usize = 41;
const SOURCE: f64 = 110.0;

fn balls() -> ArrayD<f64> {
    let density = |(z, y, x): (usize, usize, usize)| {
        let [x, y, z] = [x, y, z].map(|at| at as f64 - (SIDE / 2) as f64);
        let of_ball = |[a, b, c, r, v]: [f64; 5]| {
            v * (r + 0.5 - (x - a).hypot(y - b).hypot(z - c)).clamp(0.0, 1.0)
        };
        BALLS.map(of_ball).iter().sum()
    };
    Array3::from_shape_fn([SIDE; 3], density).into_dyn()
}

/// Over a full turn, with the middle ray at this bin and row.
fn projections(count: usize, middle: [f64; 2], noise: f64) -> ArrayD<f64> {
    leaning_projections(count, middle, 0.0, noise)
}

/// The axis leans by so many degrees, to higher bins in later rows.
fn leaning_projections(
    count: usize,
    [centre, row]: [f64; 2],
    lean: f64,
    noise: f64,
) -> ArrayD<f64> {
    let (degrees, lean) = (angles(count, 360.0), lean.to_radians());
    let ray = |angle: usize, v: f64, t: f64| {
        let (v, t) = (v * lean.cos() + t * lean.sin(), t * lean.cos() - v * lean.sin());
        let (sin, cos) = degrees[angle].to_radians().sin_cos();
        let along = [t * cos + SOURCE * sin, SOURCE * cos - t * sin, v];
        let dot = |a: [f64; 3], b: [f64; 3]| a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
        let chord = |[x, y, z, r, density]: [f64; 5]| {
            let to = [x + SOURCE * sin, y + SOURCE * cos, z];
            let apart = dot(to, to) - dot(to, along).powi(2) / dot(along, along);
            2.0 * density * (r * r - apart).max(0.0).sqrt()
        };
        BALLS.map(chord).iter().sum::<f64>()
    };
    // A detector's pixel takes the mean over its area.
    let pixel = |(angle, v, t): (usize, usize, usize)| {
        let corners = [[-0.25, -0.25], [-0.25, 0.25], [0.25, -0.25], [0.25, 0.25]];
        let each = corners.map(|[a, b]| ray(angle, v as f64 - row + a, t as f64 - centre + b));
        each.iter().sum::<f64>() / 4.0
    };
    add_noise(Array3::from_shape_fn((count, SIDE, SIDE), pixel).into_dyn(), noise, 1)
}

fn relative(found: &ArrayD<f64>, wanted: &ArrayD<f64>) -> f64 {
    ((found - wanted).pow2().sum() / wanted.pow2().sum()).sqrt()
}

fn run(job: &Job<'_, f64>) -> Restored<f64> {
    cpu().run(job).unwrap()
}

#[test]
fn a_cone_reaches_the_oracle_on_both_backends() {
    // The outer rows cross a slice beyond each end of the result.
    let ([depth, rows, side], degrees, source) = ([5, 3, 5], angles(4, 333.0), -9.0);
    let weight = |(ray, voxel): (usize, usize)| {
        let (angle, v) =
            (degrees[ray / (rows * side)].to_radians(), (ray / side % rows) as f64 - 1.0);
        let [t, z, y, x] =
            [ray % side, voxel / 25, voxel / 5 % 5, voxel % 5].map(|at| at as f64 - 2.0);
        let slant = (t / source).atan();
        let (sin, cos) = (angle + slant).sin_cos();
        let (reach, off) = (sin.abs().max(cos.abs()), x * cos - y * sin - t * slant.cos());
        let height = v * (1.0 + (x * angle.sin() + y * angle.cos()) / source);
        let length = (v / source.hypot(t)).hypot(1.0) / reach;
        length * (1.0 - off.abs() / reach).max(0.0) * (1.0 - (height - z).abs()).max(0.0)
    };
    let entries = Array2::from_shape_fn((4 * rows * side, depth * side * side), weight);
    let operator = Operator::Matrix { entries, shape: vec![depth, side, side] };
    let case = Case { operator, ..Case::new(Tgv, &[4, rows, side], 1) };
    let (wanted, data) = (case.optimum().image, case.arrays::<f32>().0);
    for solver in backends() {
        let job = Job::ct(data.view()).cone(source).angles(degrees.clone()).alpha(case.alpha);
        let restored = solver.iterations(1500).run(&job.beta(case.beta)).unwrap();
        let error =
            max_difference(&restored.image.view(), &wanted.slice(s![1..4, .., ..]).into_dyn());
        assert!(error < 2e-3, "{}: {error:e}", restored.report.backend);
    }
}

#[test]
fn fdk_has_the_right_level_and_millimetres_change_nothing() {
    let data = projections(90, [20.0, 21.5], 0.0);
    let job = Job::fbp(data.view()).center_row(21.5);
    let found = run(&job.clone().cone(SOURCE));
    assert!(relative(&found.image, &balls()) < 0.09, "{}", relative(&found.image, &balls()));
    let level = found.image.slice(s![19..22, 26..30, 24..28]).mean().unwrap();
    assert!((level / 0.02 - 1.0).abs() < 0.01, "{level}");
    assert_eq!(found.report.warnings, [""; 0]);
    let metric = run(&job.cone(41.0).detector_distance(SOURCE / 2.0).pixel_size(0.5));
    assert_eq!(metric.image, found.image);
}

#[test]
fn from_few_noisy_counts_it_finds_the_axis_and_halves_the_error_of_fdk() {
    let (counts, flat) = (projections(24, [21.3, 20.0], 0.02).mapv(|own| 9e3 * (-own).exp()), 9e3);
    let flat = Array2::from_elem((SIDE, SIDE), flat);
    let [direct, solved] =
        [Job::fbp, Job::ct].map(|job| run(&job(counts.view()).flat(flat.view()).cone(SOURCE)));
    assert!((solved.report.center.unwrap() - 21.3).abs() < 0.15, "{:?}", solved.report.center);
    assert_eq!((solved.report.status, &solved.report.warnings[..]), (Status::Converged, &[][..]));
    let errors = [&direct, &solved].map(|own| relative(&own.image, &balls()));
    assert!(errors[1] < 0.5 * errors[0] && errors[1] < 0.1, "{errors:?}");
}

#[test]
fn slabs_give_the_whole_within_a_limit_and_when_asked_for() {
    let data = projections(24, [20.0, 20.0], 0.02).mapv(|own| own as f32);
    // Rows of air make it tall.
    let air = add_noise(ArrayD::<f32>::zeros(&[24, 30, SIDE][..]), 0.02, 2);
    let tall = ndarray::concatenate![Axis(1), air, data, air];
    let job = Job::ct(tall.view()).cone(SOURCE).alpha(2e-2).range(0.04);
    let whole = cpu().run(&job).unwrap();
    let cut = cpu().max_memory(26 << 20).run(&job).unwrap();
    assert!(whole.report.tiles == 1 && cut.report.tiles > 1, "{}", cut.report.plan);
    let rms = (&cut.image - &whole.image).pow2().mean().unwrap().sqrt();
    assert!(rms < 2e-3 * 0.04 && max_difference(&cut.image, &whole.image) < 0.03 * 0.04, "{rms}");

    let direct = Job::fbp(tall.view()).cone(SOURCE);
    let whole = cpu().run(&direct).unwrap().image;
    let cut = cpu().max_memory(6 << 20).run(&direct).unwrap();
    assert!(cut.report.tiles > 1 && max_difference(&cut.image, &whole) < 1e-6);
    let some = cpu().run(&direct.slab(vec![5.0, 9.0])).unwrap().image;
    assert!(max_difference(&some.view(), &whole.slice(s![55..59, .., ..]).into_dyn()) < 1e-6);
}

#[test]
fn a_tilted_stack_gains_from_being_one_volume() {
    let degrees = angles(20, 180.0);
    let slices =
        [0, 1, 2, 3, 4].map(|z| sinogram(&degrees, 65, 31.0 + 0.5 * f64::from(z), PARALLEL));
    let data = add_noise(
        ndarray::stack(Axis(0), &slices.each_ref().map(|own| own.view())).unwrap().into_dyn(),
        0.05,
        3,
    );
    let wanted = discs(65).broadcast((5, 65, 65)).unwrap().into_dyn().to_owned();
    let job = Job::ct(data.view()).centers(vec![31.0, 33.0]).steer(Steer::Off);
    let [apart, joined] =
        [false, true].map(|own| relative(&run(&job.clone().volume(own)).image, &wanted));
    assert!(joined < 0.85 * apart, "{joined} for {apart}");
}

#[test]
fn a_wrong_centre_row_and_a_leaning_axis_are_named() {
    let number_after = |job: Job<'_, f64>, words: &str| {
        let said = run(&job.cone(SOURCE)).report.warnings;
        let rest = said.iter().find_map(|own| own.split_once(words)).map(|own| own.1);
        let mut numbers = rest.expect(words).split([' ', '`', '(', ')']).map(str::parse::<f64>);
        numbers.find_map(Result::ok).unwrap()
    };
    let data = projections(48, [20.0, 23.5], 0.002);
    assert!((number_after(Job::fbp(data.view()), "--center-row") - 23.5).abs() < 0.5);
    assert!((number_after(Job::fbp(data.view()).center_row(20.5), "add") - 3.0).abs() < 0.5);
    let leaning = leaning_projections(48, [20.0, 20.0], 2.0, 0.002);
    assert!((number_after(Job::fbp(leaning.view()), "leans by about") - 2.0).abs() < 0.3);
    assert!(says(&run(&Job::fbp(leaning.view()).cone(SOURCE)), "higher bins"));
}

#[test]
fn a_wrong_cone_is_named() {
    let data = projections(48, [20.0, 20.0], 0.002);
    let job = || Job::fbp(data.view());
    assert!(says(&run(&job().cone(SOURCE).center_row(8.0)), "misses many rows"));
    // The middle slice is round, so only the result can tell.
    let few = projections(24, [20.0, 20.0], 0.002);
    let said = run(&Job::ct(few.view()).cone(SOURCE).angles(angles(24, 180.0))).report.diagnostics;
    assert!(said.iter().any(|own| own.kind == WarningKind::PoorFit), "{said:?}");
    for (job, words) in [
        (job().cone(9.0), "lies within the image"),
        (job().cone(SOURCE).fan(SOURCE), "one of them"),
        (job().center_row(3.0), "belong to a cone"),
        (job().cone(SOURCE).center_row(f64::NAN), "not on the detector"),
        (job().cone(SOURCE).centers(vec![19.0, 21.0]), "tilted"),
        (job().cone(SOURCE).slab(vec![3.0, 3.0]), "first slice"),
        (job().cone(SOURCE).slab(vec![300.0, 310.0]), "no row"),
        (job().cone(SOURCE).pixel_size(0.1), "all three"),
        (job().cone(SOURCE).pixel_size(0.1).detector_distance(50.0), "nearer"),
        (Job::fbp(data.index_axis(Axis(1), 20)).cone(SOURCE), "one row for a fan"),
    ] {
        let refusal = cpu().run(&job).unwrap_err();
        assert!(matches!(&refusal, Error::Input(text) if text.contains(words)), "{refusal}");
    }
}
