//! Large plain denoising by TGV starts from coarser grids.

use ndarray::{ArrayD, Axis, IxDyn};
use saddlepoint::synthetic::{add_noise, scene};
use saddlepoint::{Algorithm, Job, Status};

use crate::common::{cpu, gpu, max_difference};

fn noisy(shape: &[usize], channels: usize) -> ArrayD<f32> {
    add_noise(scene(shape, channels), 0.08, 3)
}

fn rms(a: &ArrayD<f32>, b: &ArrayD<f32>) -> f32 {
    (a - b).pow2().mean().unwrap().sqrt()
}

#[test]
fn it_stops_within_the_tolerance_of_another_methods_limit_and_sooner() {
    let (grey, colour, volume) =
        (noisy(&[263, 271], 1), noisy(&[259, 257], 3), noisy(&[37, 43, 45], 1));
    let jobs = [
        (Job::denoise(grey.view()).alpha(0.3), &grey),
        (Job::denoise(colour.view()).alpha(0.12).chroma(4.0), &colour),
        (Job::denoise(volume.view()).alpha(0.07), &volume),
    ];
    for (index, (job, data)) in jobs.into_iter().enumerate() {
        let job = job.range(1.5);
        let limit = cpu().algorithm(Algorithm::PdhgPartialDual).iterations(2500).run(&job).unwrap();
        let stopped = cpu().run(&job).unwrap();
        let error = rms(&stopped.image, &limit.image);
        assert!(stopped.report.status == Status::Converged && error < 1.5e-3, "{index}: {error}");
        // A given start takes the place of the coarse grids.
        let counted = cpu().iterations(stopped.report.iterations);
        let from_data = counted.run(&job.start(data.view())).unwrap();
        assert!(rms(&from_data.image, &limit.image) > 1.2 * error, "{index}");
    }
}

#[test]
fn both_backends_agree_on_pictures_volumes_factors_and_frames() {
    let Some(gpu) = gpu() else { return };
    let (grey, volume) = (noisy(&[257, 261], 1), noisy(&[17, 63, 65], 1));
    let factors = ArrayD::from_shape_fn(grey.shape(), |at: IxDyn| 0.5 + (at[0] % 37) as f32 / 37.0);
    let frames = ndarray::stack(Axis(0), &[grey.view(), factors.view()]).unwrap();
    let jobs = [
        Job::denoise(grey.view()).weight_map(factors.view()),
        Job::denoise(volume.view()).spacing(vec![2.0, 1.0, 1.0]),
        Job::denoise(frames.view()).axes("tyx"),
    ];
    for (index, job) in jobs.into_iter().enumerate() {
        let job = job.alpha(0.1);
        let [on_cpu, on_gpu] = [cpu(), gpu.clone()].map(|own| own.iterations(2).run(&job).unwrap());
        assert!(max_difference(&on_cpu.image, &on_gpu.image) < 1e-5, "{index}");
    }
}
