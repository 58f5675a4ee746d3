//! Bursts from several files, and what the command says of counts.

use ndarray::{ArrayD, s};
use rustfft::num_complex::Complex32;
use saddlepoint::synthetic::{add_noise, scene};

use super::workshop::{Workshop, rms};

#[test]
fn several_inputs_are_merged_or_aligned_as_one_film() {
    let (workshop, all) = (Workshop::new(), scene::<f32>(&[101, 121], 1));
    let frame = |index: usize| {
        all.slice(s![index..index + 95, 2 * index..2 * index + 111]).to_owned().into_dyn()
    };
    for (index, name) in ["b.png", "a.png", "d.png", "c.png"].into_iter().enumerate() {
        workshop.save_picture(name, &add_noise(frame(index), 0.06, index as u64));
    }
    let burst = "denoise b.png a.png d.png c.png --backend cpu";
    let said =
        workshop.run(&format!("{burst} --merge -o one.png --report r.json --compare sheet.png"));
    assert!(said.err.contains("up to 6.7 pixels") && !said.err.contains("warning"), "{}", said.err);
    assert!((workshop.json("r.json")["shifts"][3][1].as_f64().unwrap() + 6.0).abs() < 0.1);
    workshop.run("denoise b.png -o alone.png --backend cpu");
    assert!(
        rms(&workshop.grey("one.png"), &frame(0))
            < 0.8 * rms(&workshop.grey("alone.png"), &frame(0))
    );

    workshop.run(&format!("{burst} --align -o each/"));
    assert_eq!(workshop.names("each"), ["a.png", "b.png", "c.png", "d.png"]);
    assert!(
        rms(&workshop.grey("each/d.png"), &frame(2))
            < 0.8 * rms(&workshop.grey("alone.png"), &frame(0))
    );
    workshop.run(&format!("{burst} --merge -o merged/"));
    assert_eq!(workshop.names("merged"), ["b.png"]);
    workshop.refuses(1, "denoise b.png --merge -o no.png", "several frames");
}

#[test]
fn a_complex_image_comes_back_complex() {
    let workshop = Workshop::new();
    let clean = scene::<f32>(&[33, 41], 1).mapv(|own| Complex32::from_polar(1.0, 9.0 * own));
    workshop.save_array("z.npy", clean.view());
    workshop.run("denoise z.npy -o out.npy --alpha 1e-4 --compare sheet.png");
    let restored: ArrayD<Complex32> = workshop.array("out.npy");
    assert!((restored - clean).iter().all(|own| own.norm() < 5e-3));
}

#[test]
fn rounding_and_rescaling_of_counts_are_told() {
    let workshop = Workshop::new();
    let photons =
        ArrayD::from_shape_fn(vec![33, 41], |at| u16::from((at[0] * 7 + at[1] * at[1]) % 5 == 0));
    workshop.save_array("counts.npy", photons.view());
    workshop.run("denoise counts.npy -o counts.tif --alpha 0 --iterations 0");
    for flags in ["--noise poisson", "--alpha 1e-4"] {
        let said = workshop.run(&format!("denoise counts.tif -o out.tif --force {flags}"));
        assert!(said.err.contains("of its light; give --float"), "{}", said.err);
    }
    let floats = "denoise counts.tif -o out.tif --force --noise poisson --float";
    assert!(workshop.run(floats).err.contains("shares of 65535"));
    assert!(!workshop.run(&format!("{floats} --units file")).err.contains("warning"));
}

#[test]
fn the_summary_says_what_each_axis_was_taken_for() {
    let workshop = Workshop::new();
    workshop.save_array("a.npy", scene::<f32>(&[5, 9, 11], 1).view());
    for (input, wanted) in [
        ("a.npy -o b.tif", "axes zyx, as guessed: 5 slices × 9 rows × 11 columns"),
        ("a.npy --axes tyx -o c.tif", "axes tyx, as --axes says: 5 frames × 9 rows"),
        ("c.tif -o d.tif", "axes tyx, as the file says: 5 frames"),
    ] {
        let said = workshop.run(&format!("denoise {input} --alpha 0.1 --backend cpu")).err;
        assert!(said.contains(wanted), "{said}");
    }
}
