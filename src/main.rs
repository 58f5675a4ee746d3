//! The `saddlepoint` command.

fn main() -> std::process::ExitCode {
    saddlepoint::cli::run(std::env::args_os()).into()
}
