//! The numbers of the TIFF and EXIF fields in use.

pub const SUBFILE_TYPE: u16 = 254;
pub const OLD_SUBFILE_TYPE: u16 = 255;
pub const WIDTH: u16 = 256;
pub const HEIGHT: u16 = 257;
pub const BITS_PER_SAMPLE: u16 = 258;
pub const COMPRESSION: u16 = 259;
pub const PHOTOMETRIC: u16 = 262;
pub const FILL_ORDER: u16 = 266;
pub const DESCRIPTION: u16 = 270;
pub const MAKE: u16 = 271;
pub const MODEL: u16 = 272;
pub const STRIP_OFFSETS: u16 = 273;
pub const ORIENTATION: u16 = 274;
pub const SAMPLES_PER_PIXEL: u16 = 277;
pub const ROWS_PER_STRIP: u16 = 278;
pub const STRIP_BYTE_COUNTS: u16 = 279;
pub const X_RESOLUTION: u16 = 282;
pub const Y_RESOLUTION: u16 = 283;
pub const PLANAR_CONFIGURATION: u16 = 284;
pub const T4_OPTIONS: u16 = 292;
pub const RESOLUTION_UNIT: u16 = 296;
pub const DATE_TIME: u16 = 306;
pub const ARTIST: u16 = 315;
pub const PREDICTOR: u16 = 317;
pub const COLOUR_MAP: u16 = 320;
pub const TILE_WIDTH: u16 = 322;
pub const TILE_HEIGHT: u16 = 323;
pub const TILE_OFFSETS: u16 = 324;
pub const TILE_BYTE_COUNTS: u16 = 325;
pub const SUB_DIRECTORIES: u16 = 330;
pub const INK_SET: u16 = 332;
pub const EXTRA_SAMPLES: u16 = 338;
pub const SAMPLE_FORMAT: u16 = 339;
pub const JPEG_TABLES: u16 = 347;
pub const THUMBNAIL: u16 = 513;
pub const THUMBNAIL_LENGTH: u16 = 514;
pub const XMP: u16 = 700;
pub const IMAGE_DEPTH: u16 = 32997;
pub const COPYRIGHT: u16 = 33432;
pub const STK_SETTINGS: u16 = 33628;
pub const STK_PLANES: u16 = 33629;
pub const IPTC: u16 = 33723;
pub const ZEISS_SEM: u16 = 34118;
pub const LSM: u16 = 34412;
pub const EXIF: u16 = 34665;
pub const ICC_PROFILE: u16 = 34675;
pub const FEI: u16 = 34682;
pub const GPS: u16 = 34853;
pub const PIXEL_X: u16 = 40962;
pub const PIXEL_Y: u16 = 40963;
pub const INTEROPERABILITY: u16 = 40965;
pub const GDAL_METADATA: u16 = 42112;
pub const NODATA: u16 = 42113;
pub const DNG_VERSION: u16 = 50706;
pub const IMAGEJ_BYTE_COUNTS: u16 = 50838;
pub const IMAGEJ_DATA: u16 = 50839;

/// GeoTIFF's scale, tie points, matrix and keys, GDAL's metadata, and a satellite's camera model.
pub const GEOGRAPHY: &[u16] = &[33550, 33922, 34264, 34735, 34736, 34737, GDAL_METADATA, 50844];
/// Fields that hold no offsets, and so can be copied: the names of document and page, the position,
/// the colour space, and the settings of Zeiss, FEI and Tescan.
pub const INSTRUMENT: &[u16] =
    &[269, 285, 286, 287, 301, 318, 319, ZEISS_SEM, 34119, 34680, FEI, 34683, 50431];
/// Tags from this number on are private to a vendor.
pub const PRIVATE: u16 = 32768;

/// The values of [`PHOTOMETRIC`].
pub mod photometric {
    pub const WHITE_IS_ZERO: u64 = 0;
    pub const BLACK_IS_ZERO: u64 = 1;
    pub const RGB: u64 = 2;
    pub const PALETTE: u64 = 3;
    pub const MASK: u64 = 4;
    pub const CMYK: u64 = 5;
    pub const YCBCR: u64 = 6;
}

/// The types of fields.
pub mod kind {
    pub const BYTE: u16 = 1;
    pub const TEXT: u16 = 2;
    pub const SHORT: u16 = 3;
    pub const LONG: u16 = 4;
    pub const RATIONAL: u16 = 5;
    pub const BYTES: u16 = 7;
    pub const LONG8: u16 = 16;

    /// The size of one value, and of the words in it that have a byte order.
    pub fn sizes(kind: u16) -> Option<(usize, usize)> {
        match kind {
            1 | 2 | 6 | 7 => Some((1, 1)),
            3 | 8 => Some((2, 2)),
            4 | 9 | 11 | 13 => Some((4, 4)),
            5 | 10 => Some((8, 4)),
            12 | 16..=18 => Some((8, 8)),
            _ => None,
        }
    }
}
