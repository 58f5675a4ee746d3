//! Each choice that was made without a GPU, timed against the others.

use ndarray::ArrayD;
use serde::Serialize;
use serde_json::json;

use super::device::{Timer, brief};
use super::pace::pace;
use super::part::Row;
use crate::base::variant::Variant;
use crate::cli::bench::speed::ImageKind;
use crate::cli::failure::Result;
use crate::device::{Regime, WORKGROUP};
use crate::kernel::fused::FusedKind;
use crate::verify::compare::TOLERANCE;
use crate::verify::synthetic::{add_noise, scene};
use crate::{Algorithm, Backend, Gpu, Job, Solver};

/// About how many solves all sweeps of the fused kernels take, each as long as a timing.
const TIMINGS: f64 = 300.0;
/// The most values of a picture, and the fewest and the most iterations of a timing.
const MOST_VALUES: f64 = 4e6;
const ITERATIONS: [usize; 2] = [8, 512];
/// A variant must be so many times as fast to be kept in place of the usual one.
const CLEAR_GAIN: f64 = 1.05;
/// The traffic of a submission, in values.
const SUBMISSIONS: [u64; 4] = [1 << 26, 1 << 28, 1 << 31, 1 << 34];

#[derive(Clone, Serialize)]
struct Timing {
    setting: String,
    /// `None` if it failed, or gave another result.
    seconds: Option<f64>,
}

/// The index of the fastest.
fn best(timings: &[Timing]) -> usize {
    let seconds = |index: usize| timings[index].seconds.unwrap_or(f64::INFINITY);
    (0..timings.len()).min_by(|&a, &b| seconds(a).total_cmp(&seconds(b))).unwrap_or(0)
}

fn gain(timings: &[Timing]) -> Option<f64> {
    Some(timings[0].seconds? / timings[best(timings)].seconds?)
}

/// The first is the present setting.
fn row(choice: &str, subject: &str, timings: &[Timing]) -> Row {
    let (now, best, gain) = (&timings[0].setting, &timings[best(timings)].setting, gain(timings));
    let cell =
        |own: &Timing| format!("{}: {}", own.setting, own.seconds.map_or("failed".into(), brief));
    let times = Vec::from_iter(timings.iter().map(cell)).join("; ");
    let cells = [
        choice,
        subject,
        &times,
        now,
        best,
        &gain.map_or(String::new(), |gain| format!("{gain:.2}")),
    ];
    Row {
        record: json!({ "choice": choice, "on": subject, "timings": timings, "now": now, "best": best, "gain": gain }),
        cells: cells.map(str::to_owned).into(),
    }
}

/// The seconds of an iteration under each regime. A fault under the first ends the sweep.
fn time_each(solver: &Solver, job: &Job<'_, f32>, regimes: &[Regime]) -> Result<Vec<Option<f64>>> {
    let time = |regime: Regime| {
        let mut solver = solver.clone();
        solver.settings.placement.regime = regime;
        let [first, second] = [solver.run(job)?, solver.run(job)?];
        let seconds = first.report.stages.iterations.min(second.report.stages.iterations);
        Ok::<_, crate::Error>((second.image, seconds / second.report.iterations as f64))
    };
    let (usual, seconds) = time(regimes[0])?;
    let size = usual.fold(0.0_f32, |most, value| most.max(value.abs()));
    // A kernel that the driver skips would be the fastest of all.
    let agrees = |(image, _): &(ArrayD<f32>, f64)| {
        image.iter().zip(&usual).all(|(a, b)| f64::from((a - b).abs() / size) <= TOLERANCE)
    };
    let others =
        regimes[1..].iter().map(|&regime| time(regime).ok().filter(agrees).map(|own| own.1));
    Ok(std::iter::once(Some(seconds)).chain(others).collect())
}

fn fused(
    gpu: &Gpu,
    solver: &Solver,
    (subject, kind, job): (&str, FusedKind, Job<'_, f32>),
    tell: &mut dyn FnMut(Row),
) -> Result<()> {
    let mut variants = kind.variants();
    let (usual, timed_by_jobs) = (variants[0], variants.len());
    variants.extend(
        gpu.has_large_workgroups().then_some(Variant { workgroup: Some(2 * WORKGROUP), ..usual }),
    );
    let regime = |&variant: &Variant| Regime { variant: Some(variant), ..Regime::default() };
    let seconds = time_each(solver, &job, &Vec::from_iter(variants.iter().map(regime)))?;
    let among = |belongs: &dyn Fn(&Variant) -> bool, setting: &dyn Fn(&Variant) -> String| {
        let both = variants.iter().zip(&seconds).filter(|(own, _)| **own == usual || belongs(own));
        Vec::from_iter(both.map(|(own, &seconds)| Timing { setting: setting(own), seconds }))
    };
    let choices = [
        ("variant", among(&|own| *own == Variant::of(own.passes), &Variant::to_string)),
        (
            "iterations a tile",
            among(&|own| own.depth.is_some(), &|&own| kind.depth(own).to_string()),
        ),
        (
            "workgroup size",
            among(&|own| own.workgroup.is_some(), &|own| {
                own.workgroup.unwrap_or(WORKGROUP).to_string()
            }),
        ),
    ];
    for (choice, timings) in choices.iter().filter(|(_, timings)| timings.len() > 1) {
        tell(row(choice, subject, timings));
    }
    let all = &among(&|_| true, &Variant::to_string)[..timed_by_jobs];
    if !gpu.info().is_software() {
        let is_clear = gain(all).is_some_and(|gain| gain > CLEAR_GAIN);
        kind.remember(gpu, &[if is_clear { variants[best(all)] } else { usual }]);
    }
    Ok(())
}

/// The kernels whose workgroups can have any size.
fn pointwise(
    gpu: &Gpu,
    solver: &Solver,
    job: &Job<'_, f32>,
    tell: &mut dyn FnMut(Row),
) -> Result<()> {
    let (solved, launches) = gpu.traced(|gpu| solver.clone().gpu(gpu).iterations(1).run(job));
    let timer = solved.map_err(Into::into).and_then(|_| Timer::new(gpu))?;
    let larger = gpu.has_large_workgroups().then_some(2 * WORKGROUP);
    for traced in launches.iter().filter(|traced| traced.launch.resized(WORKGROUP).is_some()) {
        let time = |size: usize| {
            let mut resized = traced.clone();
            resized.launch = traced.launch.resized(size).unwrap_or(resized.launch);
            let seconds = timer.seconds(|| timer.session.repeat(&resized));
            seconds.map(|seconds| Timing { setting: size.to_string(), seconds: Some(seconds) })
        };
        let sizes = [WORKGROUP, WORKGROUP / 4, WORKGROUP / 2].into_iter().chain(larger);
        tell(row(
            "workgroup size",
            traced.launch.program.entry,
            &sizes.map(time).collect::<Result<Vec<_>>>()?,
        ));
    }
    Ok(())
}

fn submissions(solver: &Solver, job: &Job<'_, f32>) -> Result<Row> {
    let efforts = Vec::from_iter(std::iter::once(None).chain(SUBMISSIONS.map(Some)));
    let regime =
        |&submission_effort: &Option<u64>| Regime { submission_effort, ..Regime::default() };
    let seconds = time_each(solver, job, &Vec::from_iter(efforts.iter().map(regime)))?;
    let timing = |(effort, seconds): (Option<u64>, _)| Timing {
        setting: effort.map_or("by its time".into(), |values| {
            format!("{} GiB", values as f64 / f64::from(1 << 28))
        }),
        seconds,
    };
    Ok(row(
        "length of a submission",
        "ct",
        &Vec::from_iter(efforts.into_iter().zip(seconds).map(timing)),
    ))
}

pub fn measure(solver: &Solver, seconds: f64, tell: &mut dyn FnMut(Row)) -> Result<()> {
    let gpu = solver.settings.placement.open(true)?;
    // In values times iterations.
    let affordable = seconds / TIMINGS / pace(solver, Backend::Gpu)?;
    let values = (affordable / ITERATIONS[0] as f64).clamp(1e4, MOST_VALUES);
    let iterations = ((affordable / values) as usize).clamp(ITERATIONS[0], ITERATIONS[1]) / 8 * 8;
    let solver =
        solver.clone().backend(Backend::Gpu).algorithm(Algorithm::Pdhg).iterations(iterations);

    let pictures = [(ImageKind::Grey, 1.0), (ImageKind::Colour, 3.0), (ImageKind::Volume, 2.0)];
    let [grey, colour, volume] = pictures.map(|(kind, cost)| kind.noisy_image(values / cost / 1e6));
    let kind = |rank, channels, is_external| FusedKind { rank, channels, order: 2, is_external };
    let subjects = [
        ("grey", kind(2, 1, false), Job::denoise(grey.view()).alpha(0.08)),
        ("colour", kind(2, 3, false), Job::denoise(colour.view()).alpha(0.08)),
        ("volume", kind(3, 1, false), Job::denoise(volume.view()).alpha(0.08)),
        ("deblurring", kind(2, 1, true), Job::deblur(grey.view()).gaussian(1.5).alpha(0.001)),
    ];
    subjects.into_iter().try_for_each(|subject| fused(&gpu, &solver, subject, tell))?;

    // A scan's work goes with the cube of its side. The first iterations are those that size the submissions.
    let side = (affordable.cbrt() as usize).clamp(32, 1024);
    let sinogram = add_noise(scene::<f32>(&[side, side], 1), 0.01, 1);
    let ct = Job::ct(sinogram.view())
        .center((side / 2) as f64)
        .size(side)
        .extent(side)
        .alpha(1.0)
        .range(1.0);
    let solver = solver.iterations(ITERATIONS[0]);
    tell(submissions(&solver, &ct)?);
    pointwise(&gpu, &solver, &ct, tell)
}
