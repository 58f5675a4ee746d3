//! This command as a child process.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Read, Seek};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use crate::cli::console::duration;
use crate::cli::failure::{Failure, Result};

const POLL: Duration = Duration::from_millis(1);
/// A process that hangs in a driver may outlive even its killing.
const DYING: Duration = Duration::from_secs(1);

static LAUNCHER: OnceLock<Vec<OsString>> = OnceLock::new();

/// The words that start the command, where it is not this process's own program, as under Python.
pub fn set_launcher(words: Vec<OsString>) {
    LAUNCHER.get_or_init(|| words);
}

pub fn own_command() -> Result<Command> {
    let Some([program, words @ ..]) = LAUNCHER.get().map(Vec::as_slice) else {
        let lost = |error| Failure::new(format!("cannot find this program ({error}); install it"));
        return std::env::current_exe().map(Command::new).map_err(lost);
    };
    let mut command = Command::new(program);
    command.args(words);
    Ok(command)
}

pub struct Ended {
    /// Its standard output, as far as it came.
    pub output: String,
    pub seconds: f64,
    pub error: Option<String>,
}

/// Kills it at the limit.
pub fn run_within(command: &mut Command, limit: Duration) -> Ended {
    try_within(command, limit).unwrap_or_else(|error| Ended {
        output: String::new(),
        seconds: 0.0,
        error: Some(format!("it could not be started ({error})")),
    })
}

fn try_within(command: &mut Command, limit: Duration) -> io::Result<Ended> {
    // Unlike pipes, files need no reader while it runs.
    let (output, messages) = (tempfile::tempfile()?, tempfile::tempfile()?);
    command.stdin(Stdio::null()).stdout(output.try_clone()?).stderr(messages.try_clone()?);
    let (began, mut child) = (Instant::now(), command.spawn()?);
    let status = wait(&mut child, limit)?;
    let seconds = began.elapsed().as_secs_f64();
    let error = match status {
        Some(status) if status.success() => None,
        Some(status) => {
            Some(match text(messages)?.lines().last().filter(|_| status.code().is_some()) {
                Some(line) => line.trim_start_matches("error: ").to_owned(),
                None => format!("it ended with {status}"),
            })
        }
        None => {
            child.kill().and_then(|()| wait(&mut child, DYING))?;
            Some(format!("its time was up after {}", duration(seconds)))
        }
    };
    Ok(Ended { output: text(output)?, seconds, error })
}

fn wait(child: &mut Child, limit: Duration) -> io::Result<Option<ExitStatus>> {
    let began = Instant::now();
    loop {
        match child.try_wait()? {
            None if began.elapsed() < limit => std::thread::sleep(POLL),
            status => return Ok(status),
        }
    }
}

fn text(mut file: File) -> io::Result<String> {
    let mut bytes = Vec::new();
    file.rewind().and_then(|()| file.read_to_end(&mut bytes))?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    fn shell(script: &str, limit: Duration) -> Ended {
        run_within(Command::new("sh").args(["-c", script]), limit)
    }

    #[test]
    fn a_hang_a_failure_and_a_crash_keep_what_was_printed() {
        let cases = [
            ("echo first; exec sleep 600", 1, "time was up"),
            ("echo first; echo 'error: lost' >&2; exit 1", 600, "lost"),
            ("echo first; kill -SEGV $$", 600, "SIGSEGV"),
        ];
        for (script, seconds, cause) in cases {
            let Ended { output, error, .. } = shell(script, Duration::from_secs(seconds));
            assert!(output == "first\n" && error.as_ref().unwrap().contains(cause), "{error:?}");
        }
    }
}
