//! CSV.

use super::*;

fn table(text: &str) -> Result<Raster<f64>> {
    read::decode(text.as_bytes(), "csv", None, LIMIT)?.into_raster(Units::Scaled)
}

fn rewritten(text: &str) -> String {
    String::from_utf8(save(Format::Csv, &table(text).unwrap())).unwrap()
}

#[test]
fn one_signal_as_people_save_it() {
    let texts = [
        "0.05\n-2\n1.5\n",
        "0.05,-2,1.5",
        "volts,time\n0.05,0\n  \n-2,\n1.5,2\n",
        "\u{feff}volts\r\n0.05\r\n-2\r\n1.5\r\n\r\n",
        "0,05\n-2\n1,5\n",
        "A title\n\"\"\nvolts\n0.05\n-2\n1.5\n",
        "# t v\n0.0  0.05\n0.1  -2\n0.2  1.5\n",
        "Zeit;Wert\n0;0,05\n1;-2\n2;1,5\n;\n",
        ",0\n0,0.05\n1,-2\n2,1.5\n",
        "A title\nday,level,note\nMon,0.05,\nTue,-2,\"low, again\"\nWed,1.5,\n",
        "time (s)\tvolts\n0\t0.05\n1\t-2\n7\t1.5\n",
    ];
    for text in texts {
        for text in [text, &rewritten(text)] {
            let signal = table(text).unwrap();
            assert_eq!(
                (signal.axes.as_deref(), signal.values.as_slice()),
                (Some("x"), Some(&[0.05, -2.0, 1.5][..])),
                "{text}"
            );
        }
    }
}

#[test]
fn times_labels_and_headers_come_back_and_stay_text() {
    let written = rewritten("t;a;=b();note\n0;1,5;2;@x\n1;;3;\"y;z\"\n2;0,5;1;-\n");
    assert_eq!(written, "t;a;'=b();note\n0;1,5;2,0;'@x\n1;NaN;3,0;\"y;z\"\n2;0,5;1,0;'-\n");
}

#[test]
fn headers_come_back_from_every_encoding() {
    for file in encodings("Zeit [µs];T (°C)\r0;1,5\r1;-2,5\r2;0,5\r\u{1a}") {
        let signal = read::decode(&file, "csv", None, LIMIT).unwrap();
        let written = save(Format::Csv, &signal.into_raster(Units::Scaled).unwrap());
        assert_eq!(written, "Zeit [µs];T (°C)\n0;1,5\n1;-2,5\n2;0,5\n".as_bytes(), "{file:?}");
    }
}

#[test]
fn several_columns_are_channels_and_many_a_picture() {
    assert_eq!(table("1.5,2\n3,1\n2,0\n").unwrap().axes.as_deref(), Some("xc"));
    assert_eq!(table(&"1,2,3,4,5\n".repeat(3)).unwrap().axes.as_deref(), Some("yx"));
}

#[test]
fn whole_numbers_round_a_comma_are_read_either_way_with_a_warning_unless_something_tells() {
    let (two, one) = ([10.0, 25.0, 30.0, 41.0, 20.0, 57.0], [10.25, 30.41, 20.57]);
    let cases: [(&str, &[f64], bool); 9] = [
        ("10,25\n30,41\n20,57", &two, true),
        ("a,b\n10,25\n30,41\n20,57", &two, false),
        ("Run 7\n10,25\n30,41\n20,57", &one, true),
        ("Run 7, v1.2\nvolts\n10,25\n30,41\n20,57", &one, true),
        ("Run 7\n0,25\n1,41\n2,57", &[25.0, 41.0, 57.0], false),
        ("10,25\n30,41\n20", &[10.25, 30.41, 20.0], true),
        ("volts\n1,5\n-0,5\n3", &[1.5, -0.5, 3.0], false),
        ("T, in K\n10,05\n30,41", &[10.05, 30.41], true),
        ("001,025\n002,041\n003,057", &[25.0, 41.0, 57.0], false),
    ];
    for (text, values, warns) in cases {
        let signal = table(text).unwrap();
        let said = signal.metadata.flaws.concat();
        assert_eq!(
            (signal.values.as_slice(), said.contains("decimal")),
            (Some(values), warns),
            "{text}"
        );
    }
}

#[test]
fn doubt_is_a_warning_or_an_error_that_names_the_line() {
    assert!(table("t,v\n0,1.5\n1,2.5\n7,3.5\n").unwrap().metadata.flaws[0].contains("unevenly"));
    assert!(table("l,2.5\n2,1\n1,3\n").unwrap().metadata.flaws[0].contains("line 1"));
    assert!(table("1 V,2.5\n2 V,1\n").unwrap().metadata.flaws[0].contains("column 1"));
    assert!(table("0,5\n1,25\n0,75\n").unwrap().metadata.flaws[0].contains("decimal"));
    for text in ["n\n25\n\"1,300\"\n41\n", "a;b\n7;1.300\n2;25\n"] {
        assert!(table(text).unwrap().metadata.flaws[0].contains("thousands"), "{text}");
    }
    assert!(table("a;b\n7,125;1,300\n2,250;25,001\n").unwrap().metadata.flaws.is_empty());
    assert!(table("n\nNA\n2\n3\n").unwrap().values[0].is_nan());
    for (text, cause) in [
        ("1.5\n#DIV/0!\n2.5\n3.5\n", "line 2"),
        ("1.5\n2.5\n3.O\n4.5\n", "line 3"),
        ("1.5\n2.5\n\n\n3.O\n4.5\n", "line 5"),
        ("1.5,2\n3.5\n4.5,1\n", "line 2"),
        ("a,b\n", "no numbers"),
        ("a,b\nabout 1,2.5\n2,1\n1,3\n", "line 2"),
    ] {
        assert!(table(text).unwrap_err().to_string().contains(cause), "{text}");
    }
}
