//! Sums of more terms than lavapipe lets a shader loop over.

use std::sync::Arc;

use crate::base::fault::{Fault, Result};
use crate::device::Device;
use crate::kernel::axis_map::AxisMatrix;
use crate::kernel::cone::Heights;
use crate::operator::Operator;
use crate::operator::kernels::matrix;
use crate::operator::nufft::Nufft;
use crate::operator::scan::Scan;
use crate::testing::{EXACT, assert_close, devices};

#[test]
fn a_long_sum_is_whole_or_refused() {
    let scan = |angles: usize, fan| Scan {
        fan,
        ..Scan::square(7, (0..angles).map(|own| 0.37 * own as f64).collect(), 3.2)
    };
    let heights = Heights { depth: 5, first_slice: -2.0, first_row: -3.3 };
    let cone = |angles| Scan { slices: 7, cone: Some(heights), ..scan(angles, Some(6.0)) };
    let spokes = |count: usize| {
        let point = |own: usize| <[f64; 2]>::from((own as f64).sin_cos());
        let points = Vec::from_iter((0..count).map(point).map(|[y, x]| [0.0, y, x]));
        Arc::new(Nufft::new([1, 9, 11], &points).unwrap())
    };
    type Build<'a> = &'a dyn Fn(&Device, usize) -> Result<Operator>;
    let operators: [(&str, usize, Build<'_>); 5] = [
        ("matrix", 60_000, &|on, len| matrix(on, AxisMatrix::new(len, 1, |_| [(0, 1.0)]))),
        ("trajectory", 15_000, &|on, len| spokes(len).operator(on, None)),
        ("parallel beam", 60_000, &|on, len| scan(len, None).projector(on)),
        ("fan", 6000, &|on, len| scan(len, Some(6.0)).projector(on)),
        ("cone", 800, &|on, len| cone(len).projector(on)),
    ];
    for (name, accepted, build) in operators {
        let sums = |device: &Device, len: usize| -> Result<Vec<f64>> {
            let mut operator = build(device, len)?;
            let [domain, range] = operator.lens();
            let mut out = device.zeros(domain)?;
            operator.adjoint(device.upload(&vec![1.0; range])?.all(), out.all_mut());
            Ok(device.download(out.all())?.all().to_f64())
        };
        for len in [10, 12, 15, 18, 21, 30, 50].map(|tenths| accepted * tenths / 10) {
            let Some(gpu) = devices().into_iter().find(Device::is_gpu) else { return };
            match sums(&gpu, len) {
                Ok(found) => assert_close(&found, &sums(&EXACT, len).unwrap(), 2e-3, name),
                Err(Fault::Gpu(why)) if len > accepted => assert!(why.cause.contains("lavapipe")),
                Err(fault) => panic!("{name} of {len}: {fault:?}"),
            }
        }
    }
}
