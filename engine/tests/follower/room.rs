//! Only the music counts: not applause, a held chord, or our own drums. `lab` tests real crowds and talk.

use tactus_engine::{Control, Live, Settings, Source, Tagger};
use tactus_synth::{Grid, Groove, Take, band, room_noise, sung_take};

use crate::run::{RATE, SETTLED, follow, follow_with};
use crate::sounds::{applause, at_level, chord, drum_hit, in_a_hall, level};

fn song() -> Take {
    sung_take(&Grid::steady(100.0, 19.2), RATE, 3)
}

fn rock(bpm: f64, seconds: f64) -> Take {
    band(&Grid::steady(bpm, seconds), Groove::Rock, RATE)
}

/// The count-in of a song at 100 BPM.
const TAPS: [(f64, Control); 4] =
    [(0.0, Control::Tap), (0.6, Control::Tap), (1.2, Control::Tap), (1.8, Control::Tap)];

#[track_caller]
fn assert_no_beats(take: &Take, name: &str) {
    let mut tagger = Tagger::new(RATE, Settings::default()).unwrap();
    tagger.feed(&take.samples);
    assert_eq!((follow(take).beats.len(), tagger.finish().beats.len()), (0, 0), "{name}");
}

fn last_beat(take: &Take, taps: &[(f64, Control)]) -> f64 {
    let run = follow_with(take, Settings::default(), taps);
    run.time(run.beats.last().unwrap())
}

/// The times of the beats, when each comes back into the microphone 15 ms later, so many `decibels` over `loud`.
fn with_own_drums(take: &Take, loud: f32, decibels: f32, taps: &[(f64, Control)]) -> Vec<f64> {
    const BLOCK: usize = 240;
    let (mut live, mut microphone, mut times) =
        (Live::new(RATE, Settings::default()).unwrap(), take.samples.clone(), Vec::new());
    let (hits, mut taps) = ([true, false].map(drum_hit), taps.iter().peekable());
    for start in (0..microphone.len() - BLOCK).step_by(BLOCK) {
        if let Some((_, control)) = taps.next_if(|tap| tap.0 * f64::from(RATE) <= start as f64) {
            live.control(*control);
        }
        let mut beats = Vec::new();
        live.feed(&microphone[start..][..BLOCK], |beat| beats.push(beat));
        for beat in beats {
            let heard = microphone.iter_mut().skip(beat.sample as usize + BLOCK);
            let gain = loud * 10_f32.powf(decibels / 20.0);
            heard
                .zip(&hits[usize::from(beat.place % 2 == 0)])
                .for_each(|(sample, hit)| *sample += gain * hit);
            times.push(beat.sample as f64 / f64::from(RATE));
        }
    }
    times
}

#[test]
fn our_own_drums_neither_keep_a_song_alive_nor_slow_it() {
    for song in [song(), rock(100.0, 19.2)] {
        let take = song.clone().then(&room_noise(35.0, RATE, 0).amplified(-20.0));
        let in_silence = last_beat(&take, &TAPS);
        for decibels in [-15.0, -25.0, -35.0] {
            let times = with_own_drums(&take, level(&song), decibels, &TAPS);
            let [.., before, last] = times[..] else { panic!("no beats") };
            assert!((19.0..in_silence + 0.7).contains(&last), "{last} s for {in_silence} s at {decibels} dB");
            assert!(
                (last - before - 0.6).abs() < 0.03,
                "a last beat of {} s at {decibels} dB",
                last - before
            );
        }
    }
}

#[test]
fn an_introduction_on_our_own_drums_keeps_its_tempo_and_ends_if_she_never_sings() {
    let times = with_own_drums(&room_noise(45.0, RATE, 0).amplified(-20.0), 0.1, -15.0, &TAPS);
    assert!(times.len() > 16 && times[times.len() - 1] < 30.0, "{times:?}");
    assert!(times.array_windows().all(|[one, next]| (next - one - 0.6).abs() < 0.03), "{times:?}");
}

#[test]
fn a_drummer_who_joins_her_is_followed_after_she_stops() {
    let drums = band(&Grid::ramp(100.0, 112.0, 36.0), Groove::Rock, RATE);
    let drums = at_level(drums, 20.0 * level(&song()).log10() - 3.0);
    let take = song().then(&drums);
    follow_with(&take, Settings::default(), &TAPS).matched(&take.beats, 24.0..55.0);
}

#[test]
fn a_band_that_plays_quietly_is_still_followed() {
    let take =
        rock(120.0, 16.0).then(&band(&Grid::ramp(120.0, 112.0, 24.0), Groove::Rock, RATE).amplified(-18.0));
    follow(&take).matched(&take.beats, SETTLED..39.5);
}

#[test]
fn applause_ends_a_song_within_two_bars() {
    let take = song().then(&at_level(applause(20.0), 20.0 * level(&song()).log10() - 6.0));
    for taps in [&[][..], &TAPS] {
        let end = last_beat(&take, taps);
        assert!((18.5..19.2 + 4.8).contains(&end), "{} taps: {end} s", taps.len());
    }
}

#[test]
fn a_held_chord_gets_no_beats_and_the_band_after_it_its_own() {
    for (name, chord) in [("strings", chord(30.0, 4, 0.15)), ("saws", chord(30.0, 7, 0.0))] {
        assert_no_beats(&chord, name);
        let take = chord.then(&rock(126.0, 20.0));
        let run = follow(&take);
        assert_eq!(run.within(0.0..30.0), [], "{name}");
        run.matched(&take.beats, 30.0 + SETTLED..49.5);
    }
}

#[test]
fn a_record_in_the_room_does_not_start_a_follower_of_the_voice() {
    let record = at_level(in_a_hall(rock(100.0, 19.2).over(&song())), -50.0);
    assert_eq!(
        follow_with(&record, Settings { source: Source::Voice, ..Settings::default() }, &[]).beats,
        []
    );
}
