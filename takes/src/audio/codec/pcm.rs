//! Uncompressed samples.
//!
//! Symphonia stops at 18 channels, fewer than a stage mixer records, and takes several times as long.

use crate::audio::track::Order::{Big, Little};
use crate::audio::track::Sample;

pub(super) type Unpack = fn(&[u8], &mut [Vec<f32>]);

pub(super) fn unpacker(sample: Sample) -> Option<Unpack> {
    macro_rules! each {
        ($convert:expr) => {
            |bytes, planes| unpack(bytes, planes, $convert)
        };
    }
    Some(match sample {
        Sample::Unsigned8 => each!(|[a]| integer([0, 0, 0, a ^ 0x80])),
        Sample::Integer(1, _) => each!(|[a]| integer([0, 0, 0, a])),
        Sample::Integer(2, Little) => each!(|[a, b]| integer([0, 0, a, b])),
        Sample::Integer(2, Big) => each!(|[b, a]| integer([0, 0, a, b])),
        Sample::Integer(3, Little) => each!(|[a, b, c]| integer([0, a, b, c])),
        Sample::Integer(3, Big) => each!(|[c, b, a]| integer([0, a, b, c])),
        Sample::Integer(4, Little) => each!(integer),
        Sample::Integer(4, Big) => each!(|[d, c, b, a]| integer([a, b, c, d])),
        Sample::Integer(8, Little) => each!(|[_, _, _, _, a, b, c, d]| integer([a, b, c, d])),
        Sample::Float(4, Little) => each!(f32::from_le_bytes),
        Sample::Float(4, Big) => each!(f32::from_be_bytes),
        Sample::Float(8, Little) => each!(|bytes| f64::from_le_bytes(bytes) as f32),
        Sample::Float(8, Big) => each!(|bytes| f64::from_be_bytes(bytes) as f32),
        Sample::ALaw => each!(a_law),
        Sample::MuLaw => each!(mu_law),
        _ => return None,
    })
}

fn integer(bytes: [u8; 4]) -> f32 {
    i32::from_le_bytes(bytes) as f32 / -(i32::MIN as f32)
}

/// G.711 stores a sign, three bits of exponent and four of mantissa, with every other bit inverted.
fn a_law([code]: [u8; 1]) -> f32 {
    let (exponent, mantissa) = ((code ^ 0x55) >> 4 & 7, i16::from((code ^ 0x55) & 15));
    let size = if exponent == 0 { 2 * mantissa + 1 } else { (2 * mantissa + 33) << (exponent - 1) };
    f32::from(if code < 0x80 { -size } else { size }) / 4096.0
}

/// Likewise, with all bits inverted.
fn mu_law([code]: [u8; 1]) -> f32 {
    let size = ((2 * i16::from(!code & 15) + 33) << (!code >> 4 & 7)) - 33;
    f32::from(if code < 0x80 { -size } else { size }) / 8192.0
}

fn unpack<const WIDTH: usize>(bytes: &[u8], planes: &mut [Vec<f32>], convert: impl Fn([u8; WIDTH]) -> f32) {
    // With no stride, the loop becomes vector instructions.
    if let [mono] = planes {
        mono.clear();
        return mono.extend(bytes.as_chunks::<WIDTH>().0.iter().copied().map(convert));
    }
    let frames = bytes.as_chunks::<WIDTH>().0.chunks_exact(planes.len());
    for (channel, plane) in planes.iter_mut().enumerate() {
        plane.clear();
        plane.extend(frames.clone().map(|frame| convert(frame[channel])));
    }
}
