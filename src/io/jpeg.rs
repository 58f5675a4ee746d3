//! Baseline and progressive JPEG, grey or colour.

use std::io::Write;

use image::codecs::jpeg::{JpegEncoder, PixelDensity, PixelDensityUnit};
use image::{ExtendedColorType, ImageEncoder};
use zune_jpeg::JpegDecoder;
use zune_jpeg::errors::DecodeErrors;
use zune_jpeg::zune_core::bytestream::ZCursor;
use zune_jpeg::zune_core::colorspace::ColorSpace;
use zune_jpeg::zune_core::options::DecoderOptions;

use super::calibration::{Calibration, INCH};
use super::captions::Captions;
use super::error::{Error, Result};
use super::limit::SampleLimit;
use super::metadata::{Colour, Metadata};
use super::sample::{SampleFormat, Words, ensure_room};
use super::stored::Stored;
use crate::device::parallel;

const QUALITY: u8 = 95;
/// The side of the encoder's blocks, and the most of them in a band: at least the widest row.
const BLOCK: usize = 8;
const BAND_BLOCKS: usize = 1 << 14;
const END: [u8; 2] = [0xff, 0xd9];
pub(super) const LONGEST_SIDE: usize = 65535;
/// EXIF must fit in one segment, after its length and its signature.
pub(super) const LARGEST_EXIF: usize = 65535 - 8;

/// The same holds for XMP and IPTC, whose signatures are longer.
pub(super) const LARGEST_CAPTION: usize = 65500;
const XMP: &[u8] = b"http://ns.adobe.com/xap/1.0/\0";
const XMP_EXTENSION: &[u8] = b"http://ns.adobe.com/xmp/extension/";
const PHOTOSHOP: &[u8] = b"Photoshop 3.0\0";
/// The resource of Photoshop that holds IPTC, with an empty name.
const IPTC: &[u8] = b"8BIM\x04\x04\0\0";

/// A JPEG stream whose headers have been read.
pub(super) struct Stream<'a> {
    decoder: JpegDecoder<ZCursor<&'a [u8]>>,
    /// Rows, columns and samples.
    pub shape: [usize; 3],
    is_progressive: bool,
}

impl<'a> Stream<'a> {
    /// With `to_rgb` off, the components are handed over as they are stored.
    pub fn open(bytes: &'a [u8], to_rgb: bool) -> Result<Self> {
        let is_frame =
            |&(code, _): &(u8, &[u8])| matches!(code, 0xc0..=0xcf) && code % 4 != 0 || code == 0xc0;
        let frame = markers(bytes).find(is_frame);
        match frame {
            Some((0xc3.., _)) => {
                return Err(Error::unsupported("lossless or arithmetic-coded JPEG"));
            }
            Some((_, [_, _, 9..=16, ..])) => {
                return Err(Error::unsupported("JPEG of more than 8 bits"));
            }
            _ => {}
        }
        let options =
            DecoderOptions::default().set_max_width(usize::MAX).set_max_height(usize::MAX);
        // Cameras leave stray bytes between headers, but damaged pixels must not pass as grey.
        let mut decoder =
            JpegDecoder::new_with_options(ZCursor::new(bytes), options.set_strict_mode(false));
        decoder.decode_headers().map_err(to_error)?;
        let (Some(info), Some(stored)) = (decoder.info(), decoder.input_colorspace()) else {
            return Err(Error::damaged("no JPEG frame header"));
        };
        let wanted = match info.components {
            1 => ColorSpace::Luma,
            // Adobe's mark for untransformed components makes the decoder call them CMYK.
            3 if to_rgb || stored.num_components() != 3 => ColorSpace::RGB,
            3 => stored,
            4 => return Err(Error::unsupported("CMYK JPEG")),
            count => return Err(Error::unsupported(format!("JPEG with {count} components"))),
        };
        decoder.set_options(options.set_strict_mode(true).jpeg_set_out_colorspace(wanted));
        let shape = [info.height.into(), info.width.into(), info.components.into()];
        Ok(Self { decoder, shape, is_progressive: matches!(frame, Some((0xc2, _))) })
    }

    pub fn decode_into(&mut self, pixels: &mut [u8]) -> Result<()> {
        if self.is_progressive {
            // The decoder holds a coefficient of two bytes for each sample of its padded blocks.
            let [rows, columns, samples] = self.shape;
            ensure_room(2 * (rows + 32) * (columns + 32) * samples)?;
        }
        self.decoder.decode_into(pixels).map_err(to_error)
    }
}

fn to_error(error: DecodeErrors) -> Error {
    match error {
        DecodeErrors::Unsupported(_) => Error::unsupported("lossless or arithmetic-coded JPEG"),
        _ => Error::damaged(error.to_string().trim().trim_matches('"')),
    }
}

pub(super) fn decode(file: &[u8], limit: SampleLimit) -> Result<Stored> {
    let mut stream = Stream::open(file, true)?;
    limit.check(&stream.shape)?;
    if !is_complete(file) {
        return Err(Error::damaged("the JPEG stream has no end"));
    }
    let sample = SampleFormat::Unsigned(8);
    let mut words = Words::zeros(sample, &stream.shape)?;
    stream.decode_into(words.bytes_mut())?;
    let is_extended = segments(file, 0xe1).any(|segment| segment.starts_with(XMP_EXTENSION));
    let metadata = Metadata {
        is_lossy: true,
        captions: captions(file),
        dropped: Vec::from_iter(is_extended.then(|| "extended XMP".into())),
        colour: if stream.shape[2] == 1 { Colour::Grey } else { Colour::Rgb },
        calibration: jfif_calibration(file),
        icc_profile: stream.decoder.icc_profile(),
        exif: stream.decoder.exif().cloned(),
        ..Metadata::new(sample)
    };
    Ok(Stored::picture(words, false, metadata))
}

/// The code of each marker, and all that follows it.
fn markers(mut rest: &[u8]) -> impl Iterator<Item = (u8, &[u8])> {
    std::iter::from_fn(move || {
        rest = &rest[rest.iter().position(|&byte| byte == 0xff)? + 1..];
        let (&code, after) = rest.split_first()?;
        // Skip a segment whole: it may hold a thumbnail with markers of its own.
        if let [0xc0..=0xcf | 0xda..=0xfe, high, low, ..] = *rest {
            rest = after.get(usize::from(u16::from_be_bytes([high, low]))..).unwrap_or_default();
        }
        Some((code, after))
    })
}

/// Whether the markers lead to the end of the image. The decoder makes up missing last blocks.
fn is_complete(file: &[u8]) -> bool {
    markers(file).any(|(code, _)| code == 0xd9)
}

/// The content of each segment with this code before the pixels.
fn segments(file: &[u8], wanted: u8) -> impl Iterator<Item = &[u8]> {
    let headers = markers(file).take_while(|&(code, _)| code != 0xda);
    headers
        .filter(move |&(code, _)| code == wanted)
        .filter_map(|(_, after)| after.get(2..u16::from_be_bytes(*after.first_chunk()?).into()))
}

/// Of Photoshop's resources only IPTC is taken: another holds a thumbnail.
fn captions(file: &[u8]) -> Captions {
    let iptc = segments(file, 0xed).find_map(|resources| {
        let start = resources.windows(IPTC.len()).position(|window| window == IPTC)?;
        let (length, rest) = resources[start + IPTC.len()..].split_first_chunk()?;
        rest.get(..u32::from_be_bytes(*length) as usize)
    });
    Captions {
        xmp: segments(file, 0xe1).find_map(|segment| segment.strip_prefix(XMP)).map(Vec::from),
        iptc: iptc.map(Vec::from),
        jpeg_comments: segments(file, 0xfe).map(Vec::from).collect(),
        ..Captions::default()
    }
}

fn jfif_calibration(file: &[u8]) -> Option<Calibration> {
    let &[_, _, unit, x0, x1, y0, y1] = file.get(6..18)?.strip_prefix(b"JFIF\0")? else {
        return None;
    };
    let unit = ["", "inch", "cm"].get(usize::from(unit))?;
    let [x, y] = [[x0, x1], [y0, y1]].map(|bytes| u16::from_be_bytes(bytes).into());
    Calibration::from_density(x, y, unit)
}

pub(super) fn density(calibration: &Calibration) -> Option<PixelDensity> {
    let per_inch = calibration.whole_density(INCH, 65535).map(|d| (d, PixelDensityUnit::Inches));
    let ([x, y], unit) = per_inch
        .or_else(|| calibration.whole_aspect().map(|d| (d, PixelDensityUnit::PixelAspectRatio)))?;
    Some(PixelDensity { density: (x as u16, y as u16), unit })
}

/// Writes rows × columns × one or three samples of 8 bits.
///
/// Bands are encoded in parallel, as pictures of their own. Their scans are then joined by restart
/// markers, at which a decoder forgets what came before.
pub(super) fn encode(mut words: Words, metadata: &Metadata, mut out: impl Write) -> Result<()> {
    let &[height, width, samples] = words.shape() else { unreachable!("a page has three axes") };
    let blocks_across = width.div_ceil(BLOCK);
    let blocks_down = BAND_BLOCKS / blocks_across;
    let bands = words.bytes_mut().chunks(blocks_down * BLOCK * width * samples).enumerate();
    let bands = parallel::map(bands, |(index, band)| {
        encode_band(band, [width, samples], (index == 0).then_some(metadata))
    });
    let is_cut = bands.len() > 1;
    for (index, band) in bands.into_iter().enumerate() {
        let mut band = band?;
        let [frame, scan] = [0xc0, 0xda].map(|wanted| {
            let (_, after) =
                markers(&band).find(|&(code, _)| code == wanted).expect("a baseline JPEG");
            band.len() - after.len()
        });
        let end = band.len() - END.len();
        if index > 0 {
            let header = u16::from_be_bytes([band[scan], band[scan + 1]]);
            out.write_all(&[0xff, 0xd0 + ((index - 1) % 8) as u8])?;
            out.write_all(&band[scan + usize::from(header)..end])?;
            continue;
        }
        band[frame + 3..][..2].copy_from_slice(&(height as u16).to_be_bytes());
        out.write_all(&band[..frame - 2])?;
        write_captions(&metadata.captions, &mut out)?;
        out.write_all(&band[frame - 2..scan - 2])?;
        if is_cut {
            let [high, low] = ((blocks_across * blocks_down) as u16).to_be_bytes();
            out.write_all(&[0xff, 0xdd, 0, 4, high, low])?;
        }
        out.write_all(&band[scan - 2..end])?;
    }
    Ok(out.write_all(&END)?)
}

fn write_captions(captions: &Captions, out: &mut impl Write) -> std::io::Result<()> {
    let xmp = captions.xmp.iter().map(|xmp| (0xe1, [XMP, xmp].concat()));
    let iptc = captions.iptc.iter().map(|iptc| {
        let (length, padding) = ((iptc.len() as u32).to_be_bytes(), &[0][..iptc.len() % 2]);
        (0xed, [PHOTOSHOP, IPTC, &length, iptc, padding].concat())
    });
    let comments = captions.jpeg_comments.iter().map(|comment| (0xfe, comment.clone()));
    xmp.chain(iptc).chain(comments).try_for_each(|(code, content)| {
        let [high, low] = (content.len() as u16 + 2).to_be_bytes();
        out.write_all(&[&[0xff, code, high, low], &content[..]].concat())
    })
}

fn encode_band(
    pixels: &[u8],
    [width, samples]: [usize; 2],
    metadata: Option<&Metadata>,
) -> Result<Vec<u8>> {
    let mut file = Vec::new();
    let mut encoder = JpegEncoder::new_with_quality(&mut file, QUALITY);
    if let Some(metadata) = metadata {
        if let Some(density) = metadata.calibration.as_ref().and_then(density) {
            encoder.set_pixel_density(density);
        }
        if let Some(profile) = &metadata.icc_profile {
            encoder.set_icc_profile(profile.clone()).map_err(Error::refused)?;
        }
        if let Some(exif) = &metadata.exif {
            encoder.set_exif_metadata(exif.clone()).map_err(Error::refused)?;
        }
    }
    let colour = if samples == 1 { ExtendedColorType::L8 } else { ExtendedColorType::Rgb8 };
    let height = pixels.len() / (width * samples);
    encoder.write_image(pixels, width as u32, height as u32, colour).map_err(Error::refused)?;
    Ok(file)
}
