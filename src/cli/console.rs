//! Talking to the user: results on standard output; messages and progress on standard error.

use std::collections::BTreeSet;
use std::io::{ErrorKind, Write};
use std::path::Path;
use std::sync::Mutex;

use indicatif::{ProgressBar, ProgressStyle};

use super::failure::{Failure, Result};
use crate::{NoiseModel, Progress};

/// Writes to standard output. A reader that has gone away, as `head` does, is no failure.
pub fn print(text: &str) -> Result<()> {
    let mut out = std::io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Failure::new(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

/// Tells the user, and returns the exit status.
pub fn announce(failure: &Failure) -> u8 {
    say(&format!("error: {}", failure.message));
    failure.status
}

pub fn warn(message: &str) {
    say(&format!("warning: {message}"));
}

static SAID: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());

/// A process may run several commands.
pub fn forget_warnings() {
    SAID.lock().iter_mut().for_each(|said| said.clear());
}

/// Each only once, though a file may be read for many inputs.
pub fn warn_about(path: &Path, remarks: &[String]) {
    for message in remarks.iter().map(|remark| format!("{}: {remark}", path.display())) {
        if SAID.lock().is_ok_and(|mut said| said.insert(message.clone())) {
            warn(&message);
        }
    }
}

fn say(line: &str) {
    writeln!(std::io::stderr(), "{}", printable(line)).ok();
}

/// A file's name or content must not steer the terminal.
fn printable(text: &str) -> String {
    let show = |c: char| if c.is_control() { c.escape_default().to_string() } else { c.into() };
    text.chars().map(show).collect()
}

/// What `--quiet` silences.
#[derive(Clone, Copy)]
pub struct Console {
    pub quiet: bool,
}

impl Console {
    pub fn note(self, message: &str) {
        if !self.quiet {
            say(message);
        }
    }

    /// A bar that shows only on a terminal, and vanishes when its last clone is dropped.
    pub fn bar(self, label: &str) -> Bar {
        let bar = if self.quiet { ProgressBar::hidden() } else { ProgressBar::new(Bar::LENGTH) };
        let style = ProgressStyle::with_template("{prefix} [{bar:24}] {elapsed} {wide_msg}");
        let style = style.expect("the template is valid").progress_chars("=> ");
        Bar(bar.with_style(style).with_prefix(printable(label)))
    }
}

#[derive(Clone)]
pub struct Bar(ProgressBar);

impl Bar {
    const LENGTH: u64 = 1000;

    pub fn show(&self, progress: &Progress) {
        self.0.set_position((progress.fraction * Self::LENGTH as f64) as u64);
        self.0.set_message(
            match (progress.iteration, progress.latest.and_then(|s| s.error_estimate)) {
                (0, _) => "preparing".to_owned(),
                (iteration, None) => format!("iteration {iteration}"),
                (iteration, Some(error)) => {
                    format!("iteration {iteration}, error about {error:.1e}")
                }
            },
        );
    }
}

/// A time with three significant digits or so.
pub fn duration(seconds: f64) -> String {
    match seconds {
        ..0.01 => format!("{:.2} ms", 1e3 * seconds),
        ..1.0 => format!("{:.0} ms", 1e3 * seconds),
        _ => format!("{seconds:.2} s"),
    }
}

/// The shortest digits that read back as the same number, with an exponent only if it is huge or tiny.
pub fn number(value: f64) -> String {
    if value == 0.0 || (1e-9..1e16).contains(&value.abs()) {
        value.to_string()
    } else {
        format!("{value:e}")
    }
}

pub fn describe(noise: &NoiseModel) -> String {
    let is_white = noise.spectrum.iter().all(|bands| bands.first() == bands.last());
    let levels = || noise.by_brightness.iter().map(|point| point[1]);
    let varying = levels().reduce(f64::min).zip(levels().reduce(f64::max));
    format!(
        "measured {} noise of {}{}",
        if is_white { "white" } else { "correlated" },
        number(noise.sigma),
        varying.map_or(String::new(), |(least, most)| format!(
            ", from {} to {} with brightness",
            number(least),
            number(most)
        ))
    )
}

pub fn dimensions(shape: &[usize]) -> String {
    shape.iter().map(usize::to_string).collect::<Vec<_>>().join("×")
}
