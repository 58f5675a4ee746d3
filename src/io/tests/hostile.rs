//! Truncated, oversized and mutated files.

use std::sync::LazyLock;

use proptest::prelude::*;
use proptest::sample::Index;

use super::*;

fn photograph(format: Format) -> Vec<u8> {
    let mut picture = pattern(&[9, 17, 3], "yxc", SampleFormat::Unsigned(8));
    picture.metadata.exif =
        Some(tiff_file(&[], "a caption", &[vec![(274, vec![6]), (34665, vec![8])]]));
    save(format, &picture)
}

static SEEDS: LazyLock<Vec<Vec<u8>>> = LazyLock::new(|| {
    let ome = ome_xml(
        r#"DimensionOrder="XYCZT" SizeZ="2" SizeC="2" PhysicalSizeX="1""#,
        r#"<TiffData IFD="0" PlaneCount="4"/>"#,
    );
    let mut seeds = vec![
        four_pages(&ome),
        four_pages("ImageJ=1\nimages=4\nframes=2\nslices=2\nunit=\\u00B5m\nspacing=2\n"),
        four_pages(r#"{"shape": [2, 2, 1, 1], "axes": "CZYX"}"#),
        tiff_file(&[1, 2, 3], "ImageJ=1\nimages=3\n", &[tiff_page([1, 1], 0..1, &[])]),
        one_page_tiff(
            [1, 4],
            &[0b0110_0000],
            &[(258, &[1]), (262, &[3]), (320, &[0, 1, 2, 3, 4, 5])],
        ),
        one_page_tiff([1, 2], &[253, 7], &[(259, &[32773]), (277, &[2]), (338, &[1]), (317, &[2])]),
        one_page_tiff(
            [1, 1],
            &[0; 16],
            &[(258, &[12]), (322, &[2]), (323, &[2]), (324, &[8]), (325, &[16])],
        ),
    ];
    seeds.extend([Format::Png, Format::Jpeg, Format::Tiff, Format::Npy].map(photograph));
    let formats = [Format::OmeTiff, Format::Nifti, Format::NiftiGz, Format::Mrc];
    let volume = pattern(&[2, 3, 5], "zyx", SampleFormat::Signed(16));
    let is_built = |format: &Format| cfg!(feature = "formats") || format.is_tiff();
    seeds.extend(formats.into_iter().filter(is_built).map(|format| save(format, &volume)));
    seeds
});

#[test]
fn a_truncated_file_is_never_read_without_all_its_pixels_and_a_warning() {
    for format in [Format::Png, Format::Jpeg, Format::Tiff, Format::Npy] {
        let file = photograph(format);
        for length in 0..file.len() {
            let Ok(read) = decode::<f64>(file[..length].to_vec(), LIMIT) else { continue };
            let is_whole = read.values == load(&file).values;
            assert!(
                format == Format::Tiff && is_whole && !read.metadata.flaws.is_empty(),
                "{length} bytes of {format:?}"
            );
        }
    }
}

#[test]
fn a_header_beyond_the_limit_is_refused() {
    for format in [Format::Png, Format::Jpeg, Format::Tiff, Format::Npy] {
        let read = |limit| decode::<f32>(photograph(format), SampleLimit(limit));
        assert!(
            matches!(read(9 * 17 * 3 - 1), Err(Error::TooLarge { .. })) && read(9 * 17 * 3).is_ok()
        );
    }
    let boasts = [
        one_page_tiff([u32::MAX; 2], &[0], &[]),
        one_page_tiff([1, 1], &[0], &[(322, &[u32::MAX]), (323, &[1])]),
        npy_file("'<f8'", "False", "(4294967296, 4294967296, 2)", &[]),
    ];
    for file in boasts {
        assert!(refusal(&file).contains("--max-samples"));
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_mutated_file_is_refused_or_can_be_written_again(
        seed: Index,
        edits in prop::collection::vec((any::<Index>(), prop_oneof![any::<u8>(), 0..5u8, b'0'..=b'9']), 1..5),
    ) {
        let mut file = seed.get(&SEEDS).clone();
        for (place, byte) in edits {
            *place.get_mut(&mut file) = byte;
        }
        if let Ok(read) = decode::<f64>(file, LIMIT) && read.axes.is_some() {
            prop_assert_eq!(load(&save(Format::Tiff, &read)).values.len(), read.values.len());
        }
    }
}
