//! What timings have shown about a device, kept between runs in a file that is safe to delete.
//!
//! A line is an answer, a tab, and its question. Whatever cannot be read or written is timed again.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use super::cache;
use crate::base::device_info::DeviceInfo;

const FILE: &str = "timings.txt";
/// The oldest lines beyond these go, such as those of earlier drivers.
const MOST_LINES: usize = 1000;

pub(super) struct Verdicts {
    /// The version, the device and its driver.
    subject: String,
    folder: Option<PathBuf>,
    known: Mutex<HashMap<String, String>>,
}

impl Verdicts {
    pub fn of(DeviceInfo { name, api, driver, .. }: &DeviceInfo, folder: Option<PathBuf>) -> Self {
        let subject = format!("{}; {name}; {api}; {driver}", env!("CARGO_PKG_VERSION"));
        Self { subject, folder, known: Mutex::default() }
    }

    /// How the line of a question ends. Escaping keeps a driver's text on it.
    fn ending(&self, question: &str) -> String {
        format!("\t{}; {}", self.subject.escape_debug(), question.escape_debug())
    }

    fn text(&self) -> String {
        let read = |folder: &Path| std::fs::read_to_string(folder.join(FILE)).ok();
        self.folder.as_deref().and_then(read).unwrap_or_default()
    }

    pub fn get(&self, question: &str) -> Option<String> {
        let known =
            self.known.lock().unwrap_or_else(PoisonError::into_inner).get(question).cloned();
        known.or_else(|| {
            let ending = self.ending(question);
            self.text().lines().find_map(|line| line.strip_suffix(&ending)).map(str::to_owned)
        })
    }

    pub fn set(&self, question: &str, answer: &str) {
        let mut known = self.known.lock().unwrap_or_else(PoisonError::into_inner);
        known.insert(question.to_owned(), answer.to_owned());
        let (text, ending) = (self.text(), self.ending(question));
        let others = text.lines().filter(|line| line.contains('\t') && !line.ends_with(&ending));
        let newest = format!("{answer}{ending}");
        let lines = std::iter::once(&*newest).chain(others).take(MOST_LINES);
        if let Some(folder) = &self.folder {
            let text = String::from_iter(lines.flat_map(|line| [line, "\n"]));
            cache::replace(&folder.join(FILE), text.as_bytes()).ok();
        }
    }
}
