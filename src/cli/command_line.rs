//! The subcommands, and the way from the arguments to one of them.

use std::ffi::OsString;

use clap::{Args, FromArgMatches, Parser, Subcommand};

use super::failure::{Failure, Result};
use super::{bench, check, console, devices, jobs, restore};

const EXAMPLES: &str = "\
Examples:
  saddlepoint denoise photo.jpg -o clean.png
  saddlepoint deblur stack.tif --psf psf.tif --noise poisson -o sharp.tif
  saddlepoint ct sinogram.npy --angles 0:180 -o slice.tif
  saddlepoint help denoise

Exit status: 0 with a result written, 1 on failure, 2 on wrong usage.";

/// Restores images, volumes and signals by TV, TGV² and related models, on the GPU or the CPU
#[derive(Parser)]
#[command(name = "saddlepoint", bin_name = "saddlepoint", version, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

/// Those that restore nothing.
#[derive(Subcommand)]
enum Command {
    /// List the GPU adapters, their limits, and the one that `--backend auto` takes
    Devices,
    /// Run the same solves on the CPU and the GPU, and compare them
    #[command(after_help = check::EXAMPLES)]
    Check(check::Check),
    /// Time TGV² and TV on this machine, report on its GPU, or race the algorithms
    #[command(after_help = bench::command::EXAMPLES)]
    Bench(Box<bench::command::Bench>),
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  source <(saddlepoint completions bash)")]
    Completions { shell: clap_complete::Shell },
}

fn command() -> clap::Command {
    let restoring = jobs::ALL.iter().map(restore::command);
    Cli::augment_args(clap::Command::new("saddlepoint").subcommands(restoring))
}

/// Runs the command line, whose first argument is the program's name, and returns its exit status.
pub fn run(args: impl IntoIterator<Item = OsString>) -> u8 {
    run_words(args.into_iter().collect())
}

/// Not generic, so that the command line is compiled here and not in each caller.
#[inline(never)]
fn run_words(args: Vec<OsString>) -> u8 {
    let matches = match command().try_get_matches_from(args) {
        Ok(matches) => matches,
        Err(help_or_error) => {
            help_or_error.print().ok();
            return if help_or_error.use_stderr() { Failure::USAGE } else { 0 };
        }
    };
    console::forget_warnings();
    dispatch(&matches).map_or_else(|failure| console::announce(&failure), |()| 0)
}

fn dispatch(matches: &clap::ArgMatches) -> Result<()> {
    for job in jobs::ALL {
        if let Some(matches) = matches.subcommand_matches(job.task.name()) {
            return restore::run(job, matches);
        }
    }
    match Cli::from_arg_matches(matches).map_err(Failure::usage)?.command {
        Command::Devices => devices::run(),
        Command::Check(command) => command.run(),
        Command::Bench(command) => command.run(),
        Command::Completions { shell } => completions(shell),
    }
}

fn completions(shell: clap_complete::Shell) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command(), "saddlepoint", &mut script);
    console::print(&String::from_utf8_lossy(&script))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// clap checks such names only under debug assertions, which the tests are built without.
    #[test]
    fn every_name_of_a_flag_is_one() {
        let mut all = command();
        for job in jobs::ALL {
            let command = all.find_subcommand_mut(job.task.name()).unwrap();
            let ids = Vec::from_iter(command.get_arguments().map(|arg| arg.get_id().as_str()));
            for row in crate::options::offered_by(job.task) {
                for name in row.requires.iter().chain(row.conflicts) {
                    assert!(ids.contains(name), "{} names {name}", row.name);
                }
            }
            let longs = Vec::from_iter(command.get_arguments().filter_map(clap::Arg::get_long));
            for flag in job.common.split(' ') {
                assert_eq!(longs.iter().filter(|&&long| long == flag).count(), 1, "--{flag}");
            }
        }
    }
}
