//! Finds where each sung syllable's consonant starts, where its vowel starts, and where it ends.

use std::ops::Range;

use super::pitch::highest;
use super::{FRAME_RATE, HOP};
use crate::data::clip::{quantile, rms};

/// A rise of this many decibels is a new syllable. The smaller one is too, if the pitch steps with it.
const CLEAR_RISE: f32 = 5.0;
const FAINT_RISE: f32 = 2.0;
/// The frames of the longest consonant. A longer silence is a rest.
const LONGEST_CONSONANT: usize = 40;
/// The frames kept before a phrase, which hold its breath, and after it.
const LEAD_IN: usize = 140;
const RELEASE: usize = 30;

/// Times are in seconds.
#[derive(Clone, Copy, Debug)]
pub struct Syllable {
    /// Where the breath before it starts, if it opens a phrase; otherwise `start`.
    pub lead_in: f64,
    pub start: f64,
    pub vowel: f64,
    pub end: f64,
    /// Where its sound has died away, if it closes a phrase; otherwise `end`.
    pub release: f64,
    pub pitch: f32,
    pub level: f32,
    pub opens_phrase: bool,
    pub closes_phrase: bool,
    /// Whether it is one voiced note, with no sign of a second syllable inside.
    pub clean: bool,
}

/// `sonority` is in decibels from the loud notes, and `pitches` are zero where unvoiced.
pub fn cut(sonority: &[f32], pitches: &[f32], audio: &[f32]) -> Vec<Syllable> {
    // The ear places an onset by loudness, not decibels, where the first faint sound would win.
    let loudness: Vec<f32> = sonority.iter().map(|level| (level / 10.0).exp2()).collect();
    let slope =
        |frame: usize| loudness[(frame + 2).min(loudness.len() - 1)] - loudness[frame.saturating_sub(2)];
    let pitch_in = |frames: Range<usize>, share| {
        quantile(
            pitches.iter().take(frames.end).skip(frames.start).copied().filter(|&pitch| pitch > 0.0),
            share,
        )
    };

    let mut vowels: Vec<usize> = Vec::new();
    for rise in rises(sonority) {
        let vowel = rise.start + highest(rise.clone().map(slope)).0;
        let height = sonority[rise.end.min(vowel + 14)] - sonority[rise.start.max(vowel.saturating_sub(14))];
        let (before, after) = (
            pitch_in(vowel.saturating_sub(44)..vowel.saturating_sub(8), 0.5),
            pitch_in(vowel + 4..vowel + 40, 0.5),
        );
        let marked = height > CLEAR_RISE || (height > FAINT_RISE && (after - before).abs() > 1.2);
        let apart = vowel > vowels.last().map_or(LONGEST_CONSONANT, |last| last + 22);
        if marked && apart && pitches[rise.end] > 0.0 && sonority[rise.end] > -24.0 {
            vowels.push(vowel);
        }
    }

    let seconds = |frame: usize| frame as f64 / FRAME_RATE;
    let mut syllables = Vec::new();
    let (mut joined_at, mut free_from) = (None, 0);
    for (index, &vowel) in vowels.iter().enumerate() {
        let next = vowels.get(index + 1).copied().unwrap_or(pitches.len() - 1);
        let silent = |frame: usize| pitches[frame..next.min(frame + 8)].iter().all(|&pitch| pitch == 0.0);
        let voice_ends = (vowel + 8..next).find(|&frame| silent(frame)).unwrap_or(next);
        let closes_phrase = next - voice_ends > LONGEST_CONSONANT || index + 1 == vowels.len();
        let end = if closes_phrase {
            voice_ends
        } else {
            let earliest = (vowel + 10).max(next - LONGEST_CONSONANT);
            earliest + highest((earliest..next - 5).map(|frame| -slope(frame))).0
        };
        let release = if closes_phrase { (end + RELEASE).min(next.saturating_sub(26)).max(end) } else { end };
        let start = joined_at.unwrap_or(vowel - 22);
        // A breath must not bring along a sung sound that was passed over.
        let last_sung = (free_from..start.saturating_sub(16)).rfind(|&frame| pitches[frame] > 0.0);
        let lead_in = joined_at.unwrap_or(
            last_sung.map_or(free_from, |frame| frame + 12).max(vowel.saturating_sub(LEAD_IN)).min(start),
        );

        let body = (vowel + 10).min(end - 1)..end;
        let spread = pitch_in(body.clone(), 0.9) - pitch_in(body.clone(), 0.1);
        let voiced = pitches[vowel..end].iter().filter(|&&pitch| pitch > 0.0).count();
        let level = rms(&audio[vowel * HOP..end.min(vowel + 60) * HOP]);
        let pitch = pitch_in(body, 0.5);
        syllables.push(Syllable {
            lead_in: seconds(lead_in),
            start: seconds(start),
            vowel: seconds(vowel),
            end: seconds(end),
            release: seconds(release),
            pitch,
            level,
            opens_phrase: joined_at.is_none(),
            closes_phrase,
            clean: end - vowel >= 14
                && spread < 2.8
                && voiced * 10 >= (end - vowel) * 9
                && level > 0.015
                && pitch > 0.0,
        });
        (joined_at, free_from) = ((!closes_phrase).then_some(end), release);
    }
    syllables
}

/// Each stretch from a dip to the next peak, passing over wobbles below [`FAINT_RISE`].
fn rises(levels: &[f32]) -> Vec<Range<usize>> {
    let mut rises = Vec::new();
    let (mut dip, mut peak) = (0, 0);
    for (frame, &level) in levels.iter().enumerate() {
        let risen = levels[peak] - levels[dip] > FAINT_RISE;
        if risen && level < levels[peak] - FAINT_RISE {
            rises.push(dip..peak);
            (dip, peak) = (frame, frame);
        } else if !risen && level <= levels[dip] {
            (dip, peak) = (frame, frame);
        } else if level > levels[peak] {
            peak = frame;
        }
    }
    rises
}
