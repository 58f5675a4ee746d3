//! The module `files`.

use std::fmt::Debug;
use std::fs;
use std::path::{Path, PathBuf};

use saddlepoint::files::{self, Error, Float, Image, Options};
use saddlepoint::ndarray::{ArrayD, ArrayViewD};
use saddlepoint::{Backend, Job, Real, Solver};

use crate::cases::{Inputs, array};
use crate::{assert_close, flatten};

fn types_keep_their_traits() {
    fn is_plain<T: Debug + Send + Sync + Unpin + 'static>() {}
    fn is_real<T: Real>() {}
    fn is_float<T: Float>() {
        is_real::<T>();
        is_plain::<Image<f32>>();
    }
    is_float::<f32>();
    is_float::<f64>();
    is_plain::<(Image<f64>, Options, Error)>();
    let _: Options = Options::default().clone();
    let _ = |error: Error| -> Box<dyn std::error::Error + Send + Sync> { error.into() };
}

fn images_keep_their_signatures<T: Float>(image: Image<T>, name: &str) -> Result<(), Error> {
    let values: ArrayViewD<'_, T> = image.values();
    let _: (Option<&str>, bool, &[String]) = (image.axes(), image.is_complex(), image.warnings());
    let _: Option<(Vec<f64>, &str)> = image.spacing();
    let _: [Job<'_, T>; 2] = [image.job(Job::denoise), image.job(move |_| Job::deblur(values))];
    let new: Image<T> = Image::new(image.into_values(), name)?;
    let values: ArrayD<T> = new.values().to_owned();
    let _: Image<T> = new.with_values(values)?.with_axes(name)?.with_spacing(&[0f64][..], name)?;
    Ok(())
}

fn functions_keep_their_signatures<T: Float>(path: PathBuf, name: &str) -> Result<(), Error> {
    let options: Options = Options::new().max_samples(0u64).file_units(true).range(0f64, 1f64);
    let options: &Options = &options.float(true).compress(true);
    let [image, _]: [Image<T>; 2] = [files::read::<T>(name)?, options.read::<T>(&path)?];
    let _: (ArrayD<bool>, Vec<String>) = options.read_mask(name)?;
    let _: Vec<String> = files::write::<T>(name, &image)?;
    let _: Vec<String> = options.write::<T>(Path::new(name), &image)?;
    let _: Vec<String> = options.write_slices::<T>(path, name, &image)?;
    Ok(())
}

struct Folder(tempfile::TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn at(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    #[track_caller]
    fn read(&self, name: &str) -> Image<f64> {
        files::read(self.at(name)).unwrap()
    }

    #[track_caller]
    fn write(&self, options: Options, name: &str, image: &Image<f64>) -> Image<f64> {
        options.write(self.at(name), image).unwrap();
        self.read(name)
    }
}

fn image(values: &ArrayD<f64>, axes: &str) -> Image<f64> {
    Image::new(values.clone(), axes).unwrap()
}

#[track_caller]
fn assert_holds(name: &str, image: Image<f64>, wanted: &ArrayD<f64>, tolerance: f64) {
    assert_eq!(image.values().shape(), wanted.shape(), "{name}");
    assert_close(name, &flatten(&image.into_values()), &flatten(wanted), tolerance);
}

#[test]
fn what_is_written_is_read_back() {
    let (folder, Inputs { old, coils, .. }) = (Folder::new(), &Inputs::new());
    for (names, values, axes, tolerance) in [
        ("a.png a.tif a.ome.tif a.npy", &old.colour, "yxc", 3e-3),
        ("a.jpg", &old.grey, "yx", 0.1),
        ("a.csv", &old.signal, "x", 1e-6),
        ("a.npy a.tif a.ome.tif a.ome.tiff", &old.volume, "zyx", 1e-6),
        ("a.npy a.cfl", coils, "cyx", 1e-6),
        #[cfg(feature = "nifti")]
        ("a.nii a.nii.gz", &old.volume, "zyx", 1e-6),
        #[cfg(feature = "mrc")]
        ("a.mrc a.mrcs", &old.volume, "zyx", 1e-6),
    ] {
        for name in names.split(' ') {
            let _: Vec<String> = files::write(folder.at(name), &image(values, axes)).unwrap();
            assert_eq!(folder.read(name).is_complex(), values.ndim() > axes.len(), "{name}");
            assert_holds(name, folder.read(name), values, tolerance);
        }
    }
    let single: Image<f32> = files::read(folder.at("a.png")).unwrap();
    assert_eq!((single.axes(), single.values().len()), (Some("yxc"), 7 * 9 * 3));
    assert_eq!(folder.read("a.cfl").axes(), Some("cyx"));
}

#[test]
fn axes_and_voxel_sizes_reach_the_file_and_the_job() {
    let (folder, volume) = (Folder::new(), Inputs::new().old.volume);
    let solver = Solver::new().backend(Backend::Cpu).threads(1).iterations(5);
    let run = |job: Job<'_, f64>| solver.run(&job.alpha(0.05)).unwrap().image;

    let stack = image(&volume, "zyx").with_spacing(&[3.0, 1.0, 2.0], "µm").unwrap();
    let stack = folder.write(Options::new(), "stack.ome.tif", &stack);
    assert_eq!((stack.axes(), stack.spacing()), (Some("zyx"), Some((vec![3.0, 1.0, 2.0], "µm"))));
    let wanted = run(Job::denoise(volume.view()).spacing(vec![3.0, 1.0, 2.0]));
    let restored = run(stack.job(Job::denoise));
    let result = folder.write(Options::new(), "result.tif", &stack.with_values(restored).unwrap());
    assert_close("spacing", &result.spacing().unwrap().0, &[3.0, 1.0, 2.0], 1e-5);
    assert_holds("stack", result, &wanted, 1e-6);

    let planes = image(&volume, "zyx").with_axes("cyx").unwrap();
    let planes = folder.write(Options::new(), "planes.ome.tif", &planes);
    assert_eq!(planes.axes(), Some("cyx"));
    let wanted = run(Job::denoise(volume.view()).axes("cyx"));
    assert_close("planes", &flatten(&run(planes.job(Job::denoise))), &flatten(&wanted), 1e-6);
}

#[test]
fn options_keep_their_meanings() {
    let (folder, Inputs { old, valid, .. }) = (Folder::new(), &Inputs::new());
    let (grey, new) = (&old.grey, Options::new);
    let ranged = folder.write(new().range(-1.0, 1.0), "ranged.png", &image(grey, "yx"));
    assert_holds("range", ranged, &array(&[11, 13], &|at| (grey[at] + 1.0) / 2.0), 3e-3);

    let bytes = folder.write(new(), "bytes.jpg", &image(grey, "yx"));
    let whole = new().file_units(true).read(folder.at("bytes.jpg")).unwrap();
    assert_holds("file_units", whole, &array(&[11, 13], &|at| 255.0 * bytes.values()[at]), 1e-4);
    let beyond = array(&[11, 13], &|at| 3.0 * grey[at] - 1.0);
    let bytes = bytes.with_values(beyond.clone()).unwrap();
    let clamped = array(&[11, 13], &|at| beyond[at].clamp(0.0, 1.0));
    assert_holds("integers", folder.write(new(), "a.tif", &bytes), &clamped, 3e-3);
    assert_holds("float", folder.write(new().float(true), "a.tif", &bytes), &beyond, 1e-6);

    let even = array(&[40, 50], &|_| 0.5);
    let compressed = folder.write(new().compress(true), "small.tif", &image(&even, "yx"));
    assert_holds("compress", compressed, &even, 0.0);
    assert!(fs::metadata(folder.at("small.tif")).unwrap().len() < 2000);
    assert!(new().max_samples(1999).read::<f64>(folder.at("small.tif")).is_err());
    assert!(new().max_samples(2000).read::<f64>(folder.at("small.tif")).is_ok());

    let painted = array(&[11, 13], &|at| f64::from(u8::from(valid[at])));
    folder.write(new(), "mask.png", &image(&painted, "yx"));
    assert_eq!(new().read_mask(folder.at("mask.png")).unwrap().0, *valid);

    new().write_slices(folder.at("slices"), "tif", &image(&old.volume, "zyx")).unwrap();
    assert_eq!(fs::read_dir(folder.at("slices")).unwrap().count(), 5);
    assert_holds("slices", folder.read("slices"), &old.volume, 1e-6);
}

#[test]
fn signals_are_read_as_people_save_them() {
    let (folder, signal) = (Folder::new(), array(&[3], &|at| [0.25, -3.0, 1.75][at[0]]));
    for (name, text) in [
        ("column.csv", "0.25\n-3\n1.75\n"),
        ("row.csv", "0.25,-3,1.75"),
        ("header.csv", "\u{feff}height\r\n0.25\r\n-3\r\n1.75\r\n"),
        ("counter.csv", "n,height\n0,0.25\n1,-3\n2,1.75\n"),
        ("commas.csv", "n;height\n0;0,25\n1;-3\n2;1,75\n"),
        ("labels.csv", "site,height\na,0.25\n\"b, c\",-3\nd,1.75\n"),
        ("times.tsv", "time\theight\n0\t0.25\n1\t-3\n5\t1.75\n"),
    ] {
        fs::write(folder.at(name), text).unwrap();
        assert_holds(name, folder.read(name), &signal, 0.0);
    }
    fs::write(folder.at("two.csv"), "a,b\n1.5,2\n3,\n2,0\n").unwrap();
    let channels = array(&[3, 2], &|at| [[1.5, 2.0], [3.0, f64::NAN], [2.0, 0.0]][at[0]][at[1]]);
    assert_eq!(folder.read("two.csv").axes(), Some("xc"));
    assert_holds("two.csv", folder.read("two.csv"), &channels, 0.0);
    fs::write(folder.at("picture.csv"), "3,1,4,1,5\n9,2,6,5,3\n5,8,9,7,9\n").unwrap();
    assert_eq!(folder.read("picture.csv").values().shape(), [3, 5]);
}

#[test]
fn mistakes_stay_errors() {
    let (folder, grey) = (Folder::new(), Inputs::new().old.grey);
    assert!(files::read::<f64>(folder.at("absent.png")).is_err());
    assert!(files::write(folder.at("a.no-such-format"), &image(&grey, "yx")).is_err());
    assert!(Image::new(grey.clone(), "zyx").is_err());
    assert!(image(&grey, "yx").with_axes("xx").is_err());
    assert!(image(&grey, "yx").with_spacing(&[1.0, -1.0], "mm").is_err());
}
