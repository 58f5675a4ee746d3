//! `cargo bench`: a fixed number of iterations of each kind of job on the CPU, set-up included.
//! Throughput is in pixel-iterations, so rows compare within one run.

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use saddlepoint::ndarray::ArrayD;
use saddlepoint::synthetic::{add_noise, scene};
use saddlepoint::{Algorithm, Backend, Job, Model, Solver};

const ITERATIONS: usize = 48;

fn noisy(shape: &[usize], channels: usize) -> ArrayD<f32> {
    add_noise(scene(shape, channels), 0.1, 1)
}

fn time(
    criterion: &mut Criterion,
    name: &str,
    pixels: usize,
    algorithm: Algorithm,
    job: &Job<'_, f32>,
) {
    let solver = Solver::new().backend(Backend::Cpu).algorithm(algorithm).iterations(ITERATIONS);
    let mut group = criterion.benchmark_group(name);
    group.sample_size(10).throughput(Throughput::Elements((pixels * ITERATIONS) as u64));
    group.bench_function(algorithm.name(), |bencher| {
        bencher.iter(|| solver.run(job).expect("a valid job"))
    });
    group.finish();
}

fn denoising(criterion: &mut Criterion) {
    for (kind, shape, channels) in [
        ("grey", &[1080, 1920][..], 1),
        ("colour", &[1024, 1024], 3),
        ("volume", &[64, 128, 128], 1),
    ] {
        let image = noisy(shape, channels);
        for model in [Model::Tgv, Model::Tv] {
            let job = Job::denoise(image.view()).model(model).alpha(0.08);
            time(
                criterion,
                &format!("{model} {kind}"),
                shape.iter().product(),
                Algorithm::Auto,
                &job,
            );
        }
    }
}

fn methods(criterion: &mut Criterion) {
    let image = noisy(&[512, 512], 1);
    let job = Job::denoise(image.view()).model(Model::Tv).alpha(0.1);
    for algorithm in [Algorithm::PdhgAccel, Algorithm::Padr, Algorithm::Adr, Algorithm::Fista] {
        time(criterion, "tv methods", image.len(), algorithm, &job);
    }
}

fn operators(criterion: &mut Criterion) {
    let (image, psf, sinogram) =
        (noisy(&[512, 512], 1), noisy(&[21, 21], 1), noisy(&[180, 512], 1));
    let jobs = [
        ("deblur, separable", Job::deblur(image.view()).gaussian(2.0).alpha(0.01)),
        ("deblur, FFT", Job::deblur(image.view()).psf(psf.view()).alpha(0.01)),
        ("ct, 180 angles", Job::ct(sinogram.view()).alpha(0.1)),
        ("smre", Job::smre(image.view()).gaussian(2.0).threshold(0.3)),
    ];
    for (name, job) in jobs {
        time(criterion, name, image.len(), Algorithm::Auto, &job);
    }
}

criterion_group!(benches, denoising, methods, operators);
criterion_main!(benches);
