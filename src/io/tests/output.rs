use std::fs;

use super::*;

#[test]
fn integers_are_rounded_and_clamped_but_npy_is_not() {
    let values = [-0.3, 0.4 / 255.0, 0.6 / 255.0, 1.7];
    for format in [Format::Png, Format::Tiff] {
        assert_eq!(
            levels(&load(&save(format, &row(&values, SampleFormat::Unsigned(8))))),
            [0, 0, 1, 255]
        );
    }
    assert_eq!(
        levels(&load(&save(Format::Tiff, &row(&[-9.0, 9.0], SampleFormat::Signed(8))))),
        [-128, 127]
    );
    assert_eq!(
        load(&save(Format::Npy, &row(&values, SampleFormat::Unsigned(8))))
            .values
            .as_slice()
            .unwrap(),
        values
    );
}

#[test]
fn floats_on_another_scale_are_stretched_and_the_user_is_told() {
    let write = |values: &[f64], units| {
        let (file, said) = save_as(Format::Png, &row(values, SampleFormat::Float(32)), units);
        (levels(&load(&file)), said)
    };
    let (stretched, said) = write(&[1000.0, 1200.0, 2000.0], Levels::OfInput);
    assert_eq!(stretched, [0, 13107, 65535]);
    assert!(said.contains("1000 is written as black and 2000 as white"), "{said}");
    let (clamped, said) = write(&[-0.1, 0.2], Levels::OfInput);
    assert_eq!((clamped, said.contains("clamped")), (vec![0, 13107], true));
    assert_eq!(write(&[0.1, 0.2], Levels::Arbitrary).0, [0, 65535]);
    assert_eq!(write(&[2.0, 20.0], Levels::Range(0.0, 10.0)).0, [13107, 65535]);
}

#[test]
fn a_picture_format_refuses_a_stack() {
    let (style, metadata) =
        (Style::new(Format::Png, Levels::OfInput), Metadata::new(SampleFormat::Unsigned(8)));
    let encoding = Encoding::new(style, f32::SAMPLE, &[5, 6, 7], "zyx", metadata);
    assert!(encoding.unwrap_err().to_string().contains("a stack of 5"));
}

#[test]
fn a_failed_write_leaves_the_earlier_file_and_nothing_else() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out.png");
    fs::write(&path, "earlier").unwrap();
    let destination = Destination::probe(&path).unwrap();
    let full_disk = destination.write(|out| {
        out.write_all(&[0; 1 << 20])?;
        Err::<(), _>(std::io::Error::from(std::io::ErrorKind::StorageFull).into())
    });
    assert!(full_disk.is_err());
    assert_eq!(fs::read(&path).unwrap(), b"earlier");
    destination.write(|out| Ok(out.write_all(b"later")?)).unwrap();
    assert_eq!(fs::read(&path).unwrap(), b"later");
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[cfg(unix)]
#[test]
fn links_and_permissions_are_respected() {
    let folder = tempfile::tempdir().unwrap();
    let [ordinary, new, link] = ["ordinary", "new", "link"].map(|name| folder.path().join(name));
    fs::write(&ordinary, "").unwrap();
    std::os::unix::fs::symlink(&ordinary, &link).unwrap();
    let usual = fs::metadata(&ordinary).unwrap().permissions();
    for path in [&new, &link] {
        Destination::probe(path).unwrap().write(|out| Ok(out.write_all(b"result")?)).unwrap();
    }
    assert_eq!(fs::metadata(&new).unwrap().permissions(), usual);
    assert!(link.is_symlink());
    assert_eq!(fs::read(&ordinary).unwrap(), b"result");
}
