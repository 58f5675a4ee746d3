//! What sets the restoring commands apart: their help, their files, and the form of their results.

pub mod command;
mod ct;
mod deblur;
mod denoise;
mod enlarge;
mod inpaint;
mod mri;
mod smre;

/// In the order of the help.
pub const ALL: &[command::Subcommand] = &[
    denoise::COMMAND,
    deblur::COMMAND,
    inpaint::COMMAND,
    enlarge::COMMAND,
    mri::COMMAND,
    ct::COMMAND,
    smre::COMMAND,
];
