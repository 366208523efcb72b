//! A take of a song with its beats. No model has a part in it, so it outlasts them all.

use std::ops::Range;

use crate::Settings;
use crate::frontend::melody::{MelodyStream, Sung};
use crate::network::STEP_SECONDS;

/// The seconds that a beat may last.
const BEAT_SECONDS: Range<f64> = 0.1..30.0;

#[derive(Clone, Debug, PartialEq)]
pub struct Rehearsal {
    steps: Vec<Sung>,
    beats: Vec<(f64, u8)>,
    pub(super) numbers: Vec<Option<u32>>,
    /// The median length of a beat, in seconds.
    pub(super) period: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum RehearsalError {
    #[error("a rehearsal needs from {least} to {most} beats, and this has {0}", least = Rehearsal::BEATS.start(), most = Rehearsal::BEATS.end())]
    Beats(usize),
    #[error("a rehearsal may last {} minutes at most", Rehearsal::LONGEST_SECONDS / 60.0)]
    TooLong,
    #[error("the beat at {0:.3} s does not last from 0.1 to 30 s")]
    Length(f64),
    #[error("the beat at {0:.3} s is not from 1 to 7 in its bar, in turn")]
    Place(f64),
    #[error("the beat at {0:.3} s lies outside the audio")]
    Outside(f64),
    #[error("nothing is sung among its beats")]
    NothingSung,
    #[error("it does not sound like the song's first rehearsal")]
    OtherSong,
}

impl Rehearsal {
    pub const BEATS: std::ops::RangeInclusive<usize> = 8..=4000;
    pub const LONGEST_SECONDS: f64 = 1200.0;

    /// `samples` are at the analysis rate, and each of `beats` is a time and a place from 1.
    pub fn new(samples: &[f32], beats: Vec<(f64, u8)>) -> Result<Self, RehearsalError> {
        let mut melody = MelodyStream::default();
        melody.feed(samples);
        let numbers = (0..beats.len() as u32).map(Some).collect();
        Self::from_parts(melody.steps, beats, numbers)
    }

    /// From what [`Self::parts`] gave.
    pub fn from_parts(
        steps: Vec<Sung>,
        beats: Vec<(f64, u8)>,
        mut numbers: Vec<Option<u32>>,
    ) -> Result<Self, RehearsalError> {
        let seconds = steps.len() as f64 * STEP_SECONDS;
        if seconds > Self::LONGEST_SECONDS {
            return Err(RehearsalError::TooLong);
        }
        if !Self::BEATS.contains(&beats.len()) {
            return Err(RehearsalError::Beats(beats.len()));
        }
        let mut lengths = Vec::new();
        for (index, &(time, place)) in beats.iter().enumerate() {
            let before = index.checked_sub(1).map(|before| beats[before]);
            let is_in_turn = before.is_none_or(|before| place == 1 || place == before.1 + 1);
            if !(-1.0..seconds + 1.0).contains(&time) {
                return Err(RehearsalError::Outside(time));
            }
            if !is_in_turn || !(1..=*Settings::METERS.end()).contains(&place) {
                return Err(RehearsalError::Place(time));
            }
            match before {
                Some((start, _)) if !BEAT_SECONDS.contains(&(time - start)) => {
                    return Err(RehearsalError::Length(start));
                }
                before => lengths.extend(before.map(|(start, _)| time - start)),
            }
        }
        lengths.sort_by(f64::total_cmp);
        numbers.resize(beats.len(), None);
        let own = Self { period: lengths[lengths.len() / 2], steps, beats, numbers };
        let is_sung = |beat: isize| own.at(own.span(beat).start + own.period / 2.0).voicing > 0.5;
        if !(0..own.beats.len() as isize).any(is_sung) {
            return Err(RehearsalError::NothingSung);
        }
        Ok(own)
    }

    /// What is sung at each step; each beat's time and place; and which beat of the song's first rehearsal each is.
    #[expect(clippy::type_complexity, reason = "they are the arguments of `from_parts`")]
    pub fn parts(&self) -> (&[Sung], &[(f64, u8)], &[Option<u32>]) {
        (&self.steps, &self.beats, &self.numbers)
    }

    pub fn bpm(&self) -> f64 {
        60.0 / self.period
    }

    /// The seconds of a beat. Before the first and after the last, they go on at the usual tempo.
    pub(super) fn span(&self, beat: isize) -> Range<f64> {
        let time = |beat: isize| {
            let nearest = beat.clamp(0, self.beats.len() as isize - 1);
            self.beats[nearest as usize].0 + (beat - nearest) as f64 * self.period
        };
        time(beat)..time(beat + 1)
    }

    /// Its own beat that lasts from the form's beat of this `number` to the next.
    pub(super) fn beat_numbered(&self, number: isize) -> Option<isize> {
        let number = u32::from(u16::try_from(number).ok()?);
        let is_it = |pair: &[Option<u32>; 2]| *pair == [Some(number), Some(number + 1)];
        self.numbers.array_windows().position(is_it).map(|beat| beat as isize)
    }

    /// The step that ends nearest to `time`.
    pub(super) fn at(&self, time: f64) -> Sung {
        self.steps.get(((time / STEP_SECONDS).round() as isize - 1) as usize).copied().unwrap_or_default()
    }
}
