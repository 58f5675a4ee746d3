use std::f64::consts::TAU;
use std::sync::Arc;

use rustfft::num_complex::Complex64;

use super::pixels;
use crate::base::grid::volume;
use crate::device::Vector;
use crate::operator::coils::Coils;
use crate::operator::norm::adjoint_error;
use crate::operator::nufft::Nufft;
use crate::testing::{assert_close, devices, random, tolerance};

#[test]
fn it_matches_the_sum_at_any_frequencies_and_has_its_adjoint() {
    let centred = |len, seed| Vec::from_iter(random(len, seed).iter().map(|own| own - 0.5));
    // A signal, pictures whose grid is as tight as it gets, a volume, and a column.
    for (shape, coils) in
        [([1, 1, 37], 0), ([1, 32, 64], 0), ([1, 21, 19], 3), ([7, 13, 9], 2), ([1, 11, 1], 0)]
    {
        let (len, count, places) = (volume(shape), coils.max(1), centred(3 * 151, 1));
        let mut frequencies = Vec::from_iter(
            places.chunks(3).map(|own| [0, 1, 2].map(|axis| own[axis] * shape[axis] as f64)),
        );
        frequencies.extend([[0.0; 3], shape.map(|len| len as f64 / -2.0), [0.0, 1.0, 99.5]]);
        let (image, maps) = (centred(2 * len, 2), centred(2 * count * len, 3));
        let complex = |all: &[f64], at: usize| Complex64::new(all[at], all[all.len() / 2 + at]);
        let sample = |coil: usize, k: [f64; 3]| -> Complex64 {
            let term = |(at, p): (usize, [usize; 3])| {
                let turns =
                    |a: usize| k[a] * (p[a] as f64 - (shape[a] / 2) as f64) / shape[a] as f64;
                let map = if coils > 0 { complex(&maps, coil * len + at) } else { 1.0.into() };
                map * complex(&image, at) * Complex64::cis(-TAU * (0..3).map(turns).sum::<f64>())
            };
            pixels(shape).enumerate().map(term).sum::<Complex64>() / (len as f64).sqrt()
        };
        let sums = (0..count).flat_map(|coil| frequencies.iter().map(move |&k| sample(coil, k)));
        let sums = Vec::from_iter(sums);
        let wanted = Vec::from_iter(sums.iter().map(|z| z.re).chain(sums.iter().map(|z| z.im)));

        let (nufft, mut exact) = (Arc::new(Nufft::new(shape, &frequencies).unwrap()), None);
        for device in devices() {
            let maps = Vector::from_f64(device.precision(), &maps).unwrap();
            let coils = (coils > 0).then(|| Coils::new(maps, [1, len], 1.0));
            let mut operator = nufft.operator(&device, coils.as_ref()).unwrap();
            let mut out = device.zeros(wanted.len()).unwrap();
            operator.apply(device.upload(&image).unwrap().all(), out.all_mut());
            let found = device.download(out.all()).unwrap().all().to_f64();
            let what = format!("{shape:?}, GPU: {}", device.is_gpu());
            let squares: f64 = found.iter().zip(&wanted).map(|(a, b)| (a - b).powi(2)).sum();
            let error = (squares / wanted.iter().map(|own| own * own).sum::<f64>()).sqrt();
            assert!(error < 5e-4, "{what}: {error:e}");
            assert_close(&found, exact.get_or_insert(found.clone()), tolerance(&device), &what);
            assert!(adjoint_error(&device, &mut *operator).unwrap() < tolerance(&device), "{what}");
        }
    }
}
