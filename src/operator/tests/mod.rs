mod cone;
mod long_sums;
mod nufft;

use std::f64::consts::{PI, TAU};

use ndarray::{Array3, Axis, Slice};
use rustfft::num_complex::Complex64;

use super::blur::{Blur, Convolution};
use super::coils::{Coils, sum_of_squares};
use super::cosine::cosine;
use super::difference::{gradient, regularizer};
use super::fourier::fourier;
use super::kernels::stencil;
use super::linear::Operator;
use super::norm;
use super::resolvent::Resolvent;
use super::scan::Scan;
use super::windows::{window_count, windows};
use crate::base::choices::Boundary;
use crate::base::fault::Result;
use crate::base::grid::{Grid, Shape, position, volume};
use crate::device::Device;
use crate::kernel::convolution::Border;
use crate::testing::{EXACT, assert_close, devices, random, tolerance};

/// On every device, the operator passes the adjoint test and maps a random vector as `formula` does.
#[track_caller]
fn assert_operator(
    what: &str,
    build: impl Fn(&Device) -> Result<Operator>,
    formula: impl Fn(&[f64]) -> Vec<f64>,
) {
    for device in devices() {
        let mut operator = build(&device).unwrap();
        let [input, output] = operator.lens();
        let (x, mut out) = (random(input, 7), device.zeros(output).unwrap());
        operator.apply(device.upload(&x).unwrap().all(), out.all_mut());
        let what = format!("{what}, {:?}, GPU: {}", device.precision(), device.is_gpu());
        assert_close(
            &device.download(out.all()).unwrap().all().to_f64(),
            &formula(&x),
            tolerance(&device),
            &what,
        );
        let error = norm::adjoint_error(&device, &mut *operator).unwrap();
        assert!(error < tolerance(&device), "{what}: adjoint off by {error:e}");
    }
}

fn pixels(shape: Shape) -> impl Iterator<Item = [usize; 3]> + Clone {
    (0..volume(shape)).map(move |index| position(shape, index))
}

fn at(shape: Shape, [z, y, x]: [usize; 3]) -> usize {
    (z * shape[1] + y) * shape[2] + x
}

#[test]
fn the_operator_of_tgv_follows_its_definition_and_its_bound() {
    let grid = Grid::new(&[3, 5, 7]).with_spacing(&[2.0, 1.0, 1.5]);
    let (shape, len) = (grid.shape, grid.pixels());
    let formula = |x: &[f64]| {
        let within = |p: [usize; 3], a: usize, reach: usize| p[a] + reach < shape[a];
        let difference = |field: usize, p: [usize; 3], a: usize| {
            let next = std::array::from_fn(|axis| p[axis] + usize::from(axis == a));
            grid.scale[a] * (x[field * len + at(shape, next)] - x[field * len + at(shape, p)])
        };
        let mut out = Vec::new();
        for a in 0..3 {
            out.extend(pixels(shape).map(|p| {
                if within(p, a, 1) {
                    difference(0, p, a) - x[(1 + a) * len + at(shape, p)]
                } else {
                    0.0
                }
            }));
        }
        for a in 0..3 {
            out.extend(
                pixels(shape).map(|p| if within(p, a, 2) { difference(1 + a, p, a) } else { 0.0 }),
            );
        }
        for (a, b) in [(0, 1), (0, 2), (1, 2)] {
            let mixed = |p| (difference(1 + b, p, a) + difference(1 + a, p, b)) / 2.0_f64.sqrt();
            out.extend(
                pixels(shape)
                    .map(|p| if within(p, a, 1) && within(p, b, 1) { mixed(p) } else { 0.0 }),
            );
        }
        out
    };
    assert_operator("tgv", |device| stencil(device, regularizer(&grid, 1, 2)), formula);

    let mut flat = stencil(&EXACT, regularizer(&Grid::new(&[31, 33]), 1, 2)).unwrap();
    assert!((11.2..11.38).contains(&norm::estimate(&EXACT, &mut *flat, 1e-3).unwrap().powi(2)));
}

#[test]
fn a_dirichlet_gradient_ends_in_zero() {
    let formula = |x: &[f64]| (0..9).map(|i| x.get(i + 1).unwrap_or(&0.0) - x[i]).collect();
    assert_operator(
        "dirichlet",
        |device| stencil(device, gradient(&Grid::new(&[9]), 1, true)),
        formula,
    );
}

#[test]
fn fourier_transforms_of_any_size_match_the_sum() {
    // Powers of two, small and large primes, a single pixel, and more lines than a GPU's tile holds.
    let shapes = [[1, 1, 1], [1, 16, 12], [3, 7, 10], [1, 37, 5], [1, 2, 101], [1, 1, 169]];
    for shape in shapes.into_iter().chain([[1, 33, 70], [1, 1, 2048], [1, 1458, 1]]) {
        let len = volume(shape);
        let formula = |x: &[f64]| {
            let turns = |p: [usize; 3], k: [usize; 3]| {
                (0..3).map(|a| (p[a] * k[a] % shape[a]) as f64 / shape[a] as f64).sum::<f64>()
            };
            let term = |p, k| {
                Complex64::new(x[at(shape, p)], x[len + at(shape, p)])
                    * Complex64::cis(-TAU * turns(p, k))
            };
            let sums: Vec<Complex64> = pixels(shape)
                .map(|k| pixels(shape).map(|p| term(p, k)).sum::<Complex64>() / (len as f64).sqrt())
                .collect();
            sums.iter().map(|sum| sum.re).chain(sums.iter().map(|sum| sum.im)).collect()
        };
        assert_operator(
            &format!("fourier {shape:?}"),
            |device| fourier(device, shape, 1, true),
            formula,
        );

        let basis = |p: [usize; 3], k: [usize; 3]| -> f64 {
            let along = |a: usize| {
                (if k[a] == 0 { 1.0 } else { 2.0 } / shape[a] as f64).sqrt()
                    * (PI * (p[a] as f64 + 0.5) * k[a] as f64 / shape[a] as f64).cos()
            };
            (0..3).map(along).product()
        };
        let plane = |x: &[f64]| -> Vec<f64> {
            pixels(shape)
                .map(|k| pixels(shape).map(|p| x[at(shape, p)] * basis(p, k)).sum())
                .collect()
        };
        assert_operator(
            &format!("cosine {shape:?}"),
            |device| cosine(device, shape, 2),
            |x| x.chunks(len).flat_map(plane).collect(),
        );
    }
}

fn kernel(size: Shape) -> Array3<f64> {
    let kernel = Array3::from_shape_vec(size, random(volume(size), 3)).unwrap();
    &kernel / kernel.sum()
}

#[test]
fn a_blur_is_a_true_convolution_under_each_border() {
    let symmetric = |psf: Array3<f64>| {
        (0..3).fold(psf, |psf, axis| {
            0.5 * (&psf + &psf.slice_axis(Axis(axis), Slice::new(0, None, -1)))
        })
    };
    let separable = |[z, y, x]: Shape| kernel([z, 1, 1]) * kernel([1, y, 1]) * kernel([1, 1, x]);
    for (shape, psf) in [
        ([1, 9, 11], kernel([1, 3, 4])),
        ([1, 25, 27], kernel([1, 18, 17])),
        ([1, 24, 20], symmetric(kernel([1, 7, 5]))),
        // Deeper than their images.
        ([3, 5, 7], kernel([8, 2, 3])),
        ([3, 7, 11], kernel([8, 7, 9])),
        ([3, 5, 7], symmetric(separable([9, 13, 3]))),
        // Several of a GPU's tiles and blocks, and its widest separable kernel.
        ([1, 37, 131], separable([1, 4, 65])),
        ([1, 67, 71], symmetric(separable([1, 13, 13]))),
        ([1, 301, 5], kernel([1, 6, 5])),
        ([1, 3, 2111], kernel([1, 2, 13])),
    ] {
        let size: Shape = psf.dim().into();
        for &boundary in Boundary::ALL {
            let blur = Blur::new(psf.clone(), boundary);
            let (domain, visible) = blur.domain(shape);
            let source = |p: [usize; 3], k: [usize; 3], a: usize| {
                let (i, n) = (
                    (visible[a].start + p[a] + size[a] / 2) as isize - k[a] as isize,
                    shape[a] as isize,
                );
                (match boundary {
                    Boundary::Unknown => i,
                    Boundary::Periodic => i.rem_euclid(n),
                    Boundary::Reflect => i.rem_euclid(2 * n).min((-1 - i).rem_euclid(2 * n)),
                }) as usize
            };
            let plane = |x: &[f64]| -> Vec<f64> {
                pixels(shape)
                    .map(|p| {
                        pixels(size)
                            .map(|k| {
                                blur.psf[k] * x[at(domain, [0, 1, 2].map(|a| source(p, k, a)))]
                            })
                            .sum()
                    })
                    .collect()
            };
            let what = format!("{boundary} {size:?}");
            assert_operator(
                &what,
                |device| blur.build(device, shape, 2),
                |x| x.chunks(volume(domain)).flat_map(plane).collect(),
            );
            let found =
                norm::estimate(&EXACT, &mut *blur.build(&EXACT, shape, 1).unwrap(), 1e-3).unwrap();
            assert!(found <= blur.norm_bound() + 1e-9, "{what}: {found}");
        }
    }
}

#[test]
fn direct_separable_and_fft_convolution_agree() {
    let separable = kernel([3, 1, 1]) * kernel([1, 4, 1]) * kernel([1, 1, 5]);
    let (origin, shapes) = ([1, 3, 0], [[5, 9, 13], [4, 7, 13]]);
    let convolution = Convolution { kernel: &separable, origin, shapes, planes: 1 };
    assert_eq!(convolution.passes().len(), 3);
    let formula = |x: &[f64]| {
        let read = |p: [usize; 3], k: [usize; 3]| {
            let source = [0, 1, 2].map(|a| (p[a] + origin[a]).wrapping_sub(k[a]));
            if (0..3).all(|a| source[a] < shapes[0][a]) { x[at(shapes[0], source)] } else { 0.0 }
        };
        pixels(shapes[1])
            .map(|p| pixels([3, 4, 5]).map(|k| separable[k] * read(p, k)).sum())
            .collect()
    };
    assert_operator(
        "separable",
        |device| convolution.direct(device, &convolution.passes()),
        formula,
    );
    assert_operator(
        "direct",
        |device| convolution.direct(device, std::slice::from_ref(&separable)),
        formula,
    );
    assert_operator("fft", |device| convolution.by_fft(device), formula);
    assert_operator("the fastest", |device| convolution.build(device), formula);
    let in_blocks = |device: &Device| match device {
        Device::Gpu(gpu) => Ok(convolution.tiling(Border::Zeros).by_fft(device, gpu)?.unwrap()),
        Device::Cpu(_) => convolution.by_fft(device),
    };
    assert_operator("fft in blocks", in_blocks, formula);
}

#[test]
fn the_radon_transform_has_josephs_weights() {
    let scan =
        Scan::square(37, vec![0.0, 17.0, 45.0, 90.0, 101.0, 135.0, 180.0, 200.0, 300.0], 15.7);
    let formula = |x: &[f64]| {
        let ray = |degrees: f64, bin: usize| {
            let (sin, cos) = degrees.to_radians().sin_cos();
            let reach = sin.abs().max(cos.abs());
            let falls_on = |[_, i, j]: [usize; 3]| {
                (j as f64 - 18.0) * cos - (i as f64 - 18.0) * sin + scan.centre
            };
            pixels([1, 37, 37])
                .zip(x)
                .map(|(p, x)| x * (1.0 - (falls_on(p) - bin as f64).abs() / reach).max(0.0) / reach)
                .sum::<f64>()
        };
        scan.degrees.iter().flat_map(|&degrees| (0..37).map(move |bin| ray(degrees, bin))).collect()
    };
    assert_operator("radon", |device| scan.projector(device), formula);
    for device in devices() {
        let mut filtered = scan.filtered_projector(&device).unwrap();
        let error = norm::adjoint_error(&device, &mut *filtered).unwrap();
        assert!(error < tolerance(&device), "{:?}: {error:e}", device.precision());
    }
}

#[test]
fn rays_that_are_clipped_and_filters_along_the_bins_agree_on_all_devices() {
    let degrees = Vec::from_iter((0..23).map(|k| 15.7 * f64::from(k)));
    for centre in [-20.0, 75.3, 140.0] {
        let scan = Scan::square(151, degrees.clone(), centre);
        for is_filter in [false, true] {
            let build = |device: &Device| match is_filter {
                true => scan.preconditioner(device, 0.1),
                false => scan.projector(device),
            };
            let exact = |x: &[f64]| {
                let mut operator = build(&EXACT).unwrap();
                let mut out = EXACT.zeros(operator.lens()[1]).unwrap();
                operator.apply(EXACT.upload(x).unwrap().all(), out.all_mut());
                out.all().to_f64()
            };
            assert_operator(&format!("centre {centre}"), build, exact);
        }
    }
}

#[test]
fn a_fan_weighs_each_ray_as_a_parallel_beam_of_its_direction_does() {
    // The last has rows of several of the CPU kernel's stretches.
    for (distance, extent, bins) in
        [(40.0, 37, 37), (-33.0, 43, 37), (900.0, 21, 37), (150.0, 131, 129)]
    {
        let degrees = vec![0.0, 17.0, 45.0, 90.0, 101.0, 225.0, 300.0];
        let centre = (bins / 2) as f64 - 2.3;
        let scan = Scan { extent, fan: Some(distance), ..Scan::square(bins, degrees, centre) };
        let formula = |x: &[f64]| {
            let ray = |degrees: f64, t: f64| {
                let slant = (t / distance).atan();
                let (sin, cos) = (degrees.to_radians() + slant).sin_cos();
                let (reach, c) = (sin.abs().max(cos.abs()), (extent / 2) as f64);
                let off = |[_, i, j]: [usize; 3]| {
                    (j as f64 - c) * cos - (i as f64 - c) * sin - t * slant.cos()
                };
                let weight = |p| (1.0 - off(p).abs() / reach).max(0.0) / reach;
                pixels([1, extent, extent]).zip(x).map(|(p, x)| x * weight(p)).sum::<f64>()
            };
            let bins = || (0..bins).map(|bin| bin as f64 - scan.centre);
            scan.degrees.iter().flat_map(|&degrees| bins().map(move |t| ray(degrees, t))).collect()
        };
        assert_operator("fan", |device| scan.projector(device), formula);
    }
}

#[test]
fn coils_and_blurs_by_channel_or_with_mirrored_faces_pass_the_adjoint_test() {
    let (shape, psf) = ([3, 7, 9], kernel([8, 3, 4]));
    let thin = Blur {
        mirrors_depth: true,
        ..Blur::of_channels(vec![psf.clone(), psf.pow2()], Boundary::Unknown)
    };
    for device in devices() {
        let coils = |sets: usize| {
            let values = random(6 * sets * volume(shape), 2);
            let maps = crate::device::Vector::from_f64(device.precision(), &values).unwrap();
            let gain = sum_of_squares(&maps, volume(shape)).into_iter().fold(0.0, f64::max).sqrt();
            (Coils::new(maps, [sets, volume(shape)], gain).operator(&device, shape), gain)
        };
        let all = [coils(1), coils(2), (thin.build(&device, shape, 2), thin.norm_bound())];
        for (mut operator, bound) in all.map(|(operator, bound)| (operator.unwrap(), bound)) {
            assert!(norm::adjoint_error(&device, &mut *operator).unwrap() < tolerance(&device));
            assert!(norm::estimate(&device, &mut *operator, 1e-3).unwrap() < 1.001 * bound);
        }
    }
}

#[test]
fn window_sums_match_plain_sums() {
    for (shape, levels) in
        [([1, 1, 23], 10), ([1, 3, 5], 1), ([1, 3, 5], 2), ([1, 7, 9], 4), ([5, 3, 7], 3)]
    {
        let formula = |x: &[f64]| {
            let sum = |side: usize, corner: [usize; 3]| {
                let window = shape.map(|len| side.min(len));
                let inside = (0..3).all(|a| corner[a] + window[a] <= shape[a]);
                let members = pixels(window)
                    .filter(|_| inside)
                    .map(|k| x[at(shape, [0, 1, 2].map(|a| corner[a] + k[a]))]);
                members.sum::<f64>() / (volume(window) as f64).sqrt()
            };
            (1..=levels)
                .flat_map(|side| pixels(shape).map(move |corner| sum(side, corner)))
                .collect()
        };
        assert_operator(
            &format!("windows {shape:?}"),
            |device| windows(device, shape, 1, levels),
            formula,
        );
    }
    assert_eq!(window_count([1, 1, 512], 10), 5075);
}

#[test]
fn the_resolvent_solves_its_system() {
    for shape in [&[7, 301][..], &[5, 6, 9], &[1, 8], &[9, 1], &[4, 1, 3]] {
        let grid = Grid::new(shape).with_spacing(&[3.0, 1.0, 1.5][..shape.len()]);
        let (right, c) = (random(2 * grid.pixels(), 3), 17.0);
        let (resolvent, mut d) = (Resolvent::<f64>::new(&grid), EXACT.upload(&right).unwrap());
        resolvent.enter(d.values_mut());
        resolvent.solve(c, d.values_mut());
        resolvent.leave(d.values_mut());
        let mut differences = stencil(&EXACT, gradient(&grid, 2, false)).unwrap();
        let [mut back, mut mapped] = differences.lens().map(|len| EXACT.zeros(len).unwrap());
        differences.apply(d.all(), mapped.all_mut());
        differences.adjoint(mapped.all(), back.all_mut());
        EXACT.update(&mut back, c, [(1.0, &d)]);
        assert_close(&back.all().to_f64(), &right, 1e-11, &format!("{shape:?}"));
    }
}
