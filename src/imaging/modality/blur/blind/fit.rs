//! The kernel that best blurs a cartoon's edges into the data's gradients.

use ndarray::{Zip, s};

use crate::imaging::data::islands::{around, islands};
use crate::kernel::plane_fft::{Plane, PlaneFft, radii};

/// The weight of the kernel's squared gradient, as a share of the edges' energy.
const SMOOTHING: f32 = 0.003;
/// What lies below this share of the peak, after smoothing, is noise.
const FLOOR: f32 = 0.05;
/// So is an island with less than this share of the mass.
const ISLAND: f32 = 0.1;

/// From the kernel before. More would fit the noise too.
const ITERATIONS: usize = 15;

/// The normal equations.
pub(super) struct Correlations {
    /// Of the edges with themselves, up to twice the kernel's radii.
    pub own: Plane,
    pub with_data: Plane,
}

impl Correlations {
    pub fn plus(self, other: Self) -> Self {
        Self { own: self.own + other.own, with_data: self.with_data + other.with_data }
    }

    /// Least squares without negative weights, by accelerated projected gradients. `None` if there are no edges.
    pub fn solve(&self, start: &Plane) -> Option<Plane> {
        let fft = PlaneFft::holding(self.own.dim().into());
        let energy = Some(self.own[radii(&self.own)]).filter(|&energy| energy > 0.0)?;
        let gains = Zip::from(&fft.gains(&self.own))
            .and(&fft.roughness())
            .map_collect(|gain, r| gain.re + SMOOTHING * energy * r);
        let step = gains.fold(0.0, |most: f32, &gain| most.max(gain)).recip();
        let (mut kernel, mut ahead) = (start.clone(), start.clone());
        for count in 0..ITERATIONS {
            let (pull, momentum) =
                (fft.inverse(fft.forward(&ahead) * &gains), count as f32 / (count + 3) as f32);
            let pull = pull.slice(s![..start.nrows(), ..start.ncols()]);
            Zip::from(&mut kernel).and(&mut ahead).and(pull).and(&self.with_data).for_each(
                |kernel, ahead, pull, seen| {
                    let next = (*ahead - step * (pull - seen)).max(0.0);
                    (*ahead, *kernel) = (next + momentum * (next - *kernel), next);
                },
            );
        }
        (kernel.sum() > 0.0).then(|| without_noise(kernel))
    }
}

/// Scaled to sum to 1.
fn without_noise(kernel: Plane) -> Plane {
    let smoothed = Plane::from_shape_fn(kernel.dim(), |(y, x)| {
        let weight = |to: [usize; 2]| 0.5_f32.powi((to[0].abs_diff(y) + to[1].abs_diff(x)) as i32);
        around([y, x], kernel.dim()).map(|to| weight(to) * kernel[to]).sum()
    });
    let floor = FLOOR * smoothed.fold(0.0, |most: f32, &own| most.max(own));
    let islands = islands(smoothed.mapv(|own| own > floor));
    let mass = |island: &Vec<[usize; 2]>| island.iter().map(|&at| kernel[at]).sum::<f32>();
    let masses = || islands.iter().map(mass);
    let least = (ISLAND * masses().sum::<f32>()).min(masses().fold(0.0, f32::max));
    let mut kept = Plane::zeros(kernel.dim());
    islands
        .iter()
        .filter(|island| mass(island) >= least)
        .flatten()
        .for_each(|&at| kept[at] = kernel[at]);
    &kept / kept.sum()
}
