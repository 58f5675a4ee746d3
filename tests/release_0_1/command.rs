//! The command line.

use std::ffi::OsString;
use std::fs;
use std::process::{Command, Stdio};

use saddlepoint::ndarray::{ArrayD, Axis, stack};
use serde_json::Value;

use crate::cases::{self, ALGORITHMS, HUBER, Inputs, TGV};
use crate::{REPORT, WEIGHTS, assert_fields, assert_near, probes};

const TIGHT: &str = "--tol 1e-5 --max-iter 50000 --backend cpu --threads 1";

/// A temporary folder that holds the [`Inputs`].
struct Folder(tempfile::TempDir);

impl Folder {
    fn new() -> Self {
        let (folder, inputs) = (Self(tempfile::tempdir().unwrap()), Inputs::<f64>::new());
        let Inputs { signal, grey, colour, volume, holed, psf, shifted, .. } = &inputs;
        let Inputs { sinogram, turn, holes, lines, kspace, sparse, .. } = &inputs;
        let names = "signal grey colour volume holed psf shifted sinogram turn".split(' ');
        let arrays = [signal, grey, colour, volume, holed, psf, shifted, sinogram, turn];
        names.zip(arrays).for_each(|(name, array)| folder.save(name, array));
        for (name, mask) in [("holes", holes), ("lines", lines)] {
            folder.save_as(name, "|b1", mask.shape(), mask.iter().map(|&set| [u8::from(set)]));
        }
        for (name, pairs) in [("kspace", kspace), ("sparse", sparse)] {
            folder.save_as(name, "<c16", &[8, 10], pairs.iter().map(|part| part.to_le_bytes()));
        }
        folder
    }

    fn save(&self, name: &str, array: &ArrayD<f64>) {
        self.save_as(name, "<f8", array.shape(), array.iter().map(|value| value.to_le_bytes()));
    }

    fn save_as<const N: usize>(
        &self,
        name: &str,
        kind: &str,
        shape: &[usize],
        samples: impl Iterator<Item = [u8; N]>,
    ) {
        let shape: String = shape.iter().map(|len| format!("{len},")).collect();
        let header = format!("{{'descr': '{kind}', 'fortran_order': False, 'shape': ({shape})}}");
        let mut file = b"\x93NUMPY\x01\x00\x76\x00".to_vec();
        file.extend(format!("{header:117}\n").bytes().chain(samples.flatten()));
        fs::write(self.0.path().join(format!("{name}.npy")), file).unwrap();
    }

    fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.0.path().join(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    fn json(&self, name: &str) -> Value {
        serde_json::from_slice(&self.read(name)).unwrap()
    }

    /// The header of a `.npy` file without its spaces, and the values, complex ones as pairs.
    fn load(&self, name: &str) -> (String, Vec<f64>) {
        let file = self.read(name);
        let (header, data) = file[10..].split_at(u16::from_le_bytes([file[8], file[9]]).into());
        let header = String::from_utf8_lossy(header).replace(' ', "");
        let values = if header.contains("<f8") || header.contains("<c16") {
            data.chunks(8).map(|bytes| f64::from_le_bytes(bytes.try_into().unwrap())).collect()
        } else {
            data.chunks(4).map(|b| f32::from_le_bytes(b.try_into().unwrap()).into()).collect()
        };
        (header, values)
    }

    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_saddlepoint"));
        command.args(line.split_whitespace()).current_dir(self.0.path()).stdin(Stdio::null());
        command
    }

    /// Returns the standard output.
    #[track_caller]
    fn exits(&self, status: i32, line: &str) -> String {
        let output = self.command(line).output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(status), "{line}\n{said}");
        String::from_utf8(output.stdout).unwrap()
    }

    #[track_caller]
    fn run(&self, line: &str) -> String {
        self.exits(0, line)
    }

    #[track_caller]
    fn result(&self, line: &str) -> Vec<f64> {
        self.run(&format!("{line} -o out.npy"));
        let values = self.load("out.npy").1;
        fs::remove_file(self.0.path().join("out.npy")).unwrap();
        values
    }
}

#[test]
fn given_weights_keep_their_minimisers() {
    let folder = Folder::new();
    for (line, _, recorded) in cases::jobs(&Inputs::<f32>::new()) {
        assert_near(line, folder.result(&format!("{line} {TIGHT}")), recorded);
    }
}

#[test]
fn every_method_and_step_finds_the_minimiser() {
    let folder = Folder::new();
    let steps = cases::steps().into_iter().map(|(flags, name, _)| format!("{name} {flags}"));
    for method in steps.chain(ALGORITHMS.map(|(_, name)| name.to_owned())) {
        let line = format!("denoise grey.npy --alpha 0.1 --model huber --algorithm {method}");
        assert_near(&line, folder.result(&format!("{line} {TIGHT}")), HUBER);
    }
    let by_term = "denoise grey.npy --alpha 0.1 --primal-step 0.05 --dual-step 0.8,0.5";
    assert_near(by_term, folder.result(&format!("{by_term} {TIGHT}")), TGV);
}

#[test]
fn every_job_takes_the_shared_flags() {
    let model = "--alpha 0.1 --beta 0.3 --chroma 1 --noise gaussian";
    let (huber, spacing) = ("--model huber --huber 0.1", "--spacing 2,1");
    let (bounds, blur) = ("--bounds -1:2", "--psf shifted.npy --mend-psf --boundary reflect");
    let jobs: [(&str, &[&str]); 6] = [
        ("denoise grey.npy", &[model, huber, spacing, bounds, "--bounds :0.5", "--gap 1e-3"]),
        ("deblur grey.npy --gaussian 0.7", &[model, huber, spacing, bounds]),
        ("inpaint holed.npy", &[model, huber, spacing, bounds]),
        ("mri sparse.npy", &[model, huber, spacing]),
        ("ct sinogram.npy", &[model, huber, bounds, "--start-from fbp", "--backprojector fbp"]),
        ("smre grey.npy", &[spacing, bounds, blur, "--gaussian 0.7", "--confidence 0.5"]),
    ];
    let shared = [
        "--sigma 0.1 --axes yx --range -1:2 --format npy --max-samples 1M --force --quiet",
        "--start first.npy --reference first.npy --check-every 2 -q",
        "--report r.json --history h.csv --plot p.svg --compare c.png",
        "--backend auto --precision f32 --threads 2 --max-memory 1.5GiB --tol 0.01",
        "--backend cpu --device 0 --precision f64 --max-memory 500M",
        "--algorithm pdhg --primal-step 0.01 --dual-step 0.01 --ergodic --unchecked-steps",
        "--algorithm pdr --preconditioner richardson --sweeps 1 --ssor-omega 1.1",
        "--perp-step 0.01 --relaxation 1.5 --acceleration 0.1 --zeta 1",
        "--exponent 0.5 --radius-ratio 1",
    ];
    let folder = Folder::new();
    for (job, own) in jobs {
        folder.run(&format!("{job} --iterations 2 --output first.npy"));
        for flags in own.iter().chain(&shared) {
            folder.result(&format!("{job} --max-iter 2 {flags}"));
        }
    }
}

#[test]
fn scans_keep_their_geometry() {
    let (folder, Inputs { turn, .. }) = (Folder::new(), Inputs::<f64>::new());
    let degrees: Vec<f64> = (0..15).map(|row| 24.0 * f64::from(row)).collect();
    let text: String = degrees.iter().map(|angle| format!("{angle}\n")).collect();
    fs::write(folder.0.path().join("angles.txt"), text).unwrap();
    folder.save("angles", &ArrayD::from_shape_vec(vec![15], degrees).unwrap());
    folder.save("columns", &turn.t().to_owned());
    folder.save("slices", &stack![Axis(0), turn, turn]);
    folder.save("views", &stack![Axis(1), turn, turn]);
    for (scan, slices) in [
        ("turn.npy --angles angles.txt", 1),
        ("turn.npy --angles angles.npy", 1),
        ("columns.npy --angles -360:0 --axes xy", 1),
        ("slices.npy --angles 0:360", 2),
        ("views.npy --angles 0:360 --axes yzx", 2),
    ] {
        let image = folder.result(&format!("ct {scan} --center 8.5 --fbp"));
        assert_eq!(image.len(), slices * 17 * 17, "{scan}");
        for at in [[9, 7], [9, 10], [6, 7], [11, 5]] {
            assert!((image[17 * at[0] + at[1]] - cases::dome(&at)).abs() < 0.08, "{scan} {at:?}");
        }
    }
}

#[test]
fn files_keep_their_formats_and_units() {
    let (folder, Inputs { grey, .. }) = (Folder::new(), Inputs::<f64>::new());
    let words = grey.iter().map(|value| ((value * 65535.0).round() as u16).to_le_bytes());
    folder.save_as("words", "<u2", grey.shape(), words);
    assert_near("16 bits", folder.result(&format!("denoise words.npy --alpha 0.1 {TIGHT}")), TGV);

    let copy = "--alpha 1e-6 --model tv --tol 1e-5";
    for (output, name, signature) in [
        ("a.png", "a.png", &b"\x89PNG"[..]),
        ("a.tif", "a.tif", b""),
        ("a.tiff", "a.tiff", b""),
        ("a.jpg", "a.jpg", b"\xff\xd8"),
        ("a.jpeg", "a.jpeg", b"\xff\xd8"),
        ("a/", "a/words.npy", b"\x93NUMPY"),
        ("b/ --format npy", "b/words.npy", b"\x93NUMPY"),
        ("c/ --format png", "c/words.png", b"\x89PNG"),
        ("d/ --format tif", "d/words.tif", b""),
        ("e/ --format tiff", "e/words.tif", b""),
        ("f/ --format jpg", "f/words.jpg", b"\xff\xd8"),
        ("g/ --format jpeg", "g/words.jpg", b"\xff\xd8"),
    ] {
        folder.run(&format!("denoise words.npy {copy} -o {output}"));
        let file = folder.read(name);
        assert!(file.starts_with(signature), "{name}");
        assert_eq!(file.starts_with(b"II") || file.starts_with(b"MM"), name.contains(".tif"));
        let back = folder.result(&format!("denoise {name} {copy}"));
        let slack = if name.contains(".jp") { 0.1 } else { 1e-4 };
        assert_eq!(back.len(), grey.len());
        assert!(back.iter().zip(&grey).all(|(a, b)| (a - b).abs() < slack), "{name}");
    }

    folder.run(&format!("denoise grey.npy {copy} --range -1:1 -o ranged.png"));
    let ranged = folder.result(&format!("denoise ranged.png {copy}"));
    assert_near("--range", ranged, probes((grey + 1.0) / 2.0));

    for (job, kind, shape) in [
        ("denoise colour.npy", "<f4", "(7,9,3"),
        ("denoise colour.npy --precision f64", "<f8", "(7,9,3"),
        ("mri sparse.npy", "<c8", "(8,10"),
        ("ct sinogram.npy", "<f4", "(17,17"),
    ] {
        folder.run(&format!("{job} --alpha 0.1 --iterations 1 -o typed.npy"));
        let header = folder.load("typed.npy").0;
        assert!(header.contains(kind) && header.contains(shape), "{job}: {header}");
    }
}

#[test]
fn records_keep_their_fields() {
    let folder = Folder::new();
    let records = "--report r.json --history h.csv --plot p.png --compare c.png";
    let job = "--alpha 0.1 --model tv --algorithm pdhg --backend cpu --gap 1e-6";
    folder.result(&format!("denoise grey.npy {job} --reference grey.npy {records}"));
    let report = folder.json("r.json");
    for fields in [REPORT, WEIGHTS, "error:text? gap:number error_bound:number"] {
        assert_fields(&report, fields);
    }
    let texts = ["input", "output", "status", "model", "algorithm", "backend"].map(|n| &report[n]);
    assert_eq!(texts, ["grey.npy", "out.npy", "converged", "tv", "pdhg", "cpu"]);
    assert!(report["alpha"] == 0.1 && report["error"].is_null());
    assert!(report["gap"].as_f64().unwrap() <= 1e-6);
    assert!(["p.png", "c.png"].iter().all(|name| folder.read(name).starts_with(b"\x89PNG")));

    let history = String::from_utf8(folder.read("h.csv")).unwrap();
    let rows: Vec<Vec<&str>> = history.lines().map(|line| line.split(',').collect()).collect();
    assert_eq!(rows[0][..6].join(","), "iteration,seconds,objective,gap,error_estimate,distance");
    let last = rows.last().unwrap();
    assert_eq!(last[0], report["iterations"].to_string());
    assert!([1, 2, 3, 5].iter().all(|&column| last[column].parse::<f64>().is_ok()), "{last:?}");

    folder.exits(1, &format!("denoise absent.npy grey.npy {job} -o batch --report r.json"));
    let batch = folder.json("r.json");
    assert_eq!([&batch[0]["input"], &batch[1]["input"]], ["absent.npy", "grey.npy"]);
    assert_fields(&batch[0], "output:text? error:text");
    for fields in [REPORT, WEIGHTS, "output:text error:text?"] {
        assert_fields(&batch[1], fields);
    }
    assert_eq!(folder.load("batch/grey.npy").1.len(), 11 * 13);
}

#[test]
fn exit_statuses_keep_their_meanings() {
    let folder = Folder::new();
    let pdhg = "denoise grey.npy -o out.npy --algorithm pdhg --primal-step 9 --dual-step 9";
    let wild = "--algorithm condat-vu --primal-step 50 --dual-step 50 --unchecked-steps";
    for (status, line) in [
        (0, "denoise grey.npy -o out.npy --alpha 0.1 --max-iter 1"),
        (0, "denoise grey.npy colour.npy -o results --alpha 0.1"),
        (1, "denoise absent.npy -o out.npy"),
        (1, "denoise grey.npy -o grey.npy/out.npy"),
        (1, "denoise grey.npy -o out.npy --max-samples 10"),
        (1, "denoise grey.npy -o out.npy --backend gpu --device no-such-adapter"),
        (1, "check --device no-such-adapter --threads 1"),
        (1, pdhg),
        (1, &format!("deblur grey.npy -o out.npy --gaussian 1 --alpha 0.1 {wild}")),
        (1, "denoise signal.npy -o signal.npy --alpha 0.1"),
        (0, "denoise signal.npy -o signal.npy --alpha 0.1 --force"),
        (2, "no-such-command"),
        (2, "denoise grey.npy -o out.npy --no-such-flag"),
        (2, "denoise grey.npy -o out.npy --model no-such-model"),
        (2, "denoise grey.npy -o out.npy --alpha=-1"),
    ] {
        folder.exits(status, line);
    }
}

#[cfg(unix)]
#[test]
fn ctrl_c_fails_and_keeps_an_earlier_output() {
    let folder = Folder::new();
    let earlier = folder.read("signal.npy");
    let endless = "denoise grey.npy -o signal.npy --alpha 0.1 --iterations 4000000000 -q";
    // On a busy machine the signal can come before its handler, and leaves no status.
    let status = [200, 1000, 5000, 25_000].into_iter().find_map(|milliseconds| {
        let mut child = folder.command(endless).stderr(Stdio::null()).spawn().unwrap();
        std::thread::sleep(std::time::Duration::from_millis(milliseconds));
        Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap();
        child.wait().unwrap().code()
    });
    assert_eq!(status, Some(1));
    assert_eq!(folder.read("signal.npy"), earlier);
}

#[test]
fn the_command_describes_itself() {
    let folder = Folder::new();
    let commands = "denoise deblur inpaint mri ct smre devices check bench completions".split(' ');
    let helps =
        commands.flat_map(|c| ["help {}", "{} --help", "{} -h"].map(|h| h.replace("{}", c)));
    let shells =
        ["bash", "zsh", "fish", "elvish", "powershell"].map(|s| format!("completions {s}"));
    let plain = ["help", "--help", "-h", "--version", "-V", "devices"].map(String::from);
    for line in helps.chain(shells).chain(plain) {
        assert!(!folder.run(&line).is_empty(), "{line}");
    }
    let status: u8 = saddlepoint::cli::run(["saddlepoint", "--version"].map(OsString::from));
    assert_eq!(status, 0);
}

#[test]
fn bench_keeps_its_flags_and_fields() {
    let folder = Folder::new();
    let milestone = "accuracy:number iterations:count? seconds:number?";
    let tiny = "--megapixels 0.0001 --alpha 0.1 --threads 1 --json b.json";
    let kinds = "--kind grey,gray,colour,color,volume --model tv,tgv";
    folder.run(&format!("bench --full {tiny} {kinds} --backend cpu --device 0 --quiet"));
    let speed = folder.json("b.json");
    assert_fields(&speed, "version:text machine:text bandwidth_bytes_per_second:number");
    assert_fields(&speed, "adapter:record? rows:list");
    for kind in ["grey", "colour", "volume"] {
        let mut rows = speed["rows"].as_array().unwrap().iter();
        let row = rows.find(|row| row["kind"] == kind && row["model"] == "tv").unwrap();
        let fields = "alpha:number shape:list backend:text device:text algorithm:text
            ns_per_pixel_and_iteration:number timestamps:bool default_stopping_iterations:count
            default_stopping_seconds:number milestones:list peak_bytes_per_pixel:number?
            traffic_bytes_per_pixel_and_iteration:number bandwidth_share:number?";
        assert_fields(row, fields);
        assert_fields(&row["milestones"][0], milestone);
    }

    let rules = "--model tgv --algorithm pdhg,fista --max-iter 50 --max-samples 1M --plot r.svg -q";
    for image in ["", "grey.npy"] {
        folder.run(&format!("bench --race {image} {tiny} {rules} --backend auto"));
        let race = folder.json("b.json");
        assert_fields(&race, "model:text alpha:number shape:list max_iterations:count device:text");
        assert_fields(&race, "runners:list refused:list");
        assert_fields(&race["runners"][0], "algorithm:text seconds_per_iteration:number");
        assert_fields(&race["runners"][0]["milestones"][0], milestone);
        for refusal in race["refused"].as_array().unwrap() {
            assert_fields(refusal, "algorithm:text reason:text");
        }
        assert!(String::from_utf8(folder.read("r.svg")).unwrap().contains("<svg"));
    }
}

#[cfg(feature = "gpu")]
#[test]
fn the_gpu_solves_and_passes_its_check() {
    if !crate::has_adapter() {
        return;
    }
    let folder = Folder::new();
    let line = "denoise grey.npy --alpha 0.1 --tol 1e-5 --backend gpu --device 0 --report r.json";
    assert_near(line, folder.result(line), TGV);
    assert_fields(&folder.json("r.json")["gpu"], crate::GPU_WORK);
    folder.run("check grey.npy --device 0 --threads 2 --max-samples 1M");
    folder.run("bench --megapixels 0.0001 --kind grey --model tv --backend gpu --json b.json");
    assert_fields(&folder.json("b.json")["adapter"], crate::DEVICE);
}
