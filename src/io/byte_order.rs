//! Numbers as bytes, in either order.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum ByteOrder {
    Little,
    Big,
}

impl ByteOrder {
    pub const NATIVE: Self = if cfg!(target_endian = "big") { Self::Big } else { Self::Little };

    /// Turns words of `size` bytes from this order to the machine's, or back.
    pub fn convert(self, bytes: &mut [u8], size: usize) {
        fn reverse<const N: usize>(bytes: &mut [u8]) {
            bytes.as_chunks_mut::<N>().0.iter_mut().for_each(|word| word.reverse());
        }
        match size {
            _ if self == Self::NATIVE => {}
            2 => reverse::<2>(bytes),
            4 => reverse::<4>(bytes),
            8 => reverse::<8>(bytes),
            _ => {}
        }
    }

    /// The unsigned number that up to eight bytes spell.
    pub fn read(self, bytes: &[u8]) -> u64 {
        let push = |number: u64, &byte: &u8| number << 8 | u64::from(byte);
        match self {
            Self::Little => bytes.iter().rev().fold(0, push),
            Self::Big => bytes.iter().fold(0, push),
        }
    }

    /// Spells the low bytes of `number`.
    pub fn write(self, number: u64, bytes: &mut [u8]) {
        let size = bytes.len();
        match self {
            Self::Little => bytes.copy_from_slice(&number.to_le_bytes()[..size]),
            Self::Big => bytes.copy_from_slice(&number.to_be_bytes()[8 - size..]),
        }
    }
}
