//! Costs that judge results: decibels below a perfect one, and seams between tiles.

use std::time::Instant;

use saddlepoint::ndarray::{Axis, Slice, stack};
use saddlepoint::{Job, Model, Noise, Result, Steer};

use crate::cases::{Case, Image, Pictures, cpu, rms};
use crate::search::Cost;
use crate::speed::mean;

/// Decibels that it is worth to choose the weights `e` times as fast.
const PRICE_OF_TIME: f64 = 0.02;
/// The seam that is allowed, and the cost, in logarithms of a margin, of each doubling beyond it.
const SEAM: f64 = 1e-3;
const VISIBLE_SEAM: f64 = 5.0;

/// Minus the PSNR with automatic weights.
fn loss(case: &Case) -> Result<f64> {
    let restored = cpu().max_iterations(400).run(&case.job())?;
    Ok(20.0 * rms(&restored.image, &case.clean).log10())
}

pub fn noise(pictures: &Pictures) -> Result<Cost> {
    let mut cases = Vec::new();
    for picture in pictures.large_grey().chain(pictures.large_colour()) {
        cases.extend([0.02, 0.1].map(|sigma| Case::denoising(&picture).white_noise(sigma)));
        cases.push(Case::denoising(&picture).correlated_noise(0.05));
        cases.push(
            Case::denoising(&picture).shot_noise(100.0).with(|job| job.noise(Noise::Gaussian)),
        );
    }
    for picture in pictures.large_grey() {
        cases.push(Case::denoising(&picture.flatten().to_owned().into_dyn()).white_noise(0.05));
    }
    let plain = |case: Case| case.with(|job| job.steer(Steer::Off));
    let cases = Vec::from_iter(cases.into_iter().map(plain));
    Ok(Box::new(move || {
        let began = Instant::now();
        let loss = mean(cases.iter().map(loss))?;
        Ok(loss + PRICE_OF_TIME * began.elapsed().as_secs_f64().ln())
    }))
}

/// Plain denoising only starts its search from the rules, so counts stand in for it here.
pub fn weights(pictures: &Pictures) -> Result<Cost> {
    let scan = |angles| Case::ct(pictures.side, angles);
    let mut cases =
        vec![scan(20)?.white_noise(0.1), scan(60)?.white_noise(1.0), scan(40)?.impulse_noise(0.02)];
    for picture in pictures.grey() {
        let (blurred, plain) =
            (|width| Case::deblurring(&picture, width), || Case::denoising(&picture));
        let volume = stack(Axis(0), &vec![picture.view(); 6]).expect("equal shapes");
        cases.extend([
            plain().shot_noise(10.0),
            plain().shot_noise(300.0),
            plain().shot_noise(50.0).with(|job| job.model(Model::TvAniso)),
            Case::denoising(&volume).shot_noise(50.0),
            plain().impulse_noise(0.05),
            plain().impulse_noise(0.4),
            Case::inpainting(&picture, 0.3).white_noise(0.05),
            Case::inpainting(&picture, 0.7),
            Case::enlarging(&picture),
            Case::enlarging(&picture).white_noise(0.04),
            Case::mri(&picture, 0.03),
            blurred(0.7)?.white_noise(0.05),
            blurred(2.0)?.white_noise(0.005),
            blurred(1.2)?.white_noise(0.01).impulse_noise(0.1),
        ]);
    }
    for picture in pictures.colour() {
        cases.push(Case::denoising(&picture).shot_noise(50.0));
        cases.push(Case::denoising(&picture).impulse_noise(0.2));
        cases.push(Case::inpainting(&picture, 0.3).white_noise(0.05));
    }
    Ok(Box::new(move || mean(cases.iter().map(loss))))
}

/// The narrowest margins with which the first rows, solved apart, show no seam.
pub fn margins(pictures: &Pictures) -> Result<Cost> {
    let (core, mut cases) = (pictures.side / 4, Vec::new());
    for picture in pictures.large_grey() {
        let noisy = |model, alpha| {
            let case = Case::denoising(&picture).white_noise(0.1);
            case.with(move |job: Job<'_, f32>| job.model(model).alpha(alpha))
        };
        let blurred = || Case::deblurring(&picture, 1.5);
        cases.extend([
            noisy(Model::Tv, 0.01),
            noisy(Model::Tv, 0.1),
            noisy(Model::Tgv, 0.01),
            noisy(Model::Tgv, 0.05),
            blurred()?.white_noise(0.01).with(|job| job.model(Model::Tv).alpha(0.002)),
            blurred()?.shot_noise(100.0).with(|job| job.model(Model::Tv).alpha(0.03)),
        ]);
    }
    let first_rows = move |case: &Case, rows: usize| -> Result<Image> {
        let data = case.data.slice_axis(Axis(0), Slice::from(..rows)).to_owned();
        let image = cpu().tolerance(1e-4).run(&case.job_on(&data).range(1.0))?.image;
        Ok(image.slice_axis(Axis(0), Slice::from(..core)).to_owned())
    };
    let wholes = cases.iter().map(|case| first_rows(case, case.data.len_of(Axis(0))));
    let wholes = wholes.collect::<Result<Vec<_>>>()?;
    Ok(Box::new(move || {
        mean(cases.iter().zip(&wholes).map(|(case, whole)| {
            let margin = cpu().plan(&case.job().range(1.0))?.overlap.map_or(0, |all| all[0]);
            let apart = first_rows(case, (core + margin).min(case.data.len_of(Axis(0))))?;
            let seam = (apart - whole).fold(0.0, |most, value| value.abs().max(most));
            Ok((margin as f64).ln() + VISIBLE_SEAM * (f64::from(seam) / SEAM).log2().max(0.0))
        }))
    }))
}
