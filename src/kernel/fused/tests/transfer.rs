//! Between a grid and the one of half its lengths.

use super::super::select::new_engine;
use super::super::spec::Spec;
use super::super::transfer::{Coarsen, Surrounding};
use super::spec;
use crate::base::grid::{flat, position};
use crate::device::Device;
use crate::operator::difference::regularizer;
use crate::operator::stencil;
use crate::testing::{EXACT, assert_close, devices, random, tolerance};

const SHAPES: [&[usize]; 4] = [&[21, 39], &[22, 40], &[9, 13, 19], &[10, 12, 18]];

fn refined(device: &Device, spec: &Spec, coarse: &[f64]) -> Vec<f64> {
    let (mut engine, fields) = (new_engine(device, spec).unwrap(), spec.layout().data);
    engine.refine(0..fields, device.upload(coarse).unwrap().all(), &Surrounding::none(spec));
    let mut fine = device.zeros(fields * spec.field_len()).unwrap();
    engine.export(0..fields, fine.all_mut());
    device.download(fine.all()).unwrap().all().to_f64()
}

#[test]
fn a_coarse_pixel_is_the_mean_of_its_block() {
    for (shape, device) in
        SHAPES.into_iter().flat_map(|own| devices().into_iter().map(move |on| (own, on)))
    {
        let grid = spec(shape, 1, 2).grid;
        let (values, half) = (random(2 * grid.pixels(), 1), grid.halved());
        let (mut sums, mut counts) = (vec![0.0; 2 * half.pixels()], vec![0.0; 2 * half.pixels()]);
        for (index, value) in values.iter().enumerate() {
            let at = flat(half.shape, position(grid.shape, index).map(|at| at / 2));
            sums[index / grid.pixels() * half.pixels() + at] += value;
            counts[index / grid.pixels() * half.pixels() + at] += 1.0;
        }
        let means = Vec::from_iter(sums.iter().zip(counts).map(|(sum, count)| sum / count));
        let mut found = device.zeros(means.len()).unwrap();
        device.run(&Coarsen(grid), found.all_mut(), [device.upload(&values).unwrap().all()]);
        let found = device.download(found.all()).unwrap().all().to_f64();
        assert_close(&found, &means, tolerance(&device), &format!("{shape:?}"));
    }
}

#[test]
fn a_parabola_and_its_slopes_stay_such() {
    for shape in SHAPES {
        let spec = spec(shape, 1, 2);
        let (half, axes) = (spec.grid.halved(), spec.grid.axes());
        // With `u = Σ x²`, the difference along an axis is `2x + 1`. A coarse pixel lies at `2x + ½`.
        let place =
            |index: usize, axis: usize| 2.0 * position(half.shape, index)[axis] as f64 + 0.5;
        let image =
            (0..half.pixels()).map(|index| axes.clone().map(|a| place(index, a).powi(2)).sum());
        let slopes = axes
            .clone()
            .flat_map(|a| (0..half.pixels()).map(move |index| 4.0 * place(index, a) + 4.0));
        let mut coarse = Vec::from_iter(image.chain(slopes));
        coarse.resize(spec.layout().data * half.pixels(), 0.0);
        let fine = refined(&EXACT, &spec, &coarse);
        for index in 0..spec.grid.pixels() {
            let at = position(spec.grid.shape, index);
            if axes.clone().all(|a| (1..spec.grid.shape[a] - 4).contains(&at[a])) {
                // A chord lies ¾ above the parabola there.
                let image: f64 = axes.clone().map(|a| (at[a] * at[a]) as f64 + 0.75).sum();
                let expected =
                    [image].into_iter().chain(axes.clone().map(|a| (2 * at[a] + 1) as f64));
                let found = (0..=axes.len()).map(|field| fine[field * spec.grid.pixels() + index]);
                assert_close(
                    &Vec::from_iter(found),
                    &Vec::from_iter(expected),
                    1e-12,
                    &format!("{at:?}"),
                );
            }
        }
    }
}

/// No iteration would ever change those.
#[test]
fn dual_values_are_zero_where_there_is_no_difference_on_every_device() {
    for shape in SHAPES {
        let spec = spec(shape, 2, 2);
        let coarse = random(spec.layout().data * 2 * spec.grid.halved().pixels(), 2);
        let mut operator = stencil(&EXACT, regularizer(&spec.grid, 2, 2)).unwrap();
        let (fine, [primal, dual]) = (refined(&EXACT, &spec, &coarse), operator.lens());
        let mut mapped = EXACT.zeros(dual).unwrap();
        operator.apply(EXACT.upload(&random(primal, 3)).unwrap().all(), mapped.all_mut());
        // The last slopes are free in the operator, and zero in the iterates.
        let first = (spec.layout().q - spec.layout().p) * spec.field_len();
        let both = mapped.all().to_f64().into_iter().zip(&fine[primal..]).skip(first);
        assert!(
            both.into_iter().all(|(difference, &q)| (difference == 0.0) == (q == 0.0)),
            "{shape:?}"
        );
        for device in devices() {
            assert_close(
                &refined(&device, &spec, &coarse),
                &fine,
                tolerance(&device),
                &format!("{shape:?}"),
            );
        }
    }
}
