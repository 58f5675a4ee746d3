//! Outputs and memory under what a shell does to them: redirections, links and `ulimit`.

use std::process::Command;

use ndarray::ArrayD;

use super::workshop::Workshop;

const QUICK: &str = "--model tv --alpha 0.1 --iterations 1 --backend cpu --threads 1 -q";

/// `$0` is the program.
fn shell(workshop: &Workshop, status: i32, script: &str) -> String {
    let mut command = Command::new("sh");
    command.args(["-c", script, env!("CARGO_BIN_EXE_saddlepoint")]).current_dir(workshop.path(""));
    Workshop::finish(command, status).err
}

#[test]
fn a_report_is_appended_to_a_log_and_replaces_no_input() {
    let workshop = Workshop::new();
    for (name, redirection) in
        [("/dev/stdout", ">> log"), ("/dev/fd/3", "3>> log"), ("log", "2>> log")]
    {
        workshop.write("log", "earlier\n");
        shell(
            &workshop,
            0,
            &format!("$0 denoise noisy.npy -o out.npy {QUICK} --report {name} {redirection}"),
        );
        assert!(workshop.text("log").starts_with("earlier\n{"), "{name}");
    }
    for flag in ["--report", "--history", "--compare"] {
        workshop.refuses(
            1,
            &format!("denoise noisy.png -o out.png --force {flag} noisy.png"),
            "is an input",
        );
    }
}

#[test]
fn a_link_to_a_file_that_is_not_there_yet_is_followed() {
    let workshop = Workshop::new();
    std::os::unix::fs::symlink("target.npy", workshop.path("link.npy")).unwrap();
    workshop.run(&format!("denoise noisy.npy -o link.npy {QUICK}"));
    assert!(workshop.path("link.npy").is_symlink() && workshop.path("target.npy").is_file());
}

#[test]
fn a_limit_on_file_sizes_is_an_error_that_leaves_nothing() {
    let workshop = Workshop::new();
    for output in ["out.npy", "out.cfl"] {
        let said =
            shell(&workshop, 1, &format!("ulimit -f 4; $0 denoise noisy.npy -o {output} {QUICK}"));
        assert!(said.contains("cannot write"), "{said}");
        assert_eq!(workshop.names(""), ["noisy.npy", "noisy.png"]);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_comparison_is_drawn_in_the_memory_that_the_solve_had() {
    let workshop = Workshop::new();
    image::GrayImage::new(4000, 3000).save(workshop.path("large.png")).unwrap();
    // Input and result take 92 MiB, and the sheet as a whole would take 103 more.
    let arguments = "denoise large.png -o out.npy --max-memory 20M --compare sheet.png";
    shell(&workshop, 0, &format!("ulimit -d 170000; $0 {arguments} {QUICK}"));
    assert!(image::image_dimensions(workshop.path("sheet.png")).unwrap().0 > 12000);
}

#[cfg(target_os = "linux")]
#[test]
fn what_does_not_fit_in_memory_is_an_error_and_the_batch_goes_on() {
    let workshop = Workshop::new();
    image::GrayImage::new(11500, 11500).save(workshop.path("large.png")).unwrap();
    let capped = |arguments: &str| {
        shell(&workshop, 1, &format!("ulimit -v 1000000; $0 {arguments} {QUICK}"))
    };
    // These flags hold the picture and its result in floats. In their own bytes they would fit.
    let in_floats = "denoise large.png noisy.npy -o out/ --axes yx --format npy";
    assert!(capped(in_floats).contains("no room"));
    assert_eq!(workshop.names("out"), ["noisy.npy"]);
    assert!(
        capped("denoise noisy.npy -o o.npy --algorithm pdr --sweeps 1000000000")
            .contains("fewer sweeps")
    );
    workshop.save_array("cube.npy", ArrayD::<f32>::ones(vec![40, 40, 40]).view());
    assert!(
        capped("deblur cube.npy -o o.npy --psf cube.npy --psf-scale 16").contains("--psf-scale")
    );
}
