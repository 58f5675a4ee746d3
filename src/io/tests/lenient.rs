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
    for description in ["ImageJ=1.53f\nimages=3\nslices=3\n", &ome, r#"{"shape": [3, 1, 2]}"#] {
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
