//! `devices`, `check`, `bench`, backends, help and completions.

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
    let verdicts = shop.run("check noisy.png").out;
    assert!(verdicts.contains("| ok ") && !verdicts.contains("FAILED"));
    for backend in ["cpu", "gpu"] {
        shop.run(&format!("denoise noisy.npy -o {backend}.npy --alpha 0.1 --iterations 20 --backend {backend} --report r.json"));
        assert_eq!(shop.json("r.json")["backend"], backend);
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
