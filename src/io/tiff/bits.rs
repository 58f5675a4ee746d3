//! Rows of samples: packing them into bits, and undoing the predictors.

use crate::io::byte_order::ByteOrder;

const NATIVE: ByteOrder = ByteOrder::NATIVE;

/// Spreads samples of `bits` bits, the highest first, into words of `size` bytes.
pub fn unpack(packed: &[u8], bits: u32, words: &mut [u8], size: usize) {
    let (mut bytes, mut pool, mut held) = (packed.iter(), 0u64, 0);
    for word in words.chunks_exact_mut(size) {
        while held < bits {
            pool = pool << 8 | u64::from(bytes.next().copied().unwrap_or(0));
            held += 8;
        }
        held -= bits;
        NATIVE.write(pool >> held & ((1 << bits) - 1), word);
    }
}

/// The inverse of [`unpack`]; the row is padded to a whole byte.
pub fn pack(words: &[u8], size: usize, bits: u32, packed: &mut Vec<u8>) {
    let (mut pool, mut held) = (0u64, 0);
    for word in words.chunks_exact(size) {
        pool = pool << bits | NATIVE.read(word);
        held += bits;
        while held >= 8 {
            held -= 8;
            packed.push((pool >> held) as u8);
        }
    }
    if held > 0 {
        packed.push((pool << (8 - held)) as u8);
    }
}

/// Adds to each word the one `stride` words before it, modulo 2^`bits`.
pub fn accumulate(words: &mut [u8], size: usize, stride: usize, bits: u32) {
    fn sum<const N: usize>(words: &mut [u8], stride: usize, mask: u64) {
        let words = words.as_chunks_mut::<N>().0;
        for i in stride..words.len() {
            let sum = NATIVE.read(&words[i]).wrapping_add(NATIVE.read(&words[i - stride]));
            NATIVE.write(sum & mask, &mut words[i]);
        }
    }
    let mask = u64::MAX >> (64 - bits);
    match size {
        1 => sum::<1>(words, stride, mask),
        2 => sum::<2>(words, stride, mask),
        4 => sum::<4>(words, stride, mask),
        _ => sum::<8>(words, stride, mask),
    }
}

/// The inverse of [`accumulate`], for words of 8 or 16 bits.
pub fn differentiate(words: &mut [u8], size: usize, stride: usize) {
    fn subtract<const N: usize>(words: &mut [u8], stride: usize) {
        let words = words.as_chunks_mut::<N>().0;
        for i in (stride..words.len()).rev() {
            let difference = NATIVE.read(&words[i]).wrapping_sub(NATIVE.read(&words[i - stride]));
            NATIVE.write(difference, &mut words[i]);
        }
    }
    if size == 1 { subtract::<1>(words, stride) } else { subtract::<2>(words, stride) }
}

/// Undoes the floating-point predictor, which stores differences of bytes, the highest bytes first.
pub fn unshuffle_floats(shuffled: &[u8], stride: usize, words: &mut [u8], size: usize) {
    let mut planes = shuffled.to_vec();
    accumulate(&mut planes, 1, stride, 8);
    let count = words.len() / size;
    for (i, word) in words.chunks_exact_mut(size).enumerate() {
        for (plane, byte) in word.iter_mut().enumerate() {
            *byte = planes[plane * count + i];
        }
    }
    ByteOrder::Big.convert(words, size);
}

/// Turns white-is-zero into black-is-zero, or back.
pub fn invert(words: &mut [u8], size: usize, bits: u32) {
    for word in words.chunks_exact_mut(size) {
        NATIVE.write(NATIVE.read(word) ^ (u64::MAX >> (64 - bits)), word);
    }
}
