//! The command line: it reads files, runs the library's jobs on them, and writes and explains the
//! results. It is part of the crate, and uses private items of the layers before it, such as `io`.

mod axes;
mod bench;
mod chart;
mod check;
mod command_line;
mod companions;
mod compare;
mod console;
mod delivery;
mod devices;
mod failure;
mod file_options;
mod flags;
mod input;
mod interrupt;
mod jobs;
mod measured;
mod options;
mod outputs;
mod parse;
mod placing;
mod precision;
mod record;
mod restore;
mod solving;
mod summary;
mod table;
mod units;

pub use bench::process::set_launcher;
pub use command_line::run;
