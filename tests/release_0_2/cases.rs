//! Inputs and their minimisers, each for the library and for the command line.

use saddlepoint::ndarray::{ArrayD, Dimension, IxDyn};
use saddlepoint::{Boundary, Job, Microscope, Model, Noise};

use crate::Minimiser;
use crate::first_release;

pub fn array(shape: &[usize], value: &dyn Fn(&[usize]) -> f64) -> ArrayD<f64> {
    ArrayD::from_shape_fn(IxDyn(shape), |at| value(at.slice()))
}

/// The command line finds each array as a `.npy` file of the same name.
pub struct Inputs {
    pub old: first_release::Inputs<f64>,
    /// Where `old.holes` is false.
    pub valid: ArrayD<bool>,
    /// `old.grey` with −1 in the holes.
    pub marked: ArrayD<f64>,
    pub factors: ArrayD<f64>,
    /// One for each channel of `old.colour`.
    pub psfs: ArrayD<f64>,
    /// K-space of two coils, and their sensitivities.
    pub coils: ArrayD<f64>,
    pub maps: ArrayD<f64>,
    /// Line integrals over half a turn about bin 8, with no noise in the air.
    pub scan: ArrayD<f64>,
    /// The same as counts, with two flat frames and one dark one.
    pub counts: ArrayD<f64>,
    pub flat: ArrayD<f64>,
    pub dark: ArrayD<f64>,
    pub rays: ArrayD<bool>,
    /// `scan` with −1 where `rays` is false.
    pub gaps: ArrayD<f64>,
}

impl Inputs {
    pub fn new() -> Self {
        let old = first_release::Inputs::<f64>::new();
        let (grey, holes, sinogram) = (&old.grey, &old.holes, &old.sinogram);
        let scan = |at: &[usize]| if sinogram[at] > 0.06 { 0.4 * sinogram[at] } else { 0.0 };
        let beam = |bin: usize| 1000.0 + 20.0 * bin as f64;
        let is_ray = |at: &[usize]| (at[0] + 2 * at[1]) % 5 != 1;
        let gains = [[1.0, 0.0], [0.3, 0.5]];
        let coil = |at: &[usize]| {
            let (row, column) = (at[1], (at[2] + 9 * at[0]) % 10);
            let [re, im] = [0, 1].map(|part| old.kspace[&[row, column, part][..]]);
            let [a, b] = gains[at[0]];
            let value = [a * re - b * im, a * im + b * re][at[3]];
            if old.lines[&at[1..3]] { value } else { 0.0 }
        };
        // Moving k-space by a column is a turn of the phase across the image.
        let map = |at: &[usize]| {
            let phase = at[0] as f64 * std::f64::consts::TAU * (at[2] as f64 - 5.0) / 10.0;
            let ((sin, cos), [a, b]) = (phase.sin_cos(), gains[at[0]]);
            [a * cos - b * sin, a * sin + b * cos][at[3]]
        };
        Self {
            valid: holes.mapv(|is_hole| !is_hole),
            marked: array(&[11, 13], &|at| if holes[at] { -1.0 } else { grey[at] }),
            factors: array(&[11, 13], &|at| 0.2 + 0.15 * at[1] as f64),
            psfs: array(&[3, 3, 3], &|at| old.psf[&at[..2]].powf(1.5 - 0.3 * at[2] as f64)),
            coils: array(&[2, 8, 10, 2], &coil),
            maps: array(&[2, 8, 10, 2], &map),
            scan: array(&[12, 17], &scan),
            counts: array(&[12, 17], &|at| 50.0 + beam(at[1]) * (-scan(at)).exp()),
            flat: array(&[2, 17], &|at| 50.0 + beam(at[1]) * [0.9, 1.1][at[0]]),
            dark: array(&[17], &|_| 50.0),
            rays: array(&[12, 17], &|at| f64::from(u8::from(is_ray(at)))).mapv(|set| set > 0.0),
            gaps: array(&[12, 17], &|at| if is_ray(at) { scan(at) } else { -1.0 }),
            old,
        }
    }
}

/// Half a turn of a centred dome on 41 bins, with `stripe` added to bin 5.
pub fn striped(stripe: f64) -> ArrayD<f64> {
    array(&[24, 41], &|at| {
        let dome = (1.0 - (at[1] as f64 - 20.0).powi(2) / 81.0).max(0.0).powf(1.5);
        let noise = 0.02 * first_release::ripple(at);
        10.0 * dome + noise + if at[1] == 5 { stripe } else { 0.0 }
    })
}

pub const FILLED: Minimiser = [0.2557, 0.5059, 0.6056, 0.3325, 0.3366, 0.5477];
pub const SCAN: Minimiser = [0.0121, 0.2558, 0.0649, 0.3604, 0.2718, 0.0113];
pub const GAPS: Minimiser = [0.0134, 0.2535, 0.0660, 0.3539, 0.2679, 0.0130];

/// A command line, the same as a job, and the minimiser of both.
#[rustfmt::skip]
pub fn jobs<'a>(inputs: &'a Inputs) -> Vec<(String, Job<'a, f64>, Minimiser)> {
    let first_release::Inputs { grey, colour, volume, holed, psf, turn, .. } = &inputs.old;
    let Inputs { valid, marked, factors, psfs, coils, maps, .. } = inputs;
    let Inputs { scan, counts, flat, dark, rays, gaps, .. } = inputs;
    let curve = || vec![[0.35, 0.2], [0.55, 2.0]];
    let mut jobs = Vec::new();
    let mut add = |common: &str, cases: Vec<(&str, _, Minimiser)>| {
        jobs.extend(cases.into_iter().map(|(line, job, at)| (format!("{line} {common}"), job, at)));
    };

    let tgv = || Job::denoise(grey.view()).alpha(0.1);
    add("--alpha 0.1", vec![
        ("denoise grey.npy --weight-map factors.npy", tgv().weight_map(factors.view()),
            [0.3099, 0.4919, 0.5567, 0.3546, 0.3459, 0.4581]),
        ("denoise grey.npy --weight-curve 0.35:0.2,0.55:2", tgv().weight_curve(curve()),
            [0.3102, 0.5077, 0.5220, 0.3431, 0.3535, 0.6264]),
    ]);

    let huber = |data: &'a ArrayD<f64>| Job::denoise(data.view()).alpha(0.1).model(Model::Huber);
    add("--alpha 0.1 --model huber", vec![
        ("denoise grey.npy --valid valid.npy", huber(grey).valid(valid.view()), FILLED),
        ("inpaint marked.npy --nodata -1",
            Job::inpaint(marked.view()).alpha(0.1).model(Model::Huber).nodata(-1.0), FILLED),
        ("denoise marked.npy --nodata -1", huber(marked).nodata(-1.0),
            [0.2557, -1.0000, 0.6056, 0.3325, 0.3366, 0.5477]),
        ("denoise holed.npy", huber(holed),
            [0.2557, f64::NAN, 0.6056, 0.3325, 0.3366, 0.5477]),
        ("denoise grey.npy --saturation 0.7", huber(grey).saturation(0.7),
            [0.2485, 0.5182, 0.5212, 0.3285, 0.3321, 0.4756]),
        ("denoise colour.npy --channel-scales 1,0.3,0.6",
            huber(colour).channel_scales(vec![1.0, 0.3, 0.6]),
            [0.2003, 0.5147, 0.2004, 0.5949, 0.5884, 0.1688]),
        ("denoise colour.npy --channel-weights 2,0.3,1",
            huber(colour).channel_weights(vec![2.0, 0.3, 1.0]),
            [0.2295, 0.5571, 0.2006, 0.5695, 0.6058, 0.1951]),
        ("denoise grey.npy --noise poisson --offset -0.5 --huber 0.5 --keep-counts=false",
            huber(grey).noise(Noise::Poisson).offset(-0.5).huber(0.5).keep_counts(false),
            [0.2437, 0.5081, 0.5901, 0.3274, 0.3397, 0.5644]),
    ]);

    let deblur = |data: &'a ArrayD<f64>| {
        Job::deblur(data.view()).alpha(0.05).model(Model::Huber).boundary(Boundary::Reflect)
    };
    let lens = |data| deblur(data).aperture(1.2).refractive_index(1.4);
    add("--alpha 0.05 --model huber --boundary reflect", vec![
        ("deblur grey.npy --psf psf.npy --valid valid.npy --weight-map factors.npy",
            deblur(grey).psf(psf.view()).valid(valid.view()).weight_map(factors.view()),
            [0.3537, 0.4744, 0.6245, 0.3197, 0.3222, 0.5600]),
        ("deblur grey.npy --psf psf.npy --psf-scale 1.5,1",
            deblur(grey).psf(psf.view()).psf_scale(vec![1.5, 1.0]),
            [0.2318, 0.5265, 0.6418, 0.3100, 0.3139, 0.6707]),
        ("deblur colour.npy --psf psfs.tif", deblur(colour).psf(psfs.view()),
            [0.2142, 0.5493, 0.1961, 0.6352, 0.6045, 0.1456]),
        ("deblur colour.npy --aperture 1.2 --refractive-index 1.4 --wavelength 650,550,450 \
            --spacing 0.2,0.2 --microscope widefield",
            lens(colour).wavelength(vec![650.0, 550.0, 450.0]).spacing(vec![0.2, 0.2])
                .microscope(Microscope::WideField),
            [0.2196, 0.5791, 0.1789, 0.6015, 0.6666, 0.1014]),
        ("deblur volume.npy --aperture 1.2 --refractive-index 1.4 --wavelength 500 \
            --spacing 0.6,0.25,0.25 --microscope confocal --pinhole 2",
            lens(volume).wavelength(vec![500.0]).spacing(vec![0.6, 0.25, 0.25])
                .microscope(Microscope::Confocal).pinhole(2.0),
            [0.1970, 0.5821, 0.6375, 0.1944, 0.2284, 0.2297]),
    ]);

    add("", vec![
        ("mri coils.npy --axes cyx --coil-maps maps.npy --alpha 0.05 --model huber",
            Job::mri(coils.view()).axes("cyx").coil_maps(maps.view()).alpha(0.05)
                .model(Model::Huber),
            [0.2200, 0.0179, 0.2698, 0.4196, 0.1943, 0.2603]),
        ("smre grey.npy --threshold 0.1 --levels 2 --weight-curve 0.35:0.2,0.55:2",
            Job::smre(grey.view()).threshold(0.1).levels(2).weight_curve(curve()),
            [0.3180, 0.4354, 0.6288, 0.3000, 0.3502, 0.6454]),
        ("smre grey.npy --threshold 0.1 --levels 2 --valid valid.npy",
            Job::smre(grey.view()).threshold(0.1).levels(2).valid(valid.view()),
            [0.2380, 0.4290, 0.6750, 0.3226, 0.3283, 0.5540]),
    ]);

    let ct = |data: &'a ArrayD<f64>| Job::ct(data.view()).alpha(1.0).model(Model::Huber).extent(17);
    let half = |data| ct(data).center(8.0).size(9);
    add("--alpha 1 --model huber --extent 17 --center 8 --size 9", vec![
        ("ct scan.npy", half(scan), SCAN),
        ("ct counts.npy --flat flat.npy --dark dark.npy",
            half(counts).flat(flat.view()).dark(dark.view()), SCAN),
        ("ct scan.npy --valid rays.npy", half(scan).valid(rays.view()), GAPS),
        ("ct gaps.npy --nodata -1", half(gaps).nodata(-1.0), GAPS),
    ]);
    let full = || ct(turn).center(8.5).angles((0..15).map(|row| 24.0 * f64::from(row)).collect());
    add("--alpha 1 --model huber --center 8.5 --angles 0:360", vec![
        ("ct turn.npy --fan 30 --size 9 --extent 17", full().fan(30.0).size(9),
            [0.0117, 0.6565, 0.1442, 0.9445, 0.7040, 0.0061]),
        ("ct turn.npy --fan -30 --size 9 --extent 17", full().fan(-30.0).size(9),
            [0.0097, 0.6657, 0.1388, 0.9367, 0.7058, 0.0107]),
        ("ct turn.npy --size 9 --extent 9", full().size(9).extent(9),
            [0.0411, 0.6640, 0.1306, 0.9400, 0.6723, 0.0476]),
    ]);
    jobs
}
