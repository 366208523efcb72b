//! A MIDI output.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use crate::midi::{Midi, NOTE_OFF, NOTE_ON};
use crate::routing::PortChoice;

pub trait MidiPort: Send {
    /// Whether the port took the message.
    fn send(&mut self, bytes: &[u8]) -> bool;
}

/// The ports that there are. Tests bring their own, since build machines have none.
pub trait MidiSystem: Send {
    fn names(&mut self) -> Vec<String>;
    fn open(&mut self, choice: &PortChoice) -> Result<Box<dyn MidiPort>, String>;
}

/// A build without devices has no ports.
#[cfg(not(feature = "devices"))]
#[derive(Default)]
pub struct SystemPorts {}

#[cfg(not(feature = "devices"))]
impl MidiSystem for SystemPorts {
    fn names(&mut self) -> Vec<String> {
        Vec::new()
    }

    fn open(&mut self, _: &PortChoice) -> Result<Box<dyn MidiPort>, String> {
        Err("This build has no MIDI ports".into())
    }
}

/// An open port that leaves no note hanging and no follower running, however it comes to close.
pub struct MidiOut {
    port: Box<dyn MidiPort>,
    /// For each channel, a bit for each key.
    sounding: [u128; 16],
    is_running: bool,
    has_failed: Arc<AtomicBool>,
}

impl MidiOut {
    pub fn new(port: Box<dyn MidiPort>, has_failed: Arc<AtomicBool>) -> Self {
        Self { port, sounding: [0; 16], is_running: false, has_failed }
    }

    pub fn send(&mut self, message: Midi) {
        match (message, message.kind()) {
            (Midi::START | Midi::CONTINUE, _) => self.is_running = true,
            (Midi::STOP, _) => self.is_running = false,
            (Midi([status, key, _]), NOTE_ON) => {
                self.release(status & 0x0F, key);
                self.sounding[usize::from(status & 0x0F)] |= 1 << key;
            }
            (Midi([status, key, _]), NOTE_OFF) => return self.release(status & 0x0F, key),
            _ => {}
        }
        self.write(message);
    }

    pub fn silence(&mut self) {
        for channel in 0..16 {
            while let keys @ 1.. = self.sounding[usize::from(channel)] {
                self.release(channel, keys.trailing_zeros() as u8);
            }
        }
        if self.is_running {
            self.send(Midi::STOP);
        }
    }

    fn release(&mut self, channel: u8, key: u8) {
        let keys = &mut self.sounding[usize::from(channel)];
        if *keys & 1 << key != 0 {
            *keys &= !(1 << key);
            self.write(Midi::channel_message(NOTE_OFF, channel, key, 0));
        }
    }

    fn write(&mut self, message: Midi) {
        self.has_failed.fetch_or(!self.port.send(message.bytes()), Relaxed);
    }
}

impl Drop for MidiOut {
    fn drop(&mut self) {
        self.silence();
    }
}
