//! Splits a take into its songs, leaving out talk and the gaps between them.

use std::ops::Range;

use super::Pin;
use super::step::{Step, median};
use super::take::Take;
use crate::math::wrap;
use crate::network::STEP_SECONDS;
use crate::params::Params;

/// A step is audible within this much of the loud ones, as a ratio of powers.
const AUDIBLE: f32 = 1e-3;
/// A band's last sound is no breath, so it has to be within this ratio.
const BAND_AUDIBLE: f32 = 5e-3;
/// The least power that is taken for loud. Dither is inaudible beside it.
const QUIETEST: f32 = 1e-7;
/// A beat this near to the first sound belongs to it.
const LEAD_SECONDS: f64 = 0.11;
/// The seconds of talk that end a song.
const TALK_SECONDS: f64 = 1.5;
/// A gap this short is a rest, whatever follows it.
const SHORT_GAP_SECONDS: f64 = 3.5;
/// A band that stops for longer than this many beats has finished.
const BAND_GAP_BEATS: f64 = 17.0;
/// The tempos on both sides of a longer gap differ by less than this fraction if they are one song's.
const SAME_TEMPO: [f32; 2] = [0.03, 0.15];
/// Steps on each side of a gap from which its tempo is taken.
const SIDE_STEPS: usize = 150;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Silence,
    Talk,
    Music,
}

/// The span of each song, in seconds. Every pin lies in one.
pub fn find(take: &Take, pins: &[Pin], params: &Params) -> Vec<Range<f64>> {
    let steps = &take.steps;
    let loud = loudness(steps);
    let kinds = classify(steps, loud, params);
    let (mut songs, mut start): (Vec<Range<usize>>, usize) = (Vec::new(), 0);
    for run in kinds.chunk_by(|a, b| a == b) {
        let own = start..start + run.len();
        start = own.end;
        match songs.last_mut() {
            _ if run[0] != Kind::Music => {}
            Some(last) if is_one_song(steps, &kinds, last, own.start) => last.end = own.end,
            _ => songs.push(own),
        }
    }
    for song in songs
        .iter_mut()
        .filter(|song| median(steps[(*song).clone()].iter().map(|step| step.sound.band)) > 0.5)
    {
        let last = steps[song.clone()].iter().rposition(|step| step.sound.power > BAND_AUDIBLE * loud);
        song.end = last.map_or(song.end, |last| song.end.min(song.start + last + 4));
    }
    songs.retain(|song| is_song(&steps[song.clone()], &kinds[song.clone()], params));

    // A beat at the very end of the file has not sounded in it.
    let seconds = |step: usize| (step as f64 * STEP_SECONDS).min(take.duration - 0.02);
    let span = |song: &Range<usize>| {
        (seconds(song.start) - LEAD_SECONDS).max(-0.07)..seconds(song.end.saturating_sub(1))
    };
    let mut spans: Vec<Range<f64>> = songs.iter().map(span).collect();
    if spans.is_empty() && !pins.is_empty() {
        spans.push(0.0..take.duration);
    }
    for pin in pins {
        let distance = |span: &Range<f64>| (span.start - pin.time).max(pin.time - span.end);
        if let Some(nearest) = spans.iter_mut().min_by(|a, b| distance(a).total_cmp(&distance(b))) {
            *nearest = nearest.start.min(pin.time)..nearest.end.max(pin.time);
        }
    }
    spans
}

fn loudness(steps: &[Step]) -> f32 {
    let mut powers: Vec<f32> = steps.iter().map(|step| step.sound.power).collect();
    powers.sort_by(f32::total_cmp);
    powers.get(powers.len() * 99 / 100).map_or(0.0, |loud| loud.max(QUIETEST))
}

fn classify(steps: &[Step], loud: f32, params: &Params) -> Vec<Kind> {
    let is_audible = |index: usize| {
        // The detector needs a moment to report a sound.
        let is_present = steps[index..].iter().take(8).any(|step| step.sound.is_present);
        steps[index].sound.power > AUDIBLE * loud && is_present
    };
    let audible: Vec<usize> = (0..steps.len()).filter(|&index| is_audible(index)).collect();
    // Viterbi over two states, of which only the lead of music over talk has to be kept.
    let (mut lead, cost) = (0.0_f32, params.song_switch_cost);
    let forward = |&index: &usize| {
        lead = lead.clamp(-cost, cost) + pulse(&steps[index], params) * STEP_SECONDS as f32;
        lead
    };
    let leads: Vec<f32> = audible.iter().map(forward).collect();
    let (mut kinds, mut is_music) = (vec![Kind::Silence; steps.len()], lead > 0.0);
    for (&index, lead) in audible.iter().zip(leads).rev() {
        is_music = lead > if is_music { -cost } else { cost };
        kinds[index] = if is_music { Kind::Music } else { Kind::Talk };
    }
    kinds
}

/// The log odds of a beat at a step.
fn pulse(step: &Step, params: &Params) -> f32 {
    step.pulse[0].clamp(-15.0, 15.0) + params.song_hmm_weight * step.pulse[1] + params.song_bias
}

/// Whether the music that starts at step `next` carries `song` on.
fn is_one_song(steps: &[Step], kinds: &[Kind], song: &Range<usize>, next: usize) -> bool {
    let gap = (next - song.end) as f64 * STEP_SECONDS;
    let talk = kinds[song.end..next].iter().filter(|&&kind| kind == Kind::Talk).count() as f64 * STEP_SECONDS;
    if talk > TALK_SECONDS || gap <= SHORT_GAP_SECONDS {
        return talk <= TALK_SECONDS;
    }
    let before = &steps[song.end.saturating_sub(SIDE_STEPS).max(song.start)..song.end];
    let after = &steps[next..steps.len().min(next + SIDE_STEPS)];
    let (bpm, freedom) =
        (median(before.iter().map(|step| step.bpm)), median(before.iter().map(|step| step.freedom)));
    let longest = match median(before.iter().map(|step| step.sound.band)) > 0.5 {
        true => BAND_GAP_BEATS * 60.0 / f64::from(bpm),
        false if freedom > 0.5 => 0.4 * f64::from(crate::Settings::DEFAULT_LONGEST_REST),
        false => crate::Settings::DEFAULT_LONGEST_REST.into(),
    };
    let change = wrap(f64::from(median(after.iter().map(|step| step.bpm)) / bpm).ln(), std::f64::consts::LN_2)
        .abs() as f32;
    gap < longest && change < crate::math::lerp(SAME_TEMPO[0], SAME_TEMPO[1], freedom)
}

/// Whether a stretch has shown enough of a beat. What sounds like talk has to show more.
fn is_song(steps: &[Step], kinds: &[Kind], params: &Params) -> bool {
    let music = steps.iter().zip(kinds).filter(|(_, kind)| **kind == Kind::Music).map(|(step, _)| step);
    let (support, talk, count) = music.fold((0.0, 0.0, 0.0), |(support, talk, count), step| {
        let rate = pulse(step, params).min(8.0) - params.song_talk_penalty * step.sound.talk;
        (support + rate * STEP_SECONDS as f32, talk + step.sound.talk, count + 1.0)
    });
    // A steady sound of a second or two is too short to be known as stationary.
    steps.iter().any(|step| step.sound.has_dipped)
        && support > params.song_support + params.song_talk_support * talk / f32::max(count, 1.0)
}
