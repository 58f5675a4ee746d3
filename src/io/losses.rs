//! What of an input's metadata an output cannot hold.

use super::format::Format;
use super::input_header::InputHeader;
use super::jpeg::{self, LARGEST_CAPTION};
use super::levels::Levels;
use super::metadata::Metadata;
use super::pages::PageLayout;
use super::placement::Placement;
use super::sample::SampleFormat;
use super::tiff::metadata::IMAGEJ;
use super::tiff::output_tags::OutputTags;
use super::{png, tiff};

/// Removes the metadata that the format cannot hold, and returns warnings that name it.
pub(super) fn remove_unsupported(
    metadata: &mut Metadata,
    (format, sample): (Format, SampleFormat),
    levels: Levels,
    layout: &PageLayout,
) -> Vec<String> {
    let mut lost = lost_from_picture(metadata, format, layout);
    lost.extend(lost_from_volume(metadata, format));

    let keeps_numbers = sample == metadata.sample && !matches!(levels, Levels::Range(..));
    let stated = metadata.nodata.take();
    if format.is_tiff() {
        // Floats are written in the units that `--units` chose.
        let as_float = |mark: f64| f64::from((mark / metadata.unit()) as f32);
        metadata.nodata =
            if keeps_numbers { stated } else { stated.filter(|_| sample.is_float()).map(as_float) };
        lost.extend(OutputTags::new(layout, sample, metadata, format == Format::OmeTiff).lost);
    } else if let Some(input_tiff) = &metadata.tiff {
        lost.extend(input_tiff.description_name().into_iter().chain(input_tiff.field_names()));
    }
    let has_same_numbers = format.is_tiff() && keeps_numbers;
    let has_scale = metadata.tiff.as_ref().is_some_and(|tiff| tiff.has_scale());
    let keeps_scale = has_same_numbers && !lost.contains(&IMAGEJ);
    lost.extend((has_scale && !keeps_scale).then_some("scale of values, which was not applied"));
    lost.extend((stated.is_some() && metadata.nodata.is_none()).then_some("no-data value"));

    let mut warnings = Vec::new();
    if !lost.is_empty() {
        let advice = match (lost.contains(&POSITION), metadata.is_rearranged) {
            (false, _) => "",
            (true, false) => "; .nii keeps the position",
            (true, true) => "; .nii keeps the position if --axes leaves z, y and x as they are",
        };
        warnings.push(format!(
            "{} cannot hold the input's {}{advice}",
            format.name(),
            lost.join(", ")
        ));
    }
    if matches!(format, Format::Nifti | Format::NiftiGz)
        && metadata.is_of_patient
        && metadata.placement.is_none()
    {
        warnings.push("its position and orientation in the patient are not known, and are written as unknown; do not rely on its left and right".into());
    }
    if !metadata.dropped.is_empty() {
        warnings.push(format!("it lacks the input's {}", metadata.dropped.join(", ")));
    }
    if format == Format::Npy && metadata.has_alpha() {
        warnings.push(".npy cannot mark alpha as such; it is the last channel".into());
    }
    warnings
}

const POSITION: &str = "position and orientation in space";

fn named(lost: &[(bool, &'static str)]) -> Vec<&'static str> {
    lost.iter().filter_map(|&(is_lost, what)| is_lost.then_some(what)).collect()
}

fn lost_from_picture(
    metadata: &mut Metadata,
    format: Format,
    layout: &PageLayout,
) -> Vec<&'static str> {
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
        (!is_png && colorimetry.differs_from_srgb(), "gamma or colour space"),
        (captions.xmp.take_if(|xmp| !holds_caption(xmp)).is_some(), "XMP"),
        (captions.iptc.take_if(|iptc| is_png || !holds_caption(iptc)).is_some(), "IPTC"),
        (
            !is_png && captions.has_user_text() || !is_jpeg && !captions.jpeg_comments.is_empty(),
            "comments",
        ),
    ])
}

fn lost_from_volume(metadata: &Metadata, format: Format) -> Vec<&'static str> {
    let is_nifti = matches!(format, Format::Nifti | Format::NiftiGz);
    let (is_own, further) = match &metadata.input_header {
        Some(InputHeader::Nifti(header)) => {
            (is_nifti, header.is_extended.then_some("NIfTI extensions"))
        }
        Some(InputHeader::Mrc(header)) => {
            (format == Format::Mrc, header.is_extended.then_some("extended MRC header"))
        }
        Some(InputHeader::Csv(layout)) => {
            let has_more = layout.has_more_than_signals();
            (format == Format::Csv, has_more.then_some("headers and further columns"))
        }
        Some(InputHeader::Cfl(_)) | None => (false, None),
    };
    let is_lost = |own: Placement| {
        let is_held =
            is_nifti || format == Format::Mrc && own.is_upright() && metadata.calibration.is_some();
        !own.is_plain() && (!is_held || metadata.is_rearranged)
    };
    let has_interval = metadata.calibration.as_ref().is_some_and(|size| size.seconds.is_some());
    let lost = named(&[
        (metadata.placement.is_some_and(is_lost), POSITION),
        (has_interval && format == Format::Mrc, "time between frames"),
    ]);
    lost.into_iter().chain(further).filter(|_| !is_own).collect()
}
