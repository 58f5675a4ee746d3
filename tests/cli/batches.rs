use crate::workshop::{Workshop, clean};

#[test]
fn a_bad_file_is_reported_and_the_rest_go_on() {
    let shop = Workshop::new();
    shop.write("bad.png", "not a picture");
    let said = shop.exits(
        1,
        "denoise noisy.png bad.png noisy.npy -o out --model tv --alpha 0.1 --report r.json",
    );
    assert!(
        said.err.contains("cannot read bad.png") && said.err.contains("1 of 3"),
        "{}",
        said.err
    );
    assert_eq!(shop.names("out"), ["noisy.npy", "noisy.png"]);
    let report = shop.json("r.json");
    assert!(
        report[1]["error"].is_string()
            && report[1]["output"].is_null()
            && report[2]["status"] == "converged"
    );

    shop.run("denoise noisy.npy -o alone.npy --model tv --alpha 0.1");
    assert_eq!(shop.bytes("out/noisy.npy"), shop.bytes("alone.npy"));
}

#[test]
fn namesakes_get_their_own_outputs() {
    let shop = Workshop::new();
    shop.save_picture("clean.png", &clean());
    shop.write("other/Noisy.png", shop.bytes("clean.png"));
    let said =
        shop.run("denoise noisy.png other/Noisy.png noisy.npy -o out --format png --alpha 0");
    assert_eq!(shop.names("out"), ["Noisy-2.png", "noisy-3.png", "noisy.png"]);
    assert_eq!(shop.grey("out/Noisy-2.png"), shop.grey("clean.png"));
    assert!(said.err.contains("Noisy-2.png"));
}

#[test]
fn a_result_never_replaces_another_input() {
    let shop = Workshop::new();
    shop.save_array("noisy.npy", clean().view());
    let before = shop.grey("noisy.png");
    shop.run("denoise noisy.npy noisy.png -o . --format png --force --alpha 0");
    assert_eq!(shop.names(""), ["noisy-2.png", "noisy.npy", "noisy.png"]);
    assert_eq!(shop.grey("noisy.png"), before);
}

#[cfg(unix)]
#[test]
fn odd_names_stay_text() {
    let shop = Workshop::new();
    let name = "a \"b\",\n\u{1b}[2J.png";
    shop.write(name, shop.bytes("noisy.png"));
    let mut command = shop.command("denoise -o out/ --report r.json");
    command.arg(name);
    assert!(!Workshop::finish(command, 0).err.contains('\u{1b}'));
    assert_eq!(shop.json("r.json")[0]["input"], name);
    assert_eq!(shop.names("out"), [name]);
}

#[test]
fn files_that_are_read_and_written_beside_a_solve_come_out_as_they_do_alone() {
    let shop = Workshop::new();
    let names = ["a.png", "b.png", "c.png", "d.png"];
    for (name, gain) in names.iter().zip([1.0, 0.8, 0.6, 0.4]) {
        shop.save_picture(name, &(gain * crate::workshop::noisy()));
    }
    let said =
        shop.run("denoise a.png b.png c.png d.png -o out --alpha 0.1 --threads 3 --report r.json");
    for (index, name) in names.iter().enumerate() {
        shop.run(&format!("denoise {name} -o alone.png --alpha 0.1 --force"));
        assert_eq!(shop.bytes(&format!("out/{name}")), shop.bytes("alone.png"));
        assert!(shop.json("r.json")[index]["output"].as_str().unwrap().ends_with(name));
    }
    assert!(names.map(|name| said.err.find(name).unwrap()).is_sorted(), "{}", said.err);
}
