//! `devices`: the adapters, their limits, and which one `auto` takes.

use super::failure::Result;
use super::{console, table};
use crate::{DeviceInfo, devices};

pub fn run() -> Result<()> {
    let adapters = devices();
    let Some(best) = adapters.first() else {
        return console::print("No GPU adapter was found, so `--backend auto` takes the CPU.\n");
    };
    let header = [
        "number",
        "name",
        "kind",
        "API",
        "driver",
        "largest binding",
        "largest buffer",
        "timestamps",
    ];
    let mebibytes = |bytes: u64| format!("{} MiB", bytes >> 20);
    let row = |(number, adapter): (usize, &DeviceInfo)| {
        vec![
            number.to_string(),
            adapter.name.clone(),
            adapter.kind.clone(),
            adapter.api.clone(),
            adapter.driver.clone(),
            mebibytes(adapter.max_binding_bytes),
            mebibytes(adapter.max_buffer_bytes),
            if adapter.timestamps { "yes" } else { "no" }.to_owned(),
        ]
    };
    let choice = if best.is_software() {
        "`--backend auto` takes the CPU, which beats a software adapter; `--backend gpu` takes number 0."
    } else {
        "`--backend auto` takes number 0 for large problems in f32, unless it measures the CPU to be faster."
    };
    console::print(&format!(
        "{}\n{choice}\n",
        table::markdown(&header, adapters.iter().enumerate().map(row))
    ))
}
