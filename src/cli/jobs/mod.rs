//! What sets the restoring commands apart: their own options, and the job that those make.

pub mod command;
pub mod ct;
pub mod deblur;
pub mod denoise;
pub mod inpaint;
pub mod mri;
pub mod smre;
