//! Inputs and their minimisers, each for the library and for the command line.

use std::f64::consts::TAU;

use saddlepoint::ndarray::{Array, ArrayD, Dimension, arr2};
use saddlepoint::{
    Algorithm, Backprojector, Boundary, Job, Model, Noise, Preconditioner, Prior, Real, Steps,
};

use crate::Minimiser;

fn array<T: Real>(shape: &[usize], value: impl Fn(&[usize]) -> f64) -> ArrayD<T> {
    Array::from_shape_fn(shape, |at| num_traits::cast(value(at.slice())).unwrap())
}

/// Stands for noise, from −0.5 to 0.5.
pub fn ripple(at: &[usize]) -> f64 {
    let key = at.iter().fold(3, |key, index| 31 * key + index);
    (key * key % 101) as f64 / 100.0 - 0.5
}

/// A ramp, a slanted edge and the ripple, within 0–1.
pub fn picture(at: &[usize]) -> f64 {
    let sum: usize = at.iter().sum();
    0.2 + 0.01 * at[0] as f64 + if sum % 14 >= 7 { 0.4 } else { 0.0 } + 0.3 * ripple(at)
}

/// A frequency of a complex picture of 8×10, centred and orthonormal.
fn kspace(at: &[usize]) -> f64 {
    let term = |(y, x): (usize, usize)| {
        let turns = |k: usize, i: usize, n: f64| (k as f64 - n / 2.0) * (i as f64 - n / 2.0) / n;
        let phase = 0.1 * x as f64 - TAU * (turns(at[0], y, 8.0) + turns(at[1], x, 10.0));
        picture(&[y, x]) * [phase.cos(), phase.sin()][at[2]]
    };
    (0..80).map(|pixel| term((pixel / 10, pixel % 10))).sum::<f64>() / 80f64.sqrt()
}

/// The object of the scans: `1 − r²/5²` around row 9 and column 7 of 17×17 pixels.
pub fn dome(at: &[usize]) -> f64 {
    (1.0 - ((at[0] as f64 - 9.0).powi(2) + (at[1] as f64 - 7.0).powi(2)) / 25.0).max(0.0)
}

fn projection(at: &[usize], step: f64, center: f64) -> f64 {
    let (sin, cos) = (step * at[0] as f64).to_radians().sin_cos();
    let offset = at[1] as f64 - (center - cos - sin);
    (25.0 - offset * offset).max(0.0).powf(1.5) * 4.0 / 75.0 + 0.1 * ripple(at)
}

/// The command line finds each as a `.npy` file of the same name.
pub struct Inputs<T> {
    pub signal: ArrayD<T>,
    pub grey: ArrayD<T>,
    pub colour: ArrayD<T>,
    pub volume: ArrayD<T>,
    /// `grey` with NaN in the `holes`.
    pub holed: ArrayD<T>,
    pub holes: ArrayD<bool>,
    pub psf: ArrayD<T>,
    /// `psf`, a pixel off centre.
    pub shifted: ArrayD<T>,
    pub kspace: ArrayD<T>,
    /// `kspace` with zeros off the `lines`.
    pub sparse: ArrayD<T>,
    pub lines: ArrayD<bool>,
    /// Half a turn about bin 8.
    pub sinogram: ArrayD<T>,
    /// A whole turn about bin 8.5.
    pub turn: ArrayD<T>,
}

impl<T: Real> Inputs<T> {
    pub fn new() -> Self {
        let is_hole = |at: &[usize]| (at[0] + 2 * at[1]) % 9 == 6;
        let is_line = |at: &[usize]| ![1, 7].contains(&at[0]);
        let psf = arr2(&[[0.0, 1.0, 0.0], [2.0, 12.0, 1.0], [0.0, 3.0, 1.0]]);
        let shifted = |at: &[usize]| *psf.get([at[0], at[1].wrapping_sub(1)]).unwrap_or(&0.0);
        Self {
            signal: array(&[23], picture),
            grey: array(&[11, 13], picture),
            colour: array(&[7, 9, 3], picture),
            volume: array(&[5, 6, 7], picture),
            holed: array(&[11, 13], |at| if is_hole(at) { f64::NAN } else { picture(at) }),
            holes: Array::from_shape_fn(vec![11, 13], |at| is_hole(at.slice())),
            psf: array(&[3, 3], |at| psf[[at[0], at[1]]]),
            shifted: array(&[5, 5], shifted),
            kspace: array(&[8, 10, 2], kspace),
            sparse: array(&[8, 10, 2], |at| if is_line(at) { kspace(at) } else { 0.0 }),
            lines: Array::from_shape_fn(vec![8, 10], |at| is_line(at.slice())),
            sinogram: array(&[12, 17], |at| projection(at, 15.0, 8.0)),
            turn: array(&[15, 17], |at| projection(at, 24.0, 8.5)),
        }
    }
}

pub const TGV: Minimiser = [0.2187, 0.5238, 0.5968, 0.3263, 0.3310, 0.5608];
pub const TV: Minimiser = [0.2483, 0.5272, 0.6145, 0.3299, 0.3299, 0.5631];
pub const HUBER: Minimiser = [0.2485, 0.5255, 0.6095, 0.3294, 0.3332, 0.5637];

/// A command line, the same as a job, and the minimiser of both.
#[rustfmt::skip]
pub fn jobs<T: Real>(inputs: &Inputs<T>) -> Vec<(&'static str, Job<'_, T>, Minimiser)> {
    let Inputs { signal, grey, colour, volume, holed, holes, psf, shifted, .. } = inputs;
    let Inputs { kspace, sparse, lines, sinogram, turn, .. } = inputs;
    let denoise = || Job::denoise(grey.view()).alpha(0.1);
    let deblur = || Job::deblur(grey.view()).alpha(0.03);
    let ct = || Job::ct(sinogram.view()).center(8.0).alpha(0.5);
    let smre = || Job::smre(grey.view());
    vec![
        ("denoise grey.npy --alpha 0.1", denoise(), TGV),
        ("denoise grey.npy --alpha 0.1 --model tv", denoise().model(Model::Tv), TV),
        ("denoise grey.npy --alpha 0.1 --model huber", denoise().model(Model::Huber), HUBER),
        ("denoise grey.npy --alpha 0.1 --sigma 0.3", denoise().sigma(0.3), TGV),
        ("denoise grey.npy --alpha 0.1 --model tgv --beta 0.05 --noise gaussian",
            denoise().model(Model::Tgv).beta(0.05).noise(Noise::Gaussian),
            [0.2393, 0.4423, 0.5309, 0.3174, 0.3260, 0.6557]),
        ("denoise grey.npy --alpha 0.1 --model tv-aniso",
            denoise().model(Model::TvAniso),
            [0.2585, 0.5210, 0.5750, 0.3422, 0.3422, 0.5485]),
        ("denoise grey.npy --alpha 0.1 --model huber --huber 1.5",
            denoise().model(Model::Huber).huber(1.5),
            [0.2550, 0.4777, 0.6027, 0.3311, 0.3506, 0.5811]),
        ("denoise grey.npy --alpha 0.1 --bounds 0.35:0.55",
            denoise().bounds(0.35, 0.55),
            [0.3500, 0.5301, 0.5500, 0.3500, 0.3500, 0.5500]),
        ("denoise grey.npy --alpha 0.1 --noise poisson",
            denoise().noise(Noise::Poisson),
            [0.2968, 0.5198, 0.6155, 0.3319, 0.3481, 0.6121]),
        ("denoise grey.npy --alpha 0.7 --noise impulse",
            denoise().alpha(0.7).noise(Noise::Impulse),
            [0.3380, 0.5159, 0.5467, 0.3440, 0.3425, 0.6160]),
        ("denoise signal.npy --alpha 0.1",
            Job::denoise(signal.view()).alpha(0.1),
            [0.1963, 0.1652, 0.5261, 0.6033, 0.4273, 0.8770]),
        ("denoise colour.npy --alpha 0.1",
            Job::denoise(colour.view()).alpha(0.1),
            [0.1737, 0.5555, 0.1955, 0.5825, 0.6436, 0.1926]),
        ("denoise colour.npy --alpha 0.1 --chroma 3",
            Job::denoise(colour.view()).alpha(0.1).chroma(3.0),
            [0.1011, 0.5561, 0.1416, 0.5213, 0.6443, 0.1780]),
        ("denoise volume.npy --alpha 0.05",
            Job::denoise(volume.view()).alpha(0.05),
            [0.1870, 0.5235, 0.5782, 0.3540, 0.2705, 0.3276]),
        ("denoise volume.npy --alpha 0.05 --axes zyx --spacing 3,1,2",
            Job::denoise(volume.view()).alpha(0.05).axes("zyx").spacing(vec![3.0, 1.0, 2.0]),
            [0.1856, 0.5144, 0.5551, 0.3844, 0.1968, 0.3123]),
        ("denoise volume.npy --alpha 0.05 --axes tyx",
            Job::denoise(volume.view()).alpha(0.05).axes("tyx"),
            [0.1585, 0.5223, 0.5134, 0.3905, 0.1920, 0.3551]),
        ("denoise volume.npy --alpha 0.05 --axes cyx",
            Job::denoise(volume.view()).alpha(0.05).axes("cyx"),
            [0.1566, 0.4927, 0.5150, 0.4060, 0.1866, 0.3518]),
        ("deblur grey.npy --alpha 0.03 --gaussian 0.7 --boundary reflect",
            deblur().gaussian(0.7).boundary(Boundary::Reflect),
            [0.2193, 0.5495, 0.6554, 0.3141, 0.3177, 0.6972]),
        ("deblur grey.npy --alpha 0.03 --psf psf.npy",
            deblur().psf(psf.view()),
            [0.2292, 0.5268, 0.6557, 0.3181, 0.3273, 0.6344]),
        ("deblur grey.npy --alpha 0.03 --psf psf.npy --boundary unknown --model huber",
            deblur().psf(psf.view()).boundary(Boundary::Unknown).model(Model::Huber),
            [0.2445, 0.5271, 0.6584, 0.3217, 0.3277, 0.6351]),
        ("deblur grey.npy --alpha 0.03 --psf psf.npy --boundary periodic",
            deblur().psf(psf.view()).boundary(Boundary::Periodic),
            [0.1587, 0.5240, 0.6399, 0.3254, 0.3350, 0.7045]),
        ("deblur grey.npy --alpha 0.03 --psf shifted.npy --mend-psf --boundary periodic",
            deblur().psf(shifted.view()).mend_psf(true).boundary(Boundary::Periodic),
            [0.1587, 0.5240, 0.6399, 0.3254, 0.3350, 0.7045]),
        ("deblur grey.npy --alpha 0.03 --psf psf.npy --boundary reflect --noise poisson",
            deblur().psf(psf.view()).boundary(Boundary::Reflect).noise(Noise::Poisson),
            [0.3656, 0.5417, 0.7200, 0.3468, 0.4132, 0.6715]),
        ("inpaint grey.npy --alpha 0.1 --mask holes.npy",
            Job::inpaint(grey.view()).alpha(0.1).mask(holes.view()),
            [0.2237, 0.5028, 0.5898, 0.3295, 0.3359, 0.5449]),
        ("inpaint holed.npy --alpha 0.1 --model huber",
            Job::inpaint(holed.view()).alpha(0.1).model(Model::Huber),
            [0.2557, 0.5059, 0.6056, 0.3325, 0.3366, 0.5477]),
        ("mri kspace.npy --alpha 0.05 --mask lines.npy",
            Job::mri(kspace.view()).alpha(0.05).mask(lines.view()),
            [0.2177, -0.0132, 0.2582, 0.4131, 0.1929, 0.2920]),
        ("mri sparse.npy --alpha 0.05 --model tv",
            Job::mri(sparse.view()).alpha(0.05).model(Model::Tv),
            [0.2225, 0.0225, 0.2688, 0.4137, 0.1949, 0.2678]),
        ("ct sinogram.npy --alpha 0.5 --center 8",
            ct(),
            [-0.0053, 0.0091, 0.8036, 0.8018, 0.1603, -0.0071]),
        ("ct sinogram.npy --alpha 0.5 --center 8 --model tv --bounds 0: --start-from zero",
            ct().model(Model::Tv).bounds(0.0, f64::INFINITY).fbp_start(false),
            [0.0020, 0.0107, 0.8032, 0.8043, 0.1637, 0.0008]),
        ("ct turn.npy --alpha 2 --center 8.5 --angles 0:360 --model tv --backprojector matched",
            Job::ct(turn.view()).alpha(2.0).center(8.5).model(Model::Tv)
                .angles((0..15).map(|row| 24.0 * f64::from(row)).collect())
                .backprojector(Backprojector::Matched),
            [0.0046, 0.0108, 0.8284, 0.8361, 0.1631, 0.0029]),
        ("smre signal.npy --threshold 0.1",
            Job::smre(signal.view()).threshold(0.1),
            [0.1684, 0.1684, 0.5425, 0.5550, 0.4216, 0.9134]),
        ("smre grey.npy --threshold 0.15 --levels 2 --decay 0.7 --prior quadratic",
            smre().threshold(0.15).levels(2).decay(0.7).prior(Prior::Quadratic),
            [0.2240, 0.4502, 0.6250, 0.3136, 0.3155, 0.5622]),
        ("smre grey.npy --thresholds 0.2,0.1 --prior huber --huber 0.1",
            smre().thresholds(vec![0.2, 0.1]).prior(Prior::Huber).huber(0.1),
            [0.2333, 0.4729, 0.5750, 0.3161, 0.3208, 0.6114]),
        ("smre grey.npy --threshold 0.15 --psf psf.npy --boundary reflect",
            smre().threshold(0.15).psf(psf.view()).boundary(Boundary::Reflect),
            [0.1983, 0.4170, 0.6699, 0.2881, 0.2844, 0.6657]),
    ]
}

/// Valid steps for Huber denoising: flags, the method that reads them, and the same as `Steps`.
#[rustfmt::skip]
pub fn steps() -> Vec<(&'static str, Algorithm, Steps)> {
    use Algorithm::{Clo, Padr, PadrSc, Pdr};
    use Algorithm::{Pdhg, PdhgAccel, PdhgPartial, PdhgPartialDual, PdhgRelaxed};
    use Preconditioner::{GaussSeidel, Jacobi, Richardson, Ssor};
    let new = Steps::new;
    vec![
        ("--primal-step 0.1 --dual-step 1", Pdhg, new().tau(0.1).sigma(1.0)),
        ("--primal-step 0.1 --dual-step 1.3 --unchecked-steps", Pdhg,
            new().tau(0.1).sigma(1.3).unchecked(true)),
        ("--relaxation 1.5", PdhgRelaxed, new().relaxation(1.5)),
        ("--acceleration 0.3", PdhgAccel, new().gamma(0.3)),
        ("--perp-step 0.1 --zeta 50", PdhgPartial, new().tau_perp(0.1).zeta(50.0)),
        ("--exponent 0.8", PdhgPartialDual, new().exponent(0.8)),
        ("--radius-ratio 2", Clo, new().radius_ratio(2.0)),
        ("--preconditioner richardson", Pdr, new().preconditioner(Richardson)),
        ("--preconditioner jacobi --sweeps 3", Pdr, new().preconditioner(Jacobi).sweeps(3)),
        ("--preconditioner gauss-seidel", Padr, new().preconditioner(GaussSeidel)),
        ("--preconditioner ssor --ssor-omega 1.2", PadrSc,
            new().preconditioner(Ssor).ssor_omega(1.2)),
        // A method passes over what it does not read.
        ("--sweeps 2 --zeta 1", Pdhg, new().sweeps(2).zeta(1.0)),
    ]
}

pub const ALGORITHMS: [(Algorithm, &str); 20] = [
    (Algorithm::Auto, "auto"),
    (Algorithm::Pdhg, "pdhg"),
    (Algorithm::PdhgRelaxed, "pdhg-relaxed"),
    (Algorithm::PdhgAccel, "pdhg-accel"),
    (Algorithm::PdhgLinear, "pdhg-linear"),
    (Algorithm::PdhgAdaptive, "pdhg-adaptive"),
    (Algorithm::PdhgPartial, "pdhg-partial"),
    (Algorithm::PdhgPartialDual, "pdhg-partial-dual"),
    (Algorithm::Dr, "dr"),
    (Algorithm::Pdr, "pdr"),
    (Algorithm::Adr, "adr"),
    (Algorithm::Padr, "padr"),
    (Algorithm::AdrSc, "adr-sc"),
    (Algorithm::PadrSc, "padr-sc"),
    (Algorithm::CondatVu, "condat-vu"),
    (Algorithm::Fbf, "fbf"),
    (Algorithm::Papc, "papc"),
    (Algorithm::Clo, "clo"),
    (Algorithm::Fista, "fista"),
    (Algorithm::Fdr, "fdr"),
];
