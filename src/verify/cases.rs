//! Solves that between them run every shader.

use ndarray::{ArrayD, ArrayViewD, Axis};

use super::synthetic::{add_noise, scene};
use crate::base::choices::{Algorithm, Boundary, Model, Noise};
use crate::base::samples::{Integers, Rounding};
use crate::base::variant::{Passes, Variant};
use crate::device::WORKGROUP;
use crate::imaging::Job;
use crate::options::Task;
use crate::solver::Solver;

/// The pictures of the cases, of odd sizes.
pub(crate) struct Pictures {
    grey: ArrayD<f32>,
    colour: ArrayD<f32>,
    /// Just large enough to start from coarse grids.
    large: ArrayD<f32>,
    volume: ArrayD<f32>,
    counts: ArrayD<f32>,
    bands: ArrayD<f32>,
    frames: ArrayD<f32>,
    kspace: ArrayD<f32>,
    coils: ArrayD<f32>,
    /// For the samples of the coils, in a volume.
    trajectory: ArrayD<f32>,
    sinogram: ArrayD<f32>,
    few_views: ArrayD<f32>,
    photograph: Integers,
    holes: ArrayD<bool>,
    measured: ArrayD<bool>,
}

#[derive(Clone)]
pub(crate) struct Case<'a> {
    pub name: &'static str,
    pub job: Job<'a, f32>,
    algorithm: Algorithm,
    variant: Option<Variant>,
    /// Values in a binding, in place of the device's own limit.
    max_len: Option<usize>,
    /// Whether it runs as a prepared job, on buffers such as an application has.
    #[cfg_attr(not(feature = "gpu"), allow(dead_code))]
    pub is_prepared: bool,
    /// Whether its shaders share memory or sum across workgroups, and so are worth a run at real size.
    pub may_time_both: bool,
}

impl<'a> Case<'a> {
    fn new(name: &'static str, job: Job<'a, f32>) -> Self {
        let (algorithm, variant, max_len) = (Algorithm::Auto, None, None);
        Self { name, job, algorithm, variant, max_len, is_prepared: false, may_time_both: false }
    }

    fn by(self, algorithm: Algorithm) -> Self {
        Self { algorithm, ..self }
    }

    fn in_variant(self, passes: Passes, workgroup: Option<usize>) -> Self {
        Self { variant: Some(Variant { workgroup, ..Variant::of(passes) }), ..self }
    }

    fn racing(self) -> Self {
        Self { may_time_both: true, ..self }
    }

    /// Whether no timing can change how it is done, and so its bits.
    pub fn has_fixed_variant(&self) -> bool {
        self.variant.is_some()
    }

    pub fn solver(&self, solver: &Solver) -> Solver {
        let mut solver = solver.clone().algorithm(self.algorithm);
        let regime = &mut solver.settings.placement.regime;
        (regime.variant, regime.max_len) = (self.variant, self.max_len);
        solver
    }
}

impl Pictures {
    /// The values of the smallest that show all that can go wrong at a border.
    pub const SMALL: f64 = 2000.0;

    /// With about so many values each.
    pub fn of_about(values: f64) -> Self {
        let zoom = (values / Self::SMALL).sqrt().max(1.0);
        let odd = |len: usize, factor: f64| (len as f64 * factor) as usize | 1;
        let noisy = |shape: &[usize], channels| add_noise(scene::<f32>(shape, channels), 0.05, 1);
        let flat = |shape: [usize; 2], channels| noisy(&shape.map(|len| odd(len, zoom)), channels);
        let stack = |count, [rows, columns]: [usize; 2], channels| {
            noisy(&[count, odd(rows, zoom), odd(columns, zoom)], channels)
        };
        // The Fourier shader takes lengths that have small factors.
        let doubled = 1 << zoom.log2().floor() as usize;
        let (grey, kspace) = (flat([37, 53], 1), noisy(&[21 * doubled, 30 * doubled], 2));
        let colour = flat([29, 41], 3);
        Self {
            photograph: Integers::U8(colour.mapv(|value| (255.0 * value) as u8)),
            colour,
            large: noisy(&[255, 259], 1),
            volume: noisy(&[9, 13, 21].map(|len| odd(len, zoom.powf(2.0 / 3.0))), 1),
            counts: grey.mapv(f32::abs),
            bands: flat([11, 19], 9),
            frames: stack(3, [19, 35], 1),
            coils: noisy(&[3, 15 * doubled, 19 * doubled], 2),
            trajectory: noisy(&[15 * doubled, 19 * doubled], 3).mapv(|own| 5.0 * (1e3 * own).sin()),
            // The work of a scan goes with the cube of its side.
            sinogram: noisy(&[37, 53].map(|len| odd(len, zoom.powf(2.0 / 3.0))), 1),
            // Many slices, as the rounding of a ray's place grows with their width.
            few_views: noisy(&[odd(1, zoom), 3, odd(45, zoom.sqrt())], 1),
            holes: grey.mapv(|value| (value * 1e4) as i32 % 3 == 0),
            measured: kspace.index_axis(Axis(2), 0).mapv(|value| (value * 1e4) as i32 % 2 == 0),
            grey,
            kspace,
        }
    }

    /// The models run on the `image`, if there is one.
    pub fn cases<'a>(&'a self, image: Option<ArrayViewD<'a, f32>>) -> Vec<Case<'a>> {
        let image = image.unwrap_or(self.colour.view());
        let range = image.fold(f32::MIN, |a, &b| a.max(b)) - image.fold(f32::MAX, |a, &b| a.min(b));
        let of_image =
            |model| Job::denoise(image.clone()).model(model).alpha(0.08 * f64::from(range));
        let mut all = Vec::from_iter(
            Model::ALL.iter().map(|&model| Case::new(model.name(), of_image(model))),
        );
        all.extend([
            Case::new("tv, red-black sweeps", of_image(Model::Tv)).by(Algorithm::Padr).racing(),
            Case::new("tgv, red-black sweeps", of_image(Model::Tgv)).by(Algorithm::Pdr),
            Case::new("tv, DCT solve", of_image(Model::Tv)).by(Algorithm::Adr),
        ]);
        all.extend(self.denoising());
        all.extend(self.with_operators());
        all
    }

    fn denoising(&self) -> Vec<Case<'_>> {
        let grey = || Job::denoise(self.grey.view()).alpha(0.05);
        let colour = || Job::denoise(self.colour.view()).alpha(0.05).chroma(3.0);
        let volume = || Job::denoise(self.volume.view()).alpha(0.05).spacing(vec![2.0, 1.0, 1.0]);
        // Bindings that hold two thirds of the iterates.
        let split = |name, job, values: usize| Case {
            max_len: Some(values * 2 / 3),
            ..Case::new(name, job)
        };
        let half = Some(WORKGROUP / 2);
        let mut photograph = Job::of_samples(Task::Denoise, self.photograph.shares_of(255.0));
        photograph.request.rounding = Some(Rounding { white: 1.0, most: u16::MAX });
        vec![
            Case::new("tgv, grey", grey()).in_variant(Passes::Blocked, None).racing(),
            Case::new("tgv, one pass", grey()).in_variant(Passes::One, None).racing(),
            Case::new("tgv, two passes", grey()).in_variant(Passes::Two, None),
            Case::new("tgv, small workgroups", grey()).in_variant(Passes::Blocked, half),
            Case::new("tgv, coarse grids", Job::denoise(self.large.view()).alpha(0.05)),
            Case::new("tgv, chroma", colour()).racing(),
            Case::new("tgv, chroma, one pass", colour()).in_variant(Passes::One, None),
            Case::new("tgv, chroma, two passes", colour()).in_variant(Passes::Two, None),
            Case::new("tgv, steered", Job::denoise(self.colour.view())).racing(),
            Case::new("tgv, from 8 bits to 16", photograph),
            Case::new("deblur, steered", Job::deblur(self.grey.view()).gaussian(1.0)),
            Case::new("tgv, steered volume", Job::denoise(self.frames.view()).axes("zyx")),
            Case::new("tgv, volume", volume()).racing(),
            Case::new("tgv, volume, two passes", volume()).in_variant(Passes::Two, None),
            Case::new("tgv, volume, small workgroups", volume()).in_variant(Passes::One, half),
            split("tgv, split buffers", grey(), 9 * self.grey.len()),
            Case::new(
                "tgv, nine channels",
                Job::denoise(self.bands.view()).axes("yxc").alpha(0.05),
            ),
            Case::new("tgv, frames", Job::denoise(self.frames.view()).axes("tyx").alpha(0.05)),
            Case { is_prepared: true, ..Case::new("tgv, prepared", colour()) },
            Case::new("impulse noise", grey().noise(Noise::Impulse).alpha(0.6)),
            Case::new(
                "Poisson noise",
                Job::denoise(self.counts.view()).noise(Noise::Poisson).alpha(0.2),
            ),
            Case::new(
                "inpaint",
                Job::inpaint(self.grey.view()).mask(self.holes.view()).alpha(0.02),
            ),
        ]
    }

    fn with_operators(&self) -> Vec<Case<'_>> {
        let psf = |side: usize, channels| scene::<f32>(&[side, side + 1], channels);
        let grey = || Job::deblur(self.grey.view()).alpha(0.01);
        let counts = Job::deblur(self.counts.view()).gaussian(1.0).noise(Noise::Poisson);
        let colour = Job::deblur(self.colour.view()).psf(psf(5, 3).view());
        let thin = Job::deblur(self.volume.view()).gaussian(5.0).spacing(vec![1.0, 4.0, 4.0]);
        let [bins, width] =
            [self.sinogram.shape()[1], self.frames.shape()[2]].map(|own| own as f64);
        let along = Job::mri(self.coils.view()).trajectory(self.trajectory.view());
        vec![
            Case::new("deblur, direct", grey().psf(psf(3, 1).view()).boundary(Boundary::Reflect)),
            Case::new("deblur, FFT", grey().psf(psf(15, 1).view())).racing(),
            Case::new("deblur, Poisson noise", counts.alpha(0.05)).racing(),
            Case::new("deblur, a PSF for each channel", colour.alpha(0.01)),
            Case::new("deblur, thin stack", thin.alpha(0.01)),
            Case::new("mri", Job::mri(self.kspace.view()).mask(self.measured.view()).alpha(0.02))
                .racing(),
            Case::new("mri, coils", Job::mri(self.coils.view()).axes("cyx").alpha(0.02)),
            Case::new("mri, trajectory", along.size(11).alpha(0.02)),
            Case::new("ct", ct(&self.sinogram)),
            Case::new("ct, fan beam", ct(&self.sinogram).fan(-1.7 * bins)),
            Case::new("ct, cone beam", ct(&self.frames).axes("zyx").cone(2.1 * width)),
            Case::new("ct, slices", ct(&self.frames)),
            Case::new("ct, few angles", ct(&self.few_views)).racing(),
            Case::new("smre", Job::smre(self.grey.view()).gaussian(1.0).threshold(0.1)),
        ]
    }
}

/// With the axis beside the middle, and an image as wide as the detector.
fn ct(sinograms: &ArrayD<f32>) -> Job<'_, f32> {
    let bins = sinograms.shape()[sinograms.ndim() - 1];
    Job::ct(sinograms.view()).center(0.477 * bins as f64).size(bins).extent(bins).alpha(0.1)
}
