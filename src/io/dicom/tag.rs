//! The elements that are read.

/// The group in the high half, the element in the low one.
pub type Tag = u32;

pub const STORED_CLASS: Tag = 0x0002_0002;
pub const TRANSFER_SYNTAX: Tag = 0x0002_0010;
pub const IMAGE_TYPE: Tag = 0x0008_0008;
pub const CLASS: Tag = 0x0008_0016;
pub const ACQUISITION_DATE: Tag = 0x0008_0022;
pub const ACQUISITION_MOMENT: Tag = 0x0008_002a;
pub const ACQUISITION_TIME: Tag = 0x0008_0032;
pub const CINE_RATE: Tag = 0x0018_0040;
pub const THICKNESS: Tag = 0x0018_0050;
pub const ECHO_TIME: Tag = 0x0018_0081;
pub const SLICE_SPACING: Tag = 0x0018_0088;
pub const TRIGGER_TIME: Tag = 0x0018_1060;
pub const FRAME_TIME: Tag = 0x0018_1063;
pub const FRAME_TIMES: Tag = 0x0018_1065;
pub const IMAGER_SPACING: Tag = 0x0018_1164;
pub const SLICE_LOCATIONS: Tag = 0x0018_2005;
pub const FRAME_MOMENT: Tag = 0x0018_9074;
pub const EFFECTIVE_ECHO_TIME: Tag = 0x0018_9082;
pub const SERIES: Tag = 0x0020_000e;
pub const INSTANCE: Tag = 0x0020_0013;
pub const POSITION: Tag = 0x0020_0032;
pub const ORIENTATION: Tag = 0x0020_0037;
pub const TEMPORAL_POSITION: Tag = 0x0020_0100;
pub const TEMPORAL_INDEX: Tag = 0x0020_9128;
pub const TRIGGER_DELAY: Tag = 0x0020_9153;
pub const CARDIAC_PHASE: Tag = 0x0020_9241;
pub const SAMPLES: Tag = 0x0028_0002;
pub const PHOTOMETRIC: Tag = 0x0028_0004;
pub const PLANAR: Tag = 0x0028_0006;
pub const FRAMES: Tag = 0x0028_0008;
/// The tags of what changes from frame to frame.
pub const FRAME_INCREMENTS: Tag = 0x0028_0009;
pub const ROWS: Tag = 0x0028_0010;
pub const COLUMNS: Tag = 0x0028_0011;
pub const PIXEL_SPACING: Tag = 0x0028_0030;
pub const BITS_ALLOCATED: Tag = 0x0028_0100;
pub const BITS_STORED: Tag = 0x0028_0101;
pub const IS_SIGNED: Tag = 0x0028_0103;
pub const INTERCEPT: Tag = 0x0028_1052;
pub const SLOPE: Tag = 0x0028_1053;
pub const MODALITY_TABLE: Tag = 0x0028_3000;
pub const REAL_WORLD_MAPPING: Tag = 0x0040_9096;
pub const DETECTORS: Tag = 0x0054_0022;
pub const SLICE_NUMBERS: Tag = 0x0054_0080;
pub const FRAME_REFERENCE_TIME: Tag = 0x0054_1300;
pub const FRAME_OFFSETS: Tag = 0x3004_000c;
pub const DOSE_SCALE: Tag = 0x3004_000e;
pub const SHARED_GROUPS: Tag = 0x5200_9229;
pub const FRAME_GROUPS: Tag = 0x5200_9230;
pub const FLOATS: Tag = 0x7fe0_0008;
pub const DOUBLES: Tag = 0x7fe0_0009;
pub const PIXELS: Tag = 0x7fe0_0010;
