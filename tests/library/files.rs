//! The public way to files.

use ndarray::ArrayD;
use saddlepoint::files::{self, Image, Options};
use saddlepoint::synthetic::scene;
use saddlepoint::{Backend, Job, Solver};

const SPACING: [f64; 3] = [2.0, 0.5, 0.25];

fn volume() -> Image<f32> {
    Image::new(scene(&[5, 9, 11], 1), "zyx").unwrap().with_spacing(&SPACING, "µm").unwrap()
}

#[test]
fn a_volume_keeps_its_values_axes_and_voxel_in_every_format_that_holds_one() {
    let folder = tempfile::tempdir().unwrap();
    let options = Options::new().compress(true);
    assert!(
        options.write_slices(folder.path().join("slices"), "tif", &volume()).unwrap().is_empty()
    );
    for name in ["a.tif", "a.ome.tif", "a.nii", "a.nii.gz", "a.mrc", "slices"] {
        let path = folder.path().join(name);
        assert!(path.is_dir() || files::write(&path, &volume()).unwrap().is_empty());
        let read = files::read::<f32>(&path).unwrap();
        assert_eq!((read.values(), read.axes()), (volume().values(), Some("zyx")), "{name}");
        let (sizes, unit) = read.spacing().unwrap();
        assert_eq!(
            sizes,
            SPACING.map(|size| if unit == "Å" { 1e4 * size } else { size }),
            "{name}"
        );
    }
    assert!(
        files::write(folder.path().join("a.npy"), &volume()).unwrap()[0].contains("pixel size")
    );
}

#[test]
fn a_job_takes_the_files_axes_and_voxel() {
    let (image, solver) = (volume(), Solver::new().backend(Backend::Cpu).iterations(20));
    let by_hand = Job::denoise(image.values()).axes("zyx").spacing(SPACING.to_vec());
    let [ours, expected] =
        [image.job(Job::denoise), by_hand].map(|job| solver.run(&job.alpha(0.1)).unwrap().image);
    assert_eq!(ours, expected);
}

#[test]
fn integers_come_in_either_units_and_keep_their_type() {
    let file = tempfile::Builder::new().suffix(".png").tempfile().unwrap();
    image::GrayImage::from_raw(2, 1, vec![0, 51]).unwrap().save(file.path()).unwrap();
    assert_eq!(files::read::<f64>(file.path()).unwrap().values()[[0, 1]], 0.2);
    assert_eq!(Options::new().read_mask(file.path()).unwrap().0.as_slice().unwrap(), [false, true]);
    let raw = Options::new().file_units(true).read::<f64>(file.path()).unwrap();
    let raised = &raw.values() + 100.0;
    files::write(file.path(), &raw.with_values(raised).unwrap()).unwrap();
    assert_eq!(image::open(file.path()).unwrap().as_bytes(), [100, 151]);
}

#[test]
fn detail_that_singles_lose_is_named() {
    let file = tempfile::Builder::new().suffix(".npy").tempfile().unwrap();
    let raised = scene::<f64>(&[9, 11], 1) + 1e7;
    files::write(file.path(), &Image::new(raised.clone(), "yx").unwrap()).unwrap();
    assert!(files::read::<f32>(file.path()).unwrap().warnings()[0].contains("f64"));
    let kept = files::read::<f64>(file.path()).unwrap();
    assert!(kept.warnings().is_empty() && kept.values() == raised);
}

#[test]
fn mistakes_are_errors_that_name_the_remedy() {
    let folder = tempfile::tempdir().unwrap();
    let (values, path) = (ArrayD::<f32>::zeros(vec![2, 3]), folder.path().join("a.npy"));
    files::write(&path, &volume()).unwrap();
    let errors = [
        (Image::new(values.clone(), "zyx").unwrap_err(), "a letter"),
        (volume().with_values(values).unwrap_err(), "Image::new"),
        (volume().with_spacing(&[1.0, 1.0], "").unwrap_err(), "each of z, y and x"),
        (files::write(path.with_extension("gif"), &volume()).unwrap_err(), ".png"),
        (files::write(path.with_extension("png"), &volume()).unwrap_err(), "write .tif"),
        (Options::new().max_samples(9).read::<f32>(&path).unwrap_err(), "a.npy: its header claims"),
    ];
    for (error, remedy) in errors {
        assert!(error.to_string().contains(remedy), "{error}");
    }
}
