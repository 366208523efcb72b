//! Real singers made to sing new notes, a syllable at a time.

pub mod alignment;
mod pitch;
mod psola;
mod recording;
mod syllables;
pub mod timing;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use fastrand::Rng;
use rayon::prelude::*;
use tactus_synth::{Note, Random, pitch_curve};

use self::psola::Piece;
use self::recording::Recording;
use self::syllables::Syllable;
use super::clip::{Clip, RATE, joined, labelled_audio, name_of, onsets, quantile, singer_of};
use crate::split::is_validation;

/// The samples in a frame of analysis.
const HOP: usize = 80;
const FRAME_RATE: f64 = RATE / HOP as f64;
/// With fewer clean syllables a singer would repeat them too often.
const FEWEST_SYLLABLES: usize = 20;
/// How many syllables are tried for each note.
const AUDITIONS: usize = 90;

/// A recording's number and a syllable's within it.
type Address = (usize, usize);

pub struct Voice {
    pub name: String,
    /// The MIDI pitch in the middle of its range.
    pub centre: f32,
    recordings: Vec<Recording>,
    clean: Vec<Address>,
}

fn read_recording(path: &Path) -> Result<Recording> {
    let spans = path.with_extension("voice");
    let sung = if spans.exists() { tactus_takes::read_spans(spans)? } else { Vec::new() };
    Ok(Recording::analyse(tactus_takes::read_analysis_audio(path)?, &sung))
}

/// Every singer in `folders` but those held back for validation.
pub fn read_voices(folders: &[PathBuf]) -> Result<Vec<Voice>> {
    let mut singers: BTreeMap<String, Vec<_>> = BTreeMap::new();
    for folder in folders {
        for path in labelled_audio(folder)?.into_iter().filter(|path| !is_validation(&name_of(path))) {
            singers.entry(singer_of(&path)).or_default().push(path);
        }
    }
    let voices = singers.into_par_iter().map(|(name, paths)| {
        Ok(Voice::new(name, paths.iter().map(|path| read_recording(path)).collect::<Result<_>>()?))
    });
    let mut voices: Vec<Voice> = voices.collect::<Result<_>>()?;
    voices.retain(|voice| voice.clean.len() >= FEWEST_SYLLABLES);
    ensure!(!voices.is_empty(), "no singer in {folders:?} has {FEWEST_SYLLABLES} clear syllables");
    Ok(voices)
}

/// A voice drawn so that those with more syllables sing more, but not in proportion.
pub fn pick<'a>(voices: &'a [Voice], rng: &mut Rng) -> &'a Voice {
    let draws = voices.iter().map(|voice| rng.unit().ln() / (voice.clean.len() as f32).sqrt());
    &voices[pitch::highest(draws).0]
}

impl Voice {
    fn new(name: String, recordings: Vec<Recording>) -> Self {
        let addresses = recordings.iter().enumerate().flat_map(|(number, recording)| {
            (0..recording.syllables.len())
                .filter(|&index| recording.syllables[index].clean)
                .map(move |index| (number, index))
        });
        let clean: Vec<Address> = addresses.collect();
        let centre =
            quantile(clean.iter().map(|&(number, index)| recordings[number].syllables[index].pitch), 0.5);
        Self { name, centre, recordings, clean }
    }

    fn syllable(&self, (number, index): Address) -> &Syllable {
        &self.recordings[number].syllables[index]
    }

    /// Sings notes that are in order and do not overlap. The clip has no beats yet.
    pub fn sing(&self, notes: &[Note], seconds: f64, rng: &mut Rng) -> Clip {
        // One syllable serves a note and all that are slurred to it.
        let words: Vec<Note> = notes
            .chunk_by(|_, next| next.slurred)
            .map(|slur| Note { end: slur[slur.len() - 1].end, ..slur[0] })
            .collect();
        let home = rng.pick(&self.clean).0;
        let cast = self.cast(&words, home, rng);
        let evenness = rng.within(0.3..0.8);

        let mut pieces: Vec<Piece> = Vec::new();
        let mut sung = Vec::new();
        // A consonant keeps its natural length unless the note before it is too short.
        let consonant_start = |index: usize| {
            let Syllable { start, vowel, .. } = *self.syllable(cast[index]);
            let room = index.checked_sub(1).map_or(1.0, |last| words[index].start - words[last].start);
            words[index].start - (vowel - start).min(0.45 * room)
        };
        for (index, (word, &address)) in words.iter().zip(&cast).enumerate() {
            let syllable = self.syllable(address);
            let next_start = if index + 1 < words.len() { consonant_start(index + 1) } else { f64::MAX };
            let (start, end) = (consonant_start(index), word.end.min(next_start));
            let lead_in = (syllable.start - syllable.lead_in)
                .min(start - pieces.last().map_or(0.0, Piece::end))
                .max(0.0);
            let release = (syllable.release - syllable.end).min(next_start - end);
            // The attack and the close keep their speed, and the middle of the vowel stretches.
            let edge = 0.3 * (end - word.start).min(syllable.end - syllable.vowel).min(0.25);
            let warp = vec![
                (start - lead_in, syllable.start - lead_in),
                (start, syllable.start),
                (word.start, syllable.vowel),
                (word.start + edge, syllable.vowel + edge),
                (end - edge, syllable.end - edge),
                (end, syllable.end),
                (end + release, syllable.end + release),
            ];
            let gain = word.level * (0.1 / syllable.level).powf(evenness);
            pieces.push(Piece { source: &self.recordings[address.0], warp, gain });
            sung.push(start..end.min(seconds));
        }

        let mut pitches = pitch_curve(notes, (seconds * FRAME_RATE).ceil() as usize, FRAME_RATE, rng.u64(..));
        let inflection = rng.within(0.5..1.2);
        pieces.iter().for_each(|piece| piece.inflect(&mut pitches, inflection));
        let mut audio = psola::render(&pieces, &pitches);
        psola::add_room(&mut audio, &pieces, &self.recordings[home], rng);
        Clip { audio, beats: Vec::new(), sung: Some(joined(sung)), notes: onsets(notes) }
    }

    /// For each word a syllable of about its length and pitch, from the same place in a phrase.
    fn cast(&self, words: &[Note], home: usize, rng: &mut Rng) -> Vec<Address> {
        let mut cast: Vec<Address> = Vec::new();
        for (index, word) in words.iter().enumerate() {
            let opens = index == 0 || words[index - 1].end < word.start - 0.1;
            let closes = words.get(index + 1).is_none_or(|next| word.end < next.start - 0.1);
            let length = (word.end - word.start - if closes { 0.0 } else { 0.08 }).max(0.06);
            // The syllable that really came next joins without a seam.
            let successor = cast.last().map(|&(number, index)| (number, index + 1));
            let successor = successor.filter(|address| self.clean.binary_search(address).is_ok());
            let recent = &cast[cast.len().saturating_sub(40)..];
            let cost = |address: Address| {
                let syllable = self.syllable(address);
                let penalties = [
                    (syllable.opens_phrase != opens, 1.5),
                    (syllable.closes_phrase != closes, 1.5),
                    (address.0 != home, 0.4),
                    (Some(address) != successor, 0.8),
                    (recent.contains(&address), 1.0),
                ];
                1.5 * ((syllable.end - syllable.vowel) / length).ln().abs() as f32
                    + ((syllable.pitch - word.pitch) / 5.0).powi(2)
                    + penalties.iter().filter(|penalty| penalty.0).map(|penalty| penalty.1).sum::<f32>()
            };
            let tried: Vec<Address> =
                (0..AUDITIONS).map(|_| *rng.pick(&self.clean)).chain(successor).collect();
            cast.push(tried[pitch::highest(tried.iter().map(|&address| -cost(address))).0]);
        }
        cast
    }
}

#[cfg(test)]
mod tests {
    use tactus_synth::{Grid, Singer, melody};

    use super::*;

    /// How far the notes are from the nearest syllable found in the audio: seconds and semitones, for
    /// the three notes in four that are closest.
    fn misses(notes: &[Note], recording: &Recording) -> (f32, f32) {
        let nearest = |note: &Note| {
            let distances =
                recording.syllables.iter().map(|syllable| -(syllable.vowel - note.start).abs() as f32);
            let (index, distance) = pitch::highest(distances);
            (-distance, (recording.syllables[index].pitch - note.pitch).abs())
        };
        (
            quantile(notes.iter().map(|note| nearest(note).0), 0.75),
            quantile(notes.iter().map(|note| nearest(note).1), 0.75),
        )
    }

    #[test]
    fn syllables_are_found_and_land_on_new_notes_at_new_pitches() {
        let old = melody(&Grid::steady(100.0, 25.0), 1);
        let recording = Recording::analyse(Singer::new(1).sing(&old, 25.0, 16_000), &[]);
        let (seconds, semitones) = misses(&old, &recording);
        assert!(seconds < 0.02 && semitones < 0.7, "cut {seconds} s and {semitones} semitones off");

        let voice = Voice::new("test".into(), vec![recording]);
        let mut new = melody(&Grid::steady(83.0, 15.0), 2);
        let shift = voice.centre + 2.0 - quantile(new.iter().map(|note| note.pitch), 0.5);
        new.iter_mut().for_each(|note| note.pitch += shift);
        let clip = voice.sing(&new, 15.0, &mut Rng::with_seed(0));
        let (seconds, semitones) = misses(&new, &Recording::analyse(clip.audio, &[]));
        assert!(seconds < 0.02 && semitones < 0.7, "sung {seconds} s and {semitones} semitones off");
    }
}
