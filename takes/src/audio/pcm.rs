//! Uncompressed WAV audio.
//!
//! Symphonia stops at 18 channels, fewer than a stage mixer records, and takes several times as long.

use std::fs::File;
use std::io::{Read, Take};

use super::Damage;
use super::decoder::{Decoder, Layout};
use crate::error::Cause;
use crate::riff::{FLOAT, Wave};

const BLOCK_FRAMES: u64 = 8_192;
const INTEGER: u16 = 1;
/// The real encoding then starts the sub-format, 24 bytes into the chunk.
const EXTENSIBLE: u16 = 0xFFFE;

type Unpack = fn(&[u8], &mut [Vec<f32>]);

pub(super) struct Pcm {
    layout: Layout,
    damage: Option<Damage>,
    data: Take<File>,
    data_bytes: u64,
    frame_bytes: u64,
    unpack: Unpack,
    bytes: Vec<u8>,
    planes: Vec<Vec<f32>>,
}

impl Pcm {
    /// `None` means that the audio is compressed.
    pub fn open(wave: &Wave, mut file: File) -> Result<Option<Self>, Cause> {
        let format = wave.format.read(&mut file)?;
        let field = |offset: usize| {
            let bytes = format.get(offset..).and_then(<[u8]>::first_chunk).copied();
            bytes.map(u16::from_le_bytes).ok_or_else(|| Cause::invalid("its format chunk is damaged"))
        };
        let layout = Layout::new(u32::from(field(4)?) | u32::from(field(6)?) << 16, field(2)?.into())?;
        let encoding = if field(0)? == EXTENSIBLE { field(24)? } else { field(0)? };
        // Samples fill the top of their slots, which some writers make wider than they need be.
        let width = usize::from(field(14)?.div_ceil(8)).max(usize::from(field(12)?) / layout.channels);
        let unpack: Unpack = match (encoding, width) {
            (INTEGER, 1) => |bytes, planes| unpack(bytes, planes, |[a]| integer([0, 0, 0, a ^ 0x80])),
            (INTEGER, 2) => |bytes, planes| unpack(bytes, planes, |[a, b]| integer([0, 0, a, b])),
            (INTEGER, 3) => |bytes, planes| unpack(bytes, planes, |[a, b, c]| integer([0, a, b, c])),
            (INTEGER, 4) => |bytes, planes| unpack(bytes, planes, integer),
            (FLOAT, 4) => |bytes, planes| unpack(bytes, planes, f32::from_le_bytes),
            (FLOAT, 8) => |bytes, planes| unpack(bytes, planes, |sample| f64::from_le_bytes(sample) as f32),
            _ => return Ok(None),
        };

        let frame_bytes = (width * layout.channels) as u64;
        layout.check_length(wave.data.len / frame_bytes)?;
        if wave.data.len < frame_bytes && wave.damage == Some(Damage::CutOff) {
            return Err(Cause::invalid("the file is cut off before its audio"));
        }
        Ok(Some(Self {
            layout,
            damage: wave.damage,
            data: wave.data.open(file)?,
            data_bytes: wave.data.len,
            frame_bytes,
            unpack,
            bytes: Vec::new(),
            planes: vec![Vec::new(); layout.channels],
        }))
    }
}

impl Decoder for Pcm {
    fn layout(&self) -> Layout {
        self.layout
    }

    fn progress(&self) -> f32 {
        1.0 - self.data.limit() as f32 / self.data_bytes.max(1) as f32
    }

    fn damage(&self) -> Option<Damage> {
        self.damage
    }

    fn next_planes(&mut self) -> Result<Option<&[Vec<f32>]>, Cause> {
        let frames = BLOCK_FRAMES.min(self.data.limit() / self.frame_bytes);
        self.bytes.resize((frames * self.frame_bytes) as usize, 0);
        self.data.read_exact(&mut self.bytes)?;
        (self.unpack)(&self.bytes, &mut self.planes);
        Ok((frames > 0).then_some(&self.planes))
    }
}

fn integer(bytes: [u8; 4]) -> f32 {
    i32::from_le_bytes(bytes) as f32 / -(i32::MIN as f32)
}

fn unpack<const WIDTH: usize>(bytes: &[u8], planes: &mut [Vec<f32>], convert: impl Fn([u8; WIDTH]) -> f32) {
    let frames = bytes.as_chunks::<WIDTH>().0.chunks_exact(planes.len());
    for (channel, plane) in planes.iter_mut().enumerate() {
        plane.clear();
        plane.extend(frames.clone().map(|frame| convert(frame[channel])));
    }
}
