use std::io::Write;

use proptest::prelude::*;

use super::*;

#[test]
fn packed_samples_are_scaled_by_their_own_maximum() {
    let twelve = load(&one_page_tiff([2, 1], &[0xff, 0xf0, 0x12, 0x30], &[(258, &[12])]));
    assert_eq!(twelve.values.as_slice().unwrap(), [1.0, f64::from(0x123) / 4095.0]);
    let bilevel = load(&one_page_tiff([1, 3], &[0b1010_0000], &[(258, &[1])]));
    assert_eq!(bilevel.values.as_slice().unwrap(), [1.0, 0.0, 1.0]);
}

#[test]
fn white_is_zero_is_read_as_brightness_and_written_back_as_it_was() {
    let picture = load(&one_page_tiff([1, 2], &[0, 200], &[(262, &[0])]));
    assert_eq!(levels(&picture), [255, 55]);
    assert_eq!(save(Format::Tiff, &picture)[8..10], [0, 200]);
}

#[test]
fn tiles_are_cropped_to_the_picture() {
    let data = [1, 2, 4, 5, 3, 0, 6, 0, 7, 8, 0, 0, 9, 0, 0, 0];
    let tiling: &[(u16, &[u32])] =
        &[(322, &[2]), (323, &[2]), (324, &[8, 12, 16, 20]), (325, &[4; 4])];
    assert_eq!(levels(&load(&one_page_tiff([3, 3], &data, tiling))), [1, 2, 3, 4, 5, 6, 7, 8, 9]);
}

#[test]
fn planar_colour_stays_planar() {
    let planes: &[(u16, &[u32])] =
        &[(262, &[2]), (277, &[3]), (284, &[2]), (273, &[8, 10, 12]), (279, &[2; 3])];
    let first = load(&one_page_tiff([1, 2], &[1, 2, 3, 4, 5, 6], planes));
    for picture in [&first, &load(&save(Format::Tiff, &first))] {
        assert_eq!(
            (picture.axes.as_deref(), levels(picture)),
            (Some("cyx"), vec![1, 2, 3, 4, 5, 6])
        );
    }
    assert_eq!(levels(&load(&save(Format::Png, &first))), [1, 3, 5, 2, 4, 6]);
}

#[test]
fn codecs_and_predictors_give_the_same_row() {
    let differences = [5, 0, 0, 0, 252];
    let mut deflated = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
    deflated.write_all(&differences).unwrap();
    let mut lzw = weezl::encode::Encoder::with_tiff_size_switch(weezl::BitOrder::Msb, 8);
    let zstd = ruzstd::encoding::compress_to_vec(
        &differences[..],
        ruzstd::encoding::CompressionLevel::Fastest,
    );
    let strips = [
        (8, deflated.finish().unwrap()),
        (5, lzw.encode(&differences).unwrap()),
        (32773, vec![0, 5, 254, 0, 0, 252]),
        (50000, zstd),
    ];
    for (codec, strip) in strips {
        let file = one_page_tiff([1, 5], &strip, &[(259, &[codec]), (317, &[2])]);
        assert_eq!(levels(&load(&file)), [5, 5, 5, 5, 1], "compression {codec}");
    }
    let floats = one_page_tiff(
        [1, 2],
        &[0x3f, 0x01, 0x40, 0x80, 0, 0, 0, 0],
        &[(258, &[32]), (339, &[3]), (317, &[3])],
    );
    assert_eq!(load(&floats).values.as_slice().unwrap(), [1.0, 2.0]);
}

#[test]
fn a_palette_is_colour_unless_it_is_imagejs_display_table() {
    let red_ramp: Vec<u32> = (0..768).map(|i| if i < 256 { i * 257 } else { 0 }).collect();
    let page = [tiff_page([1, 1], 0..1, &[(262, &[3]), (320, &red_ramp)])];
    assert_eq!(levels(&load(&tiff_file(&[7], "", &page))), [7, 0, 0]);
    let intensities = load(&tiff_file(&[7], "ImageJ=1.53f\n", &page));
    assert_eq!(levels(&intensities), [7]);
    let mut rewritten = save(Format::Tiff, &intensities);
    let signature = rewritten.windows(6).position(|word| word == b"ImageJ").unwrap();
    rewritten[signature] = b'X';
    assert_eq!(levels(&load(&rewritten)), [7, 0, 0], "the table is kept");
}

#[test]
fn imagej_names_axes_and_spacing() {
    let stack = load(&four_pages(
        "ImageJ=1.53f\nimages=4\nchannels=2\nslices=2\nunit=\\u00B5m\nspacing=0.25\n",
    ));
    assert_eq!((stack.axes.as_deref(), stack.values.shape()), (Some("zcyx"), &[2, 2, 1, 1][..]));
    let size = stack.metadata.calibration.unwrap();
    assert_eq!((size.along("zcyx"), &*size.unit), (vec![0.25, 1.0, 1.0], "µm"));
}

#[test]
fn imagejs_large_stack_has_one_directory() {
    let page = [tiff_page([1, 2], 0..2, &[])];
    let stack = load(&tiff_file(&[1, 2, 3, 4, 5, 6], "ImageJ=1.53f\nimages=3\n", &page));
    assert_eq!((stack.axes.as_deref(), levels(&stack)), (Some("zyx"), vec![1, 2, 3, 4, 5, 6]));
    assert!(
        refusal(&tiff_file(&[1, 2, 3, 4], "ImageJ=1.53f\nimages=3000\n", &page))
            .contains("truncated")
    );
}

#[test]
fn ome_planes_are_put_where_the_xml_says() {
    let sizes = r#"DimensionOrder="XYZTC" SizeZ="2" SizeT="2" SizeC="1" PhysicalSizeX="0.5" PhysicalSizeZ="2000" PhysicalSizeZUnit="nm""#;
    let blocks = r#"<TiffData IFD="2" PlaneCount="2"><UUID FileName="in.tif">a</UUID></TiffData><TiffData FirstT="1" IFD="0" PlaneCount="2"/>"#;
    let first = load(&four_pages(&ome_xml(sizes, blocks)));
    let rewritten = save(Format::Tiff, &first);
    let text = String::from_utf8_lossy(&rewritten);
    assert!(text.contains("<OME>") && !text.contains("in.tif"));
    for stack in [first, load(&rewritten)] {
        assert_eq!((stack.axes.as_deref(), levels(&stack)), (Some("tzyx"), vec![12, 13, 10, 11]));
        assert!((stack.metadata.calibration.unwrap().z.unwrap() - 2.0).abs() < 1e-12);
    }
}

#[test]
fn previews_are_skipped_and_unequal_pages_refused() {
    let with_second = |changes| {
        tiff_file(&[1, 2], "", &[tiff_page([1, 2], 0..2, &[]), tiff_page([1, 1], 0..1, changes)])
    };
    assert_eq!(levels(&load(&with_second(&[(254, &[1])]))), [1, 2]);
    assert!(refusal(&with_second(&[])).contains("differ in size"));
}

#[test]
fn rare_kinds_are_refused_by_name() {
    for (change, name) in
        [((259, &[34712][..]), "JPEG 2000"), ((262, &[8]), "Lab"), ((339, &[6]), "complex")]
    {
        assert!(refusal(&one_page_tiff([1, 1], &[0], &[change])).contains(name));
    }
}

fn any_sample() -> impl Strategy<Value = SampleFormat> {
    let unsigned = [8, 10, 12, 16, 32, 64].map(SampleFormat::Unsigned);
    let others = [[8, 16, 32].map(SampleFormat::Signed), [16, 32, 64].map(SampleFormat::Float)];
    prop::sample::select([&unsigned, others.as_flattened()].concat())
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn what_is_written_is_read_back(
        sample in any_sample(),
        axes in prop::sample::select(&["yx", "yxc", "zyx", "cyx", "tyx", "zyxc", "tzcyx", "czyx", "ctzyx"][..]),
        lengths in prop::array::uniform5(2..6usize),
        unit in "[a-zµ\\\\\n=\"]{1,6}",
    ) {
        let mut written = pattern(&lengths[..axes.len()], axes, sample);
        let depth = axes.contains('z').then_some(4.0);
        written.metadata.calibration = Some(Calibration { x: 0.5, y: 0.25, z: depth, unit: unit.clone(), seconds: None });
        let read = load(&save(Format::Tiff, &written));
        prop_assert_eq!((read.axes.as_deref(), read.metadata.sample), (Some(axes), sample));
        prop_assert_eq!(read.values, written.values);
        let size = read.metadata.calibration.unwrap();
        prop_assert_eq!(size.along(axes), written.metadata.calibration.unwrap().along(axes));
        prop_assert_eq!(size.unit, unit);
    }
}
