//! The adapters, and what the chosen one can do before any solve.

use std::sync::Arc;
use std::time::Instant;

use serde_json::{Value, json};

use super::pace::pace;
use super::part::Row;
use crate::base::real::Precision;
use crate::cli::console::duration;
use crate::cli::failure::{Failure, Result};
use crate::device::{Device, Regime, Session, Vector, capabilities};
use crate::verify::synthetic::scene;
use crate::{Backend, Gpu, Job, Solver};

/// Values of a copy: 256 MiB is beyond any cache.
const COPIED: usize = 1 << 26;
/// Work is repeated until it takes so many seconds, up to so many times.
const LONG_ENOUGH: f64 = 0.03;
const MOST_REPEATS: f64 = 200.0;
const ROUND_TRIPS: usize = 51;

/// Rates as the tables give them.
pub fn gigabytes(bytes_per_second: f64) -> String {
    format!("{:.1}", bytes_per_second / 1e9)
}

/// A time down to microseconds, with three significant digits or so.
pub fn brief(seconds: f64) -> String {
    if seconds < 1e-3 { format!("{:.1} µs", 1e6 * seconds) } else { duration(seconds) }
}

pub fn adapters(tell: &mut dyn FnMut(Row)) -> Result<()> {
    for record in capabilities().iter().map(|adapter| json!(adapter)) {
        let (text, limits) =
            (|key: &str| record[key].as_str().unwrap_or_default().to_owned(), &record["limits"]);
        let shifted = |bytes: &Value, bits: u32| bytes.as_u64().unwrap_or(0) >> bits;
        let figures = [
            format!("{} MiB", shifted(&record["max_binding_bytes"], 20)),
            format!(
                "{}, {} KiB",
                limits["max_compute_invocations_per_workgroup"],
                shifted(&limits["max_compute_workgroup_storage_size"], 10)
            ),
            format!("{} to {}", limits["subgroup_min_size"], limits["subgroup_max_size"]),
            record["features"].as_array().map_or(0, Vec::len).to_string(),
        ];
        let cells =
            ["name", "kind", "api", "driver"].map(text).into_iter().chain(figures).collect();
        tell(Row { record, cells });
    }
    Ok(())
}

/// A session for timings.
pub struct Timer {
    pub session: Arc<Session>,
}

impl Timer {
    pub fn new(gpu: &Gpu) -> Result<Self> {
        Ok(Self { session: Arc::new(Session::new(gpu, Regime::default())?) })
    }

    /// The seconds of one go of what `work` records, once it is warm.
    pub fn seconds(&self, mut work: impl FnMut()) -> Result<f64> {
        let mut time = |repeats: usize| {
            let taken = self.session.timed(|| (0..repeats).for_each(|_| work()));
            self.session.check()?;
            let taken =
                taken.ok_or_else(|| Failure::new("the GPU's driver ran no shader at all"))?;
            Ok::<_, Failure>(taken.as_secs_f64() / repeats as f64)
        };
        let once = time(1).and_then(|first| Ok(first.min(time(1)?)))?;
        let repeats = (LONG_ENOUGH / once).min(MOST_REPEATS) as usize;
        Ok(if repeats > 1 { time(repeats)?.min(time(repeats)?) } else { once })
    }

    fn vector(&self) -> Result<Vector> {
        Ok(self.session.zeros(COPIED.min(self.session.max_len()))?)
    }

    /// Bytes a second, read and written: by the driver, and by our shader.
    pub fn copies(&self) -> Result<[f64; 2]> {
        let (from, mut to) = (self.vector()?, self.vector()?);
        let by_shader = self.seconds(|| self.session.copy(from.all(), to.all_mut()))?;
        let by_driver = self.seconds(|| self.session.copy_by_driver(from.all(), to.all()))?;
        Ok([by_driver, by_shader].map(|seconds| 8.0 * from.len() as f64 / seconds))
    }
}

pub fn measure(solver: &Solver, tell: &mut dyn FnMut(Row)) -> Result<()> {
    let mut say = |key: &str, value: Value, what: &str, text: String| {
        tell(Row { record: json!({ key: value }), cells: vec![what.to_owned(), text] });
    };
    let began = Instant::now();
    let gpu = solver.settings.placement.open(true)?;
    let (opening, info) = (began.elapsed().as_secs_f64(), gpu.info());
    say("adapter", json!(info), "adapter", format!("{} ({})", info.name, info.kind));
    say("open_seconds", json!(opening), "opening it", brief(opening));

    let tiny = scene::<f32>(&[8, 8], 1);
    let once = solver.clone().backend(Backend::Gpu).iterations(1);
    let compiling = once.run(&Job::denoise(tiny.view()).alpha(0.1))?.report.stages.compiling;
    say("compile_seconds", json!(compiling), "compiling", brief(compiling));

    let timer = Timer::new(&gpu)?;
    let round_trip = |_| {
        let began = Instant::now();
        timer.session.confirm().map(|()| began.elapsed().as_secs_f64())
    };
    let mut trips = (0..ROUND_TRIPS).map(round_trip).collect::<std::result::Result<Vec<_>, _>>()?;
    let trip = *trips.select_nth_unstable_by(ROUND_TRIPS / 2, f64::total_cmp).1;
    say("round_trip_seconds", json!(trip), "a round trip", brief(trip));

    let mut rate = |name: &str, what: &str, rate: f64| {
        say(&format!("{name}_bytes_per_second"), json!(rate), what, gigabytes(rate) + " GB/s");
    };
    let [by_driver, by_shader] = timer.copies()?;
    rate("copy", "a copy", by_driver.max(by_shader));
    rate("shader_copy", "a copy by our shader", by_shader);
    let (device, mut there) = (Device::Gpu(timer.session.clone()), timer.vector()?);
    let (mut here, bytes) = (Vector::host(Precision::F32, there.len())?, 4.0 * there.len() as f64);
    here.values_mut::<f32>().fill(1.0);
    rate(
        "upload",
        "an upload",
        bytes / timer.seconds(|| device.copy(here.all(), there.all_mut()))?,
    );
    rate(
        "readback",
        "a readback",
        bytes / timer.seconds(|| device.copy(there.all(), here.all_mut()))?,
    );

    let pace = 1e9 * pace(solver, Backend::Gpu)?;
    say(
        "ns_per_pixel_and_iteration",
        json!(pace),
        "a TGV iteration",
        format!("{pace:.3} ns a pixel"),
    );
    Ok(())
}
