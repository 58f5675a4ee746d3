//! Which of a file's directories are its pages.

use super::directory::{Directory, Reader};
use super::tag::{self, photometric};
use crate::io::error::{Error, RAW_DEVELOPERS, Result};

/// A page with this many times fewer pixels than the first is a preview, even if it does not say so.
const PREVIEW_RATIO: u64 = 4;

pub struct Chain<'a> {
    /// At least one.
    pub directories: Vec<Directory<'a>>,
    /// Whether a link led nowhere, as in a file that was cut short.
    pub is_broken: bool,
    /// Where zeros begin that fill the file to its end, if a link leads into them.
    pub zeros_from: Option<usize>,
    pub flaws: Vec<String>,
}

impl<'a> Chain<'a> {
    pub fn of(reader: Reader<'a>) -> Result<Self> {
        let mut chain =
            Self { directories: Vec::new(), is_broken: false, zeros_from: None, flaws: Vec::new() };
        let zeros = reader.file.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
        for directory in reader.directories() {
            // No sound entry is all zeros.
            let is_blank = |own: &Directory| {
                own.place_of_link.start >= zeros + reader.entry_size() || own.offset >= zeros as u64
            };
            let directory = directory.and_then(|own| match is_blank(&own) {
                true => {
                    chain.zeros_from = Some(zeros);
                    Err(Error::damaged("a directory is all zeros"))
                }
                false => Ok(own),
            });
            match directory {
                Ok(directory) => chain.directories.push(directory),
                Err(error) if chain.directories.is_empty() => return Err(error),
                Err(_) => {
                    chain.is_broken = true;
                    let found = chain.directories.len();
                    chain.flaws.push(format!("the link after page {found} leads nowhere; if there were more pages, the file was cut short"));
                }
            }
        }
        let first =
            chain.directories.first().ok_or_else(|| Error::damaged("it has no directory"))?;
        if let Some(tag) = first.lost.first() {
            chain.flaws.push(format!("its field {tag} points beyond its end, and was left out"));
        }
        let is_raw =
            [tag::SUB_DIRECTORIES, tag::DNG_VERSION].iter().any(|&tag| first.field(tag).is_some());

        chain.leave_out(
            is_mask,
            Some("mask pages; to use one, save it alone and give it as --valid"),
        );
        if !chain.directories.iter().all(is_preview) {
            chain.leave_out(is_preview, None);
        } else if is_raw {
            return Err(Error::unsupported(
                "a TIFF whose pages are only previews, such as a camera's raw file,",
            )
            .or_tool(RAW_DEVELOPERS));
        } else {
            chain.flaws.push("it calls its pages previews".into());
        }
        let usual = area(&chain.directories[0]);
        chain.leave_out(
            |page| area(page) <= usual / PREVIEW_RATIO,
            Some("pages far smaller than the first"),
        );
        Ok(chain)
    }

    /// Removes the unwanted pages, unless none would be left.
    fn leave_out(&mut self, is_unwanted: impl Fn(&Directory) -> bool, what: Option<&str>) {
        let count = self.directories.iter().filter(|page| is_unwanted(page)).count();
        if (1..self.directories.len()).contains(&count) {
            self.directories.retain(|page| !is_unwanted(page));
            self.flaws.extend(what.map(|what| format!("left out {count} {what}")));
        }
    }
}

fn is_preview(page: &Directory) -> bool {
    page.number(tag::SUBFILE_TYPE).unwrap_or(0) & 1 != 0
        || page.number(tag::OLD_SUBFILE_TYPE) == Some(2)
}

fn is_mask(page: &Directory) -> bool {
    page.number(tag::SUBFILE_TYPE).unwrap_or(0) & 4 != 0
        || page.number(tag::PHOTOMETRIC) == Some(photometric::MASK)
}

fn area(page: &Directory) -> u64 {
    let side = |tag| page.number(tag).unwrap_or(0);
    side(tag::WIDTH).saturating_mul(side(tag::HEIGHT))
}
