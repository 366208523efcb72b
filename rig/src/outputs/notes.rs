//! Starts and ends notes on their samples, and leaves none hanging.

use super::block::Block;
use crate::midi::Midi;
use crate::ports::{Ports, Signal};

/// The notes that can be waiting or sounding at once. Any more are left out.
const POLYPHONY: usize = 128;

#[derive(Clone, Copy)]
struct Note {
    on: Midi,
    /// The sample of its start, until that has been sent.
    start: Option<u64>,
    end: u64,
    to_port: bool,
}

/// Only making it allocates.
pub struct Notes(Vec<Note>);

impl Default for Notes {
    fn default() -> Self {
        Self(Vec::with_capacity(POLYPHONY))
    }
}

impl Notes {
    pub fn add(&mut self, on: Midi, start: u64, length: u64, to_port: bool) {
        if self.0.len() < POLYPHONY {
            self.0.push(Note { on, start: Some(start), end: start.saturating_add(length.max(1)), to_port });
        }
    }

    /// Sends what falls due before `sample`.
    pub fn run_to(&mut self, sample: u64, block: &mut Block, ports: &mut Ports) {
        // On one sample, ends come first.
        let next = |note: &Note| (note.start.unwrap_or(note.end), note.start.is_some());
        while let Some((index, (due, is_start))) = self.0.iter().map(next).enumerate().min_by_key(|own| own.1)
            && due < sample
        {
            if is_start { self.start(index, due, block, ports) } else { self.end(index, due, block, ports) }
        }
    }

    /// Ends those that sound, and drops those that wait.
    pub fn silence(&mut self, sample: u64, block: &mut Block, ports: &mut Ports) {
        self.0.retain(|note| note.start.is_none());
        (0..self.0.len()).rev().for_each(|index| self.end(index, sample, block, ports));
    }

    fn start(&mut self, index: usize, sample: u64, block: &mut Block, ports: &mut Ports) {
        let note = self.0.remove(index);
        let is_same_key = |other: &Note| other.start.is_none() && other.on.release() == note.on.release();
        if let Some(earlier) = self.0.iter().position(is_same_key) {
            self.end(earlier, sample, block, ports);
        }
        if note.to_port {
            ports.cue(sample, Signal::Midi(note.on));
        }
        // No key starts again in the host while it has not taken its end.
        if !self.0.iter().any(is_same_key) && (block.send(sample, note.on) || note.to_port) {
            self.0.push(Note { start: None, ..note });
        }
    }

    fn end(&mut self, index: usize, sample: u64, block: &mut Block, ports: &mut Ports) {
        let off = self.0[index].on.release();
        ports.cue(sample, Signal::Midi(off));
        if block.send(sample, off) {
            self.0.remove(index);
        } else {
            // The host's queue is full, so the note stays owed.
            self.0[index].end = block.end;
        }
    }
}
