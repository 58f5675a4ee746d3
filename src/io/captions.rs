//! The words that go with a picture: titles, credit, ratings and comments.

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Captions {
    pub xmp: Option<Vec<u8>>,
    pub iptc: Option<Vec<u8>>,
    /// The name and content of each chunk.
    pub png_text: Vec<([u8; 4], Vec<u8>)>,
    pub jpeg_comments: Vec<Vec<u8>>,
}

/// How the parts of XMP that hold a picture open and close.
const PREVIEWS: [(&str, &str); 4] = [
    ("<xmp:Thumbnails>", "</xmp:Thumbnails>"),
    ("<xap:Thumbnails>", "</xap:Thumbnails>"),
    ("GImage:Data=\"", "\""),
    ("<GImage:Data>", "</GImage:Data>"),
];

impl Captions {
    /// Takes out of the XMP what will be untrue of a result: previews, and the orientation if it was applied.
    pub fn remove_stale_xmp(&mut self, is_turned: bool) {
        let Some(Ok(text)) = self.xmp.as_deref().map(str::from_utf8) else { return };
        let mut text = PREVIEWS.iter().fold(text.to_owned(), |text, ends| without(&text, *ends));
        if is_turned {
            let ends = [
                ("tiff:Orientation=\"", "\""),
                ("tiff:Orientation='", "'"),
                ("<tiff:Orientation>", "</tiff:Orientation>"),
            ];
            text = ends.iter().fold(text, |text, ends| without(&text, *ends));
        }
        self.xmp = Some(text.into());
    }

    /// Whether PNG's text says more than the file's program and date.
    pub fn has_user_text(&self) -> bool {
        let is_routine =
            |text: &[u8]| text.starts_with(b"Software\0") || text.starts_with(b"date:");
        self.png_text.iter().any(|(_, text)| !is_routine(text))
    }
}

fn without(mut text: &str, (opening, closing): (&str, &str)) -> String {
    let mut kept = String::new();
    while let Some((before, inside)) = text.split_once(opening)
        && let Some((_, after)) = inside.split_once(closing)
    {
        kept.push_str(before);
        text = after;
    }
    kept + text
}
