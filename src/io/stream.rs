//! Reading a file from front to back, be it compressed or not, and to its end, where any checksum is.

use std::io::{ErrorKind, Read};

use super::byte_order::ByteOrder;
use super::damage;
use super::error::{Error, Result};
use super::sample::{SampleFormat, Words, zeroed_bytes};
use super::stored::Stored;

/// Deflate's highest ratio of compression.
const BEST_COMPRESSION: u64 = 1032;
/// Some programs fill their last block with up to so many zeros.
const PADDING: u64 = 4096;

pub(super) struct Stream<'a> {
    reader: Box<dyn Read + 'a>,
    /// An upper bound on the bytes that are left, which limits allocations.
    left: u64,
    /// The format's name, for messages.
    format: &'static str,
}

impl<'a> Stream<'a> {
    pub fn of(format: &'static str, bytes: &'a [u8]) -> Self {
        Self { reader: Box::new(bytes), left: bytes.len() as u64, format }
    }

    /// What `decoder` makes of so many deflated bytes.
    pub fn inflated(format: &'static str, decoder: impl Read + 'a, length: usize) -> Self {
        Self { reader: Box::new(decoder), left: length as u64 * BEST_COMPRESSION, format }
    }

    /// Lets `decode` read its array, and reads what is left.
    pub fn decode(mut self, decode: impl FnOnce(&mut Self) -> Result<Stored>) -> Result<Stored> {
        let (mut stored, mut first) = (decode(&mut self)?, Vec::new());
        let rest = (&mut self.reader).take(PADDING).read_to_end(&mut first);
        let rest = rest.and_then(|_| std::io::copy(&mut self.reader, &mut std::io::sink()));
        let rest = rest.map_err(|error| self.to_error(&error))?;
        if rest > 0 || first.iter().any(|&byte| byte != 0) {
            stored.metadata.flaws.push(damage::surplus(rest + first.len() as u64));
        }
        Ok(stored)
    }

    pub fn bytes(&mut self, count: usize) -> Result<Vec<u8>> {
        self.take(count)?;
        let mut bytes = zeroed_bytes(count)?;
        self.fill(&mut bytes)?;
        Ok(bytes)
    }

    /// The shape must have passed [`SampleLimit::check`](super::limit::SampleLimit::check).
    pub fn words(
        &mut self,
        sample: SampleFormat,
        shape: &[usize],
        order: ByteOrder,
    ) -> Result<Words> {
        self.take(shape.iter().product::<usize>() * sample.word_size())?;
        let mut words = Words::zeros(sample, shape)?;
        self.fill(words.bytes_mut())?;
        order.convert(words.bytes_mut(), sample.word_size());
        Ok(words)
    }

    fn take(&mut self, count: usize) -> Result<()> {
        let left = self.left.checked_sub(count as u64);
        self.left = left.ok_or_else(|| self.to_error(&ErrorKind::UnexpectedEof.into()))?;
        Ok(())
    }

    fn fill(&mut self, bytes: &mut [u8]) -> Result<()> {
        self.reader.read_exact(bytes).map_err(|error| self.to_error(&error))
    }

    fn to_error(&self, error: &std::io::Error) -> Error {
        match error.kind() {
            ErrorKind::UnexpectedEof => {
                Error::damaged(format!("the {} data ends early", self.format))
            }
            _ => Error::damaged(format!("{}: {error}", self.format)),
        }
    }
}
