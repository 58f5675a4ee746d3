//! The command line.

use std::fs;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::Duration;

use saddlepoint::files::{self, Image};
use saddlepoint::ndarray::ArrayD;
use serde_json::{Value, json};

use crate::cases::{self, Inputs, array};
use crate::first_release::HUBER;
use crate::{assert_close, assert_has, assert_is_noise_model, assert_near, flatten, unused_fields};

const TIGHT: &str = "--tol 1e-5 --max-iter 50000";
/// Leaves the values as they were read.
const COPY: &str = "--model tv --alpha 1e-9 --iterations 0";

/// A temporary folder that holds the [`Inputs`].
struct Folder(tempfile::TempDir);

impl Folder {
    fn new() -> Self {
        let (folder, inputs) = (Self(tempfile::tempdir().unwrap()), Inputs::new());
        let Inputs { old, marked, factors, scan, counts, flat, gaps, .. } = &inputs;
        let [valid, rays] = [&inputs.valid, &inputs.rays]
            .map(|mask| array(mask.shape(), &|at| f64::from(u8::from(mask[at]))));
        let names = "grey holed psf turn marked factors scan counts flat gaps valid rays";
        let old_planes = [&old.grey, &old.holed, &old.psf, &old.turn];
        let planes = [marked, factors, scan, counts, flat, gaps, &valid, &rays];
        for (name, plane) in names.split(' ').zip(old_planes.into_iter().chain(planes)) {
            folder.save(&format!("{name}.npy"), plane, "yx");
        }
        folder.save("dark.npy", &inputs.dark, "x");
        folder.save("colour.npy", &old.colour, "yxc");
        folder.save("volume.npy", &old.volume, "zyx");
        folder.save("psfs.tif", &inputs.psfs, "yxc");
        folder.save("coils.npy", &inputs.coils, "cyx");
        folder.save("maps.npy", &inputs.maps, "cyx");
        folder
    }

    fn at(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn save(&self, name: &str, values: &ArrayD<f64>, axes: &str) {
        files::write(self.at(name), &Image::new(values.clone(), axes).unwrap()).unwrap();
    }

    #[track_caller]
    fn load(&self, name: &str) -> Vec<f64> {
        flatten(&files::read::<f64>(self.at(name)).unwrap().into_values())
    }

    #[track_caller]
    fn json(&self, name: &str) -> Value {
        serde_json::from_slice(&fs::read(self.at(name)).unwrap()).unwrap()
    }

    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_saddlepoint"));
        command.args(line.split_whitespace()).args(["--threads", "1"]);
        command.current_dir(self.0.path()).stdin(Stdio::null());
        command
    }

    #[track_caller]
    fn exits(&self, status: i32, line: &str) {
        let output = self.command(&format!("{line} --backend cpu")).output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(status), "{line}\n{said}");
    }

    #[track_caller]
    fn result(&self, line: &str) -> Vec<f64> {
        fs::remove_file(self.at("out.npy")).ok();
        self.exits(0, &format!("{line} -o out.npy"));
        self.load("out.npy")
    }

    #[track_caller]
    fn report(&self, line: &str) -> Value {
        self.result(&format!("{line} --report r.json"));
        self.json("r.json")
    }
}

#[test]
fn given_weights_keep_their_minimisers() {
    let folder = Folder::new();
    for (line, _, recorded) in cases::jobs(&Inputs::new()) {
        assert_near(&line, &folder.result(&format!("{line} {TIGHT}")), recorded);
    }
}

#[test]
fn every_job_takes_its_flags() {
    let (valid, marks) =
        ("--valid valid.npy --nodata -9 --saturation 9", "--nodata nan --saturation inf");
    let curve = "--weight-curve -0.1:0.5,0.9:1.5 --channel-scales 1";
    let picture = "--weight-map factors.npy --channel-weights 2";
    let counts = "--noise poisson --offset -0.5 --keep-counts";
    let lens = "--aperture 1.2 --wavelength 500 --spacing 0.2,0.2";
    let confocal = &format!("{lens} --refractive-index 1.4 --microscope confocal --pinhole 0.5");
    let scaled = "--psf psf.npy --psf-scale 0.8";
    let (rays, raw) =
        ("--valid rays.npy --nodata -9 --saturation 9e9", "--flat flat.npy --dark dark.npy");
    let geometry = "--fan 40 --size 9 --extent 19 --rings";
    let jobs: [(&str, &[&str]); 10] = [
        ("denoise grey.npy --alpha 0.1", &[valid, marks, curve, picture, counts]),
        ("deblur grey.npy --alpha 0.1 --gaussian 0.7", &[valid, marks, curve, picture, counts]),
        ("inpaint holed.npy --alpha 0.1", &[valid, marks, curve, picture, counts]),
        ("smre grey.npy --threshold 0.1", &[valid, marks, curve, lens, confocal, scaled]),
        ("deblur grey.npy --aperture 1.2 --wavelength 500 --spacing 0.2,0.2", &[]),
        ("deblur grey.npy --psf psf.npy --psf-scale 0.8 --alpha 0.1", &[]),
        ("denoise grey.npy --noise poisson --keep-counts=true --alpha 0.1", &[]),
        ("mri coils.npy --axes cyx", &["--coil-maps maps.npy"]),
        ("ct counts.npy --alpha 1", &[rays, marks, raw, geometry]),
        ("ct counts.npy --fbp", &[rays, marks, raw, geometry]),
    ];
    let shared = [
        "--units file --float --compress --time-limit 90 --keep-after 1.5h",
        "--units scaled --time-limit 20m --keep-after 0",
        "--time-limit 2min --keep-after 10s",
    ];
    let folder = Folder::new();
    for (job, own) in jobs {
        for flags in own.iter().chain(&shared) {
            folder.result(&format!("{job} --iterations 1 {flags}"));
        }
    }
}

#[test]
fn units_and_floats_keep_their_meanings() {
    let (folder, Inputs { old, .. }) = (Folder::new(), Inputs::new());
    let words = |values: Vec<f64>, name: &str| {
        let header = "{'descr': '<u2', 'fortran_order': False, 'shape': (11, 13)}";
        let mut file = b"\x93NUMPY\x01\x00\x76\x00".to_vec();
        file.extend(format!("{header:117}\n").bytes());
        file.extend(values.iter().flat_map(|value| (value.round() as u16).to_le_bytes()));
        fs::write(folder.at(name), file).unwrap();
    };
    let times = |factor: f64, values: Vec<f64>| Vec::from_iter(values.iter().map(|v| factor * v));
    words(times(1e4, flatten(&old.grey)), "words.npy");
    let line = format!("denoise words.npy --units file --model huber --alpha 1000 {TIGHT}");
    assert_near(&line, &times(1e-4, folder.result(&line)), HUBER);
    let scaled = folder.result(&format!("denoise words.npy --units scaled {COPY}"));
    assert_close("scaled", &times(6.5535, scaled), &flatten(&old.grey), 1e-4);

    // These three are in the file's own numbers, whatever the units.
    let marks = "--noise poisson --offset 100 --nodata 7 --saturation 7000";
    let report = folder.report(&format!("denoise words.npy --alpha 0.1 --iterations 1 {marks}"));
    assert_has(&report, &json!({"offset": 100.0, "nodata": 7.0, "saturation": 7000.0}));

    folder.exits(0, &format!("denoise words.npy {COPY} --units file --float -o floats.tif"));
    assert_close("--float", &times(1e-4, folder.load("floats.tif")), &flatten(&old.grey), 1e-4);

    folder.save("even.npy", &array(&[40, 50], &|_| 0.5), "yx");
    folder.exits(0, &format!("denoise even.npy {COPY} --compress -o small.tif"));
    assert!(fs::metadata(folder.at("small.tif")).unwrap().len() < 2000);
    assert_close("--compress", &folder.load("small.tif"), &[0.5; 2000], 1e-6);
}

#[test]
fn results_keep_their_formats() {
    let (folder, volume) = (Folder::new(), flatten(&Inputs::new().old.volume));
    let formats = [
        ("ome.tif", "ome.tif"),
        ("ome.tiff", "ome.tif"),
        #[cfg(feature = "nifti")]
        ("nii", "nii"),
        #[cfg(feature = "nifti")]
        ("nii.gz", "nii.gz"),
        #[cfg(feature = "mrc")]
        ("mrc", "mrc"),
        #[cfg(feature = "mrc")]
        ("mrcs", "mrc"),
    ];
    for (format, ending) in formats {
        folder.exits(0, &format!("denoise volume.npy {COPY} -o a.{format}"));
        folder.exits(0, &format!("denoise volume.npy {COPY} -o all/ --format {format}"));
        for name in [format!("a.{format}"), format!("all/volume.{ending}")] {
            assert_close(&name, &folder.load(&name), &volume, 1e-6);
            fs::remove_file(folder.at(&name)).unwrap();
        }
    }
    folder.exits(0, &format!("denoise volume.npy {COPY} -o all/ --format cfl"));
    for name in ["all/volume.cfl", "all/volume.hdr", "all/volume"] {
        assert_close(name, &folder.result(&format!("denoise {name} {COPY}")), &volume, 1e-6);
    }

    fs::write(folder.at("log.csv"), "time,level,site\n0,0.5,a\n1,-2,b\n5,1.5,c\n").unwrap();
    folder.exits(0, &format!("denoise log.csv {COPY} -o all/ --format csv"));
    let text = fs::read_to_string(folder.at("all/log.csv")).unwrap();
    let last = text.lines().last().unwrap();
    assert!(text.starts_with("time,level,site") && last.starts_with("5,") && last.ends_with(",c"));
    assert_close("csv", &folder.load("all/log.csv"), &[0.5, -2.0, 1.5], 1e-6);
}

#[test]
fn a_folder_of_slices_is_one_stack() {
    let (folder, volume) = (Folder::new(), Inputs::new().old.volume);
    let slice = |z: usize| array(&[6, 7], &|at| volume[&[z, at[0], at[1]][..]]);
    fs::create_dir(folder.at("in")).unwrap();
    fs::write(folder.at("in/notes.txt"), "no slice").unwrap();
    (0..5).for_each(|z| folder.save(&format!("in/z{}.npy", z + 8), &slice(z), "yx"));
    for name in ["in", "in/z#.npy"] {
        let stack = folder.result(&format!("denoise {name} {COPY}"));
        assert_close(name, &stack, &flatten(&volume), 1e-6);
    }
    folder.exits(0, &format!("denoise in {COPY} -o same/"));
    assert_close("z10", &folder.load("same/z10.npy"), &flatten(&slice(2)), 1e-6);
    folder.exits(0, &format!("denoise volume.npy {COPY} --slices --format tif -o cut/"));
    assert_close("--slices", &folder.load("cut/slice_0003.tif"), &flatten(&slice(3)), 1e-6);
}

#[test]
fn angles_are_read_from_tables() {
    let folder = Folder::new();
    let slice =
        |angles: &str| folder.result(&format!("ct turn.npy --fbp --center 8.5 --angles {angles}"));
    let table = |header: &str, row: &dyn Fn(u32, f64) -> String| -> String {
        let rows = (0..15).map(|index| row(index, 24.0 * f64::from(index) + 0.5) + "\r\n");
        header.to_owned() + &rows.collect::<String>()
    };
    let signs = table("Winkel in °\r\n", &|_, angle| format!("{angle}°"));
    let files: [Vec<u8>; 7] = [
        table("file,temp (degC),angle\r\n", &|i, angle| format!("p{i}.tif,{},{angle}", i % 3))
            .into(),
        table("# index theta\r\n", &|i, angle| format!("{i} {angle}")).into(),
        table("n;omega\r\n", &|i, angle| format!("{i};{angle}").replace('.', ",")).into(),
        table("angle (rad)\r\n", &|_, angle| angle.to_radians().to_string()).into(),
        table("", &|i, angle| format!("{i}\t{angle}")).into(),
        format!("\u{feff}{signs}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        signs.chars().map(|latin| latin as u8).collect(),
    ];
    let wanted = slice("0.5:360.5");
    for file in files {
        fs::write(folder.at("angles.csv"), &file).unwrap();
        assert_close(&String::from_utf8_lossy(&file), &slice("angles.csv"), &wanted, 1e-4);
    }
}

#[test]
fn rings_takes_out_most_of_a_stripe() {
    let folder = Folder::new();
    folder.save("striped.npy", &cases::striped(0.5), "yx");
    // Bin 5 is 15 pixels from the axis, where there is only air.
    let ring = |flag: &str| {
        let slice = folder.result(&format!("ct striped.npy --fbp --center 20 --size 41 {flag}"));
        slice[35 * 41 + 20].abs() + slice[5 * 41 + 20].abs()
    };
    assert!(ring("--rings") < 0.5 * ring(""));
}

#[test]
fn the_report_keeps_its_fields() {
    let folder = Folder::new();
    let plain = folder.report("denoise grey.npy --alpha 0.1 --iterations 1");
    assert_has(&plain, &unused_fields());
    assert_has(&plain, &json!({"unfinished": null}));
    assert!(plain.get("noise_model").is_some() && plain.get("keep_counts").is_some());

    let flags = "--weight-curve 0.25:0.5,0.5:2 --channel-scales 1,0.5,0.25 --channel-weights 2,1,1";
    let line = format!("denoise colour.npy --alpha 0.1 --noise poisson --keep-counts {flags}");
    let given = json!({
        "status": "time_limit", "keep_counts": true, "weight_curve": [[0.25, 0.5], [0.5, 2.0]],
        "channel_scales": [1.0, 0.5, 0.25], "channel_weights": [2.0, 1.0, 1.0],
    });
    assert_has(
        &folder.report(&format!("{line} --iterations 4000000000 --time-limit 0.02")),
        &given,
    );
    assert_eq!(folder.report("ct scan.npy --fbp --center 8.25")["center"], 8.25);
    assert_is_noise_model(&folder.report("smre grey.npy --iterations 1")["noise_model"]);
}

#[test]
fn exit_statuses_keep_their_meanings() {
    let folder = Folder::new();
    for (status, line) in [
        (1, "denoise grey.npy --valid absent.npy"),
        (1, "denoise grey.npy --weight-map scan.npy"),
        (1, "ct counts.npy --flat absent.npy"),
        (1, "mri coils.npy --axes cyx --coil-maps absent.npy"),
        (2, "denoise grey.npy --units no-such-units"),
        (2, "denoise grey.npy --time-limit no-time"),
        (2, "denoise grey.npy --weight-curve no-curve"),
        (2, "deblur grey.npy --aperture 1 --wavelength 500 --microscope no-such-kind"),
    ] {
        folder.exits(status, &format!("{line} --alpha 0.1 -o out.npy"));
    }
}

#[cfg(unix)]
#[test]
fn ctrl_c_keeps_the_iterate_beside_the_output() {
    let folder = Folder::new();
    let endless = "denoise grey.npy -o a.npy --alpha 0.1 --iterations 4000000000 --backend cpu";
    // On a busy machine the signal can come before the solve has begun.
    let status = [200, 1000, 5000, 25_000].into_iter().find_map(|milliseconds| {
        let mut command = folder.command(&format!("{endless} --keep-after 0 --report r.json"));
        let mut child = command.stderr(Stdio::null()).spawn().unwrap();
        std::thread::sleep(Duration::from_millis(milliseconds));
        Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap();
        child.wait().unwrap().code().filter(|_| folder.at("a.unfinished.npy").exists())
    });
    assert_eq!(status, Some(1));
    assert_eq!(folder.json("r.json")["unfinished"], "a.unfinished.npy");
    assert!(folder.load("a.unfinished.npy").len() == 11 * 13 && !folder.at("a.npy").exists());
}

/// Only a real GPU has anything to keep there.
#[cfg(target_os = "linux")]
#[test]
fn the_cache_can_be_moved_or_turned_off() {
    let folder = Folder::new();
    for place in [folder.at("moved"), PathBuf::new()] {
        let mut command = folder.command("denoise grey.npy --alpha 0.1 --iterations 1 -o a.npy");
        command.env("SADDLEPOINT_CACHE", place).env("XDG_CACHE_HOME", folder.at("caches"));
        assert!(command.output().unwrap().status.success());
        assert!(!folder.at("caches/saddlepoint").exists());
    }
}

#[test]
fn bench_keeps_its_jobs_and_fields() {
    let folder = Folder::new();
    let is_timing = |timing: &Value| {
        let has_texts = timing["status"].is_string() && timing["device"].is_string();
        has_texts && timing["iterations"].is_u64() && timing["seconds"].is_number()
    };
    let jobs = "grey,colour,volume,gaussian,shake,poisson,scratches,mri,ct,smre,large";
    folder.exits(0, &format!("bench --megapixels 0.0001 --json b.json --jobs {jobs}"));
    let figures = folder.json("b.json");
    assert!(figures["version"].is_string() && figures["machine"].is_string());
    let alone = figures["rows"].as_array().unwrap();
    assert_eq!(alone.len(), 11);
    for (row, job) in alone.iter().zip(jobs.split(',')) {
        assert_has(row, &json!({"job": job, "baseline": null}));
        assert!(row["shape"].is_array() && is_timing(&row["timing"]), "{row}");
    }

    let mut command = folder.command("bench --megapixels 0.0001 --json b.json --backend cpu");
    command.args(["--jobs", "gray,color", "--baseline", env!("CARGO_BIN_EXE_saddlepoint")]);
    assert!(command.output().unwrap().status.success());
    let beside = folder.json("b.json")["rows"].as_array().unwrap().clone();
    assert!(beside.len() == 2 && beside.iter().all(|row| is_timing(&row["baseline"])));
    // With no list, the flag is good: the mistake is the baseline, and not one of usage.
    folder.exits(1, "bench --jobs --baseline absent");
}
