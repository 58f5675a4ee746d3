use super::{assert_operator, pixels};
use crate::kernel::cone::Heights;
use crate::operator::scan::Scan;
use crate::testing::{assert_close, devices};

fn scan([rows, bins]: [usize; 2], [depth, extent]: [usize; 2], distance: f64) -> Scan {
    let (first_slice, first_row) = (-((depth / 2) as f64), 0.3 - (rows / 2) as f64);
    Scan {
        extent,
        fan: Some(distance),
        slices: rows,
        cone: Some(Heights { depth, first_slice, first_row }),
        ..Scan::square(bins, vec![0.0, 17.0, 45.0, 101.0, 225.0], (bins / 2) as f64 - 1.3)
    }
}

/// The angle, and the place on the detector, of each ray.
fn rays(scan: &Scan) -> impl Iterator<Item = [f64; 3]> {
    pixels([scan.slices, scan.degrees.len(), scan.bins]).map(|[row, angle, bin]| {
        let v = row as f64 + scan.cone.unwrap().first_row;
        [scan.degrees[angle].to_radians(), bin as f64 - scan.centre, v]
    })
}

fn voxels(scan: &Scan) -> impl Iterator<Item = [f64; 3]> {
    let (Heights { depth, first_slice, .. }, c) = (scan.cone.unwrap(), (scan.extent / 2) as f64);
    pixels([depth, scan.extent, scan.extent])
        .map(move |[z, y, x]| [x as f64 - c, y as f64 - c, z as f64 + first_slice])
}

#[test]
fn a_cone_follows_its_definition_near_its_source_and_far_from_it() {
    // The nearest source takes every loop of the CPU's kernel.
    for (detector, image, distance) in
        [([37, 13], [35, 19], 15.0), ([5, 21], [9, 19], -33.0), ([19, 9], [1, 7], 900.0)]
    {
        let scan = scan(detector, image, distance);
        let formula = |values: &[f64]| {
            let ray = |[angle, t, v]: [f64; 3]| {
                let slant = (t / distance).atan();
                let (sin, cos) = (angle + slant).sin_cos();
                let reach = sin.abs().max(cos.abs());
                let weight = |[x, y, z]: [f64; 3]| {
                    let height = v * (1.0 + (x * angle.sin() + y * angle.cos()) / distance);
                    let off = x * cos - y * sin - t * slant.cos();
                    (1.0 - off.abs() / reach).max(0.0) * (1.0 - (height - z).abs()).max(0.0)
                };
                let sum: f64 = voxels(&scan).zip(values).map(|(at, own)| own * weight(at)).sum();
                sum / reach * (v / distance.hypot(t)).hypot(1.0)
            };
            rays(&scan).map(ray).collect()
        };
        assert_operator("cone", |device| scan.projector(device), formula);
    }
}

#[test]
fn a_cone_gives_the_line_integrals_through_an_ellipsoid() {
    let (centre, radii, distance) = ([3.0, -2.0, 4.0], [17.0, 13.0, 15.0], 60.0);
    let scan = scan([61, 59], [45, 47], distance);
    let scaled = |at: [f64; 3]| [0, 1, 2].map(|axis| at[axis] / radii[axis]);
    let dot = |a: [f64; 3], b: [f64; 3]| (0..3).map(|axis| a[axis] * b[axis]).sum::<f64>();
    let from_centre = |at: [f64; 3]| scaled([0, 1, 2].map(|axis| at[axis] - centre[axis]));
    // The density is (1 − r²)², which voxels hold far better than an edge.
    let density = |at: [f64; 3]| (1.0 - dot(from_centre(at), from_centre(at))).max(0.0).powi(2);
    let integral = |[angle, t, v]: [f64; 3]| {
        let (sin, cos) = angle.sin_cos();
        let source = from_centre([-distance * sin, -distance * cos, 0.0]);
        let along = [t * cos + distance * sin, distance * cos - t * sin, v];
        let own = scaled(along);
        let inside = 1.0 - dot(source, source) + dot(source, own).powi(2) / dot(own, own);
        16.0 / 15.0 * inside.max(0.0).powf(2.5) * (dot(along, along) / dot(own, own)).sqrt()
    };
    let (values, wanted) = (Vec::from_iter(voxels(&scan).map(density)), rays(&scan).map(integral));
    let wanted = Vec::from_iter(wanted);
    for device in devices() {
        let mut out = device.zeros(wanted.len()).unwrap();
        scan.projector(&device)
            .unwrap()
            .apply(device.upload(&values).unwrap().all(), out.all_mut());
        let found = device.download(out.all()).unwrap().all().to_f64();
        // Linear interpolation blurs a little, but keeps the mass.
        assert_close(&found, &wanted, 1e-2, "cone");
        assert_close(&[found.iter().sum()], &[wanted.iter().sum()], 1e-3, "the mass");
    }
}
