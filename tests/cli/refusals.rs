//! Bad input and wrong usage: one message, the right status, and no file.

use crate::workshop::{Workshop, noisy};

#[test]
fn bad_input_is_a_failure() {
    let shop = Workshop::new();
    shop.write("empty.png", "");
    shop.write("cut.png", &shop.bytes("noisy.png")[..500]);
    for (name, value) in [("nan.npy", f32::NAN), ("inf.npy", f32::INFINITY)] {
        let mut image = noisy();
        image[[3, 4]] = value;
        shop.save_array(name, image.view());
    }
    for (input, cause) in [
        ("absent.png", "cannot read absent.png"),
        ("empty.png", "empty"),
        ("cut.png", "truncated"),
        ("noisy.npy --start nan.npy", "NaN"),
        ("inf.npy", "inf"),
        ("noisy.png --max-samples 1K", "41×53"),
        ("noisy.png --axes zyx", "2 axes"),
        ("noisy.png --algorithm padr --alpha 0.1", "pdr"),
    ] {
        shop.refuses(1, &format!("denoise {input} -o out.png --report r.json"), cause);
    }
}

#[test]
fn outputs_are_checked_before_the_solve() {
    let shop = Workshop::new();
    shop.save_array("stack.npy", ndarray::ArrayD::<f32>::ones(vec![5, 6, 7]).view());
    let endless = "denoise --alpha 0.1 --iterations 4000000000";
    shop.refuses(1, &format!("{endless} noisy.png -o absent/out.png"), "no folder absent");
    shop.refuses(
        1,
        &format!("{endless} noisy.png -o out.png --report absent/r.json"),
        "absent/r.json",
    );
    shop.refuses(1, &format!("{endless} stack.npy -o out.png"), "PNG cannot hold a stack");
}

#[test]
fn an_input_is_replaced_only_by_force() {
    let shop = Workshop::new();
    let original = shop.bytes("noisy.png");
    shop.refuses(1, "denoise noisy.png -o ./noisy.png", "--force");
    shop.refuses(1, "denoise noisy.png -o out.png --compare noisy.png", "is an input");
    shop.refuses(1, "inpaint noisy.npy --mask noisy.png -o noisy.png", "--force");
    assert_eq!(shop.bytes("noisy.png"), original);
    shop.run("denoise noisy.png -o noisy.png --force --alpha 0.1");
    assert_ne!(shop.bytes("noisy.png"), original);
}

#[test]
fn wrong_usage_has_its_own_status() {
    let shop = Workshop::new();
    for (arguments, cause) in [
        ("denoise noisy.png", "--output"),
        ("denoise noisy.png -o out.png --alpha -0.1", "not negative"),
        ("denoise noisy.png -o out.png --alpha nan", "finite"),
        ("denoise noisy.png -o out.png --model tvv", "tv-aniso"),
        ("denoise noisy.png -o out.png --bounds 1:0", "LO:HI"),
        ("denoise noisy.png -o out.png --iterations 5 --tol 1e-3", "cannot be used with"),
        ("denoise noisy.png -o out.gif", ".npy"),
        ("denoise noisy.png -o out.png --plot plot.pdf", ".svg"),
        ("denoise noisy.png -o out.png --compare out.png", "two outputs"),
        ("denoise noisy.png noisy.npy -o out.png", "folder"),
        ("denoise noisy.png noisy.npy -o out --history h.csv", "one input"),
        ("deblur noisy.png -o out.png --disc 2 --motion 5,0", "cannot be used with"),
        ("deblur noisy.png -o out.png --save-psf psf.jpg", ".npy"),
        ("denoise noisy.png -o out.png --save-psf psf.npy", "belongs to deblur"),
        ("denoise noisy.png -o out.png --gaussian 1", "unexpected argument"),
        ("smre noisy.png -o out.png --levels 0", "1 or more"),
    ] {
        shop.refuses(2, arguments, cause);
    }
    // Only the file can tell that this is missing.
    shop.refuses(1, "deblur noisy.png -o out.png --aperture 1.4", "--wavelength");
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_reported() {
    Workshop::new().refuses(
        1,
        "denoise noisy.png --alpha 0.1 -o /dev/full --format png",
        "No space left",
    );
}
