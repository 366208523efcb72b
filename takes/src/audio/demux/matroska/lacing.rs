//! Splits a block into the packets that were laced together in it.

use super::ebml;
use crate::audio::demux::codings::take_laced;

/// `flags` is the block's byte of flags, and `rest` what follows it.
pub fn split(flags: u8, mut rest: &[u8]) -> Option<Vec<&[u8]>> {
    const XIPH: u8 = 1;
    const FIXED: u8 = 2;
    let lacing = flags >> 1 & 3;
    // The last packet's size is what is left.
    let sized = if lacing == 0 { 0 } else { usize::from(*rest.split_off_first()?) };
    let mut sizes: Vec<usize> = Vec::new();
    for _ in 0..sized {
        sizes.push(match lacing {
            XIPH => take_laced(&mut rest)?,
            FIXED => rest.len() / (sized + 1),
            _ => {
                let (number, len) = ebml::number(rest)?;
                rest = &rest[len..];
                // After the first, each is a difference from the last, offset by half of its range.
                let offset = if sizes.is_empty() { 0 } else { ebml::all_ones(len) / 2 };
                let last = sizes.last().map_or(0, |&last| last as u64);
                usize::try_from(last.checked_add(number)?.checked_sub(offset)?).ok()?
            }
        });
    }
    let mut packets: Vec<&[u8]> =
        sizes.into_iter().map(|size| rest.split_off(..size)).collect::<Option<_>>()?;
    packets.push(rest);
    Some(packets)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_lacing_gives_its_packets() {
        let sizes = |flags: u8, header: &[u8], bytes: usize| {
            split(flags, &[header, &vec![0; bytes]].concat())
                .map(|all| all.iter().map(|one| one.len()).collect())
        };
        assert_eq!(sizes(0x80, &[], 9), Some(vec![9]));
        assert_eq!(sizes(0x02, &[2, 255, 45, 7], 310), Some(vec![300, 7, 3]));
        assert_eq!(sizes(0x04, &[2], 30), Some(vec![10, 10, 10]));
        assert_eq!(sizes(0x06, &[2, 0x43, 0x20, 0x5E, 0xD3], 2300), Some(vec![800, 500, 1000]));
        assert_eq!(sizes(0x02, &[1, 50], 20), None);
    }
}
