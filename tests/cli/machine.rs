//! `devices`, `check`, `bench`, backends, help and completions.

use serde_json::{Value, json};

use crate::workshop::{Workshop, rms};

/// Whether there is an adapter. Continuous integration must have one.
fn has_adapter() -> bool {
    let found = !saddlepoint::devices().is_empty();
    if !found {
        assert!(
            std::env::var_os("CI").is_none() || cfg!(not(feature = "gpu")),
            "no GPU adapter in CI"
        );
        // Past the test harness, which hides what a passing test prints.
        std::io::Write::write_all(&mut std::io::stderr(), b"skipped: no GPU adapter\n").unwrap();
    }
    found
}

#[test]
fn the_gpu_is_listed_checked_and_used() {
    if !has_adapter() {
        return;
    }
    let shop = Workshop::new();
    assert!(shop.run("devices").out.contains(&saddlepoint::devices()[0].name));
    let verdicts = shop.run("check noisy.png --json check.json").out;
    assert!(verdicts.contains("| ok ") && !verdicts.contains("FAILED"));
    let (is_software, entries) = (saddlepoint::devices()[0].is_software(), shop.json("check.json"));
    assert_eq!(verdicts.contains("is software"), is_software);
    let entries = entries.as_array().unwrap();
    assert_eq!(entries.len(), verdicts.matches("| ok ").count());
    for entry in entries {
        assert!(entry["passed"] == true && entry["software"] == is_software, "{entry}");
        let is_large = entry["name"].as_str().unwrap().ends_with("real size");
        let last = entry["figures"].as_array().unwrap().last().unwrap();
        assert!(is_large || last["name"] == "stop", "{entry}");
    }
    assert!(entries.iter().any(|entry| entry["repeatable"] == true));
    shop.refuses(1, "check noisy.png --json noisy.png", "is an input");
    for backend in ["cpu", "gpu"] {
        shop.run(&format!("denoise noisy.npy -o {backend}.npy --alpha 0.1 --iterations 20 --backend {backend} --report r.json"));
        assert_eq!(shop.json("r.json")["backend"], backend);
        let stages = &shop.json("r.json")["stages"];
        for stage in ["reading", "weights", "upload", "iterations", "download", "writing"] {
            assert!(stages[stage].as_f64().unwrap() > 0.0, "{stages}");
        }
    }
    assert!(rms(&shop.array("cpu.npy"), &shop.array("gpu.npy")) < 1e-5);
}

#[cfg(target_os = "linux")]
#[test]
fn without_a_driver_only_the_gpu_backend_fails() {
    let shop = Workshop::new();
    let driverless = |status, arguments| {
        let mut command = shop.command(arguments);
        command.envs(
            ["VK_ICD_FILENAMES", "VK_DRIVER_FILES"].map(|name| (name, shop.path("none.json"))),
        );
        Workshop::finish(command, status)
    };
    assert!(driverless(0, "devices").out.contains("No GPU adapter"));
    assert!(driverless(0, "denoise noisy.png -o out.png").err.contains("on the CPU"));
    assert!(driverless(1, "denoise noisy.png -o gpu.png --backend gpu").err.contains("GPU"));
    assert!(driverless(1, "check").err.contains("GPU"));
    assert!(!shop.path("gpu.png").exists());

    let said = driverless(0, "bench --gpu-report none --time-limit 8").out;
    assert!(said.contains("No GPU adapter") && said == shop.text("none/report.md"));
    let report = shop.json("none/report.json");
    assert!(report["parts"][1]["error"].as_str().unwrap().contains("no GPU adapter"), "{report}");
    assert!(report["adapters"] == json!([]) && report["jobs"][1]["error"].is_string(), "{report}");
    assert_eq!(image::open(shop.path("none/report.png")).unwrap().width(), 1720);
}

/// Each part as the report starts it, but with no limit to fail on a busy machine.
#[test]
fn the_parts_of_the_gpu_report_measure_every_kernel_and_choice() {
    if !has_adapter() {
        return;
    }
    let shop = Workshop::new();
    let records = |part: &str| {
        let lines =
            shop.run(&format!("bench --gpu-report r --gpu-part {part} --time-limit 0.1")).out;
        let record = |line| serde_json::from_str::<Value>(line).unwrap()["record"].take();
        Vec::from_iter(lines.lines().map(record))
    };
    assert_eq!(records("adapters")[0]["name"], saddlepoint::devices()[0].name);
    for record in &records("device")[1..] {
        assert!(
            record.as_object().unwrap().values().all(|value| value.as_f64().unwrap() > 0.0),
            "{record}"
        );
    }
    let kernels = records("kernels");
    assert!(kernels.iter().all(|kernel| kernel["seconds"].as_f64().unwrap() > 0.0));
    for name in ["blocked", "measure", "backproject_fan", "rearrange", "tally"] {
        assert!(kernels.iter().any(|kernel| kernel["name"] == name), "{name}");
    }
    let sweeps = records("sweeps");
    for choice in ["variant", "iterations a tile", "workgroup size", "length of a submission"] {
        assert!(sweeps.iter().any(|sweep| sweep["choice"] == choice), "{choice}");
    }
    // A setting that gives another result has no time.
    let timings = sweeps.iter().flat_map(|sweep| sweep["timings"].as_array().unwrap());
    assert!(timings.into_iter().all(|timing| timing["seconds"].is_number()), "{sweeps:#?}");
}

#[test]
fn a_gpu_report_without_time_says_what_it_lacks() {
    let shop = Workshop::new();
    assert!(shop.run("bench --gpu-report r --time-limit 0.001").err.contains("not whole"));
    let report = shop.json("r/report.json");
    for part in report["parts"].as_array().unwrap() {
        assert!(part["error"].as_str().unwrap().contains("time was up"), "{part}");
        assert!(!report[part["name"].as_str().unwrap()].is_null());
    }
    shop.refuses(1, "bench --gpu-report noisy.png", "cannot write noisy.png");
    shop.refuses(2, "bench --time-limit 5", "--gpu-report");
}

#[test]
fn bench_has_a_row_for_each_case() {
    let shop = Workshop::new();
    let report = shop.run("bench --full --megapixels 0.002 --backend cpu --json b.json").out;
    assert_eq!(report.matches("| cpu ").count(), 6, "{report}");
    for row in shop.json("b.json")["rows"].as_array().unwrap() {
        let [coarse, fine] =
            [0, 1].map(|level| row["milestones"][level]["iterations"].as_u64().unwrap());
        assert!(0 < coarse && coarse < fine, "{row}");
    }
}

#[test]
fn whole_jobs_are_timed_beside_a_baseline() {
    let shop = Workshop::new();
    let mut command = shop.command("bench --jobs --megapixels 0.002 --backend cpu --json b.json");
    command.args(["--baseline", env!("CARGO_BIN_EXE_saddlepoint")]);
    assert!(Workshop::finish(command, 0).out.contains("faster by"));
    let record = shop.json("b.json");
    assert_eq!(record["rows"].as_array().unwrap().len(), 11);
    for row in record["rows"].as_array().unwrap() {
        assert_eq!(row["timing"]["status"], "converged", "{row}");
        assert_eq!(row["timing"]["iterations"], row["baseline"]["iterations"], "{row}");
    }
    shop.refuses(1, "bench --jobs grey --baseline absent", "cannot read absent");
    shop.refuses(1, "bench --jobs ct --megapixels 0.001 --baseline noisy.npy", "give a build");
}

#[test]
fn a_race_ranks_what_runs_and_explains_the_rest() {
    let shop = Workshop::new();
    let report = shop.run("bench --race noisy.png --alpha 0.1 --algorithm pdhg,padr,pdhg-linear --json r.json --plot r.svg").out;
    assert!(report.contains("| padr ") && report.contains("- pdhg-linear cannot"), "{report}");
    assert_eq!(shop.json("r.json")["runners"].as_array().unwrap().len(), 2);
    assert!(shop.text("r.svg").contains("padr"));
}

#[test]
fn the_short_help_has_ten_flags_and_the_long_one_all() {
    let shop = Workshop::new();
    let flags = |arguments: String| -> Vec<String> {
        let help = shop.run(&arguments).out;
        let lines =
            help.lines().filter(|line| line.starts_with("  -") || line.starts_with("      --"));
        let longs =
            lines.filter_map(|line| line.split_whitespace().find(|word| word.starts_with("--")));
        longs.filter(|&long| long != "--help").map(str::to_owned).collect()
    };
    for command in ["denoise", "deblur", "inpaint", "mri", "ct", "smre"] {
        let [short, long] = ["-h", "--help"].map(|help| flags(format!("{command} {help}")));
        assert_eq!(short.len(), 10, "{command}: {short:?}");
        assert!(short.iter().all(|flag| long.contains(flag)), "{command}: {long:?}");
        assert!(long.len() > 40 && long.contains(&"--primal-step".into()), "{command}: {long:?}");
    }
}

#[test]
fn help_has_examples_and_completions_know_the_choices() {
    let shop = Workshop::new();
    for command in ["denoise", "deblur", "inpaint", "mri", "ct", "smre", "check", "bench"] {
        assert!(
            shop.run(&format!("{command} --help"))
                .out
                .contains(&format!("\n  saddlepoint {command}"))
        );
    }
    for shell in ["bash", "zsh", "fish"] {
        assert!(shop.run(&format!("completions {shell}")).out.contains("pdhg-partial-dual"));
    }
}
