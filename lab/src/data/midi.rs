//! What a MIDI file holds, with time in quarter notes.

use std::collections::HashMap;

use midly::{MetaMessage, MidiMessage, Smf, Timing, TrackEventKind};

pub const DRUM_CHANNEL: u8 = 9;

#[derive(Clone, Copy, Debug)]
pub struct MidiNote {
    pub start: f64,
    pub end: f64,
    pub track: usize,
    pub channel: u8,
    pub key: u8,
    pub velocity: u8,
}

#[derive(Default)]
pub struct Midi {
    /// In order of their starts.
    pub notes: Vec<MidiNote>,
    /// Every other channel message, with its time and channel, in order.
    pub controls: Vec<(f64, u8, MidiMessage)>,
    /// In lower case.
    pub track_names: HashMap<usize, String>,
    /// When each syllable of the lyrics is shown.
    pub lyrics: Vec<f64>,
    /// Each time signature's start, numerator and denominator.
    pub signatures: Vec<(f64, u8, u8)>,
    /// Each tempo's start and seconds per quarter note.
    pub tempos: Vec<(f64, f64)>,
}

impl Midi {
    /// `None` if the bytes are not MIDI with musical time.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let smf = Smf::parse(bytes).ok()?;
        let Timing::Metrical(ticks) = smf.header.timing else { return None };
        let ticks = f64::from(ticks.as_int().max(1));
        let mut midi = Self { signatures: vec![(0.0, 4, 4)], tempos: vec![(0.0, 0.5)], ..Self::default() };
        for (track, events) in smf.tracks.iter().enumerate() {
            let mut sounding = [[None::<usize>; 128]; 16];
            let mut tick = 0.0;
            for event in events {
                tick += f64::from(event.delta.as_int());
                let time = tick / ticks;
                match event.kind {
                    TrackEventKind::Midi { channel, message } => {
                        let channel = channel.as_int();
                        let (MidiMessage::NoteOn { key, vel } | MidiMessage::NoteOff { key, vel }) = message
                        else {
                            midi.controls.push((time, channel, message));
                            continue;
                        };
                        let (key, velocity) = (key.as_int(), vel.as_int());
                        let slot = &mut sounding[usize::from(channel)][usize::from(key)];
                        if let Some(index) = slot.take() {
                            midi.notes[index].end = time;
                        }
                        if matches!(message, MidiMessage::NoteOn { .. }) && velocity > 0 {
                            *slot = Some(midi.notes.len());
                            midi.notes.push(MidiNote {
                                start: time,
                                end: time + 1.0,
                                track,
                                channel,
                                key,
                                velocity,
                            });
                        }
                    }
                    TrackEventKind::Meta(message) => midi.read_meta(message, track, time),
                    _ => {}
                }
            }
        }
        midi.notes.sort_by(|a, b| a.start.total_cmp(&b.start));
        midi.controls.sort_by(|a, b| a.0.total_cmp(&b.0));
        midi.signatures.sort_by(|a, b| a.0.total_cmp(&b.0));
        midi.tempos.sort_by(|a, b| a.0.total_cmp(&b.0));
        midi.lyrics.sort_by(f64::total_cmp);
        midi.lyrics.dedup();
        Some(midi)
    }

    fn read_meta(&mut self, message: MetaMessage, track: usize, time: f64) {
        match message {
            MetaMessage::Tempo(micros) if micros > 0 => {
                self.tempos.push((time, f64::from(micros.as_int()) / 1e6))
            }
            MetaMessage::TimeSignature(count @ 1.., power @ 1..=4, ..) => {
                self.signatures.push((time, count, 1 << power))
            }
            MetaMessage::TrackName(name) => {
                self.track_names.insert(track, String::from_utf8_lossy(name).to_lowercase());
            }
            // Karaoke files keep their lyrics in text events.
            MetaMessage::Lyric(text) | MetaMessage::Text(text)
                if text.iter().any(u8::is_ascii_alphabetic) =>
            {
                self.lyrics.push(time);
            }
            _ => {}
        }
    }

    /// The quarter notes that have passed after some seconds.
    pub fn quarters_at(&self, mut seconds: f64) -> f64 {
        let mut current = self.tempos[0];
        for &next in &self.tempos[1..] {
            let length = (next.0 - current.0) * current.1;
            if seconds < length {
                break;
            }
            (seconds, current) = (seconds - length, next);
        }
        current.0 + seconds / current.1
    }

    /// Seconds per quarter note at a time.
    pub fn pace_at(&self, time: f64) -> f64 {
        self.tempos[self.tempos.partition_point(|tempo| tempo.0 <= time).saturating_sub(1)].1
    }
}
