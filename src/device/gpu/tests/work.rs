//! How work reaches the device: submissions, copies, buffers and pipelines.

use std::sync::Arc;

use super::{noisy, posing};
use crate::device::gpu::driver_cache::verified;
use crate::device::{Device, Launch, Regime, Runs, Session, Vector};
use crate::synthetic::scene;
use crate::testing::{devices, random};
use crate::{Job, Model, Noise, Solver};

#[test]
fn a_long_launch_is_cut_into_dispatches_that_together_do_it() {
    let Some(gpu) = posing("discrete", None) else { return };
    let regime = Regime { submission_effort: Some(1 << 28), ..Regime::default() };
    let session = Arc::new(Session::new(&gpu, regime).unwrap());
    let (device, values) = (Device::Gpu(session.clone()), random(2000, 1));
    let (from, to) = (device.upload(&values).unwrap(), device.zeros(values.len()).unwrap());
    let launch = Launch::copy(Runs::one(2000)).slower(1 << 18);
    session.work();
    session.launch(&launch, &[to.all()], &[from.all()]);
    assert_eq!(session.work().submissions, 4);
    assert_eq!(device.download(to.all()).unwrap().all().to_f64(), values);
}

#[test]
fn runs_of_many_pieces_are_copied_to_from_and_within_the_device() {
    let Some(device @ Device::Gpu(gpu)) = &devices().pop() else { return };
    // Each run is two pieces of a readback, and three of an upload.
    let (count, len, pitch) = (3, 1_300_021, 1_300_033);
    let values = random(count * len, 2);
    let (mut spread, mut packed) =
        (device.zeros(count * pitch).unwrap(), device.zeros(count * len).unwrap());
    let host = Vector::from_f64(device.precision(), &values).unwrap();
    gpu.copy_runs(host.all(), spread.all_mut(), Runs { count, len, pitches: [len, pitch] });
    let (mut back, packing) = (
        Vector::host(device.precision(), count * len).unwrap(),
        Runs { count, len, pitches: [pitch, len] },
    );
    gpu.copy_runs(spread.all(), back.all_mut(), packing);
    gpu.copy_runs(spread.all(), packed.all_mut(), packing);
    assert!(
        back.all().to_f64() == values
            && device.download(packed.all()).unwrap().all().to_f64() == values
    );
    assert_eq!(device.download(spread.part(len..pitch)).unwrap().all().to_f64(), [0.0; 12]);
}

#[test]
fn a_reused_buffer_starts_at_zero_and_gives_way_when_memory_is_short() {
    let Some(gpu) = posing("discrete", None) else { return };
    let device =
        Device::Gpu(Arc::new(Session::new(&gpu.memory_limit(1 << 20), Regime::default()).unwrap()));
    device.reuse_buffers(true);
    drop(device.upload(&random(150_001, 3)).unwrap());
    let again = device.zeros(150_001).unwrap();
    assert!(device.download(again.all()).unwrap().all().to_f64().iter().all(|&value| value == 0.0));
    assert_eq!(device.work().unwrap().buffers, 1);
    drop(again);
    device.zeros(150_002).unwrap();
}

#[test]
fn the_usual_jobs_compile_ahead_just_what_they_launch() {
    let Some(gpu) = posing("discrete", None) else { return };
    let (grey, kspace, psf) =
        (noisy(&[33, 35]), scene::<f32>(&[33, 35], 2), scene::<f32>(&[9, 11], 1));
    let jobs = [
        Job::denoise(grey.view()),
        Job::denoise(grey.view()).model(Model::Tv).noise(Noise::Poisson),
        Job::deblur(grey.view()).gaussian(1.5),
        Job::deblur(grey.view()).psf(psf.view()),
        Job::mri(kspace.view()),
        Job::ct(grey.view()),
    ];
    for (index, job) in jobs.into_iter().enumerate() {
        let (solver, job) = (Solver::new().iterations(2), job.alpha(0.05));
        let foreseen = crate::imaging::foreseen(&solver.settings, &job.request, &gpu);
        let launched = gpu.traced(|gpu| solver.gpu(gpu).run(&job).unwrap()).1;
        let mut both = [foreseen, launched.iter().map(|traced| traced.launch.program).collect()]
            .map(|programs| Vec::from_iter(programs.iter().map(|program| program.key())));
        both.iter_mut().for_each(|keys| keys.sort_unstable());
        assert_eq!(both[0], both[1], "job {index}");
    }
}

#[test]
fn the_drivers_cache_is_kept_and_a_damaged_one_is_not_handed_back() {
    let (folder, image) = (tempfile::tempdir().unwrap(), noisy(&[19, 23]));
    let solve = || {
        let solver = Solver::new().gpu(posing("discrete", Some(folder.path()))?).iterations(2);
        Some(solver.run(&Job::denoise(image.view()).model(Model::Tv).alpha(0.1)).unwrap().image)
    };
    let Some(first) = solve() else { return };
    // Only Vulkan has one.
    let Some(path) = folder.path().read_dir().unwrap().next().map(|file| file.unwrap().path())
    else {
        return assert_ne!(crate::devices()[0].api, "vulkan");
    };
    let mut file = std::fs::read(&path).unwrap();
    assert!(verified(&file).is_some() && solve().unwrap() == first);
    *file.last_mut().unwrap() ^= 1;
    std::fs::write(&path, &file).unwrap();
    assert!(verified(&file).is_none() && solve().unwrap() == first);
    assert!(verified(&std::fs::read(&path).unwrap()).is_some());
}
