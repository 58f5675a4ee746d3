use super::*;

fn png_file(
    size: [u32; 2],
    colour: ::png::ColorType,
    data: &[u8],
    edit: impl FnOnce(&mut ::png::Info),
) -> Vec<u8> {
    let mut info = ::png::Info::with_size(size[1], size[0]);
    info.color_type = colour;
    edit(&mut info);
    let mut file = Vec::new();
    let encoder = ::png::Encoder::with_info(&mut file, info).unwrap();
    encoder.write_header().unwrap().write_image_data(data).unwrap();
    file
}

#[test]
fn one_picture_is_the_same_in_every_type() {
    let eight = pattern(&[4, 5, 3], "yxc", SampleFormat::Unsigned(8));
    for format in [Format::Png, Format::Tiff, Format::Npy] {
        for sample in [SampleFormat::Unsigned(8), SampleFormat::Unsigned(16)] {
            let file = save(format, &raster(eight.values.clone(), "yxc", sample));
            let read = decode::<f32>(file, LIMIT).unwrap();
            assert_eq!(read.values, eight.values.mapv(|value| value as f32));
            assert!(format == Format::Npy || read.metadata.sample == sample);
        }
    }
}

#[test]
fn a_palette_with_transparency_becomes_colour_and_alpha() {
    let file = png_file([1, 2], ::png::ColorType::Indexed, &[0b0100_0000], |info| {
        info.bit_depth = ::png::BitDepth::One;
        info.palette = Some(vec![1, 2, 3, 4, 5, 6].into());
        info.trns = Some(vec![9].into());
    });
    assert_eq!(levels(&load(&file)), [1, 2, 3, 4, 5, 6]);
    let as_array =
        load(&save(Format::Npy, &load(&file))).values.mapv(|value| (255.0 * value).round());
    assert_eq!(as_array.as_slice().unwrap(), [1.0, 2.0, 3.0, 9.0, 4.0, 5.0, 6.0, 255.0]);
}

#[test]
fn alpha_profile_and_density_pass_through_png_and_tiff() {
    let file =
        png_file([1, 2], ::png::ColorType::GrayscaleAlpha, &[1, 2, 3, 4, 5, 6, 7, 8], |info| {
            info.bit_depth = ::png::BitDepth::Sixteen;
            info.icc_profile = Some(b"a profile".to_vec().into());
            info.pixel_dims =
                Some(::png::PixelDimensions { xppu: 11811, yppu: 2835, unit: ::png::Unit::Meter });
        });
    let first = load(&file);
    assert_eq!((first.axes.as_deref(), levels(&first)), (Some("yx"), vec![0x0102, 0x0506]));
    let last = load(&save(Format::Png, &load(&save(Format::Tiff, &first))));
    assert_eq!(last.values, first.values);
    assert_eq!(last.metadata.alpha.unwrap().words, first.metadata.alpha.as_ref().unwrap().words);
    assert_eq!(last.metadata.icc_profile.unwrap(), b"a profile");
    assert_eq!(last.metadata.calibration, first.metadata.calibration);
    assert!(
        save_as(Format::Jpeg, &first, Levels::OfInput)
            .1
            .contains("JPEG cannot hold the input's alpha")
    );
}

#[test]
fn premultiplied_colour_is_straightened_for_png() {
    let picture = load(&one_page_tiff([1, 1], &[20, 51], &[(277, &[2]), (338, &[1])]));
    assert_eq!(levels(&load(&save(Format::Png, &picture))), [100]);
    assert_eq!(levels(&load(&save(Format::Tiff, &picture))), [20]);
}

#[test]
fn every_orientation_is_turned_upright_once() {
    let upright: [&[i64]; 8] = [
        &[1, 2, 3, 4, 5, 6],
        &[3, 2, 1, 6, 5, 4],
        &[6, 5, 4, 3, 2, 1],
        &[4, 5, 6, 1, 2, 3],
        &[1, 4, 2, 5, 3, 6],
        &[4, 1, 5, 2, 6, 3],
        &[6, 3, 5, 2, 4, 1],
        &[3, 6, 2, 5, 1, 4],
    ];
    for (orientation, expected) in (1..).zip(upright) {
        let exif = tiff_file(&[], "by the lake", &[vec![(274, vec![orientation])]]);
        let file = png_file([2, 3], ::png::ColorType::Grayscale, &[1, 2, 3, 4, 5, 6], |info| {
            info.exif_metadata = Some(exif.into());
        });
        let picture = load(&file);
        assert_eq!(levels(&picture), expected);
        for format in [Format::Png, Format::Tiff, Format::Jpeg] {
            let again = load(&save(format, &picture));
            assert_eq!(again.values.shape(), picture.values.shape());
            assert!(format == Format::Jpeg || levels(&again) == expected);
            assert!(String::from_utf8_lossy(&again.metadata.exif.unwrap()).contains("by the lake"));
        }
    }
}

#[test]
fn jpeg_comes_back_close() {
    let ramp = ArrayD::from_shape_fn(IxDyn(&[17, 23, 3]), |at| {
        (at[0] + 2 * at[1] + 9 * at[2]) as f64 / 100.0
    });
    let read = load(&save(Format::Jpeg, &raster(ramp.clone(), "yxc", SampleFormat::Unsigned(8))));
    assert!((read.values - ramp).iter().all(|error| error.abs() < 0.02));
}

#[test]
fn jpeg_in_bands_has_the_pixels_of_one_in_a_piece() {
    // Two bands, and more than the eight restart markers.
    for (shape, axes) in [(&[531, 2003, 3][..], "yxc"), (&[643, 16385], "yx")] {
        let level = |at: IxDyn| (at[0] * 7 + at[1] * at[0] / 64 + 50 * at[axes.len() - 1]) % 256;
        let picture = ArrayD::from_shape_fn(shape, |at| level(at) as f64 / 255.0);
        let levels = Vec::from_iter(picture.iter().map(|value| (255.0 * value).round() as u8));
        let colour = if axes == "yx" { image::ColorType::L8 } else { image::ColorType::Rgb8 };
        let mut whole = Vec::new();
        image::codecs::jpeg::JpegEncoder::new_with_quality(&mut whole, 95)
            .encode(&levels, shape[1] as u32, shape[0] as u32, colour.into())
            .unwrap();
        let banded = save(Format::Jpeg, &raster(picture, axes, SampleFormat::Unsigned(8)));
        let [whole, banded] = [whole, banded].map(|file| image::load_from_memory(&file).unwrap());
        assert!(whole == banded, "{shape:?}");
    }
}

#[test]
fn npy_in_either_order_of_bytes_and_axes() {
    let fortran =
        load(&npy_file("'>i2'", "True", "(2, 3)", &[0, 1, 0, 4, 0, 2, 0, 5, 0, 3, 255, 250]));
    assert_eq!((fortran.values.shape(), levels(&fortran)), (&[2, 3][..], vec![1, 2, 3, 4, 5, -6]));
    assert!(fortran.values.is_standard_layout());
    assert_eq!(load(&npy_file("'<f2'", "False", "(1L,)", &[0, 0x3e])).values[[0]], 1.5);
    assert_eq!(
        load(&npy_file("'|b1'", "False", "(2,)", &[1, 0])).values.as_slice().unwrap(),
        [1.0, 0.0]
    );
}

#[test]
fn complex_npy_is_pairs_and_its_picture_the_magnitude() {
    let data: Vec<u8> = [3f32, 4.0, 0.0, -2.0].iter().flat_map(|part| part.to_be_bytes()).collect();
    let read = load(&npy_file("'>c8'", "True", "(1, 2)", &data));
    assert!(read.complex);
    let write = |format| {
        let (style, file) =
            (Style::new(format, Levels::Arbitrary), tempfile::NamedTempFile::new().unwrap());
        let saving =
            Saving::new::<f64>(style, false, &[1, 2], "yx", read.metadata.clone()).unwrap();
        saving.save(read.values.view(), &[Destination::probe(file.path()).unwrap()]).unwrap();
        load(&std::fs::read(file.path()).unwrap())
    };
    assert_eq!(write(Format::Npy).values.as_slice().unwrap(), [3.0, 4.0, 0.0, -2.0]);
    assert_eq!(write(Format::Tiff).values.as_slice().unwrap(), [5.0, 2.0]);
}

#[test]
fn what_cannot_be_read_is_named() {
    let cases = [
        (Vec::new(), "empty"),
        (
            b"GIF89a".to_vec(),
            "GIF is not supported; convert the file to a plain PNG, TIFF or .npy with ImageMagick",
        ),
        (b"ZISRAWFILE".to_vec(), "CZI"),
        (b"\0\0\0\x18ftypcrx ".to_vec(), "raw file"),
        (b"\xff\xd8\xff\xc3\0\x0b\x08".to_vec(), "lossless"),
        (b"hello".to_vec(), "not PNG, JPEG, TIFF or .npy"),
        (npy_file("'<U3'", "False", "(1,)", &[0; 12]), "<U3"),
        (npy_file("[('a', '<f4')]", "False", "(1,)", &[0; 4]), "structured"),
        (npy_file("'<f4'", "False", "(0, 3)", &[]), "no samples"),
    ];
    for (file, cause) in cases {
        assert!(refusal(&file).contains(cause), "{}", refusal(&file));
    }
}
