//! A picture that is denoised stays in its file's integers, and gets the levels that floats would give.

use image::{ImageBuffer, Luma};
use ndarray::{ArrayD, IxDyn};
use saddlepoint::synthetic::{add_noise, scene};

use crate::workshop::Workshop;

fn backends() -> Vec<&'static str> {
    let has_gpu = !saddlepoint::devices().is_empty();
    assert!(has_gpu || std::env::var_os("CI").is_none(), "no GPU adapter");
    if !has_gpu {
        eprintln!("skipped on the GPU, as there is no adapter");
    }
    ["cpu", "gpu"].into_iter().take(1 + usize::from(has_gpu)).collect()
}

/// The largest distance, in levels, from the result of `input` to that of its floats on the CPU.
fn distance(shop: &Workshop, input: &str, flags: &str, backend: &str) -> f32 {
    let common = format!("denoise {input} --iterations 12 --force");
    let own = flags.split(" --max-memory").next().unwrap();
    // Named axes keep it from staying in integers.
    let axes = if shop.picture(input).color().has_color() { "yxc" } else { "yx" };
    shop.run(&format!("{common} {own} --axes {axes} --backend cpu -o floats.npy"));
    shop.run(&format!("{common} {flags} --backend {backend} -o levels.png --report r.json"));
    let picture = shop.picture("levels.png");
    assert_eq!(picture.color(), shop.picture(input).color());
    let bytes = picture.color().bytes_per_pixel() / picture.color().channel_count();
    let levels = match axes {
        "yxc" => picture.to_rgb32f().into_raw(),
        _ => picture.to_luma32f().into_raw(),
    };
    let floats = shop.array::<f32>("floats.npy");
    let apart =
        floats.iter().zip(levels).map(|(value, level)| (value.clamp(0.0, 1.0) - level).abs());
    apart.fold(0.0, f32::max) * if bytes == 1 { 255.0 } else { 65535.0 }
}

#[test]
fn levels_are_the_nearest_to_the_floats() {
    let shop = Workshop::new();
    shop.save_picture("colour.png", &add_noise(scene(&[37, 51], 3), 0.05, 1));
    let deep = crate::workshop::noisy().iter().map(|value| (65535.0 * value) as u16).collect();
    ImageBuffer::<Luma<u16>, Vec<u16>>::from_raw(53, 41, deep)
        .unwrap()
        .save(shop.path("deep.png"))
        .unwrap();
    let jobs = [
        ("noisy.png", "--alpha 0.1 --bounds 0.2:0.7", 0.501),
        ("colour.png", "--alpha 0.05 --chroma 3", 0.501),
        ("colour.png", "", 0.502),
        // A GPU's floats differ by a share of such a level.
        ("deep.png", "", 0.7),
    ];
    for (backend, (input, flags, most)) in
        backends().into_iter().flat_map(|own| jobs.map(|job| (own, job)))
    {
        let distance = distance(&shop, input, flags, backend);
        assert!(distance < most, "{input} {flags} on the {backend}: {distance}");
    }
}

#[test]
fn replayed_tiles_are_rounded_alike_and_only_integers_come_down() {
    let shop = Workshop::new();
    shop.save_picture("large.png", &add_noise(scene(&[701, 683], 1), 0.05, 1));
    for backend in backends() {
        let limit = if backend == "cpu" { "20M" } else { "44M" };
        let distance =
            distance(&shop, "large.png", &format!("--alpha 0.05 --max-memory {limit}"), backend);
        let report = shop.json("r.json");
        assert!(
            distance < 0.501 && report["plan"].as_str().unwrap().contains("each do all"),
            "{report}"
        );
        let bytes = report["gpu"]["readback_bytes"].as_u64().unwrap_or(0);
        assert!(bytes < 701 * 683 * 21 / 20, "{bytes}");
    }
}

#[test]
fn clipping_is_told_as_it_is_for_floats() {
    let shop = Workshop::new();
    // Under so large a weight the step becomes a ramp, which overshoots it.
    shop.save_picture(
        "step.png",
        &ArrayD::from_shape_fn(vec![5, 16], |at: IxDyn| f32::from(at[1] >= 8)),
    );
    let command = "denoise step.png -o out.png --alpha 9 --iterations 3000 --force --quiet";
    let expected = shop.run(&format!("{command} --axes yx")).err;
    assert!(expected.contains("of its flux is cut off"), "{expected}");
    for backend in backends() {
        assert_eq!(shop.run(&format!("{command} --backend {backend}")).err, expected);
    }
}

#[test]
fn a_sheet_of_integers_is_that_of_floats() {
    let shop = Workshop::new();
    for name in ["png", "npy"] {
        shop.run(&format!("denoise noisy.png --alpha 0.1 -o out.{name} --compare {name}.png"));
    }
    let below_captions = |name| shop.grey(name).slice_move(ndarray::s![30.., ..]).into_dyn();
    assert!(crate::workshop::rms(&below_captions("png.png"), &below_captions("npy.png")) < 0.003);
}
