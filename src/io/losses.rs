//! What of an input's metadata an output cannot hold.

use super::format::Format;
use super::jpeg::{self, LARGEST_CAPTION};
use super::levels::Levels;
use super::metadata::Metadata;
use super::origin::Origin;
use super::pages::PageLayout;
use super::sample::SampleFormat;
use super::tiff::blueprint::Blueprint;
use super::{png, tiff};

/// Takes that out, and says what it was.
pub(super) fn shed(
    metadata: &mut Metadata,
    (format, sample): (Format, SampleFormat),
    levels: Levels,
    layout: &PageLayout,
) -> Vec<String> {
    let mut lost = of_picture(metadata, format, layout);
    lost.extend(of_volume(metadata, format));

    let keeps_numbers = sample == metadata.sample && !matches!(levels, Levels::Range(..));
    let stated = metadata.nodata.take();
    if format.is_tiff() {
        // Floats are written in the units of the work.
        let as_float = |mark: f64| f64::from((mark / metadata.unit()) as f32);
        metadata.nodata =
            if keeps_numbers { stated } else { stated.filter(|_| sample.is_float()).map(as_float) };
        lost.extend(Blueprint::new(layout, sample, metadata, format == Format::OmeTiff).lost);
    } else if let Some(heritage) = &metadata.tiff {
        lost.extend(heritage.notable_description().into_iter().chain(heritage.notable_fields()));
    }
    lost.extend((stated.is_some() && metadata.nodata.is_none()).then_some("no-data value"));

    let mut remarks = Vec::new();
    if !lost.is_empty() {
        let advice = if lost.contains(&PLACEMENT) { "; .nii keeps the position" } else { "" };
        remarks.push(format!(
            "{} cannot hold the input's {}{advice}",
            format.name(),
            lost.join(", ")
        ));
    }
    if !metadata.unkept.is_empty() {
        remarks.push(format!("it lacks the input's {}", metadata.unkept.join(", ")));
    }
    if format == Format::Npy && metadata.has_alpha() {
        remarks.push(".npy cannot mark alpha as such; it is the last channel".into());
    }
    remarks
}

const PLACEMENT: &str = "position and orientation in space";

fn named(lost: &[(bool, &'static str)]) -> Vec<&'static str> {
    lost.iter().filter_map(|&(is_lost, what)| is_lost.then_some(what)).collect()
}

fn of_picture(metadata: &mut Metadata, format: Format, layout: &PageLayout) -> Vec<&'static str> {
    let Metadata { alpha, icc_profile, exif, calibration, captions, png: colorimetry, .. } =
        metadata;
    let (is_png, is_jpeg) = (format == Format::Png, format == Format::Jpeg);
    let holds_alpha = is_png || format.is_tiff() || format == Format::Npy;
    let holds_exif = |exif: &[u8]| match format {
        Format::Jpeg => exif.len() <= jpeg::LARGEST_EXIF,
        _ => is_png || format.is_tiff() && tiff::fields::photo_fields(exif).is_ok(),
    };
    let holds_caption =
        |text: &[u8]| format.is_picture() && !(is_jpeg && text.len() > LARGEST_CAPTION);
    let size = calibration.take_if(|size| match format {
        Format::Png => png::density(size).is_none(),
        Format::Jpeg => jpeg::density(size).is_none(),
        _ => matches!(format, Format::Npy | Format::Cfl | Format::Csv),
    });
    named(&[
        (
            alpha.take_if(|a| !holds_alpha || a.words.shape() != layout.alpha_shape()).is_some(),
            "alpha channel",
        ),
        (icc_profile.take_if(|_| !format.is_picture()).is_some(), "ICC profile"),
        (exif.take_if(|exif| !holds_exif(exif)).is_some(), "EXIF data"),
        (size.is_some(), "pixel size"),
        (!is_png && colorimetry.departs_from_srgb(), "gamma or colour space"),
        (captions.xmp.take_if(|xmp| !holds_caption(xmp)).is_some(), "XMP"),
        (captions.iptc.take_if(|iptc| is_png || !holds_caption(iptc)).is_some(), "IPTC"),
        (
            !is_png && captions.has_notable_text()
                || !is_jpeg && !captions.jpeg_comments.is_empty(),
            "comments",
        ),
    ])
}

fn of_volume(metadata: &Metadata, format: Format) -> Vec<&'static str> {
    let is_nifti = matches!(format, Format::Nifti | Format::NiftiGz);
    let (is_own, further) = match &metadata.origin {
        Some(Origin::Nifti(header)) => (is_nifti, header.is_extended.then_some("NIfTI extensions")),
        Some(Origin::Mrc(header)) => {
            (format == Format::Mrc, header.is_extended.then_some("extended MRC header"))
        }
        Some(Origin::Csv(sheet)) => {
            let has_more = !sheet.headers.is_empty() || sheet.columns.iter().any(Option::is_some);
            (format == Format::Csv, has_more.then_some("headers and further columns"))
        }
        Some(Origin::Cfl(_)) | None => (false, None),
    };
    let is_plain = |rows: [[f64; 4]; 3]| {
        (0..3).all(|row| {
            (0..4).all(|at| if at == row { rows[row][at] > 0.0 } else { rows[row][at] == 0.0 })
        })
    };
    let is_placed = metadata.placement.is_some_and(|rows| !is_plain(rows));
    (is_placed && !is_nifti)
        .then_some(PLACEMENT)
        .into_iter()
        .chain(further)
        .filter(|_| !is_own)
        .collect()
}
