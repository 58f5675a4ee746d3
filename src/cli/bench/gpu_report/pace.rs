//! How fast a backend is, roughly, so that the report can size its work to its time.

use crate::cli::bench::speed::ImageKind;
use crate::cli::failure::Result;
use crate::{Algorithm, Backend, Job, Solver};

/// The seconds of a TGV iteration on a value of a grey picture.
pub fn pace(solver: &Solver, backend: Backend) -> Result<f64> {
    /// The second is for a backend that does the first in less than this, which is mostly overhead.
    const RUNS: [(f64, usize); 2] = [(0.25, 8), (2.0, 16)];
    const TOO_SHORT: f64 = 0.02;
    let mut pace = 0.0;
    for (megapixels, iterations) in RUNS {
        let image = ImageKind::Grey.noisy_image(megapixels);
        let solver =
            solver.clone().backend(backend).algorithm(Algorithm::Pdhg).iterations(iterations);
        let run = || solver.run(&Job::denoise(image.view()).alpha(0.1));
        // A driver may finish compiling at the first dispatch.
        let seconds = run().and_then(|_| run())?.report.stages.iterations;
        pace = seconds / (iterations * image.len()) as f64;
        if seconds > TOO_SHORT {
            break;
        }
    }
    Ok(pace)
}
