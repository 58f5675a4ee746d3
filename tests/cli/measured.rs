//! Masks, maps, values in the file's own units, and the flags that repeat a run.

use image::{GrayAlphaImage, LumaA};
use ndarray::ArrayD;
use saddlepoint::synthetic::{add_noise, scene};

use crate::workshop::{Workshop, clean, noisy, rms};

#[test]
fn the_printed_flags_repeat_a_run_on_uneven_data() {
    let workshop = Workshop::new();
    let picture = scene::<f32>(&[128, 160], 1);
    let noise = add_noise(ArrayD::<f32>::zeros(picture.shape()), 1.0, 2);
    let mut counts =
        (&picture * 900.0 + noise * (&picture * 900.0).sqrt() + 2000.0).mapv(|value| value as u16);
    counts.indexed_iter_mut().filter(|(at, _)| at[1] < 9).for_each(|(_, value)| *value = 60_000);
    workshop.save_array("counts.npy", counts.view());
    for (kind, flag) in [
        ("denoise", "--steer auto"),
        ("denoise --steer off", "--weight-curve "),
        ("denoise --noise poisson", "--offset "),
    ] {
        let said = workshop.run(&format!("{kind} counts.npy -o first.npy --report r.json")).err;
        let flags = said.lines().find_map(|line| line.split_once("chose ")).unwrap().1;
        assert!(
            flags.contains(flag)
                && flags.contains("--nodata 60000")
                && said.contains("measured white"),
            "{said}"
        );
        let report = workshop.json("r.json");
        assert!(report["nodata"] == 60_000.0 && report["noise_model"]["sigma"].is_f64());
        workshop.run(&format!("{kind} counts.npy -o again.npy {flags}"));
        assert!(rms(&workshop.array("first.npy"), &workshop.array("again.npy")) < 1e-8);
    }
}

#[test]
fn masks_and_maps_come_from_files_that_no_output_replaces() {
    let workshop = Workshop::new();
    let left = ArrayD::from_shape_fn(clean().shape(), |at| f32::from(at[1] < 26));
    workshop.save_picture("left.png", &left);
    workshop.run("denoise noisy.npy --model tv --alpha 0.1 --weight-map left.png -o half.npy");
    workshop.run("denoise noisy.npy --model tv --alpha 0.1 -o all.npy");
    let (half, right) = (workshop.array::<f32>("half.npy"), 1.0 - &left);
    assert!(rms(&(&half * &left), &(workshop.array("all.npy") * &left)) < 0.015);
    assert!(rms(&(&half * &right), &(noisy() * &right)) < 0.015);

    workshop.save_array("spoilt.npy", (noisy() + &right * 50.0).view());
    workshop.run("denoise spoilt.npy --valid left.png -o filled.npy");
    assert!(workshop.array::<f32>("filled.npy").iter().all(|&value| value < 2.0));
    workshop.refuses(1, "denoise noisy.png --valid left.png -o left.png", "--force");
    workshop.refuses(2, "denoise noisy.png --weight-curve 1,2 -o out.png", "BRIGHTNESS:FACTOR");
    workshop.refuses(2, "mri noisy.npy --nodata 0 -o out.npy", "--nodata");
}

#[test]
fn pixels_under_alpha_0_neither_count_nor_change() {
    let (workshop, noisy) = (Workshop::new(), noisy());
    let results = [0, 255].map(|hidden| {
        let pixel = |x: u32, y: u32| match x {
            ..20 => LumaA([hidden, 0]),
            _ => LumaA([(255.0 * noisy[[y as usize, x as usize]]) as u8, 255]),
        };
        GrayAlphaImage::from_fn(53, 41, pixel).save(workshop.path("cut.png")).unwrap();
        workshop.run("deblur cut.png --gaussian 1 -o out.png");
        let result = workshop.picture("out.png").into_luma_alpha8();
        assert_eq!(result[(19, 7)], LumaA([hidden, 0]));
        Vec::from_iter(result.pixels().filter(|pixel| pixel[1] > 0).copied())
    });
    assert_eq!(results[0], results[1]);
    assert!(workshop.run("denoise cut.png --gap 1e-4 -o out.png").err.contains("alpha 0"));
}

#[test]
fn a_fill_has_no_say_in_the_scale_of_a_picture() {
    let (workshop, mut heights) = (Workshop::new(), clean() * 500.0);
    heights[[0, 0]] = -9999.0;
    workshop.save_array("heights.npy", heights.view());
    let said = workshop.run("denoise heights.npy --nodata -9999 -o out.png").err;
    assert!(
        said.contains("not measured is written as black") && !said.contains("-9999 is"),
        "{said}"
    );
    assert!(workshop.grey("out.png").std(0.0) > clean().std(0.0));
}
