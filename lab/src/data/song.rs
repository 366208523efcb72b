//! A MIDI song with the beats that a listener would tap, checked against its notes.

use std::path::Path;

use super::clip::quantile;
use super::midi::{DRUM_CHANNEL, Midi, MidiNote};

/// Listeners, and the labels of real singing, count a slower song in eighths.
const SLOWEST_BPM: f64 = 65.0;
const FASTEST_BPM: f64 = 205.0;
/// No song has this many bars; a damaged file may claim to.
const MAX_BARS: usize = 1_000;

pub struct Song {
    pub midi: Midi,
    /// The start of each bar and the end of the last, in quarter notes.
    bar_lines: Vec<f64>,
    /// The length of a regular bar, in quarter notes.
    pub bar_length: f64,
    /// Beats in a regular bar.
    pub meter: u8,
    pub bpm: f64,
    /// Whether the chords change most on the downbeats, as they do when the bar lines are right.
    pub bar_lines_sure: bool,
}

impl Song {
    /// Reads a file, with POP909's `beat_midi.txt` if one lies beside it. `None` if the file is damaged,
    /// in a rare meter, or off its own grid.
    pub fn read(path: &Path) -> Option<Self> {
        let midi = Midi::parse(&std::fs::read(path).ok()?)?;
        match std::fs::read_to_string(path.with_file_name("beat_midi.txt")) {
            Ok(table) => Self::with_beat_table(midi, &table),
            Err(_) => Self::with_signatures(midi),
        }
    }

    /// Each row of the table has a beat's seconds, and in its third column 1 for a downbeat.
    fn with_beat_table(midi: Midi, table: &str) -> Option<Self> {
        let mut downbeats = Vec::new();
        for (index, row) in table.lines().enumerate() {
            let row: Vec<f64> = row.split_whitespace().map_while(|cell| cell.parse().ok()).collect();
            if *row.get(2)? == 1.0 {
                downbeats.push((index, midi.quarters_at(row[0])));
            }
        }
        let meter = quantile(downbeats.windows(2).map(|pair| (pair[1].0 - pair[0].0) as f32), 0.5) as u8;
        let song = Self::new(midi, downbeats.iter().map(|downbeat| downbeat.1).collect(), meter)?;
        match meter {
            3 | 4 => song,
            6 => song.with_halved_bars(3),
            _ => return None,
        }
        .checked()
    }

    pub fn with_signatures(midi: Midi) -> Option<Self> {
        let end = midi.notes.last()?.start;
        let (mut bar_lines, mut signatures, mut time) = (vec![0.0], Vec::new(), 0.0);
        while time <= end && bar_lines.len() < MAX_BARS {
            let next = midi.signatures.partition_point(|signature| signature.0 <= time + 1e-6);
            let (_, count, unit) = midi.signatures[next - 1];
            let change = midi.signatures.get(next).map_or(f64::MAX, |signature| signature.0);
            time = change.min(time + 4.0 * f64::from(count) / f64::from(unit));
            bar_lines.push(time);
            signatures.push((count, unit));
        }
        signatures.sort_unstable();
        let meter = match signatures[signatures.len() / 2] {
            (2, 4) | (6, 8) => 2,
            (3, 4) | (9, 8) => 3,
            (4, 4) | (12, 8) => 4,
            _ => return None,
        };
        Self::new(midi, bar_lines, meter)?.checked()
    }

    fn new(midi: Midi, bar_lines: Vec<f64>, meter: u8) -> Option<Self> {
        let bar_length = f64::from(quantile(bar_lines.windows(2).map(|bar| (bar[1] - bar[0]) as f32), 0.5));
        let pace = f64::from(quantile(bar_lines.iter().map(|&time| midi.pace_at(time) as f32), 0.5));
        let bpm = 60.0 * f64::from(meter) / (bar_length * pace);
        (bar_lines.len() > 16).then_some(Self {
            midi,
            bar_lines,
            bar_length,
            meter,
            bpm,
            bar_lines_sure: false,
        })
    }

    fn with_halved_bars(self, meter: u8) -> Self {
        let bar_lines = self.bar_lines.windows(2).flat_map(|bar| [bar[0], bar[0].midpoint(bar[1])]).collect();
        let bpm = self.bpm * 2.0 * f64::from(meter) / f64::from(self.meter);
        Self { bar_lines, bar_length: self.bar_length / 2.0, meter, bpm, ..self }
    }

    fn checked(mut self) -> Option<Self> {
        let share = |fraction| self.share_at(fraction, 1.0, |_| true);
        let (on_beat, duple) = (share(0.0), share(0.5) > share(2.0 / 3.0));
        // By chance 0.12 of the notes would lie on the beats.
        if on_beat < 0.27 || share(0.5) > 1.3 * on_beat || share(0.25).max(share(0.75)) > 0.8 * on_beat {
            return None;
        }
        self.bar_lines_sure = self.chords_change_on_downbeats();
        // A snare mostly between the beats, or only on the third, shows a file in half or double time.
        let snare = |note: &MidiNote| note.channel == DRUM_CHANNEL && matches!(note.key, 37..=40);
        let counted_slow = self.share_at(0.5, 1.0, snare) > 0.7 && self.bpm < 100.0;
        if self.meter == 4 && self.share_at(2.0, 4.0, snare) > 0.6 && self.bpm > 150.0 {
            return None;
        }
        if self.meter != 3 && duple && (counted_slow || self.bpm < SLOWEST_BPM) {
            let meter = self.meter;
            self = self.with_halved_bars(meter);
        }
        (55.0..FASTEST_BPM).contains(&self.bpm).then_some(self)
    }

    /// The share of the chosen notes that start `offset` beats into each `period` beats of the bar.
    fn share_at(&self, offset: f64, period: f64, chosen: impl Fn(&MidiNote) -> bool) -> f64 {
        let places =
            self.midi.notes.iter().filter(|note| chosen(note)).filter_map(|note| self.locate(note.start));
        let (near, all) = places.fold((0u32, 1u32), |(near, all), (_, beat)| {
            (near + u32::from((beat - offset + 0.06).rem_euclid(period) < 0.12), all + 1)
        });
        f64::from(near) / f64::from(all)
    }

    fn chords_change_on_downbeats(&self) -> bool {
        let meter = usize::from(self.meter);
        let mut chroma = vec![[0.0; 12]; self.bar_count() * meter];
        for note in self.midi.notes.iter().filter(|note| note.channel != DRUM_CHANNEL) {
            let Some((bar, beat)) = self.locate(note.start) else { continue };
            let start = (bar * meter) as f64 + beat;
            let end = start + self.in_beats(note.end - note.start).clamp(0.25, 8.0);
            let weight = if note.key < 52 { 3.0 } else { 1.0 };
            for (index, classes) in
                chroma.iter_mut().enumerate().take(end.ceil() as usize).skip(start as usize)
            {
                classes[usize::from(note.key % 12)] +=
                    weight * (end.min(index as f64 + 1.0) - start.max(index as f64));
            }
        }
        let mut change = vec![0.0; meter];
        for (index, beats) in chroma.windows(4).enumerate() {
            let sum = |from: usize| -> [f64; 12] {
                std::array::from_fn(|class| beats[from][class] + beats[from + 1][class])
            };
            let dot = |a, b| sum(a).iter().zip(sum(b)).map(|(x, y)| x * y).sum::<f64>();
            change[(index + 2) % meter] += 1.0 - (dot(0, 2) + 1e-9) / ((dot(0, 0) * dot(2, 2)).sqrt() + 1e-9);
        }
        change[1..].iter().all(|&other| other < change[0])
    }

    pub fn bar_count(&self) -> usize {
        self.bar_lines.len() - 1
    }

    /// Where a bar starts, in quarter notes, if it is of the regular length.
    pub fn regular_bar(&self, bar: usize) -> Option<f64> {
        let (start, end) = (self.bar_lines.get(bar)?, self.bar_lines.get(bar + 1)?);
        ((end - start - self.bar_length).abs() < 0.05).then_some(*start)
    }

    pub fn in_beats(&self, quarters: f64) -> f64 {
        quarters * f64::from(self.meter) / self.bar_length
    }

    /// The regular bar that a time lies in, and the beats since its start. A note that is a little
    /// early belongs to the bar that it opens.
    pub fn locate(&self, time: f64) -> Option<(usize, f64)> {
        let bar = self.bar_lines.partition_point(|&line| line <= time + 0.07).checked_sub(1)?;
        Some((bar, self.in_beats(time - self.regular_bar(bar)?)))
    }
}

#[cfg(test)]
pub mod tests {
    use super::*;

    /// Forty bars of 4/4, `late` quarter notes behind the grid: a chord a bar, and on a track named
    /// "vocal" lines of two bars in eighths.
    pub fn midi(bpm: f64, late: f64) -> Midi {
        let mut midi =
            Midi { signatures: vec![(0.0, 4, 4)], tempos: vec![(0.0, 60.0 / bpm)], ..Midi::default() };
        midi.track_names.insert(1, "vocal".into());
        for eighth in 0..320u16 {
            let (start, root) = (f64::from(eighth) / 2.0 + late, [0, 5, 7, 2][usize::from(eighth / 8 % 4)]);
            let note =
                MidiNote { start, end: start + 0.4, track: 1, channel: 1, key: 60 + root, velocity: 90 };
            if eighth % 8 == 0 {
                midi.notes.push(MidiNote { end: start + 4.0, track: 0, channel: 0, key: 36 + root, ..note });
            }
            if eighth % 16 < 11 {
                midi.notes.push(note);
            }
        }
        midi
    }

    #[test]
    fn notes_off_the_grid_drop_the_song_and_shifted_chords_its_bar_lines() {
        let sure = |late| Song::with_signatures(midi(100.0, late)).map(|song| song.bar_lines_sure);
        assert_eq!([0.0, 1.0, 0.3].map(sure), [Some(true), Some(false), None]);
    }

    #[test]
    fn a_very_slow_song_is_counted_in_eighths() {
        let song = Song::with_signatures(midi(60.0, 0.0)).unwrap();
        assert_eq!((song.bpm, song.locate(2.5)), (120.0, Some((1, 1.0))));
    }
}
