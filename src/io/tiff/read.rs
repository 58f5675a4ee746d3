//! From a TIFF file to one array.

use ndarray::arr0;

use super::chain::Chain;
use super::directory::{Directory, Reader};
use super::fields::{PHOTO_TAGS, TagValues};
use super::metadata::{Description, ImageLayout, TiffMetadata};
use super::page::{Page, Pixels};
use super::palette::Palette;
use super::stack::{Stack, page_order_warning};
use super::tag::photometric;
use super::{description, tag};
use crate::device::parallel;
use crate::io::axes::{Naming, named};
use crate::io::captions::Captions;
use crate::io::error::{BIO_FORMATS, Error, Result};
use crate::io::limit::SampleLimit;
use crate::io::metadata::{Colour, Inversion, Metadata};
use crate::io::sample::{Words, ensure_room, with_words};
use crate::io::stored::Stored;

pub fn decode(file: &[u8], limit: SampleLimit) -> Result<Stored> {
    let chain = Chain::of(Reader::new(file)?)?;
    let first = &chain.directories[0];
    let mut pixels = Pixels::of(first)?;
    let mut colour = pixels.colour(first)?;
    let page_size = limit.check(&[pixels.rows, pixels.columns, pixels.samples])?;
    let mut stack = description::parse(first, &pixels, chain.directories.len())?;
    let pages = pages(&chain, &mut stack, pixels, limit)?;
    let count = pages.len();
    if chain.zeros_from.is_some_and(|start| pages.iter().any(|page| page.reaches(&file[start..]))) {
        return Err(Error::damaged("its end is all zeros"));
    }
    let is_unnamed = stack.is_depth_guessed || stack.axes.is_none();
    let mut stacked =
        stack.axes.take().unwrap_or_else(|| Vec::from_iter((count > 1).then_some(('z', count))));
    // From here on, planes that are slices or frames count as pages.
    if let Some(letter @ ('z' | 't')) = stack.planes {
        stacked.push((letter, pixels.samples));
        (pixels.samples, pixels.planar, colour) = (1, false, Colour::Grey);
    }

    let mut axes = stacked.clone();
    axes.extend([('y', pixels.rows), ('x', pixels.columns)]);
    if pixels.samples > 1 {
        axes.insert(if pixels.planar { stacked.len() } else { axes.len() }, ('c', pixels.samples));
    }
    let (mut letters, shape): (String, Vec<usize>) = axes.into_iter().unzip();
    limit.check(&shape)?;
    let nodata = first.text(tag::NODATA).and_then(|text| text.trim().parse::<f64>().ok());
    let mut blank = Words::zeros(pixels.sample, &[])?;
    let value = arr0(nodata.unwrap_or(0.0)).into_dyn();
    with_words!(&mut blank, |word| pixels.sample.encode(
        value.view(),
        (0.0, pixels.sample.unit()),
        word.view_mut()
    ));
    let blank = &*blank.bytes_mut();
    let mut words = Words::zeros(pixels.sample, &shape)?;
    let page_bytes = words.bytes_mut().chunks_mut(page_size * pixels.sample.word_size());
    let outcomes =
        parallel::map(page_bytes.zip(&pages), |(out, page)| page.decode_into(out, blank));
    outcomes.into_iter().collect::<Result<()>>()?;

    let alpha = if stack.planes.is_some() { None } else { alpha(first, &pixels)? };
    let planar = pixels.planar && alpha.is_none();
    if pixels.planar && !planar {
        let order: Vec<_> =
            (0..shape.len()).filter(|&axis| axis != stacked.len()).chain([stacked.len()]).collect();
        words = with_words!(words => Words, |array| array.permuted_axes(order));
        letters = letters.replace("cyx", "yxc");
        if matches!(stack.description, Some(Description::Shape(_))) {
            stack.flaws.push("its last plane was taken as alpha, and is not restored; if it is data, have tifffile save it with photometric='minisblack'".into());
        }
    }

    let white_is_zero = pixels.photometric == photometric::WHITE_IS_ZERO;
    let inversion =
        if stack.description.is_some() { Inversion::ForDisplay } else { Inversion::Unexplained };
    let of_pages = pages.iter().find_map(|page| page.flaw).map(String::from);
    let mut metadata = Metadata {
        colour,
        calibration: stack.calibration.clone(),
        nodata: nodata.filter(|_| !white_is_zero && pixels.photometric != photometric::PALETTE),
        flaws: chain.flaws.iter().chain(&stack.flaws).cloned().chain(of_pages).collect(),
        naming: if is_unnamed && count > 1 && letters.contains('z') {
            Naming::Doubtful
        } else {
            Naming::Stated
        },
        is_lossy: first.number(tag::COMPRESSION) == Some(7),
        inversion: white_is_zero.then_some(inversion),
        icc_profile: first.bytes(tag::ICC_PROFILE).map(Vec::from),
        exif: exif(first, &stack),
        captions: Captions {
            xmp: first.bytes(tag::XMP).map(Vec::from),
            iptc: first.bytes(tag::IPTC).map(Vec::from),
            ..Captions::default()
        },
        dropped: Vec::from_iter(unknown_fields(first)),
        ..Metadata::new(pixels.sample)
    };
    let mut reused = vec![tag::IMAGEJ_BYTE_COUNTS, tag::IMAGEJ_DATA];
    if pixels.photometric == photometric::PALETTE {
        let palette = Palette::of(first, pixels.sample)?;
        if stack.is_microscopy && (count > 1 || palette.is_smooth()) {
            reused.push(tag::COLOUR_MAP);
        } else {
            limit.check(&[count, pixels.rows, pixels.columns, 3])?;
            words = palette.apply(&words, &mut metadata)?;
            letters.extend((words.shape().len() > shape.len()).then_some('c'));
        }
    }

    let page = [pixels.rows, pixels.columns, pixels.samples];
    metadata.tiff = Some(TiffMetadata {
        order: first.reader.order,
        white_is_zero,
        planar,
        description: stack.description,
        display: TagValues::copy(first, reused),
        instrument: TagValues::copy(first, [tag::GEOGRAPHY, tag::INSTRUMENT].concat()),
        image: ImageLayout {
            stack: stacked,
            page,
            sample: pixels.sample,
            calibration: stack.calibration,
        },
    });
    Ok(Stored { alpha, ..Stored::new(words, named(letters), metadata) })
}

/// The pages in the stack's order. A stack that lists other pages than the file has is corrected.
fn pages<'a>(
    chain: &Chain<'a>,
    stack: &mut Stack,
    pixels: Pixels,
    limit: SampleLimit,
) -> Result<Vec<Page<'a>>> {
    let page = |directory: &Directory<'a>| match Pixels::of(directory)? == pixels {
        true => Page::new(directory, pixels, limit),
        false => Err(Error::unsupported("a TIFF whose pages differ in size or type")),
    };
    let check = |count| limit.check(&[count, pixels.rows, pixels.columns, pixels.samples]);
    // Pages can share one table of strips, and each would hold a copy of it.
    let strips = |page: &Directory| {
        [tag::STRIP_OFFSETS, tag::TILE_OFFSETS].map(|tag| page.numbers(tag).len())
    };
    ensure_room(
        chain.directories.iter().flat_map(strips).fold(0, usize::saturating_add).saturating_mul(32),
    )?;
    let (directories, found) = (&chain.directories, chain.directories.len());
    if chain.is_broken && stack.is_microscopy && stack.description.is_none() {
        return Err(Error::damaged("pages are missing"));
    }
    if let Some(chosen) = &stack.directories {
        check(chosen.len())?;
        return chosen.iter().map(|&index| page(&directories[index])).collect();
    }
    let lengths = stack.axes.iter().flatten().map(|&(_, length)| length);
    let listed = if stack.axes.is_some() { lengths.fold(1, usize::saturating_mul) } else { found };
    if listed != found {
        if let ([only], 1..) = (&directories[..], listed)
            && let Some(run) = page(only)?.repeat(only, listed)?
        {
            return check(listed).map(|_| run);
        }
        if chain.is_broken && listed > found {
            return Err(Error::damaged(format!("it holds {found} of its {listed} pages")));
        }
        if directories[0].field(tag::STK_PLANES).is_some()
            && directories[0].number(tag::COMPRESSION) > Some(1)
        {
            return Err(Error::unsupported("compressed MetaMorph STK").or_tool(BIO_FORMATS));
        }
        (stack.axes, stack.planes) = (None, None);
        let doubt = if found < listed { "it may be damaged: " } else { "" };
        stack.flaws.push(page_order_warning(format!(
            "{doubt}it has {found} pages where its description lists {listed}"
        )));
    }
    check(found)?;
    directories.iter().map(page).collect()
}

/// Makers' fields may hold offsets, and so cannot be copied unless they are known.
fn unknown_fields(directory: &Directory) -> Option<String> {
    let read = [
        tag::IMAGE_DEPTH,
        tag::IPTC,
        tag::ICC_PROFILE,
        tag::NODATA,
        tag::IMAGEJ_BYTE_COUNTS,
        tag::IMAGEJ_DATA,
    ];
    let known = [tag::GEOGRAPHY, tag::INSTRUMENT, PHOTO_TAGS, &read].concat();
    let unknown = directory.tags().filter(|tag| *tag >= tag::PRIVATE && !known.contains(tag));
    let numbers = Vec::from_iter(unknown.take(12).map(|tag| tag.to_string()));
    (!numbers.is_empty()).then(|| format!("private TIFF fields ({})", numbers.join(", ")))
}

/// Whether the last sample is alpha, and if so whether it is premultiplied. Extra samples of no
/// stated meaning are channels like the others.
fn alpha(directory: &Directory, pixels: &Pixels) -> Result<Option<bool>> {
    let extras: Vec<u64> = directory.numbers(tag::EXTRA_SAMPLES).take(pixels.samples - 1).collect();
    match extras.iter().position(|extra| matches!(extra, 1 | 2)) {
        Some(last) if last + 1 == extras.len() => Ok(Some(extras[last] == 1)),
        Some(_) => Err(Error::unsupported("TIFF with further samples after its alpha channel")),
        None if pixels.photometric == photometric::RGB
            && pixels.samples == 4
            && extras.is_empty() =>
        {
            Ok(Some(false))
        }
        None => Ok(None),
    }
}

fn exif(directory: &Directory, stack: &Stack) -> Option<Vec<u8>> {
    let mut fields = TagValues::of_photo(directory);
    if stack.is_microscopy || stack.description.is_some() {
        fields.remove(tag::DESCRIPTION);
    }
    if directory.number(tag::ORIENTATION) == Some(1) {
        fields.remove(tag::ORIENTATION);
    }
    (!fields.is_empty()).then(|| fields.to_exif(directory.reader.order))
}
