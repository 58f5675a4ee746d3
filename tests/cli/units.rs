//! Values in a file's own numbers, and results that its integers cannot hold.

use image::{ImageBuffer, Luma};
use ndarray::ArrayD;

use super::workshop::{Workshop, noisy, rms};

fn counts() -> ArrayD<u16> {
    noisy().mapv(|value| (800.0 + 2000.0 * value) as u16)
}

fn save_tiff(workshop: &Workshop, counts: &ArrayD<u16>) {
    let (height, width) = (counts.shape()[0] as u32, counts.shape()[1] as u32);
    let picture = ImageBuffer::<Luma<u16>, _>::from_raw(
        width,
        height,
        Vec::from_iter(counts.iter().copied()),
    );
    picture.unwrap().save(workshop.path("in.tif")).unwrap();
}

#[test]
fn values_typed_in_the_files_numbers_get_a_warning_and_a_way() {
    let workshop = Workshop::new();
    save_tiff(&workshop, &counts());
    for flags in [
        "--range 0:4095",
        "--bounds 100:4000",
        "--sigma 200",
        "--alpha 150",
        "--weight-curve 900:1,2500:2",
    ] {
        let line = format!("denoise in.tif -o out.tif --backend cpu -q {flags}");
        assert!(workshop.run(&line).err.contains("--units file"), "{flags}");
        assert_eq!(workshop.run(&format!("{line} --units file")).err, "", "{flags}");
        let levels = workshop.picture("out.tif").into_luma16().into_raw();
        assert!(levels.iter().max().unwrap() - levels.iter().min().unwrap() > 1000, "{flags}");
    }
}

#[test]
fn both_units_give_one_minimiser() {
    let workshop = Workshop::new();
    workshop.save_array("in.npy", counts().view());
    workshop.run(
        "denoise in.npy -o file.npy --units file --alpha 131.07 --iterations 50 --backend cpu",
    );
    workshop.run("denoise in.npy -o scaled.npy --alpha 0.002 --iterations 50 --backend cpu");
    assert!(
        rms(&workshop.array("file.npy"), &(workshop.array::<f32>("scaled.npy") * 65535.0)) < 0.01
    );
}

#[test]
fn small_numbers_in_a_wide_type_are_spoken_of_and_not_black() {
    let workshop = Workshop::new();
    workshop.save_array("in.npy", counts().mapv(i64::from).view());
    let said = workshop.run("denoise in.npy -o out.png --backend cpu --report r.json").err;
    assert!(
        said.contains("--units file") && workshop.text("r.json").contains("--units file"),
        "{said}"
    );
    assert!(workshop.grey("out.png").std(0.0) > 0.1);
}

#[test]
fn flux_that_is_cut_off_is_spoken_of_and_kept_as_floats() {
    let workshop = Workshop::new();
    let spot = |at: ndarray::IxDyn| {
        (-((at[0].abs_diff(16).pow(2) + at[1].abs_diff(16).pow(2)) as f64) / 4.5).exp()
    };
    let blurred = ArrayD::from_shape_fn(vec![32, 32], |at| (10.0 + 50000.0 * spot(at)) as u16);
    save_tiff(&workshop, &blurred);
    let line = "deblur in.tif -o out.tif --gaussian 1.5 --noise poisson --backend cpu -q";
    assert!(workshop.run(line).err.contains("flux is cut off"));
    assert!(!workshop.run(&format!("{line} --float --units file")).err.contains("cut off"));
    let kept = saddlepoint::files::read::<f64>(workshop.path("out.tif")).unwrap().values().sum();
    assert!((kept / blurred.mapv(f64::from).sum() - 1.0).abs() < 0.03);
}

#[test]
fn a_decimal_comma_is_named() {
    let workshop = Workshop::new();
    for (flags, remedy) in
        [("--alpha 0,1", "0.1"), ("--bounds 0:0,5", "0:0.5"), ("--offset 1,5", "1.5")]
    {
        workshop.refuses(2, &format!("denoise noisy.npy -o out.npy {flags}"), remedy);
    }
}
