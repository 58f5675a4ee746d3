//! The subcommands, and the way from the arguments to one of them.

use std::ffi::OsString;

use clap::{CommandFactory, Parser, Subcommand};

use super::failure::{Failure, Result};
use super::restore::Restore;
use super::{bench, check, console, devices, jobs};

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

#[derive(Subcommand)]
enum Command {
    /// Remove noise
    #[command(after_help = jobs::denoise::EXAMPLES)]
    Denoise(Restore<jobs::denoise::Denoise>),
    /// Undo a known blur
    #[command(after_help = jobs::deblur::EXAMPLES)]
    Deblur(Restore<jobs::deblur::Deblur>),
    /// Fill in missing pixels
    #[command(after_help = jobs::inpaint::EXAMPLES)]
    Inpaint(Restore<jobs::inpaint::Inpaint>),
    /// Reconstruct from undersampled Cartesian k-space
    #[command(after_help = jobs::mri::EXAMPLES)]
    Mri(Restore<jobs::mri::Mri>),
    /// Reconstruct from a parallel-beam sinogram
    #[command(after_help = jobs::ct::EXAMPLES)]
    Ct(Restore<jobs::ct::Ct>),
    /// Denoise or deconvolve under statistical multiresolution constraints
    #[command(after_help = jobs::smre::EXAMPLES)]
    Smre(Restore<jobs::smre::Smre>),
    /// List the GPU adapters, their limits, and the one that `--backend auto` takes
    Devices,
    /// Run the same solves on the CPU and the GPU, and compare them
    #[command(after_help = check::EXAMPLES)]
    Check(check::Check),
    /// Time TGV² and TV on this machine, report on its GPU, or race the algorithms
    #[command(after_help = bench::command::EXAMPLES)]
    Bench(bench::command::Bench),
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  source <(saddlepoint completions bash)")]
    Completions { shell: clap_complete::Shell },
}

/// Runs the command line, whose first argument is the program's name, and returns its exit status.
pub fn run(args: impl IntoIterator<Item = OsString>) -> u8 {
    run_words(args.into_iter().collect())
}

/// Not generic, so that the command line is compiled here and not in each caller.
#[inline(never)]
fn run_words(args: Vec<OsString>) -> u8 {
    let command = match Cli::try_parse_from(args) {
        Ok(cli) => cli.command,
        Err(help_or_error) => {
            help_or_error.print().ok();
            return if help_or_error.use_stderr() { Failure::USAGE } else { 0 };
        }
    };
    console::forget_warnings();
    let outcome = match command {
        Command::Denoise(command) => command.run(),
        Command::Deblur(command) => command.run(),
        Command::Inpaint(command) => command.run(),
        Command::Mri(command) => command.run(),
        Command::Ct(command) => command.run(),
        Command::Smre(command) => command.run(),
        Command::Devices => devices::run(),
        Command::Check(command) => command.run(),
        Command::Bench(command) => command.run(),
        Command::Completions { shell } => completions(shell),
    };
    outcome.map_or_else(|failure| console::announce(&failure), |()| 0)
}

fn completions(shell: clap_complete::Shell) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "saddlepoint", &mut script);
    console::print(&String::from_utf8_lossy(&script))
}
