//! Reruns the papers' denoising experiments with their own steps, and prints iteration counts.
//! `docs/papers.md` sets them beside the papers'.
//!
//! ```text
//! cargo run --release --example papers_denoising -- huber man.png
//! cargo run --release --example papers_denoising -- tv man.png
//! cargo run --release --example papers_denoising -- tgv kodim23.png
//! cargo run --release --example papers_denoising -- anisotropic kodim23.png
//! cargo run --release --example papers_denoising -- defaults man.png
//! ```

mod support;

use saddlepoint::Algorithm::{
    Adr, AdrSc, CondatVu, Dr, Fbf, Fdr, Fista, Padr, PadrSc, PdhgAccel, PdhgLinear, Pdr,
};
use saddlepoint::ndarray::{Array2, Slice};
use saddlepoint::problem::{Border, Function, LinearMap, Problem};
use saddlepoint::synthetic::add_noise;
use saddlepoint::{Algorithm, Job, Model, Solver, Steps};
use support::{Outcome, count_to_40_db, counts, partial_methods, read_grey, rival_methods, rms};

fn main() -> Outcome {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["huber", path] => huber(path),
        ["tv", path] => tv(path),
        ["tgv", path] => tgv(path),
        ["anisotropic", path] => anisotropic(path),
        ["defaults", path] => defaults(path),
        _ => Err("give huber, tv, tgv, anisotropic or defaults, and the path of an image".into()),
    }
}

/// Figure 4 of Bredies and Sun, "Accelerated Douglas–Rachford methods for the solution of
/// convex-concave saddle-point problems". Their `σ` is our `τ`.
fn huber(path: &str) -> Outcome {
    let noisy = add_noise(read_grey(path, 1)?, 0.25, 1);
    let job = Job::denoise(noisy.view()).model(Model::Huber).alpha(1.0).huber(0.05);
    println!("Huber, to a gap of 1e-8, 1e-10, 1e-12 and 1e-14 per pixel; the last two by default");
    for (algorithm, steps) in [
        (PdhgLinear, Steps::new()),
        (AdrSc, Steps::new().tau(0.2)),
        (PadrSc, Steps::new().tau(0.15).sweeps(3)),
        (AdrSc, Steps::new()),
        (PadrSc, Steps::new()),
    ] {
        let solver = Solver::new().algorithm(algorithm).steps(steps);
        let row = counts(solver, &job, |sample| sample.gap, &[1e-8, 1e-10, 1e-12, 1e-14])?;
        println!("{algorithm:<12}{row}");
    }
    Ok(())
}

fn middle(mut image: Array2<f64>, side: usize) -> Array2<f64> {
    image.slice_each_axis_inplace(|axis| {
        let start = axis.len.saturating_sub(side) / 2;
        Slice::from(start..axis.len.min(start + side))
    });
    image.as_standard_layout().into_owned()
}

/// The middle `side × side` pixels, with noise of 0.1.
fn noisy_middle(path: &str, side: usize) -> Outcome<Array2<f64>> {
    Ok(add_noise(middle(read_grey(path, 1)?, side), 0.1, 1))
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
    let rivals = rival_methods(11.4, 4.0_f64.hypot(4.4), &noisy);
    for (algorithm, steps) in partial_methods(11.4, 0.5, 0.1).into_iter().chain(rivals) {
        // One dual step for both orders, where our default has two.
        let solver = Solver::new().algorithm(algorithm).steps(steps.sigma(1.9 / 11.4_f64.sqrt()));
        println!("{algorithm:<18}{}", count_to_40_db(solver, &job, &minimiser)?);
    }
    Ok(())
}

/// Section 3.2 of Boţ and Csetnek, "On the convergence rate of a forward-backward type primal-dual
/// splitting algorithm for convex optimization problems", with the data term by its gradient (f) and
/// by its prox (b).
fn anisotropic(path: &str) -> Outcome {
    let clean = middle(read_grey(path, 2)?, 216);
    let b = add_noise(clean.clone(), 0.12, 1).flatten().to_vec();
    let gradient = LinearMap::gradient(clean.shape(), Border::Neumann);
    let tv = Problem::new(b.len()).term(gradient, Function::l1(0.07)).start(&b);
    let fit = Function::squared_l2(1.0).centered(&b);
    let (forward, backward) =
        (tv.clone().smooth(LinearMap::identity(b.len()), fit.clone()), tv.primal(fit));
    let least = Solver::new().iterations(5000).minimize::<f64>(&backward)?.report.objective;
    let (norm, fb) = (8.0_f64.sqrt(), Steps::new().tau(0.479).sigma(0.2).unchecked(true));
    let fbf = |load: f64| Steps::new().tau((1.0 - 1.0 / (20.0 * (1.0 + load))) / load);
    println!(
        "Anisotropic TV: the objective's relative excess after 10, 50 and 150 iterations, and the PSNR"
    );
    for (name, algorithm, steps, problem) in [
        ("FB-f", CondatVu, fb.clone(), &forward),
        ("FB-b", CondatVu, fb, &backward),
        ("FBF-f", Fbf, fbf(1.0 + norm), &forward),
        ("FBF-b", Fbf, fbf(norm), &backward),
    ] {
        for (which, ergodic) in [("last", false), ("averaged", true)] {
            let solver = Solver::new().algorithm(algorithm).steps(steps.clone()).ergodic(ergodic);
            let (mut iterates, mut psnr) = (solver.iterate::<f64>(problem)?, 0.0);
            print!("{name:<6}{which:<9}");
            for further in [10, 40, 100] {
                let iterate = iterates.nth(further - 1).ok_or("the iterates ended")??;
                psnr = -20.0 * rms(&iterate.x, &clean).log10();
                print!("{:>9.1e}", iterate.objective / least - 1.0);
            }
            println!("{psnr:>7.2} dB");
        }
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
