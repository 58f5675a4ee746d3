//! The `saddlepoint` command, run as a user runs it, on files that the tests make.

mod batches;
mod denoise;
mod films;
mod integers;
mod jobs;
#[cfg(unix)]
mod limits;
mod machine;
mod measured;
mod python_keywords;
mod records;
mod refusals;
mod slices;
mod units;
mod workshop;
