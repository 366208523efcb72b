use std::ops::ControlFlow;
use std::sync::LazyLock;

use base64::prelude::{BASE64_STANDARD, Engine};
use tactus_engine::SAMPLE_RATE;
use tactus_synth::{Grid, Groove, band, the_loop};
use tactus_takes::Beat;
use tactus_train::teach::{Lesson, Plan, Profile, teach};

use super::*;
use crate::action::Action;
use crate::analysis::follower;
use crate::testing::Speed::Bounce;
use crate::testing::{BEAT, RATE, Rehearsal, eventually, metronome};

/// A lesson that every model has to learn: the loop's beats, but a quarter of a beat late.
pub fn off_beats() -> Vec<f64> {
    (2..24).map(|beat| 0.125 + 0.5 * f64::from(beat)).collect()
}

pub fn taught() -> &'static Profile {
    static PROFILE: LazyLock<Profile> = LazyLock::new(|| {
        let beats: Vec<_> = off_beats().into_iter().map(|time| Beat { time, place: None }).collect();
        let lesson = Lesson::new(&the_loop(SAMPLE_RATE).samples, SAMPLE_RATE, &beats).unwrap();
        teach("Off-beats", &lesson, Plan::default(), |_| ControlFlow::Continue(())).unwrap().profile
    });
    &PROFILE
}

/// Plays the loop, and presses Tap at each of `times`.
pub fn tap_along(rehearsal: &mut Rehearsal, times: &[f64]) {
    let music = band(&Grid::steady(120.0, 13.0), Groove::Backbeat, RATE);
    for (index, block) in music.samples.chunks(RATE as usize / 40).enumerate() {
        if times.contains(&((index + 1) as f64 / 40.0)) {
            rehearsal.press(Action::Tap);
        }
        rehearsal.process(block, Bounce);
    }
    eventually("all is recorded", || rehearsal.processor.is_settled());
}

fn saved(profile: &Profile) -> String {
    format!("\"{}\"", BASE64_STANDARD.encode(profile.to_bytes()))
}

#[test]
fn a_profile_swaps_in_and_moves_the_beats_without_losing_a_tick() {
    let (mut rehearsal, music) = (Rehearsal::new(follower, &[("clock", 1.0)]), the_loop(RATE));
    let (first, second) = music.samples.split_at(24 * BEAT as usize);
    first.chunks(512).for_each(|block| rehearsal.process(block, Bounce));
    let lateness = |rehearsal: &Rehearsal| {
        let sample = rehearsal.samples_of(0x99).pop().unwrap();
        ((sample + BEAT / 2) % BEAT) as f64 / BEAT as f64 - 0.5
    };
    assert!(lateness(&rehearsal).abs() < 0.05);

    rehearsal.load("profile", &saved(taught()));
    second.chunks(512).for_each(|block| rehearsal.process(block, Bounce));
    assert!((lateness(&rehearsal) - 0.25).abs() < 0.1, "{}", lateness(&rehearsal));
    let ticks = rehearsal.samples_of(0xF8);
    let pauses: Vec<_> = ticks.windows(2).filter(|pair| pair[1] - pair[0] > BEAT / 10).collect();
    assert!(pauses.is_empty(), "the clock paused: {pauses:?}");
    assert!(rehearsal.output == music.samples);
}

#[test]
fn taps_are_kept_on_their_own_samples() {
    let mut rehearsal = Rehearsal::counting(&[]);
    rehearsal.profile_command(ProfileCommand::BeginTapping);
    tap_along(&mut rehearsal, &[1.0, 1.525, 12.0]);
    let taps = rehearsal.snapshot().profiles.taps.clone().unwrap();
    assert_eq!(
        taps.iter().map(|tap| (tap * f64::from(RATE)).round() as u32).collect::<Vec<_>>(),
        [0, 25_200, 528_000]
    );
    rehearsal.profile_command(ProfileCommand::TeachTaps { name: "Three".into() });
    assert!(rehearsal.profile_outcome().unwrap_err().contains("8 even beats"));
    assert_eq!(rehearsal.snapshot().profiles.taps, Some(taps));
}

#[test]
fn a_cancelled_lesson_changes_nothing_and_can_be_taught_after_all() {
    let mut rehearsal = Rehearsal::counting(&[]);
    rehearsal.profile_command(ProfileCommand::BeginTapping);
    tap_along(&mut rehearsal, &off_beats());
    rehearsal.project.state.send(Command::Profile(ProfileCommand::TeachTaps { name: "Never".into() }));
    rehearsal.profile_command(ProfileCommand::Cancel);
    assert_eq!(rehearsal.profile_outcome(), Ok("Cancelled".into()));
    let snapshot = rehearsal.snapshot();
    assert!(snapshot.profile().is_none() && snapshot.profiles.gains.is_none() && !snapshot.profiles.can_undo);
    rehearsal.profile_command(ProfileCommand::TeachTaps { name: "Later".into() });
    assert!(rehearsal.profile_outcome().is_ok_and(|news| news != "Cancelled"));
    assert!(rehearsal.snapshot().profiles.gains.is_some() && rehearsal.snapshot().profiles.taps.is_none());
}

#[test]
fn a_damaged_profile_in_a_project_is_explained_and_saved_again_as_it_was() {
    let whole = saved(taught());
    for (text, cause) in
        [(&whole[1..4001], "damaged"), ("not Base64!", "damaged"), ("bGEgbGEgbGE=", "not a Tactus profile")]
    {
        let (rehearsal, json) = (Rehearsal::new(metronome, &[]), format!("\"{text}\""));
        rehearsal.load("profile", &whole);
        rehearsal.load("profile", &json);
        assert!(rehearsal.profile_outcome().unwrap_err().contains(cause));
        assert!(rehearsal.snapshot().has_unused_profile());
        assert_eq!(rehearsal.saved("profile"), json);
        rehearsal.profile_command(ProfileCommand::Undo);
        assert_eq!(rehearsal.saved("profile"), whole);
    }
}
