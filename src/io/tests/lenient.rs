//! TIFF as microscopes and careless programs write it.

use super::*;

fn flaws(raster: &Raster<f64>) -> String {
    raster.metadata.flaws.join("; ")
}

#[test]
fn micro_managers_slices_come_before_its_channels() {
    let imagej = "ImageJ=1.49h\nchannels=2\nslices=2\nhyperstack=true\norder=zct\n";
    let ome = ome_xml(r#"DimensionOrder="XYZCT" SizeZ="2" SizeC="2""#, "<TiffData/>");
    let with_both = |ome: &str| {
        let padded = format!("{ome:<400}");
        let words = padded.as_bytes().as_chunks().0.iter().map(|&word| u32::from_le_bytes(word));
        let mut pages = Vec::from_iter((0..4).map(|page| tiff_page([1, 1], page..page + 1, &[])));
        pages[0].push((270, words.collect()));
        tiff_file(&[10, 11, 12, 13], imagej, &pages)
    };
    for file in [four_pages(imagej), with_both(&ome), with_both("<OME><BinaryOnly/></OME>")] {
        for stack in [load(&file), load(&save(Format::Tiff, &load(&file)))] {
            assert_eq!(
                (stack.axes.as_deref(), levels(&stack)),
                (Some("czyx"), vec![10, 11, 12, 13])
            );
        }
    }
}

#[test]
fn micro_managers_positions_are_gathered_from_alternate_pages() {
    let image = |first: u32| {
        let blocks =
            format!(r#"<TiffData IFD="{first}"/><TiffData FirstZ="1" IFD="{}"/>"#, first + 2);
        format!(r#"<Image><Pixels DimensionOrder="XYTZC" SizeZ="2">{blocks}</Pixels></Image>"#)
    };
    let stack = load(&four_pages(&format!("<OME>{}{}</OME>", image(0), image(1))));
    for stack in [load(&save(Format::Tiff, &stack)), stack] {
        assert_eq!((stack.axes.as_deref(), levels(&stack)), (Some("tzyx"), vec![10, 12, 11, 13]));
    }
}

#[test]
fn each_of_very_many_ome_planes_is_found() {
    const COUNT: u32 = 30_000;
    let block =
        |z| format!(r#"<TiffData FirstZ="{z}" IFD="{}"/><Plane TheZ="{z}"/>"#, COUNT - 1 - z);
    let sizes = format!(r#"DimensionOrder="XYZCT" SizeZ="{COUNT}""#);
    let pages =
        Vec::from_iter((0..COUNT).map(|page| tiff_page([1, 1], page % 251..page % 251 + 1, &[])));
    let xml = ome_xml(&sizes, &String::from_iter((0..COUNT).map(block)));
    let stack = load(&tiff_file(&Vec::from_iter(0..251), &xml, &pages));
    assert!(levels(&stack).into_iter().eq((0..COUNT).rev().map(|page| i64::from(page % 251))));
}

#[test]
fn metamorphs_settings_give_the_voxel() {
    // The width 1/8 and the height 1/4 lie at 8 and 16, the unit at 24, and two planes at 32.
    let ratios = [1u32, 8, 1, 4, 3].map(u32::to_le_bytes).concat();
    let data = [&ratios[..], b"um\0\0", &[1, 2]].concat();
    let voxel = |is_calibrated| {
        // Four pairs of a key and a number, of which the field counts the keys only.
        let settings = [3, is_calibrated, 4, 8, 5, 16, 6, 24];
        let mut file = tiff_file(
            &data,
            "",
            &[tiff_page([1, 1], 24..25, &[(33628, &settings), (33629, &[3, 2, 3, 2])])],
        );
        let entry = file.windows(5).position(|bytes| bytes == [0x5c, 0x83, 4, 0, 8]).unwrap();
        file[entry + 4] = 4;
        load(&file).metadata.calibration
    };
    assert_eq!(
        voxel(1),
        Some(Calibration { x: 0.125, y: 0.25, z: Some(1.5), unit: "um".into(), seconds: None })
    );
    assert_eq!(voxel(0), None);
}

#[test]
fn metamorph_and_zeiss_count_their_planes_in_fields_of_their_own() {
    // Three planes, each with a distance of 1/2. The count is one of planes, not of the words.
    let stk = |data: &[u8]| {
        load(&tiff_file(data, "", &[tiff_page([1, 2], 0..2, &[(33629, &[1, 2, 1, 2, 1, 2])])]))
    };
    let stack = stk(&[1, 2, 3, 4, 5, 6]);
    assert_eq!((stack.axes.as_deref(), levels(&stack)), (Some("zyx"), vec![1, 2, 3, 4, 5, 6]));

    let sizes =
        [1e-7f64, 1e-7, 5e-7].map(|size| [size.to_bits() as u32, (size.to_bits() >> 32) as u32]);
    let record = [&[0, 0, 1, 1, 2, 1, 2, 0, 0, 0], sizes.as_flattened()].concat();
    let pages =
        Vec::from_iter((0..4).map(|page| tiff_page([1, 1], page..page + 1, &[(34412, &record)])));
    let stack = load(&tiff_file(&[1, 2, 3, 4], "", &pages));
    assert_eq!(stack.axes.as_deref(), Some("tzyx"));
    assert!((stack.metadata.calibration.unwrap().z.unwrap() - 0.5).abs() < 1e-9);
}

#[test]
fn a_page_cut_from_a_stack_is_read_and_gets_a_true_description() {
    let ome = ome_xml(r#"DimensionOrder="XYZCT" SizeZ="3""#, "");
    let [stack, larger] = [r#"{"shape": [3, 1, 2]}"#, r#"{"shape": [3, 4, 5]}"#];
    for description in ["ImageJ=1.53f\nimages=3\nslices=3\n", &ome, stack, larger] {
        let page = load(&tiff_file(&[1, 2], description, &[tiff_page([1, 2], 0..2, &[])]));
        assert_eq!(levels(&page), [1, 2]);
        assert!(flaws(&page).contains("as they come"), "{description}");
        assert_eq!(flaws(&load(&save(Format::Tiff, &page))), "", "{description}");
    }
}

#[test]
fn sound_pixels_beside_a_flaw_are_read_with_a_warning() {
    let page = |changes: &[(u16, &[u32])]| one_page_tiff([1, 2], &[1, 2], changes);
    let mut dangling = page(&[]);
    let end = dangling.len();
    dangling[end - 4..].copy_from_slice(&(end as u32).to_le_bytes());
    let mut outside = page(&[(65000, &[0, 0])]);
    let end = outside.len();
    outside[end - 5] = 1;
    let beside = |size, changes| {
        tiff_file(&[1, 2], "", &[tiff_page([1, 2], 0..2, &[]), tiff_page(size, 0..1, changes)])
    };
    let files = [
        (page(&[(279, &[0])]), "lengths"),
        (page(&[(279, &[4096])]), "lengths"),
        (page(&[(254, &[1])]), "previews"),
        (dangling, "leads nowhere"),
        (outside, "65000"),
        (beside([1, 2], &[(254, &[4]), (262, &[4]), (258, &[1])]), "mask"),
    ];
    for (file, flaw) in files {
        let picture = load(&file);
        assert!(levels(&picture) == [1, 2] && flaws(&picture).contains(flaw), "{flaw}");
    }
}

#[test]
fn a_stack_that_was_cut_short_is_an_error_if_it_says_how_long_it_was() {
    for description in ["ImageJ=1\nimages=4\n", &ome_xml(r#"DimensionOrder="XYZCT" SizeZ="4""#, "")]
    {
        let file = four_pages(description);
        assert!(refusal(&file[..file.len() - 40]).contains("truncated"));
    }
}

#[test]
fn empty_tiles_hold_the_no_data_value() {
    let sparse = [(322, &[1][..]), (323, &[1]), (324, &[0, 8]), (325, &[0, 1])];
    assert_eq!(levels(&load(&one_page_tiff([1, 2], &[9], &sparse))), [0, 9]);
    let nodata = [(42113, &[u32::from_le_bytes(*b"255\0")][..])];
    assert_eq!(
        levels(&load(&one_page_tiff([1, 2], &[9], &[&sparse[..], &nodata].concat()))),
        [255, 9]
    );
}

#[test]
fn a_colour_map_may_have_levels_of_eight_bits() {
    let file =
        one_page_tiff([1, 1], &[0x80], &[(258, &[1]), (262, &[3]), (320, &[0, 255, 0, 128, 0, 7])]);
    assert_eq!(levels(&load(&file)), [255, 128, 7]);
}

#[test]
fn the_thumbnail_is_wiped_out() {
    let small = vec![(513, vec![8]), (514, vec![11])];
    let mut picture = row(&[0.5], SampleFormat::Unsigned(8));
    picture.metadata.exif = Some(tiff_file(b"old picture", "a caption", &[vec![], small]));
    let exif = load(&save(Format::Png, &picture)).metadata.exif.unwrap();
    let text = String::from_utf8_lossy(&exif);
    assert!(text.contains("a caption") && !text.contains("old picture"));
}
