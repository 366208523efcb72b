//! How much memory a Vorbis header asks for.
//!
//! Symphonia limits each codebook to 16 MB, but not their sum: a header of a few kilobytes can ask for 4 GB.

use crate::error::Cause;
use crate::limits::MAX_HEADER_BYTES;

/// The 24 bits with which every codebook begins. Its dimensions follow in 16, and its entries in 24.
const SYNC: u64 = 0x56_43_42;
/// Symphonia refuses a codebook with more.
const MAX_DIMENSIONS: u64 = 32;
const MAX_ENTRIES: u64 = 1 << 17;
/// Four-byte words that an entry takes besides its vector.
const ENTRY_WORDS: u64 = 4;

/// Looks for codebooks at every bit of the `header`, which finds them all without parsing any.
pub(super) fn check(header: &[u8]) -> Result<(), Cause> {
    let bits = header.iter().flat_map(|&byte| (0..8).map(move |bit| u64::from(byte >> bit & 1)));
    let (mut window, mut bytes) = (0_u64, 0);
    for bit in bits {
        window = window >> 1 | bit << 63;
        let (sync, dimensions, entries) = (window & 0xFF_FFFF, window >> 24 & 0xFFFF, window >> 40);
        if sync == SYNC && dimensions <= MAX_DIMENSIONS && entries <= MAX_ENTRIES {
            bytes += 4 * entries * (dimensions + ENTRY_WORDS);
        }
    }
    if bytes > MAX_HEADER_BYTES {
        return Err(Cause::Limit(format!(
            "its codebooks are larger than the limit of {} MB",
            MAX_HEADER_BYTES >> 20
        )));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn codebooks_are_added_up_wherever_their_bits_lie() {
        let largest = |shift: u32| (u128::from(SYNC | 32 << 24 | MAX_ENTRIES << 40) << shift).to_le_bytes();
        assert!(check(&largest(0)).is_ok());
        assert!(matches!(check([largest(3), largest(5)].as_flattened()), Err(Cause::Limit(_))));
    }
}
