//! What the unit tests share.

use std::sync::{Arc, LazyLock};

use rand::{Rng, SeedableRng, rngs::SmallRng};

use crate::base::real::Precision;
use crate::device::{Device, Gpu, Regime, Session};

static GPU: LazyLock<Option<Gpu>> = LazyLock::new(|| match Gpu::open(None, true) {
    Ok(gpu) => Some(gpu),
    Err(error) => {
        assert!(
            std::env::var_os("CI").is_none() || !cfg!(feature = "gpu"),
            "CI must have an adapter: {error:?}"
        );
        // Past the test harness, which would hide it.
        let _ = std::io::Write::write_all(
            &mut std::io::stderr(),
            b"SKIPPED: GPU tests, as there is no adapter\n",
        );
        None
    }
});

pub(crate) const EXACT: Device = Device::Cpu(Precision::F64);

/// The CPU in both precisions and, if there is one, the GPU.
pub(crate) fn devices() -> Vec<Device> {
    let gpu = GPU
        .as_ref()
        .map(|gpu| Device::Gpu(Arc::new(Session::new(gpu, Regime::default()).unwrap())));
    [EXACT, Device::Cpu(Precision::F32)].into_iter().chain(gpu).collect()
}

/// What a few hundred roundings may add up to.
pub(crate) fn tolerance(device: &Device) -> f64 {
    400.0 * device.precision().epsilon()
}

pub(crate) fn random(len: usize, seed: u64) -> Vec<f64> {
    let mut random = SmallRng::seed_from_u64(seed);
    (0..len).map(|_| random.random::<f32>().into()).collect()
}

#[track_caller]
pub(crate) fn assert_close(found: &[f64], wanted: &[f64], tolerance: f64, what: &str) {
    assert_eq!(found.len(), wanted.len(), "{what}");
    let size = wanted.iter().fold(1.0_f64, |size, value| size.max(value.abs()));
    let worst =
        found.iter().zip(wanted).map(|(a, b)| (a - b).abs()).max_by(f64::total_cmp).unwrap();
    assert!(worst <= tolerance * size, "{what}: off by {worst:e}");
}
