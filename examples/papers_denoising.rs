//! Reruns the papers' denoising experiments with their own steps, and prints iteration counts.
//! `docs/papers.md` sets them beside the papers'.
//!
//! ```text
//! cargo run --release --example papers_denoising -- huber man.png
//! cargo run --release --example papers_denoising -- tv man.png
//! cargo run --release --example papers_denoising -- tgv kodim23.png
//! cargo run --release --example papers_denoising -- defaults man.png
//! ```

mod support;

use saddlepoint::Algorithm::{
    Adr, AdrSc, Dr, Fdr, Fista, Padr, PadrSc, PdhgAccel, PdhgLinear, Pdr,
};
use saddlepoint::ndarray::{Array2, Slice};
use saddlepoint::synthetic::add_noise;
use saddlepoint::{Algorithm, Job, Model, Solver, Steps};
use support::{Outcome, count_to_40_db, counts, partial_methods, read_grey};

fn main() -> Outcome {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["huber", path] => huber(path),
        ["tv", path] => tv(path),
        ["tgv", path] => tgv(path),
        ["defaults", path] => defaults(path),
        _ => Err("give huber, tv, tgv or defaults, and the path of an image".into()),
    }
}

/// Figure 4 of Bredies and Sun, "Accelerated Douglas–Rachford methods for the solution of
/// convex-concave saddle-point problems". Their `σ` is our `τ`.
fn huber(path: &str) -> Outcome {
    let noisy = add_noise(read_grey(path, 1)?, 0.25, 1);
    let job = Job::denoise(noisy.view()).model(Model::Huber).alpha(1.0).huber(0.05);
    println!("Huber, to a gap of 1e-8, 1e-10, 1e-12 and 1e-14 per pixel");
    for (algorithm, steps) in [
        (PdhgLinear, Steps::new()),
        (AdrSc, Steps::new().tau(0.2)),
        (PadrSc, Steps::new().tau(0.15).sweeps(3)),
    ] {
        let solver = Solver::new().algorithm(algorithm).steps(steps);
        let row = counts(solver, &job, |sample| sample.gap, &[1e-8, 1e-10, 1e-12, 1e-14])?;
        println!("{algorithm:<12}{row}");
    }
    Ok(())
}

/// The middle `side × side` pixels, with noise of 0.1.
fn noisy_middle(path: &str, side: usize) -> Outcome<Array2<f64>> {
    let mut image = read_grey(path, 1)?;
    image.slice_each_axis_inplace(|axis| {
        let start = axis.len.saturating_sub(side) / 2;
        Slice::from(start..axis.len.min(start + side))
    });
    Ok(add_noise(image.as_standard_layout().into_owned(), 0.1, 1))
}

/// Their Table 8, on a crop.
fn tv(path: &str) -> Outcome {
    let noisy = noisy_middle(path, 256)?;
    let long = Steps::new().tau(1.0).sigma(15.0).sweeps(2);
    println!("TV, to a gap of 1e-5 and 1e-7 per pixel, for α = 0.2 and then 0.5");
    for (algorithm, steps) in [
        (PdhgAccel, Steps::new().tau(8.0_f64.sqrt().recip()).gamma(0.35)),
        (Fista, Steps::new()),
        (Fdr, Steps::new()),
        (Adr, long.clone().gamma(1.0 / (1.0 + 15.0 * 8.0))),
        (Padr, long.clone()),
        (Dr, long.clone()),
        (Pdr, long),
    ] {
        print!("{algorithm:<12}");
        for alpha in [0.2, 0.5] {
            let job = Job::denoise(noisy.view()).model(Model::Tv).alpha(alpha);
            let solver = Solver::new().algorithm(algorithm).steps(steps.clone());
            print!("{}", counts(solver, &job, |sample| sample.gap, &[1e-5, 1e-7])?);
        }
        println!();
    }
    Ok(())
}

/// Table 1 of Valkonen and Pock, at a quarter of the resolution.
fn tgv(path: &str) -> Outcome {
    let noisy = add_noise(255.0 * read_grey(path, 4)?, 6.15, 1);
    let job = Job::denoise(noisy.view()).model(Model::Tgv).alpha(4.0).beta(4.4);
    let minimiser = Solver::new().iterations(3000).run(&job)?.image;
    let zero = Array2::zeros(noisy.dim());
    let job = job.start(zero.view()).reference(minimiser.view());
    println!("TGV, from zero to −40 dB of the minimiser");
    for (algorithm, steps) in partial_methods(11.4, 0.5, 0.1) {
        // One dual step for both orders, where our default has two.
        let solver = Solver::new().algorithm(algorithm).steps(steps.sigma(1.9 / 11.4_f64.sqrt()));
        println!("{algorithm:<18}{}", count_to_40_db(solver, &job, &minimiser)?);
    }
    Ok(())
}

/// No paper's: every method that a model admits, with our default steps.
fn defaults(path: &str) -> Outcome {
    let noisy = noisy_middle(path, 128)?;
    for (model, alpha) in [(Model::Tv, 0.1), (Model::Huber, 0.1), (Model::Tgv, 0.08)] {
        let job = Job::denoise(noisy.view()).model(model).alpha(alpha);
        let minimiser = Solver::new().iterations(10_000).run(&job)?.image;
        let job = job.reference(minimiser.view());
        println!("{model}, α = {alpha}, to an RMS of 1e-3 and 1e-4 from the minimiser");
        for &algorithm in Algorithm::ALL.iter().filter(|&&algorithm| algorithm != Algorithm::Auto) {
            let solver = Solver::new().algorithm(algorithm);
            if solver.clone().iterations(1).run(&job).is_ok() {
                let row = counts(solver, &job, |sample| sample.distance, &[1e-3, 1e-4])?;
                println!("{algorithm:<18}{row}");
            }
        }
    }
    Ok(())
}
