use proptest::prelude::*;

use super::*;
use crate::io::angles::parse_angles;

#[test]
fn lists_as_people_save_them() {
    let text = [
        "0\n22.5\n-45\n",
        "\u{feff}0, 22.5, -45",
        "angle (deg)\r\n0\r\n22.5\r\n\r\n-45\r\n",
        "# scan 7\n0 22.5 -4.5e1 # last",
        "[0, 22.5,\n -45]",
        "0;22,5;-45",
        "0°\r22.5°\r−45°",
        "Scan of a tooth\nindex,Theta,note\n1,0,first\n2,22.5,\n3,-45,last",
        "\"0\"\n\"22,5\"\n\"-45\"",
    ];
    let utf16 = "\u{feff}0\n22.5\n-45".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let array =
        npy_file("'<f8'", "False", "(3,)", &[0.0, 22.5, -45.0].map(f64::to_le_bytes).concat());
    for file in text.map(|text| text.as_bytes().to_vec()).into_iter().chain([utf16, array]) {
        assert_eq!(
            parse_angles(&file, 3).unwrap(),
            [0.0, 22.5, -45.0],
            "{}",
            String::from_utf8_lossy(&file)
        );
    }
    assert_eq!(
        parse_angles(&npy_file("'|u1'", "False", "(2,)", &[0, 90]), 2).unwrap(),
        [0.0, 90.0]
    );
}

#[test]
fn doubt_is_an_error_that_names_the_line() {
    let cases = [
        ("0,5\n1,5\n2,5", "line 1"),
        ("0\n1O\n20", "line 2"),
        ("0\n1\nnan", "line 3"),
        ("angle\n", "no angles"),
    ];
    for (text, cause) in cases {
        assert!(
            parse_angles(text.as_bytes(), 3).unwrap_err().to_string().contains(cause),
            "{text}"
        );
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn any_list_is_read_exactly(
        angles in prop::collection::vec(-720.0..720.0f64, 1..20),
        separator in prop::sample::select(&[",", ", ", ";", "\t", " ", "\n", "\r\n", ",\n"][..]),
    ) {
        let text = angles.iter().map(f64::to_string).collect::<Vec<_>>().join(separator);
        prop_assert_eq!(parse_angles(text.as_bytes(), angles.len()).unwrap(), angles);
    }

    #[test]
    fn any_text_gives_finite_angles_or_an_error(text in "[0-9a-fn.,;\"#°\\-\\[ \t\n\0]{0,40}") {
        if let Ok(angles) = parse_angles(text.as_bytes(), 3) {
            prop_assert!(!angles.is_empty() && angles.iter().all(|angle| angle.is_finite()));
        }
    }
}
