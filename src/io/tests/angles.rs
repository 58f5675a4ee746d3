use proptest::prelude::*;

use super::*;

fn parse_angles(file: &[u8], expected: usize) -> Result<Vec<f64>> {
    crate::io::angles::parse_angles(file, expected).map(|(angles, _)| angles)
}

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
        "# index,angle\n1,0\n2,22.5\n3,-45",
        "index angle (deg)\n1 0\n2 22.5\n3 -45",
        "Projection #,Angle\n1,0\n2,22.5\n3,-45",
        "Frame number  Rotation\n1  0\n2  22.5\n3  -45",
        "file,status,note,rotAngle\na.tif,ok,,0\nb.tif,ok,late,22.5\nc.tif,ok,,-45",
        "angle index,temp (degC),angle step,angle\n1,20.1,0,0\n2,20.3,22.5,22.5\n3,20.2,-67.5,-45",
        "tilt angle,theta\n5,0\n5,22.5\n5,-45",
        "n,position\n-,deg\n1,0\n2,22.5\n3,-45",
        "angle (rad)\n0\n0.39269908169872414\n-0.7853981633974483",
        "p_001.tif 0\np_002.tif 22.5\np_003.tif -45",
        "1 0\n2 22.5\n3 -45",
        "0\n22.5\n(45)",
        "[0 deg,\n22.5 deg,\n(45) deg]",
        "date  angle\n2024-01-02 12:00  0 deg\n2024-01-02 12:01  22.5 deg\n2024-01-02 12:02  (45) deg",
        "Start angle,0\n(\"0,00\";\n\"22,50\";\n\"-45,00\")",
        "(0, 22.5, -45)",
        "\"0\"\n\"22,5\"\n\"-45\"",
        "\"0\" \"22,5\" \"-45\"",
        "0,\t22.5,\t-45",
        "0;22,5\n-45",
        "\"An open quote\n0\n22.5\n-45",
        "# index, angle\n1 0\n2 22.5\n3 -45",
        "\"Projection #\",angle\n1,0\n2,22.5\n3,-45",
        "\"n;angle\"\n\"1;0\"\n\"2;22,5\"\n\"3;-45\"",
        "note,angle\n\"low, again\",0\nok,\"22,5\"\nok,-45",
        "Voltage,80\nfile,angle\na.tif,0\nb.tif,22.5\nc.tif,-45",
        "Tilt series\n18.5, 0\n18.5, 22.5\n18.5, -45",
        "file note angle\n\"a\" \"ok\" 0\n\"b\" \"\" 22.5\n\"c\" \"ok\" -45",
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
        ("0\n22½\n45", "line 2"),
        ("0\n\n\n1\n2\"5", "line 5"),
        ("file time (s)\na.tif 0.5\nb.tif 0.7\nc.tif 1.5", "no angles"),
        ("angle\n", "no angles"),
        ("n,angle step\n1,2\n2,2\n3,2", "never changes"),
        ("file,exposure\na,0.1\nb,0.2\nc,0.1", "name the column"),
    ];
    for (text, cause) in cases {
        assert!(
            parse_angles(text.as_bytes(), 3).unwrap_err().to_string().contains(cause),
            "{text}"
        );
    }
}

#[test]
fn a_choice_among_columns_is_said_and_a_table_is_no_list() {
    let warnings =
        |text: &str| crate::io::angles::parse_angles(text.as_bytes(), 3).unwrap().1.concat();
    assert!(warnings("theta,omega\n0,1\n1,3\n2,5").contains("\"theta\""));
    assert!(warnings("# exposure, position\n5\t(45)\n5\t15\n5\t45").contains("column 2"));
    assert!(warnings("time\n0\n1\n2").contains("headed"));
    assert_eq!(warnings("index,angle\n0,1\n1,3\n2,5"), "");
    assert!(parse_angles(b"0 0.5\n1 45.5\n2 90.5", 6).is_err());
}

#[test]
fn numbers_that_are_all_in_brackets_have_one_sign() {
    for text in ["(60) (45) (30)", "(60)\n(45)\n(30)", "((60); (45); (30))"] {
        let (angles, warnings) = crate::io::angles::parse_angles(text.as_bytes(), 3).unwrap();
        assert_eq!(angles, [60.0, 45.0, 30.0], "{text}");
        assert!(warnings[0].contains("as all are"), "{text}");
    }
}

#[test]
fn the_degree_sign_is_read_in_every_encoding() {
    let text = "Nr.;Bemerkung;Winkel [°]\r\n1;süß;0°\r\n2;ok;22,5°\r\n3;ok;-45°\r\n";
    for file in encodings(text) {
        let read = crate::io::angles::parse_angles(&file, 3).unwrap();
        assert_eq!(read, (vec![0.0, 22.5, -45.0], Vec::new()), "{file:?}");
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
