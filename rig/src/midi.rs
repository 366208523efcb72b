//! Short MIDI messages, as bytes on the wire.

pub const NOTE_OFF: u8 = 0x80;
pub const NOTE_ON: u8 = 0x90;
pub const CONTROL_CHANGE: u8 = 0xB0;
pub const PROGRAM_CHANGE: u8 = 0xC0;
const SONG_POSITION: u8 = 0xF2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Midi(pub [u8; 3]);

impl Midi {
    pub const TICK: Self = Self([0xF8, 0, 0]);
    pub const START: Self = Self([0xFA, 0, 0]);
    pub const CONTINUE: Self = Self([0xFB, 0, 0]);
    pub const STOP: Self = Self([0xFC, 0, 0]);

    /// A message of one of the kinds above, on a channel from 0.
    pub fn channel_message(kind: u8, channel: u8, number: u8, value: u8) -> Self {
        Self([kind | (channel & 0x0F), number & 0x7F, value & 0x7F])
    }

    /// A message that came in, unless it is a system message.
    pub fn from_channel_bytes(bytes: &[u8]) -> Option<Self> {
        matches!(bytes, [0x80..0xF0, ..])
            .then(|| Self(std::array::from_fn(|index| bytes.get(index).copied().unwrap_or(0))))
    }

    pub fn song_position(sixteenths: u16) -> Self {
        Self([SONG_POSITION, sixteenths as u8 & 0x7F, (sixteenths >> 7) as u8 & 0x7F])
    }

    /// The status without its channel.
    pub fn kind(self) -> u8 {
        self.0[0] & 0xF0
    }

    /// The note-off for this note-on.
    pub fn release(self) -> Self {
        Self::channel_message(NOTE_OFF, self.0[0], self.0[1], 0)
    }

    /// Whether it tells a follower where to be, or whether to run, at the next tick.
    pub fn is_transport(self) -> bool {
        matches!(self, Self::START | Self::CONTINUE | Self::STOP | Self([SONG_POSITION, ..]))
    }

    pub fn bytes(&self) -> &[u8] {
        match self.kind() {
            _ if self.0[0] >= Self::TICK.0[0] => &self.0[..1],
            PROGRAM_CHANGE => &self.0[..2],
            _ => &self.0,
        }
    }
}
