//! `--report`, `--history`, `--plot` and `--compare`, and solves that end early.

use crate::workshop::{Workshop, clean, rms};

#[test]
fn report_and_history_tell_the_same_solve() {
    let shop = Workshop::new();
    shop.save_array("clean.npy", clean().view());
    shop.run("denoise noisy.npy -o out.npy --model tv --alpha 0.1 --gap 1e-6 --check-every 10 --backend cpu --reference clean.npy --report r.json --history h.csv");
    let report = shop.json("r.json");
    assert_eq!(
        [&report["status"], &report["backend"], &report["output"]],
        ["converged", "cpu", "out.npy"]
    );
    assert!(report["alpha"] == 0.1 && report["gap"].as_f64().unwrap() <= 1e-6);
    assert!(
        ["beta", "objective", "algorithm", "device", "seconds"]
            .iter()
            .all(|key| report.get(key).is_some())
    );

    let history = shop.text("h.csv");
    assert!(history.starts_with("iteration,seconds,objective,gap,error_estimate,distance\n"));
    let last: Vec<&str> = history.lines().last().unwrap().split(',').collect();
    assert_eq!(last[0], report["iterations"].to_string());
    assert!((last[5].parse::<f32>().unwrap() - rms(&shop.array("out.npy"), &clean())).abs() < 1e-5);
}

#[test]
fn the_cap_warns_and_an_exact_count_does_not() {
    let shop = Workshop::new();
    let capped =
        shop.run("denoise noisy.npy -o out.npy --alpha 0.2 --max-iter 3 -q --report r.json");
    assert!(capped.err.starts_with("warning") && capped.err.lines().count() == 1, "{}", capped.err);
    assert_eq!(shop.json("r.json")["status"], "max_iterations");
    assert_eq!(
        shop.run("denoise noisy.npy -o out.npy --alpha 0.2 --iterations 7 -q --report r.json").err,
        ""
    );
    assert_eq!(shop.json("r.json")["iterations"], 7);
}

#[test]
fn a_diverged_solve_has_a_report_and_no_result() {
    let shop = Workshop::new();
    let steps = "--algorithm condat-vu --primal-step 50 --dual-step 50 --unchecked-steps";
    let said = shop.exits(
        1,
        &format!("deblur noisy.npy --gaussian 1 --alpha 0.1 -o out.npy --report r.json {steps}"),
    );
    assert!(said.err.contains("diverged") && !shop.path("out.npy").exists());
    assert_eq!(shop.json("r.json")["status"], "diverged");
}

#[test]
fn the_sheet_shows_input_and_result() {
    let shop = Workshop::new();
    shop.run("denoise noisy.png -o out.png --alpha 0.1 --compare sheet.png");
    let sheet = shop.picture("sheet.png").to_luma8();
    // Five times enlarged, below a caption, with a gutter between the panels.
    for (panel, name) in [(0, "noisy.png"), (1, "out.png")] {
        let shown = |x, y| sheet.get_pixel(panel * (5 * 53 + 8) + 5 * x, 30 + 5 * y);
        assert!(
            shop.picture(name)
                .to_luma8()
                .enumerate_pixels()
                .all(|(x, y, pixel)| shown(x, y) == pixel)
        );
    }
}

#[test]
fn plots_are_png_or_svg() {
    let shop = Workshop::new();
    shop.run("denoise noisy.png -o out.png --alpha 0.1 --plot plot.svg");
    let svg = shop.text("plot.svg");
    assert!(svg.contains("<polyline") && svg.contains("certified gap"));
    shop.run("denoise noisy.png -o out.png --alpha 0.1 --plot plot.png");
    let plot = shop.picture("plot.png").to_rgb8();
    let title_ink =
        plot.enumerate_pixels().filter(|(_, y, pixel)| *y < 50 && pixel[0] < 100).count();
    assert!(title_ink > 200 && plot.pixels().any(|pixel| pixel.0 == [0, 114, 178]));
}

#[cfg(unix)]
#[test]
fn ctrl_c_keeps_the_earlier_output() {
    let shop = Workshop::new();
    shop.write("out.png", "earlier");
    let succeeds =
        |command: &mut std::process::Command| assert!(command.status().unwrap().success());
    succeeds(std::process::Command::new("mkfifo").arg(shop.path("pipe")));
    let mut command = shop.command("denoise pipe -o out.png --alpha 0.1 --iterations 4000000000");
    let child = command.stderr(std::process::Stdio::piped()).spawn().unwrap();
    // Once the command has opened its input, it is listening for the signal.
    shop.write("pipe", shop.bytes("noisy.png"));
    succeeds(std::process::Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]));
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("cancelled"));
    assert_eq!(shop.text("out.png"), "earlier");
    assert_eq!(shop.names(""), ["noisy.npy", "noisy.png", "out.png", "pipe"]);
}

#[cfg(unix)]
#[test]
fn ctrl_c_keeps_the_iterate_beside_the_output_and_replaces_nothing() {
    let shop = Workshop::new();
    ["out.npy", "out.unfinished.npy"].iter().for_each(|name| shop.write(name, "earlier"));
    let endless = "denoise noisy.npy -o out.npy --alpha 0.1 --iterations 4000000000 --keep-after 0";
    // On a busy machine the signal can come before the solve has begun.
    let said = [300, 1500, 6000, 25_000].into_iter().find_map(|milliseconds| {
        let mut command = shop.command(&format!("{endless} --report r.json"));
        let child = command.stderr(std::process::Stdio::piped()).spawn().unwrap();
        std::thread::sleep(std::time::Duration::from_millis(milliseconds));
        let kill = format!("kill -INT {}", child.id());
        std::process::Command::new("sh").args(["-c", &kill]).status().unwrap();
        Some(child.wait_with_output().unwrap()).filter(|_| shop.path("r.json").exists())
    });
    let (said, report) = (said.unwrap(), shop.json("r.json"));
    assert_eq!(said.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&said.stderr).contains("is in out.unfinished-2.npy"));
    assert_eq!([shop.text("out.npy"), shop.text("out.unfinished.npy")], ["earlier"; 2]);
    assert_eq!([&report["status"], &report["unfinished"]], ["cancelled", "out.unfinished-2.npy"]);
    assert!(report["output"].is_null());
    shop.run(&format!(
        "denoise noisy.npy -o same.npy --alpha 0.1 --iterations {}",
        report["iterations"]
    ));
    assert_eq!(shop.array::<f32>("out.unfinished-2.npy"), shop.array::<f32>("same.npy"));
}

#[test]
fn a_time_limit_writes_the_iterate_and_marks_it() {
    let shop = Workshop::new();
    let said = shop.run("denoise noisy.npy -o out.npy --alpha 0.1 --iterations 4000000000 --time-limit 0.2 --report r.json");
    let report = shop.json("r.json");
    assert!(report["status"] == "time_limit" && said.err.contains("unfinished"));
    shop.run(&format!(
        "denoise noisy.npy -o same.npy --alpha 0.1 --iterations {}",
        report["iterations"]
    ));
    assert_eq!(shop.array::<f32>("out.npy"), shop.array::<f32>("same.npy"));
}
