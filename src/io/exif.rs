//! EXIF: a TIFF structure without pixels. It is passed on as it came, since makers' notes hold
//! offsets that would not survive a rewrite; only the orientation is edited, in place.

use super::tiff::directory::Reader;
use super::tiff::tag;

/// Marks the picture as upright, and returns the orientation (2 to 8) that it had otherwise.
pub fn take_orientation(exif: &mut [u8]) -> Option<u64> {
    let reader = Reader::new(exif).ok()?;
    let order = reader.order;
    let main = reader.directory(reader.first).ok()?;
    let orientation = main.number(tag::ORIENTATION).filter(|o| (2..=8).contains(o))?;

    let mut edits = vec![
        (main.place_of_number(tag::ORIENTATION)?, 1),
        // The thumbnail's directory goes, or it would be shown on its side.
        (main.place_of_link.clone(), 0),
    ];
    let photo = main.number(tag::EXIF).and_then(|at| reader.directory(at).ok());
    if let Some(photo) = photo.filter(|_| orientation >= 5) {
        for (side, other) in [(tag::PIXEL_X, tag::PIXEL_Y), (tag::PIXEL_Y, tag::PIXEL_X)] {
            edits.extend(photo.place_of_number(side).zip(photo.number(other)));
        }
    }
    for (place, number) in edits {
        order.write(number, exif.get_mut(place)?);
    }
    Some(orientation)
}
