use image::{ColorType, Luma, Rgba};
use ndarray::{ArrayD, Axis};
use saddlepoint::synthetic::{add_noise, scene};
use saddlepoint::{Backend, Job, Model, Solver};

use crate::workshop::{Workshop, clean, noisy, rms};

#[test]
fn a_picture_is_restored_untuned_in_every_format() {
    let shop = Workshop::new();
    for output in ["out.png", "out.jpg", "out.tif"] {
        let said = shop.run(&format!("denoise noisy.png -o {output}"));
        assert!(rms(&shop.grey(output), &clean()) < 0.7 * rms(&noisy(), &clean()));
        assert_eq!(shop.picture(output).color(), ColorType::L8);
        assert!(said.out.is_empty() && said.err.contains("chose --steer auto"), "{}", said.err);
    }
}

#[test]
fn the_numbers_are_the_librarys() {
    let shop = Workshop::new();
    shop.run("denoise noisy.npy -o out.npy --model huber --alpha 0.07 --huber 0.2 --bounds 0.2: --tol 1e-4 --backend cpu --threads 1");
    let noisy = noisy();
    let job = Job::denoise(noisy.view())
        .model(Model::Huber)
        .alpha(0.07)
        .huber(0.2)
        .bounds(0.2, f64::INFINITY);
    assert_eq!(
        shop.array::<f32>("out.npy"),
        Solver::new().backend(Backend::Cpu).tolerance(1e-4).run(&job).unwrap().image
    );
}

#[test]
fn the_printed_flags_repeat_the_run() {
    let shop = Workshop::new();
    shop.save_picture("colour.png", &add_noise(scene(&[40, 50], 3), 0.08, 2));
    for (given, chosen) in [
        ("--strength 1.5 --steer off", "--chroma"),
        ("--strength 1.5", "--steer auto"),
        ("--sigma 0.1", "--steer auto"),
    ] {
        let said = shop.run(&format!("denoise colour.png -o first.npy {given}")).err;
        let flags = said.lines().find_map(|line| line.split_once("chose ")).unwrap().1;
        assert!(flags.contains(chosen), "{flags}");
        let again = shop.run(&format!("denoise colour.png -o second.npy {flags}")).err;
        assert_eq!(again.contains("chose"), chosen == "--steer auto");
        assert_eq!(shop.bytes("first.npy"), shop.bytes("second.npy"));
    }
}

#[test]
fn the_steering_is_saved_taken_back_and_drawn() {
    let shop = Workshop::new();
    shop.save_picture("colour.png", &add_noise(scene(&[40, 50], 3), 0.08, 2));
    for (input, fields) in [("noisy.png", "a.npy"), ("noisy.png", "b.tif"), ("colour.png", "c.tif")]
    {
        shop.run(&format!("denoise {input} -o first.npy --save-steering {fields}"));
        let said = shop.run(&format!("denoise {input} -o second.npy --steering {fields}")).err;
        assert!(
            rms(&shop.array("first.npy"), &shop.array("second.npy")) < 1e-5
                && !said.contains("chose")
        );
    }
    assert_eq!(shop.array::<f32>("a.npy").shape(), [5, 41, 53]);
    let [steered, plain] = ["auto", "off"].map(|steer| {
        shop.run(&format!("denoise noisy.png -o out.png --steer {steer} --compare sheet.png"));
        shop.picture("sheet.png").width()
    });
    assert_eq!((4 * plain + 8) / 3, steered);
    shop.refuses(2, "denoise noisy.png -o new.png --save-steering f.png", ".npy or .tif");
    shop.refuses(1, "denoise noisy.png -o new.png --save-steering f.npy --model tv", "tgv");
    shop.refuses(1, "denoise colour.png -o new.png --steering a.npy", "[15, 40, 50]");
}

#[test]
fn sample_types_give_one_result_and_keep_their_depth() {
    let shop = Workshop::new();
    shop.picture("noisy.png").to_luma16().save(shop.path("deep.tif")).unwrap();
    shop.save_array(
        "float.npy",
        shop.grey("noisy.png").mapv(|v| f64::from((255.0 * v).round()) / 255.0).view(),
    );
    let results = ["noisy.png", "deep.tif", "float.npy"].map(|input| {
        shop.run(&format!("denoise {input} -o out.npy --alpha 0.08"));
        shop.bytes("out.npy")
    });
    assert!(results[0] == results[1] && results[0] == results[2]);
    shop.run("denoise deep.tif -o out.png --alpha 0.08");
    assert_eq!(shop.picture("out.png").color(), ColorType::L16);
    shop.run("denoise noisy.png -o double.npy --alpha 0.08 --precision f64");
    assert!(
        rms(&shop.array::<f64>("double.npy").mapv(|v| v as f32), &shop.array("out.npy")) < 2e-3
    );
}

#[test]
fn alpha_is_untouched_and_its_loss_is_announced() {
    let shop = Workshop::new();
    let rgba = image::RgbaImage::from_fn(9, 7, |x, y| {
        Rgba([x * 29, y * 31, 7, (x * y * 53) % 256].map(|v| v as u8))
    });
    rgba.save(shop.path("rgba.png")).unwrap();
    shop.run("denoise rgba.png -o out.png --model tv --alpha 0.3");
    let result = shop.picture("out.png").to_rgba8();
    assert!(result != rgba && result.pixels().zip(rgba.pixels()).all(|(a, b)| a[3] == b[3]));
    assert!(shop.run("denoise rgba.png -o out.jpg --alpha 0.3 -q").err.contains("alpha channel"));
}

#[test]
fn axes_and_spacing_reach_the_solver() {
    let shop = Workshop::new();
    let stack = add_noise(scene::<f32>(&[5, 11, 13], 1), 0.1, 3);
    shop.save_array("stack.npy", stack.view());
    let solve = |arguments: &str| {
        shop.run(&format!("denoise {arguments} -o out.npy --alpha 0.1 --iterations 30 --algorithm pdhg --backend cpu"));
        shop.array::<f32>("out.npy")
    };
    let solver =
        Solver::new().backend(Backend::Cpu).algorithm(saddlepoint::Algorithm::Pdhg).iterations(30);
    let job = Job::denoise(stack.view()).alpha(0.1);
    assert_eq!(
        solve("stack.npy --spacing 4,1,1"),
        solver.run(&job.clone().spacing(vec![4.0, 1.0, 1.0])).unwrap().image
    );
    let by_time = solver.run(&job.axes("tyx")).unwrap().image;
    assert_eq!(solve("stack.npy --axes tyx"), by_time);
    assert_ne!(solve("stack.npy").index_axis(Axis(0), 2), by_time.index_axis(Axis(0), 2));

    // A TIFF remembers that its pages are time points.
    shop.run("denoise stack.npy --axes tyx -o movie.tif --alpha 0");
    assert!(rms(&solve("movie.tif"), &by_time) < 1e-6);
}

#[test]
fn degenerate_images_come_back_as_they_are() {
    let shop = Workshop::new();
    for (width, height, level) in [(1, 1, 200u8), (17, 1, 90), (1, 9, 90), (6, 5, 0)] {
        let flat = image::GrayImage::from_pixel(width, height, Luma([level]));
        flat.save(shop.path("flat.png")).unwrap();
        shop.run("denoise flat.png -o out.png --compare sheet.png --plot plot.png");
        assert_eq!(shop.picture("out.png").to_luma8(), flat);
    }
}

#[test]
fn a_warm_start_is_where_the_iteration_begins() {
    let shop = Workshop::new();
    shop.save_array("start.npy", clean().view());
    shop.run("denoise noisy.npy -o out.npy --alpha 0.1 --start start.npy --iterations 0");
    let result: ArrayD<f32> = shop.array("out.npy");
    assert!(rms(&result, &clean()) < 1e-6);
}
