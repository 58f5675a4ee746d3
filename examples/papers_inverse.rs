//! Reruns the papers' experiments on inverse problems. `docs/papers.md` has the results.
//!
//! ```text
//! cargo run --release --example papers_inverse -- deblur kodim23.png
//! cargo run --release --example papers_inverse -- impulse boat.tiff
//! cargo run --release --example papers_inverse -- ct
//! cargo run --release --example papers_inverse -- smre
//! cargo run --release --example papers_inverse -- sted
//! ```

mod support;

use saddlepoint::ndarray::{Array1, Array2};
use saddlepoint::problem::{Border, Function, LinearMap, Problem};
use saddlepoint::synthetic::{add_noise, shepp_logan};
use saddlepoint::{Algorithm, Backprojector, Boundary, Job, Model, Prior, Restored, Solver, Steps};
use support::{Outcome, count_to_40_db, partial_methods, read_grey, rival_methods, rms};

fn main() -> Outcome {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["deblur", path] => deblur(path),
        ["impulse", path] => impulse(path),
        ["ct"] => ct(),
        ["smre"] => smre(),
        ["sted"] => sted(),
        _ => Err("give deblur or impulse and the path of an image, or ct, smre or sted".into()),
    }
}

fn gaussian(side: usize, deviation: f64) -> Array2<f64> {
    let bell = |index: usize| (-0.5 * (index.abs_diff(side / 2) as f64 / deviation).powi(2)).exp();
    let kernel = Array2::from_shape_fn((side, side), |(row, column)| bell(row) * bell(column));
    &kernel / kernel.sum()
}

fn apply(map: &LinearMap, image: &Array2<f64>, shape: (usize, usize)) -> Outcome<Array2<f64>> {
    Ok(Array2::from_shape_vec(shape, map.apply(&image.flatten().to_vec())?)?)
}

/// Table 2 of Valkonen and Pock, at a quarter of the resolution.
fn deblur(path: &str) -> Outcome {
    let (sharp, psf) = (255.0 * read_grey(path, 4)?, gaussian(9, 1.0));
    let blur = LinearMap::convolution(sharp.shape(), psf.view(), Boundary::Periodic);
    let blurred = apply(&blur, &sharp, sharp.dim())?;
    let job = Job::deblur(blurred.view()).psf(psf.view()).boundary(Boundary::Periodic);
    let job = job.model(Model::Tv).alpha(2.55 * 0.15);
    let minimiser = Solver::new().iterations(5000).run(&job)?.image;
    let zero = Array2::zeros(sharp.dim());
    let job = job.start(zero.view()).reference(minimiser.view());
    let count = |algorithm: Algorithm, steps: Steps| {
        count_to_40_db(Solver::new().algorithm(algorithm).steps(steps), &job, &minimiser)
    };

    println!("TV deblurring, from zero to −40 dB of the minimiser: with the paper's steps and");
    println!("its γ = 0.5, with γ = 0.045 as its theory asks, and with our default steps");
    let [bold, safe] = [0.5, 0.045].map(|gamma| partial_methods(8.0, gamma, 1.0));
    for ((algorithm, bold), (_, safe)) in bold.into_iter().zip(safe) {
        let row = [bold.unchecked(true), safe, Steps::new()].map(|steps| count(algorithm, steps));
        println!("{algorithm:<18}{}", row.into_iter().collect::<Outcome<String>>()?);
    }
    for (algorithm, steps) in rival_methods(8.0, 2.55 * 0.15, &blurred) {
        let paper = count(algorithm, steps)?;
        println!("{algorithm:<18}{paper}{paper}{}", count(algorithm, Steps::new())?);
    }
    Ok(())
}

/// Section 3.1 of Boţ and Csetnek, "On the convergence rate of a forward-backward type primal-dual
/// splitting algorithm for convex optimization problems":
/// `‖Ax − b‖₁ + λ(TV(x) + ‖x‖²)` on `[0, 1]`, at half the resolution.
fn impulse(path: &str) -> Outcome {
    const LAMBDA: f64 = 0.001;
    let sharp = read_grey(path, 2)?;
    let blur = LinearMap::convolution(sharp.shape(), gaussian(9, 4.0).view(), Boundary::Reflect);
    let b = add_noise(apply(&blur, &sharp, sharp.dim())?, 1e-3, 1).flatten().to_vec();
    let problem = Problem::new(b.len())
        .primal(Function::bounds(0.0, 1.0))
        .term(blur, Function::l1(1.0).centered(&b))
        .term(LinearMap::gradient(sharp.shape(), Border::Neumann), Function::group_l1(LAMBDA, 2))
        .smooth(LinearMap::identity(b.len()), Function::squared_l2(2.0 * LAMBDA))
        .start(&b);
    let with_sigmas = |sigmas: [f64; 2]| {
        let steps = Steps::new().tau(0.49).term_sigmas(sigmas.to_vec());
        Solver::new().algorithm(Algorithm::CondatVu).steps(steps)
    };
    if let Err(refusal) = with_sigmas([0.01, 0.7]).iterate::<f64>(&problem) {
        println!("With the dual steps as printed, {refusal}.");
    }

    let psnr = |x: &[f64]| -20.0 * rms(x, &sharp).log10();
    println!(
        "The data has {:.2} dB. Objective and PSNR after 100, 200 and 400 iterations:",
        psnr(&b)
    );
    let paper = with_sigmas([0.7, 0.01]);
    for (name, solver) in
        [("last", paper.clone()), ("averaged", paper.ergodic(true)), ("our default", Solver::new())]
    {
        let mut iterates = solver.iterate::<f64>(&problem)?;
        print!("{name:<12}");
        for further in [100, 100, 200] {
            let iterate = iterates.nth(further - 1).ok_or("the iterates ended")??;
            print!("{:>10.2}{:>6.2} dB", iterate.objective, psnr(&iterate.x));
        }
        println!();
    }
    Ok(())
}

/// Section 3.2 of Lorenz and Schneppe, "Chambolle–Pock's primal-dual method with mismatched adjoint".
fn ct() -> Outcome {
    let phantom = shepp_logan::<f64>(112);
    let degrees: Vec<f64> = (0..20).map(|index| 9.0 * f64::from(index)).collect();
    let radon = LinearMap::radon(112, &degrees);
    let clean = apply(&radon, &phantom, (20, 112))?;
    let size = |image: &Array2<f64>| rms(image, std::iter::repeat(&0.0));
    let sinogram = add_noise(clean.clone(), 0.03 * size(&clean), 1);

    let from_zero = Job::ct(sinogram.view()).model(Model::Tv).fbp_start(false);
    let (weak, positive) = (from_zero.clone().alpha(0.15), from_zero.bounds(0.0, f64::INFINITY));
    let mismatched = weak.clone().backprojector(Backprojector::Fbp);
    let step = 0.98 / radon.norm()?.hypot(8.0_f64.sqrt());
    let pdhg = Solver::new().algorithm(Algorithm::Pdhg).iterations(30);
    println!("Shepp–Logan from 20 angles with 3% noise, relative error");
    for (name, solver, job) in [
        ("filtered backprojection", Solver::new(), Job::fbp(sinogram.view())),
        (
            "matched, τ = σ, α = 0.15, 30 iterations",
            pdhg.clone().steps(Steps::new().tau(step).sigma(step)),
            weak.clone(),
        ),
        ("mismatched, α = 0.15, 30 iterations", pdhg, mismatched.clone()),
        (
            "matched, u ≥ 0, α = 1, 100 iterations",
            Solver::new().iterations(100),
            positive.alpha(1.0),
        ),
    ] {
        println!("{name:<42}{:.3}", rms(&solver.run(&job)?.image, &phantom) / size(&phantom));
    }

    // They take `‖V‖` to be the norm of filtered backprojection, which is below 1, plus 8.
    let step = 0.99 / 9.0;
    println!("Their accelerated iteration with the mismatch, after 30 and 200 iterations");
    for mu in [0.0, 0.1, 1.0] {
        let steps = Steps::new().tau(step).sigma(step).gamma(mu).unchecked(true);
        print!("μ = {mu:<6}");
        for count in [30, 200] {
            let solver = Solver::new().algorithm(Algorithm::PdhgAccel).steps(steps.clone());
            let image = solver.iterations(count).run(&mismatched)?.image;
            print!("{:>8.3}", rms(&image, &phantom) / size(&phantom));
        }
        println!();
    }
    Ok(())
}

/// Section 4.2.1 of Luke and Shefi, "A globally linearly convergent method for pointwise
/// quadratically supportable convex-concave saddle point problems", on a signal of our own.
fn smre() -> Outcome {
    let signal = Array1::from_shape_fn(512, |index| {
        let t = index as f64 / 512.0;
        let peak = |at: f64, width: f64| (-((t - at) / width).powi(2)).exp();
        0.6 * peak(0.15, 0.01)
            + 0.3 * peak(0.35, 0.08)
            + if (0.6..0.8).contains(&t) { t } else { 0.0 }
    });
    let noisy = add_noise(signal.clone(), 0.02, 1);
    let job = Job::smre(noisy.view()).levels(10).threshold(3.0 * 0.02).decay(0.93);
    let minimiser = Solver::new().iterations(50_000).run(&job)?.image;
    let papc = Solver::new().algorithm(Algorithm::Papc).steps(Steps::new().tau(0.2));
    let Restored { image, report, .. } = papc.iterations(1200).check_every(100).run(&job)?;
    println!("SMRE by PAPC with τ = 0.2, after 1200 iterations");
    println!("constraints             {}", report.constraints.ok_or("no constraints")?);
    println!("largest violation       {:.1e}", report.max_violation.ok_or("no violation")?);
    println!(
        "RMS to the signal       {:.4}, from {:.4}",
        rms(&image, &signal),
        rms(&noisy, &signal)
    );
    println!("RMS to the minimiser    {:.1e}", rms(&image, &minimiser));
    println!("PAPC's estimate of that {:.1e}", report.error_estimate.ok_or("no estimate")?);
    Ok(())
}

/// Their Section 4.2.2, on filaments of our own in place of their STED picture of tubulin.
fn sted() -> Outcome {
    let filaments = Array2::from_shape_fn((64, 64), |(row, column)| {
        let (y, x) = (row as f64, column as f64);
        let offsets =
            [y - 18.0 - 7.0 * (x / 13.0).sin(), 0.7 * (x - y) + 4.0, x - 48.0 + (y / 14.0).powi(2)];
        offsets.iter().map(|offset| (-offset * offset / 2.0).exp()).fold(0.0, f64::max)
    });
    let psf = gaussian(9, 1.2);
    let blur = LinearMap::convolution(filaments.shape(), psf.view(), Boundary::Reflect);
    let data = add_noise(apply(&blur, &filaments, filaments.dim())?, 0.02, 1);
    let job = Job::smre(data.view())
        .psf(psf.view())
        .boundary(Boundary::Reflect)
        .levels(3)
        .threshold(0.07);
    println!("SMRE under a blur by PAPC with τ = 0.02, after 800 iterations: the RMS to the");
    println!("minimiser, PAPC's estimate of that, and the largest violation");
    for (name, job) in [("quadratic", job.clone()), ("Huber", job.prior(Prior::Huber).huber(0.25))]
    {
        let minimiser = Solver::new().iterations(60_000).run(&job)?.image;
        let papc = Solver::new().algorithm(Algorithm::Papc).steps(Steps::new().tau(0.02));
        let Restored { image, report, .. } = papc.iterations(800).check_every(100).run(&job)?;
        let estimate = report.error_estimate.ok_or("no estimate")?;
        let violation = report.max_violation.ok_or("no violation")?;
        println!("{name:<12}{:>9.1e}{estimate:>9.1e}{violation:>9.1e}", rms(&image, &minimiser));
    }
    Ok(())
}
