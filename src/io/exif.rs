//! EXIF: a TIFF structure without pixels. It is passed on as it came, since makers' notes hold
//! offsets that would not survive a rewrite; orientation and previews are edited in place.

use super::calibration::Calibration;
use super::tiff::directory::Reader;
use super::tiff::tag;

/// Marks the picture as upright, and returns the orientation (2 to 8) that it had otherwise.
pub fn take_orientation(exif: &mut [u8]) -> Option<u64> {
    let reader = Reader::new(exif).ok()?;
    let order = reader.order;
    let main = reader.directory(reader.first).ok()?;
    let orientation = main.number(tag::ORIENTATION).filter(|o| (2..=8).contains(o))?;

    let mut edits = vec![(main.byte_range(tag::ORIENTATION)?, 1)];
    let photo = main.number(tag::EXIF).and_then(|at| reader.directory(at).ok());
    if let Some(photo) = photo.filter(|_| orientation >= 5) {
        for (side, other) in [(tag::PIXEL_X, tag::PIXEL_Y), (tag::PIXEL_Y, tag::PIXEL_X)] {
            edits.extend(photo.byte_range(side).zip(photo.number(other)));
        }
    }
    for (place, number) in edits {
        order.write(number, exif.get_mut(place)?);
    }
    Some(orientation)
}

pub fn calibration(exif: &[u8]) -> Option<Calibration> {
    let reader = Reader::new(exif).ok()?;
    reader.directory(reader.first).ok()?.calibration()
}

/// Wipes out the thumbnail and the previews in makers' notes, which show the picture as it was.
pub fn remove_previews(exif: &mut [u8]) {
    let mut wiped = thumbnail(exif).unwrap_or_default();
    let mut from = 0;
    let find = |from: usize, is_mark: fn(&[u8]) -> bool| {
        exif.get(from..)?.windows(4).position(is_mark).map(|at| from + at)
    };
    while let Some(start) = find(from, |w| matches!(w, [0xff, 0xd8, 0xff, 0xc0..=0xff])) {
        let Some(end) = find(start, |w| w.ends_with(&[0xff, 0xd9])) else { break };
        from = end + 4;
        wiped.push(start..from);
    }
    wiped.sort_by_key(|place| place.start);
    let mut done = 0;
    for place in wiped {
        exif[place.start.max(done).min(place.end)..place.end].fill(0);
        done = done.max(place.end);
    }
}

/// Where the link to the thumbnail's directory lies, and its pixels.
fn thumbnail(exif: &[u8]) -> Option<Vec<std::ops::Range<usize>>> {
    let reader = Reader::new(exif).ok()?;
    let main = reader.directory(reader.first).ok()?;
    let mut places = vec![main.place_of_link.clone()];
    if let Some(Ok(small)) = (main.link() != 0).then(|| reader.directory(main.link())) {
        let pairs =
            [[tag::THUMBNAIL, tag::THUMBNAIL_LENGTH], [tag::STRIP_OFFSETS, tag::STRIP_BYTE_COUNTS]];
        for [offsets, lengths] in pairs {
            let parts = small.numbers(offsets).zip(small.numbers(lengths));
            places.extend(parts.filter_map(|(offset, length)| reader.place(offset, length).ok()));
        }
    }
    Some(places)
}
