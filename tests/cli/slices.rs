//! Folders of numbered slices, in and out.

use ndarray::{ArrayD, Axis};
use saddlepoint::synthetic::scene;

use super::workshop::{Workshop, rms};

const SAME: &str = "--model tv --alpha 1e-9 --iterations 0 --backend cpu -q";

/// Twelve slices, whose numbers have no leading zeros.
fn with_slices() -> (Workshop, ArrayD<f32>) {
    let (workshop, volume) = (Workshop::new(), scene::<f32>(&[12, 9, 11], 1));
    workshop.write("in/log.txt", "no slice");
    workshop.write("in/._z1.npy", "nor this");
    for (index, slice) in volume.outer_iter().enumerate() {
        workshop.save_array(&format!("in/z{}.npy", index + 1), slice);
    }
    (workshop, volume)
}

#[test]
fn a_folder_is_one_stack_in_natural_order_and_comes_back_under_its_names() {
    let (workshop, volume) = with_slices();
    assert_eq!(workshop.run(&format!("denoise in -o stack.npy {SAME}")).err, "");
    assert!(rms(&workshop.array("stack.npy"), &volume) < 1e-6);
    workshop.run(&format!("denoise in -o out {SAME}"));
    assert_eq!(workshop.names("out"), workshop.names("in")[2..]);
    assert!(rms(&workshop.array("out/z10.npy"), &volume.index_axis(Axis(0), 9).to_owned()) < 1e-6);
    assert!(workshop.exits(1, &format!("denoise in -o in {SAME}")).err.contains("--force"));
}

#[test]
fn a_stack_is_cut_into_slices_on_one_scale() {
    let (workshop, volume) = with_slices();
    let rising = ArrayD::from_shape_fn(volume.shape(), |at| 1000.0 * (at[0] as f32 + volume[at]));
    workshop.save_array("rising.npy", rising.view());
    workshop.run(&format!("denoise rising.npy -o out --slices --format png {SAME}"));
    assert_eq!(workshop.names("out").len(), 12);
    let [first, last] = ["0000", "0011"]
        .map(|number| workshop.grey(&format!("out/slice_{number}.png")).mean().unwrap());
    assert!(first < 0.1 && last > 0.9, "{first} and {last}");
    workshop.exits(1, &format!("denoise noisy.npy -o flat --slices {SAME}"));
}

#[test]
fn a_folder_of_what_is_not_stacked_is_named() {
    let (workshop, _) = with_slices();
    let run = |input: &str| format!("denoise {input} -o stack.npy {SAME}");
    for number in 0..13 {
        workshop.write(&format!("in/a{number}.czi"), "ZISRAWFILE");
        workshop.write(&format!("in/b{number}.csv"), "1.5\n2.5\n");
        workshop.write(&format!("bart/k{number}.cfl"), [0; 8]);
        workshop.write(&format!("bart/k{number}.hdr"), "# Dimensions\n1\n");
    }
    assert!(workshop.run(&run("in")).err.contains("left out a#.czi (13)"));
    workshop.refuses(1, &run("in/a#.czi"), "a0.czi: Zeiss CZI");
    for input in ["in/b#.csv", "bart"] {
        workshop.refuses(1, &run(input), "give the files themselves");
    }
}

#[cfg(unix)]
#[test]
fn a_link_that_leads_nowhere_is_a_missing_slice() {
    let (workshop, _) = with_slices();
    std::os::unix::fs::symlink("absent", workshop.path("in/z13.npy")).unwrap();
    workshop.refuses(1, &format!("denoise in -o stack.npy {SAME}"), "z13.npy");
}

#[test]
fn other_sets_gaps_and_unequal_slices_are_noticed() {
    let (workshop, volume) = with_slices();
    let (run, slice) = (
        |input: &str| format!("denoise {input} -o stack.npy {SAME}"),
        volume.index_axis(Axis(0), 0),
    );
    workshop.save_array("in/preview.npy", slice.view());
    assert!(workshop.run(&run("in")).err.contains("left out preview.npy"));
    for name in ["dark1", "dark2"] {
        workshop.save_array(&format!("in/{name}.npy"), slice.view());
    }
    workshop.refuses(1, &run("in"), "z#.npy (12), dark#.npy (2)");
    workshop.run(&run("in/dark#.npy"));
    assert_eq!(workshop.array::<f32>("stack.npy").shape(), [2, 9, 11]);

    std::fs::remove_file(workshop.path("in/z5.npy")).unwrap();
    assert!(workshop.run(&run("in/z#.npy")).err.contains("from z4.npy to z6.npy"));
    workshop.write("in/z5.npy", workshop.bytes("noisy.npy"));
    workshop.refuses(1, &run("in/z#.npy"), "z5.npy: it is [41, 53]");
    workshop.write("in/z5.npy", "");
    workshop.refuses(1, &run("in/z#.npy"), "z5.npy: the file is empty");

    for name in ["z1_c1", "z1_c2", "z2_c1", "z2_c2"] {
        workshop.write(&format!("grid/{name}.npy"), workshop.bytes("noisy.npy"));
    }
    workshop.refuses(1, &run("grid"), "several axes");
    workshop.run(&run("grid/z#_c2.npy"));
}
