//! The command line: thin subcommands over the library's public interface.

mod bench;
mod chart;
mod check;
mod command_line;
mod compare;
mod console;
mod devices;
mod failure;
mod file_options;
mod input;
mod interrupt;
mod jobs;
mod measured;
mod options;
mod outputs;
mod parse;
mod placing;
mod record;
mod restore;
mod summary;
mod table;
mod units;

pub use bench::process::set_launcher;
pub use command_line::run;
