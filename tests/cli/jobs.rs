//! The commands besides `denoise`.

use std::f32::consts::PI;

use ndarray::{Array2, ArrayD, Axis, array, s, stack};
use rustfft::num_complex::Complex32;
use saddlepoint::synthetic::add_noise;

use crate::workshop::{Workshop, clean, noisy, rms};

#[test]
fn deblur_neither_shifts_nor_flips_a_lopsided_psf() {
    let shop = Workshop::new();
    let sharp = clean();
    let blurred = Array2::from_shape_fn((41, 53), |(y, x)| {
        0.7 * sharp[[y, x]] + 0.3 * sharp[[y, (x + 52) % 53]]
    });
    shop.save_array("blurred.npy", blurred.view().into_dyn());
    shop.save_array("psf.npy", array![[0f32, 7.0, 3.0]].view().into_dyn());
    shop.run("deblur blurred.npy --psf psf.npy --boundary periodic --alpha 1e-4 -o out.npy");
    assert!(rms(&shop.array("out.npy"), &sharp) < 0.2 * rms(&blurred.into_dyn(), &sharp));
}

#[test]
fn a_warning_names_the_flag_alone_and_has_a_kind_in_the_report() {
    let shop = Workshop::new();
    let said = shop.run("denoise noisy.npy --acceleration 0.5 -o out.npy --report r.json").err;
    assert!(said.contains("does not read --acceleration here"), "{said}");
    let warning = &shop.json("r.json")["diagnostics"][0];
    assert_eq!(warning["kind"], "unread_setting");
    assert!(said.contains(warning["message"].as_str().unwrap()));
}

#[test]
fn enlarge_keeps_transparency_and_the_size_in_print() {
    let shop = Workshop::new();
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, 5, 3);
    encoder.set_color(png::ColorType::GrayscaleAlpha);
    encoder.set_pixel_dims(Some(png::PixelDimensions {
        xppu: 1000,
        yppu: 2000,
        unit: png::Unit::Meter,
    }));
    let pixels = Vec::from_iter((0..15).flat_map(|at| [100, 17 * at]));
    encoder.write_header().unwrap().write_image_data(&pixels).unwrap();
    shop.write("small.png", file);
    shop.run("enlarge small.png --factor 3 -o large.png --compare sheet.png");

    let large = shop.picture("large.png").to_luma_alpha8();
    assert_eq!(large.dimensions(), (15, 9));
    assert!(
        large
            .enumerate_pixels()
            .all(|(x, y, pixel)| pixel.0 == [100, 17 * (y / 3 * 5 + x / 3) as u8])
    );
    let reader =
        png::Decoder::new(std::io::Cursor::new(shop.bytes("large.png"))).read_info().unwrap();
    assert_eq!(reader.info().pixel_dims.map(|own| [own.xppu, own.yppu]), Some([3000, 6000]));
    shop.refuses(1, "enlarge small.png --factor 99999999999 -o huge.png", "from 1 to 16");
}

#[test]
fn inpaint_takes_a_colour_mask_or_nan() {
    let shop = Workshop::new();
    let mut mask = ArrayD::zeros(vec![41, 53, 3]);
    mask.slice_mut(s![3..6, 10..30, 2]).fill(1.0);
    shop.save_picture("mask.png", &mask);
    for (hole, flag) in [(9.0, "--mask mask.png"), (f32::NAN, "")] {
        let mut damaged = clean();
        damaged.slice_mut(s![3..6, 10..30]).fill(hole);
        shop.save_array("damaged.npy", damaged.view());
        shop.run(&format!(
            "inpaint damaged.npy {flag} --alpha 0.002 -o out.npy --compare sheet.png"
        ));
        assert!(rms(&shop.array("out.npy"), &clean()) < 0.02);
    }
}

#[test]
fn mri_is_complex_in_an_array_and_a_magnitude_in_a_picture() {
    let shop = Workshop::new();
    // Only the centre of k-space is not zero: a constant image of 0.3 + 0.4i.
    let mut kspace = Array2::<Complex32>::zeros((8, 8));
    kspace[[4, 4]] = 8.0 * Complex32::new(0.3, 0.4);
    shop.save_array("kspace.npy", kspace.view().into_dyn());
    shop.save_array(
        "mask.npy",
        Array2::from_shape_fn((8, 8), |(y, _)| y % 2 == 0).view().into_dyn(),
    );
    shop.run("mri kspace.npy --mask mask.npy --alpha 0.01 -o out.npy --compare sheet.png");
    let image = shop.array::<Complex32>("out.npy");
    assert!(
        image.shape() == [8, 8]
            && image.iter().all(|z| (z - Complex32::new(0.3, 0.4)).norm() < 1e-3)
    );
    shop.run("mri kspace.npy --alpha 0.01 -o out.png --range 0:2");
    assert!(shop.grey("out.png").iter().all(|level| (level - 0.25).abs() < 1e-3));
    shop.refuses(1, "mri noisy.npy -o no.npy", "not complex");
    shop.refuses(1, "smre kspace.npy -o no.npy", "complex numbers");
}

/// A disc of density 1 and radius 6 at row 12 and column 20 of 33, seen from 30 angles over 180°.
fn sinogram() -> Array2<f32> {
    Array2::from_shape_fn((30, 33), |(angle, bin)| {
        let (sin, cos) = (angle as f32 * PI / 30.0).sin_cos();
        2.0 * (36.0 - (bin as f32 - (4.0 * cos + 4.0 * sin + 16.0)).powi(2)).max(0.0).sqrt()
    })
}

#[test]
fn ct_finds_the_disc_however_the_angles_are_given() {
    let shop = Workshop::new();
    shop.save_array("sinogram.npy", sinogram().view().into_dyn());
    let angles: String = (0..30).map(|row| format!("{}\r\n", 6 * row)).collect();
    shop.write("angles.csv", format!("\u{feff}angle\r\n{angles}"));
    for method in ["--fbp", "--alpha 0.5 --model tv"] {
        let results = ["", "--angles 0:180", "--angles angles.csv"].map(|angles| {
            shop.run(&format!("ct sinogram.npy {method} {angles} -o out.npy"));
            shop.array::<f32>("out.npy")
        });
        assert!(results.iter().all(|result| rms(result, &results[0]) < 1e-5));
        assert!((results[0][[12, 20]] - 1.0).abs() < 0.1 && results[0][[22, 10]].abs() < 0.1);
    }
    shop.refuses(1, "ct sinogram.npy --angles 0-180 -o no.npy", "START:STOP");
    let said = shop.run("ct sinogram.npy --iterations 5 -o out.png --compare sheet.png");
    assert!(said.err.contains("is written as black"), "{}", said.err);
}

#[test]
fn a_stack_of_projections_gives_a_volume() {
    let shop = Workshop::new();
    let projections = stack(Axis(1), &[sinogram().view(), (2.0 * sinogram()).view()]).unwrap();
    shop.save_array("projections.npy", projections.view().into_dyn());
    shop.run("ct projections.npy --axes yzx --fbp -o out.npy");
    let volume = shop.array::<f32>("out.npy");
    assert_eq!(volume.shape(), [2, 33, 33]);
    assert!((volume[[1, 12, 20]] - 2.0).abs() < 0.2);
}

#[test]
fn smre_smooths_images_and_signals() {
    let shop = Workshop::new();
    assert!(shop.run("smre noisy.npy --sigma 0.1 -o out.npy").err.contains("chose --threshold"));
    // The clean image meets the default constraints, so the minimiser is no rougher than it. On a
    // picture of this many edges, it takes a lower threshold to come closer to it than the input.
    let roughness = |image: ArrayD<f32>| -> f32 {
        (0..2).map(|axis| image.diff(1, Axis(axis)).pow2().sum()).sum()
    };
    assert!(roughness(shop.array("out.npy")) < roughness(clean()));
    shop.run("smre noisy.npy --threshold 0.3 -o out.npy");
    assert!(rms(&shop.array("out.npy"), &clean()) < rms(&noisy(), &clean()));

    let wave = ArrayD::from_shape_fn(vec![512], |at| (at[0] as f32 / 40.0).sin());
    shop.save_array("signal.npy", add_noise(wave.clone(), 0.1, 4).view());
    shop.run("smre signal.npy --levels 10 --threshold 0.3 --max-iter 3000 -o out.npy --report report.json --compare sheet.png");
    assert!(rms(&shop.array("out.npy"), &wave) < 0.1);
    assert_eq!(shop.json("report.json")["constraints"], 5075);
}

/// The figures are what version 0.1 asked for, with four lanes. A reference rules tiles out.
#[test]
fn a_memory_limit_that_was_enough_still_is() {
    let shop = Workshop::new();
    shop.save_array("wide.npy", saddlepoint::synthetic::scene::<f32>(&[100, 1500], 3).view());
    let holes = ndarray::Array2::from_shape_fn((100, 1500), |(_, x)| u8::from(x / 30 == 1));
    shop.save_array("holes.npy", holes.into_dyn().view());
    for (job, mebibytes) in [
        ("denoise", 24.6),
        ("denoise --model tv", 13.2),
        ("inpaint --mask holes.npy", 40.1),
        ("deblur --gaussian 1.5", 54.9),
        ("deblur --gaussian 1.5 --noise poisson", 54.9),
    ] {
        let mut command = shop.command(&format!(
            "{job} wide.npy -o out.npy --alpha 0.1 --chroma 1 --reference wide.npy --history h.csv \
             --iterations 8 --threads 2 --backend cpu --max-memory {mebibytes}M"
        ));
        command.env("SADDLEPOINT_SIMD", "sse2");
        Workshop::finish(command, 0);
    }
}

#[test]
fn ct_takes_a_flat_field_of_another_sample_type_and_any_size() {
    let shop = Workshop::new();
    let chords = Array2::from_shape_fn((40, 48), |(row, bin)| {
        let off = bin as f32 - 21.5 - 4.0 * (PI * row as f32 / 40.0).cos();
        0.06 * (100.0 - off * off).max(0.0).sqrt()
    });
    let counts = chords.mapv(|chord| (200.0 + 30000.0 * (-chord).exp()).round() as u16);
    shop.save_array("counts.npy", counts.view().into_dyn());
    shop.save_array("flat.npy", Array2::from_elem((3, 48), 30200_f32).view().into_dyn());
    shop.save_array("dark.npy", ndarray::Array1::from_elem(48, 200_u8).view().into_dyn());
    let job = "ct counts.npy --flat flat.npy --dark dark.npy --size 31";
    let said = shop.run(&format!("{job} -o out.npy --report r.json --compare both.png")).err;
    assert!(said.contains("--center 21.5"), "{said}");
    assert!((shop.json("r.json")["center"].as_f64().unwrap() - 21.5).abs() < 0.05);
    let slice = shop.array::<f32>("out.npy");
    assert_eq!(slice.shape(), [31, 31]);
    assert!((slice[[15, 19]] / 0.03 - 1.0).abs() < 0.03, "{}", slice[[15, 19]]);
    shop.refuses(1, &format!("{job} -o flat.npy"), "it is an input");
}

#[test]
fn a_mask_of_k_space_may_list_its_lines() {
    let shop = Workshop::new();
    let kspace = Array2::from_shape_fn((9, 12), |(y, x)| Complex32::new((y * x % 5) as f32, 1.0));
    shop.save_array("k.npy", kspace.view().into_dyn());
    let flags = ndarray::Array1::from_shape_fn(12, |x| u8::from([0, 5, 6, 7, 10].contains(&x)));
    shop.save_array("flags.npy", flags.view().into_dyn());
    shop.write("lines.txt", "# measured\n0, 5, 6, 7, 10\n");
    shop.write("beyond.txt", "0\n5\n12\n");
    for mask in ["flags.npy", "lines.txt"] {
        shop.run(&format!("mri k.npy --mask {mask} --alpha 0.1 -o {mask}.out.npy"));
    }
    let [wanted, found] =
        ["flags.npy.out.npy", "lines.txt.out.npy"].map(|own| shop.array::<Complex32>(own));
    assert_eq!(found, wanted);
    shop.refuses(1, "mri k.npy --mask beyond.txt -o no.npy", "line 12");
}

#[test]
fn a_tilted_axis_is_given_by_its_first_and_its_last_bin() {
    let shop = Workshop::new();
    let stack = ndarray::stack![ndarray::Axis(0), sinogram(), sinogram(), sinogram()];
    shop.save_array("stack.npy", stack.view().into_dyn());
    shop.run("ct stack.npy --fbp --center 14,16 -o tilted.npy");
    shop.run("ct stack.npy --fbp --center 16 -o upright.npy");
    let [tilted, upright] = ["tilted.npy", "upright.npy"].map(|own| shop.array::<f32>(own));
    let is_same = |slice| {
        tilted.index_axis(ndarray::Axis(0), slice) == upright.index_axis(ndarray::Axis(0), slice)
    };
    assert!(is_same(2) && !is_same(1));
}

#[test]
fn mri_drops_the_axis_of_the_coils() {
    let shop = Workshop::new();
    let kspace = ndarray::Array3::from_shape_fn((2, 9, 11), |(coil, y, x)| {
        Complex32::from([[3.0, 4.0][coil], 0.0][usize::from((y, x) != (4, 5))])
    });
    shop.save_array("k.npy", kspace.view().into_dyn());
    shop.save_array("all.npy", Array2::from_elem((9, 11), 1_u8).view().into_dyn());
    shop.save_array("maps.npy", ndarray::Array3::from_elem((2, 9, 11), 0.5_f32).view().into_dyn());
    // A flat image: the root sum of squares, or the least squares fit of two equal coils.
    for (maps, level) in [("", 5.0), ("--coil-maps maps.npy", 7.0)] {
        shop.run(&format!(
            "mri k.npy --axes cyx --mask all.npy {maps} -o out.npy --compare both.png --force"
        ));
        let image = shop.array::<Complex32>("out.npy");
        assert_eq!(image.shape(), [9, 11]);
        assert!(image.iter().all(|z| (z * 99_f32.sqrt() - level).norm() < 0.05), "{image}");
    }
}
